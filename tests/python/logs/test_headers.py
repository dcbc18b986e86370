"""Headers of several rows: names above units, merged cells, and settings that only look like names."""

import numpy as np
import pytest

import gpdm
from log_files import assert_log, lines, xlsx

pytestmark = pytest.mark.filterwarnings("error")

N = np.arange(9)


def assert_names(write, form, head, names):
    columns = [N / 2 + 10 * column for column in range(len(names))]
    rows = [*(line.split(",") for line in head.splitlines()), *np.transpose(columns).tolist()]
    assert_log(gpdm.read_log(write(form(rows))), dict(zip(names, columns)))


@pytest.mark.parametrize("form", [lines, xlsx])
@pytest.mark.parametrize(
    ("head", "names"),
    [
        ("Time,Load,Speed\nsec,lbf,mph", ["Time", "Load", "Speed"]),
        ("STAMP,ROW,Cell,Air\nTS,RN,Volts,Deg C\n,,Min,Smp", ["STAMP", "ROW", "Cell", "Air"]),
        ("Time,Inlet,,Outlet,\n,T,p,T,p", ["Time", "Inlet T", "Inlet p", "Outlet T", "Outlet p"]),
        ("Time,Level,,Flow\n,top,low,\ns,m,m,l/min", ["Time", "Level top", "Level low", "Flow"]),
        ("Time,Inlet,,\n,T,p,flow", ["Time", "T", "p", "flow"]),
        (",in,in\n,a,b\ntimestamp,,", ["timestamp", "a", "b"]),
        ("x-axis,1,D0-D7\nsecond,Volt,", ["x-axis", "1", "D0-D7"]),
        ("Operator,Ann,\nms,rpm,level", ["ms", "rpm", "level"]),
        ("Time,Level,\ns,m,l/min", ["Time", "Level", "2"]),
        ("Minutes,25,35", ["Minutes", "25", "35"]),
        ("Points,9\nScale,2\nProbe,10\nFirmware,V2\nMode,Detail\nWaveform Data,", ["0", "1"]),
        ("Points,9\nScale,2\n", ["0", "1"]),
        ("Points,9\nMode,Detail\nScale,2\nProbe,10", ["0", "1"]),
    ],
)
def test_names(write, form, head, names):
    assert_names(write, form, head, names)


@pytest.mark.parametrize("head", ["Gain,2\nOffset,3\nx,y\nERR,1\n", "x,y\nMin,0\nMax,4\n", "ERR,1\nERR,2\n"])
def test_corrupt_rows_do_not_pass_for_settings(write, head):
    with pytest.raises(ValueError, match="is not a number"):
        gpdm.read_log(write(head + lines(zip(N, N))))


@pytest.mark.parametrize(
    ("head", "names"),
    [
        ("Time,10:00:00\nV,A", ["V", "A"]),
        ("day,2022-06-01,2022-06-02", ["day", "2022-06-01", "2022-06-02"]),
        ("Rate,100,Hz\nms,rpm,level", ["ms", "rpm", "level"]),
        ("2022-06-01\nlevel", ["level"]),
        ("2022-06-01,", ["0", "1"]),
    ],
)
def test_a_title_is_neither_names_nor_data(write, head, names):
    assert_names(write, lines, head, names)


def test_a_name_like_a_unit_does_not_make_a_row_of_units(write):
    with pytest.warns(UserWarning, match="could be the header"):
        assert_names(write, lines, "Time,local\nV,x", ["V", "x"])
