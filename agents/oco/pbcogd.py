"""Partial-bandit COGD (the paper's Section IV-B)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from setpoint_gym.agents.oco.descent import Feedback, MixedDescent, Setting, one_point_gradient
from setpoint_gym.agents.oco.step_sizes import BANDIT_CHI, full_chi
from setpoint_gym.checks import Array
from setpoint_gym.feedback import DEFAULT_N_OBSERVED, check_n_observed
from setpoint_gym.task import last_loads
from setpoint_gym.world import Observation


@dataclass(eq=False, kw_only=True)
class PBCOGD(MixedDescent):
    """Run COGD on the metered loads and BCOGD on the rest.

    `chi_full`, `gradient_bound` and `step_size_full` set η₂ as in `COGD`. `chi_bandit`, `loss_bound`, `delta` and
    `step_size_bandit` set η₁ and δ as in `BCOGD`, on N − n loads. It reads the last `n_observed` meters: by default
    all that partial feedback has, or 10 under full feedback.

    >>> from setpoint_gym.benchmarks import evaluate, loss_reduction
    >>> round(loss_reduction(evaluate("SetpointTCL-partial-v0", PBCOGD, seeds=20)), 1)
    0.5
    """

    n_observed: Setting = None

    feedback_types = ("partial", "full")

    def configure(self) -> None:
        self._split_entries()
        horizon = self.task.horizon
        self._full = self.full_rule(full_chi(self.task))
        bandit = self.bandit_rule(BANDIT_CHI, (self.high - self.low)[self._hidden])
        self.step_size_full, self.step_size_bandit = self._full.nominal(horizon), bandit.nominal(horizon)
        self.delta = bandit.radius(horizon)
        is_probed = np.isin(np.arange(self.size), self._hidden)
        self._box = self.shrunken_box(self.delta * is_probed)

    def start(self, obs: Observation, info: dict[str, Any]) -> None:
        super().start(obs, info)
        self.point = self.point.clip(*self._box)

    def decide(self, obs: Observation) -> Array:
        self.memo = self.draw_direction(self._hidden)
        signal = self.point.copy()
        signal[:, self._hidden] += self.delta * self.memo
        return signal

    def estimate_response(self, readings: Array, read: Array) -> Array:
        response = super().estimate_response(readings, read)
        response[:, self._hidden] = self.task.nominal_response[self._hidden]  # full feedback shows these too
        return response

    def take_step(self, feedback: Feedback) -> None:
        measured = feedback.response.take(self._metered, axis=1)
        gradient = feedback.gradient
        gradient[:, self._hidden] = one_point_gradient(feedback.loss, feedback.memo, self.delta)
        step_size = np.full(gradient.shape, self.step_size_bandit)
        step_size[:, self._metered] = self._full.capped(self.step_size_full, measured, feedback.delay_rounds)
        self.descend(gradient, step_size, self._box)

    def _split_entries(self) -> None:
        """Split the action's entries into `_metered` and `_hidden`."""
        n_loads, n_shown = self.task.n_loads, self.task.n_metered
        if self.n_observed is None:
            self.n_observed = self.task.n_observed or min(DEFAULT_N_OBSERVED, max(1, n_loads - 1))
        check_n_observed(self.n_observed, n_loads)
        if self.n_observed > n_shown:
            raise ValueError(
                f"n_observed={self.n_observed} must be at most the {n_shown} loads that the environment meters"
            )
        self._metered = last_loads(self.n_observed, n_loads, self.size)
        self._hidden = np.setdiff1d(np.arange(self.size), self._metered)
