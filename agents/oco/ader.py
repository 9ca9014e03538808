"""Ader (Zhang, Lu and Zhou, "Adaptive online learning in dynamic environments", NeurIPS 2018), for full feedback."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from setpoint_gym.agents.oco.delayed_feedback import loop_delay_rounds
from setpoint_gym.agents.oco.descent import CompositeDescent, Feedback, Setting, proximal_step
from setpoint_gym.agents.oco.step_sizes import FullStep, check_constants, full_chi
from setpoint_gym.checks import Array
from setpoint_gym.world import Observation


@dataclass(eq=False, kw_only=True)
class Ader(CompositeDescent):
    """Run COGD at several step sizes at once, and send the average of these experts, weighted by how well they did.

    This is the authors' improved form, in which all experts share the one gradient at the signal that was sent.
    With D the box's diameter and G the `gradient_bound`, the smallest step is η₁ = (D / G)·√(7 / 2T), each further
    expert doubles it, and the weights learn at the rate α = √(2 / T) / (G·D). `step_size` and `learning_rate` set
    η₁ and α directly. With neither G nor η₁ given, the experts' weighted step is capped as COGD's is.

    >>> from setpoint_gym.benchmarks import evaluate, loss_reduction
    >>> round(loss_reduction(evaluate("SetpointTCL-full-v0", Ader, seeds=20)), 2)
    0.96
    """

    gradient_bound: Setting = None
    step_size: Setting = None
    learning_rate: Setting = None

    feedback_types = ("full",)

    def configure(self) -> None:
        check_constants(learning_rate=self.learning_rate)
        self._rule = FullStep(self.task, full_chi(self.task), None, self.gradient_bound, self.step_size)
        self.gradient_bound = self.gradient_bound or self._nominal_gradient_bound()
        diameter = float(np.linalg.norm(self.high - self.low))
        rounds = self.task.horizon * (1 + loop_delay_rounds(self.task))
        self.step_size = self.step_size or diameter / self.gradient_bound * math.sqrt(7 / (2 * rounds))
        self.learning_rate = self.learning_rate or math.sqrt(2 / rounds) / (self.gradient_bound * diameter)
        self._largest_loss = self.gradient_bound * diameter

        n_experts = math.ceil(math.log2(1 + 4 * self.task.horizon / 7) / 2) + 1
        rank = np.arange(1, n_experts + 1)
        self.step_sizes = self.step_size * 2.0 ** (rank - 1)
        self._first_weights = (1 + 1 / n_experts) / (rank * (rank + 1))

    def start(self, obs: Observation, info: dict[str, Any]) -> None:
        super().start(obs, info)
        self.experts = np.repeat(self.point[:, None], len(self.step_sizes), axis=1)  # (batch, experts, d)
        self.weights = np.tile(self._first_weights, (self.batch, 1))
        self._log_weights = np.log(self.weights)

    def decide(self, obs: Observation) -> Array:
        self.memo = self.experts
        return self.point

    def take_step(self, feedback: Feedback) -> None:
        response = feedback.response
        gradient = feedback.gradient[:, None]
        self._reweigh(feedback, gradient)

        weighted_step = np.vecdot(self.weights, self.step_sizes)[:, None]
        allowed_share = self._rule.capped(weighted_step, response, feedback.delay_rounds) / weighted_step
        step_sizes = self.step_sizes * allowed_share * feedback.usable
        box = self.low, self.high
        self.experts = proximal_step(self.experts, gradient, step_sizes[..., None], self.sparsity_weight, box)
        self.point = (self.weights[..., None] * self.experts).sum(axis=1).clip(*box)  # against rounding

    def _reweigh(self, feedback: Feedback, gradient: Array) -> None:
        """Multiply each weight by exp(−α·ℓ), with ℓ = ⟨g, μ⟩ + λ‖μ‖₁ at the expert's signal in the reported round."""
        losses = np.vecdot(gradient, feedback.memo)
        if self.sparsity_weight:
            losses += self.sparsity_weight * np.abs(feedback.memo).sum(axis=2)
        # With a true bound G, experts differ by at most G·D. The limit keeps a wild reading from settling the weights.
        excess = np.minimum(losses - losses.min(axis=1, keepdims=True), self._largest_loss)
        self._log_weights -= self.learning_rate * feedback.usable * excess
        self._log_weights -= self._log_weights.max(axis=1, keepdims=True)
        weights = np.exp(self._log_weights)
        self.weights = weights / weights.sum(axis=1, keepdims=True)

    def _nominal_gradient_bound(self) -> float:
        """Return ‖∇f‖ = 2‖c̄‖·|error| for an average fleet that pulls against the peak setpoint with all its power."""
        largest_error_kw = self.task.setpoint_scale + max(self.task.nominal_range_kw)
        return 2 * float(np.linalg.norm(self.task.nominal_response)) * largest_error_kw
