import copy
import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import control
import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu
from numpy.testing import assert_allclose, assert_array_equal

import gpdm
from gpdm import AtRest
from plants import valve, valve_log
from reference import Case, linear_model

DATA = Path(__file__).parents[2] / "data"
Y, U = valve_log(5, 200)
START = {"initial": Y[:101], "past_inputs": U[:100]}


@pytest.mark.parametrize("kept", ["version-2.gpdm", "version-2.pickle"])
def test_a_version_2_model_keeps_its_mean_and_the_distribution_of_its_outputs(kept, tmp_path):
    old = pickle.loads((DATA / kept).read_bytes())["model"] if "pickle" in kept else gpdm.load(DATA / kept)
    old.save(tmp_path / "again.gpdm")
    model, rest = gpdm.load(tmp_path / "again.gpdm"), AtRest(0.1, 0.1)
    u, mean_run, mean, deviation, roughness = np.loadtxt(DATA / "version-2-moments.txt").T
    assert_allclose(model.simulate_mean(rest, u).outputs[0, 1:, 0], mean_run, atol=0.01 * deviation.min())
    run = model.simulate(rest, u, samples=20_000, rng=0)
    outputs, noise = run.outputs[..., 0], (run.outputs - run.states)[:, 1:, 0]
    assert_allclose((outputs.mean(axis=0)[1:] - mean) / deviation, 0, atol=0.04)
    assert_allclose([outputs.std(axis=0)[1:], np.diff(outputs).std(axis=0)], [deviation, roughness], rtol=0.03)
    assert abs(np.corrcoef(noise[:, 50], run.states[:, 51, 0])[0, 1]) < 0.025
    assert (model.dt, model.input_names, model.output_names) == (0.05, ("pump",), ("Füllstand",))
    assert (model.selection.chosen.delays, model.memory) == ((2,), "function")


def test_a_simulator_of_version_2_goes_on_from_its_latest_rows():
    kept = pickle.loads((DATA / "version-2.pickle").read_bytes())
    assert_allclose(kept["simulator"].output, kept["output"])
    expected = kept["model"].simulate(AtRest(0.1, 0.1), np.full(21, 0.5), samples=200, rng=0).outputs[:, -1, 0]
    assert (
        abs(kept["simulator"].step([0.5])[0] - expected.mean()) < 4 * expected.std() < 0.5 * abs(expected.mean() - 0.1)
    )


def test_a_version_3_file_opens_whole():
    model, draws = gpdm.load(DATA / "version-3.gpdm"), np.loadtxt(DATA / "version-3-draws.txt")
    run = model.simulate(AtRest(0.1, 0.1), draws[:, 0], rng=2026, first_sample=3)
    assert_allclose(run.outputs[0, 1:, 0], draws[:, 1], atol=1e-8)
    assert (model.dt, model.input_names, model.output_names) == (0.05, ("pump",), ("Füllstand",))
    assert "backlash" in model.selection.chosen.kernel
    assert "backlash of" in str(model.summary(rng=0))


def test_a_sample_has_the_same_bits_after_saving_pickling_and_forking(hidden, tmp_path):
    expected = hidden.simulate(inputs=U[100:], samples=11, rng=1, **START).outputs[9]
    hidden.save(tmp_path / "plant.gpdm")
    for model in (gpdm.load(tmp_path / "plant.gpdm"), pickle.loads(pickle.dumps(hidden))):
        assert_array_equal(model.simulate(inputs=U[100:], first_sample=9, rng=1, **START).outputs[0], expected)
        assert str(model.selection) == str(pickle.loads(pickle.dumps(hidden.selection)))
    simulator = hidden.simulator(rng=1, sample=9, **START)
    for t, u in enumerate(U[100:140]):
        simulator = pickle.loads(pickle.dumps(simulator)) if t % 7 else copy.deepcopy(simulator)
        assert_array_equal(simulator.step([u]), expected[t + 1])


def test_the_states_are_the_outputs_before_the_sensors_noise(hidden):
    run = hidden.simulate(inputs=U[100:], samples=100, rng=0, **START)
    assert np.std(run.outputs[:, 1:] - run.states[:, 1:]) == pytest.approx(0.05, rel=0.1)
    assert np.abs(np.median(run.states[..., 0], axis=0)[:-1] - valve(U)[100:]).max() < 0.12
    assert (run.outputs[:, 0] == Y[100]).all()
    assert not run.forgotten.any()


