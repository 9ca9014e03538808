"""Bernoulli COGD (the paper's Section IV-C)."""

from typing import Any

import numpy as np

from setpoint_gym.agents.oco.descent import CompositeDescent, one_point_gradient, proximal_step
from setpoint_gym.agents.oco.step_sizes import BanditStep, FullStep, full_chi
from setpoint_gym.checks import Array
from setpoint_gym.streams import Seeds
from setpoint_gym.world import Observation

FULL_CHI_SHARE = 0.75  # the paper's χ_F = 150, against COGD's 200
BANDIT_CHI = 3e4


class BerCOGD(CompositeDescent):
    """Take COGD's step in a round with full feedback and BCOGD's in a bandit round.

    `chi_full`, `gradient_bound` and `step_size_full` set η_F as in `COGD`, over T − T_B + 1 rounds. `chi_bandit`,
    `loss_bound`, `delta` and `step_size_bandit` set η_B and δ as in `BCOGD`, over T_B + 1 rounds.

    >>> from setpoint_gym.benchmarks import evaluate, loss_reduction
    >>> round(loss_reduction(evaluate("SetpointTCL-bernoulli-v0", BerCOGD, seeds=20)), 1)
    0.5
    """

    feedback_types = ("bernoulli", "full")

    def __init__(
        self,
        env: Any,
        seed: Seeds = None,
        *,
        mean_weight: float | None = None,
        sparsity_weight: float | None = None,
        chi_full: float | None = None,
        chi_bandit: float | None = None,
        gradient_bound: float | None = None,
        loss_bound: float | None = None,
        delta: float | None = None,
        step_size_full: float | None = None,
        step_size_bandit: float | None = None,
    ) -> None:
        super().__init__(env, seed, mean_weight, sparsity_weight)
        task, widths = self.task, self.high - self.low
        self._full = FullStep(task, FULL_CHI_SHARE * full_chi(task), chi_full, gradient_bound, step_size_full)
        self._bandit = BanditStep(task, widths, BANDIT_CHI, chi_bandit, loss_bound, delta, step_size_bandit)

    def start(self, obs: Observation, info: dict[str, Any]) -> None:
        super().start(obs, info)
        if self.task.feedback == "bernoulli" and "bandit_rounds" not in info:
            raise ValueError("BerCOGD needs info['bandit_rounds']; pass the info from env.reset to agent.reset")
        bandit_rounds = np.reshape(info.get("bandit_rounds", 0), (-1, 1))
        self.step_size_full = self._full.nominal(self.task.horizon - bandit_rounds + 1)
        self.step_size_bandit = self._bandit.nominal(bandit_rounds + 1)
        self.delta = self._bandit.radius(bandit_rounds + 1)

    def decide(self, obs: Observation) -> Array:
        self._probing = obs.get("observed_next", np.ones((self.batch, 1))) == 0
        radius = self.delta * self._probing
        self.point = self.point.clip(*self.shrunken_box(radius))
        self._direction = self.draw_direction()
        self._sent = self.point + radius * self._direction
        return self._sent

    def learn(self, obs: Observation) -> None:
        response = np.where(self._probing, self.task.nominal_response, obs["response"])
        self.record(self._sent, response)
        estimate = one_point_gradient(self.loss(obs), self._direction, self.delta)
        gradient = np.where(self._probing, estimate, self.gradient(obs, response))
        step_size = np.where(self._probing, self.step_size_bandit, self._full.capped(self.step_size_full, response))
        self.point = proximal_step(self.point, gradient, step_size, self.sparsity_weight, self.box)
