"""A model keeps its log's unit of time, and goals are converted to it or refused."""

import pickle

import numpy as np
import pytest

import gpdm
from gpdm._support.time_units import time_unit
from reference import linear_model, saturating_log

pytestmark = pytest.mark.filterwarnings("always")

MODEL = linear_model([[0.9]], [[0.1]], dt=4, input_names=["pump"], output_names=["level"])
FIT = ["--inputs", "u", "--outputs", "x", "--state-space", "-o", "plant.gpdm"]


def write_log(name, heading, step):
    table = np.column_stack([step * np.arange(70), *saturating_log(0, 70)])
    np.savetxt(name, table, delimiter=",", header=f"{heading},x,u", comments="")


@pytest.fixture
def verify(shell, tmp_path):
    """The loop leaves its range after some steps, so a run that is cut short passes."""

    def run(goals, *flags, unit="s", model=MODEL):
        model._of(model._plant.timed_in(time_unit(unit))).save("plant.gpdm")
        (tmp_path / "goals.csv").write_text(goals.replace(" / ", "\n") + "\n")
        return shell(
            "verify", "plant.gpdm", "goals.csv", "--pid", "1,0.05", "--initial", "0", "--within", "-1,0.6", *flags
        )

    return run


@pytest.mark.parametrize(
    ("heading", "step", "flags", "dt", "symbol"),
    [
        ("time (s)", 4, [], 4, "s"),
        ("ElapsedMinutes", 2, [], 2, "min"),
        ("hours since noon time", 2, [], 2, "h"),
        ("Zeit [Std]", 2, [], 2, "h"),
        ("t_ms", 20, ["--dt", "0.02"], 0.02, "s"),
        ("t_ms", 20, ["--dt", "20"], 20, "ms"),
        ("t_ms", 20, ["--dt", "1"], 1, ""),
        ("times", 2, [], 2, ""),
        ("time (100 ms)", 2, [], 2, ""),
    ],
)
def test_a_model_keeps_its_logs_unit(shell, heading, step, flags, dt, symbol):
    write_log("a.csv", heading, step)
    assert shell("fit", "a.csv", *FIT, *flags)[0] == 0
    model = gpdm.load("plant.gpdm")
    for each in (model, pickle.loads(pickle.dumps(model)), model.with_memory(3), model.updated(*saturating_log(1, 9))):
        assert (each.dt, each._plant.dynamics.units.time) == (dt, symbol)


def test_logs_in_different_units_are_compared_in_one(shell):
    for name, heading, step in [("s.csv", "time (s)", 30), ("same.csv", "time (min)", 0.5), ("slow.csv", "t_min", 30)]:
        write_log(name, heading, step)
    assert "with dt = 30 seconds.\n" in shell("fit", "s.csv", "same.csv", *FIT)[1].splitlines(keepends=True)[-1]
    assert "from 30 to 1800 seconds" in shell("fit", "s.csv", "slow.csv", *FIT)[2]
    assert shell("validate", "plant.gpdm", "same.csv")[2] == ""
    assert "the model's dt is 30 seconds" in shell("validate", "plant.gpdm", "slow.csv")[2]
    assert "times in seconds" in str(gpdm.load("plant.gpdm").summary(samples=2, rng=0))


@pytest.mark.parametrize(
    ("goals", "flags"),
    [
        ("time,level / 0,0 / 360,0.8 / 720,0.8", []),
        ("time (min),level / 0,0 / 6,0.8 / 12,0.8", []),
        ("Time (min) from start,level / 0,0 / 6,0.8 / 12,0.8", []),
        ("time_h_rel,level / 0,0 / 0.1,0.8 / 0.2,0.8", []),
        ("min_elapsed,level / 0,0 / 6,0.8 / 12,0.8", []),
        ("elapsedminutes,level / 0,0 / 6,0.8 / 12,0.8", []),
        ("time 2 (min),level / 0,0 / 6,0.8 / 12,0.8", []),
        ("time (min),level / 0,0.8", ["--steps", "181"]),
        ("step,row,T,level / 0,0,0,0 / 90,1,360,0.8 / 180,2,720,0.8", []),
        ("TIME_H,LEVEL / 0,0 / 0.1,0.8 / 0.2,0.8", ["--travel", "Pump:99", "--drives", "PUMP"]),
        ("time,level / ms,m / 0,0 / 360000,0.8 / 720000,0.8", []),
        ("date,time,level / 2024-03-01,10:00:00,0 / 2024-03-01,10:06:00,0.8 / 2024-03-01,10:12:00,0.8", []),
        ("date,level / 45000,0 / 45000.00416667,0.8 / 45000.00833333,0.8", []),
        ("dead time,t_min,t_s,level / 1,0,0,0 / 1,6,360,0.8 / 1,12,720,0.8", []),
        ("Dauer (min),level / 0,0 / 6,0.8 / 12,0.8", ["--time", "dauer (MIN)"]),
        ("Step,level / 0,0 / 90,0.8 / 180,0.8", []),
        (" / ".join([",level", *(f"{k},{0.8 * (k >= 90)}" for k in range(181))]), []),
    ],
)
def test_each_way_to_write_twelve_minutes_gives_the_same_run(verify, goals, flags):
    status, out, _ = verify(goals, *flags)
    assert (status, "The run has 181 steps of 4 seconds. It ends at time 724." in out) == (3, True)