def test_fewer_rows_give_a_wider_start_and_the_oldest_input_was_held(hidden):
    def run(initial, past_inputs):
        return hidden.simulate(initial, U[100:103], past_inputs=past_inputs, samples=300, rng=0).states[:, 1]

    assert run([np.nan], [0.3]).std() > 5 * run([Y[100]], [0.3]).std() > 7 * run(Y[:101], U[:100]).std()
    assert_array_equal(run(Y[98:101], [0.3]), run(Y[98:101], np.full(300, 0.3)))


def test_a_rest_that_the_plant_cannot_have_starts_from_the_given_output(hidden):
    run = hidden.simulate_mean(AtRest(44, 0), np.zeros(5))
    assert_allclose(run.outputs[0, :, 0], 40 + 4 * 0.85 ** np.arange(6), atol=0.35)


def test_validate_starts_a_rest_at_the_first_row(hidden):
    result = hidden.validate(Y, U, initial=AtRest(40, 0))
    assert (result.warmup, result.rmse[0] < 0.07) == (1, True)


def test_each_sample_may_have_its_own_start(hidden):
    initial, past = np.array([Y[:60], Y[90:150]])[..., None], np.array([U[:59], U[90:149]])[..., None]
    both = hidden.simulate(initial, steps=5, past_inputs=past, rng=0).outputs
    assert_array_equal(
        both[1], hidden.simulate(initial[1], steps=5, past_inputs=past[1], first_sample=1, rng=0).outputs[0]
    )


def test_the_linearisation_the_equilibrium_and_casadi_agree_with_the_mean(hidden):
    rest = hidden.equilibrium([0.2])
    assert rest[0] == pytest.approx(40 + 5 * np.tanh(0.4), abs=0.08)
    A, B, C, D = hidden.linearize(rest, [0.2])
    pulse = np.r_[1e-6, np.zeros(11)]
    moved, still = (hidden.simulate_mean(AtRest(rest, 0.2), 0.2 + u).outputs[0, 1:, 0] for u in (pulse, 0 * pulse))
    assert_allclose(
        [(C @ np.linalg.matrix_power(A, k) @ B).item() for k in range(12)], (moved - still) / 1e-6, atol=1e-3
    )
    assert not D.any()

    step, state = gpdm.interop.casadi_function(hidden), hidden.hidden_state(**START)
    assert_array_equal(state[-3:], U[97:100])
    assert hidden.linearize(state, [0.0]).A.shape == (len(state),) * 2
    for u, expected in zip(3 * U[100:], hidden.simulate_mean(inputs=3 * U[100:], **START).outputs[0, 1:, 0]):
        state, y = step(state, u)
        assert float(y) == pytest.approx(expected, abs=1e-8)


def test_python_control_starts_from_the_history_followed_by_zeros(hidden):
    y, u = np.full(hidden.output_lags, 40.0), np.zeros(hidden.input_lags - 1)
    system = gpdm.interop.control_system(hidden, rng=2)
    result = control.input_output_response(system, 0.5 * np.arange(30), U[:30], [np.r_[y, u], 0])
    assert_array_equal(result.outputs.ravel(), hidden.simulate(y, U[:29], past_inputs=u, rng=2).outputs.ravel())


def equilibrium_state(model, y, u):
    return [np.tile(y, model.output_lags), np.tile(u, model.input_lags - 1), 0]


def test_python_control_does_not_take_a_short_state_for_a_history_that_ends_in_zeros(hidden):
    system = gpdm.interop.control_system(hidden, rng=2)
    with pytest.raises(ValueError, match=f"output_lags = {hidden.output_lags} rows"):
        control.input_output_response(system, np.array([0, 0.5]), 0, [40.0, 0])
    with pytest.raises(ValueError, match="output_lags"):
        control.linearize(system, [40.0, 0], [0.0])
    with pytest.warns(UserWarning, match="output_lags"):
        control.input_output_response(system, np.array([0, 0.5]), 0, [hidden.hidden_state(**START), 0])


