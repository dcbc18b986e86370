"""The two kinds of model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from . import _core
from ._assemble import assemble
from ._checks import integer
from ._experiments import Lags, read_experiments
from ._files import PathLike, as_path
from ._fitting.dynamics import Options, fit_plant
from ._gp import GaussianProcess
from ._limits import require_memory
from ._mean import Function, Mean
from ._model import DynamicalModel
from ._plant import Observation, Plant
from .kernels import Kernel


class StateSpaceModel(DynamicalModel):
    """The plant `x[t+1] = f(x[t], u[t]) + noise`, with f a Gaussian process of the regressor `[x, u]`.

    Args:
        gp: Has an output per state, and a column per state and then per input.
        observation: The output map: an `Observation`, or a function from (rows, states) to (rows, outputs).
            By default the outputs are the states.
        process_noise_variance: One number or one per state.
        dt: The sample time.
        input_names: A name per input.
        output_names: A name per output.
    """

    __slots__ = ()
    _signal = "states"

    def __init__(
        self,
        gp: GaussianProcess,
        *,
        observation: Observation | Function | None = None,
        process_noise_variance: ArrayLike = 0.0,
        dt: float | None = None,
        input_names: Sequence[str] | None = None,
        output_names: Sequence[str] | None = None,
    ) -> None:
        self._plant = assemble(gp, None, observation, process_noise_variance, dt, input_names, output_names)

    @classmethod
    def fit(
        cls,
        states: Any,
        inputs: Any = None,
        *,
        kernel: Kernel | Sequence[Kernel] | None = None,
        noise_variance: ArrayLike | None = None,
        mean: Mean = "constant",
        max_rank: int | None = None,
        dt: float | None = None,
        input_names: Sequence[str] | None = None,
        output_names: Sequence[str] | None = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> StateSpaceModel:
        """Learns a model from a log of the whole state, shape (rows, states), or from a list of such logs.

        `inputs[t]` drives row t to row t + 1, so `inputs` has as many rows or one fewer. Transitions that hold NaN are
        dropped, with a warning. Unless `kernel` is given, its form is chosen by free-run error on held-out parts of
        the log; `selection` tells how. The process and observation noise are set so that the 95% band covers those
        parts. The other options are those of the constructor and of `GaussianProcess.fit`.
        """
        options = Options(kernel, noise_variance, mean, max_rank, dt, input_names, output_names, threads, progress)
        return cls._of(fit_plant(read_experiments("states", states, inputs), None, options))


class OutputErrorModel(DynamicalModel):
    """The plant `y[t+1] = f(y[t-output_lags+1], ..., y[t], u[t-input_lags+1], ..., u[t]) + noise`.

    `gp` has an output per output, and its columns in that order; the signals of one time lie side by side. The other
    arguments are those of `StateSpaceModel`.
    """

    __slots__ = ()
    _signal = "outputs"

    def __init__(
        self,
        gp: GaussianProcess,
        *,
        output_lags: int,
        input_lags: int = 1,
        observation: Observation | Function | None = None,
        process_noise_variance: ArrayLike = 0.0,
        dt: float | None = None,
        input_names: Sequence[str] | None = None,
        output_names: Sequence[str] | None = None,
    ) -> None:
        lags = Lags(integer("output_lags", output_lags, 1), integer("input_lags", input_lags, 0) or 1)
        self._plant = assemble(gp, lags, observation, process_noise_variance, dt, input_names, output_names)
        if input_lags == 0 and self._plant.native.inputs:
            raise ValueError("input_lags must be at least 1, since gp has columns left over for inputs, got 0")

    @classmethod
    def fit(
        cls,
        outputs: Any,
        inputs: Any = None,
        *,
        output_lags: int | None = None,
        input_lags: int | None = None,
        kernel: Kernel | Sequence[Kernel] | None = None,
        noise_variance: ArrayLike | None = None,
        mean: Mean = "constant",
        max_rank: int | None = None,
        dt: float | None = None,
        input_names: Sequence[str] | None = None,
        output_names: Sequence[str] | None = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> OutputErrorModel:
        """Learns a model from a log of the outputs, shape (rows, outputs), or from a list of such logs.

        Lags that are not given are chosen with the kernel's form. All else is as in `StateSpaceModel.fit`.
        """
        lags = (
            None if output_lags is None else integer("output_lags", output_lags, 1),
            None if input_lags is None else integer("input_lags", input_lags, 0 if inputs is None else 1),
        )
        options = Options(kernel, noise_variance, mean, max_rank, dt, input_names, output_names, threads, progress)
        return cls._of(fit_plant(read_experiments("outputs", outputs, inputs), lags, options))

    @property
    def output_lags(self) -> int:
        """The number of latest outputs in the regressor, and so of rows that `initial` needs."""
        return self._plant.lags.outputs

    @property
    def input_lags(self) -> int:
        """The number of latest inputs in the regressor; `past_inputs` needs one fewer."""
        return self._plant.lags.inputs


def load(path: PathLike) -> StateSpaceModel | OutputErrorModel:
    """Reads a model file. It holds data only, so loading runs no code. A damaged or newer one raises ValueError."""
    file = as_path(path)
    size = file.stat().st_size
    require_memory(3.0 * size, f"the file {file}", "check that it is a model, or load it on a larger machine")
    try:
        with file.open("rb") as stream:
            plant = Plant(_core.Model.decode(stream.read(size)))
        _ = plant.labels(0), plant.dynamics.notes  # Text that is not UTF-8 fails here, and not at some later use.
    except ValueError as error:
        raise ValueError(f"cannot load {file}: {error}") from None
    return (OutputErrorModel if plant.dynamics.output_error else StateSpaceModel)._of(plant)
