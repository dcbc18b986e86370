import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal

import gpdm
from gpdm import GaussianProcess, kernels
from reference import ELEMENTARY, Case, gram, posterior


def wave(rows, seed=0, low=-1.0, high=1.0):
    rng = np.random.default_rng(seed)
    X = rng.uniform(low, high, (rows, 2))
    return X, np.sin(2 * X[:, :1]) * X[:, 1:] + 0.03 * rng.normal(size=(rows, 1))


SMOOTH = {"kernel": kernels.SquaredExponential(2.0, 2.5), "noise_variance": 1e-3}
ROUGH = {"kernel": kernels.Matern52(1.0, 2.0), "noise_variance": 1e-3}


@pytest.mark.parametrize("kind", ELEMENTARY)
@pytest.mark.parametrize("compress", [True, False])
def test_the_posterior_matches_the_textbook(kind, compress):
    case = Case(0, kind)
    gp, points = case.gp(compress=compress), case.rng.uniform(-2, 2, (19, 4))
    for o, (kernel, y, noise) in enumerate(zip(case.kernels, case.Y.T, case.noise)):
        mean, covariance = posterior(kernel, case.X, y, noise, points)
        assert_allclose(gp.predict(points).mean[:, o], mean, atol=1e-10)
        assert_allclose(gp.predict(points).variance[:, o], np.diag(covariance), atol=1e-10)
        assert_allclose(gp.covariance(points[:5], points)[o], covariance[:5], atol=1e-10)
        density = multivariate_normal(cov=gram(kernel, case.X, case.X) + noise * np.eye(27)).logpdf(y)
        assert gp.log_marginal_likelihood[o] == pytest.approx(density)
    assert gp.kernels == tuple(case.kernels)
    assert_array_equal(gp.rank, 4 if compress and kind is kernels.Linear else 27)


@pytest.mark.parametrize("compress", [True, False])
def test_an_ill_conditioned_posterior_matches_200_bit_arithmetic_far_from_the_data(compress):
    X = wave(60)[0]
    Y = np.sin(X[:, :1] / 2) + X[:, 1:] / 5 + np.random.default_rng(1).normal(0, 3e-6**0.5, (60, 1))
    gp = GaussianProcess(
        X, Y, kernel=kernels.SquaredExponential(100.0, [9.0, 30.0]), noise_variance=3e-6, compress=compress
    )
    assert (gp.rank[0] < 30) == compress
    points = wave(8, 1)[0] * np.geomspace(0.3, 100, 8)[:, None]
    with mpmath.workprec(200):

        def k(A, B):
            gaps = [[(mpmath.mpf(a[0]) - b[0]) ** 2 / 81 + (mpmath.mpf(a[1]) - b[1]) ** 2 / 900 for b in B] for a in A]
            return mpmath.matrix(gaps).apply(lambda square: 100 * mpmath.exp(-square / 2))

        gain = k(points, X) * (k(X, X) + 3e-6 * mpmath.eye(60)) ** -1
        mean = np.array((gain * mpmath.matrix(Y.tolist())).tolist(), float)[:, 0]
        variance = np.array([100 - (gain * k(X, points))[i, i] for i in range(8)], float)
    assert np.max(np.abs(gp.predict(points).mean[:, 0] - mean) / np.sqrt(variance)) < 1e-3
    assert_allclose(gp.predict(points).variance[:, 0], variance, rtol=1e-3)


def test_compression_is_dropped_where_it_would_change_a_prediction():
    X = np.linspace(-1, 1, 80)
    options = {"kernel": kernels.SquaredExponential(1.0, 1.0), "noise_variance": 2e-8}
    jagged = 30 * np.random.default_rng(0).normal(size=80)
    assert GaussianProcess(X, np.sin(X), **{**options, "noise_variance": 1e-3}).rank[0] < 20
    assert GaussianProcess(X, jagged, **options).rank[0] == 80


