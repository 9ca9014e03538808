"""Seeded, synthetic stand-ins for a regulation signal, a summer day and a day of workplace charging."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator

from setpoint_gym.checks import Array
from setpoint_gym.setpoints import Rounds
from setpoint_gym.streams import Streams


@dataclass(frozen=True)
class SyntheticSignal:
    """Like PJM's RegD: white noise through two low-pass filters, clipped to ±1 and averaged over each round.

    The constants were fitted to RegD's spread, time at the limits, mileage and autocorrelation at 2 s.
    """

    step_seconds: float

    def start(self, streams: Streams) -> Rounds:
        return _FilteredNoise(streams("signal"), self.step_seconds)


class _FilteredNoise:
    TIME_CONSTANTS_SECONDS = (40.0, 95.0)
    STD = 0.74

    def __init__(self, rngs: Sequence[Generator], step_seconds: float) -> None:
        self._rngs = rngs
        self._samples_per_round = math.ceil(step_seconds / 2)
        a, b = np.exp(-step_seconds / self._samples_per_round / np.array(self.TIME_CONSTANTS_SECONDS))
        self._denominator = [1, -(a + b), a * b]
        self._gain = self.STD * math.sqrt((1 - a * b) * (1 - a * a) * (1 - b * b) / (1 + a * b))
        # Two values from the stationary distribution, so that an episode has no start-up.
        first, second = self.STD * np.array([rng.standard_normal(2) for rng in rngs]).T
        correlation = (a + b) / (1 + a * b)
        second = correlation * first + math.sqrt(1 - correlation**2) * second
        self._memory = np.stack([(a + b) * second - a * b * first, -a * b * second], axis=1)

    def __call__(self, first: int, count: int) -> Array:
        from scipy.signal import lfilter  # slow to import, and the paper's environments do without it

        noise = np.stack([rng.standard_normal(count * self._samples_per_round) for rng in self._rngs])
        smooth, self._memory = lfilter([self._gain], self._denominator, noise, zi=self._memory)
        return smooth.clip(-1, 1).reshape(len(noise), count, -1).mean(axis=2)
