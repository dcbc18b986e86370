import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import kstest

import gpdm
from gpdm import Informative, kernels
from reference import STATIONARY, Case, linear_model, posterior, scalar_linear_model


@pytest.mark.parametrize("kind", STATIONARY)
@pytest.mark.parametrize(
    ("memory", "window"), [(0, 0), (1, 1), (4, 4), (13, 13), (Informative(6), 6), ("full", 99), (np.inf, 99)]
)
def test_a_state_space_rollout_matches_the_papers_formula(kind, memory, window):
    case = Case(1, kind, columns=5)
    x0, u, e = case.rng.normal(size=(5, 2)), case.rng.uniform(-2, 2, (5, 24, 3)), case.rng.normal(size=(5, 24, 2))
    run = case.model().simulate(x0, u, memory=memory, innovations=e)
    for i in (0, 4):
        assert_allclose(run.states[i], [x0[i], *case.trajectory([x0[i]], u[i], e[i], window)], atol=1e-7)
    assert_array_equal(run.outputs, run.states)
    assert_array_equal(run.inputs, u)
    assert_array_equal(run.forgotten, 2 * max(24 - window, 0))


@pytest.mark.parametrize(("outputs", "inputs", "output_lags", "input_lags"), [(2, 2, 2, 3), (1, 1, 3, 1), (3, 0, 2, 1)])
@pytest.mark.parametrize("memory", [0, 3, 99])
def test_an_output_error_rollout_matches_the_papers_formula(outputs, inputs, output_lags, input_lags, memory):
    case = Case(2, kernels.Matern32, columns=outputs * output_lags + inputs * input_lags, outputs=outputs)
    model = gpdm.OutputErrorModel(case.gp(), output_lags=output_lags, input_lags=input_lags)
    y, u, e = (case.rng.normal(size=shape) for shape in [(6, outputs), (25, inputs), (1, 20, outputs)])
    y[0] = np.nan  # Older than any lag.
    run = model.simulate(y, u[5:], past_inputs=u[:5], memory=memory, innovations=e)
    expected = case.trajectory(y[-output_lags:], u[6 - input_lags :], e[0], memory, input_lags)
    assert_allclose(run.outputs[0], [y[-1], *expected], atol=1e-7)
    assert not hasattr(run, "states")


def test_an_output_error_model_says_how_much_past_it_needs():
    model = gpdm.OutputErrorModel(Case(0, columns=7, outputs=1).gp(), output_lags=3, input_lags=4)
    with pytest.raises(ValueError, match="initial needs at least 3"):
        model.simulate([0, 0], steps=1, past_inputs=[0, 0, 0])
    with pytest.raises(ValueError, match="past_inputs needs at least 3"):
        model.simulate([0, 0, 0], steps=1, past_inputs=[0, 0])
    with pytest.warns(UserWarning, match="past_inputs"):
        assumed = model.simulate_mean([0, 0, 0], steps=3)
    assert_array_equal(assumed.outputs, model.simulate_mean([0, 0, 0], steps=3, past_inputs=[0, 0, 0]).outputs)
    with pytest.raises(ValueError, match="input_lags"):
        gpdm.OutputErrorModel(model.gp, output_lags=3, input_lags=3)


def test_the_mean_run_feeds_the_prediction_back_without_noise():
    model = Case(3).model(process_noise_variance=1.0, observation=gpdm.Observation(None, 1.0))
    run = model.simulate_mean([0.1, 0.2], np.ones((9, 2)))
    assert_allclose(run.outputs[0, 1:], model.gp.predict(np.c_[run.states[0, :-1], run.inputs[0]]).mean, atol=1e-14)


def test_draws_at_fixed_points_have_the_joint_posterior_distribution():
    rng = np.random.default_rng(4)
    X, y, kernel = rng.uniform(-2, 2, (5, 2)), rng.normal(size=5), kernels.SquaredExponential(dims=[1])
    model = gpdm.StateSpaceModel(gpdm.GaussianProcess(X, y, kernel=kernel, noise_variance=0.3))
    u = np.array([0.0, 0.4, 3.0, -1.0, 0.0])
    values = model.simulate([0.0], u, samples=40_000, rng=0).states[:, 1:, 0]
    mean, covariance = posterior(kernel, X, y, 0.3, np.c_[u, u])
    assert_allclose(values.mean(axis=0), mean, atol=0.015)
    assert_allclose(np.cov(values.T), covariance, atol=0.02)
    assert_allclose(values[:, 4], values[:, 0], atol=1e-5)  # One function has one value at a point.
    assert kstest(values[:, 2], "norm", (mean[2], covariance[2, 2] ** 0.5)).pvalue > 0.01


