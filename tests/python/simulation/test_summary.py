import pickle
import re
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import StateSpace, lfilter, tf2ss

import gpdm
from gpdm import AtRest
from gpdm._simulation.summary import _resonances
from plants import lagging, levels, loop_log


def test_the_figures_are_the_plants_at_the_point_that_is_asked_for(hidden):
    for u in (0.0, 0.5):
        summary = hidden.summary(AtRest(hidden.equilibrium([u]), u), rng=0)
        figures = np.array([summary.gain, summary.dead_time, summary.time_constant])[..., 0, 0]
        assert_allclose(figures[:, 1], [10 / np.cosh(2 * u) ** 2, 1.5, -0.5 / np.log(0.85)], rtol=0.08)
        assert (np.diff(figures) > 0).all()
    assert str(pickle.loads(pickle.dumps(summary))) == str(summary)
    assert "valve to flow: gain" in str(summary)


def test_every_class_has_one_whose_gains_are_its_samples(each_class):
    at = AtRest(0.0, 0.0)
    summary, gains = each_class.summary(at, 41, 3), each_class.frequency_response([0], at=at, samples=41, rng=3)
    assert_allclose(summary.gain[:, 0, 0], np.sort(gains.real.ravel())[[1, 20, 39]], rtol=1e-6)
    assert summary.time_constant[1, 0, 0] + summary.dead_time[1, 0, 0] == pytest.approx(-0.5 / np.log(0.8), rel=0.25)
    assert "noise on x" in str(each_class.summary(samples=3))


def test_an_integrator_gets_a_slope_and_the_output_beside_it_a_gain():
    rng = np.random.default_rng(0)
    u = levels(rng, 500)
    speed = lagging(u, 0.7)
    model = gpdm.identify(np.c_[0.1 * np.cumsum(speed), speed] + rng.normal(0, 0.01, (500, 2)), u, dt=0.5)
    summary = model.summary(rng=0)
    assert_array_equal(np.isnan([summary.gain[1, :, 0], summary.time_constant[1, :, 0]]), [[True, False]] * 2)
    assert float(str(summary).partition("a slope of ")[2].split()[0]) == pytest.approx(0.2, rel=0.05)


def test_an_unstable_plant_gets_a_growth_rate():
    summary = gpdm.HiddenStateModel.fit(*loop_log(0, 500, pole=1.08, gain=4, load=0), dt=2).summary(rng=0)
    assert np.isnan(summary.gain).all()
    assert float(str(summary).partition("a growth rate of ")[2].split()[0]) == pytest.approx(np.log(1.08) / 2, rel=0.05)


def test_a_resonance_is_named():
    rng = np.random.default_rng(0)
    u, pole = levels(rng, 400), np.exp(0.4 * (-0.2 + 1j * np.sqrt(0.96)))
    y = lfilter([0, 0.1], np.poly([pole, pole.conjugate()]), u) + rng.normal(0, 0.005, 400)
    assert "a resonance with a period of 15.7 and a damping ratio of 0.2" in str(gpdm.identify(y, u).summary(rng=0))


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"at": 3}, TypeError, "AtRest"),
        ({"at": AtRest([1, 2], 0)}, ValueError, "at's outputs"),
        ({"samples": 0}, ValueError, "samples"),
    ],
)
def test_bad_input_names_its_cause(hidden, options, error, words):
    with pytest.raises(error, match=words):
        hidden.summary(**options)


def test_an_output_that_an_input_reaches_later_has_the_longer_dead_time():
    rng = np.random.default_rng(0)
    u = levels(rng, 500)
    y = np.c_[lagging(u, np.exp(-1 / 8)), lagging(u, np.exp(-1 / 8), 7)] + rng.normal(0, 0.01, (500, 2))
    summary = gpdm.HiddenStateModel.fit(y, u).summary(samples=40, rng=0)
    assert_allclose([summary.dead_time[1, :, 0], summary.time_constant[1, :, 0]], [[0, 7], [8, 8]], atol=2)


@pytest.mark.parametrize(("zeros", "count"), [(0.949, 0), (0.5, 1)])
def test_poles_that_zeros_cancel_are_no_resonance(zeros, count):
    pair = np.exp([0.5j, -0.5j])
    system = StateSpace(*tf2ss(np.poly(zeros * pair), np.poly([0.9, *0.95 * pair])))
    plant = SimpleNamespace(linearize=lambda *_: system, inputs=1, time_step=1)
    assert len(_resonances(plant, None, None)) == count


def test_a_double_integrator_is_given_no_slope():
    rng = np.random.default_rng(0)
    u = np.diff(lagging(levels(rng, 502), 0.9), 2) * 10
    y = lfilter([0, 1], [1, -2, 1], u) + rng.normal(0, 0.01, 500)
    summary = gpdm.HiddenStateModel.fit(y, u, order=2).summary(samples=40, rng=0)
    assert not re.search("slope of|growth rate of", str(summary))
