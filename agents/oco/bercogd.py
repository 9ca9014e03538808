"""Bernoulli COGD (the paper's Section IV-C)."""

from typing import Any

import numpy as np

from setpoint_gym.agents.oco.descent import Feedback, MixedDescent, one_point_gradient
from setpoint_gym.agents.oco.step_sizes import full_chi
from setpoint_gym.checks import Array
from setpoint_gym.world import Observation

FULL_CHI_SHARE = 0.75  # the paper's χ_F = 150, against COGD's 200
BANDIT_CHI = 3e4


class BerCOGD(MixedDescent):
    """Take COGD's step in a round with full feedback and BCOGD's in a bandit round.

    `chi_full`, `gradient_bound` and `step_size_full` set η_F as in `COGD`, over T − T_B + 1 rounds. `chi_bandit`,
    `loss_bound`, `delta` and `step_size_bandit` set η_B and δ as in `BCOGD`, over T_B + 1 rounds.

    >>> from setpoint_gym.benchmarks import evaluate, loss_reduction
    >>> round(loss_reduction(evaluate("SetpointTCL-bernoulli-v0", BerCOGD, seeds=20)), 1)
    0.5
    """

    feedback_types = ("bernoulli", "full")

    def configure(self) -> None:
        self._full = self.full_rule(FULL_CHI_SHARE * full_chi(self.task))
        self._bandit = self.bandit_rule(BANDIT_CHI, self.high - self.low)

    def start(self, obs: Observation, info: dict[str, Any]) -> None:
        super().start(obs, info)
        if self.task.feedback == "bernoulli" and "bandit_rounds" not in info:
            raise ValueError("BerCOGD needs info['bandit_rounds']; pass the info from env.reset to agent.reset")
        bandit_rounds = np.reshape(info.get("bandit_rounds", 0), (-1, 1))
        self.step_size_full = self._full.nominal(self.task.horizon - bandit_rounds + 1)
        self.step_size_bandit = self._bandit.nominal(bandit_rounds + 1)
        self.delta = self._bandit.radius(bandit_rounds + 1)

    def decide(self, obs: Observation) -> Array:
        probing = obs.get("observed_next", np.ones((self.batch, 1))) == 0
        self.point = self.point.clip(*self.shrunken_box(self.delta * probing))
        self.memo = probing * self.draw_direction()
        return self.point + self.delta * self.memo

    def take_step(self, feedback: Feedback) -> None:
        is_bandit = feedback.obs.get("observed", np.ones((self.batch, 1))) == 0
        estimate = one_point_gradient(feedback.loss, feedback.memo, self.delta)
        gradient = np.where(is_bandit, estimate, feedback.gradient)
        full_step = self._full.capped(self.step_size_full, feedback.response, feedback.delay_rounds)
        self.descend(gradient, np.where(is_bandit, self.step_size_bandit, full_step))
