"""Learn a Gaussian process dynamical model from logs, and sample plausible plants from it."""

from . import _core, kernels
from ._controllers import PID, LinearFeedback, NativeController
from ._gp import Gaussian, GaussianProcess
from ._mean import Affine
from ._memory import Informative
from ._models import OutputErrorModel, StateSpaceModel, load
from ._plant import Observation
