"""A plant with a hidden state: how it starts, and its best structure in the data's units."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._support.audience import worded
from .._support.checks import Array, finite, real_array, vector, warn
from .._support.scaling import Scaling
from .diagram import Diagram, Kind
from .experiments import Experiment
from .memory import Memory, policy
from .plant import Linearization, Plant, Stepping, joined, signal_rows
from .region import Region


class Drawn(NamedTuple):
    """One structure with one list of its values, between signals in the data's units."""

    diagram: Diagram
    values: Array
    inputs: Scaling
    outputs: Scaling
    longest_delay: int

    @property
    def order(self) -> int:
        return self.diagram.size

    @property
    def delays(self) -> Array:
        """In rows."""
        return self.values.take(self.diagram.dead_times).clip(0, self.longest_delay)

    def at(self, x: Array, u: Array) -> tuple[Array, Array]:
        """The next state and outputs, and their Jacobian by [x, u]."""
        values, slopes = self.diagram.at(self.values, x, self.inputs.apply(u))
        values[self.order :] = self.outputs.centre + self.outputs.spread * values[self.order :]
        slopes[self.order :] *= self.outputs.spread[:, None]
        slopes[:, self.order :] /= self.inputs.spread
        return values, slopes

    def queue(self) -> list[tuple[int, int]]:
        """The (input, age) of each delayed input in the coordinates: oldest first, and side by side within a row."""
        rows = np.ceil(self.delays).astype(int)
        return [(i, age) for age in range(rows.max(initial=0), 0, -1) for i, most in enumerate(rows) if age <= most]

    @property
    def size(self) -> int:
        """Of the coordinates that users see: the hidden state, the outputs and the delayed inputs."""
        return self.order + len(self.outputs.centre) + len(self.queue())

    def wiring(self) -> tuple[Array, list[int]]:
        """The matrix from [coordinates, input] to the inputs that act now, and where the next queue lies in them."""
        entries = self.queue() + [(i, 0) for i in range(len(self.delays))]
        places = {entry: self.size - len(self.queue()) + k for k, entry in enumerate(entries)}
        acting = np.zeros((len(self.delays), self.size + len(self.delays)))
        for (i, age), place in places.items():
            acting[i, place] = max(1 - abs(age - self.delays[i]), 0)
        return acting, [places[i, age - 1] for i, age in self.queue()]

    def linear(self, x: Array, u: Array) -> Linearization:
        """In the coordinates, at a hidden state and the inputs that act there."""
        (acting, queued), identity = self.wiring(), np.eye(self.size + len(u))
        step = np.vstack([self.at(x, u)[1] @ np.vstack([identity[: self.order], acting]), identity[queued]])
        C = identity[self.order : self.order + len(self.outputs.centre), : self.size].copy()
        return Linearization(step[:, : self.size].copy(), step[:, self.size :].copy(), C, np.zeros((len(C), len(u))))


