"""Integral control: the simple baseline."""

from typing import Any

import numpy as np

from setpoint_gym.agents.base import BatchAgent
from setpoint_gym.checks import Array, check_number
from setpoint_gym.moved import released_names
from setpoint_gym.streams import Seeds
from setpoint_gym.task import Task
from setpoint_gym.world import Observation

GAIN_SLACK = 0.2
MEMORY = 0.98

__getattr__ = released_names(__name__)


def default_gain(task: Task) -> float:
    """A preview leaves no lag to make up for, except that of on/off units."""
    return 1.0 if task.preview and not task.device.get("switching") else task.traits.integral_gain


class Integral(BatchAgent):
    """Send one signal to all loads, and add each round's error to it.

    `gain` is the share of the error that one round corrects, if the fleet responds as its nominal response says.
    Where the fleet proves stronger, the gain is lowered, so that the loop stays stable.

    >>> from setpoint_gym.benchmarks import evaluate, loss_reduction
    >>> loss_reduction(evaluate("SetpointTCL-bandit-v0", Integral, seeds=5)) > 0.99
    True
    """

    def __init__(self, env: Any, seed: Seeds = None, *, gain: float | None = None) -> None:
        super().__init__(env, seed)
        self.gain = default_gain(self.task) if gain is None else gain
        check_number("gain", self.gain, above=0)
        self._up_kw, self._down_kw = self.task.nominal_range_kw

    def start(self, obs: Observation, info: dict[str, Any]) -> None:
        self._command_kw, self._move_kw, self._delivered_kw, self._got, self._asked = np.zeros((5, self.batch, 1))
        self.learn(obs)

    def decide(self, obs: Observation) -> Array:
        level = self._command_kw / np.where(self._command_kw > 0, self._up_kw or 1, self._down_kw or 1)
        return level.clip(self.low, self.high)

    def learn(self, obs: Observation) -> None:
        target = obs["preview"][:, :1] if "preview" in obs else obs["setpoint"]
        delivered_kw = obs["delivered"].astype(float)
        # got / asked is the least-squares slope of the delivered power against the command.
        self._got = MEMORY * self._got + self._move_kw * (delivered_kw - self._delivered_kw)
        self._asked = MEMORY * self._asked + self._move_kw**2
        loop_gain = self.gain * self._got / (self._asked + 1e-12)
        gain = self.gain / np.maximum(1, loop_gain / (self.gain + GAIN_SLACK))
        # Anti-windup: the command never passes what a signal of ±1 stands for.
        command_kw = (self._command_kw + gain * (target - delivered_kw)).clip(-self._down_kw, self._up_kw)
        self._command_kw, self._move_kw, self._delivered_kw = command_kw, command_kw - self._command_kw, delivered_kw
