"""Optimistic COGD: gradient descent that also follows a forecast of the setpoint, for every feedback type.

It is optimistic mirror descent (Rakhlin and Sridharan, 2013) in the form with one composite step a round (Joulani,
György and Szepesvári, 2017), for the guess M_t = −h_t / η.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from setpoint_gym.agents.estimation.forecast import Forecaster
from setpoint_gym.agents.estimation.nominal import Nominal
from setpoint_gym.agents.estimation.regression import Feature, Regression
from setpoint_gym.agents.oco.descent import CompositeDescent, Feedback, Setting, proximal_step
from setpoint_gym.agents.oco.step_sizes import check_constants, optimistic_step
from setpoint_gym.checks import Array
from setpoint_gym.device_facts import device_facts
from setpoint_gym.task import Task
from setpoint_gym.world import Observation

STRENGTH = Feature("kW delivered for each nominal kW", mean=1.0, spread=0.3)
STRENGTH_LIMITS = (0.3, 4.0)
MEMORY_ROUNDS = 200


@dataclass(eq=False, kw_only=True)
class OptimisticCOGD(CompositeDescent):
    """Move with the hint h, the signal that should meet the forecast setpoint, and take COGD's step from there.

    μ_{t+1} = argmin over the box of η⟨g_t, μ⟩ + ½‖μ − (μ_t + h_{t+1} − h_t)‖² + ηλ‖μ‖₁. `step_size` sets η.

    Where a load's response is hidden, the nominal one stands in for it in g_t. That needs no probe, but it biases the
    gradient, so the regret bound holds under full feedback only.

    >>> from setpoint_gym.benchmarks import evaluate, loss_reduction
    >>> loss_reduction(evaluate("SetpointTCL-bandit-v0", OptimisticCOGD, seeds=5)) > 0.998
    True
    """

    step_size: Setting = None

    def configure(self) -> None:
        check_constants(step_size=self.step_size)

    def start(self, obs: Observation, info: dict[str, Any]) -> None:
        super().start(obs, info)
        self._hinter = Hinter(self.task, self.batch)
        self.hint, self._gradient = np.zeros_like(self.point), np.zeros_like(self.point)
        self._step = np.full((self.batch, 1), self.step_size or 0.0)

    def decide(self, obs: Observation) -> Array:
        last_hint, self.hint = self.hint, self._hinter.hint(obs)
        moved = self.point + self.hint - last_hint
        stepped = proximal_step(moved, self._gradient, self._step, self.sparsity_weight, self.box)
        self.point = self._intended = np.where(self._hinter.nominal.resting, 0, stepped)
        return self.point

    def amend(self, signal: Array, reached: Array) -> None:
        self._intended = signal

    def learn(self, obs: Observation) -> None:
        self._hinter.forecaster.update(obs)
        self.memo = self._hinter.nominal_kw(self._intended)
        super().learn(obs)

    def take_step(self, feedback: Feedback) -> None:
        response = feedback.response
        self._gradient = feedback.gradient
        step_size = self.step_size or optimistic_step(self.task, self._hinter.nominal, response, feedback.delay_rounds)
        self._step = np.where(feedback.usable, step_size, 0)
        self._hinter.fit_strength(feedback)

    def estimate_response(self, readings: Array, read: Array) -> Array:
        return np.where(read, readings, self._hinter.nominal.response)


class Hinter:
    """Divides the forecast setpoint by what a signal of ±1 gives: the nominal kW, times the fleet's fitted strength."""

    def __init__(self, task: Task, batch: int) -> None:
        self._task = task
        self.nominal, self.forecaster = Nominal(task, batch), Forecaster(task, batch)
        offset = Feature("kW delivered unasked", mean=0.0, spread=0.3 * task.setpoint_scale)
        self._fit = Regression.on([STRENGTH, offset], batch, 0.05 * task.setpoint_scale, MEMORY_ROUNDS)

    def hint(self, obs: Observation) -> Array:
        """Return h, (batch, d), for the setpoint that the coming round's commands will meet when they arrive."""
        self.nominal.follow(obs)
        target_kw = self.forecaster.predict_on_arrival(obs)
        level = self.nominal.signal_for(target_kw / self._fit.weights[:, :1].clip(*STRENGTH_LIMITS))
        return np.where(self.nominal.resting, 0, level).clip(self._task.action_space.low, self._task.action_space.high)

    def nominal_kw(self, signal: Array) -> Array:
        """Return what an average fleet delivers for the signals (batch, d) in the coming round, (batch, 1)."""
        return self.nominal.kw_for(signal).sum(axis=1, keepdims=True) / self._task.n_loads

    def fit_strength(self, feedback: Feedback) -> None:
        """Compare the delivered power with the feedback's memo, which is the `nominal_kw` of the signals behind it."""
        if device_facts(self._task).switching:
            return  # locked units answer late, so they would look weaker than they are
        features = np.hstack([feedback.memo, np.ones_like(feedback.memo)])
        self._fit.add(features, feedback.obs["delivered"], feedback.usable)
