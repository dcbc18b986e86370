import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gpdm import GaussianProcess, kernels
from reference import ELEMENTARY, STATIONARY


def data(rows, frequency=2.0, noise=0.05):
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (rows, 2))
    return X, np.sin(frequency * X[:, 0]) + 0.5 * X[:, 1] ** 2 + noise * rng.normal(size=rows)


@pytest.mark.parametrize("kind", STATIONARY)
def test_no_nearby_hyperparameters_are_more_likely(kind):
    X, y = data(70)
    gp = GaussianProcess.fit(X, y, kernel=kind())
    best = np.r_[gp.kernels[0].variance, gp.kernels[0].lengthscales, gp.noise_variance]
    for factors in np.exp(0.2 * np.r_[np.eye(4), -np.eye(4)]):
        variance, *lengthscales, noise = best * factors
        other = GaussianProcess(
            X, y, kernel=kind(variance, lengthscales), noise_variance=noise + 1e-8 * variance, mean="constant"
        )
        assert other.log_marginal_likelihood[0] < gp.log_marginal_likelihood[0] + 1e-3


@pytest.mark.parametrize(("rows", "frequency"), [(100, 18.0), (300, 40.0), (700, 2.0)])
def test_a_fast_signal_is_not_explained_as_noise(rows, frequency):
    assert GaussianProcess.fit(*data(rows, frequency)).noise_variance[0] == pytest.approx(0.05**2, rel=0.5)


def test_a_fit_is_deterministic_and_independent_of_units_and_order():
    X, y = data(60)
    form = kernels.Matern52() * kernels.SquaredExponential(dims=[1]) + kernels.Linear()
    gp = GaussianProcess.fit(X, np.c_[y, -y], kernel=form, threads=2)
    assert gp.kernels == GaussianProcess.fit(X, np.c_[y, -y], kernel=form, threads=1).kernels
    assert [(type(part), part.dims) for part in gp.kernels[0].parts] == [(type(part), part.dims) for part in form.parts]
    moved = X * [1e-6, 1e4] + [1, -3e8]
    other = GaussianProcess.fit(moved[::-1], 1e-5 * y[::-1] + 20, kernel=form).predict(moved)
    assert_allclose((other.mean[:, 0] - 20) / 1e-5, gp.predict(X).mean[:, 0], atol=1e-3)
    assert_allclose(other.variance[:, 0] / 1e-10, gp.predict(X).variance[:, 0], rtol=0.03)


def test_a_given_noise_stays_fixed():
    assert_array_equal(GaussianProcess.fit(*data(40), noise_variance=0.3).noise_variance, [0.3])


def test_a_linear_kernel_with_a_zero_mean_passes_through_the_origin():
    X = np.linspace(2, 3, 20)
    gp = GaussianProcess.fit(X, 4 * X, kernel=kernels.Linear(), mean="zero")
    assert_allclose(gp.predict([0.0, 10.0]).mean[:, 0], [0, 40], atol=1e-5)


@pytest.mark.parametrize("kind", ELEMENTARY)
def test_constant_columns_duplicates_and_no_noise_are_ordinary(kind):
    t = np.tile(np.linspace(0, 1, 20), 2)
    X, Y = np.c_[t, np.full(40, 0.1), np.zeros(40)], np.c_[3 * t, np.full(40, 0.7), np.zeros(40)]
    mean, variance = GaussianProcess.fit(X, Y, kernel=kind()).predict([[0.4, np.float32(0.1), 0]])
    assert_allclose(mean, [[1.2, 0.7, 0]], atol=2e-3)
    assert variance[0, 1:].max() < 1e-6


def test_one_row_fits():
    assert_allclose(GaussianProcess.fit([[1.0, 2.0]], [[3.0]]).predict([[1.0, 2.0]]).mean, 3)


def test_many_rows_take_the_sparse_form(monkeypatch):
    monkeypatch.setattr("gpdm._regression.search.search.__defaults__", (500,))  # Spares the last, slow polish.
    X, y = data(6000)
    gp = GaussianProcess.fit(X, y, kernel=kernels.Matern52())
    assert gp.rank[0] <= 500
    assert np.std(gp.predict(X).mean[:, 0] - y) == pytest.approx(0.05, rel=0.03)
