"""Pulse-width modulation at the aggregator, for devices that run on their own thermostats and take no duty."""

import numpy as np

from setpoint_gym.checks import Array
from setpoint_gym.device_facts import derating, device_facts
from setpoint_gym.task import Task
from setpoint_gym.world import Observation

TANK_CYCLE_SECONDS = 3600  # a tank needs about this long to make room for another pulse
LEAST_SHED_SHARE = 0.15  # of a cycle: a tank is shed around each pulse, which is what ends the pulse


def triangles(count: int, cycles: Array | float) -> Array:
    """Return `count` triangular carriers from 0 to 1, evenly out of phase, after that many of their cycles."""
    return np.abs(2 * (((np.arange(count) + 0.5) / count + cycles) % 1) - 1)


class Carrier:
    """Turns signals that stand for duties into +1 for that share of the time, and −1 for the rest.

    Make one for each episode, and call `pulses` once a round. It changes nothing unless `control="thermostat"`.
    """

    def __init__(self, task: Task) -> None:
        self._task, self._seconds = task, 0.0

    def pulses(self, signals: Array, obs: Observation) -> Array:
        """Return what to send, with or without a batch axis. A signal of exactly 0 stays 0, and leaves a unit alone."""
        task, facts = self._task, device_facts(self._task)
        if facts.control != "thermostat":
            return signals
        self._seconds += task.step_seconds
        signals, (up_kw, down_kw) = np.asarray(signals), task.nominal_range_kw
        idle_duty = obs.get("baseline_kw", down_kw) / ((up_kw + down_kw) * derating(task, obs, "power"))
        duty = idle_duty + signals * np.where(signals > 0, 1 - idle_duty, idle_duty)
        cycle_seconds = TANK_CYCLE_SECONDS if facts.is_water_heater else facts.carrier_seconds
        carriers = triangles(task.n_loads, self._seconds / cycle_seconds)
        steered = signals != 0
        if facts.is_water_heater:
            # A tank that is shed lets its water go cold, so it is left normal for as long as the cut allows.
            steered = steered & (carriers <= duty + LEAST_SHED_SHARE + np.maximum(-signals, 0) ** 3)
        return np.where(steered, np.where((carriers < duty) | (signals >= 1), 1, -1), 0).astype(np.float32)
