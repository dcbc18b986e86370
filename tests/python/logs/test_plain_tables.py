"""The short way through a long table of plain numbers gives what the rules for any text table give."""

import tracemalloc
import warnings

import numpy as np
import pytest

import gpdm
from gpdm._logs import formats, read_table
from gpdm._logs.text import plain
from log_files import assert_log, lines

ROWS = 1300


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(plain, "_PIECE", 3000)


def cells(seed=0, form="{:.4f}", width=3):
    values = np.random.default_rng(seed).normal(size=(ROWS, width - 1)) * 100
    return [[str(k), *map(form.format, row)] for k, row in enumerate(values.tolist())]


def outcome(path, options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            table = read_table(path, **options)
        except ValueError as error:
            return str(error)
    # The text of a float tells the sign of a zero, and makes NaN equal to NaN.
    return vars(table) | {"columns": [(name, repr(column.tolist())) for name, column in table.columns.items()]}


@pytest.fixture
def compare(write, monkeypatch):
    """Checks that both ways agree, and tells whether the short one was taken."""

    def run(content, **options):
        path, tables = write(content), []

        def spy(*arguments):
            tables.append(plain.read_plain(*arguments))
            return tables[-1]

        monkeypatch.setattr(formats, "read_plain", spy)
        short = outcome(path, options)
        monkeypatch.setattr(formats, "read_plain", lambda *_: None)
        assert short == outcome(path, options)
        return tables[0] is not None

    return run


TABLE = lines([["k", "flow (l/min)", "Höhe"], *cells()])
PLAIN = {
    "commas": TABLE,
    "no header": lines(cells()),
    "no last line end": TABLE[:-1],
    "blank lines at the end": TABLE + "\n\n",
    "Windows": TABLE.replace("\n", "\r\n").encode("utf-8-sig"),
    "doubled returns": TABLE.replace("\n", "\r\r\n"),
    "code page": TABLE.encode("cp1252"),
    "decimal commas": TABLE.replace(",", ";").replace(".", ","),
    "tabs": TABLE.replace(",", "\t"),
    "bars and spaces": TABLE.replace(",", " | "),
    "aligned": lines([[f"{cell:>12}" for cell in row] for row in cells()], " "),
    "one column": lines([["y"], *(row[1:2] for row in cells())]),
    "trailing delimiter": TABLE.replace("\n", ",\n"),
    "titles and units": "Bench 2\n# cold\n\n" + lines([["k", "a", "b"], ["s", "V", "A"], *cells()]),
    "stated time": "Start,2\nIncrement,0.5\n\n" + lines([["a", "b"], *(row[1:] for row in cells())]),
    "all digits": lines(cells(form="{:+.18e}")),
    "shortest digits": lines(cells(form="{!r}")),
    "an unlabelled total": TABLE + lines([[f"{total:.4f}" for total in np.array(cells(), float).sum(axis=0)]]),
}


@pytest.mark.parametrize("kind", PLAIN)
def test_plain_tables_take_the_short_way(compare, kind):
    assert compare(PLAIN[kind])


@pytest.mark.parametrize(
    "options", [{"decimal": "."}, {"decimal": ","}, {"delimiter": ";"}, {"encoding": "cp1251"}, {"encoding": "utf-16"}]
)
def test_options_mean_the_same(compare, options):
    assert compare(TABLE, **options) == (options in ({"decimal": "."}, {"encoding": "cp1251"}))


NUMBERS = ["", " ", "nan", "-NaN", "+inf", "-Infinity", "-0", "+.5", "5.", "1E+3", "9007199254740993", "4.9e-324"]
OTHERS = ["1e999", "1e", "+-1", "++1", "+", ".", "0x10", "1_0", "nan(1)", "1d3", "1 2", "1,250", "NA", "on", '"1.5"']
OTHERS += ["10:00:00", "1\r2", "1\0", "−1", "0." + "1" * 60]


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
def test_any_cell_in_the_middle(compare, delimiter):
    for cell in NUMBERS + OTHERS:
        rows = cells()
        rows[600][1] = cell
        text = lines([["k", "a", "b"], *rows], delimiter)
        short = compare(text.replace(".", ",") if delimiter == ";" else text)
        assert short or cell in OTHERS or (delimiter == " " and not cell.strip())


@pytest.mark.parametrize("place", [0, 1, 150, 199, 200, 201, 700, ROWS - 200, ROWS - 199, ROWS - 198, ROWS, ROWS + 1])
def test_any_line_anywhere(compare, place):
    for line in ["", ",,", ",1,2", "1,2", "1,2,3,4", "1,2,3,,", "# 1,2,3", "k,a,b", "Total,1,2", '1,2,"3', "1;2,5"]:
        rows = TABLE.split("\n")
        rows.insert(place, line)
        assert compare("\n".join(rows)) or line != "1,2,3,," or place < 2


def test_a_point_among_decimal_commas_and_a_blank_in_one_column(compare):
    assert not compare(PLAIN["decimal commas"].replace("\n600;", "\n600.5;"))
    rows = PLAIN["one column"].split("\n")
    assert not compare("\n".join([*rows[:600], "", *rows[600:]]))


def test_a_plain_table_needs_little_more_than_its_bytes_and_its_numbers(write, monkeypatch):
    values = np.random.default_rng(0).integers(-(10**6), 10**6, (200_000, 3)) / 1000
    path = write(lines([["a", "b", "c"], *values.tolist()]))
    monkeypatch.setattr("gpdm._support.limits._memory_limit", lambda: 40e6)  # Too little for a string for each cell.
    tracemalloc.start()
    try:
        log = gpdm.read_log(path)
        assert tracemalloc.get_traced_memory()[1] < 4 * path.stat().st_size
    finally:
        tracemalloc.stop()
    assert_log(log, dict(zip("abc", values.T)))
    with pytest.raises(ValueError, match="reading the file needs about"):
        gpdm.read_log(write(path.read_bytes().replace(b"\n", b",on\n")))
