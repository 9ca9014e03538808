"""The fleet's nominal range and response in the coming round, from the task and the observation's context."""

import numpy as np

from setpoint_gym.checks import Array
from setpoint_gym.device_facts import derating, device_facts
from setpoint_gym.task import Task
from setpoint_gym.world import Observation

LEAST_KW = 1e-6  # keeps a division finite while no load can move


class Nominal:
    """Call `follow` before each decision. Without the context keys, everything stays as `task` gives it.

    `up_kw` and `down_kw` are what the fleet adds at a signal of +1 and sheds at −1. `resting` tells whether nothing is
    sold and nothing is asked for, so that the loads can be left alone. Each is (batch, 1).
    """

    def __init__(self, task: Task, batch: int) -> None:
        self._task = task
        self.up_kw, self.down_kw = (np.full((batch, 1), max(kw, LEAST_KW)) for kw in task.nominal_range_kw)
        self.resting = np.zeros((batch, 1), bool)

    @property
    def response(self) -> Array:
        """`task.nominal_response`, scaled to the coming round, (batch, d)."""
        usual_kw = max(min(self._task.nominal_range_kw), LEAST_KW)
        return self._task.nominal_response * np.minimum(self.up_kw, self.down_kw) / usual_kw

    def follow(self, obs: Observation) -> None:
        """Take in the context of the coming round."""
        if "baseline_kw" not in obs:
            return
        task, baseline_kw = self._task, obs["baseline_kw"].astype(float)
        # Thermostats that were held off would all start at once, so such units are kept on their baseline instead.
        if not device_facts(task).is_water_heater:
            self.resting = (obs["capacity_kw"] == 0) & (obs["setpoint"] == 0)
        (up_kw, down_kw), usual_kw = task.nominal_range_kw, task.nominal_baseline_kw
        if usual_kw is None:
            return
        if task.traits.stores == "charge":  # cars come and go, and take their room with them
            presence = baseline_kw / max(usual_kw, LEAST_KW)
            now_kw = up_kw * presence, down_kw * presence
        else:  # the units stay, so what the baseline takes from the room above it adds to the room below
            rated_kw = (usual_kw + up_kw) * derating(task, obs, "power")
            now_kw = rated_kw - baseline_kw, down_kw - usual_kw + baseline_kw
        self.up_kw, self.down_kw = np.maximum(now_kw, LEAST_KW)

    def signal_for(self, kw: Array) -> Array:
        """Return the signal, (batch, 1), that should give `kw` if all loads get it."""
        return (kw / np.where(kw > 0, self.up_kw, self.down_kw)).clip(-1, 1)

    def kw_for(self, level: Array) -> Array:
        """Return what the fleet should give if all loads get the signal `level`, in the shape of `level`."""
        return level * np.where(level > 0, self.up_kw, self.down_kw)