@pytest.mark.parametrize("noise", [0.0, 1e-12])
def test_noise_free_duplicates_warn_and_interpolate(noise):
    X = np.tile(np.linspace(0, 1, 30), 2)
    with pytest.warns(UserWarning, match="noise_variance"):
        gp = GaussianProcess(X, np.sin(X), kernel=kernels.Matern52(), noise_variance=noise)
    assert gp.rank[0] == 30
    assert_allclose(gp.predict(X).mean[:, 0], np.sin(X), atol=1e-7)


@pytest.mark.parametrize("max_rank", [None, 2])
def test_a_kernel_that_is_zero_on_the_data_leaves_the_prior(max_rank):
    gp = GaussianProcess(np.zeros(5), np.ones(5), kernel=kernels.Linear(), noise_variance=1.0, max_rank=max_rank)
    assert_allclose(np.ravel(gp.predict([3.0])), [0, 9])
    assert_allclose(np.ravel(gp.updated([1.0], [2.0]).predict([3.0])), [3, 4.5])


def test_every_kind_of_mean():
    X, Y = wave(40)
    Y = Y + X @ [[3.0], [-1.0]] + 5
    slope = np.linalg.lstsq(np.c_[X, np.ones(40)], Y, rcond=None)[0]
    points = np.array([[0.2, 0.1], [40.0, -30.0]])
    for mean, function in [
        ("zero", lambda x: 0 * x[:, :1]),
        ("constant", lambda x: 0 * x[:, :1] + Y.mean()),
        ("linear", lambda x: x @ slope[:2] + slope[2]),
        (gpdm.Affine([[2, 1]], 4), lambda x: x @ [[2], [1]] + 4),
        (lambda x: np.cos(x[:, 0]), lambda x: np.cos(x[:, :1])),
    ]:
        gp = GaussianProcess(X, Y, mean=mean, **ROUGH)
        expected = posterior(ROUGH["kernel"], X, Y - function(X), 1e-3, points)[0] + function(points)
        assert_allclose(gp.predict(points).mean, expected, atol=1e-8)
        for column, step in enumerate(1e-5 * np.eye(2)):
            difference = (gp.predict(points + step).mean - gp.predict(points - step).mean) / 2e-5
            assert_allclose(gp.jacobian(points)[..., column], difference, atol=1e-6)


def test_a_sparse_posterior_is_regression_on_its_basis_and_nears_the_exact_one():
    (X, Y), points = wave(1300), wave(20, 1)[0]
    gp = GaussianProcess(X, Y, max_rank=25, **ROUGH)
    Z = X[gp._native.posterior(0).basis_rows]
    whiten = np.linalg.inv(np.linalg.cholesky(gram(ROUGH["kernel"], Z, Z)))
    data, new = (whiten @ gram(ROUGH["kernel"], Z, rows) for rows in (X, points))
    covariance = np.linalg.inv(np.eye(25) + data @ data.T / 1e-3)
    assert_allclose(gp.predict(points).mean, new.T @ covariance @ data @ Y / 1e-3, atol=1e-8)
    assert_allclose(gp.predict(points).variance[:, 0], 1 - np.diag(new.T @ (np.eye(25) - covariance) @ new), atol=1e-9)
    exact = GaussianProcess(X, Y, **ROUGH).predict(points).mean
    assert_allclose(GaussianProcess(X, Y, max_rank=200, **ROUGH).predict(points).mean, exact, atol=2e-3)


@pytest.mark.parametrize("options", [ROUGH, SMOOTH, {**SMOOTH, "max_rank": 45}], ids=["dense", "compressed", "sparse"])
@pytest.mark.parametrize("region", [(-0.5, 0.5), (1.0, 2.0)], ids=["inside", "outside"])
def test_an_update_equals_a_rebuild(options, region):
    (X, Y), (more_X, more_Y), points = wave(200), wave(30, 1, *region), wave(20, 2, *region)[0]
    before = GaussianProcess(X, Y, **options)
    after = pickle.loads(pickle.dumps(before)).updated(more_X[:1], more_Y[:1]).updated(more_X[1:], more_Y[1:])
    rebuilt = GaussianProcess(np.r_[X, more_X], np.r_[Y, more_Y], **options)
    deviation = np.sqrt(rebuilt.predict(points).variance)
    assert np.max(np.abs(after.predict(points).mean - rebuilt.predict(points).mean) / deviation) < 1e-2
    assert np.max(np.abs(before.predict(points).mean - rebuilt.predict(points).mean) / deviation) > 0.3
    assert_allclose(after.predict(points).variance, deviation**2, rtol=1e-3)
    assert_allclose(after.log_marginal_likelihood, rebuilt.log_marginal_likelihood, atol=1e-2)


