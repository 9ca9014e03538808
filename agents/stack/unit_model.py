"""What the priority stack believes about each on/off unit."""

import math

import numpy as np

from setpoint_gym.checks import Array
from setpoint_gym.task import Task
from setpoint_gym.world import Observation

HALF_BAND_SECONDS = 300  # a first guess of the running time that moves a house by its comfort band
FORGETTING_SECONDS = 2000  # without a meter, the unit's own thermostat soon outweighs our count of its running time


class UnitModel:
    """Dead reckoning from our own commands, corrected by every meter reading. All arrays are (batch, N).

    `need` is the temperature on a scale where the unit must run at +1 and must stop at −1. It gains `rise` each
    round, and loses `fall` in a round of running. `known` marks the units that have been metered at some time.
    """

    def __init__(self, task: Task, batch: int) -> None:
        shape, device = (batch, task.n_loads), task.device
        self.lockout = math.ceil(device["lockout_seconds"] / task.step_seconds - 1e-9)
        self.typical_kw = sum(task.nominal_range_kw) / task.n_loads
        self.typical_duty = task.nominal_range_kw[1] / sum(task.nominal_range_kw)
        self._need_per_degree = (1 if device["mode"] == "cooling" else -1) / device["comfort_band"]
        self._unmetered = task.n_loads - task.n_metered
        self._rate, self._keep = (
            task.step_seconds / HALF_BAND_SECONDS,
            math.exp(-task.step_seconds / FORGETTING_SECONDS),
        )

        self.need, self.wait, self._unread_rounds, self._unread_running = np.zeros((4, *shape))
        self.on, self.known, self.deaf = np.zeros((3, *shape), bool)
        self.rated_kw = np.full(shape, self.typical_kw)
        self.rise, self.fall = np.full(shape, self.typical_duty * self._rate), np.full(shape, self._rate)
        self._covariance = np.multiply.outer([0.3**2, 0, 0.5**2], np.full(shape, self._rate**2))

    def advance(self, on: Array, steered: Array) -> None:
        """Play a round in which the units should have been in the state `on`. Only `steered` ones had a command."""
        self.wait = np.maximum(np.maximum(self.wait - 1, (on != self.on) * (self.lockout - 1)), 0)
        self.on = on
        # Only the order of the unmetered units matters, so each is counted against their average.
        blind = steered & ~self.known
        average = (on & blind).sum(axis=1, keepdims=True) / np.maximum(blind.sum(axis=1, keepdims=True), 1)
        unmetered = self._keep * self.need + self._rate * blind * (average - on)
        self.need = np.where(self.known, self.need + self.rise - self.fall * on, unmetered)
        self._unread_rounds += 1
        self._unread_running += on

    def read(self, obs: Observation) -> None:
        if "load_power" not in obs:
            return
        seen = np.zeros_like(self.on)
        seen[:, self._unmetered :] = obs.get("observed", 1) > 0
        keys = "load_power", "load_state", "locked", "response"
        power, state, locked, response = np.pad([obs[key] for key in keys], ((0, 0), (0, 0), (self._unmetered, 0)))
        on, need = power > 0, self._need_per_degree * state.astype(float)
        self._learn_slopes(seen & self.known, on, need)

        # A switch that we did not expect came, on average, halfway between two readings.
        wait = np.where(on != self.on, self.lockout - np.ceil(self._unread_rounds / 2), self.wait)
        self.wait = np.where(seen, locked * np.maximum(wait * self.known, 1), self.wait)
        self.on, self.need = np.where(seen, on, self.on), np.where(seen, need, self.need)
        self.deaf = np.where(seen, response == 0, self.deaf)
        self.rated_kw = np.where(seen & on, power, self.rated_kw)
        self.known |= seen
        self._unread_rounds *= ~seen
        self._unread_running *= ~seen

    def _learn_slopes(self, usable: Array, on: Array, need: Array) -> None:
        """Take a Kalman step on each unit's (rise, fall), from how far its temperature moved between two readings."""
        rounds = self._unread_rounds
        certain = rounds == 1
        running = np.where(certain, on, self._unread_running)
        error = need - self.need + self.fall * (running - self._unread_running)
        doubt = np.where(certain, 1e-4, rounds**2 * np.where(on == self.on, 0.0025, 0.05))
        rise_rise, rise_fall, fall_fall = self._covariance
        with_rise, with_fall = rise_rise * rounds - rise_fall * running, rise_fall * rounds - fall_fall * running
        gain = (usable & (certain | ~self.deaf)) / (with_rise * rounds - with_fall * running + doubt * self._rate**2)
        self.rise, self.fall = self.rise + gain * with_rise * error, self.fall + gain * with_fall * error
        self._covariance -= gain * np.array([with_rise**2, with_rise * with_fall, with_fall**2])
        self._covariance[0] += (0.002 * self._rate) ** 2  # the weather moves the rise
