"""The shapes in which logs and fitted models are passed around."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
# From the warm-up's outputs, and the inputs of all rows, to the outputs after the warm-up.
FreeRun = Callable[[Array, Array], Array]


class Experiment(NamedTuple):
    """Outputs and inputs, each of shape (rows, signals)."""

    y: Array
    u: Array

    def rows(self, start: int | None, stop: int | None) -> "Experiment":
        return Experiment(self.y[start:stop], self.u[start:stop])


class Split(NamedTuple):
    train: list[Experiment]
    test: Experiment


def end_to_end(experiments: Sequence[Experiment]) -> Experiment:
    return Experiment(*(np.vstack(signals) for signals in zip(*experiments)))


def free_run_error(run: FreeRun, log: Experiment, warmup: int) -> float:
    """The RMSE over all outputs; infinite if the run is not finite."""
    with np.errstate(all="ignore"):
        error = float(np.sqrt(np.mean((run(log.y[:warmup], log.u) - log.y[warmup:]) ** 2)))
    return error if np.isfinite(error) else np.inf