class HiddenPlant(Plant):
    @cached_property
    def members(self) -> list[Drawn]:
        """Each at its likeliest values, and the best first."""
        scales, longest = _core.hidden_scales(self.native), max(self.lags.inputs - self.lags.outputs - 1, 0)
        return [
            Drawn(Diagram(each.diagram), np.array(each.mode), Scaling(*scales[:2]), Scaling(*scales[2:]), longest)
            for each in _core.hidden_members(self.native)
        ]

    @property
    def best(self) -> Drawn:
        return self.members[0]

    def only(self, member: int) -> HiddenPlant:
        """With one of its structures."""
        return self._with(_core.hidden_members(self.native)[member : member + 1])

    def likeliest(self) -> HiddenPlant:
        """With no uncertainty but that of its noise and its initial state."""
        best, none = _core.hidden_members(self.native)[0], np.zeros((0, len(self.best.values)))
        return self._with([_core.Member(best.diagram, 1.0, self.best.values, none, none)])

    def _with(self, members: Sequence[_core.Member]) -> HiddenPlant:
        return HiddenPlant(
            _core.hidden_model(members, self.best.longest_delay, *_core.hidden_scales(self.native), self.dynamics)
        )

    def drawn(self, history: Array, key: int, samples: range) -> Iterator[tuple[Drawn, Array]]:
        """Each sample, and its hidden state at step 0."""
        for first in samples[::256]:
            count = min(256, samples.stop - first)
            for index, values, held in _core.hidden_samples(self.native, history, key, False, first, count):
                yield self.members[index]._replace(values=values), held[: self.members[index].order]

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
                    "past_inputs was not given, so the inputs before step 0 are taken as zero: give them, "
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
        needed = min(int(self.best.delays.max(initial=0)) + self.best.order + 1, rows // 2)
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

    @cached_property
    def output_noise(self) -> Array:
        best = self.best
        noise, quantum = (best.values[best.diagram.places(Kind.SENSOR, which)] for which in range(2))
        plant = _core.Simulator(self.native, self.training_start(), self.dynamics.memory, 0, 0)
        own = plant.predict(best.inputs.centre)[1]
        return np.asarray(np.sqrt(own + (noise**2 + quantum**2 / 12) * best.outputs.spread**2))

    def steppings(self, state: Array, input: Array, key: int, samples: range) -> Iterator[Stepping]:
        for drawn, x in self.drawn(self.at_rest(state, input), key, samples):
            n, slopes = drawn.order, drawn.at(x, input)[1]
            yield Stepping(slopes[:n, :n], slopes[:n, n:], slopes[n:, :n], slopes[n:, n:], drawn.delays, 1e-12)

    @property
    def has_corners(self) -> bool:
        corners = Kind.BACKLASH, Kind.RATE_LIMIT, Kind.DEAD_ZONE, Kind.SIDE_GAIN
        return bool(self.members[0].diagram.signals(*corners))

    def training_start(self) -> Array:
        kept = self.dynamics.section("start")
        if len(kept) != 8 * self.native.history_size:
            return self.at_rest(self.best.outputs.centre, self.best.inputs.centre)
        return np.frombuffer(kept, "<f8").astype(float)

    def _queued(self, drawn: Drawn, history: Array) -> list[float]:
        """The inputs that are still within their dead time."""
        past = self.start_of(history)["past_inputs"]
        oldest = past[np.isnan(past).argmin(axis=0), np.arange(self.inputs)] if self.inputs else 0.0
        held = np.where(np.isnan(past), oldest, past)
        return [held[-age, i] for i, age in drawn.queue()]

    def hidden_state(self, history: Array) -> Array:
        best, ((_, _, found),) = self.best, _core.hidden_samples(self.native, history, 0, True, 0, 1)
        outputs = best.outputs.centre + best.outputs.spread * found[-self.states :]
        return np.array([*found[: best.order], *outputs, *self._queued(best, history)])

    def linearize_sample(self, snapshot: Array, input: Array, key: int, sample: int) -> Linearization:
        """Where its simulator stands. A snapshot is the history, the steps, the state and output, then held signals."""
        history, steps, _, held = np.split(snapshot, self.native.history_size + np.array([0, 1, 1 + 2 * self.states]))
        ((drawn, estimated),) = self.drawn(history, key, range(sample, sample + 1))
        x = held[: drawn.order] if steps.round() else estimated
        point = np.r_[x, np.zeros(self.states), self._queued(drawn, history), input]
        return drawn.linear(x, drawn.wiring()[0] @ point)

    def linearize(self, state: ArrayLike, input: Array) -> Linearization:
        best, given = self.best, finite("state", real_array("state", state)).ravel()
        n, size = best.order, best.size
        if given.size not in (size, self.states):
            raise ValueError(
                f"state must have the {size} values of hidden_state, or {self.states} outputs at rest, got {given.size}"
            )
        point = np.r_[given if given.size == size else self.hidden_state(self.at_rest(given, input)), input]
        return best.linear(point[:n], best.wiring()[0] @ point)

    def equilibrium(self, input: Array, guess: ArrayLike | None) -> Array:
        from scipy.optimize import least_squares

        best, n = self.best, self.best.order
        near = best.outputs.centre if guess is None else vector("guess", guess, self.states)

        def drift(x: Array) -> Array:
            return best.at(x, input)[0][:n] - x

        def slope(x: Array) -> Array:
            return best.at(x, input)[1][:n, :n] - np.eye(n)

        start = self.hidden_state(self.at_rest(near, input))[:n]
        for i, backlash in best.diagram.backlashes.items():  # Of all the equilibria within it, the middle one.
            start[backlash.position] = best.inputs.apply(input)[i]
        found = least_squares(drift, start, slope, method="lm", xtol=1e-14, ftol=1e-14, gtol=1e-14)
        rest = best.at(found.x, input)[0][n:]
        if np.abs(found.fun).max() > 1e-9 or np.abs(found.x).max() > 1e6:
            raise RuntimeError(
                f"the search for an equilibrium did not converge: with the outputs at {rest.tolist()} the hidden state "
                "still moves. Try another guess; under this input there may be none"
            )
        return rest


def with_hidden_state(plant: Plant, purpose: str) -> HiddenPlant:
    if not isinstance(plant, HiddenPlant):
        raise ValueError(
            f"{purpose} needs a hidden-state model, but this one is a regression on lags: "
            f"fit the log with {worded('gpdm.identify', 'gpdm identify')}"
        )
    return plant


def _latest(name: str, value: ArrayLike, rows: int, signals: int) -> Array:
    """The last `rows` rows, with NaN before the oldest that was given."""
    array = signal_rows(name, value, signals)
    if array.shape[-2] == 0:
        raise ValueError(f"{name} needs at least one row, got none")
    latest = finite(name, array[..., max(array.shape[-2] - rows, 0) :, :], gaps=True)
    return np.concatenate([np.full((*latest.shape[:-2], rows - latest.shape[-2], signals), np.nan), latest], axis=-2)
