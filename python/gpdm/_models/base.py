"""What state-space and output-error models share: everything but how they build the regressor."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import _core, _linearize
from ._checks import Array, Rng, integer, random_key, thread_count, warn
from ._controllers import Controller
from ._experiments import one_experiment, read_experiments, regressors, transitions
from ._files import PathLike, write_atomically
from ._gp import Gaussian, GaussianProcess, wrap
from ._limits import require_memory
from ._linearize import Linearization
from ._mean import Function
from ._memory import DEFAULT_MEMORY, Memory, policy, policy_bytes
from ._plant import Observation, Plant
from ._rollout import Run, request, warn_of_divergence
from ._selection import Selection, from_notes
from ._simulator import Simulator
from ._validate import Validation, validate

Self = TypeVar("Self", bound="DynamicalModel")

# A stored residual of this many deviations cannot be chance, even with heavy tails.
_IMPLAUSIBLE = 50.0
_NAN_FROM_THERE = "they are NaN from run.diverged_at on"


class DynamicalModel:
    """The methods of `StateSpaceModel` and `OutputErrorModel`. Immutable, picklable and safe to share."""

    __slots__ = ("_plant",)
    _plant: Plant
    _signal: ClassVar[str]  # What the first argument of `fit` is called.

    @classmethod
    def _of(cls: type[Self], plant: Plant) -> Self:
        model = object.__new__(cls)
        model._plant = plant
        return model

    def simulate(
        self,
        initial: ArrayLike,
        inputs: ArrayLike | None = None,
        *,
        controller: Controller | None = None,
        steps: int | None = None,
        samples: int | None = None,
        memory: Memory = DEFAULT_MEMORY,
        rng: Rng = None,
        first_sample: int = 0,
        innovations: ArrayLike | None = None,
        threads: int | None = None,
        past_inputs: ArrayLike | None = None,
    ) -> Run:
        """Draws trajectories, each of which follows one plausible plant.

        Args:
            initial: The state, shape (states,). For an output-error model, the latest outputs as rows, ending with
                y[0]. Either may have a leading axis of samples.
            inputs: Shape (steps, inputs), or (samples, steps, inputs). Zero if omitted.
            controller: Sees the outputs; its result is added to `inputs`. A `LinearFeedback`, `PID` or
                `NativeController`, or a function `(t, y) -> u` from (samples, outputs) to (samples, inputs) that is
                called once a step, with NaN in the rows of diverged samples.
            steps: Needed only if no array gives it.
            samples: Inferred from the arrays; else 1.
            memory: A window's length, "full", or `Informative(capacity)`.
            rng: Whatever `numpy.random.default_rng` takes. Sample i depends on it and on i alone.
            first_sample: The index of the first sample.
            innovations: Shape (samples, steps, states), in place of the standard normal draws of f.
            threads: None uses all the cores that this process may.
            past_inputs: For an output-error model, the inputs before u[0], as rows.
        """
        plant = self._plant
        histories = plant.histories(initial, past_inputs)
        checked = request(plant, histories, inputs, controller, steps, samples, memory, rng, first_sample, innovations)
        run = checked.run(thread_count(threads))
        warn_of_divergence(int(np.count_nonzero(run.diverged_at >= 0)), checked.samples, _NAN_FROM_THERE)
        return run

    def simulate_mean(
        self,
        initial: ArrayLike,
        inputs: ArrayLike | None = None,
        *,
        controller: Controller | None = None,
        steps: int | None = None,
        past_inputs: ArrayLike | None = None,
    ) -> Run:
        """Feeds the posterior mean back, with no noise. The arguments are those of `simulate`.

        The run has one sample, or one for each start or input sequence given.
        """
        checked = request(
            self._plant, self._plant.histories(initial, past_inputs), inputs, controller, steps, None, 0, 0
        )
        run = replace(checked, mean_only=True).run(thread_count(None))
        warn_of_divergence(int(np.count_nonzero(run.diverged_at >= 0)), checked.samples, _NAN_FROM_THERE)
        return run

    def simulator(
        self,
        initial: ArrayLike,
        *,
        memory: Memory = DEFAULT_MEMORY,
        rng: Rng = None,
        sample: int = 0,
        past_inputs: ArrayLike | None = None,
    ) -> Simulator:
        """One sample of `simulate`, to be advanced a step at a time. The arguments mean the same."""
        history = self._plant.one_history(initial, past_inputs)
        return Simulator(self._plant, history, memory, random_key(rng), integer("sample", sample, 0))

    def conditionals(
        self, states: ArrayLike, inputs: ArrayLike | None = None, *, memory: Memory = DEFAULT_MEMORY
    ) -> Gaussian:
        """The distribution of each next state along a given path, given the path before it.

        `states` has shape (rows, states), and `inputs` as many rows or one fewer. Row t of the result is about row
        t + 1 of the path; with lags, about row t + the longest lag. The path counts as measured with the model's
        process noise, which the variance includes. Warns if the model cannot have made the path.
        """
        plant, native = self._plant, self._plant.native
        path = one_experiment("states", states, inputs, (native.states, native.inputs), gaps=False)
        X, Y = regressors(path, plant.lags)
        if len(X) == 0:
            raise ValueError(f"states needs at least {plant.lags.longest + 1} rows, got {len(path.outputs)}")
        if not policy(memory).selective:
            size = 2.5 * policy_bytes(native, policy(memory), len(X))
            require_memory(size, f"memory={memory!r}", "shorten the memory or the path")
        offset = 0.0 if plant.mean is None else plant.mean_at(X)
        mean, variance, largest = native.conditionals(X, Y - offset, policy(memory))
        if not largest <= _IMPLAUSIBLE:
            warn(
                f"the path strays {largest:.3g} deviations from what the model expects, so it cannot have come from "
                "the model with this memory. If it was measured, give the model a process_noise_variance"
            )
        elif (self.process_noise_variance > 0).all() and self.selection is not None:
            scatter = np.sqrt(np.mean((Y - offset - mean) ** 2 / variance, axis=0).max())
            if scatter > 1.3 + 4 / np.sqrt(len(Y)):
                warn(
                    f"the path scatters {scatter:.2g} times as much as these variances say: they leave out the "
                    "sensor's noise. For measured outputs, build a model from this one's gp with "
                    "process_noise_variance=gp.noise_variance"
                )
        return Gaussian(mean + offset, variance)

    def validate(
        self,
        outputs: ArrayLike,
        inputs: ArrayLike | None = None,
        *,
        warmup: int | None = None,
        initial: ArrayLike | None = None,
        samples: int = 100,
        memory: Memory = DEFAULT_MEMORY,
        rng: Rng = 0,
        threads: int | None = None,
    ) -> Validation:
        """Runs the model free on a log's inputs, and scores it against the log's outputs, shape (rows, outputs).

        The first `warmup` rows (default: the longest lag) set the start and are not scored. A model with an output
        map also needs `initial`, the state at the last of them. The other arguments are those of `simulate`.
        """
        return validate(self._plant, outputs, inputs, warmup, initial, samples, memory, rng, threads)

    def updated(self: Self, states: Any, inputs: Any = None) -> Self:
        """A new model that also knows this log, or list of logs, without refitting. They are given as to `fit`."""
        plant, native = self._plant, self._plant.native
        experiments = read_experiments(self._signal, states, inputs, (native.states, native.inputs))
        gp = self.gp.updated(*transitions(self._signal, experiments, plant.lags))
        same_basis = all(a.basis_rows == b.basis_rows for a, b in zip(gp._posteriors(), self.gp._posteriors()))
        if not same_basis and self.selection is not None and self.selection.tuned:
            warn(
                "the new log reaches beyond the data that this model was tuned on, so its accuracy may fall and its "
                "bands may no longer hold: fit it again on all the logs"
            )
        return self._of(replace(plant, native=_core.Model(gp._native, plant.dynamics)))

    def linearize(self, state: ArrayLike, input: ArrayLike | None = None) -> Linearization:
        """The discrete-time matrices A, B, C, D of the mean at a state, shape (states,), and an input.

        The state of an output-error model is its history: the lagged outputs, oldest first, then the lagged inputs.
        Pass that, or one row of outputs for a plant that has rested there under `input`.
        """
        return _linearize.linearize(self._plant, self.gp, state, input)

    def equilibrium(self, input: ArrayLike | None = None, *, guess: ArrayLike | None = None) -> Array:
        """A state, shape (states,), where the mean rests under a constant input. It need not be stable.

        The search starts at `guess` (default: the centre of the training data), and raises RuntimeError if it does
        not converge.
        """
        return _linearize.equilibrium(self._plant, self.gp, input, guess)

    def save(self, path: PathLike) -> None:
        """Writes the model file, which `gpdm.load` and the C++ library read. A failure leaves an old file whole."""
        self._plant.require_native("saved to a model file")
        write_atomically(path, self._plant.native.encode())

    @property
    def gp(self) -> GaussianProcess:
        """The regression from the regressor to the next state."""
        return wrap(self._plant.native.gp, self._plant.mean)

    @property
    def observation(self) -> Observation | Function:
        """The output map."""
        dynamics = self._plant.dynamics
        if self._plant.observe is not None:
            return self._plant.observe
        matrix = dynamics.observation
        return Observation(matrix if matrix.size else None, dynamics.observation_noise_variance)

    @property
    def process_noise_variance(self) -> Array:
        """The variance that is added to each state at each step, shape (states,)."""
        return np.array(self._plant.dynamics.process_noise_variance)

    @property
    def dt(self) -> float | None:
        """The sample time, or None."""
        return self._plant.dynamics.dt or None

    @property
    def input_names(self) -> tuple[str, ...] | None:
        """The inputs' names, or None."""
        return tuple(self._plant.dynamics.input_names) or None

    @property
    def output_names(self) -> tuple[str, ...] | None:
        """The outputs' names, or None."""
        return tuple(self._plant.output_names) or None

    @property
    def selection(self) -> Selection | None:
        """What `fit` chose and how it scored; None if the model was not fitted, or its log too short to hold out."""
        return from_notes(self._plant.dynamics.notes)

    def __reduce__(self) -> tuple[object, ...]:
        return self._of, (self._plant,)

    def __repr__(self) -> str:
        plant = self._plant
        sizes = f"{self._signal}={plant.native.states}, inputs={plant.native.inputs}"
        if plant.dynamics.output_error:
            sizes += f", output_lags={plant.lags.outputs}, input_lags={plant.lags.inputs}"
        return f"{type(self).__name__}({sizes}, rank={self.gp.rank.tolist()}, dt={self.dt})"


def check_model(model: object) -> Plant:
    if not isinstance(model, DynamicalModel):
        raise TypeError(f"model must be a StateSpaceModel or an OutputErrorModel, got {type(model).__name__}")
    return model._plant
