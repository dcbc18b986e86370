"""Learn a Gaussian process dynamical model from logs, and sample plausible plants from it."""

from . import bounds, case_studies, interop, kernels, metrics, plots
from ._build_info import __version__, build_info
from ._controllers import PID, LinearFeedback, NativeController
from ._fmu import export_fmu
from ._gp import Gaussian, GaussianProcess
from ._logs import read_log
from ._mean import Affine
from ._memory import Informative
from ._models import OutputErrorModel, StateSpaceModel, load
from ._plant import Observation
from ._rollout import Run
from ._simulator import Simulator
from ._verify import verify

__all__ = [
    "PID",
    "Affine",
    "Gaussian",
    "GaussianProcess",
    "Informative",
    "LinearFeedback",
    "NativeController",
    "Observation",
    "OutputErrorModel",
    "Run",
    "Simulator",
    "StateSpaceModel",
    "__version__",
    "bounds",
    "build_info",
    "case_studies",
    "export_fmu",
    "interop",
    "kernels",
    "load",
    "metrics",
    "plots",
    "read_log",
    "verify",
]
