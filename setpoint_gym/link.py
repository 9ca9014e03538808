"""The link between the aggregator and the fleet: commands and reports that come late, or never, or noisy."""

import math
import warnings
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np

from setpoint_gym.checks import Array, Range, check_number, checked_range
from setpoint_gym.compiled import compiled
from setpoint_gym.streams import Blocks, RandomBits, Streams

NOISE_LIMIT = 6.0  # standard deviations; the observation space needs a finite bound
FEW_DELAYS = 6  # up to so many, a vector pass for each delay is faster than looking up each load's signal
LONGEST_DELAY_SECONDS = 7 * 86400


@dataclass(frozen=True, eq=False)
class Link(Mapping[str, Any]):
    """The link's settings, as attributes or as a mapping. The defaults are a perfect link."""

    meter_delay_seconds: float = 0.0
    """A report, with the total and any per-load readings, arrives this late."""
    meter_loss: float = 0.0
    """The chance that a round's report never arrives."""
    meter_noise: float = 0.0
    """σ of the error on the total, as a share of `sum(task.nominal_range_kw)`."""
    command_delay_seconds: Range = 0.0
    """A number, or a (low, high) range from which each load draws its own for the episode."""
    command_loss: float = 0.0
    """The chance, for each load and round, that a signal is lost. The load then keeps its last one."""
    meter_interval_seconds: float = 0.0
    """The meter reports only this often, each time about the round just played. With 0 it reports in every round."""

    def __post_init__(self) -> None:
        for name in ("meter_delay_seconds", "meter_interval_seconds"):
            check_number(name, getattr(self, name), least=0, most=LONGEST_DELAY_SECONDS)
        for name in ("meter_loss", "meter_noise", "command_loss"):
            check_number(name, getattr(self, name), least=0, most=1)
        low, high = self._command_delay_range
        object.__setattr__(self, "command_delay_seconds", low if low == high else (low, high))

    def __getitem__(self, name: str) -> Any:
        return {each: getattr(self, each) for each in self}[name]

    def __iter__(self) -> Iterator[str]:
        return (field.name for field in fields(self))

    def __len__(self) -> int:
        return len(fields(self))

    def meter_delay_rounds(self, step_seconds: float) -> int:
        return math.floor(self.meter_delay_seconds / step_seconds + 0.5)

    def meter_interval_rounds(self, step_seconds: float) -> int:
        """Return k, where the meter reports on the rounds k, 2k, …"""
        return max(math.floor(self.meter_interval_seconds / step_seconds + 0.5), 1)

    def longest_command_delay_rounds(self, step_seconds: float) -> int:
        return math.floor(self._command_delay_range[1] / step_seconds + 0.5)

    def command_delay_shares(self, step_seconds: float) -> Array:
        """Return the expected share of the loads whose commands take 0, 1, 2, … rounds."""
        low, high = self._command_delay_range
        edges = step_seconds * (np.arange(self.longest_command_delay_rounds(step_seconds) + 2) - 0.5)
        return np.diff(((edges - low) / (high - low)).clip(0, 1) if high > low else 1.0 * (edges > low))

    def has_age(self, step_seconds: float) -> bool:
        """Tell whether a report can be older than the round just played."""
        skips_rounds = self.meter_loss > 0 or self.meter_interval_rounds(step_seconds) > 1
        return bool(skips_rounds or self.meter_delay_rounds(step_seconds))

    def disturbs_reports(self, step_seconds: float) -> bool:
        return self.has_age(step_seconds) or self.meter_noise > 0

    def disturbs_commands(self, step_seconds: float) -> bool:
        return bool(self.longest_command_delay_rounds(step_seconds) or self.command_loss)

    def is_late(self, step_seconds: float) -> bool:
        """Tell whether a report or a command can come late. One that is lost counts, for the next takes its place."""
        return self.has_age(step_seconds) or self.disturbs_commands(step_seconds)

    def warn_of_vanishing_delays(self, step_seconds: float) -> None:
        for name in ("meter_delay_seconds", "command_delay_seconds"):
            if 0 < np.max(self[name]) < step_seconds / 2:
                warnings.warn(
                    f"{name}={self[name]} rounds to no delay at step_seconds={step_seconds:g}; "
                    "a delay takes effect from half a round, so raise it or shorten the round",
                    stacklevel=2,
                )

    def warn_of_endless_delays(self, episode_seconds: float) -> None:
        for name in ("meter_delay_seconds", "command_delay_seconds", "meter_interval_seconds"):
            if np.min(self[name]) >= episode_seconds:
                warnings.warn(
                    f"{name}={self[name]} is no shorter than the episode of {episode_seconds:g} s, so nothing arrives; "
                    "give it in seconds, or raise the horizon",
                    stacklevel=2,
                )

    @property
    def _command_delay_range(self) -> tuple[float, float]:
        return checked_range("command_delay_seconds", self.command_delay_seconds, least=0, most=LONGEST_DELAY_SECONDS)