def test_the_three_kinds_of_noise_are_independent_and_go_where_they_belong():
    sensor = gpdm.Observation([[1.0], [2.0]], [0.01, 0.09])
    model = linear_model([[0.5]], [[1.0]], process_noise_variance=0.04, observation=sensor)
    run = model.simulate([1.0], controller=gpdm.LinearFeedback([[0.3, 0.0]]), steps=100, samples=200, memory=1, rng=0)
    measurement = run.outputs - run.states * [1, 2]
    process = run.states[:, 1:] - 0.5 * run.states[:, :-1] - run.inputs
    noises = np.concatenate([process, measurement[:, 1:], measurement[:, :-1]], axis=-1).reshape(-1, 5) / [
        0.2,
        0.1,
        0.3,
        0.1,
        0.3,
    ]
    assert_allclose(np.cov(noises.T), np.eye(5), atol=0.04)
    assert_allclose(run.inputs, -0.3 * run.outputs[:, :-1, :1])

    case, common = Case(0), {"steps": 20, "rng": 1}
    noisy = case.model(observation=gpdm.Observation(None, 1.0)).simulate([0, 0], **common)
    assert_array_equal(noisy.states, case.model().simulate([0, 0], **common).states)


@pytest.mark.parametrize("memory", [0, 1, 7, 40, Informative(8), "full"])
def test_a_sample_has_the_same_bits_however_it_is_computed(thomas, closed_loop, memory):
    common = {**closed_loop, "steps": 120, "memory": memory, "rng": 5}
    run = thomas.simulate(samples=43, threads=1, **common)
    assert_array_equal(thomas.simulate(samples=43, threads=3, **common).states, run.states)
    assert_array_equal(thomas.simulate(samples=3, first_sample=40, **common).states, run.states[40:])
    assert_array_equal(pickle.loads(pickle.dumps(thomas)).simulate(**common).states, run.states[:1])
    replayed = thomas.simulate(samples=43, **{**common, "controller": lambda t, y: run.inputs[:, t]})
    assert_array_equal(replayed.states, run.states)
    assert_array_equal(replayed.forgotten, run.forgotten)
    simulator = thomas.simulator(closed_loop["initial"], memory=memory, rng=5, sample=17)
    assert_array_equal([simulator.step(u) for u in run.inputs[17]], run.states[17, 1:])


def test_rng_is_whatever_numpy_takes():
    model = Case(0).model()

    def draw(rng):
        return model.simulate([0, 0], steps=2, rng=rng).states

    for seed in (0, 7, 2**32, 2**64 - 1, 2**70):
        for same in (np.random.default_rng(seed), np.random.SeedSequence(seed), np.random.PCG64(seed)):
            assert_array_equal(draw(same), draw(seed))
    generator = np.random.default_rng(7)
    assert_array_equal(draw(np.int32(7)), draw(generator))
    assert not np.array_equal(draw(7), draw(generator))
    assert not np.array_equal(draw(None), draw(None))


def test_python_functions_for_the_mean_and_output_map_match_their_native_twins():
    case, slope, matrix = Case(6), np.array([[0.3, 0, 0.1, 0], [0, 0.2, 0, 0.4]]), np.array([[1.0, -2.0]])
    native = gpdm.StateSpaceModel(case.gp(mean=gpdm.Affine(slope, 0.1)), observation=gpdm.Observation(matrix))
    called = gpdm.StateSpaceModel(case.gp(mean=lambda X: X @ slope.T + 0.1), observation=lambda x: x @ matrix.T)
    u = case.rng.normal(size=(30, 2))
    common = {"controller": gpdm.LinearFeedback([[0.2], [0.1]]), "samples": 5, "rng": 0}
    expected, run = native.simulate([0, 0], u, **common), called.simulate([0, 0], u, **common)
    assert_allclose(run.outputs, expected.outputs, atol=1e-9)
    simulator = called.simulator([0, 0], rng=0, sample=2)
    assert_allclose(simulator.predict(u[0]), native.simulator([0, 0]).predict(u[0]), atol=1e-12)
    assert_allclose([simulator.step(each) for each in run.inputs[2]], run.outputs[2, 1:], atol=1e-9)
    assert_allclose(
        called.conditionals(run.states[0], run.inputs[0]), native.conditionals(run.states[0], run.inputs[0]), atol=1e-9
    )


