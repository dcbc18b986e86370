"""A plant with a hidden state: how it starts, and its best structure in the data's units."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._support.checks import Array, finite, real_array, vector, warn
from .._support.scaling import Scaling
from .experiments import Experiment
from .memory import Memory, policy
from .plant import Linearization, Plant, Response, joined, signal_rows
from .region import Region


class Best(NamedTuple):
    """The best structure, on standardised signals."""

    order: int
    units: int
    parameters: Array
    delays: list[int]
    inputs: Scaling
    outputs: Scaling
    map: _core.HiddenMap

    def at(self, x: Array, u: Array) -> tuple[Array, Array]:
        """[x⁺; ŷ], and its derivatives by [x, u], with u and ŷ in the data's units."""
        values, slopes = self.map.at(np.r_[x, self.inputs.apply(u), 1])
        scale = np.r_[np.ones(self.order), self.outputs.spread]
        values = np.r_[np.zeros(self.order), self.outputs.centre] + scale * values
        return values, scale[:, None] * slopes[:, :-1] / np.r_[np.ones(self.order), self.inputs.spread]

    def queue(self) -> list[tuple[int, int]]:
        """The (input, age) of each delayed input in the coordinates: oldest first, and side by side within a row."""
        ages = range(max(self.delays, default=0), 0, -1)
        return [(i, age) for age in ages for i, delay in enumerate(self.delays) if age <= delay]

    @property
    def size(self) -> int:
        """Of the coordinates that users see: the hidden state, the outputs and the delayed inputs."""
        return self.order + len(self.outputs.centre) + len(self.queue())

    def wiring(self) -> tuple[list[int], list[int]]:
        """Where in [state, input] to find each input that acts now, and each entry of the next queue."""
        first = self.size - len(self.queue())
        places = {entry: first + k for k, entry in enumerate(self.queue() + [(i, 0) for i in range(len(self.delays))])}
        return [places[i, delay] for i, delay in enumerate(self.delays)], [
            places[i, age - 1] for i, age in self.queue()
        ]


