"""Bandit COGD (the paper's Section IV-A)."""

from typing import Any

from setpoint_gym.agents.oco.descent import CompositeDescent, one_point_gradient, proximal_step
from setpoint_gym.agents.oco.step_sizes import BANDIT_CHI, BanditStep
from setpoint_gym.checks import Array
from setpoint_gym.streams import Seeds
from setpoint_gym.world import Observation


class BCOGD(CompositeDescent):
    """Probe in a random direction, and step back along it in proportion to the loss that was seen.

    `chi` is χ and `loss_bound` is B in η = Dχ / (B·N·T^¾). `step_size` sets η directly. `delta` is δ.

    >>> from setpoint_gym.benchmarks import evaluate, loss_reduction
    >>> round(loss_reduction(evaluate("SetpointTCL-bandit-v0", BCOGD, seeds=20)), 1)
    0.3
    """

    def __init__(
        self,
        env: Any,
        seed: Seeds = None,
        *,
        mean_weight: float | None = None,
        sparsity_weight: float | None = None,
        chi: float | None = None,
        loss_bound: float | None = None,
        delta: float | None = None,
        step_size: float | None = None,
    ) -> None:
        super().__init__(env, seed, mean_weight, sparsity_weight)
        rule = BanditStep(self.task, self.high - self.low, BANDIT_CHI, chi, loss_bound, delta, step_size)
        self.step_size, self.delta = float(rule.nominal(self.task.horizon)), float(rule.radius(self.task.horizon))
        self._box = self.shrunken_box(self.delta)

    def start(self, obs: Observation, info: dict[str, Any]) -> None:
        super().start(obs, info)
        self.point = self.point.clip(*self._box)

    def decide(self, obs: Observation) -> Array:
        self._direction = self.draw_direction()
        self._sent = self.point + self.delta * self._direction
        return self._sent

    def learn(self, obs: Observation) -> None:
        self.record(self._sent, self.task.nominal_response)
        gradient = one_point_gradient(self.loss(obs), self._direction, self.delta)
        self.point = proximal_step(self.point, gradient, self.step_size, self.sparsity_weight, self._box)