@pytest.mark.parametrize(
    ("goals", "cause"),
    [
        ("T,level / 0,0 / 300,0.8 / 600,0.8", "'T' is no signal of the model, and rises as a time does"),
        ("min,level / 0,0 / 1,0.8 / 2,0.8", "--time"),
        ("when,level / 10:00,0 / 10:05,0.8 / 10:10,0.8", "'when' may be the time"),
        ("date,level / 2024-03-01,0 / 2024-03-01,0.8", "never moves"),
        ("date,time,level / 2024-03-01,23:55:00,0 / 2024-03-02,00:05:00,0", "give different times"),
        ("date,hours,level / 2024-03-01,23.9,0 / 2024-03-02,0.1,0", "give different times"),
        ("date,time,level / 2024-03-01,10:00,0 / 2024-03-01,10:05,0", "'time' cannot be used"),
        ("date,time,level / 2024-03-01,23:55,0 / 2024-03-02,00:05,0", "'time' cannot be used"),
        ("time (m),level / 0,0 / 5,0.8 / 10,0.8", "the unit 'm' of the time column"),
        ("time_m,level / 0,0 / 5,0.8 / 10,0.8", "the unit 'm' of the time column"),
        ("time in weeks,level / 0,0 / 5,0.8 / 10,0.8", "the unit 'weeks' of the time column"),
        ("time (10 s),level / 0,0 / 5,0.8 / 10,0.8", "the unit '10 s' of the time column"),
        ("time_100ms,level / 0,0 / 50,0.8 / 100,0.8", "the unit '100ms' of the time column"),
        ("step,minute,level / 1,0,0 / 2,6,0.8 / 3,12,0.8", "'minute' is no signal of the model, and rises"),
        ("when,level / 0,0 / ,0.8 / 600,0.8", "'when' is no signal of the model, and rises"),
        ("hold (min),level / 5,0 / 10,0.8 / 5,0.8", "'hold (min)' seems to hold durations"),
        ("Step,Duration,level / 1,300,0 / 2,300,0.8", "'Duration' seems to hold durations"),
        ("Level,LEVEL / 0,0 / 1,1", "may mean any of"),
    ],
)
def test_goals_whose_time_is_in_doubt_are_refused(verify, goals, cause):
    status, _, err = verify(goals)
    assert (status, cause in err) == (1, True)


def test_a_model_without_a_unit_reads_goals_in_that_of_its_dt_and_warns(verify):
    _, out, err = verify("time (min),level / 0,0 / 40,0.8 / 80,0.8", unit="")
    assert ("The run has 21 steps of 4." in out, "is in minutes, but the model has no unit" in err) == (True, True)


def test_a_temperature_does_not_take_the_time_column(verify):
    model = linear_model(0.9 * np.eye(2), [[0.1], [0.1]], dt=4, input_names=["pump"], output_names=["level", "T"])
    status, out, _ = verify("t,level / 0,0 / 360,0.8 / 720,0.8", "--initial", "0,0", model=model)
    assert (status, "181 steps" in out) == (3, True)


def test_a_goal_that_is_shorter_than_a_step_is_named_but_a_jump_is_not(verify):
    assert "row 2 of its numbers, at 300, lasts less" in verify("time,level / 0,0 / 300,1 / 301,0 / 600,0")[2]
    assert verify("time,level / 0,0 / 300,0 / 300,1 / 600,1")[2] == ""
