"""Where the setpoint comes from: a sinusoid, the user's numbers, or a regulation signal and a bid."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from setpoint_gym.checks import Array, finite_vector
from setpoint_gym.inputs.series import Series, looks_like_frequency
from setpoint_gym.inputs.timing import WHOLE, position_text, starts_within, stretches_within
from setpoint_gym.streams import Streams

Rounds = Callable[[int, int], Array]
"""Given `first` (from 0) and `count`, return those rounds' values, (batch or 1, count). Called in order."""

SIGNAL_LIMIT = 1.2  # published RegD passes 1 a little
LEAST_HOUR = 0.1  # of the best hour's flexibility; an hour with less has next to none


class DrawnFleet(Protocol):
    """What a setpoint may know of the episode's devices. Every `Loads` provides it."""

    baseline_kw: Array | float
    flexibility_kw: Array

    def flexibility_between(self, edges: Array) -> Array: ...


class Setpoint(Protocol):
    @property
    def scale_kw(self) -> float:
        """The nominal peak."""

    @property
    def limit_kw(self) -> float:
        """A bound on the size of every setpoint."""

    def start(self, streams: Streams, loads: DrawnFleet) -> Rounds:
        """Begin an episode."""


class Signal(Protocol):
    def start(self, streams: Streams) -> Rounds:
        """Begin an episode of a regulation signal."""

    def in_detail(self, streams: Streams) -> Rounds:
        """Begin the same episode with each round cut into its `slices`. `first` and `count` then count slices."""


def slices(step_seconds: float) -> int:
    """Return how many equal parts a round needs so that none is longer than 2 s, which is RegD's own step."""
    return math.ceil(step_seconds / 2)


@dataclass(frozen=True)
class Sinusoid:
    """amplitude·sin 0.1t. With `total_kw`, the fleet's total power swings around that, whatever its baseline."""

    scale_kw: float
    total_kw: float | None = None
    largest_offset_kw: float = 0.0

    @property
    def limit_kw(self) -> float:
        return self.scale_kw + self.largest_offset_kw

    def start(self, streams: Streams, loads: DrawnFleet) -> Rounds:
        offset = 0.0 if self.total_kw is None else self.total_kw - loads.baseline_kw
        return partial(self._rounds, np.reshape(offset, (-1, 1)))

    def _rounds(self, offset: Array, first: int, count: int) -> Array:
        return offset + self.scale_kw * np.sin(0.1 * np.arange(first + 1, first + count + 1))


class Given:
    """The user's kW: a sequence, or a function of the round that is evaluated once for the whole horizon."""

    def __init__(self, setpoint: Any, horizon: int) -> None:
        if isinstance(setpoint, str | os.PathLike | Mapping):
            raise ValueError(
                f"setpoint={setpoint!r} must be kW: a number, a sequence or a function of the round. A file goes to "
                "signal=, with values in [-1, 1], and capacity_kw= says how many kW a value of 1 stands for"
            )
        if callable(setpoint):
            setpoint = [setpoint(t) for t in range(1, horizon + 1)]
        elif np.isscalar(setpoint):
            setpoint = [setpoint] * horizon
        self.values = finite_vector("setpoint", setpoint)[:horizon]
        if len(self.values) < horizon:
            raise ValueError(
                f"setpoint has {len(self.values)} values, too short for horizon={horizon}; "
                "give one for each round, or lower the horizon"
            )
        self.scale_kw = self.limit_kw = float(np.abs(self.values).max()) or 1.0
        if self.limit_kw > 1e15:
            raise ValueError(f"setpoint reaches {self.limit_kw:g}; it is in kW and must stay below 1e15")

    def start(self, streams: Streams, loads: DrawnFleet) -> Rounds:
        return self._rounds

    def _rounds(self, first: int, count: int) -> Array:
        return self.values[None, first : first + count]


@dataclass(frozen=True)
class Regulation:
    """−signal × bid × flexibility: a positive signal asks for less load."""

    signal: Signal
    bid: float
    scale_kw: float
    limit_kw: float

    def capacities(self, loads: DrawnFleet, misjudged_by: Array | float = 1.0) -> Rounds:
        """Return the capacities of this episode's rounds, which may be asked for in any order.

        The aggregator takes its flexibility to be `misjudged_by` (batch, 1) times the true one.
        """
        return partial(_by_the_hour, misjudged_by * self.bid * loads.flexibility_kw[:, None], 0)

    def start(self, streams: Streams, loads: DrawnFleet) -> Rounds:
        return self.start_with(streams, self.capacities(loads))

    def start_with(self, streams: Streams, capacities: Rounds) -> Rounds:
        return partial(self._rounds, self.signal.start(streams), capacities)

    def _rounds(self, signal: Rounds, capacities: Rounds, first: int, count: int) -> Array:
        return -capacities(first, count) * signal(first, count)


