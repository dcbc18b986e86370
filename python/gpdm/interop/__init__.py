"""Models inside other libraries. Each adapter imports its library on use, and says what to install if it is missing."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from .._dynamics.hidden import HiddenPlant
from .._dynamics.memory import DEFAULT_MEMORY, Informative, Memory
from .._dynamics.rest import Initial
from .._models.base import DynamicalModel, check_model
from .._simulation.controllers import Limits
from .._support.checks import Array, Rng, integer
from .._support.extras import optional

__all__ = ["casadi_function", "control_system", "gymnasium_env"]

_SMALL_MEMORY = Informative(64)


def gymnasium_env(
    model: DynamicalModel,
    *,
    initial: Initial,
    action_limits: Limits,
    reward: Callable[[Array, Array], float],
    steps: int,
    memory: Memory | None = None,
    past_inputs: ArrayLike | None = None,
) -> Any:
    """A `gymnasium.Env` in which every episode runs on a newly sampled plant.

    Observations are the outputs. Actions are the inputs, clipped to `action_limits`, which is (low, high).
    `reward(y, u)` gets the new outputs and the inputs that led to them. An episode is truncated after `steps`, and
    terminates if the plant diverges. `reset(seed=s)` gives sample 0 of `rng=s`, and each later `reset()` the next.
    """
    plant = check_model(model)
    optional("gymnasium", "gymnasium")
    from ._gymnasium import PlantEnv

    return PlantEnv(
        plant,
        plant.one_history(initial, past_inputs),
        action_limits,
        reward,
        integer("steps", steps, 1),
        plant.memory(memory),
    )


def control_system(
    model: DynamicalModel, *, memory: Memory | None = None, rng: Rng = None, sample: int = 0, name: str | None = None
) -> Any:
    """One sampled plant as a discrete-time `control.NonlinearIOSystem`.

    Its state starts with the plant's (for an output-error model, the history of `linearize`); zeros after that are
    step 0. The rest holds the memory, so that the update is a pure function. With "function" it is one number, so use
    that for `control.linearize`. Otherwise it has about capacity × rank numbers per output, so a model with the usual
    default gets `Informative(64)`, and "full" is refused.

    A hidden-state model starts from a history too: `output_lags` rows of outputs and `input_lags - 1` rows of inputs,
    flattened. `control.linearize` gives the sample's exact matrices, whose states are its hidden states, its outputs
    and the inputs within their dead time, and not those of the system.
    """
    from ._control import control_system as build

    plant = check_model(model)
    used = _SMALL_MEMORY if memory is None and model.memory == DEFAULT_MEMORY else plant.memory(memory)
    return build(
        optional("control", "control"), plant, used, memory is not None, rng, integer("sample", sample, 0), name
    )


def casadi_function(model: DynamicalModel) -> Any:
    """A `casadi.Function` from (state, input) to the (mean, variance) of f, each a column with a row per state.

    They equal `model.gp.predict`: the variance has no process noise and no memory. For an output-error model the
    state is the history of `linearize`. The function takes numbers, `SX` or `MX`, and has derivatives of any order.

    For a hidden-state model it maps the coordinates of `hidden_state` and an input to the next coordinates and the next
    outputs, as `simulate_mean` does. Its second derivatives are continuous within the range of the logs.
    """
    from ._casadi import casadi_function as build
    from ._casadi import hidden_state_function

    plant = check_model(model)
    if isinstance(plant, HiddenPlant):
        return hidden_state_function(optional("casadi", "casadi"), plant)
    if plant.mean is not None:
        raise ValueError("a model whose mean is a Python function cannot be made symbolic: use a gpdm.Affine")
    return build(optional("casadi", "casadi"), plant)
