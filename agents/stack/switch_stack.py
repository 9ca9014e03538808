"""The priority stack for on/off units."""

import numpy as np

from setpoint_gym.agents.estimation.regression import Regression
from setpoint_gym.agents.stack.unit_model import UnitModel
from setpoint_gym.checks import Array
from setpoint_gym.task import Task
from setpoint_gym.world import Observation

HYSTERESIS = 0.65  # a running unit gives way to an idle one only if that one's need is greater by twice this
TAKEOVER_SECONDS = 300
MEMORY_ROUNDS = 400
# The change in the total that the known units do not explain, in units' worth of power, is fitted to: our commands to
# unmetered units (on, off), a constant, and earlier surprises. A unit that overrode us comes back when its lockout
# ends, and one that has opted out repeats itself with the carrier.
PRIOR_MEAN = (1.0, 1.0, 0.0, 0.0, -0.2, 0.0, 0.0, 0.1)
PRIOR_SPREAD = (0.1, 0.1, 0.1, 0.1, 0.15, 0.1, 0.1, 0.15)


class SwitchStack:
    """Run the free units in order of need, as many as the target takes.

    Units start on their own thermostats, at a signal of 0. Those without a meter are taken over a few at a time,
    because switching all at once would lock them all at once.
    """

    def __init__(self, task: Task, batch: int) -> None:
        self.units = units = UnitModel(task, batch)
        self._untaken = np.ones_like(units.on)
        self._takeover_share = task.step_seconds / TAKEOVER_SECONDS
        carrier = round(task.device["carrier_seconds"] / task.step_seconds)
        self._lags = np.maximum([1, units.lockout, units.lockout + 1, 2 * units.lockout, carrier], 1) - 1
        self._surprises = np.zeros((batch, self._lags.max() + 1))
        self._model = Regression(batch, PRIOR_MEAN, PRIOR_SPREAD, noise=0.5, memory=MEMORY_ROUNDS)
        self._delivered = np.zeros((batch, 1))
        self._round = 0

    def dispatch(self, target: Array) -> Array:
        units, weights = self.units, self._model.weights
        if self._round == 0:  # nothing has been measured yet
            self._next, self._joining = units.on, np.zeros_like(units.on)
            return np.zeros(units.on.shape)
        self._untaken &= ~units.known
        locked, coasting = units.wait > 0, units.need + units.rise
        must_run, must_stop = units.known & (coasting > 1), units.known & (coasting - units.fall < -1)
        free = ~(locked | must_run | must_stop | units.deaf | self._untaken)
        bound = np.where(locked, units.on, must_run | (units.on & units.deaf & ~must_stop))

        obeyed = np.where(units.on, weights[:, 1:2], weights[:, :1]).clip(0.3, 3)
        effect_kw = units.rated_kw * np.where(units.known, 1, obeyed)
        unprompted_kw = units.typical_kw * np.vecdot(weights[:, 2:], self._context())[:, None]
        wanted_kw = target - self._delivered - unprompted_kw - np.vecdot(effect_kw, 1.0 * bound - units.on)[:, None]

        order = np.argsort(-units.need - 2 * HYSTERESIS * units.on, axis=1, kind="stable")
        ranked_kw = np.take_along_axis(effect_kw * free, order, axis=1)
        chosen = np.empty_like(free)
        np.put_along_axis(chosen, order, np.cumsum(ranked_kw, axis=1) - ranked_kw / 2 < wanted_kw, axis=1)
        lacking = (wanted_kw - (effect_kw * (chosen & free)).sum(axis=1, keepdims=True)) / units.typical_kw
        self._next = np.where(free, chosen, bound) | self._take_over(lacking)

        # With no free unit left, call off the commands in the wrong direction that may still wait for a lockout to end.
        settled = self._round > 1 / self._takeover_share + units.lockout
        called_off = locked & ~units.known & ((lacking < -1) | ((lacking > 1) & settled))
        return np.where(self._untaken, 0, np.where(called_off, np.sign(lacking), 2.0 * self._next - 1))

    def observe(self, obs: Observation) -> None:
        units = self.units
        change = units.rated_kw / units.typical_kw * (1.0 * self._next - units.on - self._joining * units.typical_duty)
        if self._round > 0:
            blind = change * ~units.known
            commands = np.column_stack([np.maximum(blind, 0).sum(axis=1), np.minimum(blind, 0).sum(axis=1)])
            rest = (obs["delivered"] - self._delivered) / units.typical_kw - (change - blind).sum(axis=1, keepdims=True)
            self._model.add(np.column_stack([commands, self._context()]), rest)
            surprise = rest - np.vecdot(self._model.weights[:, :2], commands)[:, None]
            self._surprises = np.column_stack([surprise, self._surprises[:, :-1]])
        units.advance(self._next, ~self._untaken)
        units.wait = np.maximum(units.wait, self._joining * (units.lockout // 3))  # it may have just switched by itself
        units.read(obs)
        self._delivered = obs["delivered"].astype(float)
        self._round += 1

    def _take_over(self, lacking: Array) -> Array:
        """Take over the units that are due, and as many more as the target lacks. Return those that are to run."""
        duty, count = self.units.typical_duty, self._untaken.shape[1]
        # Switching a unit off shows slowly, since a running one is often locked, so each counts double.
        each = np.where(lacking > 0, 1 - duty, 2 * duty)
        needed = self._untaken & ((np.cumsum(self._untaken, axis=1) - 0.5) * each < np.abs(lacking) - 0.5)
        due = self._untaken & ~needed & (np.arange(count) >= count * (1 - self._round * self._takeover_share))
        self._joining = needed | due
        self._untaken &= ~self._joining
        return (needed & (lacking > 0)) | (due & (np.arange(count) * duty % 1 < duty))

    def _context(self) -> Array:
        return np.column_stack([np.ones(len(self._surprises)), self._surprises.take(self._lags, axis=1)])
