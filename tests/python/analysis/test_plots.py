import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import gpdm
from gpdm.case_studies import predator_prey, thomas
from gpdm.plots import plot_error, plot_run
from reference import Case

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
