"""`KalmanDispatch`: estimate each load's response with a Kalman filter, and allocate the setpoint by the estimates."""

from collections import deque
from typing import Any

import numpy as np

from setpoint_gym.agents.base import regulariser_weights
from setpoint_gym.agents.dispatcher import Dispatcher
from setpoint_gym.agents.estimation.forecast import Forecaster
from setpoint_gym.agents.kalman.allocation import allocate, marginal_price
from setpoint_gym.agents.kalman.learners import ChangeLearner, LinearLearner
from setpoint_gym.agents.oco.descent import Bounds
from setpoint_gym.checks import Array, check_count, check_number
from setpoint_gym.objective import MeanSignal
from setpoint_gym.streams import Seeds, random_blocks
from setpoint_gym.world import Observation

OPTIMISM = 1.5  # by this many standard deviations a load may be stronger than it is believed to be


class KalmanDispatch(Dispatcher):
    """Estimate each load's response, forecast the setpoint, and solve each round's allocation exactly.

    The total is linear in the responses, so even the total alone reveals them. Under a penalty it picks loads by
    Thompson sampling, at `exploration` times the belief's spread. Above `dense_limit` action entries it keeps variances
    only, which takes O(N) memory. No load is ever charged and discharged at once.

    >>> from setpoint_gym.benchmarks import evaluate, loss_reduction
    >>> loss_reduction(evaluate("SetpointTCL-bandit-v0", KalmanDispatch, seeds=3)) > 0.997
    True
    """

    uses_carrier = True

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
        self._linear, self._dense_limit = not task.traits.overrides_signal, dense_limit
        picks_loads = self._linear and (self.mean_weight or self.sparsity_weight)  # with no penalty, it uses them all
        self.exploration = exploration if picks_loads else 0
        self._normal = random_blocks(self.rngs, "standard_normal", self.size)

    def start(self, obs: Observation, info: dict[str, Any]) -> None:
        task, batch = self.task, self.batch
        self._learner = LinearLearner(task, batch, self._dense_limit) if self._linear else ChangeLearner(task, batch)
        self.belief = self._learner.belief
        self._forecaster = Forecaster(task, batch)
        self._mean = MeanSignal(batch, task.n_loads, task.impact)
        self._price = np.zeros((batch, 1))
        self._polled: deque[Array] = deque(maxlen=task.link.meter_delay_rounds(task.step_seconds))

    def choose(self, obs: Observation) -> Array:
        setpoints_kw = self._forecaster.predict(obs, self._learner.tracker.rounds_ahead)
        target_kw = self._learner.target_kw(setpoints_kw, self.hold_rounds)
        response, noise = self._learner.response_towards(target_kw, self.nominal)
        problem = target_kw, response, *self._costs(response, noise), self.sparsity_weight
        signal = allocate(*problem, (self.low, self.high))
        if self.size > self.task.n_loads and (clash := self._uses_both_sides(signal)).any():
            signal = np.where(clash, allocate(*problem, self._one_side_each(signal, target_kw)), signal)
        self._price = marginal_price(target_kw, response, signal, self.low, self.high)
        self._sent = signal.astype(np.float32)
        return self._sent

    def decide_meters(self, obs: Observation) -> Array | None:
        """Read the loads that may be among the strongest and are least known, unless their readings are under way."""
        task = self.task
        if task.feedback != "polled" or not (self._linear and self.sparsity_weight):
            return None  # Where every load is used, reading in turn does as well.
        spread = np.sqrt(self.belief.variance)
        worth = ((self.belief.mean + OPTIMISM * spread) * spread).reshape(self.batch, -1, task.n_loads).sum(axis=1)
        for loads in self._polled:
            np.put_along_axis(worth, loads, 0, axis=1)
        loads = np.argsort(-worth, axis=1)[:, : task.n_observed]
        self._polled.append(loads)
        return loads

    def recount(self, signal: Array) -> None:
        self._sent = signal.astype(np.float32)

    def learn(self, obs: Observation) -> None:
        self._forecaster.update(obs)
        response = self._learner.learn(self._sent, obs, self.nominal)
        if self.mean_weight:
            self._mean.add(self._sent, response)

    def _costs(self, response: Array, noise: Array) -> tuple[Array, Array | float]:
        """Return the quadratic and the linear cost of each entry's signal."""
        belief, curvature = self.belief, noise
        # The draw sets what each load seems to be worth, at the last price of a kW. The mean sets how much is sent.
        slope = -self._price * self.exploration * belief.sample(self._normal.next()) if self.exploration else 0.0
        if self.mean_weight:
            # What this round adds to a load's total stays in ⟨μ⟩ in every later round τ, at a cost of ρ / τ².
            now, horizon = self._mean.rounds + 1, self.task.horizon
            cost = self.mean_weight * (_tail(now) - (_tail(horizon + 1) if now <= horizon else 0))
            weights = self._mean.weights(response)
            curvature = curvature + cost * weights**2
            slope = slope + 2 * cost * weights * self._mean.total_per_entry(self.size)
        return curvature, slope

    def _uses_both_sides(self, signal: Array) -> Array:
        """Tell for each row whether it charges and discharges some car at once."""
        in_use = signal.reshape(self.batch, -1, self.task.n_loads) != 0
        return (in_use.sum(axis=1) > 1).any(axis=1, keepdims=True)

    def _one_side_each(self, signal: Array, target_kw: Array) -> Bounds:
        """Return a box that leaves each car its larger side, or the side of the target if it was idle."""
        sides = np.abs(signal).reshape(self.batch, -1, self.task.n_loads)
        towards = np.where(target_kw > 0, self.high, -self.low).reshape(sides.shape)
        kept = np.arange(sides.shape[1])[:, None] == (sides + 1e-12 * towards).argmax(axis=1, keepdims=True)
        return self.low * kept.reshape(signal.shape), self.high * kept.reshape(signal.shape)


def _tail(first: int) -> float:
    """Return Σ 1/τ² over τ ≥ first, to within 0.4 %."""
    return 1 / first**2 + 1 / (first + 1) ** 2 + 1 / (first + 1.5)
