import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpdm
from reference import Case, scalar_linear_model

INPUTS = np.random.default_rng(0).normal(size=(80, 2))


def advance(simulator, inputs):
    return np.array([simulator.step(u) for u in inputs])


@pytest.mark.parametrize("memory", [0, 5, gpdm.Informative(9), "full"])
@pytest.mark.parametrize("taken", [0, 50])
def test_forks_and_resets_repeat_the_same_bits(memory, taken):
    sensor = gpdm.Observation([[1, 1]], 0.1)
    model = gpdm.OutputErrorModel(
        Case(0, columns=8).gp(), output_lags=2, input_lags=2, observation=sensor, process_noise_variance=0.1
    )
    start = {"initial": np.ones((2, 2)), "past_inputs": [[0.5, 0.5]], "memory": memory, "rng": 3}
    run, simulator = model.simulate(inputs=INPUTS, **start), model.simulator(**start)
    advance(simulator, INPUTS[:taken])
    for fork in (copy.deepcopy(simulator), copy.copy(simulator), pickle.loads(pickle.dumps(simulator)), simulator):
        assert_array_equal(fork.output, run.outputs[0, taken])
        assert_array_equal(advance(fork, INPUTS[taken:]), run.outputs[0, taken + 1 :])
        assert fork.forgotten == run.forgotten[0]
        fork.reset()
        assert_array_equal(advance(fork, INPUTS), run.outputs[0, 1:])


def test_predict_gives_the_next_conditional_and_changes_nothing():
    model = Case(0).model()
    run, simulator = model.simulate([0, 0], INPUTS, memory=4, rng=1), model.simulator([0, 0], memory=4, rng=1)
    predicted = []
    for u in INPUTS:
        simulator.predict(-u)
        predicted.append(simulator.predict(u))
        simulator.step(u)
    assert_array_equal(simulator.state, run.states[0, -1])
    assert_allclose(np.swapaxes(predicted, 0, 1), model.conditionals(run.states[0], INPUTS, memory=4), atol=1e-10)


def test_every_form_of_input_and_buffer_gives_the_same_step():
    simulator = Case(0).model().simulator([0, 0], rng=1)
    expected = simulator.step(np.array([1.0, 2.0]))
    misaligned = np.zeros(17, np.uint8)[1:].view(float)
    misaligned[:] = 1, 2
    for u in ([1, 2], np.float32([1, 2]), np.array([1.0, 0, 2])[::2], np.array([1, 2], ">f8"), misaligned):
        for out in (None, np.empty(2), np.empty(4)[::2]):
            simulator.reset()
            y = simulator.step(u, out=out)
            assert out is None or y is out
            assert_array_equal(y, expected)


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        ({"u": np.array([0.0, np.nan])}, "u must"),
        ({"u": [np.inf, 0]}, "u must"),
        ({"u": np.zeros(3)}, "u must"),
        ({"u": np.zeros(2), "out": np.zeros(3)}, "out must"),
        ({"u": np.zeros(2), "out": np.zeros(2, np.float32)}, "out must"),
        ({"u": np.zeros(2), "out": np.broadcast_to(np.zeros(2), 2)}, "out must"),
    ],
)
def test_a_refused_step_changes_nothing(arguments, word):
    simulator = Case(0).model().simulator([0, 0], rng=1)
    untouched = copy.deepcopy(simulator)
    with pytest.raises((ValueError, TypeError), match=word):
        simulator.step(**arguments)
    assert_array_equal(advance(simulator, INPUTS), advance(untouched, INPUTS))


def test_overflow_warns_once_and_lasts_until_a_reset():
    simulator = scalar_linear_model(50.0).simulator([1.0], memory=1, rng=0)
    with pytest.warns(RuntimeWarning, match="overflowed") as caught:
        outputs = advance(simulator, [None] * 200)[:, 0]
    assert len(caught) == 1
    assert_array_equal(np.isnan(outputs), np.arange(1, 201) >= simulator.diverged_at)
    assert pickle.loads(pickle.dumps(simulator)).diverged_at == simulator.diverged_at
    simulator.reset()
    assert simulator.step()[0] == outputs[0]


@pytest.mark.parametrize("mean", ["zero", np.cos], ids=["native", "python mean"])
def test_two_threads_on_one_simulator_take_turns(mean):
    shared = gpdm.StateSpaceModel(Case(0, columns=2).gp(mean=mean)).simulator([0, 0], memory=6, rng=2)
    alone, steps = copy.deepcopy(shared), [np.empty(0)] * 3000
    with ThreadPoolExecutor(2) as pool:
        outputs = np.vstack(list(pool.map(advance, [shared] * 2, [steps] * 2)))
    assert_array_equal(np.sort(outputs, axis=0), np.sort(advance(alone, steps * 2), axis=0))


def test_a_reset_to_a_measurement_is_a_new_simulator(each_class):
    def path(plant):
        return [plant.output, *(plant.step([u]) for u in np.sin(np.arange(20)))]

    lagged = not isinstance(each_class, gpdm.StateSpaceModel)
    start = {"initial": [0.2, 0.3, 0.5], "past_inputs": [0.1, 0.4]} if lagged else {"initial": [0.5]}
    expected, plant = (
        path(each_class.simulator(**start, rng=2, sample=3)),
        each_class.simulator(gpdm.AtRest(0, 0), rng=2, sample=3),
    )
    path(plant)
    plant.reset(**start)
    assert_array_equal(path(copy.deepcopy(plant)), expected)
    assert_array_equal(path(plant), expected)
    with pytest.raises(ValueError, match="initial"):
        plant.reset(**start | {"initial": np.full_like(start["initial"], np.inf)})
    plant.reset()
    assert_array_equal(path(plant), expected)
