"""Reasons not to rely on a model. Each is a sentence with its evidence, and the experiment that would settle it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._dynamics.experiments import Experiment, bridged
from ..._dynamics.hidden import HiddenPlant
from ..._simulation.summary import in_a_range, summary
from ..._support.checks import Array
from ..._support.work import Work
from ..holdout import Score, onward
from ..labels import Labels
from ..screening import excitation
from .feedback import Feedback
from .logs import Logs
from .settings import SETTINGS

_ENDS = [2.5, 50, 97.5]


def _rounded(value: float, span: float) -> str:
    """To two digits of the span, with no exponent."""
    return np.format_float_positional(round(value, 1 - int(np.log10(span or 1) // 1)) + 0.0, trim="-")


@dataclass(frozen=True)
class Inquiry:
    """`experiments` are the logs in their own units. `horizon` is that of an unstable plant's free runs."""

    plant: HiddenPlant
    logs: Logs
    experiments: Sequence[Experiment]
    feedback: Feedback | None
    horizon: int | None
    labels: Labels
    work: Work

    def doubts(
        self, held_out: Score | None, rerun: Score | None, halves: Sequence[HiddenPlant], innovations: Array
    ) -> tuple[str, ...]:
        """`rerun` is the free run over the log itself, if that says anything. `halves` are fits to each half of it."""
        unexcited = dict(self._unexcited())
        moved = [i for i in range(self.logs.inputs) if all(i not in inputs for inputs in unexcited)]
        found = [*self._changed(halves, moved), *unexcited.values(), *self._explains_little(rerun)]
        return (*found, *self._outside_the_band(held_out), *self._left_open(moved), *self._unstable(innovations))

    @cached_property
    def _rows(self) -> Array:
        """The outputs, and then the inputs."""
        return np.vstack([np.hstack([bridged(y)[:-1], u]) for y, u in self.experiments])

    @cached_property
    def _reach(self) -> int:
        """The steps after which responses are compared: as long as the log can tell of, and a loop would wait."""
        return max(min(self.horizon or 2 * self.logs.memory, self.logs.typical_length // SETTINGS.folds), 1)

    def _time(self, steps: float) -> str:
        time = steps * (self.labels.dt or 1)
        return f"{_rounded(time, time)} {'units of time' if self.labels.dt else 'steps'}"

    @cached_property
    def _hold(self) -> float:
        """Four time constants settle a step. A plant that never settles gets a few times what it takes to move."""
        times = summary(self.plant, None, 16, 0).time_constant[1] / (self.labels.dt or 1)
        slowest = times[times < len(self.logs.y)].max(initial=0)
        return float(max(4 * slowest or 3 * self._reach, 10) + self.plant.best.delays.max())

    def _experiment(self, inputs: Sequence[int]) -> str:
        """A few steps each way tell the plant from a disturbance."""
        if not len(inputs):
            return f"To settle it, log for {self._time(4 * len(self.logs.y))} or more."
        moves = []
        for i in inputs:
            low, high = np.quantile(self._rows[:, self.logs.outputs + i], [0.02, 0.98])
            far = f"between {_rounded(low, high - low)} and {_rounded(high, high - low)}"
            if i in excitation.constant_inputs(self.experiments) or high == low:
                far = f"to either side of {low:.6g}, as far as it will go in service"
            moves.append(f"{self.labels.shown_inputs[i]} {far}")
        how = ", one at a time" * (len(inputs) > 1)
        if self.horizon or self.feedback:
            how += ", by adding to the controller's output or moving its set point"
        hold = self._time(self._hold)
        return f"To settle it, step {' and '.join(moves)}{how}, three times each way, and hold each level for {hold}."

    def _unexcited(self) -> Iterator[tuple[tuple[int, ...], str]]:
        names, constant = self.labels.shown_inputs, excitation.constant_inputs(self.experiments)
        found: dict[tuple[int, ...], str] = {
            (i,): f"{names[i]} is nothing but feedback of the outputs: a linear law gives it to within {share:.1%} of "
            "its standard deviation, with no step of a set point. So the plant cannot be told from the controller."
            for i, share in (self.feedback.alone.items() if self.feedback else ())
        }
        found |= {(i,): f"{names[i]} never moved, so its effect cannot be known." for i in constant}
        for tied in excitation.tied_inputs(self.experiments):
            together = " and ".join(names[i] for i in tied)
            found[tuple(tied)] = f"{together} always moved together, so their separate effects cannot be known."
        return ((inputs, f"{text} {self._experiment(inputs)}") for inputs, text in found.items())

    def _explains_little(self, rerun: Score | None) -> Iterator[str]:
        errors = zip(self.labels.shown_outputs, rerun.rmse / self.logs.scales.outputs.spread if rerun else ())
        if missed := [f"{name} by {error:.2g}" for name, error in errors if error > SETTINGS.unexplained]:
            yield (
                f"The model misses {' and '.join(missed)} standard deviations on the training log, so it predicts "
                "little more than the average: an input may be missing, or the signal mostly noise. "
                + self._experiment(range(self.logs.inputs))
            )
        elif self.feedback:  # A free run would flatter it.
            effects = np.median(np.abs(self._own_responses).max(axis=1), axis=0) / self._notable * SETTINGS.wander
            if weak := [
                f"{name} by {e:.2g}"
                for name, e in zip(self.labels.shown_outputs, effects.max(axis=1))
                if e < SETTINGS.wander
            ]:
                yield (
                    f"The model explains little: a usual step of an input moves {' and '.join(weak)} standard "
                    f"deviations at most. Check that the actuator works. {self._experiment(self.feedback.inputs)}"
                )

    def _outside_the_band(self, held_out: Score | None) -> Iterator[str]:
        shares = zip(self.labels.shown_outputs, held_out.coverage if held_out else ())
        if inside := [f"{share:.0%} of {name}" for name, share in shares if share < SETTINGS.least_coverage]:
            yield (
                f"Fitted without the last {SETTINGS.held_out:.0%} of the log, the model has only "
                f"{' and '.join(inside)} there inside its 95% band, so its band may be too narrow. "
                + self._experiment(range(self.logs.inputs))
            )

    def _responses(self, plant: HiddenPlant) -> Array:
        """Each sample's mean response to a unit step, as (samples, steps, outputs, inputs). The steps are added to the
        log's own inputs at several places, since a nonlinear plant has no one gain."""
        steps, places = self._reach + int(self.plant.best.delays.max()), []
        for each in self.experiments:
            first = min(SETTINGS.window[0], max(len(each.inputs) - steps, 0))
            places += [(each, start) for start in range(first, len(each.inputs) - steps + 1)]
        if not places:
            return np.zeros((1, 1, self.logs.outputs, self.logs.inputs))
        sizes, found = SETTINGS.wander * self.logs.scales.inputs.spread, []
        for k in np.linspace(0, len(places) - 1, 2 * SETTINGS.folds, dtype=int):
            each, start = places[k]
            inward = np.where(each.inputs[start] > self.logs.scales.inputs.centre, -sizes, sizes)
            plain, *moved = (
                onward(plant, each, start, start + steps, added).run(self.work.threads).states[:, 1:]
                for added in (0.0, *np.diag(inward))
            )
            found.append((np.stack(moved, axis=3) - plain[..., None]) / inward)
        return np.asarray(np.nan_to_num(np.mean(found, axis=0)))

    @cached_property
    def _own_responses(self) -> Array:
        return self._responses(self.plant)

    @cached_property
    def _notable(self) -> Array:
        """For each pair, the response by which the input's usual moves would make a good share of the output's."""
        outputs, inputs = (each.spread for each in self.logs.scales)
        return np.asarray(SETTINGS.wander * outputs[:, None] / inputs)

    def _changed(self, halves: Sequence[HiddenPlant], moved: Sequence[int]) -> Iterator[str]:
        if len(halves) < 2 or not moved:
            return
        first, second = (np.percentile(self._responses(each)[:, -1], _ENDS, axis=0) for each in halves)
        gaps = np.maximum(first[0] - second[2], second[0] - first[2])
        excess = (gaps / np.max([np.abs(first[1]), np.abs(second[1]), self._notable], axis=0))[:, moved]
        o, k = map(int, np.unravel_index(excess.argmax(), excess.shape))
        if excess[o, k] > SETTINGS.change:
            yield (
                f"The plant seems to have changed during the log: {self._response_of(o, moved[k])} is "
                f"{in_a_range(first[:, o, moved[k]])} by its first half, and {in_a_range(second[:, o, moved[k]])} by "
                f"its second. Fit only the part that is like today's plant. {self._experiment([moved[k]])}"
            )

    def _response_of(self, o: int, i: int) -> str:
        names, steps = (self.labels.shown_outputs[o], self.labels.shown_inputs[i]), self._reach
        steps += int(self.plant.best.delays.max())
        return f"the response of {names[0]} to a unit step of {names[1]}, after {self._time(steps)},"

    def _left_open(self, moved: Sequence[int]) -> Iterator[str]:
        if not moved:
            return
        responses = self._own_responses
        shares = np.abs(responses) / (np.abs(responses).max(axis=1, keepdims=True) + 1e-300)
        size, wait, rise = (
            np.percentile(each, _ENDS, axis=0)
            for each in (responses[:, -1], *(np.argmax(shares > share, axis=1) for share in (0.05, 0.63)))
        )
        widths = (size[2] - size[0]) / np.maximum(np.abs(size[1]), self._notable)
        # A row either way is the log's own resolution.
        lags = (wait[2] - wait[0] - 2) * (np.abs(size).min(axis=0) > self._notable) / (rise[1] + 1)
        for i in moved:
            name = self.labels.shown_inputs[i]
            if widths[o := int(widths[:, i].argmax()), i] > SETTINGS.open_gain:
                fed_back = self.feedback and i in self.feedback.inputs
                cause = f"{name} moved too little besides its feedback" if fed_back else "The log leaves a gain open"
                yield f"{cause}: {self._response_of(o, i)} is {in_a_range(size[:, o, i])}. {self._experiment([i])}"
            elif lags[o := int(lags[:, i].argmax()), i] > SETTINGS.open_delay:
                yield (
                    f"The log leaves a dead time open: {self.labels.shown_outputs[o]} starts to follow {name} after "
                    f"{wait[0, o, i] * (self.labels.dt or 1):.3g} to {self._time(wait[2, o, i])}. "
                    + self._experiment([i])
                )

    def _unstable(self, innovations: Array) -> Iterator[str]:
        """A stable plant forgets what its model has wrong. An unstable one multiplies it, once an input is limited."""
        row, o = np.unravel_index(np.abs(innovations).argmax(), innovations.shape)
        if self.horizon and abs(innovations[row, o]) > SETTINGS.gross:
            outputs = self.logs.scales.outputs
            yield (
                f"The plant is unstable, and the model misses {self.labels.shown_outputs[o]} by "
                f"{abs(innovations[row, o]):.2g} standard deviations within one step, near "
                f"{outputs.centre[o] + outputs.spread[o] * self.logs.y[row, o]:.4g}. So it may be wrong about how far "
                f"out a controller can still catch the plant. {self._experiment(range(self.logs.inputs))}"
            )
