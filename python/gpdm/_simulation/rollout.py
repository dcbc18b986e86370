"""Batches of trajectories: the checked request, and its result."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._dynamics.memory import Memory, policy, policy_bytes
from .._dynamics.plant import Plant
from .._support.audience import worded
from .._support.checks import Array, Rng, call, finite, integer, random_key, real_array, warn
from .._support.limits import require_memory
from .controllers import PID, Controller, LinearFeedback, NativeController, profile_rows

_IN_PARTS = "draw fewer samples at a time and continue with first_sample, as gpdm.verify does"


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """Sampled trajectories, in the data's units.

    Attributes:
        outputs: Shape (samples, steps + 1, outputs), with the observation noise. Row 0 is the initial one.
        inputs: Shape (samples, steps, inputs), as applied. `inputs[:, t]` drives row t to row t + 1.
        diverged_at: Shape (samples,): the first row that overflowed, or -1. From that row on, all is NaN.
        forgotten: Shape (samples,): the points that the memory dropped, over all states. With 0, the true GP-SSM
            was sampled.
        dt: The model's sample time, or None.
        output_names: The model's names for the outputs, or "y0", "y1", ...
    """

    outputs: Array
    inputs: Array
    diverged_at: NDArray[np.int64]
    forgotten: NDArray[np.int64]
    dt: float | None
    output_names: tuple[str, ...]
    _states: Array | None = field(default=None)

    @property
    def states(self) -> Array:
        """Shape (samples, steps + 1, states). Row 0 is `initial`. An output-error model has none.

        Those of a hidden-state model are its outputs before the sensor's noise and limits.
        """
        if self._states is None:
            raise AttributeError("the run of an output-error model has no states: use its outputs")
        return self._states

    def _sample(self, i: int) -> Run:
        arrays = {name: value[i : i + 1].copy() for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[arg-type]

    def __repr__(self) -> str:
        samples, steps, _ = self.inputs.shape
        return f"Run(samples={samples}, steps={steps}, diverged={np.sum(self.diverged_at >= 0)})"


@dataclass(frozen=True)
class Request:
    """The arguments of a simulation, checked. An array with a leading axis of `samples` has a part for each."""

    plant: Plant
    histories: Array
    inputs: Array | None
    innovations: Array | None
    controller: Controller | None
    steps: int
    samples: int
    memory: Memory
    key: int
    first_sample: int = 0
    mean_only: bool = False

    @property
    def calls_python(self) -> bool:
        return callable(self.controller) or self.plant.mean is not None or self.plant.observe is not None

    def part(self, begin: int, end: int) -> Request:
        """The request for the samples in [begin, end) of this one."""
        return replace(
            self,
            histories=self.histories[begin:end] if self.histories.ndim == 2 else self.histories,
            inputs=self.inputs[begin:end] if self.inputs is not None and self.inputs.ndim == 3 else self.inputs,
            innovations=None if self.innovations is None else self.innovations[begin:end],
            samples=end - begin,
            first_sample=self.first_sample + begin,
        )

    def bytes_per_sample(self) -> float:
        """An upper bound. With a Python function in the loop, all samples' memories exist at once."""
        plant = self.plant
        memory = policy_bytes(plant.native, policy(self.memory), self.steps) if self.calls_python else 0
        return _record_bytes(plant, self.steps, plant.count_outputs(self.histories)) + memory

    def run(self, threads: int, *, always_states: bool = False) -> Run:
        """With `always_states`, an output-error model's run has them too: its outputs before the sensor's noise."""
        plant, controller = self.plant, self.controller
        outputs, inputs = plant.count_outputs(self.histories), plant.native.inputs

        def control(t: int, y: Array) -> Array:
            assert callable(controller)
            return call(f"controller, at step {t},", controller, t, y, shape=(self.samples, inputs))

        def approve(working: float) -> None:
            remedy = _IN_PARTS if self.samples > 1 else "lower steps, or use a simulator, which keeps no record"
            require_run(plant, self.samples, self.steps, outputs, remedy)
            remedy = f"shorten the memory, or {_IN_PARTS}" if self.calls_python else "shorten the memory"
            remedy = worded(_IN_PARTS, "lower --samples or --threads") if self.memory == "function" else remedy
            require_memory(working, f"memory={self.memory!r} for {self.samples} samples", remedy)

        states, y, u, diverged_at, forgotten = _core.simulate(
            plant.native,
            self.samples,
            self.steps,
            self.histories,
            self.inputs,
            self.innovations,
            policy(self.memory),
            self.key,
            self.first_sample,
            self.mean_only,
            threads,
            None if controller is None or callable(controller) else controller._bind(outputs, inputs, plant.time_step),
            control if callable(controller) else None,
            None if plant.mean is None else lambda t, rows: plant.mean_at(rows),
            None if plant.observe is None else lambda t, rows: plant.outputs_at(rows, outputs),
            outputs,
            always_states or plant.has_states,
            approve,
        )
        return Run(y, u, diverged_at, forgotten, plant.dynamics.dt or None, tuple(plant.labels(outputs)[1]), states)


