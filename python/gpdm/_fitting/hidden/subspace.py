"""Linear structures to start from."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._dynamics.experiments import bridged
from ..._support.checks import Array
from .logs import Delays, Rows
from .structure import Structure
from .training import Trainer, solve

_MOST_DENSE = 10
_LONGEST_PAST = 40


class Subspace:
    """Predictor-based subspace identification, which holds under feedback too.

    A long ARX model forecasts the next outputs from the past, and the main directions of those forecasts are the
    states. With `stride` above 1 it works on the means of that many rows, which lets it see a slow plant through noise.
    """

    def __init__(self, rows: Rows, delays: Delays, stride: int = 1) -> None:
        self._delays, self._stride, self._experiments = delays, stride, len(rows.ends)
        m, p = rows.inputs.shape[1], rows.outputs.shape[1]
        series = [np.hstack([u, bridged(y)]) for u, y in zip(rows.split(rows.inputs), rows.split(rows.outputs))]
        series = [np.mean(each[: len(each) // stride * stride].reshape(-1, stride, m + p), axis=1) for each in series]
        lengths = np.array([len(each) for each in series])
        typical = lengths @ lengths / max(lengths.sum(), 1)
        past = int(np.clip(min(lengths.sum() / (8 * (m + p)), typical / 3), 2, _LONGEST_PAST))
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
        noise = np.mean((self._outputs - known @ solve(gram + floor, moments)) ** 2)
        arx = solve(gram + floor / 10 + 3 * noise * np.eye(len(gram)), moments)[:k].T
        # The forecast i rows ahead reads what is left of the past, and the forecasts before it in place of outputs.
        of_outputs = arx.reshape(p, past, m + p)[:, ::-1, m:]
        forecasts: list[Array] = []
        for i in range(past):
            direct = np.hstack([np.zeros((p, i * (m + p))), arx[:, : k - i * (m + p)]])
            forecasts.append(direct + sum(of_outputs[:, age] @ earlier for age, earlier in enumerate(forecasts[::-1])))
        stacked = np.vstack(forecasts)
        self._states = before @ (stacked.T @ np.linalg.eigh(stacked @ gram[:k, :k] @ stacked.T)[1][:, ::-1])
        self.most = len(stacked)

    def structure(self, order: int) -> Structure:
        """A predictor or, with a stride, a free run. An order beyond `most` gets further states that nothing reads."""
        states = self._states[:, :order] / (self._states[:, :order].std(axis=0) + 1e-300)
        n, known = states.shape[1], np.hstack([states, self._drive])
        reading = np.linalg.lstsq(known, self._outputs, rcond=1e-10)[0]
        causes = np.hstack([known, self._outputs - known @ reading])
        moving = np.linalg.lstsq(causes[:-1][self._continues], states[1:][self._continues], rcond=1e-10)[0].T
        M, K = np.vstack([moving[:, : known.shape[1]], reading.T]), moving[:, known.shape[1] :]
        if self._stride > 1:
            poles, shapes = np.linalg.eig(M[:n, :n])
            A = _with_poles(shapes, np.where(poles.imag == 0, np.abs(poles), poles) ** (1 / self._stride))
            M[:n, n:] = np.linalg.solve(sum(np.linalg.matrix_power(A, k) for k in range(self._stride)), M[:n, n:])
            M[:n, :n], K = A, 0 * K
        for pole in np.linspace(0.2, 0.8, order - n):
            M = np.insert(np.insert(M, len(K), 0, axis=1), len(K), 0, axis=0)
            M[len(K), [len(K) - 1, len(K)]] = 1 - pole, pole
            K = np.vstack([K, np.zeros(K.shape[1])])
        return Structure.linear(M, K, np.zeros((self._experiments, order)), self._delays)


def _with_poles(shapes: Array, poles: Array) -> Array:
    return np.asarray(np.real(shapes * poles @ np.linalg.inv(shapes)))


def _radius(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def _stable_predictor(s: Structure) -> Structure:
    from scipy.linalg import solve_discrete_are

    A, C = s.M[: s.order, : s.order], s.M[s.order :, : s.order]
    if _radius(A - s.K @ C) < 1:
        return s
    try:
        doubt = solve_discrete_are(A.T / 0.95, C.T, 1e-9 * np.eye(s.order), np.eye(s.outputs))
    except ValueError as error:
        raise np.linalg.LinAlgError from error
    return replace(s, K=A @ doubt @ C.T @ np.linalg.inv(C @ doubt @ C.T + np.eye(s.outputs)))


def _stable_free_run(s: Structure, rows: int) -> Structure:
    """Poles outside the unit circle are mirrored into it."""
    M, n = s.M.copy(), s.order
    poles, shapes = np.linalg.eig(M[:n, :n])
    sizes = np.maximum(np.abs(poles), 1e-300)
    if sizes.max() > 1 - 1 / rows:
        M[:n, :n] = _with_poles(shapes, poles / sizes * np.minimum(np.minimum(sizes, 1 / sizes), 1 - 1 / rows))
    if s.modes is not None:
        M[:n, :n] *= s.modes
    return replace(s, M=M, K=0 * s.K, predictor=False)


def refined(trainer: Trainer, s: Structure, predictor: bool, iterations: int) -> Structure:
    """A subspace structure, fitted on one track and judged."""
    rows = trainer.rows(s)
    if s.predictor:
        s = trainer.reweighted(trainer.restarted(replace(_stable_predictor(s), ridge=1e-6)).normalised(rows))
        s = replace(s, ridge=s.rms**2)
        if predictor or s.order <= _MOST_DENSE:
            s = trainer.descend(s, iterations if predictor else 3).normalised(rows)
    if predictor:
        return trainer.judged(trainer.descend(replace(s, ridge=trainer.reweighted(s).rms ** 2), iterations))[0]
    had_gain, s = s.predictor, _stable_free_run(s, len(rows))
    if s.order > _MOST_DENSE:
        s = s.modal().normalised(rows)
    elif not had_gain:
        s = s.normalised(rows)
    for _ in range(2):
        s = trainer.reweighted(s)
        s = trainer.descend(replace(s, ridge=10 * min(s.rms**2, 0.1)), iterations)
    return trainer.judged(s)[0]


def restabilised(trainer: Trainer, s: Structure) -> Structure:
    """A descent can push a mode that the log hardly excites across the unit circle. It is put back, and held there."""
    n, stable = s.order, _stable_free_run(s, len(trainer.rows(s)))
    row, column = np.divmod(s.free, s.M.shape[1])
    return trainer.judged(trainer.descend(stable, 10, s.free[(row >= n) | (column >= n)]))[0]
