"""Forecast the next setpoint from the ones so far."""

import numpy as np

from setpoint_gym.agents.estimation.regression import Regression
from setpoint_gym.checks import Array
from setpoint_gym.world import Observation

# The coming change, from the last three changes, the level and a constant. The prior is a damped trend.
PRIOR_MEAN = (0.9, -0.1, 0.0, 0.0, 0.0)
PRIOR_SPREAD = (0.3, 0.25, 0.15, 0.03, 0.01)
MEMORY_ROUNDS = 1000


class Forecaster:
    """An autoregression that is fitted online, and that notices when the signal has a limit at which it rests."""

    def __init__(self, batch: int, scale_kw: float) -> None:
        self._scale = scale_kw
        self._model = Regression(batch, PRIOR_MEAN, PRIOR_SPREAD, noise=0.01, memory=MEMORY_ROUNDS)
        self._recent = np.zeros((batch, 4))
        self._peak, self._limited = np.zeros((batch, 1)), np.zeros((batch, 1), bool)
        self._started = False

    def predict(self, obs: Observation) -> Array:
        """Return the coming round's setpoint in kW, (batch, 1). A preview needs no forecast."""
        if "preview" in obs:
            return obs["preview"][:, :1].astype(float)
        forecast = self._recent[:, :1] + self._model.predict(self._features())
        resting = self._at_limit(self._recent[:, :1])
        forecast = np.where(resting, self._recent[:, :1], forecast)
        return self._scale * np.where(self._limited, forecast.clip(-self._peak, self._peak), forecast)

    def update(self, obs: Observation) -> None:
        if "preview" in obs:
            return
        setpoint = obs["setpoint"].astype(float) / self._scale
        if not self._started:
            self._recent[:], self._peak, self._started = setpoint, np.abs(setpoint), True
            return
        change, size = setpoint - self._recent[:, :1], np.abs(setpoint)
        self._limited = (self._limited & (size <= 1.001 * self._peak)) | ((change == 0) & (size >= self._peak))
        self._peak = np.maximum(self._peak, size)
        # A signal that is cut off at its limit says nothing about how it moves when it is free.
        free = ~(self._at_limit(setpoint) | self._at_limit(self._recent[:, :1]))
        self._model.add(self._features(), change, free)
        self._recent = np.column_stack([setpoint, self._recent[:, :-1]])

    def _at_limit(self, setpoint: Array) -> Array:
        return self._limited & (np.abs(setpoint) >= 0.9999 * self._peak)

    def _features(self) -> Array:
        return np.column_stack([-np.diff(self._recent), self._recent[:, :1], np.ones(len(self._recent))])
