"""`read_log` gives the right numbers, or says which line stops it and why."""

import struct
import subprocess
import sys
import zlib
from contextlib import suppress

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csc_matrix

import gpdm
from gpdm._logs import read_table
from log_files import assert_log, mat

pytestmark = pytest.mark.filterwarnings("error")

nan = np.nan
HEADER, BODY = "t,Höhe,valve\n", "0,2.5,10\n0.25,-1.75,20\n0.5,0.125,30\n"
CSV = HEADER + BODY
EXPECTED = {"t": [0, 0.25, 0.5], "Höhe": [2.5, -1.75, 0.125], "valve": [10, 20, 30]}


SPELLINGS = {
    **{
        name: CSV.encode(name)
        for name in ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
    },
    **{repr(end): CSV.replace("\n", end) for end in ["\r\n", "\r", "\r\r\n", ",\n", "\n\n", "\n  \n"]},
    **{repr(mark): CSV.replace(",", mark) for mark in [";", "\t", "|", " ", "   ", " , ", " \t ", ",\t"]},
    **{f"{mark!r} and commas": CSV.replace(",", mark).replace(".", ",") for mark in ";\t "},
    "quotes": '"' + CSV.replace(",", '","').replace("\n", '"\n"')[:-1],
    "quoted commas": '"' + CSV.replace(",", '","').replace(".", ",").replace("\n", '"\n"')[:-1],
    "decomposed accent": CSV.replace("ö", "o\u0308"),
    "no last line end": CSV[:-1],
    "padding": CSV + "\0" * 500,
    "title": "Bench 2, second try\n" + CSV,
    "title of three cells": "Bench 2,second try,warm\n\n" + CSV,
    "padded title": "Bench 2,,\n,,\n" + CSV,
    "settings": "Rate,100\nDate,2024-05-06\nGain,2.5\nOffset,0\n" + CSV,
    "group names": "Clock,Plant,Plant\n" + CSV,
    "separator hint": "sep=;\n" + CSV.replace(",", ";"),
    "comments": '# a,"b\n% c, d, e\n' + CSV.replace("20\n", "20\n// paused\n"),
    "commented header": "# Bench 2\n# " + CSV,
    "commented header and units": "# " + HEADER + "# s,m,%\n" + BODY,
    "units": HEADER + "s,mm,l/min\n" + BODY,
    "bracketed units": HEADER + "[tick],[ell],\n\n" + BODY,
    "empty rows at the end": CSV + ",,\n,,\n\n",
    "empty row with no sample missing": CSV.replace("20\n", "20\n,,\n"),
    "other numerals": CSV.replace("-1.75", "−1.75").replace("2.5", "0.25D+01").replace("30", "+3e1"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings(write, spelling):
    assert_log(gpdm.read_log(write(SPELLINGS[spelling])), EXPECTED)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 2\n3 4\n", {"0": [1, 3], "1": [2, 4]}),
        ("Bench\n1.5,2\n3,4\n", {"0": [1.5, 3], "1": [2, 4]}),
        ("1.5\n2\n", {"0": [1.5, 2]}),
        ("a,b\n1,5\n2,25\n", {"a": [1, 2], "b": [5, 25]}),
        ("x,x,,x.1\n1,2,3,4\n", {"x": [1], "x.2": [2], "2": [3], "x.1": [4]}),
        ("Samples\t2\nX_Value\ty\tComment\n0\t1\n1\t2\n", {"X_Value": [0, 1], "y": [1, 2]}),
        ('a,b\n"1,300.25",2\n', {"a": [1300.25], "b": [2]}),
        ("a;b\n1.300,25;1\xa0300,25\n", {"a": [1300.25], "b": [1300.25]}),
        ("a,b,\n1,2,3\n", {"a": [1], "b": [2], "2": [3]}),
        (",0,1\n0,1.5,2.5\n", {"0.1": [0], "0": [1.5], "1": [2.5]}),
        ("time,1,2\n0,1.5,2.5\n", {"time": [0], "1": [1.5], "2": [2.5]}),
        ("t (s) y [m]\n0 1\n", {"t (s)": [0], "y [m]": [1]}),
        ('"a, b","c\n(m)"\n1,2\n', {"a, b": [1], "c (m)": [2]}),
        ("V,A\nmV,mA\n1,2\n", {"V": [1], "A": [2]}),
        ("a,b\nNaN,NA\n#N/A,1\n2,\n,,\n3,inf\n", {"a": [nan, nan, 2, nan, 3], "b": [nan, 1, nan, nan, np.inf]}),
        ("t,y\n0,1\n1,1\n,\n3,1\n", {"t": [0, 1, nan, 3], "y": [1, 1, nan, 1]}),
        ("y\n1\n\n3\n4\n\n", {"y": [1, nan, 3, 4]}),
        ("y\n1\n\n2\n3\n", {"y": [1, nan, 2, 3]}),
        ("a,b,c\n1,,5\n2,,\n", {"a": [1, 2], "b": [nan, nan], "c": [5, nan]}),
        ("a;b\n1,250;2\n", {"a": [1.25], "b": [2]}),
        ("a;b\n1\xa0234,5;2\n0,5;3\n", {"a": [1234.5, 0.5], "b": [2, 3]}),
        ('y,note\n1,"one, two\nthree"\n2,a;b\n', {"y": [1, 2]}),
        ("y,note\n1,\n2,start\n3,\n4,5 V\n5,\n6,go\n", {"y": [1, 2, 3, 4, 5, 6]}),
    ],
)
def test_layouts(write, text, expected):
    assert_log(gpdm.read_log(write(text)), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV.replace("-1.75", "-1.7x"), r"line 3: '-1.7x' in column 'Höhe' is not a number; correct"),
        (CSV.replace("2.5", "ERR"), "line 2: 'ERR'"),
        (BODY.replace("2.5", "ERR"), "line 1: 'ERR'"),
        (CSV.replace("20", "2_0"), "line 3: '2_0'"),
        (CSV.replace("20", "2\x000"), "line 3"),
        ("y\n1.5x\n2\n3\n", "line 2: '1.5x'"),
        (CSV + CSV, "line 5: 't'"),
        (CSV.replace(",20", ""), "line 3: .* 2 of the table's 3 cells"),
        (CSV.replace("20", "20,5"), "line 3: .* 4 cells"),
        ("a,b,c\n1,5\n3,5\n", "line 1: .* 3 names"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "line 1: .* 2 names"),
        ('y,note\n1,"a\n2,b\n3,c"\n4,d\n', "line 2: .* quote"),
        ("a;b\n1,5;2\n2.5;3\n", "line 3: .*'2.5', but '1,5' on line 2"),
        ("a\tb\n1,250\t2\n", "line 2: .*thousands; pass decimal="),
        ("a;b\n1.250;2,5\n", "line 2: .*thousands; pass decimal="),
        ("level\n1,5\n2,25\n", "line 2: '1,5' may be two numbers"),
        ("t,y\n10:00:00,1\n10:0x:01,2\n10:00:02,3\n", "line 3: '10:0x:01'"),
        ("t,y\n2024-02-28,1\n2024-02-30,2\n", "line 3: '2024-02-30'"),
        (HEADER, "no line is a row of numbers"),
        ("", "empty"),
        (b"PK\x03\x04" + bytes(40), "xlsx"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM", "MAT file is damaged"),
        ("# Created by Octave 9\n# name: u\n1\n# name: y\n2\n", "save -v7"),
        (bytes(range(256)), "binary"),
        (CSV.encode("utf-16")[:-1], "line 4: .* not utf-16"),
    ],
)
def test_refusals(write, text, message):
    with pytest.raises(ValueError, match=rf"run\.log: .*{message}"):
        gpdm.read_log(write(text))


