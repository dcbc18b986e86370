"""The constants of the search. A part's prior stands with that part."""

from __future__ import annotations

from typing import NamedTuple


class Settings(NamedTuple):
    """Costs are in nats: minus the log of a likelihood, a posterior or an evidence."""

    fewest_values: int = 20  # Of an output. Below this, even one state has under four values for each parameter.
    values_per_parameter: int = 4  # Laplace's approximation needs several.
    grid: float = 2.0**-26  # Standardised values are rounded to it, so that a change of units gives the same search.
    longest_delay: int = 100  # Rows of dead time that are searched. Each costs a least-squares fit.
    searched_rows: int = 8000  # Of a longer log the search sees this many, and only the last fit sees all.

    nudge: float = 1e-6  # Of a finite difference. Its truncation and its rounding are then both near 1e-6.
    tolerance: float = 0.05  # A descent ends on a smaller gain: a third of a deviation from the mode.
    iterations: int = 25  # Of one descent. A structure that leads is taken further in the next pass.
    heats: tuple[tuple[int, int], ...] = ((8, 3), (3, 6))  # How many moves go on, after so many iterations.
    worthwhile: float = 0.25  # Of the best move's gain. A move that adds less waits, since it may only imitate another.
    exact_states: int = 8  # With more, the dynamics' differences borrow one covariance, which saves a factor of their number.

    chain_orders: int = 5  # Beyond it a polynomial's coefficients are ill-conditioned, and the modal form takes over.
    modal_orders: tuple[int, ...] = (2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 28, 32)
    longest_past: int = 40  # Lags of the regression behind the modal starts: a few more than the highest order.
    highest_order: int = 64  # That a user may ask for.
    curve_terms: tuple[int, ...] = (1, 3, 7, 14, 25)  # Each resolution doubles, up to all that the knots can hold.
    most_parameters: int = 400  # An iteration costs their square.
    part_cost: float = 2.0  # The prior odds against each optional part, 7 to 1: most plants lack any one of them.
    beam: int = 2  # The runner-up is expanded too, since a spare lag can imitate a part that is still missing.
    passes: int = 24  # Over all moves. Most logs need three to six.
    effort: float = 2e5  # Of a search, for each value in the log: iterations × parameters × blocks. About 2 ms.
    fewest_rows: int = 3000  # A shorter log gets the effort of this many.

    fewest_independent: int = 48  # Errors are correlated over at most this fraction of the rows. More would leave only the prior.
    thinning: int = 6  # From one horizon of a noise fit to the next. Each costs a pass over the log.
    negligible: float = 3.5  # A structure this far behind would get 3% of the samples, and is left out.
    members: int = 4  # Of one search. Each costs a Metropolis run.
    significance: float = 4.0  # In standard errors. Innovations further from white and normal show a wrong model.
    wander: float = 0.25  # Of an output's deviation. Disturbances that move it further may only hide a missing part.
    feedback: float = 0.2  # Of what an input's own past leaves. If the outputs explain more, the log is of a loop.
    parsimony: float = 6.0  # A parameter's extra cost in choosing a search's plain candidate. It takes clear parts only.
    folds: int = 4  # That candidates are judged on. Each costs a short descent for each.
    origins: int = 6  # Of forecasts in a fold.
    longest_run: int = 2048  # Steps of such a forecast.
    softness: float = 0.15  # A candidate whose forecasts are this much worse, in log CRPS, gets 1 / e of the weight.
    agreement: float = 0.25  # Under feedback, by how much a candidate's response may differ from the likeliest one's.

    draws: tuple[int, int] = (32, 256)  # In all, for a long log and a short one. 256 resolve a probability to 0.4%.
    travel: float = 3.0  # A chain ends when exp(−travel) is left of its memory of the mode.
    most_steps: int = 40  # Of a chain.
    jitter: float = 0.1  # Of the deviation along the posterior's stiffest axis, which is safe to leave any draw by.

    window: tuple[int, int] = (48, 128)  # Rows that set an initial state: three time constants, within these.
    held_out: float = 0.2  # Of the log, for the figures of `selection`.
    unexplained: float = 0.8  # Of an output's deviation. A free run that misses by more gets a warning.


SETTINGS = Settings()
