"""The parts of a hidden-state model. Each class holds one's parameters, prior, blocks, moves and description."""

from ..structure import Part
from .actuator import ActuatorCurve, Backlash, DeadZone, RateLimit, SideGain
from .cores import Coupling, Feedthrough, Friction, Mode, Speed
from .noise import Drift, Load, Ripple
from .sensor import SensorCurve
from .units import Unit

# Those that the search may add.
OPTIONAL: tuple[type[Part], ...] = (
    *(Load, Drift, Ripple, Coupling, Feedthrough, Backlash, RateLimit, DeadZone, SideGain, ActuatorCurve),
    *(Friction, Speed, SensorCurve, Unit, Mode),
)