def test_a_sparse_update_equals_a_rebuild_though_its_basis_left_much_unexplained():
    rng = np.random.default_rng(0)
    X = np.r_[rng.normal(size=(900, 5)), rng.normal(9, 0.2, (100, 5))]
    options = {"kernel": kernels.Matern52(), "noise_variance": 0.01, "max_rank": 40}
    after = GaussianProcess(X[:900], X[:900, 0], **options).updated(X[900:], X[900:, 0])
    assert_allclose(after.predict(X), GaussianProcess(X, X[:, 0], **options).predict(X))
    assert after.predict(X[900:]).mean.mean() > 8


@pytest.mark.parametrize(("ripple", "noise", "compressed"), [(0, 1e-3, True), (0.3, 1e-2, True), (0.3, 1e-5, False)])
def test_an_update_stays_compressed_only_where_that_keeps_the_promised_accuracy(ripple, noise, compressed):
    X, points = np.random.default_rng(0).uniform(0, 2, 900), np.linspace(-3, 5, 99)
    Y = np.cos(X) + ripple * np.cos(11 * X) * (np.arange(900) >= 100)
    options = {"kernel": kernels.SquaredExponential(), "noise_variance": noise}
    before = GaussianProcess(X[:100], Y[:100], **options)
    after, exact = before.updated(X[100:], Y[100:]), GaussianProcess(X, Y, compress=False, **options).predict(points)
    assert (before.rank[0] < 20, after.rank[0] < 20) == (True, compressed)
    assert np.max(np.abs(after.predict(points).mean - exact.mean) / np.sqrt(exact.variance)) < 1e-3
    assert_allclose(after.predict(points).variance, exact.variance, rtol=1e-3)


def test_an_update_too_large_for_a_dense_check_is_made_if_it_compresses_and_else_refused(monkeypatch):
    monkeypatch.setattr("gpdm._support.limits._memory_limit", lambda: 1e9)
    X = np.random.default_rng(0).uniform(0, 2, 20_000)
    before = GaussianProcess(X[:100], np.cos(X[:100]), kernel=kernels.SquaredExponential(), noise_variance=1e-4)
    assert before.updated(X, np.cos(X)).rank[0] < 20
    with pytest.raises(ValueError, match="set max_rank"):
        before.updated(X, np.cos(11 * X))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("noise", "kept"), [(0.12, 1), (0.001, 0.1)])
def test_an_update_keeps_the_correction_of_tuned_weights_as_far_as_the_new_rows_are_as_noisy(noise, kept, seed):
    rng = np.random.default_rng(seed)
    X, points = rng.uniform(-1, 1, 5000), np.linspace(-1, 1, 9)
    Y = np.sin(X) + rng.normal(size=5000) * np.repeat([0.1, noise], [500, 4500])
    plain = GaussianProcess(X[:500], Y[:500], kernel=kernels.SquaredExponential(), noise_variance=0.01, max_rank=8)
    tuned = gpdm._regression.process.wrap(plain._native.tuned([plain._native.posterior(0).weights + 0.1]), None)
    correction = tuned.predict(points).mean - plain.predict(points).mean
    after = [gp.updated(X[500:], Y[500:]).predict(points).mean for gp in (tuned, plain)]
    assert_allclose((after[0] - after[1]) / correction, kept, atol=0.07)


