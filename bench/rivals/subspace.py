"""SIPPY: a linear state-space model by a subspace method, started by its own Kalman predictor."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from sippy_unipi import system_identification
from sippy_unipi.functionsetSIM import SS_lsim_predictor_form, SS_lsim_process_form

from .signals import Array, Experiment, FreeRun, end_to_end


class Setting(NamedTuple):
    method: str
    horizon: int
    order: int
    same_row: bool

    def __str__(self) -> str:
        return f"{self.method}, order {self.order}, horizon {self.horizon}" + ", same row" * self.same_row


def settings(train: Sequence[Experiment], warmup: int) -> list[Setting]:
    several_outputs = train[0].y.shape[1] > 1
    horizons, orders = ((40,), (8, 12, 20, 28)) if several_outputs else ((10, 20), (1, 2, 3, 4, 5, 6, 8, 10))
    grid = itertools.product(("N4SID", "MOESP", "CVA"), horizons, orders, (False, True))
    return [each for each in itertools.starmap(Setting, grid) if each.order < each.horizon]


def fit(train: Sequence[Experiment], setting: Setting) -> FreeRun:
    y, u = end_to_end(train)  # It takes one experiment.
    model = system_identification(
        y.T, u.T, setting.method, SS_f=setting.horizon, SS_fixed_order=setting.order, SS_D_required=setting.same_row
    )

    def run(past: Array, u: Array) -> Array:
        warmup = len(past)
        states, _ = SS_lsim_predictor_form(model.A_K, model.B_K, model.C, model.D, model.K, past.T, u[:warmup].T)
        return SS_lsim_process_form(model.A, model.B, model.C, model.D, u[warmup:].T, states[:, -1:])[1].T

    return run