def _record_bytes(plant: Plant, steps: int, outputs: float) -> float:
    return 8.0 * (steps + 2) * (plant.states + outputs + plant.inputs)


def require_run(
    plant: Plant,
    samples: int,
    steps: int,
    outputs: int,
    remedy: str = "lower samples or steps",
    *,
    copied: bool = False,
) -> None:
    """With `copied` there must also be room for a band or a spread, which take a copy of the outputs after the run."""
    require_memory(
        samples * _record_bytes(plant, steps, outputs * (2.25 if copied else 1)),
        f"a run of {samples} samples by {steps} steps",
        worded(remedy, "lower --samples, or shorten the run"),
    )


def request(
    plant: Plant,
    histories: Array,
    inputs: ArrayLike | None,
    controller: Controller | None,
    steps: int | None,
    samples: int | None,
    memory: Memory | None,
    rng: Rng,
    first_sample: int = 0,
    innovations: ArrayLike | None = None,
    default_samples: int = 1,
) -> Request:
    """Checks the arguments against each other, and infers `steps` and `samples`."""
    signals, states = plant.native.inputs, plant.native.states
    if not (
        controller is None or callable(controller) or isinstance(controller, LinearFeedback | PID | NativeController)
    ):
        raise TypeError(f"controller must be one of gpdm's controllers or a function (t, y) -> u, got {controller!r}")
    if controller is not None and signals == 0:
        raise ValueError("controller has nothing to set: the model has no inputs")
    lengths = {} if steps is None else {"steps": integer("steps", steps, 0)}
    counts = {} if samples is None else {"samples": integer("samples", samples, 1)}
    if histories.ndim == 2:
        counts["initial"] = len(histories)

    u = e = None
    if inputs is not None:
        u = finite("inputs", real_array("inputs", inputs))
        u = u[:, None] if u.ndim == 1 and signals == 1 else u
        if u.ndim not in (2, 3) or u.shape[-1] != signals:
            raise ValueError(f"inputs must have shape (steps, {signals}) or (samples, steps, {signals}), got {u.shape}")
        lengths["inputs"] = u.shape[-2]
        if u.ndim == 3:
            counts["inputs"] = len(u)
    if innovations is not None:
        e = finite("innovations", real_array("innovations", innovations))
        if e.ndim != 3 or e.shape[2] != states:
            raise ValueError(f"innovations must have shape (samples, steps, {states}), got {e.shape}")
        counts["innovations"], lengths["innovations"] = e.shape[:2]
    if not lengths and (rows := profile_rows(controller)):
        lengths["setpoint"] = rows
    if not lengths:
        raise ValueError("steps is required when no inputs are given")
    memory = plant.memory(memory)
    if e is not None and memory == "function":
        if plant.native.is_hidden:
            raise ValueError(
                "a hidden-state model takes no innovations, since it draws its function once: leave them out"
            )
        raise ValueError(
            'innovations need a memory, since a whole function makes no draw at each step: pass memory="full"'
        )
    return Request(
        plant,
        histories,
        u,
        e,
        controller,
        _agreed("steps", lengths),
        integer("the number of samples", _agreed("samples", counts), 1) if counts else default_samples,
        memory,
        random_key(rng),
        integer("first_sample", first_sample, 0),
    )


def _agreed(what: str, sizes: dict[str, int]) -> int:
    if len(set(sizes.values())) > 1:
        given = ", ".join(f"{name} gives {size}" for name, size in sizes.items())
        raise ValueError(f"the arguments disagree on the number of {what}: {given}")
    return next(iter(sizes.values()))


def warn_of_divergence(diverged: int, samples: int, consequence: str) -> None:
    if diverged:
        warn(f"{diverged} of {samples} samples overflowed; {consequence}", RuntimeWarning)
