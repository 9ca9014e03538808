"""Bandit COGD (the paper's Section IV-A)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from setpoint_gym.agents.oco.descent import CompositeDescent, Feedback, Setting, one_point_gradient
from setpoint_gym.agents.oco.step_sizes import BANDIT_CHI, BanditStep
from setpoint_gym.checks import Array
from setpoint_gym.world import Observation


@dataclass(eq=False, kw_only=True)
class BCOGD(CompositeDescent):
    """Probe in a random direction, and step back along it in proportion to the loss that was seen.

    `chi` is χ and `loss_bound` is B in η = Dχ / (B·N·T^¾). `step_size` sets η directly. `delta` is δ.

    >>> from setpoint_gym.benchmarks import evaluate, loss_reduction
    >>> round(loss_reduction(evaluate("SetpointTCL-bandit-v0", BCOGD, seeds=20)), 1)
    0.3
    """

    chi: Setting = None
    loss_bound: Setting = None
    delta: Setting = None
    step_size: Setting = None

    def configure(self) -> None:
        widths, horizon = self.high - self.low, self.task.horizon
        rule = BanditStep(self.task, widths, BANDIT_CHI, self.chi, self.loss_bound, self.delta, self.step_size)
        self.step_size, self.delta = float(rule.nominal(horizon)), float(rule.radius(horizon))
        self._box = self.shrunken_box(self.delta)

    def start(self, obs: Observation, info: dict[str, Any]) -> None:
        super().start(obs, info)
        self.point = self.point.clip(*self._box)

    def decide(self, obs: Observation) -> Array:
        self.memo = self.draw_direction()
        return self.point + self.delta * self.memo

    def estimate_response(self, readings: Array, read: Array) -> Array:
        return np.broadcast_to(self.task.nominal_response, readings.shape)  # it reads no meter, even if there are some

    def take_step(self, feedback: Feedback) -> None:
        gradient = one_point_gradient(feedback.loss, feedback.memo, self.delta)
        self.descend(gradient, self.step_size, self._box)
