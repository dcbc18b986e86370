"""Modelica result files keep their variables' names."""

import numpy as np
import pytest

import gpdm
from gpdm._logs import read_table
from log_files import assert_log, mat

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ["time", "mass.v", "wall.f", "spring.c", "spring.f"]
DESCRIPTIONS = ["Time", "Speed of mass[1] [m/s]", "", "Stiffness [N/m|N/mm]", "Force [N]"]
PLACES = [[0, 1, 0, -1], [2, 3, 0, -1], [2, -2, 0, -1], [1, 2, 0, 0], [2, 2, 0, -1]]
EXPECTED = {"time": [0, 1, 2], "mass.v": [7, 8, 9], "wall.f": [-4, -5, -6], "spring.c": [30], "spring.f": [4, 5, 6]}


def characters(strings, padding=" "):
    return np.array([list(string.ljust(30, padding)) for string in strings])


def result(layout="binTrans", places=PLACES, times=(0, 1, 2), form="4"):
    matrices = {"name": characters(NAMES), "description": characters(DESCRIPTIONS), "dataInfo": np.int32(places)}
    matrices |= {"data_1": np.array([[0.0, 30], [2, 30]]), "data_2": np.float32([times, [4, 5, 6], [7, 8, 9]]).T}
    if layout == "binTrans":
        matrices = {name: matrix.T.copy() for name, matrix in matrices.items()}
    matrices = {"Aclass": characters(["Atrajectory", "1.1", "", layout]), **matrices}
    rows = {name: np.array(list(map("".join, m))) for name, m in matrices.items() if m.dtype.kind == "U"}
    return mat(matrices | rows, format=form)


@pytest.mark.parametrize(("layout", "form"), [("binTrans", "4"), ("binNormal", "4"), ("binTrans", "5")])
def test_names_aliases_parameters_and_units(write, layout, form):
    table = read_table(write(result(layout, form=form)))
    assert_log(table.columns, EXPECTED)
    assert table.units == {"time": "s", "mass.v": "m/s", "spring.c": "N/m", "spring.f": "N"}


def test_names_padded_with_nuls(write):
    assert_log(gpdm.read_log(write(result().replace(b" ", b"\0"))), EXPECTED)


def test_the_first_version(write):
    variables = {"Aclass": ["Atrajectory", "1.0"], "names": ["Time", "a.x", "b.y"], "data": [[0, 1, 2], [3, 4, 5]]}
    assert_log(gpdm.read_log(write(mat(variables, format="4"))), {"Time": [0, 3], "a.x": [1, 4], "b.y": [2, 5]})


def test_events_are_pointed_out(write):
    with pytest.warns(UserWarning, match="time repeats in 1 of the rows, first at 0.5"):
        assert len(gpdm.read_log(write(result(times=(0.5, 0.5, 2))))["time"]) == 3
    assert list(gpdm.read_log(write(result(times=(0, 2, 2))))["time"]) == [0, 2, 2]


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ([[2, 4, 0, 0]], "no values for 'spring.f'"),
        ([[2, 0, 0, 0]], "no values"),
        ([[3, 1, 0, 0]], "'data_3'"),
        ([], "5 names for 4"),
    ],
)
def test_a_damaged_index(write, last, message):
    with pytest.raises(ValueError, match=f"Modelica result is damaged: .*{message}"):
        gpdm.read_log(write(result(places=PLACES[:-1] + last)))
