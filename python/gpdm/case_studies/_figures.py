"""The paper's figures, from live runs."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from .. import kernels, metrics
from .._dynamics.memory import Memory
from .._models.lagged import StateSpaceModel
from .._regression.process import GaussianProcess
from .._simulation.controllers import LinearFeedback
from ..plots import plot_error, plot_run
from . import predator_prey, thomas

_thomas = cache(thomas.model)
_predator_prey = cache(predator_prey.model)
_NONE_AND_ALL: tuple[Memory, ...] = (0, "full")
_LAW = LinearFeedback(thomas.GAIN)


def _title(memory: Memory) -> str:
    return "m = ∞ (the true GP-SSM)" if memory == "full" else f"m = {memory}"


def _scalar_model() -> StateSpaceModel:
    """The paper prints no data for its one-dimensional examples, so these are ours."""
    X, Y = [1.5, 2.5, 9.5, 11.0], [3.2, 4.0, 9.4, 9.6]
    kernel = kernels.SquaredExponential(1.0, 2.0)
    return StateSpaceModel(GaussianProcess(X, Y, kernel=kernel, noise_variance=0.01, mean="linear"))


def sampling(figure: Any) -> None:
    """Draws with and without memory, against the posterior that they come from."""
    figure.set_size_inches(9, 4)
    model, grid = _scalar_model(), np.linspace(1, 11.5, 200)
    mean, variance = (moment[:, 0] for moment in model.gp.predict(grid))
    for ax, memory in zip(figure.subplots(1, 2, sharey=True), _NONE_AND_ALL):
        ax.fill_between(grid, mean - 2 * variance**0.5, mean + 2 * variance**0.5, color="0.88", label="two deviations")
        ax.plot(grid, mean, color="0.4", label="posterior mean")
        ax.plot(model.gp._native.inputs, model.gp._native.targets, "k+", markersize=10, label="training data")
        for i, path in enumerate(model.simulate([3.5], steps=25, samples=3, memory=memory, rng=4).states[..., 0]):
            ax.plot(path[:-1], path[1:], "o", color=f"C{i}", markersize=4, label=f"transitions of sample {i}")
        ax.set(title=_title(memory), xlabel="x[t]")
    figure.axes[0].set_ylabel("x[t + 1]")
    figure.axes[1].legend(fontsize="small")


def error_table(figure: Any) -> None:
    """The distribution of x[4] under each memory, the table of its errors, and the errors on a longer path."""
    figure.set_size_inches(12, 3.8)
    densities, cells, longer = figure.subplots(1, 3)
    model, memories, path = _scalar_model(), [0, 1, 2, 3], [3.0, 4.7, 6.4, 8.1, 8.3]
    grid = np.linspace(5.5, 11, 300)
    for memory in memories:
        mean, variance = (moment[-1, 0] for moment in model.conditionals(path, memory=memory))
        densities.plot(
            grid, np.exp(-((grid - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance), label=_title(memory)
        )
    densities.set(xlabel="x[4]", ylabel="density", title="Given x[0] to x[3]")
    densities.legend(fontsize="small")

    error = metrics.approximation_error(model, path, memories=memories)
    rows = {"KL": error.kl, "2 KL, as printed": 2 * error.kl, "MSPE": error.mspe, "variance": error.variance}
    text = [[name, *(f"{value:.4f}" for value in values[:, -1])] for name, values in rows.items()]
    drawn = cells.table(text, colLabels=["", *map(_title, memories)], colWidths=[0.36] + [0.17] * 4, loc="center")
    drawn.auto_set_font_size(False)
    drawn.scale(1, 1.8)
    cells.set_axis_off()

    inputs = predator_prey.seasons(100)
    states = _predator_prey().simulate(predator_prey.INITIAL, inputs, memory=100, rng=0).states[0]
    plot_error(
        metrics.approximation_error(_predator_prey(), states, inputs, memories=[0, 1, 2, 5, 10, 20, 50, 100]), ax=longer
    )
    longer.set_title("Predator–prey, 100 steps")


def linear_kernel(figure: Any) -> None:
    """The counter-example of Theorem 2: samples that are bounded without memory diverge with it."""
    gp = GaussianProcess([-1.0, 1.0], [-0.75, 0.75], kernel=kernels.Linear(), noise_variance=1.0)
    model = StateSpaceModel(gp, output_names=["x"])
    for ax, memory in zip(figure.subplots(2, sharex=True, sharey=True), (0, 10)):
        plot_run(model.simulate([1.0], steps=25, samples=2000, memory=memory, rng=0), paths=30, ax=ax)
        ax.set(title=_title(memory), ylim=(-3, 12))
        ax.label_outer()


def predator_prey_samples(figure: Any) -> None:
    """Three samples at each memory. Only those of the true GP-SSM repeat their cycle."""
    figure.set_size_inches(8, 9)
    inputs, axes = predator_prey.seasons(200), figure.subplots(4, sharex=True, sharey=True)
    runs = {"The real plant": predator_prey.simulate(predator_prey.INITIAL, inputs)[None]}
    memories: tuple[Memory, ...] = ("full", 10, 0)
    for memory in memories:
        runs[_title(memory)] = (
            _predator_prey().simulate(predator_prey.INITIAL, inputs, samples=3, memory=memory, rng=0).states
        )
    _draw_populations(axes, runs, 1.0)


def far_starts(figure: Any) -> None:
    """Fifty starts far from the data all stay bounded."""
    starts, inputs = np.random.default_rng(0).uniform(-5, 5, (50, 2)), predator_prey.seasons(60)
    runs = {
        _title(memory): _predator_prey().simulate(starts, inputs, memory=memory, rng=0).states
        for memory in _NONE_AND_ALL[::-1]
    }
    _draw_populations(figure.subplots(2, sharex=True, sharey=True), runs, 0.5)


def _draw_populations(axes: Any, runs: dict[str, Any], width: float) -> None:
    for ax, (title, states) in zip(axes, runs.items()):
        lines = [ax.plot(states[..., i].T, color=f"C{i}", linewidth=width)[0] for i in (0, 1)]
        ax.set(title=title, ylabel="population")
        ax.margins(x=0)
    axes[0].legend(lines, ["prey", "predators"], loc="upper right", ncols=2, fontsize="small")
    axes[-1].set_xlabel("step")


def closed_loop(figure: Any) -> None:
    """Twenty samples with a memory of one, against the real plant."""
    run = _thomas().simulate(thomas.INITIAL, controller=_LAW, steps=1000, samples=20, memory=1, rng=0)
    plot_run(run, truth=thomas.closed_loop(1000), paths=20, ax=figure.subplots(3, sharex=True))
    figure.suptitle("The closed loop at m = 1, and the real plant")


def why_memory_matters(figure: Any) -> None:
    """The closed loop's band without memory, beside the true one."""
    figure.set_size_inches(9, 3.4)
    truth = thomas.closed_loop(600)
    for ax, memory in zip(figure.subplots(1, 2, sharey=True), _NONE_AND_ALL):
        run = _thomas().simulate(thomas.INITIAL, controller=_LAW, steps=600, samples=2000, memory=memory, rng=0)
        plot_run(run, truth=truth, paths=0, ax=ax)
        ax.set(
            title="Independent draws (m = 0)" if memory == 0 else "One function per trajectory (m = ∞)",
            xlabel="time (s)",
        )
    figure.axes[0].set_ylabel("state: median and 95% band")


