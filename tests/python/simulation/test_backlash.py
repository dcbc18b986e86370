"""Where a run starts an actuator within its backlash, when the latest inputs do not say."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from built import LOAD, PLANTS, SPAN, built, lag
from gpdm import AtRest
from gpdm._fitting.hidden.parts.actuator import Backlash, DeadZone, SideGain
from gpdm._fitting.hidden.parts.chains import Friction
from gpdm._fitting.hidden.parts.noise import Load

GAP = np.exp(-1)
LOOSE = lag() | {Backlash(0, 1.0): [-1]}
BOTH = PLANTS["coupled"] | {Backlash(0, 1.0): [-1], Backlash(1, 1.0): [-1.5]}
HISTORIES = {
    "at an edge": np.r_[np.ones(100), np.zeros(300)],
    "inside": np.r_[np.ones(100), np.full(50, 0.5), np.full(250, 0.7)],
    "wiggling": np.r_[np.ones(100), np.full(50, 0.5), 0.7 + 0.2 * np.sin(np.arange(250))],
    "just crossed": np.r_[np.ones(100), np.zeros(292), np.ones(8)],
}


def logged(model, u):
    """The likeliest plant's outputs from a rest at zero."""
    rest = AtRest(np.zeros(model._plant.states), np.zeros(model._plant.inputs))
    return model.simulate_mean(rest, u).states[0]


@pytest.mark.parametrize("parts", [LOOSE, LOOSE | LOAD, BOTH], ids=["plain", "load", "two inputs"])
@pytest.mark.parametrize("past", HISTORIES.values(), ids=HISTORIES)
def test_a_run_from_the_end_of_a_log_goes_on_as_the_plant_does(parts, past):
    model = built(parts, doubt=0.001)
    u = np.outer(np.r_[past, np.full(40, past[-1]), np.full(40, past[-1] + 0.3)], [1, -1][: model._plant.inputs])
    y, start = logged(model, u), len(past)
    run = model.simulate(y[: start + 1], u[start:], past_inputs=u[:start], samples=1000, rng=0)
    assert_allclose(run.states.mean(axis=0), y[start:], atol=0.1 * GAP + 0.5 * run.states.std(axis=0).max())


@pytest.mark.parametrize("position", [-1, -0.4, 0, 0.9])
def test_a_rest_anywhere_in_the_gap_is_kept(position):
    model, rest = built(LOOSE), AtRest(0.2 + position * GAP, 0.2)
    assert_allclose(model.simulate_mean(rest, np.full(100, 0.2)).states, rest.outputs[0], atol=1e-3)
    estimator = model.estimator(rest)
    assert_allclose([estimator.step(0.2, np.nan).mean[0] for _ in range(100)], rest.outputs[0], atol=1e-3)


@pytest.mark.parametrize(
    "corner",
    [{DeadZone(0, SPAN): [0, -1.5]}, {SideGain(0, SPAN): [0, -0.9]}, {Friction(0, 1, 0.0, 0.1): [-1.5]}],
    ids=["dead zone", "side gain", "friction"],
)
def test_a_corner_within_the_gap_moves_no_sample_off_an_equilibrium(corner):
    model = built(lag(deviation=0.005) | {Backlash(0, 1.0): [-1]} | corner, doubt=0.001)
    for u in np.linspace(-0.6, 0.6, 61):
        y = model.equilibrium([u])
        assert_allclose(model.simulate(AtRest(y, u), np.full(100, u), samples=32, rng=0).states, y[0], atol=0.02)


@pytest.mark.parametrize("rows", [1, 4, 16])
def test_the_position_has_the_posterior_that_the_filter_gives_a_constant_load(rows):
    def ends(part):
        model, start = built(lag(deviation=0.1) | part, doubt=0), {"past_inputs": [0.0], "samples": 32}
        return np.array([model.simulate([0.1] * rows, np.zeros(150), rng=k, **start).states[:, -1] for k in range(60)])

    found, expected = ends({Backlash(0, 1.0): [-1]}), ends({Load(("input", 0)): [np.log(GAP / np.sqrt(3)), 30]})
    expected = expected.clip(-GAP, GAP)
    assert found.mean() == pytest.approx(expected.mean(), abs=0.1 * expected.std())
    assert found.std() == pytest.approx(expected.std(), rel=0.07)


def test_without_outputs_the_band_spans_the_gap_and_so_does_the_estimators():
    model, blind = built(LOOSE, doubt=0.001), {"initial": [np.nan], "past_inputs": [0.0]}
    ends = [model.simulate(inputs=np.zeros(100), samples=32, rng=k, **blind).states[:, -1, 0] for k in range(10)]
    assert_allclose([np.min(ends), np.max(ends), np.std(ends)], [-GAP, GAP, GAP / np.sqrt(3)], rtol=0.15)
    estimator = model.estimator(**blind)
    variance = [estimator.step(0.0, np.nan).variance[0] for _ in range(100)][-1]
    assert np.sqrt(variance) == pytest.approx(GAP / np.sqrt(3), rel=0.15)


def test_a_sample_has_the_same_bits_alone_in_a_batch_and_among_other_histories():
    model, u = built(BOTH, PLANTS["coupled"] | {Backlash(1, 1.0): [-2]}), np.full((9, 2), 0.3)
    y = np.random.default_rng(0).uniform(-0.2, 0.2, (20, 1, 2)).repeat(5, axis=1)
    start = {"inputs": u, "past_inputs": np.zeros((1, 2)), "rng": 0}
    each = model.simulate(y, samples=20, **start).outputs
    for k in (0, 7, 19):
        assert_array_equal(model.simulate(y[k], samples=20, **start).outputs[k], each[k])
        assert_array_equal(model.simulate(y[k], first_sample=k, **start).outputs[0], each[k])


@pytest.mark.parametrize("guess", [None, -1.0, 2.0])
def test_the_equilibrium_is_that_of_the_middle(guess):
    assert built(LOOSE).equilibrium([0.5], guess=guess)[0] == pytest.approx(0.5, abs=1e-9)
