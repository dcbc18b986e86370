import sys

import casadi
import control
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose, assert_array_equal

import gpdm
from gpdm import interop, kernels
from reference import ELEMENTARY, Case, linear_model

SENSOR = gpdm.Observation([[1.0, 0.5]], 0.01)
LAGGED = gpdm.OutputErrorModel(
    Case(0, columns=6).gp(mean="linear"), output_lags=2, input_lags=2, observation=SENSOR, dt=0.1, input_names=["a.b"]
)
START = {"initial": [[0.1, 0.2], [0.3, 0.4]], "past_inputs": [0.5]}
EPISODE = {"action_limits": (-1, 1), "reward": lambda y, u: y[0] - u[0], "steps": 3}


@pytest.mark.filterwarnings("ignore:.*infinity")
def test_each_gymnasium_episode_is_the_next_sample_of_the_seed():
    env = interop.gymnasium_env(LAGGED, **START, **EPISODE)
    check_env(env, skip_render_check=True)
    run = LAGGED.simulate(inputs=[0.5, 1.0, -1.0], samples=2, rng=8, **START)
    for outputs, seed in zip(run.outputs, [8, None]):
        first, _ = env.reset(seed=seed)
        seen, rewards, terminated, truncated, _ = zip(*(env.step(np.array([u])) for u in (0.5, 7.0, -7.0)))
        assert_array_equal([first, *seen], outputs)
        assert_allclose(rewards, outputs[1:, 0] - [0.5, 1, -1])
        assert (terminated, truncated) == ((False,) * 3, (False, False, True))


def test_a_reward_is_one_number_in_any_shape():
    def reward_of(function):
        env = interop.gymnasium_env(linear_model([[0.5]], [[1.0]]), initial=[1.0], **EPISODE | {"reward": function})
        env.reset(seed=0)
        return env.step([1.0])[1]

    assert reward_of(lambda y, u: y - u) == pytest.approx(0.5)
    with pytest.raises(ValueError, match="reward must return one number"):
        reward_of(lambda y, u: np.r_[y, u])


def test_a_diverged_episode_terminates_with_a_finite_observation():
    env = interop.gymnasium_env(linear_model([[1e200]], [[1.0]]), initial=[1.0], **EPISODE)
    env.reset(seed=0)
    env.step([0.0])
    with pytest.warns(RuntimeWarning):
        y, _, terminated, _, info = env.step([0.0])
    assert (y[0], terminated, info["diverged"]) == (1e200, True, True)


@pytest.mark.parametrize("memory", [0, 3, gpdm.Informative(5)])
def test_the_python_control_system_is_a_pure_function_with_the_same_bits(memory):
    system, u = interop.control_system(LAGGED, memory=memory, rng=2, sample=1), np.sin(np.arange(21.0))
    start = np.r_[0.1, 0.2, 0.3, 0.4, 0.5, np.zeros(system.nstates - 5)]
    response = control.input_output_response(system, 0.1 * np.arange(21), u, start)
    expected = LAGGED.simulate(inputs=u[:-1], memory=memory, rng=2, first_sample=1, **START)
    assert_allclose(response.outputs, expected.outputs[0, :, 0], atol=1e-9)
    for t in (12, 3, 12):
        assert_array_equal(system.dynamics(0, response.states[:, t], response.inputs[t]), response.states[:, t + 1])
    assert (system.dt, system.input_labels) == (0.1, ["a_b"])
    with pytest.raises(ValueError, match="followed by zeros"):  # python-control spreads a scalar over the whole state.
        control.input_output_response(system, [0, 0.1], 0, 1.0)
    with pytest.raises(ValueError, match="memory"):
        interop.control_system(LAGGED, memory="full")


def test_one_row_of_outputs_for_a_lagged_history_is_warned_of():
    with pytest.warns(UserWarning, match="output_lags = 2 rows"):
        control.input_output_response(interop.control_system(LAGGED, memory=0), np.array([0, 0.1]), 0, [[0.1, 0.2], 0])


def test_a_whole_function_linearises_in_python_control_and_a_large_memory_says_so(monkeypatch):
    case = Case(0, rows=200)
    model = gpdm.StateSpaceModel(gpdm.GaussianProcess(case.X, case.Y, kernel=kernels.Matern52(), noise_variance=1e-6))
    system = interop.control_system(model.with_memory("function"), rng=1)
    linear = control.linearize(system, [0.1, 0.2, 0], [0.3, 0.4])
    moved = [model.simulate([0.1, 0.2], [[u, 0.4]], memory="function", rng=1).states[0, 1] for u in (0.3, 0.300001)]
    assert_allclose(linear.B[:2, 0], 1e6 * (moved[1] - moved[0]), atol=1e-4)

    small = interop.control_system(model, memory=2, rng=1)
    with pytest.warns(UserWarning, match="may be far off"):
        linear = control.linearize(small, [0.1, 0.2, 0], [0.3, 0.4])
    moved = [model.simulate([0.1, 0.2], [[u, 0.4]], memory=2, rng=1).states[0, 1] for u in (0.3, 0.300001)]
    assert_allclose(linear.B[:2, 0], 1e6 * (moved[1] - moved[0]), atol=1e-4)

    with pytest.warns(UserWarning, match='memory="function", whose state has 3 numbers'):
        large = interop.control_system(model)
    monkeypatch.setattr("gpdm._support.limits._memory_limit", lambda: 1e9)
    with pytest.raises(ValueError, match=r'linearising .* GB .*memory="function"'):
        control.linearize(large, np.zeros(large.nstates), [0, 0])


COMPOSITE = kernels.Matern32(0.5, [1, 2], dims=[3, 0]) * kernels.Matern52() + kernels.Linear(0.3, 2.0, 0.5, dims=[1])


@pytest.mark.parametrize("kernel", [kind(0.7, [1.0, 2.0, 1.5, 0.8]) for kind in ELEMENTARY] + [COMPOSITE])
@pytest.mark.parametrize("states", [1, 4])
def test_casadi_has_the_same_values_and_derivatives_even_at_a_training_point(kernel, states):
    case = Case(0, outputs=states)
    gp = gpdm.GaussianProcess(case.X, case.Y, kernel=kernel, noise_variance=0.01, mean="linear")
    function, x = interop.casadi_function(gpdm.StateSpaceModel(gp)), casadi.SX.sym("x", 4)
    mean, variance = function(x[:states], x[states:, 0])
    evaluate = casadi.Function("f", [x], [mean, variance, casadi.jacobian(mean, x)])
    for point in (case.X[3], np.array([0.3, -0.2, 0.1, 0.9])):
        values = [np.array(value) for value in evaluate(point)]
        assert_allclose(np.hstack(values[:2]).T, np.vstack(gp.predict(point)), atol=1e-10)
        assert_allclose(values[2], gp.jacobian(point)[0], atol=1e-8)


def test_casadi_refuses_a_python_mean():
    with pytest.raises(ValueError, match="mean"):
        interop.casadi_function(gpdm.StateSpaceModel(Case(0, columns=2).gp(mean=np.sin)))


@pytest.mark.parametrize(
    ("module", "use"),
    [
        ("casadi", lambda: interop.casadi_function(LAGGED)),
        ("control", lambda: interop.control_system(LAGGED)),
        ("gymnasium", lambda: interop.gymnasium_env(LAGGED, **START, **EPISODE)),
        ("matplotlib", lambda: gpdm.plots.plot_run(LAGGED.simulate(steps=1, **START))),
    ],
)
def test_a_missing_library_is_named(monkeypatch, module, use):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f"pip install {module}"):
        use()
