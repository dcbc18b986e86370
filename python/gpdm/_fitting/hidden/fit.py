"""From logs to a hidden-state plant, with an account of it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ... import _core
from ..._dynamics.diagram import Diagram, Kind
from ..._dynamics.experiments import Experiment
from ..._dynamics.hidden import HiddenPlant
from ..._dynamics.selection import Candidate, Report
from ..._support.checks import Array, finite, real_array, warn
from ..._support.scaling import require_workable
from ..._support.work import Work
from ..holdout import Parts, Score, judge, split
from ..labels import Labels
from .choice import Choice
from .descent import Objective, attempts
from .doubts import Inquiry
from .feedback import Feedback
from .forecasts import Fold
from .logs import Logs, Scales, pieces
from .parts.actuator import dead_times as dead_times_of
from .pool import Pool, pooled
from .ranking import ranked
from .settings import SETTINGS
from .structure import Fit


class Fitted(NamedTuple):
    plant: HiddenPlant
    report: Report
    horizon: int | None  # For how many steps a run without feedback says something of the model, if it is unstable.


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
        if len(values) < SETTINGS.fewest_values:
            raise ValueError(
                f"outputs is too short: a hidden-state model needs {SETTINGS.fewest_values} values of {name} that "
                f"follow a known input, got {len(values)}. Log for longer, or use OutputErrorModel.fit"
            )
        require_workable("outputs", values[:, None])
        if np.ptp(values) <= 16 * np.finfo(float).eps * np.abs(values).max():
            raise ValueError(f"outputs holds {name}, which never moves, so there is nothing to learn: leave it out")
    require_workable("inputs", np.vstack([each.inputs for each in usable]))
    return usable


def dead_times_in_rows(dead_time: ArrayLike | None, labels: Labels) -> Array | None:
    if dead_time is None:
        return None
    times, inputs = finite("dead_time", real_array("dead_time", dead_time)), len(labels.shown_inputs)
    if not inputs:
        raise ValueError("dead_time was given, but there are no inputs: leave it out")
    if times.shape not in ((), (1,), (inputs,)):
        raise ValueError(f"dead_time must be one time, or one for each of the {inputs} inputs, got shape {times.shape}")
    rows, most = np.broadcast_to(times / (labels.dt or 1), inputs), _core.most_rows
    if not ((rows >= 0) & (rows <= most)).all():
        longest = f"{most * labels.dt:g} ({most} times dt)" if labels.dt else f"{most} rows, since there is no dt"
        raise ValueError(f"dead_time must be from 0 to {longest}, got {times.tolist()}")
    return np.round(rows, 9)


def fit_hidden(
    experiments: Sequence[Experiment], order: int | None, dead_times: Array | None, labels: Labels, work: Work
) -> Fitted:
    usable = check_logs(experiments, labels)
    scales = Scales.of(usable)
    whole = Logs([scales.apply(each) for each in usable], scales, dead_times)
    most = min(
        max(whole.values // (SETTINGS.values_per_parameter * (whole.inputs + whole.outputs + 1)), 1),
        SETTINGS.highest_order,
    )
    if order is not None and order > most:
        raise ValueError(
            f"order must be at most {most} for these {len(whole.y)} rows, got {order}: lower it, or leave it out"
        )
    if dead_times is not None and dead_times.max() > (longest := max(len(u) for _, u in usable)) - 2:
        raise ValueError(
            f"dead_time is {dead_times.max():g} rows, but the longest experiment has {longest} steps, so it shows no "
            "response: check its unit"
        )
    with np.errstate(all="ignore"):
        pool = pooled(whole, order, work)
        count = int(np.clip(SETTINGS.draws[1] * SETTINGS.searched_rows / len(whole.y), *SETTINGS.draws))
        built = pool and _built(pool, whole, count, labels, work)
    if not built:
        raise ValueError(
            "no hidden-state model could be fitted: every candidate diverged. If the experiments have fewer than five "
            "rows each, use OutputErrorModel.fit"
        )
    plant, pool, radius = built
    horizon = max(int(np.log(10) / np.log(radius)), 1) if radius > 1.001 else None
    best = pool.choices[0].with_real_limits(whole, work.check).fit
    words = [part.words(best.parts[part], scales, labels) for part in best.structure.parts]
    plant = plant.knowing(usable).changed(
        parts="".join(text.replace("\0", " ") + "\0" for text in words if text).encode()
    )
    report, held_out = _report(plant, pool, whole, usable, horizon, labels, work)
    logs = whole.stretches()
    with np.errstate(all="ignore"):
        feedback = Feedback.seen_in(logs)
        runs_free = logs.inputs and not (horizon or feedback)
        rerun = judge(plant, Parts([], [(each, 0) for each in usable]), None, work) if runs_free else None
        halves = _halves(pool.likeliest, logs, labels, work) if logs.inputs else []
        inquiry = Inquiry(plant, logs, usable, feedback, horizon, labels, work)
        doubts = inquiry.doubts(held_out, rerun, halves, pool.choices[0].innovations(logs, work.check))
    for doubt in doubts:
        warn(doubt)
    return Fitted(plant, Report.of(*report, report.text, doubts), horizon)


def _built(pool: Pool, logs: Logs, count: int, labels: Labels, work: Work) -> tuple[HiddenPlant, Pool, float] | None:
    """Fits the pool to these logs, which need not be those that were searched. Also the best one's largest pole."""

    def finished(choice: Choice, weight: float) -> tuple[Choice, _core.Member, float]:
        own = choice.refitted(logs, work.check)
        return (
            own,
            own.member(weight, 8 * int(np.ceil(weight * count / 8)), pool.by_evidence, logs, work.check),
            own.radius(logs, work.check),
        )

    found = [each for each in attempts(work, [partial(finished, *each) for each in zip(*pool[:2])]) if each]
    if not found:
        return None
    choices, members, radii = map(list, zip(*found))
    window = int(np.clip(3 / max(abs(1 - radii[0]), 1e-9), *SETTINGS.window))
    dynamics = _core.Dynamics(
        True, window, 1, [], np.empty((0, 0)), [], labels.dt or 0.0, labels.inputs, labels.outputs, ""
    )
    dynamics.memory = _core.MemoryPolicy(0, True, True)
    delays = [
        np.vstack([each.mode, each.draws])[:, Diagram(each.diagram).places(Kind.INPUT)].max(initial=0)
        for each in members
    ]
    native = _core.hidden_model(
        members, min(int(np.ceil(max(delays))), logs.room), *logs.scales.inputs, *logs.scales.outputs, dynamics
    )
    weights = np.array([each.weight for each in members])
    return HiddenPlant(native), pool._replace(choices=choices, weights=weights / weights.sum()), radii[0]


