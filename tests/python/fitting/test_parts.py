"""Each part of a hidden-state model is found where a plant has it, with its size."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import gpdm
from gpdm import AtRest
from gpdm._fitting.hidden.parts.chains import Chain
from gpdm._fitting.hidden.parts.sensor import Sensor
from plants import lagging, levels, rms


def following(u, rule):
    positions = [u[0]]
    for command in u[1:]:
        positions.append(rule(positions[-1], command))
    return np.array(positions)


def rubbing(u):
    speeds = [0.0]
    for force in u[:-1]:
        free = 0.9 * speeds[-1] + 0.1 * force
        speeds.append(np.sign(free) * max(abs(free) - 0.025, 0))
    return np.array(speeds)


def uneven(u):
    return following(np.r_[0, u[:-1]], lambda x, command: x + 0.1 * np.exp(0.6 * x) * (command - x))


PLANTS = {
    r"backlash of ±(\S+)": (0.1, lambda u: lagging(following(u, lambda at, to: np.clip(at, to - 0.1, to + 0.1)), 0.8)),
    r"rate limit of (\S+)": (0.1, lambda u: lagging(following(u, lambda at, to: np.clip(to, at - 0.1, at + 0.1)), 0.8)),
    r"dead zone of ±(\S+)": (0.2, lambda u: lagging(u - np.clip(u, -0.2, 0.2), 0.8)),
    r"that is (\S+) times": (0.4, lambda u: lagging(np.where(u < 0, 0.4 * u, u), 0.8)),
    r"a curve on u0": (None, lambda u: lagging(np.tanh(2 * u), 0.8)),
    r"a curve on y0": (None, lambda u: np.exp(lagging(lagging(u, 0.8), 0.6))),
    r"friction on y0": (None, rubbing),
    r"times as fast": (None, uneven),
    r"nothing above (\S+)": (0.5, lambda u: lagging(u, 0.8)),
}


@pytest.mark.parametrize("words", PLANTS)
def test_a_part_is_found_and_every_tool_runs_it(words):
    (size, plant), rng = PLANTS[words], np.random.default_rng(0)
    u, new = levels(rng, 900, 16), 0.9 * levels(rng, 200, 16)
    y = plant(u) + rng.normal(0, 0.005, 900)
    model = gpdm.HiddenStateModel.fit(np.minimum(y, 0.5) if "above" in words else y, u)
    found = re.search(words, str(model.summary(samples=8, rng=0)))
    assert found
    assert size is None or float(found[1]) == pytest.approx(size, rel=0.1)

    start = {"initial": plant(new)[:41], "past_inputs": new[:40]}
    mean = model.simulate_mean(inputs=new[40:-1], **start).states[0, 1:, 0]
    assert rms(mean - plant(new)[41:]) < 0.005
    step, state = gpdm.interop.casadi_function(model), model.hidden_state(**start)
    for command, expected in zip(new[40:], mean):
        state, output = step(state, command)
        assert float(output) == pytest.approx(expected, abs=1e-9)


def test_a_dead_time_need_not_be_a_whole_number_of_rows():
    rng = np.random.default_rng(0)
    u = levels(rng, 500, 5)
    y = lagging(np.repeat(u, 10), 0.98, 24 + 9)[9::10] + rng.normal(0, 0.003, 500)  # The plant has ten steps to a row.
    low, middle, high = gpdm.HiddenStateModel.fit(y, u).summary(rng=0).dead_time[:, 0, 0]
    assert low < middle < high
    assert middle == pytest.approx(2.4, abs=0.05)


def test_a_drift_under_the_sensors_noise_keeps_its_size_in_the_true_output():
    rng = np.random.default_rng(0)
    u, drift = levels(rng, 4000), lfilter([0.1 * np.sqrt(1 - 0.9**2)], [1, -0.9], rng.normal(size=4000))
    model = gpdm.HiddenStateModel.fit(lagging(u, 0.5) + drift + rng.normal(0, 0.15, 4000), u)
    run = model.simulate(AtRest(0, 0), steps=200, samples=400, rng=0)
    assert run.states[:, 100:].std() == pytest.approx(drift.std(), rel=0.12)
    assert (run.outputs - run.states)[:, 1:].std() == pytest.approx(0.15, rel=0.05)


def test_a_load_explains_an_equilibrium_so_that_a_run_starts_without_a_bump():
    rng = np.random.default_rng(0)
    u, load = levels(rng, 1500), lfilter([0.2 * np.sqrt(1 - 0.995**2)], [1, -0.995], rng.normal(size=1500))
    model = gpdm.HiddenStateModel.fit(lagging(u + load, 0.8) + rng.normal(0, 0.005, 1500), u)
    assert "a load on u0" in str(model.summary(samples=8))
    run = model.simulate(AtRest(0.25, 0), steps=5, samples=200, rng=0)
    assert_allclose(run.states.mean(axis=0), 0.25, atol=0.01)


def test_outputs_share_an_unstable_state():
    """With a copy of it for each output, no controller could hold both."""
    rng, x, rows = np.random.default_rng(0), np.zeros(2), []
    for goal in 0.3 * levels(rng, 600):
        y = x + rng.normal(0, 0.002, 2)
        rows.append([*y, 6 * (goal - y[0]) - 4 * y[1]])
        speed = x[1] + 0.1 * (x[0] + rows[-1][2])
        x = np.array([x[0] + 0.1 * speed, speed])
    model = gpdm.HiddenStateModel.fit(*np.hsplit(np.array(rows), [2]))
    run = model.simulate(AtRest([0, 0], 0), controller=gpdm.LinearFeedback([[6, 4]]), steps=500, samples=50, rng=0)
    assert np.abs(run.states).max() < 0.05


def test_a_sensor_rounds_as_the_log_did():
    rng = np.random.default_rng(0)
    u = levels(rng, 400)
    y = np.round(0.3223 * np.round((20 + 5 * lagging(u, 0.8) + rng.normal(0, 0.1, 400)) / 0.3223), 2)
    run = gpdm.HiddenStateModel.fit(y, u).simulate(AtRest(20, 0), u, rng=0)
    assert_allclose(run.outputs[0, 1:] / 0.3223, np.round(run.outputs[0, 1:] / 0.3223), atol=0.02)
    assert len(np.unique(run.states)) == 401
    assert Sensor.seen_in(rng.normal(size=400), 0).quantum == 0


@pytest.mark.parametrize("order", [1, 2, 4])
def test_a_chains_polynomials_and_stability_are_those_of_its_equations(order):
    chain, rng = Chain(0, order, (order,), h=0.3, force=1.0), np.random.default_rng(order)
    thetas = rng.normal(1, 1.5, (40, 2 * order + 1))
    for theta, is_stable in zip(thetas, chain.is_stable(thetas)):
        (alpha, beta, c), (a, b, _) = chain.polynomials(theta), np.split(np.sinh(theta), [order, -1])
        assert_allclose(chain.parameters(3 * alpha, 3 * beta, 3 * c), theta, atol=1e-8)
        step = np.eye(order + 1)  # Of the states and the input.
        for k in reversed(range(order)):
            step[k] += 0.3 * (step[k + 1] if k < order - 1 else np.r_[-a, 0]) + np.r_[np.zeros(order), 0.03 * b[k]]
        z = 1.3 + 0.4j
        direct = np.linalg.solve(z * np.eye(order) - step[:-1, :-1], step[:-1, -1])[0]
        top, bottom = (np.polyval(each[::-1], (1 - 1 / z) / 0.3) for each in (beta[0], alpha))
        assert direct == pytest.approx(top / bottom / z)
        assert is_stable == (np.abs(np.linalg.eigvals(step[:-1, :-1])).max() <= 1)


@pytest.mark.parametrize("sensor", [lambda y: np.round(y / 0.03), lambda y: np.minimum(y, 0.4)])
def test_a_reading_on_the_bands_edge_is_inside_it(sensor):
    rng = np.random.default_rng(0)
    u = levels(rng, 1200)
    y = sensor(lagging(u, 0.85) + rng.normal(0, 0.01, 1200))
    model = gpdm.HiddenStateModel.fit(y[:600], u[:600])
    assert "look like white noise" in str(model.selection)
    assert min(*model.selection.coverage, *model.validate(y[600:], u[600:], rng=0).coverage) > 0.88


@pytest.mark.parametrize("seed", range(3))
def test_a_hum_is_a_ripple_and_no_pole_of_the_plant(seed):
    rng = np.random.default_rng(seed)
    u = levels(rng, 600)
    y = lagging(u, 0.88) + 0.05 * np.sin(np.arange(600) / 4) + rng.normal(0, 0.01, 600)
    summary = gpdm.HiddenStateModel.fit(y, u).summary(rng=0)
    assert re.search("a ripple on y0.* period of about 25", str(summary))
    assert_allclose(summary.gain, 1, atol=0.03)
