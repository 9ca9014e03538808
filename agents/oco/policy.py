"""COGD on a policy: it learns the share of the forecast setpoint that each load takes, for every feedback type."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from setpoint_gym.agents.estimation.forecast import Forecaster
from setpoint_gym.agents.oco.descent import CompositeDescent, Feedback, Setting, proximal_step
from setpoint_gym.agents.oco.step_sizes import check_constants, policy_step
from setpoint_gym.checks import Array
from setpoint_gym.world import Observation

READING_WEIGHT = 0.5  # of a load's newest reading, in the running mean of its response
FADING = 0.015  # the share of the way by which that mean returns to the nominal response in each round


@dataclass(eq=False, kw_only=True)
class PolicyCOGD(CompositeDescent):
    """Send μ_t = u_t·x_t, where u is the forecast setpoint over its scale, and take COGD's step on the shares x.

    x_{t+1} = argmin over [0, 1] of η⟨u_t·∇f_t, x⟩ + ½‖x − x_t‖² + ηλ‖u_t·x‖₁. `step_size` sets η.

    u is 0 for an action entry that cannot take the forecast's sign, so charging and discharging have their own shares.
    For a load that was not read, a running mean of its readings stands in for its response.

    >>> from setpoint_gym.benchmarks import evaluate, loss_reduction
    >>> loss_reduction(evaluate("SetpointTCL-bandit-v0", PolicyCOGD, seeds=5)) > 0.995
    True
    """

    step_size: Setting = None

    def configure(self) -> None:
        check_constants(step_size=self.step_size)
        # A response describes a fleet's weaker side, so u is scaled down on a side that is stronger.
        response_kw = self.task.nominal_response.sum()
        up, down = response_kw / np.maximum(self.task.nominal_range_kw, response_kw)
        self._up, self._down = up * (self.high > 0), down * (self.low < 0)

    def start(self, obs: Observation, info: dict[str, Any]) -> None:
        super().start(obs, info)
        self.forecaster = Forecaster(self.task, self.batch)
        self._mean_response = np.tile(self.task.nominal_response, (self.batch, 1))
        # With these first shares, an average fleet delivers the forecast.
        self.point += np.minimum(self.task.setpoint_scale / (self.task.n_loads * self.task.nominal_response), 1)

    def decide(self, obs: Observation) -> Array:
        level = self.forecaster.predict_on_arrival(obs) / self.task.setpoint_scale
        self.memo = u = level * np.where(level > 0, self._up, self._down)
        self.point = np.minimum(self.point, 1 / np.maximum(np.abs(u), 1))  # a setpoint can exceed its scale
        return (u * self.point).clip(self.low, self.high)

    def learn(self, obs: Observation) -> None:
        self.forecaster.update(obs)
        super().learn(obs)

    def estimate_response(self, readings: Array, read: Array) -> Array:
        self._mean_response += FADING * (self.task.nominal_response - self._mean_response)
        self._mean_response += READING_WEIGHT * read * (readings - self._mean_response)
        return np.where(read, readings, self._mean_response)

    def take_step(self, feedback: Feedback) -> None:
        u = feedback.memo
        # If the setpoint was larger than its forecast, so is the error, and the step must allow for that.
        level = np.maximum(abs(u).max(axis=1, keepdims=True), abs(feedback.obs["setpoint"]) / self.task.setpoint_scale)
        step_size = self.step_size or policy_step(
            self.task, self.sparsity_weight, level, feedback.response, feedback.delay_rounds
        )
        self.point = proximal_step(self.point, u * feedback.gradient, step_size, self.sparsity_weight * abs(u), (0, 1))
