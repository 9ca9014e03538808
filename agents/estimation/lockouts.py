"""A model of on/off units' lockouts, which tells by how much the fleet lags behind a shared signal."""

import numpy as np

from setpoint_gym.carrier import triangles
from setpoint_gym.checks import Array
from setpoint_gym.device_facts import device_facts
from setpoint_gym.task import Task

MODEL_UNITS = 128
MADE_UP_SHARE = 0.6
PROMPT_SECONDS = 30  # a command that takes longer finds much of the lag gone


class LockoutModel:
    """Typical units that follow evenly spread carriers, and cannot switch again until their lockout ends."""

    def __init__(self, task: Task, batch: int) -> None:
        facts, (up_kw, self._baseline_kw) = device_facts(task), task.nominal_range_kw
        self._rated_kw, self._cycles_per_round = up_kw + self._baseline_kw, task.step_seconds / facts.carrier_seconds
        low, high = (np.mean(end) for end in task.load_ranges.get("lockout_seconds", [facts.lockout_seconds] * 2))
        scattered = np.arange(MODEL_UNITS) * 0.618 % 1  # so that a unit's lockout does not go with its phase
        self._lockout_rounds = np.maximum((low + (high - low) * scattered) / task.step_seconds, 1)
        self._cycles, self._wait = np.zeros((2, batch, MODEL_UNITS))
        self._command_kw = self.lag_kw = np.zeros((batch, 1))
        """By how much the power falls short of the command because units are locked."""
        self._running = triangles(MODEL_UNITS, self._cycles) < self._baseline_kw / self._rated_kw
        self.made_up_share = (
            MADE_UP_SHARE * PROMPT_SECONDS / max(np.max(task.link.command_delay_seconds), PROMPT_SECONDS)
        )
        """The share of the lag that it pays to ask of the units that are free."""

    def play(self, move_kw: Array) -> Array:
        """Play a round in which the command changes by that much, (batch, 1), and return the change of the power."""
        self._command_kw = self._command_kw + move_kw
        duty = ((self._baseline_kw + self._command_kw) / self._rated_kw).clip(0, 1)
        # A carrier slows down where a pulse or a pause would be shorter than the lockout.
        self._cycles += np.minimum(np.minimum(duty, 1 - duty) / self._lockout_rounds, self._cycles_per_round)
        wanted = triangles(MODEL_UNITS, self._cycles) < duty
        switches = (wanted != self._running) & (self._wait <= 0)
        self._running ^= switches
        self._wait = np.where(switches, self._lockout_rounds, self._wait) - 1
        last_lag_kw = self.lag_kw
        self.lag_kw = (wanted.sum(axis=1) - self._running.sum(axis=1))[:, None] * self._rated_kw / MODEL_UNITS
        return move_kw - (self.lag_kw - last_lag_kw)
