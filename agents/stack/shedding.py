"""How to stop a tank that has CTA-2045's three states, without letting its water go cold."""

import math

import numpy as np

from setpoint_gym.checks import Array
from setpoint_gym.device_facts import device_facts
from setpoint_gym.task import Task

HOLD_SECONDS = 600  # a tank that has just been heated can shed for this long at little risk
PULSE_SECONDS, PULSE_EVERY = 10, 20  # one pulse's time in twenty


class Shedding:
    """A tank that sheds all the time stays cold after a shower. So a tank that should stop is mostly left normal.

    It sheds for a while after it was told to run. After that it gets a short pulse now and then, which ends a run
    that its thermostat began, but only once the water is back in its band. Other units' signals are left as they are.
    """

    def __init__(self, task: Task, batch: int) -> None:
        self._task, self._round = task, 0
        self._last_run = np.full((batch, task.n_loads), -np.inf) if device_facts(task).shed_kwh else None

    def soften(self, signal: Array) -> Array:
        """Return the coming round's signals, with 0 in place of −1 for each tank that need not shed."""
        if self._last_run is None:
            return signal
        step_seconds = self._task.step_seconds
        pulse = self._round // math.ceil(PULSE_SECONDS / step_seconds)
        has_pulse = (pulse + np.arange(self._task.n_loads)) % PULSE_EVERY == 0
        is_held = self._round - self._last_run <= math.ceil(HOLD_SECONDS / step_seconds)
        return np.where(has_pulse | is_held, signal, np.maximum(signal, 0))

    def count(self, signal: Array) -> None:
        """Take in the signals of the round just played."""
        if self._last_run is not None:
            self._last_run[signal > 0] = self._round
        self._round += 1