def time_per_step(figure: Any) -> None:
    """A window as long as the path slows down as it fills; a short window and the selective memory do not."""
    steps, block = 1000, 25
    per_step, total = figure.subplots(2, sharex=True)
    inputs = _thomas().simulate(thomas.INITIAL, controller=_LAW, steps=steps, rng=0).inputs[0]
    labels: dict[Memory, str] = {steps: "every transition, as in the paper", "full": 'memory="full"', 1: "m = 1"}
    for memory, label in labels.items():
        simulator, seconds = _thomas().simulator(thomas.INITIAL, memory=memory, rng=0), np.full(steps // block, np.inf)
        for _ in range(3):
            simulator.reset()
            for i, held in enumerate(inputs.reshape(-1, block, 1)):
                start = time.perf_counter()
                for u in held:
                    simulator.step(u)
                seconds[i] = min(seconds[i], time.perf_counter() - start)
        ends = np.arange(block, steps + 1, block)
        per_step.semilogy(ends, 1e6 * seconds / block, label=label)
        total.semilogy(ends, 1e3 * np.cumsum(seconds))
    per_step.set(ylabel="time per step (µs)", title="Simulator.step, called from Python")
    per_step.legend(fontsize="small")
    total.set(xlabel="step", ylabel="total time (ms)")


FIGURES: tuple[Callable[[Any], None], ...] = (
    sampling,
    error_table,
    linear_kernel,
    predator_prey_samples,
    far_starts,
    closed_loop,
    why_memory_matters,
    time_per_step,
)