class Commands:
    """Carries one episode's signals to the loads. A load that has heard nothing yet has a signal of 0."""

    def __init__(
        self, link: Link, streams: Streams, n_loads: int, size: int, step_seconds: float, horizon: int
    ) -> None:
        (seconds,) = streams.uniform("command delay", n_loads, link._command_delay_range)
        self._delay = np.minimum(np.floor(seconds / step_seconds + 0.5), horizon).astype(np.int32)
        depth = min(link.longest_command_delay_rounds(step_seconds), horizon) + 1
        # The middle axis is the action's blocks: all of a load's entries travel in one message.
        self._received = np.zeros((len(streams), size // n_loads, n_loads), np.float32)
        self._under_way = np.zeros((depth, *self._received.shape), np.float32)
        self._loss_draws = RandomBits(streams("command loss"), n_loads + n_loads % 2)  # whole 64-bit words a round
        self._lost_up_to = int(link.command_loss * (2**32 - 1)) if link.command_loss else -1
        self._round = 0

    def deliver(self, signal: Array) -> Array:
        """Send a round's signals (batch, d), and return those that the loads now hold."""
        newest = self._round % len(self._under_way)
        self._under_way[newest] = signal.reshape(self._received.shape)
        _receive(self._under_way, newest, self._delay, self._loss_draws.next(), self._lost_up_to, self._received)
        self._round += 1
        return self._received.reshape(signal.shape).copy()  # a user's fleet may write to what it is given


@compiled
def _receive(under_way: Array, newest: int, delay: Array, draws: Array, lost_up_to: int, received: Array) -> None:
    """Give each load the signal that was sent `delay` rounds ago, unless it is lost. `under_way` is a ring."""
    depth, batch, blocks, n_loads = under_way.shape
    for env in range(batch):
        for block in range(blocks):
            if depth <= FEW_DELAYS:
                for age in range(depth):
                    slot = np.uint32((newest - age) % depth)
                    for i in range(n_loads):
                        arrives = (delay[env, i] == age) & (draws[env, i] > lost_up_to)
                        sent, held = under_way[slot, env, block, i], received[env, block, i]
                        received[env, block, i] = sent if arrives else held
            else:
                for i in range(n_loads):
                    if draws[env, i] > lost_up_to:
                        received[env, block, i] = under_way[newest - delay[env, i], env, block, i]


class Meter:
    """Carries one episode's reports to the aggregator. Until the first arrives, it shows `blank` as round 0's."""

    def __init__(
        self, link: Link, streams: Streams, blank: dict[str, Array], range_kw: float, step_seconds: float
    ) -> None:
        self._delay, self._has_age = link.meter_delay_rounds(step_seconds), link.has_age(step_seconds)
        self._noise_kw, interval = link.meter_noise * range_kw, link.meter_interval_rounds(step_seconds)
        self._missing = Blocks(partial(_draw_missing, streams("meter loss"), link.meter_loss, interval), len(streams))
        self._errors_kw = Blocks(partial(_draw_errors, streams("meter noise"), self._noise_kw), len(streams))
        self._under_way: deque[dict[str, Array]] = deque()
        self._blank = blank | {"age": np.zeros((len(streams), 1), np.float32)}
        self._last_sent = self._blank | {"age": self._blank["age"] + self._delay}
        self._round = 0

    def deliver(self, report: dict[str, Array]) -> dict[str, Array]:
        """Send a round's report, whose arrays are kept. Return the newest that has arrived, and its age."""
        if self._noise_kw:
            report["delivered"] += self._errors_kw.next()
        if not self._has_age:
            return report
        self._round += 1
        last = tuple([self._last_sent.get(key, self._blank[key]) for key in report])
        missing = self._missing.next().copy()
        report["age"] = _hold_missing(missing, last, tuple(report.values()), self._last_sent["age"], self._delay)
        self._under_way.append(report)
        self._last_sent = report if self._delay else _copied(report)  # the caller may write to what it gets
        if self._round <= self._delay:
            return _copied(self._blank) | {"age": self._blank["age"] + self._round}
        arrived = self._under_way.popleft()
        # It lacks the loads' readings if a wrapper that hides them played its round.
        return arrived if len(arrived) >= len(report) else _copied(self._blank) | arrived


def _draw_missing(rngs: list[np.random.Generator], loss: float, interval: int, first: int, count: int) -> Array:
    not_due = np.arange(first + 1, first + count + 1) % interval != 0
    return not_due | (np.array([rng.random(count) for rng in rngs]) < loss)


def _draw_errors(rngs: list[np.random.Generator], std_kw: float, first: int, count: int) -> Array:
    return std_kw * np.array([rng.standard_normal((count, 1)) for rng in rngs]).clip(-NOISE_LIMIT, NOISE_LIMIT)


@compiled
def _hold_missing(
    missing: Array, last: tuple[Array, ...], report: tuple[Array, ...], last_age: Array, delay: int
) -> Array:
    """In place of a report that is lost or not due, the aggregator goes on seeing the one before. Return the ages."""
    age = np.empty_like(last_age)
    for env in range(len(missing)):
        age[env, 0] = last_age[env, 0] + 1 if missing[env] else delay
        for key in range(len(report) if missing[env] else 0):
            old, new = last[key][env], report[key][env]
            for i in range(len(new)):
                new[i] = old[i]
    return age


def _copied(report: dict[str, Array]) -> dict[str, Array]:
    return {key: values.copy() for key, values in report.items()}
