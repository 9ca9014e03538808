"""Estimate the charge of the cars at the ports that are read, and share a change among them by least laxity first."""

import numpy as np

from setpoint_gym.agents.estimation.reports import loads_read
from setpoint_gym.agents.stack.ranking import fill
from setpoint_gym.checks import Array
from setpoint_gym.device_facts import device_facts
from setpoint_gym.task import Task
from setpoint_gym.world import Observation

READINGS = ("baseline_power", "load_state", "laxity", "locked")
NEARLY_FULL_HOURS = 0.25  # at full power
LONGEST_LAXITY_HOURS = 24
STALE_HOURS = 0.25  # a car may come or go, so a port that has not been read for this long counts as unmetered


class Cars:
    """The ports with meters, which are the last ones. All arrays are (batch, metered).

    They are 0 for an empty port, and for one that is not `known` because it has not been read lately.
    """

    def __init__(self, task: Task, batch: int) -> None:
        self._hours, shape = task.step_seconds / 3600, (batch, task.n_metered)
        self.plan_kw, self.charge, self.laxity_hours, self.locked = np.zeros((4, *shape), np.float32)
        self._unread_hours = np.full(shape, np.inf, np.float32)
        self._most_kw, self._discharge_kw, self._least_kw, capacity_kwh = (
            self._middle(task, name) for name in ("charge_kw", "discharge_kw", "min_charge_kw", "capacity_kwh")
        )
        self._power_kw: Array | float = 0.0  # expected in the coming round
        self._commands_vary = task.link.disturbs_commands(task.step_seconds)
        self._fill_kw = (
            capacity_kwh / device_facts(task).charge_efficiency / self._hours
        )  # fills a battery in one round

    def read(self, obs: Observation, usable: Array) -> tuple[Array, Array]:
        """Take in the rows that are `usable`. Return which ports were read, and their kW above their plans."""
        read, (power_kw, *readings) = loads_read(self.charge.shape[1], obs, usable, ("load_power", *READINGS))
        self._unread_hours = np.where(read, 0, self._unread_hours + self._hours)
        replaced = read | ~self.known
        for own, values in zip((self.plan_kw, self.charge, self.laxity_hours, self.locked), readings, strict=True):
            np.copyto(own, values, where=replaced)
        return read, power_kw - self.plan_kw

    @property
    def known(self) -> Array:
        return self._unread_hours <= STALE_HOURS

    def dispatch(self, target_kw: Array) -> Array:
        """Return signals that ask for `target_kw` above the plans."""
        up_kw, down_kw, highest_kw = self._room_kw()
        # With no signal, a car that is almost full falls short of its plan, and one with no time to spare exceeds it.
        natural_kw = np.where(self.locked > 0, highest_kw, np.minimum(highest_kw, 0))
        wanted_kw = target_kw.astype(np.float32) - natural_kw.sum(axis=1, keepdims=True)
        raising = wanted_kw > 0

        can_pause = self.laxity_hours > 2 * self._hours
        room_kw = (self.charge > 0) * np.where(raising, highest_kw - natural_kw, (down_kw + natural_kw) * can_pause)
        share = self._share_out(wanted_kw, room_kw)
        change_kw = natural_kw + np.sign(wanted_kw) * share * room_kw

        signal = (share * room_kw > 0) * change_kw / np.maximum(np.where(raising, up_kw, down_kw), 1e-9)
        return signal.clip(-1, 1)

    def expect(self, signal: Array) -> Array:
        """Count on these signals. Return the kW above the plans that they should give."""
        up_kw, down_kw, highest_kw = self._room_kw()
        asked_kw = np.where(self.charge > 0, signal * np.where(signal > 0, up_kw, down_kw), 0)
        change_kw = np.where(self.locked > 0, highest_kw, np.minimum(asked_kw, highest_kw))
        self._power_kw = self.plan_kw + change_kw
        return change_kw

    def advance(self) -> None:
        """Play the round as expected, which keeps the belief current through rounds without a reading."""
        self.charge = np.minimum(1, self.charge + (self.charge > 0) * self._power_kw / self._fill_kw)

    def _room_kw(self) -> tuple[Array, Array, Array]:
        """Return what signals of +1 and −1 stand for, and the most above its plan that each car can take."""
        up_kw, down_kw = self._most_kw - self.plan_kw, self.plan_kw + self._discharge_kw
        return up_kw, down_kw, np.minimum(up_kw, (1 - self.charge) * self._fill_kw - self.plan_kw)

    def _share_out(self, wanted_kw: Array, room_kw: Array) -> Array:
        """Return what share of its room each car gives. The hurried speed up first, and pause last."""
        in_order = fill(-np.sign(wanted_kw) * self._ease(), room_kw, np.abs(wanted_kw))
        if not self._commands_vary:
            return in_order
        # Each port's delay is its own secret, and the delays average out only if many ports take part. But a port
        # with a least power cannot make a small cut.
        even = np.minimum(np.abs(wanted_kw) / (room_kw.sum(axis=1, keepdims=True) + 1e-9), 1)
        can_spread = (wanted_kw > 0) | (not self._least_kw.any())
        return np.where(can_spread, even, in_order)

    def _ease(self) -> Array:
        """Return how well each car can do without charging. It is its laxity, and more than any if it is nearly full.

        A full car has no room upwards, so one that is nearly full is the first to pause and the last to speed up.
        """
        lacking_hours = np.maximum(1 - self.charge, 0) * self._fill_kw * self._hours / self._most_kw
        nearly_full = LONGEST_LAXITY_HOURS + 1 - lacking_hours / NEARLY_FULL_HOURS
        return np.where(lacking_hours < NEARLY_FULL_HOURS, nearly_full, self.laxity_hours)

    def _middle(self, task: Task, name: str) -> Array:
        ends = task.load_ranges.get(name, [np.full(task.n_loads, getattr(device_facts(task), name))])
        return np.mean(ends, axis=0)[-task.n_metered :].astype(np.float32)