@pytest.mark.parametrize(
    ("text", "message", "expected"),
    [
        (CSV + "0.75,1", "line 5: .*cut short", EXPECTED),
        (HEADER + "0,2.5\n" + BODY, "line 2: .* 3 cells", EXPECTED),
        (CSV + "End of run\n", "line 5: .*footer", EXPECTED),
        (CSV + "%.7?,1,40\n", "line 5 is a row marked as a comment", EXPECTED),
        (CSV + "#0.75,1,40\n", "line 5 is a row marked as a comment", EXPECTED),
        ("y\n" + "1.250\n0.500\n" * 3 + "1.2", "line 8: .*cut short", {"y": [1.25, 0.5] * 3}),
        ("1,2\n" + CSV, "line 1 has values", EXPECTED),
        ("one,two,three\n" + CSV, "line 1 or line 2 could be the header", EXPECTED),
        ("0,1\n0.5,1.5\n", "line 1: .*numbers the columns", {"0": [0, 0.5], "1": [1, 1.5]}),
        ("a,b\n1,2 V\n2,3 V\n", "'b' is left out: .*'2 V' on line 2", {"a": [1, 2]}),
        ("a,b\n1,ERR\n2,ERR\n3,7\n", "'b' is left out: .*'ERR' on line 2", {"a": [1, 2, 3]}),
        ("t,y\n01/02/2024,1\n02/02/2024,2\n", "line 3, .*ambiguous", {"y": [1, 2]}),
        ("t,y\n10:15,1\n10:16,2\n", "line 2, .*minutes and seconds", {"y": [1, 2]}),
        ("t,y\n12:59:59,1\n01:00:00,2\n", "jumps back .* line 3", {"y": [1, 2]}),
        ("Ток\n1\n".encode("cp1251"), "line 1 .*encoding=", {"Òîê": [1]}),
    ],
)
def test_doubts_are_warnings(write, text, message, expected):
    with pytest.warns(UserWarning, match=message) as caught:
        assert_log(gpdm.read_log(write(text)), expected)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("level\n1,5\n2,25\n", {"decimal": ","}, {"level": [1.5, 2.25]}),
        ("1,5\n2,25\n", {"delimiter": ","}, {"0": [1, 2], "1": [5, 25]}),
        ("a\tb\n1,250\t1,234,567.5\n", {"decimal": "."}, {"a": [1250], "b": [1234567.5]}),
        ("a;b\n1.250;1.234,5\n", {"decimal": ","}, {"a": [1250], "b": [1234.5]}),
        ("a~b\n1~2\n", {"delimiter": "~"}, {"a": [1], "b": [2]}),
        ("Ток\n1\n".encode("cp1251"), {"encoding": "cp1251"}, {"Ток": [1]}),
    ],
)
def test_options_settle_ambiguity(write, text, options, expected):
    assert_log(gpdm.read_log(write(text), **options), expected)