@given(st.integers(0, 99), st.floats(-9, 9), st.floats(-1e6, 1e6), st.sampled_from([None, 12]), st.floats(0.3, 30))
def test_results_do_not_depend_on_units_offsets_or_the_order_of_rows(seed, exponent, offset, max_rank, length):
    (X, Y), points, unit = wave(50, seed), 3 * wave(9, seed + 1)[0], 10**exponent

    def predict(X, Y, points, unit):
        kernel = kernels.SquaredExponential(unit**2, length * unit)
        gp = GaussianProcess(X, Y, kernel=kernel, noise_variance=1e-3 * unit**2, mean="constant", max_rank=max_rank)
        return gp.predict(points)

    order = np.random.default_rng(seed).permutation(50)
    mean, variance = predict(X, Y, points, 1.0)
    other = predict(unit * (X[order] + offset), unit * (Y[order] + offset), unit * (points + offset), unit)
    assert (variance >= 0).all()
    assert np.max(np.abs(other.mean / unit - offset - mean) / np.sqrt(variance)) < 2e-3
    assert_allclose(other.variance / unit**2, variance, rtol=2e-3)


def test_any_real_array_like_is_accepted_and_never_changed_or_kept():
    X, Y = np.random.default_rng(0).integers(-9, 9, (2, 12, 2))
    expected = GaussianProcess(X.astype(float), Y.astype(float), **ROUGH).predict(X.astype(float))
    for convert in [
        np.ndarray.tolist,
        np.float32,
        np.asfortranarray,
        pd.DataFrame,
        lambda a: pd.DataFrame(a).astype("Int64"),
        lambda a: a.astype(">f8"),
        lambda a: np.repeat(a, 2, axis=0).astype(float)[::2],
        lambda a: np.broadcast_to(a, a.shape),
    ]:
        assert_array_equal(GaussianProcess(convert(X), convert(Y), **ROUGH).predict(convert(X)), expected)
    mine = X.astype(float)
    gp = GaussianProcess(mine, Y, mean=lambda rows: np.multiply(rows, 0, out=rows), **ROUGH)
    assert_array_equal(mine, X)
    mine[:] = 0
    assert_array_equal(gp.predict(X), expected)
    assert gp.predict(np.empty((0, 2))).mean.shape == (0, 2)


@pytest.mark.parametrize(
    ("change", "error", "word"),
    [
        ({"X": [[0.0], [np.nan]]}, ValueError, "X"),
        ({"X": [[0.0], [1.0, 2.0]]}, ValueError, "X"),
        ({"X": np.ma.array([0.0, 1.0], mask=[0, 1])}, ValueError, "X"),
        ({"X": pd.DataFrame({"a": [0.5, None], "b": [1, 2]}).convert_dtypes()}, ValueError, "X must be finite"),
        ({"X": ["0", "1"]}, TypeError, "X"),
        ({"X": [0, 1j]}, TypeError, "X"),
        ({"X": [], "Y": []}, ValueError, "empty"),
        ({"Y": [1.0, np.inf]}, ValueError, "Y"),
        ({"Y": [1.0]}, ValueError, "rows"),
        ({"noise_variance": -1}, ValueError, "noise_variance"),
        ({"noise_variance": [1, 1]}, ValueError, "noise_variance"),
        ({"kernel": kernels.Matern32}, TypeError, "kernel"),
        ({"kernel": [kernels.Matern32()] * 2}, ValueError, "kernel"),
        ({"kernel": kernels.Linear(), "X": [1e200, 1.0]}, ValueError, "overflows"),
        ({"mean": "quadratic"}, ValueError, "mean"),
        ({"mean": gpdm.Affine([[1, 2]])}, ValueError, "mean"),
        ({"mean": lambda x: x[:1]}, ValueError, "mean"),
        ({"mean": lambda x: x * np.nan}, ValueError, "mean"),
        ({"max_rank": 0}, ValueError, "max_rank"),
    ],
)
def test_bad_input_names_the_argument(change, error, word):
    with pytest.raises(error, match=word):
        GaussianProcess(**{"X": [0.0, 1.0], "Y": [1.0, 2.0], **ROUGH, **change})
