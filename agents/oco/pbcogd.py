"""Partial-bandit COGD (the paper's Section IV-B)."""

from typing import Any

import numpy as np

from setpoint_gym.agents.oco.descent import CompositeDescent, one_point_gradient, proximal_step
from setpoint_gym.agents.oco.step_sizes import BANDIT_CHI, BanditStep, FullStep, full_chi
from setpoint_gym.checks import Array
from setpoint_gym.feedback import DEFAULT_N_OBSERVED, check_n_observed
from setpoint_gym.streams import Seeds
from setpoint_gym.task import last_loads
from setpoint_gym.world import Observation


class PBCOGD(CompositeDescent):
    """Run COGD on the metered loads and BCOGD on the rest.

    `chi_full`, `gradient_bound` and `step_size_full` set η₂ as in `COGD`. `chi_bandit`, `loss_bound`, `delta` and
    `step_size_bandit` set η₁ and δ as in `BCOGD`, on N − n loads. It reads the last `n_observed` meters: by default
    all that partial feedback has, or 10 under full feedback.

    >>> from setpoint_gym.benchmarks import evaluate, loss_reduction
    >>> round(loss_reduction(evaluate("SetpointTCL-partial-v0", PBCOGD, seeds=20)), 1)
    0.5
    """

    feedback_types = ("partial", "full")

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
        n_observed: int | None = None,
    ) -> None:
        super().__init__(env, seed, mean_weight, sparsity_weight)
        task = self.task
        if n_observed is None:
            n_observed = task.n_observed or min(DEFAULT_N_OBSERVED, max(1, task.n_loads - 1))
        check_n_observed(n_observed, task.n_loads)
        if n_observed > (shown := task.n_metered):
            raise ValueError(f"n_observed={n_observed} must be at most the {shown} loads that the environment meters")
        self._metered = last_loads(n_observed, task.n_loads, self.size)
        self._read = last_loads(n_observed, shown, shown * self.size // task.n_loads)
        self._hidden = np.setdiff1d(np.arange(self.size), self._metered)

        self._full = FullStep(task, full_chi(task), chi_full, gradient_bound, step_size_full)
        widths = (self.high - self.low)[self._hidden]
        bandit = BanditStep(task, widths, BANDIT_CHI, chi_bandit, loss_bound, delta, step_size_bandit)
        self.step_size_full, self.step_size_bandit = self._full.nominal(task.horizon), bandit.nominal(task.horizon)
        self.delta = bandit.radius(task.horizon)
        self._box = self.shrunken_box(self.delta * np.isin(np.arange(self.size), self._hidden))

    def start(self, obs: Observation, info: dict[str, Any]) -> None:
        super().start(obs, info)
        self.point = self.point.clip(*self._box)

    def decide(self, obs: Observation) -> Array:
        self._direction = self.draw_direction(self._hidden)
        self._sent = self.point.copy()
        self._sent[:, self._hidden] += self.delta * self._direction
        return self._sent

    def learn(self, obs: Observation) -> None:
        measured = obs["response"].take(self._read, axis=1).astype(float)
        response = np.tile(self.task.nominal_response, (self.batch, 1))
        response[:, self._metered] = measured
        self.record(self._sent, response)
        gradient = self.gradient(obs, response)
        gradient[:, self._hidden] = one_point_gradient(self.loss(obs), self._direction, self.delta)
        step_size = np.full(gradient.shape, self.step_size_bandit)
        step_size[:, self._metered] = self._full.capped(self.step_size_full, measured)
        self.point = proximal_step(self.point, gradient, step_size, self.sparsity_weight, self._box)
