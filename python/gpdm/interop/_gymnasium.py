"""Sampled plants as a Gymnasium environment."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

from .._dynamics.memory import Memory
from .._dynamics.plant import Plant
from .._simulation.controllers import Limits, limit_arrays
from .._simulation.simulator import Simulator
from .._support.checks import Array, random_key, real_array, vector


class PlantEnv(gymnasium.Env[Array, Array]):
    """See `gpdm.interop.gymnasium_env`."""

    def __init__(
        self,
        plant: Plant,
        history: Array,
        action_limits: Limits,
        reward: Callable[[Array, Array], float],
        steps: int,
        memory: Memory,
    ) -> None:
        if not callable(reward):
            raise TypeError(f"reward must be a function (y, u) -> number, got {reward!r}")
        if plant.native.inputs == 0:
            raise ValueError("model has no inputs, so an agent would have no action")
        self._limits = limit_arrays("action_limits", action_limits, plant.native.inputs)
        self.action_space = gymnasium.spaces.Box(*self._limits, dtype=np.float64)
        self.observation_space = gymnasium.spaces.Box(-np.inf, np.inf, (plant.count_outputs(history),), np.float64)
        self._plant, self._history, self._memory = plant, history, memory
        self._reward, self._steps = reward, steps
        self._key: int | None = None
        self._sample = self._taken = 0
        self._simulator = Simulator(plant, history, memory, 0, 0)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        if seed is not None or self._key is None:
            self._key, self._sample = random_key(self.np_random), 0
        else:
            self._sample += 1
        self._simulator, self._taken = Simulator(self._plant, self._history, self._memory, self._key, self._sample), 0
        return self._simulator.output, {"sample": self._sample}

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        if self._key is None:
            raise gymnasium.error.ResetNeeded("call reset before step")
        u = np.clip(vector("action", action, self._plant.native.inputs), *self._limits)
        before = self._simulator.output
        y = self._simulator.step(u)
        self._taken += 1
        diverged = self._simulator.diverged_at >= 0
        y = before if diverged else y  # NaN is outside the observation space.
        info = {"sample": self._sample, "diverged": diverged}
        reward = real_array("the result of reward", self._reward(y.copy(), u))
        if reward.size != 1:
            raise ValueError(f"reward must return one number, got shape {reward.shape}: sum it over the outputs")
        return y, reward.item(), diverged, self._taken >= self._steps, info
