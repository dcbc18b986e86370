"""From logs to a hidden-state plant: a mixture of the best structures, each with its posterior."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._dynamics.experiments import Experiment
from ..._dynamics.hidden import HiddenPlant
from ..._dynamics.selection import Candidate
from ..._support.checks import Array, warn
from ..._support.scaling import require_workable
from ..._support.work import Work
from ..holdout import Parts, judge
from ..labels import Labels
from .bounded import Ordeal
from .logs import Logs, Scales, pieces
from .posterior import member
from .search import Trial, most_states, ranked
from .structure import FAILURES, Structure
from .tracks import choose_track, for_predictor
from .training import Trainer, errors

_FEWEST_VALUES = 20
_HIGHEST_ORDER = 64
_MEMBERS, _MEMBERS_OF_A_LONG_LOG = 7, 3
_WORST_MEMBER, _WORST_PREDICTOR = 1.4, 1.02  # Over the best score. A predictor's is far less noisy.
_SLOWER, _FAR_SLOWER = 1.5, 4.0  # Time constants, over the best structure's longest.
_SHORT_RUN = 2000
_NO_BETTER_THAN_A_CONSTANT = 0.8


def check_logs(experiments: Sequence[Experiment], labels: Labels) -> list[Experiment]:
    """The pieces that can be fitted. Raises ValueError, with the cause, if they cannot support a model."""
    usable = pieces(experiments)
    for i, name in enumerate(labels.shown_inputs):
        if all(np.isnan(each.inputs[:, i]).all() for each in experiments) and any(
            len(each.inputs) for each in experiments
        ):
            raise ValueError(f"inputs has no value for {name}: leave that column out")
    for o, name in enumerate(labels.shown_outputs):
        values = np.concatenate([np.zeros(0), *(each.outputs[1:, o] for each in usable)])
        values = values[~np.isnan(values)]
        if len(values) < _FEWEST_VALUES:
            raise ValueError(
                f"outputs is too short: a hidden-state model needs {_FEWEST_VALUES} values of {name} that follow a "
                f"known input, got {len(values)}. Log for longer, or use OutputErrorModel.fit"
            )
        require_workable("outputs", values[:, None])
        if np.ptp(values) <= 16 * np.finfo(float).eps * np.abs(values).max():
            raise ValueError(f"outputs holds {name}, which never moves, so there is nothing to learn: leave it out")
    require_workable("inputs", np.vstack([each.inputs for each in usable]))
    return usable


class Found(NamedTuple):
    """The result of a search, in the units of `scales`."""

    trials: list[Trial]
    reason: str  # Why the predictor was fitted, or nothing.
    scales: Scales
    horizon: int | None  # For how many steps a run without feedback says something of the model, if it is unstable.
    slowness: float  # The best structure's longest time constant, as a share of the rows.

    @property
    def best(self) -> Structure:
        return self.trials[0].structure

    def candidates(self, plant: HiddenPlant) -> tuple[Candidate, ...]:
        return tuple(
            Candidate(
                describe(s),
                *plant.lags,
                s.delays,
                tuple((s.held_out / s.weights * self.scales.outputs.spread).tolist()),
                score,
            )
            for score, s in self.trials
        )


def describe(s: Structure) -> str:
    units = f"{s.units} nonlinear unit{'s' * (s.units > 1)}" if s.units else "no nonlinear unit"
    return f"{s.order} hidden state{'s' * (s.order > 1)} and {units}"


def search(experiments: Sequence[Experiment], order: int | None, work: Work) -> Found:
    """For the pieces that `check_logs` gives."""
    scales = Scales.of(experiments)
    logs = Logs([scales.apply(each) for each in experiments])
    if order is not None and order > (most := min(most_states(logs), _HIGHEST_ORDER)):
        raise ValueError(
            f"order must be at most {most} for these {logs.steps} rows, got {order}: lower it, or leave it out"
        )
    trials, reason, rows_of = choose_track(logs, order, work)
    if not trials:
        raise ValueError(
            "no hidden-state model could be fitted: every candidate diverged or failed to factor. If the experiments "
            "have fewer than five rows each, use OutputErrorModel.fit"
        )
    best, horizon = trials[0].structure, None
    if best.predictor:
        A = best.mean_slopes(rows_of(best))[0]
        if (growth := np.abs(np.linalg.eigvals(A)).max()) > 1.001:
            horizon = max(int(np.log(10) / np.log(growth)), 1)
    return Found(trials, reason, scales, horizon, best.slowness(rows_of(best)))


def build(
    found: Found, experiments: Sequence[Experiment], labels: Labels, work: Work, *, quiet: bool = False
) -> HiddenPlant:
    """Fits the best structures to these experiments, which need not be the ones that were searched."""
    logs = Logs([found.scales.apply(each) for each in experiments], max(found.best.delays, default=0))
    trainer = Trainer(for_predictor(logs) if found.best.predictor else logs, work.check)

    def finished(trial: Trial) -> _core.Structure | None:
        with suppress(*FAILURES), np.errstate(all="ignore"):
            return member(trainer, trial.structure, 1.0)
        return None

    trials = _mixture(trainer, found.trials, work)
    members = [(trial.structure, each) for trial, each in zip(trials, work.map(finished, trials)) if each is not None]
    if not members:
        raise ValueError("no hidden-state model could be fitted: the best structures diverged on the whole log")
    best, scales = members[0][0], found.scales
    rows = trainer.rows(best)
    A, C = best.mean_slopes(rows)
    forgetting = -np.log(np.clip(np.abs(np.linalg.eigvals(A - best.K @ C)).max(), 1e-3, 0.999))
    window = int(np.clip(max(3 / forgetting, 4 * best.order), 32, 128))
    dynamics = _core.Dynamics(
        True, window, 1, [], np.empty((0, 0)), [], labels.dt or 0.0, labels.inputs, labels.outputs, ""
    )
    dynamics.memory = _core.MemoryPolicy(0, True, True)
    native = _core.hidden_model([each for _, each in members], best.delays, *scales.inputs, *scales.outputs, dynamics)
    plant = HiddenPlant(native).knowing(experiments)
    if not quiet:
        misses = errors(best.follow(rows)[0])
        # A fitted first state can make a run look better than any start that a user could give.
        rerun = None if best.predictor else judge(plant, Parts([], [(each, 0) for each in experiments]), None, work)
        _warn_of_misses(misses if rerun is None else np.maximum(misses, rerun.rmse / scales.outputs.spread), labels)
    return plant


def _warn_of_misses(misses: Array, labels: Labels) -> None:
    for name, error in zip(labels.shown_outputs, misses):
        if error > _NO_BETTER_THAN_A_CONSTANT:
            warn(
                f"the best model misses {name} by {error:.2g} of its deviation on the training log, so it predicts "
                "little more than the average. An input may be missing, or the signal mostly noise"
            )


def _mixture(trainer: Trainer, trials: list[Trial], work: Work) -> list[Trial]:
    """The best few, refitted. They share their delays. If they do much worse here than they did, the next are tried."""

    def refitted(trial: Trial) -> Trial | None:
        with suppress(*FAILURES), np.errstate(all="ignore"):
            s = _refit(trainer, trial.structure)
            return Trial(trial.score * max(s.rms / trial.structure.held_out, 1), s)
        return None

    def near_best(some: list[Trial]) -> list[Trial]:
        score, best = some[0]
        worst = score * (_WORST_PREDICTOR if best.predictor else _WORST_MEMBER)
        return [t for t in some if t.structure.delays == best.delays and t.score <= worst][:most]

    most, done = _MEMBERS if trainer.logs.steps <= 12_000 else _MEMBERS_OF_A_LONG_LOG, list[Trial]()
    while trials and not (done and done[0].score <= 2 * trials[0].score):
        batch = near_best(trials)
        trials = [trial for trial in trials if trial not in batch]
        done = ranked([*done, *filter(None, work.map(refitted, batch))])
    return _without_spare_drifts(trainer, near_best(done)) if done else []


def _without_spare_drifts(trainer: Trainer, trials: list[Trial]) -> list[Trial]:
    """A further state that is far slower than any of the best structure's has fitted noise, and its draws wander."""
    slowness = [s.slowness(trainer.rows(s)) for _, s in trials]
    order, one_experiment = trials[0].structure.order, 1 / len(trainer.logs.experiments)
    slowest = np.clip(one_experiment, _SLOWER * slowness[0], _FAR_SLOWER * slowness[0])
    return [t for t, own in zip(trials, slowness) if t.structure.order <= order or own <= slowest]


def _refit(trainer: Trainer, searched: Structure) -> Structure:
    """A long run can go astray where short ones do not, and cannot be fitted from there. Then those come first."""
    s = trainer.reweighted(trainer.restarted(searched))
    if len(searched.starts) == len(s.starts):
        s = min(s, trainer.reweighted(searched), key=lambda each: each.rms)
    if not s.rms < 3 * searched.held_out and trainer.logs.steps > 2 * _SHORT_RUN:
        short = replace(trainer, logs=trainer.logs.cut(_SHORT_RUN))
        s = trainer.reweighted(trainer.restarted(short.descend(short.restarted(s), 10)))
    # The estimate of a start takes the states to have unit covariance.
    rows, ordeal = trainer.rows(s), Ordeal(trainer.rows(s))
    better = trainer.reweighted(trainer.descend(s, 30).normalised(rows))
    if not better.rms < np.inf:
        raise FloatingPointError
    better = ordeal.survivor(better)
    # The further steps can push a spare pole out of the unit circle, which short runs do not show.
    if not s.predictor and ordeal.reach(better) > max(1, 3 * ordeal.reach(s)):
        return trainer.reweighted(s.normalised(rows))
    return better
