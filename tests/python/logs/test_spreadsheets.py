"""Error cells and totals, in text and in workbooks; and what only a workbook has."""

from datetime import datetime, time, timedelta

import numpy as np
import pytest

import gpdm
from gpdm._logs import read_table
from log_files import assert_log, edited, lines, xlsx

pytestmark = pytest.mark.filterwarnings("error")

T, Y = [0, 1, 2, 3, 4, 5], [2.125, 3.5, 1.25, 4.0, 2.5, 1.625]
ROWS, EXPECTED = [["t", "y"], *zip(T, Y)], {"t": T, "y": Y}
either = pytest.mark.parametrize("form", [lines, xlsx])


@either
def test_error_cells_are_gaps(write, form):
    errors = ["#DIV/0!", "#VALUE!", "#NAME?", "#N/A", "#ZAHL!", "#¡REF!", "Err:502", "#I/T", "#HIÁNYZIK"]
    rows = [["a", "b"], [1, "#####"], *([error, 2] for error in errors), [3, 4]]
    assert_log(gpdm.read_log(write(form(rows))), {"a": [1, *[np.nan] * 9, 3], "b": [np.nan, *[2] * 9, 4]})


@either
@pytest.mark.parametrize(
    "closing",
    [
        [["Total", 15]],
        [[15, "Sum"]],
        [["", ""], ["Yhteensä", 15], ["Max", 4]],
        [["", 15]],
        [["", 2.5]],
        [["", ""], ["", "by Ann"]],
        [["", 15], ["", 2.5], ["", 4]],
        [["", ""], ["", 7.25]],
        [["", "Mean"], ["", 2.5]],
    ],
)
def test_closing_rows_are_left_out(write, form, closing):
    with pytest.warns(UserWarning, match="left out as a total"):
        assert_log(gpdm.read_log(write(form(ROWS + closing))), EXPECTED)


def test_totals_may_be_rounded_and_of_several_kinds(write):
    rows = [["t", "y", "z"], *zip(T, Y, np.divide(Y, 7))]
    with pytest.warns(UserWarning, match="line 8 .* left out as a total"):
        assert_log(gpdm.read_log(write(lines([*rows, ["", 15, 0.36]]))), EXPECTED | {"z": np.divide(Y, 7)})


@pytest.mark.parametrize("last", [3.25, 4.0])
def test_a_last_sample_may_lack_its_time(write, last):
    assert_log(gpdm.read_log(write(lines([*ROWS, ["", last]]))), {"t": [*T, np.nan], "y": [*Y, last]})


def test_a_signal_with_gaps_marks_no_total(write):
    expected = {"y": [2, np.nan, 1, 3, 2, np.nan], "z": [0, 2, 1, 0, 2, 1]}
    assert_log(gpdm.read_log(write(lines([["y", "z"], *zip(*expected.values())]))), expected)


@pytest.mark.parametrize("column", [[1, 1, 2, 4, 8, 16], [0] * 6, [1, -1, 1, -1, 1, 1]])
def test_a_sum_by_chance_is_a_sample(write, column):
    assert_log(gpdm.read_log(write(lines([["a", "b"], *zip(column, column)]))), {"a": column, "b": column})


def test_a_sheet_has_titles_units_and_dates(write):
    start = datetime(2023, 12, 31, 23, 59, 59)
    rows = [["Pump 7, cold"], ["Started", start], ["Gain", 2.5], [], [None, "at", "flow\nrate", "mode"]]
    rows += [[None, None, "l/min"], *([None, start + timedelta(seconds=t / 4), y, 'a "b'] for t, y in zip(T, Y))]
    table = read_table(write(xlsx(rows)))
    assert_log(table.columns, {"at": np.divide(T, 4), "flow rate": Y})
    assert (table.sheet, table.clock_columns, table.units) == ("Log", ["at"], {"at": "s", "flow rate": "l/min"})


def test_times_durations_and_switches(write):
    rows = [["clock", "run", "on"], [time(23, 0), timedelta(hours=23), True]]
    rows += [[datetime(1900, 1, 1, 1), timedelta(hours=49, milliseconds=5), False]]  # 25:00 in a time format
    assert_log(gpdm.read_log(write(xlsx(rows))), {"clock": [0, 7200], "run": [0, 93600.005], "on": [1, 0]}, 1e-9)


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        ([["#", "% open"], *ROWS[1:]], {}, {"#": T, "% open": Y}),
        ([["t;y"], ["0;1,5"], ["1;2,5"]], {}, {"t": [0, 1], "y": [1.5, 2.5]}),
        ([["y"], [1.125], ["2,5"]], {"decimal": ","}, {"y": [1.125, 2.5]}),
        ([["t", "y", None, "gain", 2], [0, Y[0], None, "offset", 3], *ROWS[2:]], {}, EXPECTED),
    ],
)
def test_sheet_layouts(write, rows, options, expected):
    assert_log(gpdm.read_log(write(xlsx(rows)), **options), expected)