def _halves(whole: Fit, logs: Logs, labels: Labels, work: Work) -> list[HiddenPlant]:
    """Fits to each half of the rows. A nonlinear part may only imitate a change, so each may also do without them."""
    linear = whole.minus(*(part for part in whole.parts if not part.is_linear))

    def of(begin: int, end: int) -> HiddenPlant | None:
        rows = Fold(logs, begin, end).others
        jobs = [partial(Objective(rows, work.check).descend, fit, SETTINGS.iterations) for fit in (whole, linear)]
        best = ranked(attempts(work, jobs))[:1]
        built = best and _built(Pool([Choice(best[0])], np.ones(1), True, whole), rows, SETTINGS.draws[0], labels, work)
        return built[0] if built else None

    return list(filter(None, (of(len(logs.y) // 2, len(logs.y)), of(0, len(logs.y) // 2))))


def _described(choice: Choice) -> str:
    s = choice.fit.structure
    names = Counter(part.title for part in s.parts if part.optional)
    parts = [name if count == 1 else f"{name} ({count} times)" for name, count in names.items()]
    listed = [f"{s.order} hidden state{'s' * (s.order > 1)}", *parts]
    return " and ".join(filter(None, [", ".join(listed[:-1]), listed[-1]]))


def _report(
    plant: HiddenPlant,
    pool: Pool,
    whole: Logs,
    usable: Sequence[Experiment],
    horizon: int | None,
    labels: Labels,
    work: Work,
) -> tuple[Report, Score | None]:
    """Its figures come from the last rows, with the same structures fitted again without them."""
    parts = split(usable, SETTINGS.held_out, 2 * SETTINGS.searched_rows)
    earlier, check, scores = pieces(parts.training), None, {}
    with np.errstate(all="ignore"):
        built = earlier and _built(
            pool, whole.like([*map(whole.scales.apply, earlier)]), SETTINGS.draws[0], labels, work
        )
    if built:
        check = judge(built[0], parts, horizon, work)
        if check:
            scores = {
                each.fit.key: judge(built[0].only(k), parts, horizon, work) for k, each in enumerate(built[1].choices)
            }
    candidates = tuple(
        Candidate(
            _described(choice),
            *plant.lags,
            tuple(np.round(dead_times_of(choice.fit)).astype(int).tolist()),
            tuple(own.rmse.tolist()) if (own := scores.get(choice.fit.key)) else (np.inf,) * whole.outputs,
            float(-np.log(weight)) + 0.0,
        )
        for choice, weight in zip(*pool[:2])
    )
    text = f"A HiddenStateModel with {candidates[0].kernel}" + ", which is unstable" * (horizon is not None)
    text += f", fitted by its {'simulation' if pool.choices[0].core else 'prediction'} error. "
    if len(candidates) > 1:
        basis = "evidence" if pool.by_evidence else "forecasts"
        text += f"It has {pool.weights[0]:.0%} of the samples, among {len(candidates)} structures "
        text += f"weighted by their {basis}. "
    text += (
        "The prediction errors look like white noise." if pool.by_evidence else "No structure leaves only white noise."
    )
    if check is None:
        text += " The log was too short to check it on other rows."
        return Report.of(candidates[0], (), False, candidates, text), None
    chosen = candidates[0]._replace(held_out_rmse=tuple(check.rmse.tolist()))
    basis = "on the last rows, which helped to choose the structures but did not set their parameters"
    text += f"\n{check.sentence(basis)}"
    return Report.of(chosen, tuple(check.coverage.tolist()), False, candidates, text), check
