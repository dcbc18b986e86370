"""Oscilloscopes, LabVIEW and serial ports: the samples keep their names and get their time."""

import numpy as np
import pytest

import gpdm
from gpdm._logs import read_table
from log_files import assert_log, lines

pytestmark = pytest.mark.filterwarnings("error")

N = np.arange(9)
A, B = 1.5 - N / 4, N % 4 + 0.75
TIME = -0.01 + 0.002 * N
PAIRS = lines(zip(A, B))
TIMED = lines(zip(TIME.round(6), A, B))

STATED = {
    "beside the names": "P,Q,Start,Increment\nVolt,Volt,-1e-2,2e-3\n" + PAIRS,
    "in the header": "P,Q,t0 = -10 ms, tInc = 2 ms,\n" + lines(zip(A, B, [""] * 9, [""] * 9)),
    "above": "XStart,-0.01\nXIncrement,0.002\n\nP,Q\n" + PAIRS,
    "in comments": "# x0: -0.01\n# dt (us): 2000\nP,Q\n" + PAIRS,
    "for each channel": "Maker,Acme\nTraceName,P,Q\nPoints,9,9\nVUnit,V,A\nHResolution,2e-3,2e-3\nHOffset,-0.01,-0.01\n"
    + lines(zip([""] * 9, A, B)),
}


@pytest.mark.parametrize("place", STATED)
def test_a_start_and_an_increment_give_the_time(write, place):
    table = read_table(write(STATED[place]))
    assert_log(table.columns, {"time": TIME, "P": A, "Q": B}, 1e-12)
    assert table.units["time"] == "s"


def test_time_follows_the_sample_numbers(write):
    text = "X,P,Start,Increment,\nSequence,Volt,1,0.5\n4,7,\n5,8,\n7,9,\n"
    assert_log(gpdm.read_log(write(text)), {"time": [3, 3.5, 4.5], "X": [4, 5, 7], "P": [7, 8, 9]})


def test_an_interval_alone_counts_from_zero(write):
    text = "Source,CH1,\nHorizontal Units,S,\nSampling Period,2e-3,\nMode,Fast,\nSamples,\n" + lines(zip(A, [""] * 9))
    assert_log(gpdm.read_log(write(text)), {"time": 0.002 * N, "Samples": A}, 1e-12)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Start,5\nIncrement,1\nXUnit,Hz\n\nP,Q\n" + PAIRS, ["P", "Q"]),
        ("Start,0\nIncrement,0.002\n\nP,at\n" + lines(zip(A, TIME)), ["P", "at"]),
        ("Increment,1\n\nP,Q\n" + PAIRS, ["P", "Q"]),
        ("Start,0\nIncrement,0.002\n\nt,P,Q\n" + TIMED, ["t", "P", "Q"]),
    ],
)
def test_no_time_is_made_up(write, text, names):
    assert list(gpdm.read_log(write(text))) == names


@pytest.mark.parametrize("count", [3, 9])
def test_settings_beside_the_samples(write, count):
    settings = ["Points,9,", "Step,2e-3,s", "Input,CH1,", ",,", "Scale,0.5,", "Coupling,DC,", "Probe,10,"]
    settings = [*settings, "Model,Z9,", "Version,v2,"][:count] + [",,"] * 9
    assert_log(gpdm.read_log(write(lines(zip(settings, TIME, A, [""] * 9)))), {"3": TIME, "4": A})


def test_settings_beside_each_channel(write):
    settings = ["Points,9,", "Sample Interval,2e-3,s", "Input,CH1,", *[",,"] * 6]
    log = gpdm.read_log(write(lines(zip(settings, TIME, A, settings, TIME, B))))
    assert_log(log, {"3": TIME, "4": A, "8": TIME, "9": B})
    assert_log(gpdm.read_log(write(lines(zip(settings, A)))), {"time": 0.002 * N, "3": A}, 1e-12)


def test_an_interval_with_a_unit_for_each_channel(write):
    log = gpdm.read_log(write("Time interval:,2.0mS,2.0mS\n\nindex,P,Q\n" + lines(zip(N + 1, A, B))))
    assert_log(log, {"time": 0.002 * N, "index": N + 1, "P": A, "Q": B}, 1e-12)


def test_a_sign_may_stand_apart_from_its_digits(write):
    assert_log(gpdm.read_log(write("n,P\n1,+  2.5\n2,- 10.5\n3,+100.5\n")), {"n": [1, 2, 3], "P": [2.5, -10.5, 100.5]})


def test_short_columns_with_names_are_not_settings(write):
    log = gpdm.read_log(write("t,y,,gain,offset\n0,5,,2,3\n" + lines([k, 6, "", "", ""] for k in range(1, 6))))
    assert (log["gain"][0], log["offset"][0]) == (2, 3)


def test_a_column_beside_notes_is_not_a_setting(write):
    log = gpdm.read_log(write("0,5,,valve,2\n1,5,,,3\n" + lines([k, 6, "", "", ""] for k in range(2, 6))))
    assert list(log["4"][:2]) == [2, 3]