def test_a_wrong_stated_size_cuts_nothing(write):
    assert_log(gpdm.read_log(write(edited(xlsx(ROWS), b'ref="A1:B7"', b'ref="A1:A3"'))), EXPECTED)


def test_an_error_names_the_sheet_and_the_row(write):
    with pytest.raises(ValueError, match=r"sheet 'Log': line 6: 'oops' in column 'y'"):
        gpdm.read_log(write(xlsx([["two\nlines"], [], *ROWS[:3], [2, "oops"], *ROWS[4:]])))


def test_the_choice_of_sheet(write):
    other = [["z"], *zip(range(20))]
    path = write(xlsx(Old=other, Notes=[["none"]], Cover=[["Gain", 2]], Run=ROWS, Next=other, hidden=["Old"]))
    with pytest.warns(UserWarning, match=r"sheet 'Run' was read, but .* 'Old', 'Cover', 'Next'; choose with sheet="):
        assert_log(gpdm.read_log(path), EXPECTED)
    assert [read_table(path, sheet=sheet).sheet for sheet in ("Next", "old", 3)] == ["Next", "Old", "Run"]
    with pytest.raises(ValueError, match="no sheet 'Rum'; it has 'Old', 'Notes'"):
        gpdm.read_log(path, sheet="Rum")
    with pytest.raises(TypeError, match=r"sheet is 1\.5"):
        gpdm.read_log(path, sheet=1.5)
    assert read_table(write(xlsx(Notes=[["none"]], Run=ROWS))).sheet == "Run"
    with pytest.raises(ValueError, match="not a workbook"):
        gpdm.read_log(write(lines(ROWS)), sheet="Run")


def test_formulas_give_their_stored_results(write):
    book = xlsx([["t", "y"], [1, "=A2*7"], [2, "=A3*7"]])

    def storing(result):
        return write(edited(book, rb"</f><v ?(/>|></v>)", b"</f><v>%b</v>" % result))

    assert_log(gpdm.read_log(storing(b"7")), {"t": [1, 2], "y": [7, 7]})
    for result in (b"", b"0"):
        with pytest.warns(UserWarning, match="in B2, were never computed"):
            assert_log(gpdm.read_log(storing(result)), {"t": [1, 2], "y": [np.nan] * 2})


def test_formulas_without_results_are_named_whatever_else_was_computed(write):
    book = edited(xlsx([["t", "y"], [1, "=A2*7"], [2, "=A3*7"], [3, "=A4*0"]]), b' fullCalcOnLoad="1"', b"")
    with pytest.warns(UserWarning, match="in B2, were never computed"):
        assert_log(gpdm.read_log(write(book)), {"t": [1, 2, 3], "y": [np.nan] * 3})
    for formula, result in [(rb"A2\*7", b"7"), (rb"A4\*0", b"0")]:
        book = edited(book, rb"(%b</f>)<v ?(/>|></v>)" % formula, rb"\1<v>%b</v>" % result)
    with pytest.warns(UserWarning, match="in B3, were never computed"):
        assert_log(gpdm.read_log(write(book)), {"t": [1, 2, 3], "y": [7, np.nan, 0]})
    empty_text = edited(book, b'<c r="B3"', b'<c r="B3" t="str"')
    assert_log(gpdm.read_log(write(empty_text)), {"t": [1, 2, 3], "y": [7, np.nan, 0]})


def test_a_sheet_of_nothing_but_such_formulas_is_not_passed_over_in_silence(write):
    formulas = [["y"], ["=1+1"], ["=2+2"]]
    with pytest.raises(ValueError, match=r"no sheet holds numbers.* never computed"):
        gpdm.read_log(write(xlsx(formulas)))
    with pytest.warns(UserWarning, match="sheet 'Raw' was read, but another has formulas"):
        assert_log(gpdm.read_log(write(xlsx(Scaled=formulas, Raw=ROWS))), EXPECTED)


@pytest.mark.parametrize(
    ("form", "times"),
    [
        (lines, ["-00:00:01.5", "-00:00:00.25", "00:00:01"]),
        (xlsx, [timedelta(seconds=t) for t in (-1.5, -0.25, 1)]),
        (
            xlsx,
            [datetime(1899, 12, 29, 23, 59, 58, 500_000), datetime(1899, 12, 29, 23, 59, 59, 750_000), time(0, 0, 1)],
        ),
    ],
)
def test_times_before_a_trigger(write, form, times):
    log = gpdm.read_log(write(form([["at", "y"], *zip(times, Y)])))
    assert_log(log, {"at": [0, 1.25, 2.5], "y": Y[:3]}, 1e-9)
