"""A log that cannot support a verdict gives a doubt, with its evidence and an experiment. A sound one gives none."""

import pickle
import re
import warnings

import numpy as np
import pytest
from scipy.signal import lfilter

import gpdm
from gpdm.requirements import Within
from plants import lagging, levels, loop_log, valve_log


def identified(y, u, **options):
    """Checks that each doubt is also a warning, is printed, and says what to log."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = gpdm.identify(y, u, **options)
    for doubt in model.selection.doubts:
        assert doubt in [str(each.message) for each in caught if each.category is UserWarning]
        assert doubt in str(model.selection)
        assert re.search(r"step \w+ (between|to either side).* hold each level for \d", doubt)
    return model, " ".join(model.selection.doubts)


def wandering(rng, rows, keep):
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=rows))


@pytest.mark.parametrize("seed", range(3))
def test_sound_logs_give_no_doubt(seed):
    assert not identified(*valve_log(seed))[1]
    assert not identified(*loop_log(seed, 600, 1.05, 8, 0.002))[1]


@pytest.fixture(scope="module")
def changed():
    rng = np.random.default_rng(0)
    u = levels(rng, 800, 15)
    return identified(np.repeat([1, 0.3], 400) * lagging(u, 0.7) + rng.normal(0, 0.01, 800), u, dt=0.5)


def test_a_plant_that_changed_has_both_its_gains_named(changed):
    gains = re.search(r"changed during.* is (\S+) \(.*\) by its first half, and (\S+) ", changed[1])
    assert [float(gains[1]), float(gains[2])] == pytest.approx([1, 0.3], abs=0.05)


def test_doubts_are_saved_and_lead_the_verdict(changed, tmp_path):
    changed[0].save(tmp_path / "plant.gpdm")
    doubts = changed[0].selection.doubts
    for model in (gpdm.load(tmp_path / "plant.gpdm"), pickle.loads(pickle.dumps(changed[0]))):
        assert pickle.loads(pickle.dumps(model.selection)).doubts == doubts
        assert len(model.selection) == 4
        near, far = (
            gpdm.verify(model, Within(-9, 9), initial=gpdm.AtRest(0, 0), inputs=[0, level], rng=0) for level in (0, 5)
        )
        assert near.doubts == far.doubts[:-1] == doubts
        assert "outside the region" in far.doubts[-1]
        assert str(far).startswith(f"Doubt: {doubts[0]}\n")


@pytest.mark.parametrize("seed", range(3))
def test_a_change_that_a_load_and_a_curve_could_imitate(seed):
    rng = np.random.default_rng(seed)
    u = levels(rng, 400, 16)
    y = lagging(np.repeat([2, 0.7], 200) * u, 0.9) + rng.normal(0, 0.03, 400)
    assert "changed during the log" in identified(y, u)[1]


def test_a_series_without_inputs_need_not_follow_its_log():
    assert not identified(wandering(np.random.default_rng(0), 300, 0.9), None)[1]


def test_a_model_that_explains_little():
    rng = np.random.default_rng(0)
    assert "little more than the average" in identified(wandering(rng, 500, 0.9), levels(rng, 500))[1]


def test_last_rows_outside_the_band():
    rng = np.random.default_rng(0)
    u = levels(rng, 300)
    y = lagging(u, 0.8) + 0.004 * np.maximum(np.arange(300) - 240, 0) + rng.normal(0, 0.02, 300)
    assert re.search(r"only \d?\d% of y0 there inside its 95% band", identified(y, u)[1])


def test_inputs_that_cannot_show_their_effect_are_named():
    y, u = valve_log(0, 200)
    said = identified(y, np.c_[u, np.full(200, 7.0), 3 - 2 * u])[1]
    assert re.search("u1 never moved.* step u1 to either side of 7", said)
    assert re.search("u0 and u2 always moved together.* one at a time", said)


def regulated(rng, noise):
    y, u, x, integral = lfilter([0.05], [1, -0.97], rng.normal(size=400)), np.zeros(400), 0.0, 0.0
    for t in range(400):
        y[t] += x
        integral -= 0.2 * y[t]
        u[t] = integral - 2 * y[t]
        x = 0.9 * x + 0.1 * u[t]
    return y, 1500 + u + rng.normal(0, noise, 400)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_an_input_that_is_all_feedback(noise):
    model, said = identified(*regulated(np.random.default_rng(0), noise), same_row=False if noise else None)
    assert re.search(r"nothing but feedback.* between 1499\.\d+ and 1500\.\d+, .* moving its set point", said)
    assert not model.same_row


def test_a_gain_that_the_log_leaves_open():
    rng = np.random.default_rng(0)
    u = np.c_[levels(rng, 300, 6), np.arange(300) / 300]  # A slow ramp cannot be told from the drift.
    said = identified(lagging(u[:, 0], 0.5) + wandering(rng, 300, 0.995) + rng.normal(0, 0.02, 300), u)[1]
    assert "leaves a gain open: the response of y0 to a unit step of u1" in said
    assert "unit step of u0" not in said


def test_a_dead_time_that_the_log_leaves_open():
    u = np.sin(np.arange(600) / 40)  # One slow sine cannot tell a dead time from a lag.
    said = identified(lagging(u, 0.5, 20) + np.random.default_rng(0).normal(0, 0.3, 600), u)[1]
    assert "leaves a dead time open" in said


def test_an_unstable_plant_with_rows_that_no_structure_explains():
    rng = np.random.default_rng(0)
    goal, x, y, u = 0.3 * levels(rng, 500), 0.0, rng.normal(0, 0.003, 500), np.zeros(500)
    for t in range(500):
        y[t] += x
        u[t] = 4 * (goal[t] - y[t])
        x = 1.05 * x + 0.1 * u[t] + 0.1 * (t == 200)
    assert "The plant is unstable, and the model misses y0" in identified(y, u)[1]


def test_a_loop_whose_actuator_does_nothing():
    rng = np.random.default_rng(0)
    y = wandering(rng, 400, 0.9)
    assert "Check that the actuator works" in identified(y, 0.5 * (2 * levels(rng, 400, 30) - y))[1]
