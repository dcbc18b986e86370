"""The paper's claims, as properties of random models; and the measures and bounds that state them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad
from scipy.stats import norm

import gpdm
from gpdm import Gaussian, bounds, kernels, metrics
from reference import STATIONARY, Case, gram, scalar_linear_model

cases = st.builds(Case, st.integers(0, 10_000), st.sampled_from(STATIONARY), st.integers(1, 40))


def path(case, steps=16):
    u = case.rng.uniform(-2, 2, (steps, 2))
    return case.model().simulate([0, 0], u, memory=steps, rng=0).states[0], u


@given(cases, st.integers(0, 17), st.sampled_from([0.0, 0.02]))
def test_conditionals_match_the_formula_on_drawn_and_measured_paths(case, window, process_noise):
    x, u = path(case)
    regressors = list(np.c_[x[:-1], u])
    expected = [case.next_value(regressors[: t + 1], list(x[1 : t + 1]), window, process_noise) for t in range(16)]
    found = case.model(process_noise_variance=process_noise).conditionals(x, u, memory=window)
    assert_allclose(np.stack(found, axis=1), expected, atol=1e-7)


@given(cases)
def test_corollary_1_and_that_variance_falls_with_memory(case):
    error = metrics.approximation_error(case.model(), *path(case), memories=[0, 1, 2, 5, 15])
    for kl, memory in zip(error.kl, error.memories):
        assert_array_equal(kl[: memory + 1], 0)
        assert memory == 15 or kl[memory + 1 :].max() > 0
    assert np.diff(error.variance, axis=0).max() < 1e-12
    assert_allclose(error.mspe[-1], 2 * error.variance[-1])


@given(cases, st.sampled_from([0, 2, "full"]), st.sampled_from([1, 2, 4.5]), st.sampled_from([0.0, 4.0]))
def test_the_proven_bound_lies_above_the_simulated_moments(case, memory, p, process_noise):
    model = gpdm.StateSpaceModel(case.gp(mean="constant"), process_noise_variance=process_noise)
    run = model.simulate(
        [9, -9], controller=gpdm.LinearFeedback(-3 * np.eye(2)), steps=8, samples=300, memory=memory, rng=0
    )
    moments = np.mean(np.linalg.norm(run.states[:, 1:], axis=-1) ** p, axis=0)
    assert moments.max() < bounds.moment_bound(model, p, memory=memory, steps=8) < np.inf


@given(cases, st.sampled_from([0, 3, "full"]))
def test_an_output_error_model_with_one_lag_is_the_state_space_one(case, memory):
    noise = {"process_noise_variance": 0.01, "observation": gpdm.Observation(None, 0.01)}
    lagged = gpdm.OutputErrorModel(case.gp(), output_lags=1, input_lags=1, **noise)
    common = {"inputs": case.rng.normal(size=(20, 2)), "samples": 3, "memory": memory, "rng": 1}
    assert_array_equal(
        lagged.simulate([[0.1, 0.2]], **common).outputs, case.model(**noise).simulate([0.1, 0.2], **common).outputs
    )


def test_conditionals_of_an_output_error_model_start_after_its_longest_lag():
    case = Case(0, columns=5, outputs=1)
    model, u = gpdm.OutputErrorModel(case.gp(), output_lags=2, input_lags=3), case.rng.normal(size=12)
    e = case.rng.normal(size=(1, 10, 1))
    y = np.r_[0.3, 0.1, model.simulate([0.1, 0.2], u[2:], past_inputs=u[:2], innovations=e).outputs[0, :, 0]]
    mean, variance = model.conditionals(y, u)
    assert_allclose((y[3:, None] - mean) / np.sqrt(variance), e[0], atol=1e-7)


def test_a_path_that_the_model_cannot_have_made_warns():
    with pytest.warns(UserWarning, match="process_noise_variance"):
        scalar_linear_model(0.5).conditionals([1.0, 0.5, 0.9, 0.1], memory=3)


def test_kl_divergence_is_the_integral_and_takes_its_limits():
    p, q = norm(0.3, 0.5), norm(-0.2, 1.5)
    integral = quad(lambda x: p.pdf(x) * (p.logpdf(x) - q.logpdf(x)), -9, 9)[0]
    assert metrics.kl_divergence(Gaussian([0.3, 0.3], [0.25, 0.25]), Gaussian(-0.2, 2.25)) == pytest.approx(
        2 * integral
    )
    first = Gaussian(np.c_[[0, 0, 0, 0, 0, 0]], np.c_[[0, 0, 0, 1, 1e-300, 1 + 1e-9]])
    second = Gaussian(np.c_[[0, 1, 0, 0, 0, 0]], np.c_[[0, 0, 1, 0, 1e300, 1]])
    assert_allclose(
        metrics.kl_divergence(first, second), [0, np.inf, np.inf, np.inf, 300 * np.log(10) - 0.5, 2.5e-19], rtol=1e-5
    )
    assert metrics.mspe(Gaussian([1, 2], [0.5, 0]), Gaussian([0, 0], [0.25, 0])) == 5.75
    with pytest.raises(ValueError, match=r"q\.variance"):
        metrics.mspe(Gaussian(0, 1), Gaussian(0, -1))


def test_theorem_2_a_slope_is_drawn_once_with_memory_and_afresh_without():
    model = scalar_linear_model(0.6)
    fresh = model.simulate([1.0], steps=2, samples=50_000, memory=0, rng=0).states[:, -1]
    assert np.mean(fresh**2) == pytest.approx((0.36 + 1 / 3) ** 2, rel=0.05)
    x = model.simulate([1.0], steps=6, samples=5000, memory=1, rng=0).states[..., 0]
    assert_allclose(x[:, 6], x[:, 1] ** 6, rtol=1e-3, atol=1e-5)
    assert np.std(x[:, 1]) == pytest.approx(3**-0.5, rel=0.03)


@pytest.mark.parametrize("compress", [True, False])
def test_the_proven_bound_has_its_stated_value(compress):
    X = np.linspace(-1, 1, 30)[:, None]
    kernel = kernels.SquaredExponential(4.0, 3.0)
    gp = gpdm.GaussianProcess(X, 2 + X, kernel=kernel, noise_variance=0.1, mean="constant", compress=compress)
    weights = np.linalg.solve(gram(kernel, X, X) + 0.1 * np.eye(30), X[:, 0])
    centre = 2 + np.sqrt(4 * weights @ gram(kernel, X, X) @ weights)
    model = gpdm.StateSpaceModel(gp, process_noise_variance=0.25)
    assert bounds.moment_bound(model, 2, memory=0) == pytest.approx((centre + 2 + 0.5) ** 2)
    assert bounds.moment_bound(model, 2, memory=3, steps=9) == pytest.approx((centre + 6 + 0.5) ** 2)


def test_theorem_1_is_its_printed_integral_and_can_fail():
    gp = gpdm.GaussianProcess([0.0], [0.3], kernel=kernels.Matern32(64.0), noise_variance=49.0)
    model, c1, c2 = gpdm.StateSpaceModel(gp), 64 * 0.3 / (64 + 7), 64 - 64**2 / (64 + 49)
    printed = quad(lambda z: abs(z) ** 3 * norm.pdf(z, c1, c2**-0.5), -5, 5)[0]
    assert bounds.published_moment_bound(model, 3) == pytest.approx(printed)
    assert np.mean(np.abs(model.simulate([0.0], steps=3, samples=500, rng=0).states[:, -1]) ** 3) > 1000 * printed


@pytest.mark.parametrize(
    ("model", "word"),
    [
        (scalar_linear_model(0.5), "Linear"),
        (gpdm.StateSpaceModel(Case(0).gp(mean="linear")), "Affine"),
        (gpdm.StateSpaceModel(Case(0, columns=2).gp(mean=np.sin)), "function"),
    ],
)
def test_what_is_unbounded_is_refused_by_name(model, word):
    with pytest.raises(ValueError, match=word):
        bounds.moment_bound(model, 2, steps=1)
    with pytest.raises(ValueError, match=word):
        bounds.published_moment_bound(model, 2)


def periodic(period):
    """A plant that revisits each input after `period` steps, and adds up what it draws there."""
    kernel = kernels.Matern12(1.0, 1e-3, dims=[1])
    gp = gpdm.GaussianProcess([[0, -9]], [0], kernel=kernel, noise_variance=1.0, mean=gpdm.Affine([[1, 0]]))
    return gpdm.StateSpaceModel(gp), [0.0], np.arange(30) % period


@pytest.mark.parametrize(("period", "answer"), [(30, 0), (1, 1), (6, 6)])
def test_choose_memory_finds_the_shortest_window_that_matters(period, answer):
    choice = metrics.choose_memory(*periodic(period))
    errors = dict(zip(choice.windows, np.maximum(choice.mean_error, choice.spread_error)))
    assert choice.memory == answer
    assert errors[answer] <= 0.1 < errors.get(answer - 1, np.inf)
    assert f"window of {answer}" in str(choice)


def test_choose_memory_says_when_no_window_will_do():
    with pytest.warns(UserWarning, match="No window up to 5"):
        assert metrics.choose_memory(*periodic(6), longest=5).memory == "full"
