"""Starts in modal form."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._dynamics.experiments import bridged
from ..._support.checks import Array
from .delays import Delays, delayed
from .logs import Logs
from .parts.modes import Feedthrough, Level, Mode
from .settings import SETTINGS
from .structure import Part


class Subspace:
    """Predictor-based subspace identification, which holds under feedback too.

    A long ARX model forecasts the next outputs from the past, and the main directions of those forecasts are the
    states. With `stride` above 1 it works on the means of that many rows, which lets it see a slow plant through noise.
    """

    def __init__(self, logs: Logs, delays: Delays, stride: int = 1) -> None:
        self._stride, m, p = stride, logs.inputs, logs.outputs
        series = [np.hstack([delayed(u, delays), bridged(y)]) for u, y in zip(logs.split(logs.u), logs.split(logs.y))]
        series = [np.mean(each[: len(each) // stride * stride].reshape(-1, stride, m + p), axis=1) for each in series]
        lengths = np.array([len(each) for each in series])
        typical = lengths @ lengths / max(lengths.sum(), 1)
        past = int(np.clip(min(lengths.sum() / (8 * (m + p)), typical / 3), 2, SETTINGS.longest_past))
        usable = [each for each in series if len(each) > past + 1]
        if not usable:
            raise np.linalg.LinAlgError
        windows = [
            sliding_window_view(each[:-1], past, axis=0).transpose(0, 2, 1).reshape(-1, past * (m + p))
            for each in usable
        ]
        self._continues = ~np.isin(np.arange(1, sum(map(len, windows))), np.cumsum([len(each) for each in windows]))
        before, now = np.vstack(windows), np.vstack([each[past:] for each in usable])
        before -= before.mean(axis=0)
        self._drive, self._outputs = np.column_stack([now[:, :m], np.ones(len(now))]), now[:, m:]

        known = np.hstack([before, self._drive])
        gram, moments, k = known.T @ known, known.T @ self._outputs, before.shape[1]
        floor = 1e-10 * len(known) * np.eye(len(gram))
        noise = np.mean((self._outputs - known @ np.linalg.solve(gram + floor, moments)) ** 2)
        arx = np.linalg.solve(gram + floor / 10 + 3 * noise * np.eye(len(gram)), moments)[:k].T
        # The forecast i rows ahead reads what is left of the past, and the forecasts before it in place of outputs.
        of_outputs = arx.reshape(p, past, m + p)[:, ::-1, m:]
        forecasts: list[Array] = []
        for i in range(past):
            direct = np.hstack([np.zeros((p, i * (m + p))), arx[:, : k - i * (m + p)]])
            forecasts.append(direct + sum(of_outputs[:, age] @ earlier for age, earlier in enumerate(forecasts[::-1])))
        stacked = np.vstack(forecasts)
        self._states = before @ (stacked.T @ np.linalg.eigh(stacked @ gram[:k, :k] @ stacked.T)[1][:, ::-1])
        self.most = len(stacked)

    def modes(self, order: int, most: float) -> dict[Part, Array]:
        """Unstable poles are mirrored. An order beyond `most` gets further states that hardly show."""
        states = self._states[:, :order] / (self._states[:, :order].std(axis=0) + 1e-300)
        n, known = states.shape[1], np.hstack([states, self._drive])
        reading = np.linalg.lstsq(known, self._outputs, rcond=1e-10)[0]
        causes = np.hstack([known, self._outputs - known @ reading])
        moving = np.linalg.lstsq(causes[:-1][self._continues], states[1:][self._continues], rcond=1e-10)[0].T
        (p, m), (poles, shapes) = (reading.shape[1], len(reading) - n - 1), np.linalg.eig(moving[:, :n])
        inverse = np.linalg.inv(shapes.astype(complex))
        parts: dict[Part, Array] = {Level(o): reading[-1:, o] for o in range(p)}
        parts |= {Feedthrough(o, m): reading[n:-1, o] for o in range(p) if m}
        found = zip(poles, inverse @ moving[:, n : n + m], shapes.T @ reading[:n], np.std(states @ inverse.T, axis=0))
        spare = [(keep, np.full(m, 1 - keep), np.full(p, 1e-3), 1.0) for keep in np.linspace(0.2, 0.8, order - n)]
        for pole, B, C, spread in [*found, *spare]:
            if pole.imag >= 0:
                size, anchor = 1 + int(pole.imag > 0), int(np.abs(C).argmax())
                radius = min(abs(pole), 1 / max(abs(pole), 1e-9), 1 - 1 / len(states)) ** (1 / self._stride)
                radius = min(radius, most**2)
                own = radius * np.exp(1j * np.angle(pole) / self._stride * (size == 2 or self._stride == 1))
                turn = np.exp(1j * np.angle(C[anchor])) / spread
                B, C = B * turn / np.sum(own ** np.arange(self._stride)), size * C / turn
                mode = Mode(len(parts), size, m, p, anchor, C[anchor].real, abs(1 - own), most)
                parts[mode] = mode.parameters(own, np.array([B.real, -B.imag])[:size], np.c_[C.real, C.imag][:, :size])
        return parts
