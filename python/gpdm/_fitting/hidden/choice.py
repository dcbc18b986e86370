"""A structure on its way into the model: fitting it to other rows, and its posterior as a member of the mixture."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._dynamics.diagram import Diagram, Kind
from ..._support.checks import Array
from . import posterior
from .descent import Objective
from .logs import Logs
from .parts.actuator import ActuatorCurve
from .parts.curves import loosened
from .parts.sensor import Sensor
from .settings import SETTINGS
from .structure import Fit

Check = Callable[[], None]


class Choice(NamedTuple):
    """With a `core`, that is the fit by simulation error which set the dynamics, and `fit` adds the noise to it."""

    fit: Fit
    core: Fit | None = None
    temper: float = 1.0
    bound: float | None = None  # Its prior rules out a chain with a larger pole.

    def _objective(self, logs: Logs, check: Check) -> Objective:
        """That which sets the dynamics."""
        return Objective(logs, check, self.temper, radius=1.0 if self.core else self.bound)

    def kept_stable(self, radius: float) -> Choice:
        """Within this radius or else the unit circle, as far as its chains are already."""
        for bound in (radius, 1.0):
            if all(np.all(part.is_stable(theta[None], bound)) for part, theta in self.fit.parts.items()):
                return self._replace(bound=bound)
        return self

    def excess(self, others: Sequence[Choice], logs: Logs, check: Check) -> Array:
        """By how much each of the others' parameters cost more on these logs than its own, per parameter."""
        own = self.core or self.fit
        costs = self._objective(logs, check).costs(
            own.structure, np.array([(each.core or each.fit).theta for each in [self, *others]])
        )
        return np.asarray((costs[1:] - costs[0]) / len(own.theta))

    def refitted(self, logs: Logs, check: Check, iterations: int = SETTINGS.iterations) -> Choice:
        if self.core is None:
            fit = self._objective(logs, check).descend(self.fit, iterations)
            core = None
        else:
            core = self._objective(logs, check).descend(self.core, iterations)
            if not np.isfinite(core.cost):
                raise FloatingPointError
            fit = with_noise_of(core, self.fit)
            fit = _of_noise(logs, check).descend(fit, iterations, fit.structure.noise)
        if not np.isfinite(fit.cost):
            raise FloatingPointError
        return self._replace(fit=fit, core=core)

    def states(self, logs: Logs, check: Check) -> Array:
        """The filter's, at each row."""
        s = self.fit.structure
        return s.native.follow(s.values(self.fit.theta[None]), logs.native, list(s.wiring.states), check)[2]

    def innovations(self, logs: Logs, check: Check) -> Array:
        """Standardised, and zero where an output is missing."""
        s = self.fit.structure
        mean, variance, _ = s.native.follow(s.values(self.fit.theta[None]), logs.native, [], check)
        return np.nan_to_num((logs.y - mean) / np.sqrt(variance))

    def on_the_move(self, thetas: Array, logs: Logs, check: Check) -> Array:
        """The values for runs that begin anywhere: a state's prior is then its size and its steps over the log."""
        s, states = self.fit.structure, self.states(logs, check)
        values, diagram = s.values(thetas), Diagram(s.native)
        for which, rows in enumerate((3 * states, logs.steps(states))):
            values[:, diagram.places(Kind.STATE, which)] = np.sqrt(np.mean(rows**2, axis=0))
        return values

    def with_real_limits(self, logs: Logs, check: Check) -> Choice:
        """Values also pile up where a plant rests. That was a sensor's limit only if the plant went clearly beyond."""
        fit, s = self.fit, self.fit.structure
        forecasts, variances, _ = s.native.follow(s.values(fit.theta[None]), logs.native, [], check)
        for sensor in self.fit.of(Sensor):
            own, margin = (
                forecasts[:, sensor.output],
                3 * np.sqrt(np.median(variances[:, sensor.output])) + sensor.quantum,
            )
            low = sensor.low if np.sum(own < sensor.low - margin) > 2 else -_core.unlimited
            high = sensor.high if np.sum(own > sensor.high + margin) > 2 else _core.unlimited
            fit = fit.plus(replace(sensor, low=low, high=high), fit.parts[sensor])
        return self._replace(fit=fit)

    def open_ended(self, logs: Logs) -> Choice:
        """Each input gets a curve, if only one without terms, so that its gain is in doubt beyond the logged levels."""
        fit, curved = self.fit, {each.input for each in self.fit.of(ActuatorCurve)}
        for i, span in enumerate(logs.spans[1]):
            fit = fit if i in curved else fit.plus(ActuatorCurve(i, terms=0, span=span))
        return self._replace(fit=fit)

    def member(self, weight: float, count: int, is_sound: bool, logs: Logs, check: Check) -> _core.Member:
        rng, places = np.random.default_rng(0), self.fit.structure.places
        objective = _of_noise(logs, check) if self.core else self._objective(logs, check)
        thetas = posterior.draws(objective, self.fit, count, rng)
        assert self.fit.root is not None
        moved = self.fit.theta + SETTINGS.jitter * self.fit.root[-1]
        if self.core:
            assert self.core.root is not None
            own = posterior.draws(self._objective(logs, check), self.core, count, rng)
            moved = with_noise_of(self.core.at(self.core.theta + SETTINGS.jitter * self.core.root[-1]), self.fit).theta
            for part, at in self.core.structure.places.items():
                if not part.is_noise:
                    thetas[:, places[part]] = own[:, at]
        final = (self if is_sound else self.open_ended(logs)).with_real_limits(logs, check)
        values = final.on_the_move(np.vstack([self.fit.theta, moved, thetas]), logs, check)
        s = final.fit.structure
        for curve, rise in s.wiring.curves.items():
            _, sources, at_values = s.wiring.blocks[curve]
            visited = s.native.follow(s.values(self.fit.theta[None]), logs.native, sources, check)[2]
            values[2:, at_values] = loosened(values[2:, at_values], visited, rise, rng)
        if not np.isfinite(values).all():
            raise FloatingPointError
        return _core.Member(s.native, weight, values[0], values[2:], values[1:2] - values[0])

    def radius(self, logs: Logs, check: Check) -> float:
        """The largest pole's size, under the slopes averaged over the log."""
        s, every = self.fit.structure, slice(None, None, -(-len(logs.y) // 32))
        diagram, values, states = Diagram(s.native), s.values(self.fit.theta[None])[0], self.states(logs, check)
        own = slice(diagram.size - s.order, diagram.size)
        slopes = [
            diagram.at(values, np.r_[np.zeros(own.start), x], u)[1][own, own]
            for x, u in zip(states[every], logs.u[every])
        ]
        return float(np.abs(np.linalg.eigvals(np.mean(slopes, axis=0))).max())


def _of_noise(logs: Logs, check: Check) -> Objective:
    """Each of its few parameters costs a covariance, and stretches of a long log tell enough of them."""
    return Objective(logs.stretches(), check, all_horizons=True)


def with_noise_of(core: Fit, noisy: Fit) -> Fit:
    parts = {part: theta for part, theta in core.parts.items() if not part.is_noise}
    return Fit(parts | {part: theta for part, theta in noisy.parts.items() if part.is_noise}).pruned()
