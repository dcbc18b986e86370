import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import gpdm
from gpdm import kernels
from reference import ELEMENTARY, gram

scales = st.floats(0.3, 3)


@st.composite
def leaves(draw):
    dims = draw(st.none() | st.lists(st.integers(0, 2), min_size=1, unique=True))
    count = len(dims or range(3))
    lengthscales = draw(scales | st.lists(scales, min_size=count, max_size=count))
    kind = draw(st.sampled_from(ELEMENTARY))
    kernel = kind(draw(scales), lengthscales, *([draw(scales)] if kind is kernels.Linear else []), dims=dims)
    return kernel, lambda A, B: gram(kernel, A, B)


def combined(parts):
    def join(left, right, operation):
        return operation(left[0], right[0]), lambda A, B: operation(left[1](A, B), right[1](A, B))

    return st.builds(join, parts, parts, st.sampled_from([lambda a, b: a + b, lambda a, b: a * b]))


expressions = st.recursive(leaves(), combined, max_leaves=5)
seeds = st.integers(0, 1000)


@given(expressions, seeds, st.integers(1, 70))
def test_every_kernel_matches_its_formula_and_is_symmetric_and_positive(expression, seed, rows):
    kernel, formula = expression
    X = np.random.default_rng(seed).uniform(-2, 2, (rows, 3))
    K = kernel(X)
    assert_allclose(K, formula(X, X), atol=1e-13 * np.abs(K).max())
    assert_array_equal(K, K.T)
    assert np.linalg.eigvalsh(K).min() > -1e-13 * np.trace(K)


@given(expressions, seeds)
def test_every_kernels_jacobian_matches_differences(expression, seed):
    rng = np.random.default_rng(seed)
    X, at = rng.uniform(-1, 1, (13, 3)), rng.uniform(-1, 1, (1, 3))
    gp = gpdm.GaussianProcess(
        X, rng.normal(size=13), kernel=expression[0], noise_variance=0.01 * expression[0](X).max()
    )
    differences = (gp.predict(at + 1e-6 * np.eye(3)).mean - gp.predict(at - 1e-6 * np.eye(3)).mean) / 2e-6
    assert_allclose(gp.jacobian(at)[0], differences.T, atol=1e-5)


@given(expressions, seeds)
def test_every_kernels_likelihood_gradient_matches_differences(expression, seed):
    from gpdm._regression.search import likelihoods

    rng = np.random.default_rng(seed)
    X, Y = rng.uniform(-1, 1, (19, 3)), rng.normal(size=(19, 1))
    (likelihood,) = likelihoods(X, Y, [expression[0]], None, "constant", lambda: None)
    point = rng.uniform(-0.5, 0.5, sum(1 + len(leaf.dims) for leaf in likelihood.leaves) + 1)
    value, gradient = likelihood.evaluate(point, 19, gradient=True)
    steps = 1e-5 * np.eye(len(point))
    assert_allclose(
        gradient,
        [(likelihood.evaluate(point + s, 19)[0] - likelihood.evaluate(point - s, 19)[0]) / 2e-5 for s in steps],
        atol=1e-5,
    )

    kernel, noise = likelihood.in_data_units(point)
    gp = gpdm.GaussianProcess(X, Y, kernel=kernel, noise_variance=noise, mean="constant", compress=False)
    assert gp.log_marginal_likelihood[0] == pytest.approx(value - 19 * np.log(Y.std()))


@given(expressions)
def test_a_kernel_survives_pickle_and_its_own_repr(expression):
    kernel = expression[0]
    assert pickle.loads(pickle.dumps(kernel)) == kernel
    assert eval(repr(kernel), vars(kernels)) == kernel
    assert kernel != kernel + kernel


@pytest.mark.parametrize("kind", ELEMENTARY[:4])
def test_far_points_are_uncorrelated_and_a_common_offset_costs_nothing(kind):
    assert_array_equal(kind()([[0.0]], [[1e4], [1e300], [-1e300]]), 0)
    assert_array_equal(kind(2.0, 0.3)([[1e12]], [[1e12 + 0.5]]), kind(2.0, 0.3)([[0.0]], [[0.5]]))


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ({"variance": -1}, "variance"),
        ({"variance": [1, 2]}, "variance"),
        ({"lengthscales": [1, 0]}, "lengthscales"),
        ({"lengthscales": np.nan}, "lengthscales"),
        ({"lengthscales": [1, 2, 3]}, "lengthscales"),
        ({"lengthscales": [1, 2], "dims": [0]}, "lengthscales"),
        ({"dims": [0, 0]}, "dims"),
        ({"dims": [-1]}, "dims"),
        ({"dims": [2]}, "dims"),
    ],
)
def test_a_bad_parameter_is_named(options, word):
    with pytest.raises(ValueError, match=word):
        kernels.Matern32(**options)(np.zeros((1, 2)))


@pytest.mark.parametrize(("grow", "word"), [(lambda k, one: k + one, "256"), (lambda k, one: one + k, "nest")])
def test_a_kernel_that_is_too_large_is_refused(grow, word):
    kernel = one = kernels.Linear()
    for _ in range(255 if word == "256" else 15):
        kernel = grow(kernel, one)
    assert kernel([[2.0]])[0, 0] == 4 * len(kernel.parts)
    with pytest.raises(ValueError, match=word):
        grow(kernel, one)
