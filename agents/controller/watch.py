"""`TrackingWarning`: judge the last minutes by the reports, and warn when the agent does harm."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from setpoint_gym.checks import Array, Range
from setpoint_gym.device_facts import device_facts
from setpoint_gym.task import Task

WINDOW_SECONDS, LONG_WINDOW_SECONDS = 900, 1680
CHECK_SECONDS = 60
USUAL_BASELINE_ERROR = 0.15
HARMLESS = 0.1  # of the capacity
LEAST_REPORTS = 4  # a meter that reports every five minutes gives five in the long window
USUAL_CAUSES = (
    "Check that delivered_kw is its power minus its baseline, that both powers are positive for more load, "
    "that the signals reach the devices, and that start, capacity_kw and meter_delay_seconds are right"
)


class TrackingWarning(UserWarning):
    """By its reports, the fleet does not follow the signals, or follows the setpoint worse than if left alone."""


class Round(NamedTuple):
    """What is kept of a round. In the rules below, each field is an array over the rounds that were reported."""

    setpoint_kw: float | Array
    level: float | Array
    """The mean signal, or NaN if every signal was 0."""
    baseline_kw: float | Array
    wander_kw: float | Array
    """See `Watch.wander_kw`."""
    delivered_kw: float | Array = math.nan


def is_worse_than_idle(rounds: Round, noise_kw: float) -> bool:
    loss = np.mean((rounds.setpoint_kw - rounds.delivered_kw) ** 2)
    return bool(loss > 3 * np.mean(rounds.setpoint_kw**2 + rounds.wander_kw**2))


def goes_the_wrong_way(rounds: Round, noise_kw: float) -> bool:
    """With a wrong sign, the agent pushes one way with all its might, and the reports lie on the other side."""
    level = np.mean(rounds.level)
    return bool(abs(level) > 0.8 and -np.sign(level) * np.mean(rounds.delivered_kw) > 2.5 * np.mean(rounds.wander_kw))


def never_sheds(rounds: Round, noise_kw: float) -> bool:
    """With the baseline left in, the loss can look good, but no report is ever below 0.

    The same happens by chance to a fleet whose baseline is small beside its wander, so that one is not judged.
    """
    is_clear = np.mean(rounds.baseline_kw) > 3.4 * np.mean(rounds.wander_kw)
    told_to_shed = np.size(rounds.level) >= LEAST_REPORTS and np.mean(rounds.level) < -0.6
    return bool(is_clear and told_to_shed and np.min(rounds.delivered_kw) > -3.5 * noise_kw)


def reports_the_baseline(rounds: Round, noise_kw: float) -> bool:
    return bool(np.min(rounds.delivered_kw) > 0 and np.mean(rounds.delivered_kw) > np.mean(rounds.baseline_kw) / 2)


# Each sign of harm: what the warning says, the seconds that it looks back over, and for how long it must last.
SIGNS = {
    goes_the_wrong_way: ("moves against its signals", WINDOW_SECONDS, 300),
    never_sheds: ("never goes below its baseline", LONG_WINDOW_SECONDS, 0),
    is_worse_than_idle: ("tracks clearly worse than if it were left alone", WINDOW_SECONDS, 1200),
}


class Watch:
    """Keeps a ring of the last rounds. Each report is held against the round in which it was taken."""

    def __init__(self, task: Task, baseline_error: Range = 0.0) -> None:
        self._task, self._baseline_error = task, max(USUAL_BASELINE_ERROR, float(np.abs(baseline_error).max()))
        self._step_seconds, self._delay = task.step_seconds, task.link.meter_delay_rounds(task.step_seconds)
        self.noise_kw = task.link.meter_noise * sum(task.nominal_range_kw)
        self._ring = np.full((self._rounds_in(LONG_WINDOW_SECONDS) + self._delay, len(Round._fields)), np.nan)
        self._rounds = self._steered_rounds = 0
        self._lasted_seconds = np.zeros(len(SIGNS))
        self._quiet_until = 0

    @property
    def loss_reduction(self) -> float:
        rounds = Round(*self._reported(WINDOW_SECONDS).T)
        asked = np.sum(rounds.setpoint_kw**2)
        return float(1 - np.sum((rounds.setpoint_kw - rounds.delivered_kw) ** 2) / asked) if asked else math.nan

    def wander_kw(self, up_kw: float, down_kw: float, baseline_kw: float, capacity_kw: float) -> float:
        """Return how far from 0 the reports may stray without any harm, for a fleet with that room and baseline."""
        # N units of power P that are each on with the chance d have a variance of N·P²·d·(1 − d).
        cycling_kw = math.sqrt(up_kw * down_kw / self._task.n_loads) if device_facts(self._task).switching else 0.0
        return math.hypot(max(cycling_kw, self._baseline_error * baseline_kw), self.noise_kw, HARMLESS * capacity_kw)

    def add_round(self, round_: Round) -> None:
        self._rounds += 1
        self._steered_rounds = 0 if math.isnan(round_.level) else self._steered_rounds + 1
        self._ring[self._rounds % len(self._ring)] = round_

    def add_report(self, age: int, delivered_kw: float) -> None:
        if age < len(self._ring):
            self._ring[(self._rounds - age) % len(self._ring), Round._fields.index("delivered_kw")] = delivered_kw

    def harm(self) -> str | None:
        """Call it once a round. Return what the fleet does wrong, once for each spell of harm."""
        every = self._rounds_in(CHECK_SECONDS)
        if self._rounds % every:
            return None
        for index, (is_seen, (text, seconds, patience)) in enumerate(SIGNS.items()):
            enough = patience or self._steered_rounds >= self._rounds_in(seconds)
            if not (enough and self._shows(is_seen, seconds)):
                self._lasted_seconds[index] = 0
                continue
            self._lasted_seconds[index] += every * self._step_seconds
            if self._lasted_seconds[index] > patience:
                is_new, self._quiet_until = self._rounds >= self._quiet_until, self._rounds + len(self._ring)
                if is_seen is is_worse_than_idle and self._shows(reports_the_baseline, LONG_WINDOW_SECONDS):
                    return SIGNS[never_sheds][0] if is_new else None  # which says more about the cause
                return text if is_new else None
        return None

    def _shows(self, sign: Callable[[Round, float], bool], seconds: float) -> bool:
        """Tell whether the reported rounds of those last seconds, in which the fleet was steered, show the sign."""
        rounds = self._reported(seconds)
        steered = rounds[~np.isnan(Round(*rounds.T).level)]
        return len(steered) > 0 and sign(Round(*steered.T), self.noise_kw)

    def _reported(self, seconds: float) -> Array:
        ages = np.arange(self._rounds_in(seconds) + self._delay)
        rounds = self._ring[(self._rounds - ages) % len(self._ring)]
        return rounds[~np.isnan(Round(*rounds.T).delivered_kw)]

    def _rounds_in(self, seconds: float) -> int:
        return math.ceil(seconds / self._step_seconds)