class HiddenPlant(Plant):
    @cached_property
    def best(self) -> Best:
        order, units, parameters, delays, *scales = _core.best_structure(self.native)
        u, y = (Scaling(np.array(centre), np.array(spread)) for centre, spread in (scales[:2], scales[2:]))
        values = np.array(parameters)
        return Best(order, units, values, delays, u, y, _core.HiddenMap(order, units, self.inputs, self.states, values))

    def memory(self, given: Memory | None) -> Memory:
        if given is not None and not policy(given).selective:
            raise ValueError(
                f"memory={given!r} is a window, but a sample of a hidden-state model always follows one function: "
                "leave memory out"
            )
        return "function"

    def _histories(self, initial: ArrayLike, past_inputs: ArrayLike | None) -> Array:
        rows, needed = self.lags.outputs, (self.lags.inputs - 1)
        outputs = _latest("initial", initial, rows, self.states)
        if past_inputs is None or real_array("past_inputs", past_inputs).size == 0:
            if self.inputs:
                warn(
                    "past_inputs was not given, so the inputs before the start are taken as zero: give them, "
                    "or gpdm.AtRest"
                )
            inputs = np.zeros((needed, self.inputs))
        else:
            inputs = _latest("past_inputs", past_inputs, needed, self.inputs)
            missing = np.isnan(inputs)
            if (missing[..., 1:, :] & ~missing[..., :-1, :]).any() or missing[..., -1:, :].any():
                raise ValueError(
                    "past_inputs holds NaN among its latest rows: fill the gap, or pass only the rows after it"
                )
        return joined(*(part.reshape(*part.shape[:-2], -1) for part in (outputs, inputs)))

    def usual_warmup(self, rows: int) -> int:
        needed = min(max(self.best.delays, default=0) + self.best.order + 1, rows // 2)
        return max(min(self.lags.longest, rows // 4), needed, 1)

    def rows_before(self, outputs: Array, inputs: Array, first_input: Array) -> tuple[Array, Array]:
        return outputs, (inputs if len(inputs) else first_input[None])[-self.lags.inputs + 1 :]

    def knowing(self, experiments: Sequence[Experiment]) -> HiddenPlant:
        """A copy that knows how its training logs began, and where they went."""
        y, u = experiments[0]
        rows = min(self.lags.outputs, len(y))
        start = self._histories(*self.rows_before(y[:rows], u[: rows - 1], u[0]))
        region = Region.around(np.vstack([np.hstack([y[: len(u)], u]) for y, u in experiments]))
        return self.changed(start=start.astype("<f8").tobytes(), region=region.encode())

    @cached_property
    def region(self) -> Region:
        if kept := self.dynamics.section("region"):
            return Region.decode(kept, self.states + self.inputs)
        centre, spread = map(np.concatenate, zip(self.best.outputs, self.best.inputs))
        return Region(np.eye(len(centre)), centre - 3 * spread, centre + 3 * spread)

    @property
    def output_noise(self) -> Array:
        return _core.innovation_deviations(self.native)

    def responses(self, state: Array, input: Array, z: Response, key: int, samples: range) -> Iterator[Response]:
        """G(z) = (C (z I − A)⁻¹ B + D) z^(−1 − delay), since the map gives the next row's outputs."""
        history, shifts = self.at_rest(state, input), z[:, None, None] ** -(1.0 + np.array(self.best.delays))
        for first in samples[::256]:
            draws = _core.hidden_draws(self.native, history, key, first, min(first + 256, samples.stop))
            for n, units, parameters, x in draws:
                drawn = _core.HiddenMap(n, units, self.inputs, self.states, np.array(parameters))
                slopes = self.best._replace(order=n, map=drawn).at(np.array(x), input)[1]
                moved = np.linalg.solve(z[:, None, None] * np.eye(n) - slopes[:n, :n], slopes[None, :n, n:])
                yield (slopes[n:, :n] @ moved + slopes[n:, n:]) * shifts

    def training_start(self) -> Array:
        kept = self.dynamics.section("start")
        if len(kept) != 8 * self.native.history_size:
            return self.at_rest(self.best.outputs.centre, self.best.inputs.centre)
        return np.frombuffer(kept, "<f8").astype(float)

    def hidden_state(self, history: Array) -> Array:
        past = self.start_of(history)["past_inputs"]
        oldest = past[np.isnan(past).argmin(axis=0), np.arange(self.inputs)] if self.inputs else 0.0
        held = np.where(np.isnan(past), oldest, past)
        return np.array([*_core.estimate_state(self.native, history), *(held[-age, i] for i, age in self.best.queue())])

    def linearize(self, state: ArrayLike, input: Array) -> Linearization:
        best, given = self.best, finite("state", real_array("state", state)).ravel()
        n, size = best.order, best.size
        if given.size not in (size, self.states):
            raise ValueError(
                f"state must have the {size} values of hidden_state, or {self.states} outputs at rest, got {given.size}"
            )
        point = np.r_[given if given.size == size else self.hidden_state(self.at_rest(given, input)), input]
        (acting, queued), identity = best.wiring(), np.eye(len(point))
        step = np.vstack([best.at(point[:n], point[acting])[1] @ identity[[*range(n), *acting]], identity[queued]])
        C = identity[n : n + self.states, :size].copy()
        return Linearization(step[:, :size].copy(), step[:, size:].copy(), C, np.zeros((self.states, self.inputs)))

    def equilibrium(self, input: Array, guess: ArrayLike | None) -> Array:
        from scipy.optimize import least_squares

        best, n = self.best, self.best.order
        near = best.outputs.centre if guess is None else vector("guess", guess, self.states)

        def drift(x: Array) -> Array:
            return best.at(x, input)[0][:n] - x

        def slope(x: Array) -> Array:
            return best.at(x, input)[1][:n, :n] - np.eye(n)

        found = least_squares(
            drift,
            self.hidden_state(self.at_rest(near, input))[:n],
            slope,
            method="lm",
            xtol=1e-14,
            ftol=1e-14,
            gtol=1e-14,
        )
        rest = best.at(found.x, input)[0][n:]
        if np.abs(found.fun).max() > 1e-9 or np.abs(found.x).max() > 1e6:
            raise RuntimeError(
                f"the search for an equilibrium did not converge: with the outputs at {rest.tolist()} the hidden state "
                "still moves. Try another guess; under this input there may be none"
            )
        return rest


def _latest(name: str, value: ArrayLike, rows: int, signals: int) -> Array:
    """The last `rows` rows, with NaN before the oldest that was given."""
    array = signal_rows(name, value, signals)
    if array.shape[-2] == 0:
        raise ValueError(f"{name} needs at least one row, got none")
    latest = finite(name, array[..., max(array.shape[-2] - rows, 0) :, :], gaps=True)
    return np.concatenate([np.full((*latest.shape[:-2], rows - latest.shape[-2], signals), np.nan), latest], axis=-2)
