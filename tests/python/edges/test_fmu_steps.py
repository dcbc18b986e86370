"""Communication steps of any length, against the plant's own sample instants."""

import numpy as np
import pytest
from fmu_host import MODEL, START, exported, running
from numpy.testing import assert_allclose, assert_array_equal

from reference import linear_model

TICKS = 1000  # In a sample time. Whole ticks tell without round-off which instants a step reaches.
PATTERNS = {
    "faster": [200] * 150,
    "slower": [2500] * 12,
    "no ratio": [371] * 80,
    "clipped at the end": [1000] * 5 + [500],
    "just before and after": [999, 1, 1, 998, 2, 999] * 5,
    "whole steps between the instants": [300] + [1000] * 9 + [700] + [2000] * 3,
    "empty steps": [0, 400, 0, 600, 0, 0, 1000] * 4,
    "random": np.random.default_rng(1).integers(1, 2500, 60).tolist(),
}


def follow(fmu, starts, lengths, inputs, references=(1, 2)):
    outputs = []
    for start, length, u in zip(starts, lengths, inputs):
        fmu.setReal([0], [u])
        fmu.doStep(start, length)
        outputs.append(fmu.getReal(references))
    return outputs


@pytest.mark.parametrize("start", [0.0, -0.73, 1e6 + 0.03])
@pytest.mark.parametrize("summed", [False, True])
@pytest.mark.parametrize("pattern", PATTERNS)
def test_a_sample_uses_the_input_at_the_start_of_its_interval_and_holds_its_output(tmp_path, pattern, summed, start):
    ticks = np.r_[0, np.cumsum(PATTERNS[pattern])]
    inputs = np.random.default_rng(0).uniform(-1, 1, len(ticks) - 1)
    if summed:
        lengths = np.diff(ticks) * (0.1 / TICKS)
        times = np.cumsum([start, *lengths])
    else:
        times = start + ticks * (0.1 / TICKS)
        lengths = np.diff(times)
    with running(exported(tmp_path, rng=3, **START), start, start + ticks[-1] * (0.1 / TICKS)) as fmu:
        outputs = follow(fmu, times, lengths, inputs)
    in_force = np.searchsorted(ticks, TICKS * np.arange(ticks[-1] // TICKS), side="right") - 1
    expected = MODEL.simulate(inputs=inputs[in_force], rng=3, **START).outputs[0]
    assert_allclose(outputs, expected[ticks[1:] // TICKS], atol=1e-7)


def counts(tmp_path, dt, starts, lengths):
    """The samples taken after each step, by a plant that counts them."""
    with running(exported(tmp_path, linear_model([[1.0]], [[1.0]], dt=dt), initial=[0.0], memory=1), starts[0]) as fmu:
        fmu.setReal([0], [1.0])
        taken = []
        for start, length in zip(starts, lengths):
            fmu.doStep(start, length)
            taken += fmu.getReal([1])
    return np.rint(taken)


@pytest.mark.parametrize("parts", [1, 3])
def test_round_off_in_a_sum_of_steps_does_not_build_up(tmp_path, parts):
    times = np.cumsum([1.7e9] + [0.01 / parts] * 30_000)  # Seconds since 1970.
    assert abs(times[-1] - times[0] - 300 / parts) > 0.005 * 0.01  # Far more than counts as reaching an instant.
    taken = counts(tmp_path, 0.01, times, np.full(30_000, 0.01 / parts))
    assert_array_equal(taken, np.arange(1, 30_001) // parts)


def test_whole_steps_count_by_their_length_when_the_time_is_coarse(tmp_path):
    times = (1000 + 0.1 * np.arange(200)).astype(np.float32).tolist()
    assert_array_equal(counts(tmp_path, 0.1, times, [0.1] * 200), np.arange(1, 201))


def test_times_in_whole_microseconds_reach_their_instants(tmp_path):
    times = np.round(np.arange(301) / 30, 6)
    assert_array_equal(counts(tmp_path, 1 / 30, times, np.diff(times)), np.arange(1, 301))


def test_a_step_that_is_slightly_long_gains_on_the_instants(tmp_path):
    times = np.arange(25_001) * 1.00005
    assert counts(tmp_path, 1.0, times, np.diff(times))[-1] == 25_001


def test_very_short_steps_reach_an_instant_on_time(tmp_path):
    times = np.r_[0, 1 + np.arange(-2000, 21) * 1e-7, 2 - 1e-3, 2]
    assert_array_equal(counts(tmp_path, 1.0, times, np.diff(times)), [0] * 2000 + [1] * 22 + [2])


def test_very_short_steps_add_up(tmp_path):
    times = np.r_[np.arange(2001) * 5e-7, 1]
    assert counts(tmp_path, 1.0, times, np.diff(times))[-2:].tolist() == [0, 1]


@pytest.mark.parametrize("model", ["lagged", "function", "hidden"])
def test_a_state_from_mid_interval_keeps_the_time_and_the_sampled_input(tmp_path, request, model):
    if model == "hidden":
        model, options = request.getfixturevalue("hidden"), {"initial": [41.0], "past_inputs": [0.4]}
    else:
        model, options = MODEL, {**START, "memory": "function" if model == "function" else 4}
    path, length = exported(tmp_path, model, **options), 0.3 * model.dt
    starts, inputs = 5 + length * np.arange(40), np.random.default_rng(0).uniform(-1, 1, 40)

    def run(fmu, part):
        return follow(fmu, starts[part], [length] * 40, inputs[part], [1])

    with running(path, 5.0) as fmu:
        run(fmu, slice(12))
        state = fmu.getFMUstate()
        stored, expected = fmu.serializeFMUstate(state), run(fmu, slice(12, None))
        fmu.setFMUstate(state)
        fmu.freeFMUstate(state)
        assert run(fmu, slice(12, None)) == expected
    with running(path) as other:
        state = other.deSerializeFMUstate(stored)
        other.setFMUstate(state)
        other.freeFMUstate(state)
        assert other.getReal([0]) == [inputs[11]]
        assert run(other, slice(12, None)) == expected
