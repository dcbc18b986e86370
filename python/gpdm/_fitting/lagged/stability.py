"""Keeping a stable plant's samples stable."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._dynamics.assemble import assemble
from ..._dynamics.experiments import Lags
from ..._regression.process import GaussianProcess, rescaled
from ..._simulation.rollout import Request
from ..._support.work import Work

_STEPS = 2000


def steadied(gp: GaussianProcess, lags: Lags, work: Work) -> GaussianProcess:
    """Narrows the posterior for as long as samples run away under a held input and the mean does not.

    A regression takes its errors as independent, so it cannot see that the log rules such plants out.
    """
    X, Y = gp._native.inputs, gp._native.targets
    middle = X[np.argsort(Y[:, 0])[len(Y) // 2]]
    size = assemble(gp, lags).native.history_size
    samples = 400 if gp.rank.sum() <= 200 else 16

    def reach(process: GaussianProcess, mean_only: bool) -> float:
        inputs = np.tile(X[:, size:].mean(axis=0) + X[:, size:].std(axis=0) / 2, (_STEPS, 1))
        request = Request(
            assemble(process, lags),
            middle[:size],
            inputs,
            None,
            None,
            _STEPS,
            1 if mean_only else samples,
            "function",
            0,
        )
        outputs = replace(request, mean_only=mean_only).run(work.threads).outputs
        with np.errstate(all="ignore"):
            return float(
                np.nan_to_num(np.abs(outputs - Y.mean(axis=0)) / (np.ptp(Y, axis=0) + 1e-300), nan=np.inf).max()
            )

    if reach(gp, True) > 1:
        return gp
    for factor in (1.0, 1 / 4, 1 / 16):
        if reach(narrower := rescaled(gp, factor, work.check), False) < 3:
            return narrower
    return gp
