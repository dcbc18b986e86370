"""Automatic fits, on simulated plants of each awkward kind."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import gpdm
from gpdm import OutputErrorModel, StateSpaceModel, kernels
from gpdm._dynamics.experiments import Experiment, Lags, experiments_of, transitions
from reference import Case, held_noise, saturating_log

# A cap on the basis keeps these tests quick.
QUICK = {"max_rank": 60}


def fit_and_validate(u, clean, noise, rows, **options):
    """Fits the first rows of a noisy log. Gives the model, the RMSE on the rest over the noise, and the coverage."""
    y = clean + noise * np.random.default_rng(1).normal(size=clean.shape)
    model = OutputErrorModel.fit(y[:rows], None if u is None else u[:rows], **options)
    result = model.validate(y[rows:], None if u is None else u[rows:], warmup=60, memory=gpdm.Informative(32))
    return model, np.max(result.rmse / noise), result.coverage


def assert_learned(model):
    assert model.gp.predict([[0.4, 0.6]]).mean[0, 0] == pytest.approx(0.32 + 0.5 * np.tanh(1.2), abs=0.015)
    assert model.gp.noise_variance[0] == pytest.approx(1e-4, rel=0.6)


def test_a_nonlinear_plant_is_learned_with_honest_bands():
    model = StateSpaceModel.fit(*saturating_log(0, 250), dt=0.5, input_names=["u"], output_names=["x"])
    assert_learned(model)
    result = model.validate(*saturating_log(1, 500))
    assert result.rmse[0] < 0.025
    assert 0.88 < result.coverage[0] < 0.995
    selection = model.selection
    linear = next(each for each in selection.candidates if each.kernel == "linear")
    assert selection.chosen.held_out_rmse[0] < linear.held_out_rmse[0] / 3
    assert selection.chosen.kernel in str(selection)
    assert pickle.loads(pickle.dumps(model)).selection == selection
    assert (model.dt, model.input_names, model.output_names) == (0.5, ("u",), ("x",))


def test_a_long_input_delay_is_found():
    u = held_noise(np.random.default_rng(0), 800, hold=3)[:, 0]
    model, error, coverage = fit_and_validate(
        u, lfilter([0] * 26 + [0.3], [1, -0.7], np.tanh(2 * u)), 0.02, 300, **QUICK
    )
    assert 22 <= model.selection.chosen.delays[0] <= 25 < model.input_lags
    assert error < 1.6
    assert coverage > 0.85


def test_a_lightly_damped_plant_gets_many_lags():
    u = np.random.default_rng(0).normal(size=1000)
    y = lfilter([0, 0.1], [1, -1.96 * np.cos(0.3), 0.9604], u) + lfilter([0, 0.2], [1, -1.96 * np.cos(1.1), 0.9604], u)
    model, error, coverage = fit_and_validate(u, y, 0.1, 400, **QUICK)
    assert model.output_lags >= 8
    assert error < 1.6
    assert coverage > 0.85


def test_an_integrator_is_followed_beyond_the_levels_of_its_log():
    u = held_noise(np.random.default_rng(0), 600)[:, 0] + 0.4 * (np.arange(600) > 300)
    y = lfilter([0, 0.05], [1, -1.6, 0.6], u)
    assert y[-1] > y[:300].max() + 3 * np.ptp(y[:300])
    assert fit_and_validate(u, y, 0.002, 300, **QUICK)[1] * 0.002 < 0.02 * np.ptp(y)


def test_several_inputs_and_outputs():
    rng = np.random.default_rng(0)
    u = held_noise(rng, 600, 3, hold=2)
    y = np.column_stack([lfilter([0, 1 - pole], [1, -pole], u @ rng.normal(size=3)) for pole in (0.8, 0.5)])
    _, error, coverage = fit_and_validate(u, y * [1, 1000], np.array([0.02, 20]), 200, **QUICK)
    assert error < 1.4
    assert coverage.min() > 0.85


def test_a_plant_without_inputs():
    assert fit_and_validate(None, np.sin(0.4 * np.arange(330)), 0.01, 200, **QUICK)[1] < 2


def test_a_long_log_is_sparse_and_tuned_for_free_runs():
    u = held_noise(np.random.default_rng(0), 5000)[:, 0]
    y = lfilter([0, 0.1], [1, -1.7, 0.8], np.tanh(2 * u))
    model, error, coverage = fit_and_validate(u, y, 0.05, 4000, output_lags=2, input_lags=1, **QUICK)
    assert model.selection.tuned
    assert model.gp.rank[0] <= 60
    assert error < 1.3 < model.selection.candidates[0].held_out_rmse[0] / 0.05
    assert 0.88 < coverage < 0.995
    with pytest.warns(UserWarning, match="sensor's noise"):
        model.conditionals(y[:200] + np.random.default_rng(2).normal(0, 0.05, 200), u[:200])
    with pytest.warns(UserWarning, match="fit it again"):
        model.updated(3 * y[:200], 3 * u[:200])

    def true_error(model):
        return np.std(model.simulate_mean(y[:2], u[1:999]).outputs[0, :, 0] - y[1:1000])

    for rows, noise in [(12_000, 0.002), (3000, 0.05), (50, 0.05)]:
        more = held_noise(np.random.default_rng(rows), rows)[:, 0]
        clean = lfilter([0, 0.1], [1, -1.7, 0.8], np.tanh(2 * more))
        updated = model.updated(clean + np.random.default_rng(3).normal(0, noise, rows), more)
        assert true_error(updated) < 1.2 * true_error(model)


def test_a_long_narrow_log_leaves_a_tuned_model_as_good_elsewhere():
    def log(seed, rows, noise, centre=0, reach=1):
        rng = np.random.default_rng(seed)
        u = centre + reach * np.repeat(rng.uniform(-1, 1, rows // 5 + 1), 5)[:rows]
        return lfilter([0, 0.08], [1, -1.75, 0.83], np.tanh(2.5 * u)) + rng.normal(0, noise, rows), u

    model, (y, u) = OutputErrorModel.fit(*log(0, 3000, 0.05), output_lags=2, input_lags=1, max_rank=50), log(9, 800, 0)
    before, after = (
        np.std(each.simulate_mean(y[:2], u[1:-1]).outputs[0, :, 0] - y[1:])
        for each in (model, model.updated(*log(1, 40_000, 0.005, 0.6, 0.2)))
    )
    assert model.selection.tuned
    assert after < 1.15 * before


@pytest.mark.parametrize("lags", [Lags(1, 1), Lags(3, 2), Lags(2, 4)])
@pytest.mark.parametrize("inputs", [0, 2])
def test_transitions_give_their_experiments_back(lags, inputs):
    rng = np.random.default_rng(0)
    logs = [Experiment(rng.normal(size=(rows, 2)), rng.normal(size=(rows - 1, inputs))) for rows in (9, 5, 20)]
    X, Y = transitions("outputs", logs, lags)
    found = experiments_of(X, Y, lags)
    assert [len(each.outputs) for each in found] == [9, 5, 20]
    assert_array_equal(np.hstack(transitions("outputs", found, lags)), np.c_[X, Y])


def test_a_log_that_cannot_be_predicted_warns():
    with pytest.warns(UserWarning, match="little more than their average"):
        StateSpaceModel.fit(*np.random.default_rng(0).normal(size=(2, 80)))


@pytest.mark.filterwarnings("ignore:the best model")
def test_a_cap_on_the_rank_rules_out_larger_linear_models():
    model = StateSpaceModel.fit(*saturating_log(0, 80), max_rank=1)
    assert model.gp.rank[0] == 1
    assert "linear" not in [each.kernel for each in model.selection.candidates]


def test_the_tunings_sensitivities_match_differences():
    from gpdm._fitting.lagged.tuning import sensitivities

    case = Case(0, columns=7)
    gp, history, u = case.gp(max_rank=6), case.rng.normal(size=6), case.rng.normal(size=(9, 1))

    def run(moves):
        native = gp._native.tuned([p.weights + move for p, move in zip(gp._posteriors(), moves.reshape(2, 6))])
        model = OutputErrorModel(gpdm._regression.process.wrap(native, None), output_lags=2, input_lags=3)
        return model.simulate_mean(history[:4].reshape(2, 2), u, past_inputs=history[4:]).outputs[:, 1:]

    found = sensitivities(gp, Lags(2, 3), history[None], u[None], run(np.zeros(12)), [np.eye(6)] * 2)
    assert_allclose(
        found, np.stack([(run(step) - run(-step)) / 2e-6 for step in 1e-6 * np.eye(12)], axis=-1), atol=1e-7
    )


@pytest.mark.parametrize("lengths", [(14, 31, 8, 26, 40), (30, 30, 30, 30)])
def test_experiments_are_not_joined(lengths):
    x, u = zip(*(saturating_log(seed, rows) for seed, rows in enumerate(lengths)))
    states = [each[:, None] for each in x] if len(set(lengths)) == 1 else x
    model = StateSpaceModel.fit(states, [each[:-1] for each in u])
    assert_learned(model)
    assert model.gp._native.rows == sum(lengths) - len(lengths)


def test_gaps_cost_only_the_transitions_that_hold_them():
    x, u = saturating_log(0, 160)
    x[[0, 20]], x[70:90], u[120] = np.nan, np.nan, np.nan
    with pytest.warns(UserWarning, match="dropped 25 of 159") as caught:
        assert_learned(StateSpaceModel.fit(x, u))
    assert len(caught) == 1
    with pytest.warns(UserWarning, match="dropped"):
        assert OutputErrorModel.fit(x, u).validate(*saturating_log(1, 200)).rmse[0] < 0.05


@pytest.mark.filterwarnings("ignore:dropped")
@pytest.mark.parametrize("kind", [StateSpaceModel, OutputErrorModel])
def test_gaps_in_an_input_do_not_widen_the_band(kind):
    x, u = saturating_log(0, 250)
    gappy = np.where(np.arange(250) % 19 == 11, np.nan, u)
    whole, result = (kind.fit(x, each, **QUICK).validate(*saturating_log(1, 300)) for each in (u, gappy))
    assert np.mean(result.upper - result.lower) < 1.3 * np.mean(whole.upper - whole.lower)
    assert result.coverage[0] > 0.88


def test_what_the_user_gives_stays_fixed():
    options = {"kernel": kernels.Matern52(), "noise_variance": 2e-4, "mean": "zero", "max_rank": 30}
    model = OutputErrorModel.fit(*saturating_log(0, 120), output_lags=3, **options)
    assert (model.output_lags, type(model.gp.kernels[0]), model.gp.rank[0]) == (3, kernels.Matern52, 30)
    assert (model.gp.noise_variance[0], model.gp.mean.b[0]) == (2e-4, 0)
    assert len({each.input_lags for each in model.selection.candidates}) > 1


def test_a_nominal_model_is_the_prior_mean():
    model = StateSpaceModel.fit(*saturating_log(0, 120), mean=lambda X: 0.8 * X[:, :1])
    assert_learned(model)
    assert model.gp.predict([[30.0, 0.0]]).mean[0, 0] == pytest.approx(24, abs=1)


def test_a_fit_is_deterministic_and_independent_of_units():
    x, u = saturating_log(0, 100)
    first, second = OutputErrorModel.fit(x, u, threads=1), OutputErrorModel.fit(x, u, threads=2)
    assert pickle.dumps(first) == pickle.dumps(second)
    scaled = OutputErrorModel.fit(1e-4 * x + 300, 1e5 * u - 1e7)
    assert scaled.selection.chosen[:4] == first.selection.chosen[:4]
    assert scaled.selection.chosen.score == pytest.approx(first.selection.chosen.score, rel=0.02)


@pytest.mark.parametrize("kind", [StateSpaceModel, OutputErrorModel])
def test_noise_free_logs_with_constant_signals_fit(kind):
    u = np.c_[held_noise(np.random.default_rng(0), 150, hold=1), np.full(150, 0.1)]
    y = np.c_[lfilter([0, 1], [1, -0.5], u[:, 0]), np.full(150, 7.0)]
    assert kind.fit(y[:90], u[:90]).validate(y[90:], u[90:]).rmse.max() < 1e-4


def test_a_very_short_log_fits_with_a_warning():
    with pytest.warns(UserWarning, match="too short"):
        model = StateSpaceModel.fit([1.0, 0.5, 0.25, 0.125, 0.0625])
    assert model.selection is None
    assert_allclose(model.simulate_mean([0.8], steps=2).states.ravel(), [0.8, 0.4, 0.2], atol=0.02)


def test_an_updated_model_knows_the_new_log_and_keeps_the_rest():
    (x, u), (more_x, more_u) = saturating_log(0, 40), saturating_log(1, 30)
    options = {"kernel": kernels.Matern52(1.0, 2.0), "noise_variance": 1e-3}

    def rows(x, u):
        return np.c_[x[:-2], x[1:-1], u[1:-1]], x[2:]

    before = OutputErrorModel(
        gpdm.GaussianProcess(*rows(x, u), **options), output_lags=2, dt=0.1, process_noise_variance=0.2
    )
    after = before.updated(more_x, more_u)
    rebuilt = gpdm.GaussianProcess(*map(np.concatenate, zip(rows(x, u), rows(more_x, more_u))), **options)
    assert_allclose(after.gp.predict(np.eye(3)), rebuilt.predict(np.eye(3)), atol=1e-9)
    assert (type(after), after.dt, after.process_noise_variance[0]) == (OutputErrorModel, 0.1, 0.2)
    assert_array_equal(before.gp.rank, 38)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"outputs": []}, "outputs is empty"),
        ({"outputs": [1.0]}, "outputs holds no transition"),
        ({"outputs": np.full(30, np.nan)}, "outputs holds no transition"),
        ({"outputs": np.r_[np.ones(30), np.inf]}, "outputs must be finite"),
        ({"outputs": [np.arange(30.0)] * 3}, "list of 2-D arrays"),
        ({"inputs": np.zeros(20)}, "inputs must have 30 or 29 rows"),
        ({"outputs": [np.ones((9, 1)), np.ones((9, 2))]}, r"outputs\[1\]"),
        ({"outputs": [np.ones(9), np.ones(8)], "inputs": np.ones(17)}, "inputs must be a list of 2"),
        ({"inputs": np.full(30, np.nan)}, "inputs holds no transition: its column 0"),
        ({"inputs": np.full(30, 1e200)}, "inputs has a signal of size"),
        ({"input_lags": 3}, "no inputs"),
        ({"output_lags": 0}, "output_lags"),
        ({"output_lags": 40}, "41 consecutive rows"),
        ({"kernel": kernels.Matern32(dims=[0])}, "output_lags"),
        ({"mean": "cubic"}, "mean"),
        ({"dt": -1}, "dt"),
        ({"output_names": ["a", "b"]}, "output_names"),
    ],
)
def test_a_bad_log_or_option_is_named(arguments, words):
    with pytest.raises(ValueError, match=words):
        OutputErrorModel.fit(**{"outputs": np.sin(np.arange(30.0)), **arguments})
