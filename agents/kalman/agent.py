"""Dispatch on estimated responses. The total that a fleet delivers is linear in them, so even it alone reveals them."""

from typing import Any

import numpy as np

from setpoint_gym.agents.base import BatchAgent, regulariser_weights
from setpoint_gym.agents.estimation.forecast import Forecaster
from setpoint_gym.agents.kalman.allocation import allocate
from setpoint_gym.agents.kalman.beliefs import DenseBelief, DiagonalBelief
from setpoint_gym.checks import Array, check_count, check_number
from setpoint_gym.objective import MeanSignal
from setpoint_gym.streams import Seeds, random_blocks
from setpoint_gym.task import last_loads
from setpoint_gym.world import Observation

FIELD_LIMITS = (0.7, 3.0)  # of the nominal response


class KalmanDispatch(BatchAgent):
    """Estimate each load's response, forecast the setpoint, and solve each round's allocation exactly.

    It picks loads by a draw from its belief, at `exploration` times the spread. Above `dense_limit` action entries it
    keeps variances only, which takes O(N) memory. No load is ever charged and discharged at once.

    >>> from setpoint_gym.benchmarks import evaluate, loss_reduction
    >>> loss_reduction(evaluate("SetpointTCL-bandit-v0", KalmanDispatch, seeds=3)) > 0.997
    True
    """

    def __init__(
        self,
        env: Any,
        seed: Seeds = None,
        *,
        mean_weight: float | None = None,
        sparsity_weight: float | None = None,
        exploration: float = 0.4,
        dense_limit: int = 256,
    ) -> None:
        super().__init__(env, seed)
        task = self.task
        self.mean_weight, self.sparsity_weight = regulariser_weights(task, mean_weight, sparsity_weight)
        check_number("exploration", exploration, least=0)
        check_count("dense_limit", dense_limit, least=0)
        # A field load overrides its signal, and its `response` is not its gain both ways. There the filter reads only
        # how the total changed with the signal, and what no signal explains is taken to last.
        self._field = task.traits.overrides_signal
        self.exploration = 0 if self._field else exploration
        self._metered = last_loads(0 if self._field else task.n_metered, task.n_loads, self.size)
        self._dense = self.size <= dense_limit and task.feedback != "full" and not self._field
        self._prior = (
            np.full(self.size, np.mean(task.nominal_range_kw) / self.size) if self._field else task.nominal_response
        )
        self._normal = random_blocks(self.rngs, "standard_normal", self.size)

    def start(self, obs: Observation, info: dict[str, Any]) -> None:
        self.belief = (DenseBelief if self._dense else DiagonalBelief)(self.batch, self._prior)
        self._forecaster = Forecaster(self.batch, self.task.setpoint_scale)
        self._mean = MeanSignal(self.batch, self.task.n_loads, self.task.impact)
        self._price = np.zeros((self.batch, 1))
        self._last = np.zeros((self.batch, self.size)), np.zeros((self.batch, 1))

    def decide(self, obs: Observation) -> Array:
        belief = self.belief
        target = self._forecaster.predict(obs)
        if self._field:
            target = target - self._last[1] + np.vecdot(belief.mean, self._last[0])[:, None]
        # The draw sets what each load seems to be worth, at the last price of a kW. The mean sets how much is sent.
        response, curvature = belief.mean, belief.noise
        slope = -self._price * self.exploration * belief.sample(self._normal.next())
        if self.mean_weight:
            # What this round adds to a load's total stays in ⟨μ⟩ in every later round τ, at a cost of ρ / τ².
            charge = self.mean_weight * (_tail(self._mean.rounds + 1) - _tail(self.task.horizon + 1))
            weights = self._mean.weights(belief.mean)
            curvature = curvature + charge * weights**2
            slope = slope + 2 * charge * weights * self._mean.total_per_entry(self.size)

        signal = allocate(target, response, curvature, slope, self.sparsity_weight, (self.low, self.high))
        sides = np.abs(signal).reshape(self.batch, -1, self.task.n_loads)
        if (clash := ((sides > 0).sum(axis=1) > 1).any(axis=1, keepdims=True)).any():
            # Each car keeps its larger side, or the side of the target if it was idle, and the rest is solved again.
            towards = np.where(target > 0, self.high, -self.low).reshape(sides.shape)
            kept = np.arange(sides.shape[1])[:, None] == (sides + 1e-12 * towards).argmax(axis=1, keepdims=True)
            box = self.low * kept.reshape(signal.shape), self.high * kept.reshape(signal.shape)
            signal = np.where(clash, allocate(target, response, curvature, slope, self.sparsity_weight, box), signal)
        # A fleet at its limits has no marginal load, and its shortfall says nothing about the next round's price.
        marginal = ((self.low < signal) & (signal < self.high)).any(axis=1, keepdims=True)
        self._price = 2 * marginal * np.abs(target - np.vecdot(response, signal)[:, None])
        self._sent = signal.astype(np.float32).astype(float)
        return self._sent

    def learn(self, obs: Observation) -> None:
        belief, unmetered, total = self.belief, self._sent.copy(), obs["delivered"].astype(float)
        self._forecaster.update(obs)
        belief.drift()
        response = belief.mean.copy()
        if self._field:
            (unmetered, total), self._last = (unmetered - self._last[0], total - self._last[1]), (unmetered, total)
        if self._metered.size:
            seen = obs.get("observed", np.ones((self.batch, 1))) > 0
            readings = obs["response"].astype(float)
            belief.observe_each(self._metered, readings, seen)
            total = total - np.vecdot(readings, self._sent.take(self._metered, axis=1))[:, None]
            unmetered[:, self._metered] *= ~seen
            response[:, self._metered] = np.where(seen, readings, response[:, self._metered])
        belief.observe_total(unmetered, total)
        if self._field:
            # Loads that are locked for a moment look weak, and trusting that would make the next step far too large.
            belief.mean.clip(FIELD_LIMITS[0] * self._prior, FIELD_LIMITS[1] * self._prior, out=belief.mean)
        if self.mean_weight:
            self._mean.add(self._sent, response)


def _tail(first: int) -> float:
    """Return Σ 1/τ² over τ ≥ first, to within 0.4 %."""
    return 1 / first**2 + 1 / (first + 1) ** 2 + 1 / (first + 1.5)
