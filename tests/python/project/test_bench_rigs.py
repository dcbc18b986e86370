"""The hardware benchmark's score, baseline and controllers, on made-up signals."""

import importlib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

BENCH = Path(__file__).resolve().parents[3] / "bench"


@pytest.fixture
def rigs(monkeypatch):
    monkeypatch.syspath_prepend(BENCH)
    names = ("arx", "pid", "scoring", "study")
    return SimpleNamespace(**{name: importlib.import_module(f"rigs.{name}") for name in names})


def column(*values):
    return np.array(values, dtype=float)[:, None]


def arx_plant(u, noise):
    """Its outputs, from rest at zero."""
    y = np.zeros_like(u)
    for t in range(4, len(u)):
        y[t] = 0.9 * y[t - 1] - 0.2 * y[t - 4] + 0.5 * u[t - 1] + 0.3 * u[t - 3] + 1.0 + noise[t]
    return y


def fitted_arx(rigs, deviation):
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(2, 2000, 1))
    return rigs.arx.fit([rigs.study.Record(arx_plant(u, rng.normal(0, deviation, u.shape)), u) for u in inputs])


@pytest.mark.parametrize("samples", [1, 2, 25])
def test_crps_is_the_squared_area_between_the_distribution_and_a_step(rigs, samples):
    rng = np.random.default_rng(samples)
    draws, measured = rng.normal(size=(samples, 3, 2)), rng.normal(size=(3, 2))
    expected = np.zeros_like(measured)
    for row, output in np.ndindex(measured.shape):
        x, y = draws[:, row, output], measured[row, output]
        knots = sorted([*x, y])
        for k in range(samples):
            expected[row, output] += (np.mean(x <= knots[k]) - (y <= knots[k])) ** 2 * (knots[k + 1] - knots[k])
    assert_allclose(rigs.scoring.crps(draws, measured), expected)


def test_a_diverged_sample_stops_one_span_outside_the_outputs(rigs):
    study = rigs.study.Study([rigs.study.Record(column(1, 3), column(0, 0))], [])
    assert_allclose(rigs.scoring.confined(column(np.nan, np.inf, -1e9, 2), study), column(5, 5, -1, 2))


def test_arx_runs_free_like_the_plant_it_learned(rigs):
    u = np.random.default_rng(1).normal(size=(60, 1))
    y = arx_plant(u, np.zeros_like(u))
    hidden = np.vstack([y[:11], np.full_like(y[11:], np.nan)])
    draws = fitted_arx(rigs, 1e-6).forecast(rigs.study.Trial(rigs.study.Record(hidden, u), 10), 3)
    assert_allclose(draws, [y[11:]] * 3, atol=1e-4)


def test_arx_spreads_by_the_plants_noise(rigs):
    trial = rigs.study.Trial(rigs.study.Record(np.zeros((4, 1)), np.zeros((4, 1))), 1)
    draws = fitted_arx(rigs, 0.1).forecast(trial, 4000)
    assert_allclose(draws.std(axis=0), 0.1 * column(1, np.hypot(1, 0.9)), rtol=0.05)


def test_arx_under_integral_control_reaches_the_set_point_the_same_way_each_time(rigs):
    rest = np.zeros((300, 1))
    tuning = rigs.pid.Tuning(0.0, 0.03, 0.0, (-10, 10))
    trial = rigs.pid.under_control(tuning, rest + 7, rigs.study.Record(rest, rest), 4)
    model = fitted_arx(rigs, 1e-6)
    draws = model.forecast(trial, 2)
    assert_allclose(draws[:, -1], 7, atol=1e-3)
    assert_allclose(model.forecast(trial, 2), draws)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        # The errors are 1, 3, 2 and -1, so P gives 2, 6, 4 and -2, and I gives 0.5, 2, 3 and 2.5.
        ({}, [3.5, 10, 6, -2.5]),  # D gives 1, 2, -1 and -3.
        ({"input_range": (0, 8)}, [3.5, 8, 6, 0]),
        ({"integral_range": (0, 1)}, [3.5, 9, 4, -4.5]),  # I gives 0.5, 1, 1 and 0.5.
        ({"derivative_on_error": False}, [2.5, 7, 6, -2.5]),  # D gives 0, -1, -1 and -3.
        ({"derivative_pole": 0.25}, [3.5, 10.25, 6.5625, -2.609375]),  # D gives 1, 2.25, -0.4375 and -3.109375.
        ({"to_reading": lambda y: 2 * y}, [7, 20, 12, -5]),
    ],
)
def test_pid_law_by_hand(rigs, options, expected):
    controller = rigs.pid.Controller(rigs.pid.Tuning(2.0, 0.5, 1.0, **{"input_range": (-99, 99), **options}))
    commands = [controller.command(setpoint, y) for setpoint, y in zip(column(1, 4, 4, 4), column(0, 1, 2, 5))]
    assert_allclose(commands, column(*expected))


def test_warm_up_finds_the_integral_from_the_later_unsaturated_inputs(rigs):
    # With an error of 1 the law gives 1, 2, 3 and 4. Only the third input counts, and it is 5 higher.
    record = rigs.study.Record(column(0, 0, 0, 0), column(1, 1, 8, 20))
    controller = rigs.pid.warmed_up(rigs.pid.Tuning(0.0, 1.0, 0.0, (0, 20)), column(1, 1, 1, 1), record, 4)
    assert_allclose(controller.integral, 4 + 5)
