"""gpdm's side: the fit, the kept model file, and the forecasts."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import gpdm

from .study import Array, Record, Trial


class Learned(NamedTuple):
    model: gpdm.HiddenStateModel
    seconds: float | None  # Of CPU for the fit. None if the model came from a file.

    @property
    def doubted(self) -> bool:
        selection = self.model.selection
        return selection is not None and bool(selection.doubts)

    def forecast(self, trial: Trial, samples: int) -> Array:
        y, u = trial.record
        origin, steps = trial.origin, len(trial.measured)
        # With feedthrough, a logged input acts on its own row, whereas a simulation's acts on the next.
        first = int(self.model.same_row and trial.loop is None)
        run = self.model.simulate(
            y[: origin + 1],
            None if trial.loop else u[first + origin :][:steps],
            controller=trial.loop.engage() if trial.loop else None,
            past_inputs=u[first : first + origin],
            steps=steps,
            samples=samples,
            rng=0,
            threads=1,
        )
        return run.outputs[:, 1:]


def learn(records: Sequence[Record], dt: float, file: Path | None = None) -> Learned:
    """Loads the model from `file` if that exists. Otherwise fits one, and saves it there."""
    if file is not None and file.exists():
        kept = gpdm.load(file)
        if not isinstance(kept, gpdm.HiddenStateModel):
            raise ValueError(f"{file} holds a {type(kept).__name__}, which gpdm.identify does not make")
        return Learned(kept, None)
    y, u = [each.y for each in records], [each.u for each in records]
    start = time.process_time()
    model = gpdm.identify(y, u, dt=dt, threads=1, progress=False)
    seconds = time.process_time() - start
    if file is not None:
        model.save(file)
    return Learned(model, seconds)
