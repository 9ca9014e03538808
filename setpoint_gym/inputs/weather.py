"""Where the outdoor temperature comes from: a constant, a synthetic summer day, or a recording."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from setpoint_gym.checks import Array
from setpoint_gym.inputs.series import Series
from setpoint_gym.streams import Streams

Temperatures = Callable[[Array], Array]
"""Given seconds since the episode began, (K,), return °C, (batch, K)."""


@dataclass(frozen=True)
class DailyCycle:
    """A cosine that peaks at 15:00. Each episode draws its mean, its swing and the hour at which it starts.

    The defaults are a synthetic summer afternoon. With no swing it is a constant.
    """

    mean: tuple[float, float] = (25.0, 28.0)
    swing: tuple[float, float] = (4.0, 6.0)
    start_hour: tuple[float, float] = (11.0, 17.0)

    @property
    def extremes(self) -> tuple[float, float]:
        return self.mean[0] - self.swing[1], self.mean[1] + self.swing[1]

    def typical(self, seconds: Array) -> Array:
        """Return a spread of the temperatures that episodes meet at those times."""
        hours = np.linspace(*self.start_hour, 7)[:, None]
        return self._at(sum(self.mean) / 2, sum(self.swing) / 2, hours, seconds).ravel()

    def start(self, streams: Streams) -> Temperatures:
        return partial(self._at, *streams.uniform("weather", 1, self.mean, self.swing, self.start_hour))

    def _at(self, mean: Array | float, swing: Array | float, start_hour: Array, seconds: Array) -> Array:
        return mean + swing * np.cos(2 * np.pi * (start_hour + seconds / 3600 - 15) / 24)


@dataclass(frozen=True, eq=False)
class RecordedWeather:
    """A seeded window of a recording, interpolated linearly. `starts` are the indices at which one may begin."""

    series: Series
    starts: Array

    @property
    def extremes(self) -> tuple[float, float]:
        return float(self.series.values.min()), float(self.series.values.max())

    def typical(self, seconds: Array) -> Array:
        return self._at(self.starts[:: math.ceil(len(self.starts) / 500), None], seconds).ravel()

    def start(self, streams: Streams) -> Temperatures:
        return partial(self._at, np.array([[rng.choice(self.starts)] for rng in streams("weather")]))

    def _at(self, starts: Array, seconds: Array) -> Array:
        values = self.series.values
        position = np.minimum(starts + seconds / self.series.step_seconds, len(values) - 1)
        index = np.minimum(position.astype(int), len(values) - 2)
        return values[index] + (position - index) * (values[index + 1] - values[index])


def window_means(series: Series, values: Array, seconds: float) -> tuple[Array, Array]:
    """Return the start of each unbroken window of that length, and the mean of `values` over it."""
    length = math.ceil(seconds / series.step_seconds - 1e-9) + 1
    starts = series.window_starts(length)
    if not starts.size:
        raise ValueError(
            f"weather is too short: {series.name} has no {seconds / 3600:g} h without a gap; lower the horizon"
        )
    total = np.concatenate([[0], np.cumsum(values)])
    return starts, (total[starts + length] - total[starts]) / length
