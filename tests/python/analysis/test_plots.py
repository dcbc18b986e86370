import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import gpdm
from gpdm.case_studies import predator_prey, thomas
from gpdm.plots import plot_bode, plot_error, plot_run
from gpdm.requirements import Overshoot, Settles, Travel
from reference import Case, linear_model

MODEL = Case(0).model(dt=0.5, output_names=[r"cost $\frac$", "flow"])
RUN = MODEL.simulate([0, 0], np.random.default_rng(0).normal(size=(8, 2)), samples=21, rng=0)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_a_run_is_drawn_with_the_models_names_and_time():
    truth = np.arange(18.0).reshape(9, 2)
    axes = plot_run(RUN, truth=truth, paths=3)
    axes[0].figure.canvas.draw()  # A name that is taken for a formula would fail here.
    assert (axes[1].get_ylabel(), axes[1].get_xlabel()) == ("flow", "time")
    drawn = [line.get_ydata() for line in axes[1].lines]
    assert_allclose(drawn, [*RUN.outputs[:3, :, 1], np.median(RUN.outputs[..., 1], axis=0), truth[:, 1]])
    assert_array_equal(axes[1].lines[0].get_xdata(), 0.5 * np.arange(9))


def test_a_shared_legend_has_every_name():
    run = Case(0).model(output_names=["_raw", "flow"]).simulate([0, 0], steps=3, rng=0)
    legend = plot_run(run, truth=run.outputs[0], ax=plt.subplots()[1]).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["_raw", "flow", "truth"]


def test_given_axes_are_used_and_returned():
    _, (first, second, third) = plt.subplots(3)
    assert plot_run(RUN, ax=first) is first
    assert MODEL.validate(RUN.outputs[0], RUN.inputs[0], warmup=2).plot(ax=second) is second
    assert second.lines[0].get_xdata()[0] == 1.0
    error = gpdm.metrics.approximation_error(MODEL, RUN.states[0], RUN.inputs[0], memories=[0, 2, "full"])
    assert plot_error(error, ax=third) is third
    assert_allclose(third.lines[1].get_ydata(), error.kl.mean(axis=1))
    with pytest.raises(ValueError, match="ax"):
        plot_run(RUN, ax=[first, second, third])


def test_the_thomas_plant_solves_its_differential_equation():
    def rate(t, x):
        return [np.sin(x[1]) - 0.2 * x[0] + 1.5, np.sin(x[2]) - 0.2 * x[1], np.sin(x[0]) - 0.2 * x[2]]

    exact = solve_ivp(rate, (0, 0.01), [0.3, -0.8, 1.0], rtol=1e-12, atol=1e-14).y[:, -1]
    assert_allclose(thomas.step([[0.3, -0.8, 1.0]], [[1.5]])[0], exact, atol=1e-10)
    assert np.linalg.norm(thomas.closed_loop(1000)[-1]) < 0.01


def test_the_predator_prey_targets_are_the_next_step():
    X, Y = predator_prey.training_data()
    following = np.array([predator_prey.simulate(row[:2], row[None, 2:])[1] for row in X])
    assert X.shape == (33, 4)
    assert np.std(Y - following) == pytest.approx(0.05, rel=0.25)


def test_one_command_redraws_every_figure(python, tmp_path):
    python("import runpy; runpy.run_module('gpdm.case_studies', run_name='__main__')")
    pictures = [plt.imread(path) for path in (tmp_path / "figures").glob("*.png")]
    assert len(pictures) == 8
    assert all(0.01 < np.mean(picture[..., :3] < 0.9) < 0.6 for picture in pictures)


def test_a_verdict_shows_its_limits_and_where_runs_fail(each_class):
    law = gpdm.PID(0.3, 0.6, setpoint=[[0.5]] * 20 + [[0.1]] * 20)
    wanted = [Overshoot(0.02), Settles(3, 5), Travel(99)]
    verdict = gpdm.verify(each_class, wanted, initial=gpdm.AtRest(0, 0), controller=law, samples=50, rng=0)
    output, driven = verdict.plot(failures=2)

    def drawn(panel, label):
        return [line.get_xydata() for line in panel.lines if line.get_label() == label]

    assert (output.get_ylabel(), driven.get_ylabel()) == ("x", "u")
    assert_array_equal(drawn(output, "set point")[0][[19, 20]], [[9.5, 0.5], [10, 0.1]])
    for label, corners in [
        ("overshoot limit", [[0.5, 0.51], [10, 0.51], [10.5, 0.092], [20, 0.092]]),
        ("settling band", [[t, y + side] for t, y in [(5, 0.5), (10, 0.5), (15, 0.1), (20, 0.1)] for side in (-3, 3)]),
    ]:
        points = drawn(output, label)[0]
        assert_allclose(np.unique(points[np.isfinite(points).all(axis=1)], axis=0), corners, atol=2e-3)
    for k, sample in enumerate(verdict.failures[:2]):
        assert_array_equal(drawn(driven, "failing runs")[k][:-1, 1], verdict.replay(sample).inputs[0, :, 0])
        path = drawn(output, "failing runs")[k]
        worst = np.argmax(np.r_[path[:21, 1] - 0.51, 0.092 - path[21:, 1]])
        assert_array_equal(drawn(output, "where they fail")[k], path[[worst]])


def test_a_bode_plot_is_in_decibels_and_unwrapped_degrees():
    model = linear_model([[0, 1], [0, 0]], [[0], [10]], dt=0.5, observation=gpdm.Observation([[1, 0]]))
    (gain,), (phase,) = plot_bode(model, [1, 3, 5], at=gpdm.AtRest([0, 0], 0), samples=5)
    assert_allclose(gain.lines[0].get_ydata(), 20, atol=1e-5)
    assert_allclose(phase.lines[0].get_ydata(), -np.degrees([1, 3, 5]), atol=1e-5)
