import copy
import functools
import operator

import control
import fmpy
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpdm
from gpdm import kernels
from reference import Case, saturating_log

READ = [1, 2]  # The inputs alone, so that a run's states are one function's values at known points.
KERNELS = {
    "squared exponential": kernels.SquaredExponential(1.5, [1.0, 2.0], dims=READ),
    "Matern 1/2": kernels.Matern12(1.5, 2.0, dims=READ),
    "Matern 3/2": kernels.Matern32(1.5, 20.0, dims=READ),
    "Matern 5/2": kernels.Matern52(1.5, 5.0, dims=READ),
    "linear": kernels.Linear(1.5, 2.0, 0.3, dims=READ),
    "polynomial": kernels.Linear(dims=READ) * kernels.Linear(1, 1, -2, dims=READ),
    "product": kernels.Matern32(2, 3, dims=1)
    * kernels.SquaredExponential(0.5, 2, dims=READ)
    * kernels.Matern52(dims=2),
    "product of sums": (kernels.Matern52(dims=1) + kernels.Linear(dims=2))
    * (kernels.Linear(dims=READ) + kernels.Matern32(dims=2)),
}
FORMS = {"dense": {"compress": False}, "compressed": {}, "sparse": {"max_rank": 15}}
# Where the data are dense, and where they are not.
POINTS = np.array([[0.1, 0.2], [0.15, 0.2], [-0.6, 0.5], [2.5, -1.0], [-3.0, 3.0]])


def process(kernel, **options):
    X = np.random.default_rng(0).uniform(-1, 1, (100, 3))
    return gpdm.GaussianProcess(X, np.sin(X[:, 1] + X[:, 2]), kernel=kernel, noise_variance=1e-6, **options)


def assert_drawn_from(gp, values):
    points = np.c_[np.zeros(len(POINTS)), POINTS]
    covariance = gp.covariance(points)[0]
    deviation = np.sqrt(np.diag(covariance))
    z = (values - gp.predict(points).mean[:, 0]) / deviation
    assert np.abs(z.mean(axis=0)).max() < 0.12
    assert np.abs(np.cov(z.T) - covariance / np.outer(deviation, deviation)).max() < 0.2
    assert np.abs(np.mean(np.abs(z) < 0.6745, axis=0) - 0.5).max() < 0.1


def draws(gp):
    return gpdm.StateSpaceModel(gp).simulate([0.0], POINTS, samples=1200, memory="function", rng=0).states[:, 1:, 0]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", KERNELS)
def test_the_draws_have_the_exact_posterior(name, form):
    gp = process(KERNELS[name], **FORMS[form])
    assert_drawn_from(gp, draws(gp))


@pytest.mark.parametrize("mean", [gpdm.Affine([[0, 1, -2]], 3), lambda X: np.cos(X[:, 1])])
def test_tuned_weights_and_any_mean_are_followed(mean):
    gp = process(KERNELS["Matern 5/2"], max_rank=15, mean=mean)
    tuned = gpdm._regression.process.wrap(gp._native.tuned([1.1 * gp._posteriors()[0].weights]), gp._function)
    assert_drawn_from(tuned, draws(tuned))


def test_wild_values_bias_no_draw():
    X = np.random.default_rng(0).uniform(-1, 1, (30, 2))
    X[0, 0] = 9.9e37
    model = gpdm.StateSpaceModel(gpdm.GaussianProcess(X, X[:, 1], kernel=kernels.Matern12(), noise_variance=1e-4))
    for far in (30.0, 1e30):
        values = model.simulate([far], [[3.0]], samples=400, memory="function", rng=0).states[:, 1]
        assert (values.mean(), values.std()) == pytest.approx((0, 1), abs=0.45 if far > 1e3 else 0.15)


def test_plain_random_frequencies_fail_the_same_check():
    gp, rng = process(KERNELS["Matern 3/2"], compress=False), np.random.default_rng(0)
    X, points = gp._native.inputs, np.c_[np.zeros(len(POINTS)), POINTS]
    gain = np.linalg.solve(gp.kernels[0](X) + 1e-6 * np.eye(len(X)), gp.kernels[0](X, points))
    values = []
    for _ in range(600):
        frequencies = rng.normal(size=(2, 128)) / np.sqrt(rng.chisquare(3, 128) / 3) / 20
        g = np.cos(np.vstack([X, points])[:, READ] @ frequencies + rng.uniform(0, 2 * np.pi, 128)) @ rng.rayleigh(
            size=128
        )
        g *= np.sqrt(1.5 / 128)
        values.append(gp.predict(points).mean[:, 0] + g[len(X) :] - (g[: len(X)] + rng.normal(0, 1e-3, len(X))) @ gain)
    with pytest.raises(AssertionError):
        assert_drawn_from(gp, np.array(values))


