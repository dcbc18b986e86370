"""From logs to a model: the structure of least free-run error, with noise that makes its bands honest."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from numpy.typing import ArrayLike

from ..._dynamics.assemble import assemble
from ..._dynamics.experiments import Experiment, Lags, require_more_rows_than_signals, transitions
from ..._dynamics.lagged import LaggedPlant
from ..._dynamics.observation import Observation
from ..._dynamics.selection import Selection, to_notes
from ..._regression.mean import Mean
from ..._regression.process import GaussianProcess, per_output, require_room, rescaled, warn_of_small_noise
from ..._regression.search import EXACT_ROWS, default_rank
from ..._support.checks import integer, variances, warn
from ..._support.scaling import require_workable
from ..._support.work import Work
from ...kernels import Kernel
from ..labels import Labels
from .choice import choose, compare
from .folds import Folds
from .lags import MOST_COLUMNS, LagSearch
from .noise import Band
from .stability import steadied
from .structures import GIVEN, LINEAR, SMOOTH, Given, hyperparameters
from .trials import regression
from .tuning import tune

_FEWEST_TO_HOLD_OUT = 20
_NO_BETTER_THAN_A_CONSTANT = 0.8


class Options(NamedTuple):
    kernel: Kernel | Sequence[Kernel] | None
    noise_variance: ArrayLike | None
    mean: Mean
    max_rank: int | None
    dt: float | None
    input_names: Sequence[str] | None
    output_names: Sequence[str] | None
    threads: int | None
    progress: bool | None
    for_identify: bool = False  # Bands are set for whole functions, and gaps have been reported.


def fit_plant(
    experiments: Sequence[Experiment], lags: tuple[int | None, int | None] | None, options: Options
) -> LaggedPlant:
    """`lags` is None for a state-space model; in it, None is a lag to choose."""
    name = "states" if lags is None else "outputs"
    outputs, inputs = (signal.shape[1] for signal in experiments[0])
    if lags is not None and not inputs and (lags[1] or 0) > 1:
        raise ValueError(f"input_lags is {lags[1]}, but no inputs were given")
    fixed = (1, 1) if lags is None else (lags[0], lags[1] if inputs else 1)
    if None in fixed and outputs + inputs > MOST_COLUMNS:
        require_more_rows_than_signals(experiments)
    given = _given(options, outputs, fixed)
    given = given._replace(memory="function") if options.for_identify else given
    labels = Labels.checked(experiments[0], options.dt, options.input_names, options.output_names)
    X, Y = transitions(name, experiments, Lags(fixed[0] or 1, fixed[1] or 1), quiet=True)
    rows = len(X)
    require_workable(name, Y)
    require_workable("inputs", X)
    require_room(rows, outputs, default_rank(given.max_rank, rows))

    with Work("fit", options.threads, options.progress) as work:
        folds = Folds(experiments)
        search = LagSearch(folds, *fixed)
        if folds.count(search.simplest(LINEAR).lags) >= _FEWEST_TO_HOLD_OUT:
            gp, band, selection = _select(name, experiments, folds, search, given, work)
            chosen = Lags(selection.chosen.output_lags, selection.chosen.input_lags)
            sensor, notes = Observation(None, band.observation_variance), to_notes(selection)
            process_noise = band.noise.process_share * gp.noise_variance
            gp = rescaled(gp, band.noise.doubt, work.check)
            if given.noise is None and given.kernels is None:
                gp = steadied(gp, chosen, work)
        else:
            warn(f"{name} is too short to hold parts out, so the model's structure and bands are unchecked")
            structure = search.simplest(SMOOTH if given.kernels is None else GIVEN)
            X, Y = transitions(name, experiments, structure.lags)
            gp = regression(structure, hyperparameters(structure, X, Y, given, work.check), X, Y, given, work.check)
            chosen, sensor, process_noise, notes = structure.lags, Observation(), gp.noise_variance, ""
    warn_of_small_noise(gp)
    return assemble(
        gp,
        None if lags is None else chosen,
        sensor,
        process_noise,
        labels.dt,
        labels.inputs or None,
        labels.outputs or None,
        notes,
    )


def _select(
    name: str, experiments: Sequence[Experiment], folds: Folds, search: LagSearch, given: Given, work: Work
) -> tuple[GaussianProcess, Band, Selection]:
    bench, trials = compare(folds, search, given, name == "states", work)
    best, band = choose(bench, trials, name == "states", work)
    lags = best.structure.lags
    X, Y = transitions(name, experiments, lags, quiet=given.memory == "function")
    gp = regression(best.structure, best.parameters, X, Y, given, work.check)
    tuned = tune(gp, lags, experiments, given, work) if len(X) > max(EXACT_ROWS, gp._native.max_rank) else None
    if tuned is not None:
        gp, band, best = tuned.gp, tuned.band, best._replace(held_out=tuned.mean_square, in_sample=tuned.mean_square)
    if (worst := float(best.held_out.max()) ** 0.5) > _NO_BETTER_THAN_A_CONSTANT:
        warn(
            f"the best model's free run misses held-out {name} by {worst:.2g} of their deviation, so it predicts "
            "little more than their average. An input may be missing, or the plant unstable and logged in closed loop"
        )
    ranked = tuple(bench.describe(trial) for trial in sorted(trials, key=lambda trial: trial.score))
    return gp, band, Selection(bench.describe(best), tuple(band.coverage.tolist()), tuned is not None, ranked)


def _given(options: Options, outputs: int, lags: tuple[int | None, int | None]) -> Given:
    kernels = None if options.kernel is None else per_output(options.kernel, outputs)
    names_columns = any(t.dims or len(t.lengthscales) > 1 or len(t.offset) > 1 for k in kernels or () for t in k._terms)
    if None in lags and (names_columns or callable(options.mean)):
        what = "kernel" if names_columns else "mean"
        raise ValueError(f"output_lags and input_lags are required, since {what} refers to the regressor's columns")
    return Given(
        kernels,
        None if options.noise_variance is None else variances("noise_variance", options.noise_variance, outputs),
        options.mean,
        None if options.max_rank is None else integer("max_rank", options.max_rank, 1),
    )