@pytest.mark.parametrize(
    ("head", "names"),
    [
        ("x-axis,2,4\nsecond,Volt,Ampere\n", ["x-axis", "2", "4"]),
        ("Scan,101,102\n,degC,degC\n", ["Scan", "101", "102"]),
        (",1,3\n(ms),(V),(V)\n", ["0", "1", "3"]),
        ("7,8,9\ns,V,V\n", ["7", "8", "9"]),
        ("Time,0.5,1.5\n", ["Time", "0.5", "1.5"]),
        ("Range,10,20\nV,A,W\n", ["V", "A", "W"]),
    ],
)
def test_channel_numbers_are_names(write, head, names):
    assert_log(gpdm.read_log(write(head + TIMED)), dict(zip(names, [TIME, A, B])), 1e-12)


def test_units_come_from_a_row_or_from_the_names(write):
    assert read_table(write("t,P,Q\n[ms],,l/min\n" + TIMED)).units == {"t": "ms", "Q": "l/min"}
    assert read_table(write("t/min,P (kPa),Q (left)\n" + TIMED)).units == {"t/min": "min", "P (kPa)": "kPa"}


def segment(stamp="08:00:00.5", start=0, steps=(0.25, 0.25), names=("P", "Q"), samples=9):
    tags = [["Channels", 2], ["Samples", samples, samples], ["Date", *["2022/06/01"] * 2], ["Time", stamp, stamp]]
    tags += [["Y_Unit_Label", "bar", "N"], ["X0", start, start], ["Delta_X", *steps], ["***End_of_Header***"]]
    return lines([[""], *tags, ["X_Value", *names, "Comment"], *zip([""] * 9, A, B)], "\t")


LVM = "LabVIEW Measurement\t\nX_Columns\tNo\n***End_of_Header***\t\n"


@pytest.mark.parametrize(("old", "new"), [("", ""), ("\t", ","), (".", ",")])
def test_labview_without_a_time_column(write, old, new):
    table = read_table(write((LVM + segment(start=2)).replace(old, new)))
    assert_log(table.columns, {"time": 2 + N / 4, "P": A, "Q": B})
    assert table.units == {"time": "s", "P": "bar", "Q": "N"}


@pytest.mark.parametrize("second", [{"stamp": "08:00:10.5"}, {"start": 10}])
def test_labview_segments_keep_the_pause_between_them(write, second):
    log = gpdm.read_log(write(LVM + segment() + segment(**second)))
    assert_log(log, {"time": [*N / 4, *10 + N / 4], "P": [*A, *A], "Q": [*B, *B]})


def test_labview_doubts(write):
    with pytest.warns(UserWarning, match="'Q' has a Delta_X of 0.5"):
        gpdm.read_log(write(LVM + segment(steps=(0.25, 0.5))))
    with pytest.warns(UserWarning, match="no time column, and its Delta_X of 1"):
        assert list(gpdm.read_log(write(LVM + segment(steps=(1, 1), samples=1)))) == ["P", "Q"]
    with pytest.raises(ValueError, match="names other channels"):
        gpdm.read_log(write(LVM + segment() + segment(names=("Q", "P"))))


CAPTURE = lines(zip(5000 + 20 * N, A, B))


@pytest.mark.parametrize("start", ["5", ".5,2.75", "80,1.5,2.75", "4960,1.4980,1.5,2.75", "\xfe\x80,2.75"])
def test_a_capture_that_starts_within_a_line(write, start):
    with pytest.warns(UserWarning, match="line 1: .* left out"):
        assert_log(gpdm.read_log(write(f"{start}\n{CAPTURE}")), {"0": 5000 + 20 * N, "1": A, "2": B})


def test_rows_from_before_a_reset(write):
    with pytest.warns(UserWarning, match="line 1 has values but stands above the header"):
        log = gpdm.read_log(write("9,1,2\nms,P,Q\n" + CAPTURE))
    assert_log(log, {"ms": 5000 + 20 * N, "P": A, "Q": B})


def test_a_serial_monitor_stamps_each_line(write):
    text = "".join(f"11:30:0{k}.125 -> {a},{b}\n" for k, a, b in zip(N, A, B))
    assert_log(gpdm.read_log(write(text)), {"0": N, "1": A, "2": B})


@pytest.mark.parametrize("between", ["/", " / ", "-", "_"])
def test_marks_between_date_and_time(write, between):
    text = f"at,y\n2022/06/30{between}23:59:59.5,1\n2022/07/01{between}00:00:01,2\n"
    assert_log(gpdm.read_log(write(text)), {"at": [0, 1.5], "y": [1, 2]})


@pytest.mark.parametrize(
    ("first", "second", "seconds"),
    [
        ("30-Jun-22 23:59:59", "01-Jul-22 00:00:01", 2),
        ("2022-Jun-30 23:59:59", "2022-Jul-01 00:00:01", 2),
        ("30/Jun/2022:23:59:59", "01/Jul/2022:00:00:01", 2),
        ("6/30/2022 23:59:59:500", "7/1/2022 00:00:01:000", 1.5),
        ("2022-06-30_23-59-59", "2022-07-01_00-00-01", 2),
        ("30.06.2022 23.59.59", "01.07.2022 00.00.01", 2),
        ("Thu Jun 30 23:59:59 2022", "Fri Jul  1 00:00:01 2022", 2),
        ("20220630T235959.5Z", "20220701T000001Z", 1.5),
    ],
)
def test_stamps_of_loggers(write, first, second, seconds):
    assert_log(gpdm.read_log(write(f"at,y\n{first},1\n{second},2\n")), {"at": [0, seconds], "y": [1, 2]})
