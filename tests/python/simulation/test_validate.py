import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpdm
from reference import Case, linear_model


def test_the_scores_are_those_of_the_models_own_samples():
    case = Case(0, columns=5, outputs=1)
    model = gpdm.OutputErrorModel(case.gp(), output_lags=2, input_lags=3)
    y, u = case.rng.normal(size=(2, 30, 1))
    y[12] = np.nan
    result = model.validate(y, u, warmup=5, samples=60, rng=3)
    samples = model.simulate(y[:5], u[4:-1], past_inputs=u[:4], samples=60, rng=3).outputs[:, 1:]
    lower, median, upper = np.percentile(samples, [2.5, 50, 97.5], axis=0, method="weibull")
    assert_allclose([result.lower, result.median, result.upper], [lower, median, upper], atol=1e-12)
    assert_allclose(result.rmse, np.sqrt(np.nanmean((median - y[5:]) ** 2)))
    assert_allclose(result.fit_percent, 100 * (1 - result.rmse / np.nanstd(y[5:])))
    assert_allclose(result.coverage, np.sum((lower <= y[5:]) & (y[5:] <= upper)) / 24)
    with pytest.warns(UserWarning, match="warmup=1"):
        assert len(model.validate(y, u, warmup=1).median) == 29


def test_a_models_own_run_is_covered_95_percent_of_the_time():
    model, u = linear_model([[0.5]], [[1.0]], process_noise_variance=0.1), np.sin(np.arange(6000))
    x = model.simulate([0.0], u, memory=0, rng=9).states[0]
    assert model.validate(x, u, samples=50, memory=0).coverage[0] == pytest.approx(0.95, abs=0.01)


def test_an_output_map_needs_the_state():
    model = linear_model(np.eye(2) / 2, np.ones((2, 1)), observation=gpdm.Observation([[1, 1]]))
    y = model.simulate_mean([1, 2], np.ones(9)).outputs[0]
    with pytest.raises(ValueError, match="initial"):
        model.validate(y, np.ones(9))
    assert model.validate(y, np.ones(9), initial=[1, 2]).rmse[0] < 1e-8


def test_a_run_that_diverges_scores_infinity():
    with pytest.warns(RuntimeWarning, match="overflowed"):
        result = linear_model([[1e100]], [[0.0]]).validate(np.arange(1.0, 9), np.zeros(8), samples=40)
    assert_array_equal([result.rmse, result.coverage], [[np.inf], [0]])


@pytest.mark.parametrize(
    ("change", "word"),
    [
        ({"warmup": 9}, "warmup"),
        ({"inputs": None}, "inputs"),
        ({"outputs": [np.ones(9), np.ones(8)]}, "one at a time"),
        ({"inputs": [np.nan] * 9}, "inputs"),
        ({"outputs": np.ones((9, 2))}, "outputs"),
    ],
)
def test_bad_input_names_the_argument(change, word):
    with pytest.raises(ValueError, match=word):
        linear_model([[0.5]], [[1.0]]).validate(**{"outputs": np.ones(9), "inputs": np.ones(9), **change})