def test_bad_arguments(write, tmp_path):
    for name, value in [("decimal", ";"), ("delimiter", ",,"), ("encoding", "hex"), ("encoding", "nothing")]:
        with pytest.raises(ValueError, match=f"{name} is '{value}'; pass"):
            gpdm.read_log(write(CSV), **{name: value})
    with pytest.raises(TypeError, match="path"):
        gpdm.read_log(0)
    with pytest.raises(FileNotFoundError):
        gpdm.read_log(tmp_path / "absent.csv")


@pytest.mark.parametrize(
    ("stamps", "seconds"),
    [
        (["2024-02-28 23:59:59.999", "", "2024-03-01T00:00:00.001"], [0, nan, 86400.002]),
        (["2024-03-31T01:59:59+01:00", "2024-03-31T03:00:00+0200", "2024-03-31T01:00:01Z"], [0, 1, 2]),
        (["2024-02-28 23:59:59.999", "2024-03-01T00:00:00.001"], [0, 86400.002]),
        (["01.02.2024 10:00", "02.02.2024 10:01"], [0, 86460]),
        (["03/04/2024 11:59:59 AM", "03/04/2024 12:00:00 PM"], [0, 1]),
        (["12/02/2024", "13/02/2024"], [0, 86400]),
        (["1/31/2024", "2/1/2024"], [0, 86400]),
        (["31-Jan-2024 10:00:00", "01-Feb-2024 10:00:00"], [0, 86400]),
        (["23:59:59,5", "00:00:00,25"], [0, 0.75]),
        (["23:00:00", "47:00:00"], [0, 86400]),
        (["00:59.5", "01:00.0"], [0, 0.5]),
    ],
)
def test_clocks_are_seconds_since_the_first_stamp(write, stamps, seconds):
    table = read_table(write("when;y;mode\n" + "".join(f"{stamp};1;auto\n" for stamp in stamps)))
    assert_allclose(table.columns["when"], seconds, rtol=0, atol=1e-10)
    assert table.clock_columns == ["when"]
    assert table.skipped == {"mode": "it holds text, such as 'auto' on line 2"}


def test_a_long_table_keeps_every_bit_and_every_line_number(write):
    values = np.random.default_rng(0).normal(size=(5000, 3)) * [1e-9, 1, 1e9]
    lines = [f"setting {index},{index}" for index in range(300)] + ["a,b,c"]
    lines += [",".join(map(repr, row)) for row in values.tolist()]
    assert_log(gpdm.read_log(write("\n".join(lines))), dict(zip("abc", values.T)))
    lines[4320] += "?"
    with pytest.raises(ValueError, match="line 4321: "):
        gpdm.read_log(write("\n".join(lines)))


