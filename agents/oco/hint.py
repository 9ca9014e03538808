"""The hint of `OptimisticCOGD`: the shared signal that should meet the coming setpoint."""

import numpy as np

from setpoint_gym.agents.estimation.forecast import Forecaster
from setpoint_gym.agents.estimation.nominal import Nominal
from setpoint_gym.agents.estimation.regression import Feature, Regression
from setpoint_gym.agents.oco.pairing import Lesson
from setpoint_gym.checks import Array
from setpoint_gym.device_facts import device_facts
from setpoint_gym.task import Task
from setpoint_gym.world import Observation

STRENGTH = Feature("kW delivered for each nominal kW", mean=1.0, spread=0.3)
STRENGTH_LIMITS = (0.3, 4.0)
MEMORY_ROUNDS = 200


class Hinter:
    """Divides the forecast setpoint by what a signal of ±1 gives: the nominal kW, times the fleet's fitted strength."""

    def __init__(self, task: Task, batch: int) -> None:
        self._task = task
        self.nominal, self.forecaster = Nominal(task, batch), Forecaster(batch, task.setpoint_scale)
        self._delay_shares = task.link.command_delay_shares(task.step_seconds)[: task.horizon, None]
        offset = Feature("kW delivered unasked", mean=0.0, spread=0.3 * task.setpoint_scale)
        self._fit = Regression.on([STRENGTH, offset], batch, 0.05 * task.setpoint_scale, MEMORY_ROUNDS)

    def hint(self, obs: Observation) -> Array:
        """Return h, (batch, d), for the setpoint that the coming round's commands will meet when they arrive."""
        self.nominal.follow(obs)
        target_kw = self.forecaster.predict(obs, len(self._delay_shares)) @ self._delay_shares
        level = self.nominal.signal_for(target_kw / self._fit.weights[:, :1].clip(*STRENGTH_LIMITS))
        return np.where(self.nominal.resting, 0, level).clip(self._task.action_space.low, self._task.action_space.high)

    def nominal_kw(self, signal: Array) -> Array:
        """Return what an average fleet delivers for the signals (batch, d) in the coming round, (batch, 1)."""
        return self.nominal.kw_for(signal).sum(axis=1, keepdims=True) / self._task.n_loads

    def fit_strength(self, lesson: Lesson) -> None:
        """Compare the delivered power with the lesson's trial, which is the `nominal_kw` of the signals behind it."""
        if device_facts(self._task).switching:
            return  # locked units answer late, so they would look weaker than they are
        features = np.hstack([lesson.trial, np.ones_like(lesson.trial)])
        self._fit.add(features, lesson.obs["delivered"], lesson.usable)