def test_a_sample_has_the_same_bits_in_a_batch_alone_and_after_a_fork():
    model = gpdm.StateSpaceModel(process(kernels.Matern32()), process_noise_variance=1e-4).with_memory("function")
    u = np.random.default_rng(0).uniform(-1, 1, (30, 2))
    run = model.simulate([0.1], u, samples=27, rng=4, threads=2)
    for sample in (3, 26):
        simulator = model.simulator([0.1], rng=4, sample=sample)
        assert_array_equal([simulator.step(row) for row in u[:10]], run.outputs[sample, 1:11])
        assert_array_equal(copy.deepcopy(simulator).step(u[10]), run.outputs[sample, 11])
        assert simulator.predict(u[10]).variance == 1e-4


@pytest.mark.parametrize("memory", ["function", "full", 3, gpdm.Informative(5)])
def test_the_default_memory_is_saved_and_used_everywhere(memory, tmp_path):
    plain = Case(0).model()
    plain.with_memory(memory).save(tmp_path / "plant.gpdm")
    model, u = gpdm.load(tmp_path / "plant.gpdm"), np.zeros((12, 2))
    assert (plain.memory, model.memory) == (gpdm.Informative(256), memory)
    expected = plain.simulate([0.1, 0.2], u, memory=memory, rng=1).outputs[0]
    assert_array_equal(model.simulate([0.1, 0.2], u, rng=1).outputs[0], expected)
    gpdm.export_fmu(model, tmp_path / "plant.fmu", initial=[0.1, 0.2], rng=1)
    assert_allclose(
        fmpy.simulate_fmu(str(tmp_path / "plant.fmu"), stop_time=12, output_interval=1)["y1"], expected[:, 1], atol=1e-5
    )


def test_a_control_system_of_a_whole_function_has_one_further_state():
    model = Case(0).model().with_memory("function")
    system = gpdm.interop.control_system(model, rng=1)
    assert system.nstates == 3
    result = control.input_output_response(system, np.arange(6), 0, [0.1, 0.2, 0])
    assert_array_equal(result.outputs.T, model.simulate([0.1, 0.2], steps=5, rng=1).outputs[0])


def test_forgetting_at_the_default_memory_is_reported():
    x, u = saturating_log(0, 40)
    gp = gpdm.GaussianProcess(np.c_[x, u][:-1], x[1:], kernel=kernels.Matern12(), noise_variance=1e-3)
    model = gpdm.StateSpaceModel(gp).with_memory(gpdm.Informative(5))
    options = {"initial": [0.0], "inputs": u, "samples": 7, "rng": 0}
    with pytest.warns(UserWarning, match='7 of 7 samples .* memory="function"'):
        assert gpdm.verify(model, lambda run: run.forgotten > 0, **options).forgetful == 7
    with pytest.warns(UserWarning, match='memory="function"'):
        model.validate(x, u)
    assert gpdm.verify(model, lambda run: run.forgotten > 0, memory=2, **options).forgetful == 7
    assert gpdm.verify(model, lambda run: run.forgotten > 0, memory="function", **options).forgetful == 0


def test_what_cannot_work_is_refused_with_a_remedy():
    model = gpdm.StateSpaceModel(process(kernels.Matern32())).with_memory("function")
    with pytest.raises(ValueError, match=r"innovations need a memory.*full"):
        model.simulate([0.0], innovations=np.zeros((1, 3, 1)))
    with pytest.raises(ValueError, match=r"conditionals need a memory.*full"):
        model.conditionals(np.zeros(4), np.zeros((4, 2)))
    with pytest.raises(ValueError, match="proven for a memory"):
        gpdm.bounds.moment_bound(model, 2, steps=3)
    vast = gpdm.StateSpaceModel(process(functools.reduce(operator.mul, [kernels.Linear(0.1)] * 6, kernels.Matern32())))
    for attempt in (lambda: vast.with_memory("function"), lambda: vast.simulate([0.0], steps=1, memory="function")):
        with pytest.raises(ValueError, match=r"65,536 features.*informative memory"):
            attempt()