def test_memory_is_checked_before_reading(write, monkeypatch):
    def refuse(size, what, remedy):
        raise ValueError(f"{size:.0f} bytes")

    monkeypatch.setattr("gpdm._logs.memory.require_memory", refuse)
    with pytest.raises(ValueError, match=r"run\.log: \d{7} bytes"):
        gpdm.read_log(write(HEADER + BODY * 20000))


def test_text_needs_no_scipy_io(write):
    code = "import sys, gpdm; gpdm.read_log(sys.argv[1]); sys.exit('scipy.io' in sys.modules)"
    subprocess.run([sys.executable, "-c", code, write(CSV)], check=True)


MAT_FORMATS = [{"format": "4"}, {}, {"do_compression": True}]


@pytest.mark.parametrize("options", MAT_FORMATS)
def test_mat_channels_are_rows_or_columns(write, options):
    y = np.arange(6.0).reshape(2, 3)
    variables = {"y": y, "u": np.int16([[1], [-2], [3]]), "x": y.T, "Ts": 0.5, "note": "text", "z": [1j, 2]}
    table = read_table(write(mat(variables | {"S": csc_matrix(y)}, **options)))
    assert_log(table.columns, {"y.0": y[0], "y.1": y[1], "u": [1, -2, 3], "x.0": y[0], "x.1": y[1], "Ts": [0.5]})
    assert list(table.skipped) == ["note", "z", "S"]


def test_big_endian_mat(write):
    assert_log(gpdm.read_log(write(struct.pack(">5I2s2d", 1000, 2, 1, 0, 2, b"u", 1.5, -2))), {"u": [1.5, -2]})


def test_mat_structs_and_cells(write):
    run = {"time": [0, 1], "signals": {"values": np.ones((1, 1, 2)), "label": "y"}, "none": []}
    content = mat({"run": run, "c": np.array([np.ones(2), np.zeros(3)], object)})
    expected = {"run.time": [0, 1], "run.signals.values": [1, 1], "c.0": [1, 1], "c.1": [0, 0, 0]}
    assert_log(gpdm.read_log(write(content)), expected)


def test_a_square_matrix_has_no_time_axis(write):
    with pytest.warns(UserWarning, match="'A' is left out: it is 2×2"):
        assert_log(gpdm.read_log(write(mat({"A": np.eye(2), "u": [1, 2]}))), {"u": [1, 2]})


@pytest.mark.parametrize(("offset", "value"), [(176, 0), (176, 100), (163, 127), (144, 1), (135, 127)])
def test_mat_fields_that_scipy_trusts_are_checked(write, offset, value):
    content = bytearray(mat({"u": np.arange(3.0)}))
    content[offset] = value
    with pytest.raises(ValueError, match="MAT file is damaged"):
        gpdm.read_log(write(content))


def test_a_false_unpacked_size_allocates_nothing(write):
    packed = zlib.compress(struct.pack("=II", 14, 2**32 - 8))
    with pytest.raises(ValueError, match="claims more bytes"):
        gpdm.read_log(write(mat({}) + struct.pack("=II", 15, len(packed)) + packed))


@pytest.mark.parametrize("options", MAT_FORMATS)
def test_a_cut_mat_file_is_refused(write, options):
    content = mat({"u": np.arange(3.0)}, **options)
    for length in range(len(content)):
        with pytest.raises(ValueError, match=r"run\.log"):
            gpdm.read_log(write(content[:length]))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_damaged_mat_files_raise_only_value_error(write):
    content = mat({"u": np.arange(3.0), "s": {"a": [1, 2], "b": "text"}})
    rng = np.random.default_rng(0)
    for offset in range(124, len(content)):
        with suppress(ValueError):
            gpdm.read_log(write(content[:offset] + rng.bytes(1) + content[offset + 1 :]))


def test_true_and_false_are_one_and_zero(tmp_path):
    (tmp_path / "log.csv").write_text("level,heater\n1.5,True\n1.6,\n1.7,FALSE\n")
    np.testing.assert_array_equal(gpdm.read_log(tmp_path / "log.csv")["heater"], [1, np.nan, 0])
