"""Other ways to sample gpdm's models, and the list of the Gaussian-process libraries among them.

`hidden` and `functions` have the peers for those ways. The modules here sample the closed-loop study: each has
`prepare(study)`, which returns a `Rollout`.
"""

from __future__ import annotations

import importlib
import importlib.util
from dataclasses import dataclass
from typing import Literal

from .study import Rollout, Study


@dataclass(frozen=True)
class Peer:
    """A peer's module, what it samples, and how long a run suits its speed."""

    name: str
    module: str
    package: str
    remark: str
    steps: tuple[int, int]  # Of one trajectory and of a batch.
    memory: int | Literal["full"] = 1  # The memory at which gpdm samples the same distribution.
    takes_innovations: bool = True
    chunk: int | None = None  # It runs a batch this many samples at a time, so timing one such part is enough.

    @property
    def installed(self) -> bool:
        return importlib.util.find_spec(self.package) is not None

    def prepare(self, study: Study) -> Rollout:
        """Does all that depends on the model alone, which is never timed."""
        return importlib.import_module(f"{__name__}.{self.module}").prepare(study)


PEERS = (
    Peer("scikit-learn loop", "sklearn_loop", "sklearn", "different: no memory", (100, 10), memory=0),
    Peer("GPyTorch fantasy models", "gpytorch_fantasy", "gpytorch", "the same: a window of 1", (8, 2), chunk=8),
    Peer(
        "BoTorch pathwise",
        "botorch_pathwise",
        "botorch",
        "different: approximate draws of whole functions, so full memory",
        (200, 100),
        memory="full",
        takes_innovations=False,
    ),
)
