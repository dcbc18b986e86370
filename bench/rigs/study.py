"""What a model learns from, and what it must predict. A signal has a row per sample and a column per channel."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
# From the step and the outputs, (samples, outputs), to the inputs. It is called once a step, in order.
Feedback: TypeAlias = Callable[[int, Array], Array]


class Record(NamedTuple):
    """One experiment. `u[t]` is held from row t to row t + 1."""

    y: Array
    u: Array


class Loop(NamedTuple):
    """The control under which a record was made."""

    setpoints: Array  # One for each row of the record.
    engage: Callable[[], Feedback]  # Gives a new controller, in the state it had at the trial's origin.


class Trial(NamedTuple):
    """A record whose outputs are known up to row `origin`, inclusive, and predicted after it."""

    record: Record
    origin: int
    loop: Loop | None = None  # Without one, the recorded inputs drive the model.

    @property
    def measured(self) -> Array:
        """The outputs to predict."""
        return self.record.y[self.origin + 1 :]


class Study(NamedTuple):
    training: list[Record]
    trials: list[Trial]

    @property
    def closed_loop(self) -> bool:
        return all(trial.loop is not None for trial in self.trials)

    @property
    def training_rows(self) -> int:
        return sum(len(record.y) for record in self.training)


# From a trial and a number of samples to draws of `trial.measured`, with the samples on the first axis.
Forecaster: TypeAlias = Callable[[Trial, int], Array]
