"""First guesses at each input's dead time, by least squares."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._dynamics.experiments import bridged
from ..._support.checks import Array
from ..regressors import lagged, unexplained
from .logs import Logs
from .settings import SETTINGS

Delays = tuple[int, ...]


def delayed(u: Array, delays: Delays) -> Array:
    """Before their start the inputs were held."""
    return np.take_along_axis(u, np.maximum(np.arange(len(u))[:, None] - np.array(delays, int), 0), axis=0)


def guesses(logs: Logs, check: Callable[[], None]) -> list[Delays]:
    """No delay; that of a short ARX model, which suits a clean log or a closed loop; and that of a bank of lags on the
    inputs alone, which noise cannot bias."""
    from scipy.signal import lfilter

    def bank(u: Array) -> Array:
        keeps = [0.0, *np.exp(-1 / np.geomspace(1.0, 4.0 * max(logs.memory, 2), 5))]
        return np.hstack([u[0] + lfilter([1 - keep], [1, -keep], u - u[0], axis=0) for keep in keeps])

    if logs.dead_times is not None:
        return [tuple(np.round(logs.dead_times).astype(int).tolist())]
    none = (0,) * logs.inputs
    if not logs.inputs or logs.longest_delay < 1:
        return [none]
    arx = _slide(logs, lambda y: lagged(y, range(6)), lambda u: lagged(u, range(2)), check)
    return list(dict.fromkeys([none, arx, _slide(logs, lambda y: y[:, :0], bank, check)]))


def _rested(signals: Array, rows: int) -> Array:
    return np.pad(signals, ((rows, 0), (0, 0)), mode="edge")


def _slide(
    logs: Logs, of_outputs: Callable[[Array], Array], of_input: Callable[[Array], Array], check: Callable[[], None]
) -> Delays:
    """Moves each input's regressors into the past in turn, to where they explain the next outputs best."""
    reach = logs.longest_delay
    usable = [(_rested(bridged(y), reach), _rested(u, reach)) for y, u in logs.experiments]
    fixed = np.vstack([np.column_stack([of_outputs(y[:-1]), np.ones(len(u))]) for y, u in usable])
    banks = [np.vstack([of_input(u[:, [i]]) for _, u in usable]) for i in range(logs.inputs)]
    times = np.flatnonzero(np.concatenate([np.arange(len(u)) >= reach for _, u in usable]))[
        : SETTINGS.searched_rows // 2
    ]
    wanted, delays = np.vstack([y[1:] for y, _ in usable])[times], [0] * logs.inputs
    for i in [*range(logs.inputs)] * min(logs.inputs, 2):
        check()
        others = np.hstack([fixed[times], *(banks[j][times - delays[j]] for j in range(logs.inputs) if j != i)])
        basis = np.linalg.qr(others)[0]
        rest = wanted - basis @ (basis.T @ wanted)
        misfits = []
        for delay in range(reach + 1):
            own = banks[i][times - delay]
            misfits.append(np.log(np.mean(unexplained(own - basis @ (basis.T @ own), rest) ** 2, axis=0) + 1e-16).sum())
        # Among so many delays one always fits a little better by chance.
        delays[i] = int(np.argmin(misfits)) if len(times) * (misfits[0] - min(misfits)) > 10 + 4 * logs.outputs else 0
    return tuple(delays)