@dataclass(frozen=True)
class FixedCapacity(Regulation):
    """−signal × the user's kW, whatever fleet is drawn."""

    hourly_kw: tuple[float, ...]
    step_seconds: float

    def capacities(self, loads: DrawnFleet, misjudged_by: Array | float = 1.0) -> Rounds:
        return partial(_by_the_hour, np.tile(self.hourly_kw, (len(loads.flexibility_kw), 1)), self.step_seconds)


@dataclass(frozen=True)
class HourlyCapacity(Regulation):
    """−signal × bid × the flexibility of each hour from the episode's start."""

    horizon: int
    step_seconds: float

    def capacities(self, loads: DrawnFleet, misjudged_by: Array | float = 1.0) -> Rounds:
        seconds = self.horizon * self.step_seconds
        hourly_kw = loads.flexibility_between(np.append(np.arange(0, seconds - 1e-6, 3600), seconds))
        worth_selling = hourly_kw >= LEAST_HOUR * hourly_kw.max(axis=1, keepdims=True)
        return partial(_by_the_hour, np.where(worth_selling, misjudged_by * self.bid * hourly_kw, 0), self.step_seconds)


def _by_the_hour(hourly_kw: Array, step_seconds: float, first: int, count: int) -> Array:
    """A round takes the capacity of the hour in which it begins. The last hour's holds from then on."""
    hours = (np.arange(first, first + count) * step_seconds / 3600 + 1e-9).astype(int)
    return hourly_kw.take(hours, axis=1, mode="clip")


class RecordedSignal:
    """A seeded window of a recording. Each value holds until the next, and a round gets the average over its time."""

    def __init__(self, series: Series, horizon: int, step_seconds: float, window: tuple[float, float] = WHOLE) -> None:
        if looks_like_frequency(series):
            raise ValueError(f"{series.name} holds grid frequency; give it as frequency= instead of signal=")
        if (peak := np.abs(series.values).max()) > SIGNAL_LIMIT:
            raise ValueError(
                f"signal must lie in [-1, 1], but {series.name} reaches {peak:g}; if it is in MW or kW, "
                "divide it by the capacity (a file takes the option scale=1/capacity), and give capacity_kw="
            )
        self._values_per_round, self._slices = step_seconds / series.step_seconds, slices(step_seconds)
        self._starts = starts_within(series, window, int(np.ceil(horizon * self._values_per_round - 1e-9)))
        if not self._starts.size:
            runs = stretches_within(series, window)
            longest = max((stop - start for start, stop in runs), default=0) * series.step_seconds
            part = "" if window == WHOLE else f" within window={window}"
            raise ValueError(
                f"signal is too short: {series.name} runs for {longest:g} s without a gap{part}, and horizon={horizon} "
                f"at step_seconds={step_seconds:g} needs {horizon * step_seconds:g} s; lower step_seconds, or set "
                f"horizon to at most {int(longest // step_seconds)}"
            )
        self._series, self._values = series, series.values
        self._integral = np.concatenate([[0.0], np.cumsum(series.values)])

    def start(self, streams: Streams) -> Rounds:
        return partial(self._rounds, self._draw(streams)[:, None], self._values_per_round)

    def in_detail(self, streams: Streams) -> Rounds:
        return partial(self._rounds, self._draw(streams)[:, None], self._values_per_round / self._slices)

    def drawn(self, streams: Streams) -> list[str]:
        """Return when each episode begins."""
        return [position_text(self._series, position) for position in self._draw(streams)]

    def _draw(self, streams: Streams) -> Array:
        return np.array([rng.choice(self._starts) for rng in streams("signal")])

    def _rounds(self, starts: Array, values_per_round: float, first: int, count: int) -> Array:
        edges = starts + values_per_round * np.arange(first, first + count + 1)
        index = np.minimum(edges.astype(int), len(self._values) - 1)
        return np.diff(self._integral[index] + (edges - index) * self._values[index]) / values_per_round


class Lookahead:
    """Hand out an episode's setpoints in order, and show the next `preview`. Past the horizon they are 0."""

    def __init__(self, rounds: Rounds, batch: int, horizon: int, preview: int) -> None:
        self._rounds, self._horizon, self._preview = rounds, horizon, preview
        self._buffer = np.empty((0, batch))
        self._cursor = self._drawn = 0
        self._refill()

    def next(self) -> Array:
        """Return the next round's setpoint, (batch,)."""
        setpoint = self._buffer[self._cursor]
        self._cursor += 1
        if self._cursor + self._preview == len(self._buffer):
            self._refill()
        return setpoint

    def peek(self) -> Array:
        """Return what `next` will."""
        return self._buffer[self._cursor]

    def coming(self) -> Array:
        """Return the setpoints that `next` will give, (batch, preview)."""
        return self._buffer[self._cursor : self._cursor + self._preview].T

    def _refill(self) -> None:
        fresh = np.zeros((max(240, self._preview + 1), self._buffer.shape[1]))
        if count := min(len(fresh), self._horizon - self._drawn):
            fresh[:count] = self._rounds(self._drawn, count).T
        self._drawn += count
        self._buffer, self._cursor = np.concatenate([self._buffer[self._cursor :], fresh]), 0
