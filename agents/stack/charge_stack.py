"""The priority stack for loads that take any power in a range."""

import numpy as np

from setpoint_gym.agents.estimation.regression import Regression
from setpoint_gym.checks import Array
from setpoint_gym.task import Task
from setpoint_gym.world import Observation

READINGS = ("baseline_power", "load_state", "laxity", "locked")
MEMORY_ROUNDS = 100
NEARLY_FULL_HOURS = 0.25  # at full power


class ChargeStack:
    """Metered cars leave their plan one after another, by laxity. All other loads share one signal.

    The shared signal's gains up and down are fitted to the changes in the total that the cars do not explain.
    """

    def __init__(self, task: Task, batch: int) -> None:
        self._task = task
        metered = task.n_metered if "laxity" in task.observation_space.spaces else 0
        self._share = metered / task.n_loads
        self._cars = {key: np.zeros((batch, metered)) for key in READINGS}
        self._nominal_kw = (1 - self._share) * np.array(task.nominal_range_kw)
        self._gains = Regression(batch, (1, 1), (0.5, 0.5), noise=0.02, memory=MEMORY_ROUNDS)
        self._shared_kw = np.zeros((batch, 2))
        self._rest_kw = np.zeros((batch, 1))

    def dispatch(self, target: Array) -> Array:
        gains = self._gains.weights.clip(0.2, 10)
        offset = self._rest_kw - np.vecdot(gains, self._shared_kw)[:, None]
        cars, self._cars_kw = self._dispatch_cars(self._share * (target - offset))
        wanted = target - offset - self._cars_kw
        reach = np.maximum(gains * self._nominal_kw, 1e-9)
        level = (wanted / np.where(wanted > 0, reach[:, :1], reach[:, 1:])).clip(-1, 1)
        shared_kw = np.column_stack([np.maximum(level, 0), np.minimum(level, 0)]) * self._nominal_kw
        self._move_kw, self._shared_kw = shared_kw - self._shared_kw, shared_kw
        signal = level.clip(self._task.action_space.low, self._task.action_space.high)
        signal[:, signal.shape[1] - cars.shape[1] :] = cars
        return signal

    def observe(self, obs: Observation) -> None:
        if self._share:
            seen = obs.get("observed", np.ones_like(self._rest_kw)) > 0
            measured = (obs["load_power"].astype(float) - obs["baseline_power"]).sum(axis=1, keepdims=True)
            self._cars_kw = np.where(seen, measured, self._cars_kw)
            self._cars = {key: np.where(seen, obs[key], old) for key, old in self._cars.items()}
        rest_kw, scale = obs["delivered"] - self._cars_kw, self._task.setpoint_scale
        self._gains.add(self._move_kw / scale, (rest_kw - self._rest_kw) / scale)
        self._rest_kw = rest_kw

    def _dispatch_cars(self, target: Array) -> tuple[Array, Array]:
        """Return the metered cars' signals, and the kW above their plans that those should give."""
        plan, charge, laxity, locked = (self._cars[key] for key in READINGS)
        if not self._share:
            return plan, np.zeros_like(target)
        device, hours = self._task.device, self._task.step_seconds / 3600
        fill_kw = device["capacity_kwh"] / device["charge_efficiency"] / hours  # fills an empty battery in a round
        up, down = device["charge_kw"] - plan, plan + device["discharge_kw"]
        most = np.minimum(up, (1 - charge) * fill_kw - plan)
        # With no signal, a car that is almost full falls short of its plan, and one with no time to spare exceeds it.
        natural = np.where(locked > 0, most, np.minimum(most, 0))
        wanted = target - natural.sum(axis=1, keepdims=True)
        raising = wanted > 0
        room = (charge > 0) * np.where(raising, most - natural, (down + natural) * (laxity > 2 * hours))

        # A full car has no room upwards, so those that are nearly full rank above any laxity, which ends at 24.
        lacking_hours = np.maximum(1 - charge, 0) * fill_kw * hours / device["charge_kw"]
        rank = np.where(lacking_hours < NEARLY_FULL_HOURS, 48 - lacking_hours, laxity)
        order = np.argsort(np.where(raising, rank, -rank), axis=1, kind="stable")
        ranked = np.take_along_axis(room, order, axis=1)
        taken = np.empty_like(room)
        np.put_along_axis(taken, order, (np.abs(wanted) - np.cumsum(ranked, axis=1) + ranked).clip(0, ranked), axis=1)
        change = natural + np.sign(wanted) * taken
        signal = (taken > 0) * change / np.maximum(np.where(raising, up, down), 1e-9)
        # Keeps the belief current through rounds without a reading.
        self._cars["load_state"] = np.minimum(1, charge + (charge > 0) * (plan + change) / fill_kw)
        return signal.clip(-1, 1), change.sum(axis=1, keepdims=True)