def test_a_selective_memory_samples_the_true_model_with_few_points(thomas, closed_loop):
    common = {**closed_loop, "steps": 120, "samples": 400, "rng": 0}
    spreads = [np.linalg.norm(thomas.simulate(memory=m, **common).states[:, -1].std(axis=0)) for m in (120, "full", 0)]
    assert spreads[1] == pytest.approx(spreads[0], rel=0.1)
    assert spreads[2] < spreads[0] / 5
    long = thomas.simulate(**closed_loop, steps=30_000, samples=2, memory=Informative(80), rng=0)
    assert not long.forgotten.any()
    assert np.abs(long.states).max() < 2


@pytest.mark.parametrize("observation", [None, lambda x: x**3])
def test_overflow_is_reported_per_sample_with_one_warning(observation):
    model = scalar_linear_model(1.0, observation=observation)
    with np.errstate(over="ignore"), pytest.warns(RuntimeWarning, match="overflowed") as caught:
        run = model.simulate([1.0], steps=2500, samples=30, memory=2, rng=0)
    assert [warning.filename for warning in caught] == [__file__]
    assert 0 < np.sum(run.diverged_at >= 0) < 30
    for row, states, outputs in zip(run.diverged_at, run.states[..., 0], run.outputs[..., 0]):
        lost = np.arange(2501) >= (row if row >= 0 else np.inf)
        assert_array_equal(np.isnan(states), lost)
        assert_array_equal(~np.isfinite(outputs), lost)
        assert row < 0 or abs(states[1]) > 1


def test_a_controller_that_overflows_on_a_runaway_plant_is_not_at_fault():
    with np.errstate(over="ignore"), pytest.warns(RuntimeWarning, match="1 of 2"):
        run = linear_model([[1.0]], [[1.0]]).simulate([[2.0], [-0.5]], controller=lambda t, y: y**2, steps=30, rng=0)
    assert run.diverged_at[0] > 5
    assert run.diverged_at[1] == -1


def test_many_threads_share_one_model(thomas, closed_loop):
    def draw(seed):
        return thomas.simulate(**closed_loop, steps=200, samples=20, rng=seed % 3).states

    with ThreadPoolExecutor(6) as pool:
        for seed, states in enumerate(pool.map(draw, range(12))):
            assert_array_equal(states, draw(seed))


def test_a_controllers_exception_is_the_cause():
    with pytest.raises(ValueError, match=r"controller, at step 3, raised ZeroDivisionError") as caught:
        Case(0).model().simulate([0, 0], steps=5, controller=lambda t, y: y * (1 // (3 - t)))
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


@pytest.mark.parametrize(
    ("change", "word"),
    [
        ({"initial": [0, 0, 0]}, "initial"),
        ({"initial": [0, np.inf]}, "initial"),
        ({"initial": np.zeros((3, 2)), "samples": 2}, "initial gives 3"),
        ({"inputs": np.zeros(4)}, "inputs"),
        ({"inputs": np.full((4, 2), np.nan)}, "inputs"),
        ({"inputs": np.zeros((5, 2))}, "inputs gives 5"),
        ({"inputs": np.zeros((0, 4, 2))}, "samples"),
        ({"steps": None}, "steps"),
        ({"steps": -1}, "steps"),
        ({"steps": 2.5}, "steps"),
        ({"samples": 0}, "samples"),
        ({"memory": -1}, "memory"),
        ({"memory": 2.5}, "memory"),
        ({"memory": "all"}, "memory"),
        ({"memory": [3]}, "memory"),
        ({"rng": -1}, "rng"),
        ({"rng": "a"}, "rng"),
        ({"threads": 0}, "threads"),
        ({"first_sample": -1}, "first_sample"),
        ({"innovations": np.zeros((1, 4, 3))}, "innovations"),
        ({"past_inputs": [[0, 0]]}, "past_inputs"),
        ({"controller": 3}, "controller"),
        ({"controller": lambda t, y: y[:, 0]}, "controller"),
        ({"controller": lambda t, y: None}, "controller"),
        ({"controller": lambda t, y: y * np.nan}, "controller"),
        ({"controller": gpdm.LinearFeedback([[1, 2]])}, "controller"),
    ],
)
def test_bad_input_names_the_argument(change, word):
    with pytest.raises((ValueError, TypeError), match=word):
        Case(0).model().simulate(**{"initial": [0, 0], "steps": 4, **change})


@pytest.mark.parametrize(
    "options",
    [
        {"process_noise_variance": -1},
        {"dt": 0},
        {"input_names": ["a"]},
        {"output_names": ["a", "a"]},
        {"output_names": "ab"},
        {"observation": gpdm.Observation([[1, 2, 3]])},
        {"observation": [[1, 2]]},
    ],
)
def test_a_bad_description_of_the_plant_is_named(options):
    with pytest.raises((ValueError, TypeError), match=next(iter(options))):
        Case(0).model(**options)
