import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import gpdm
from gpdm import AtRest
from gpdm._fitting.hidden.descent import Objective
from plants import lagging, levels, loop_log, rms, valve, valve_log

fit = gpdm.HiddenStateModel.fit


def response(model, u, rest=0.0):
    return model.simulate_mean(AtRest(rest, np.zeros(np.shape(u)[1:] or 1)), u).outputs[0, :-1]


def test_it_finds_the_plant_behind_the_noise_and_its_band_holds_on_another_log(hidden):
    y, u = valve_log(1)
    assert rms(response(hidden, u, 40.0)[:, 0] - valve(u)) < 0.035
    assert 0.9 < hidden.validate(y, u).coverage[0] < 0.995
    assert hidden.selection.chosen.delays == (3,)
    assert hidden.selection.chosen.held_out_rmse[0] == pytest.approx(0.05, rel=0.4)
    assert "look like white noise" in str(hidden.selection)


def test_the_fit_depends_neither_on_units_nor_on_threads():
    y, u = valve_log(2, 150)
    first, second = fit(y, u, order=1, threads=1), fit(1e-7 * y + 3e-5, 250 * u - 80, order=1, threads=2)
    ours = first.simulate(y[:20], u[19:], past_inputs=u[:19], samples=9, rng=0).outputs
    theirs = second.simulate(1e-7 * y[:20] + 3e-5, 250 * u[19:] - 80, past_inputs=250 * u[:19] - 80, samples=9, rng=0)
    assert_allclose((theirs.outputs - 3e-5) / 1e-7, ours, rtol=1e-9)
    assert [c.score for c in first.selection.candidates] == [c.score for c in second.selection.candidates]


def test_each_input_gets_its_own_dead_time():
    rng = np.random.default_rng(0)
    u = np.c_[levels(rng, 700, 6), levels(rng, 700, 6)]
    y = lagging(u[:, 0], 0.7, 83) - lagging(u[:, 1], 0.7, 9) + rng.normal(0, 0.01, 700)
    model = fit(y, u, order=1)
    assert rms(response(model, u)[:, 0] - lagging(u[:, 0], 0.7, 83) + lagging(u[:, 1], 0.7, 9)) < 0.003


def test_an_unstable_plant_is_learned_from_its_closed_loop():
    model = fit(*loop_log(0, 500, pole=1.08, gain=4, load=0))
    assert "unstable" in str(model.selection)
    assert np.abs(np.linalg.eigvals(model.linearize([0.0], [0.0]).A)).max() == pytest.approx(1.08, abs=0.005)


def test_feedback_with_a_load_does_not_bias_the_response():
    model = fit(*loop_log(0, 1200, pole=0.9, gain=3, load=0.04))
    step = response(model, np.full(11, 0.5)) - response(model, np.zeros(11))
    assert step[10, 0] == pytest.approx(0.5 * (1 - 0.9**10), rel=0.2)


def test_a_sensor_that_cannot_tell_the_sign():
    def plant(u):
        return np.abs(lfilter([0, 0.08, 0.08], [1, -1.6, 0.76], u))

    rng = np.random.default_rng(0)
    u, new = np.sign(levels(rng, 300, 4)), np.sign(levels(rng, 200, 4))
    model = fit(plant(u) + rng.normal(0, 0.02, 300), u)
    assert model.validate(plant(new), new, warmup=30).rmse[0] < 0.1 * plant(new).std()


def test_gaps_cut_experiments_and_leave_rows_unscored():
    logs = [valve_log(seed, 160) for seed in range(3)]
    logs[0][0][40:70], logs[1][0][::2], logs[2][1][80] = np.nan, np.nan, np.nan
    logs[2][0][81:] = valve_log(7, 200)[0][121:]  # Another run, which only the gap in the input sets apart.
    logs[2][1][81:] = valve_log(7, 200)[1][121:]
    kept = [y.copy() for y, _ in logs]
    model, u = fit(*map(list, zip(*((y[:, None], u) for y, u in logs))), order=1), valve_log(4)[1]
    assert rms(response(model, u, 40.0)[:, 0] - valve(u)) < 0.06
    assert_array_equal(kept, [y for y, _ in logs])


