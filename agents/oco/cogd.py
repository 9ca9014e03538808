"""Composite objective gradient descent, for full feedback (the paper's Section III)."""

from typing import Any

from setpoint_gym.agents.oco.descent import CompositeDescent, proximal_step
from setpoint_gym.agents.oco.step_sizes import FullStep, full_chi
from setpoint_gym.checks import Array
from setpoint_gym.streams import Seeds
from setpoint_gym.world import Observation


class COGD(CompositeDescent):
    """Step against the gradient of the last round's loss, then shrink towards 0 and clip.

    `chi` is χ and `gradient_bound` is G in η = χ·√(4N / G²T). `step_size` sets η directly.

    >>> from setpoint_gym.benchmarks import evaluate, loss_reduction
    >>> round(loss_reduction(evaluate("SetpointTCL-full-v0", COGD, seeds=20)), 2)
    0.96
    """

    feedback_types = ("full",)

    def __init__(
        self,
        env: Any,
        seed: Seeds = None,
        *,
        mean_weight: float | None = None,
        sparsity_weight: float | None = None,
        chi: float | None = None,
        gradient_bound: float | None = None,
        step_size: float | None = None,
    ) -> None:
        super().__init__(env, seed, mean_weight, sparsity_weight)
        self._rule = FullStep(self.task, full_chi(self.task), chi, gradient_bound, step_size)
        self.step_size = float(self._rule.nominal(self.task.horizon))

    def decide(self, obs: Observation) -> Array:
        return self.point

    def learn(self, obs: Observation) -> None:
        response = obs["response"].astype(float)
        self.record(self.point, response)
        step_size = self._rule.capped(self.step_size, response)
        gradient = self.gradient(obs, response)
        self.point = proximal_step(self.point, gradient, step_size, self.sparsity_weight, self.box)
