"""The parts of a hidden-state model. Each class holds one's parameters, prior, blocks, moves and description."""

from collections.abc import Callable, Hashable

from ..structure import Fit, Part, Scene
from .actuator import ActuatorCurve, Backlash, DeadZone, RateLimit, SideGain
from .chains import Coupling, Friction, Speed
from .modes import Feedthrough, Mode
from .noise import Drift, Jitter, Load, Ripple
from .sensor import SensorCurve
from .units import Unit

# Those that a search may add.
OPTIONAL: tuple[type[Part], ...] = (
    *(Load, Drift, Ripple, Jitter, Coupling, Feedthrough, Backlash, RateLimit, DeadZone, SideGain, ActuatorCurve),
    *(Friction, Speed, SensorCurve, Unit, Mode),
)


def bends(scene: Scene) -> dict[Hashable, Callable[[], Fit]]:
    """The moves that add a nonlinear part."""
    nonlinear = (kind for kind in OPTIONAL if not kind.is_linear)
    return {(scene.fit.key, name): make for kind in nonlinear for name, make in kind.additions(scene)}