@pytest.mark.parametrize(("rows", "every", "seed"), [(400, 40, 0), (400, 20, 1), (400, 20, 2), (2000, 20, 3)])
def test_many_gaps_in_an_input_leave_the_band_as_it_was(rows, every, seed):
    def log(seed, rows):
        rng = np.random.default_rng(seed)
        u = np.repeat(rng.uniform(-1, 1, (rows // 6 + 1, 2)), 6, axis=0)[:rows]
        return lfilter([0, 0.1], [1, -1.6, 0.7], np.tanh(1.5 * u[:, 0]) + u[:, 1] / 2) + rng.normal(0, 0.01, rows), u

    y, u = log(seed, rows)
    u[7::every, 1] = np.nan
    result = fit(y, u).validate(*log(99, 400), samples=200, warmup=40)
    assert result.rmse[0] < 0.0125  # The sensor's noise alone gives 0.01, and a band of 0.039.
    assert np.mean(result.upper - result.lower) < 0.05


def test_a_log_without_inputs_or_noise():
    y = 0.995 ** np.arange(200) * np.sin(0.3 * np.arange(200))
    model = fit(y[:150], order=2)
    assert_allclose(model.simulate_mean(y[:150], steps=50).outputs[0, 1:, 0], y[150:], atol=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_a_noise_free_linear_log_is_fitted_exactly_and_can_be_saved(seed):
    u = levels(np.random.default_rng(seed), 100)
    model = pickle.loads(pickle.dumps(fit(lagging(u, 0.8), u)))
    assert rms(response(model, u)[:, 0] - lagging(u, 0.8)) < 1e-5


def test_a_long_log_is_searched_on_stretches_and_fitted_on_all_rows():
    rng = np.random.default_rng(0)
    u = np.r_[np.zeros(9000), levels(rng, 6000)]
    model = fit(lagging(u, 0.8) + rng.normal(0, 0.05, len(u)), u, order=1)
    assert rms(response(model, u[9000:9500])[:, 0] - lagging(u, 0.8)[9000:9500]) < 0.004


def test_a_high_order_finds_all_its_resonances():
    rng = np.random.default_rng(0)
    u = rng.normal(size=(1500, 1))
    y = sum(lfilter([0, 0.1], [1, -1.96 * np.cos(w), 0.98**2], u, axis=0) for w in np.linspace(0.4, 2.6, 6))
    model = fit(y[:1000] + rng.normal(0, 0.01, (1000, 1)), u[:1000], order=12)
    poles = np.linalg.eigvals(model.linearize([0.0], [0.0]).A)
    assert_allclose(np.sort(np.angle(poles[poles.imag > 0])), np.linspace(0.4, 2.6, 6), atol=0.01)
    assert model.validate(y[1000:], u[1000:]).rmse[0] < 0.005


def test_an_error_that_is_not_numerical_is_not_swallowed(monkeypatch):
    def broken(*arguments):
        raise ValueError("a slip")

    monkeypatch.setattr(Objective, "descend", broken)
    with pytest.raises(ValueError, match="a slip"):
        fit(*valve_log(0, 100))


def test_a_model_that_cannot_follow_its_log_says_so():
    rng = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="misses level by"):
        fit(rng.normal(size=300), levels(rng, 300), order=1, output_names=["level"])
    with pytest.warns(UserWarning, match="misses y0 by|never moved"):  # Only its fitted initial state follows this.
        model = fit(lagging(levels(rng, 200, 6), 0.8) + rng.normal(0, 0.02, 200), np.ones(200))
    assert "misses y0 by" in model.selection.doubts[1]


Y, U = valve_log(0, 60)


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((Y[:12], U[:12]), {}, "too short"),
        ((np.c_[Y, np.full(60, 3.3)], U), {}, "y1, which never moves"),
        ((np.c_[Y, np.full(60, np.nan)], U), {}, "values of y1"),
        ((Y, np.full(60, np.nan)), {}, "no value for u0"),
        ((Y, U), {"order": 0}, "order must be at least 1"),
        ((Y, U), {"order": 30}, "order must be at most 5"),
        ((Y, U), {"dt": -1}, "dt must be positive"),
        ((1e200 * Y, U), {}, "change its unit"),
    ],
)
def test_bad_input_names_its_cause(arguments, options, words):
    with pytest.raises(ValueError, match=words):
        fit(*arguments, **options)


def test_a_short_log_does_not_get_spare_states_in_place_of_its_saturation():
    u = valve_log(99)[1]
    errors = [rms(response(fit(*valve_log(seed, 225)), u, 40.0)[:, 0] - valve(u)) for seed in range(5)]
    # A linear model misses by about 0.47. A short log may leave part of the curve unseen, so one fit may miss by more.
    assert max(errors) < 0.35
    assert np.median(errors) < 0.12
