"""A filter for loads that are either present or away, and whose responses follow the weather."""

import math

import numpy as np

from setpoint_gym.agents.kalman.beliefs import SURPRISE, DiagonalBelief
from setpoint_gym.checks import Array
from setpoint_gym.device_facts import DeviceFacts
from setpoint_gym.fleets.drift import leave_and_return_chances

# Standard deviations, as shares of the nominal response of a load that is present.
LEVEL_DRIFT_PER_ROUND = 0.015
WEATHER_DRIFT_PER_ROUND = 0.01
SWING_PER_DEGREE = 0.1  # the prior on the daily cycle's amplitude, for each °C of the temperature's

DRAW_SHARE = 0.4  # a response is on or off, so its spread is wide, and draws at the full spread would explore too much
LARGEST_LOG_ODDS = 14.0


class TwoStateBelief(DiagonalBelief):
    """The model is cᵢ = zᵢ·(aᵢ + w): zᵢ is 1 while the customer is present, aᵢ a level, and w a daily cycle.

    It is an assumed-density filter. Each zᵢ is a two-state Markov chain, and each aᵢ and the cycle have a Kalman
    filter. After every measurement they are taken to be independent again, which keeps it O(d). A level is remembered
    while its customer is away. `mean` and `variance` are those of c.
    """

    def __init__(self, batch: int, nominal: Array, facts: DeviceFacts, step_seconds: float) -> None:
        self._leaves, self._returns = leave_and_return_chances(facts.away_share, facts.away_hours, step_seconds)
        present_share = 1 - facts.away_share
        super().__init__(batch, nominal / present_share)
        self.presence = np.full(self.mean.shape, present_share)
        """The probability that each load follows its signal."""
        self._level, self._level_variance = self.mean.copy(), self.variance.copy()
        unit_kw = float(self.mean[0].mean())
        self._drift = (LEVEL_DRIFT_PER_ROUND * self.mean[0]) ** 2
        # The cycle is a point that goes round once a day. Its first coordinate is w.
        angle = 2 * math.pi * step_seconds / (24 * 3600)
        self._turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
        self._cycle = np.zeros((batch, 2))
        amplitude_kw = SWING_PER_DEGREE * facts.temperature_swing * unit_kw
        self._cycle_covariance = np.tile(np.eye(2) * amplitude_kw**2 / 2, (batch, 1, 1))
        self._cycle_drift = np.eye(2) * (WEATHER_DRIFT_PER_ROUND * unit_kw) ** 2
        self._find_moments()

    def sample(self, normal: Array) -> Array:
        return DRAW_SHARE * super().sample(normal)

    def drift(self) -> None:
        self.presence = self.presence * (1 - self._leaves) + (1 - self.presence) * self._returns
        self._level_variance += self._drift
        self._cycle = np.vecdot(self._turn, self._cycle[:, None])
        self._cycle_covariance = self._turn @ self._cycle_covariance @ self._turn.T + self._cycle_drift
        self._find_moments()

    def observe_each(self, readings: Array, read: Array) -> None:
        if not read.any():
            return
        measured = np.where(read, readings, 0)
        error = measured - read * (self._level + self._cycle[:, :1])  # if the load is present
        own_variance = self._level_variance + self.noise
        self._correct_loads(read, measured, self.noise, self._cycle_covariance[:, :1, 0])
        # A load that is away shows the noise alone, and one that is present tells of the weather.
        self._learn_noise(measured**2, read * (1 - self.presence) / self.noise**2)
        weights = read * self.presence / own_variance
        self._learn_noise(np.minimum(error**2, SURPRISE * own_variance) - self._level_variance, weights / own_variance)
        self._correct_cycle(np.vecdot(weights, error)[:, None], weights.sum(axis=1, keepdims=True))

    def observe_total(self, signal: Array, total: Array, meter_variance: float = 0.0) -> None:
        size = np.vecdot(signal, signal)[:, None]
        if not (active := size > 1e-12).any():
            return
        size = np.where(active, size, 1)
        error = active * (total - np.vecdot(self.mean, signal)[:, None])
        each_variance, on_weather = signal**2 * self.variance, np.vecdot(self.presence, signal)[:, None]
        uncertain = each_variance.sum(axis=1, keepdims=True) + meter_variance
        own_variance, weather_variance = uncertain + self.noise * size, on_weather**2 * self._cycle_covariance[:, :1, 0]
        expected = own_variance + weather_variance
        # To each load, the total less the others' means is a reading, and their uncertainty is its noise.
        self._correct_loads(signal, error + signal * self.mean, expected - each_variance, 0.0)
        unexplained = np.minimum(error**2, SURPRISE * expected) - uncertain - weather_variance
        self._learn_noise(unexplained / size, active * (size / expected) ** 2)
        self._correct_cycle(on_weather * error / own_variance, on_weather**2 / own_variance)

    def _correct_loads(self, weight: Array, measured: Array, noise: Array, weather_variance: Array | float) -> None:
        """Take in measured = weight·cᵢ + an error of variance `noise`, for each load. A weight of 0 changes nothing."""
        error = measured - weight * (self._level + self._cycle[:, :1])  # if the load is present
        expected = noise + weight**2 * (self._level_variance + weather_variance)
        evidence = (
            measured**2 / noise - error**2 / expected - np.log(expected / noise)
        ) / 2  # the log likelihood ratio
        odds_factor = np.exp(evidence.clip(-LARGEST_LOG_ODDS, LARGEST_LOG_ODDS))
        present = self.presence = self.presence * odds_factor / (self.presence * odds_factor + (1 - self.presence))
        # The level is corrected only if the load is present, so it becomes the mixture of the two cases.
        gain = weight * self._level_variance / expected
        self._level += present * gain * error
        self._level_variance += present * ((1 - present) * (gain * error) ** 2 - gain * weight * self._level_variance)

    def _correct_cycle(self, weighted_error: Array, precision: Array) -> None:
        """Take in measurements of w, given as Σ error / variance and Σ 1 / variance, each (batch, 1)."""
        with_w = self._cycle_covariance[:, 0]
        gain = with_w / (1 + precision * with_w[:, :1])
        self._cycle = self._cycle + gain * weighted_error
        self._cycle_covariance = self._cycle_covariance - (precision * gain)[:, :, None] * with_w[:, None]
        self._find_moments()

    def _find_moments(self) -> None:
        if_present = np.maximum(self._level + self._cycle[:, :1], 0)
        self.mean = self.presence * if_present
        self.variance = self.presence * (self._level_variance + (1 - self.presence) * if_present**2)