@pytest.mark.parametrize("sample", range(3))
def test_python_control_linearises_the_sample_at_its_initial_state_and_later(hidden, sample):
    system, rest = gpdm.interop.control_system(hidden, rng=2, sample=sample), hidden.equilibrium([0.3])
    start, omega = equilibrium_state(hidden, rest, 0.3), np.array([0.01, 0.3, 2])
    linear = control.linearize(system, start, [0.3], copy_names=True)
    expected = hidden.frequency_response(omega, at=AtRest(rest, 0.3), samples=3, rng=2)[sample]
    assert_allclose(linear(np.exp(0.5j * omega)), expected.ravel(), rtol=1e-9)
    assert (linear.dt, linear.input_labels, linear.output_labels) == (0.5, ["valve"], ["flow"])

    def outputs(state, u):
        return control.input_output_response(system, 0.5 * np.arange(len(u)), u, state).outputs.ravel()

    later = control.input_output_response(system, 0.5 * np.arange(80), -0.6, start).states[:, -1]
    pulse = np.r_[1e-6, np.zeros(11)]
    moved = (outputs(later, pulse - 0.6) - outputs(later, np.full(12, -0.6))) / 1e-6
    linear = control.linearize(system, later, -0.6)
    assert_allclose(control.forced_response(linear, U=1e6 * pulse).outputs, moved, atol=1e-4)


def test_differences_through_a_connected_system_at_step_0_are_warned_of(hidden):
    loop = control.series(control.ss([], [], [], 2, dt=0.5), gpdm.interop.control_system(hidden, rng=2))
    with pytest.warns(UserWarning, match="before connecting it"):
        control.linearize(loop, equilibrium_state(hidden, 40.0, 0.0), 0)


def test_an_fmu_has_a_parameter_for_each_value_given(hidden, tmp_path):
    path, start = str(tmp_path / "plant.fmu"), {"initial": [41.0, np.nan, 42.0], "past_inputs": [0.4]}
    gpdm.export_fmu(hidden, path, rng=3, **start)
    assert validate_fmu(path) == []
    names = [v.name for v in fmpy.read_model_description(path).modelVariables if v.name.startswith("initial")]
    assert names == ["initial0", "initial1", "initial2"]
    result = fmpy.simulate_fmu(path, stop_time=10, output_interval=0.5, start_values={"valve": -0.5, "initial1": 41.2})
    expected = hidden.simulate([41.0, np.nan, 41.2], np.full(20, -0.5), past_inputs=[0.4], rng=3).outputs[0, :, 0]
    assert_allclose(result["flow"][:21], expected, atol=1e-8)


def test_a_verdict_is_the_same_on_other_processes(hidden):
    def verdict(**options):
        pid = gpdm.PID(0.05, 0.02, setpoint=42, limits=(-1, 1))
        return gpdm.verify(
            hidden,
            lambda run: run.states[:, -1, 0] > 42,
            initial=AtRest(40, 0),
            controller=pid,
            steps=150,
            samples=60,
            rng=0,
            **options,
        )

    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert_array_equal(verdict(executor=pool).failures, verdict().failures)
    assert 0 < verdict().probability < 1


def test_at_rest_starts_every_class():
    lagged = gpdm.OutputErrorModel(Case(0, columns=6).gp(), output_lags=2, input_lags=2)
    spelled = lagged.simulate([[0.1, 0.2]] * 2, steps=3, past_inputs=[0.5], rng=0)
    assert_array_equal(lagged.simulate(AtRest([0.1, 0.2], [0.5]), steps=3, rng=0).outputs, spelled.outputs)
    for rest in (AtRest(0.3), pickle.loads(pickle.dumps(AtRest([[0.3]], [1.0])))):
        assert linear_model([[0.5]], [[1.0]]).simulator(rest).state == 0.3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (START | {"memory": 5}, "is a window"),
        (START | {"innovations": np.zeros((1, 4, 1))}, "takes no innovations"),
        ({"initial": Y, "past_inputs": [0.1, np.nan, 0.1]}, "past_inputs holds NaN"),
        ({"initial": [np.inf], "past_inputs": U}, "initial must be finite"),
        ({"initial": AtRest([1, 2], 0)}, "AtRest's outputs must have shape"),
        ({"initial": AtRest(40)}, "AtRest needs the inputs"),
        ({"initial": AtRest(40, 0), "past_inputs": U}, "cannot go with AtRest"),
    ],
)
def test_bad_input_names_its_cause(hidden, options, words):
    with pytest.raises(ValueError, match=words):
        hidden.simulate(steps=4, **options)


def test_what_needs_a_regression_is_refused(hidden):
    assert not any(hasattr(hidden, name) for name in ("gp", "updated", "conditionals"))
    with pytest.raises(TypeError, match="HiddenStateModel"):
        gpdm.metrics.choose_memory(hidden, AtRest(40, 0), steps=5)
