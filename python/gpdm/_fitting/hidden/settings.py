"""The constants of a fit. A part's prior and first guess stand with that part."""

from __future__ import annotations

from typing import NamedTuple


class Settings(NamedTuple):
    """Costs are in nats: minus the log of a likelihood, a posterior or an evidence."""

    # The log
    fewest_values: int = 20  # Of an output. Below this, even one state has under four values for each parameter.
    values_per_parameter: int = 4  # Laplace's approximation needs several.
    grid: float = 2.0**-26  # Standardised values are rounded to it, so that a change of units gives the same search.
    longest_delay: int = 100  # Rows of dead time that are searched. Each costs a least-squares fit.
    searched_rows: int = 8000  # Of a longer log the searches see this many, and only the last one sees all.

    # A descent
    nudge: float = 1e-6  # Of a finite difference. Its truncation and its rounding are then both near 1e-6.
    tolerance: float = 0.05  # It ends on a smaller gain: a third of a deviation from the mode.
    iterations: int = 25  # A structure that leads is taken further in the next pass.
    brief: int = 6  # Iterations after a change of rows, which moves the mode by a few deviations at most.
    exact_states: int = 8  # With more, the dynamics' differences borrow one covariance, which saves that factor.

    # The structures
    chain_orders: int = 5  # Beyond it a polynomial is ill-conditioned, and the modal form takes over.
    # The orders that chains start from, and whether with zeros. Moves reach the others.
    chain_forms: tuple[tuple[int, bool], ...] = ((1, False), (2, False), (2, True), (3, False), (3, True), (4, True))
    modal_orders: tuple[int, ...] = (2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 28, 32)  # Ever coarser, as they cost more.
    longest_past: int = 40  # Lags of the regression behind the modal starts: a few more than the highest order.
    highest_order: int = 64  # That a user may ask for.
    curve_terms: tuple[int, ...] = (1, 3, 7, 14, 25)  # Each resolution doubles, up to all that the knots can hold.
    most_parameters: int = 400  # An iteration costs their square.
    part_cost: float = 2.0  # The prior odds against an optional part, 7 to 1: most plants lack any one of them.

    # A search. Each heat of a race has its iterations, and the most that go on.
    heats: tuple[tuple[int, int], ...] = ((3, 8), (6, 3), (25, 0))  # Three steps show most of a move's gain.
    first_heats: tuple[tuple[int, int], ...] = ((4, 1), (12, 0))  # For starts, which the moves take further.
    long_heats: tuple[tuple[int, int], ...] = ((10, 4), (6, 3), (25, 0))  # For moves that begin far from their mode.
    least_gain: float = 1.0  # A smaller one is within the error of Laplace's approximation.
    worthwhile: float = 0.25  # Of the best move's gain. A move that adds less waits, since it may only imitate another.
    beam: int = 2  # The runner-up is expanded too, since a spare lag can imitate a part that is still missing.
    passes: int = 24  # Most logs need under ten.
    effort: float = 4e5  # For each row and pair of signals, in steps of one block. That takes about a millisecond.
    most_effort: float = 8e10  # Of one search, however long the log: a few minutes.
    fewest_rows: int = 3000  # A shorter log gets the effort of this many, since its structure is no simpler.
    fewest_independent: int = 48  # However correlated its errors, a log counts as about this many rows.
    retempering: float = 1.5  # A smaller change of the temper hardly changes the ranking.
    thinning: int = 6  # From one horizon of a noise fit to the next. Each costs a pass over the log.

    # The mixture
    negligible: float = 3.5  # A structure this far behind would get 3% of the samples, and is left out.
    members: int = 4  # By evidence. Each costs a Metropolis run.
    tested_lags: int = 10  # Of the innovations. More would dilute the first few, where a wrong model shows.
    significance: float = 4.0  # In standard errors. A right model gets there in under one log of a hundred.
    wander: float = 0.25  # Of an output's deviation. Disturbances that move it further may only hide a missing part.
    feedback: float = 0.2  # The rank correlation of what is new in an output and in a later input, in a loop.
    smooth: float = 1e-3  # Of an input's deviation. If its own past leaves less, no sensor's noise is fed back into it.
    law_lags: int = 12  # Of the regression that stands for a log's controller. A filtered PID needs four.
    longest_loop: int = 256  # Steps of a forecast in closed loop. Each costs a pass over all before it.
    plain_order: int = 2  # Per output. A mass or two lags have no state to spare for a controller's inverse.
    parsimony: float = 6.0  # A parameter's extra cost in choosing a search's plain candidate. Only clear parts pay it.
    folds: int = 4  # That candidates are judged on. Each costs a brief descent for each.
    far_off: float = 8.0  # In deviations of an output. A forecast that has run away counts as being there.
    settling: int = 4  # Rows of an experiment that are shown before any forecast, to set the state.
    softness: float = 0.1  # The worth of the weights' entropy, in log CRPS: about the scatter of such a score.
    honest: float = 0.85  # The coverage of a 95% band that its few independent errors can give by chance.
    fewest_tempered: int = 24  # However far the folds' fits lie apart, a log counts as this many rows.

    # The draws
    draws: tuple[int, int] = (32, 256)  # In all, for a long log and a short one. 256 resolve a probability to 0.4%.
    travel: float = 3.0  # A chain ends when exp(−travel) is left of its memory of the mode.
    most_steps: int = 40  # Of a chain. On a long log they take as long as the search.
    acceptance: float = 0.3  # The strides aim at it, near the best for a random walk.
    beyond: float = 0.2  # Of a gain, past the logged levels: about what a curve's prior allows within them.
    jitter: float = 0.1  # Of the deviation along the posterior's stiffest axis, which is safe to leave any draw by.

    # The result
    window: tuple[int, int] = (48, 128)  # Rows that set an initial state: three time constants, within these.
    held_out: float = 0.2  # Of the log, for the figures of `selection`.

    # The doubts
    unexplained: float = 0.8  # Of an output's deviation. A free run that misses by more is hardly better than its mean.
    least_coverage: float = 0.6  # Of the last rows by the 95% band. They may hold only one slow error, so it is low.
    gross: float = 7.0  # Deviations of a one-step error. A right model gets there once in 10¹¹ rows.
    outside: float = 0.5  # Of what is new in an input. If its law leaves less, that may be only the logger's noise.
    change: float = 0.4  # Of a response, between the two halves' ranges. A curve that was missed gives less.
    open_gain: float = 2.0  # The width of a response's range over its size. No gain margin covers more.
    open_delay: float = 0.3  # The width of a dead time's range, over the time to 63%. It costs about 20° of phase.


SETTINGS = Settings()
