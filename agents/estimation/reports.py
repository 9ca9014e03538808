"""Late reports: a ring buffer of past rounds, and which readings of a report can be used."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from setpoint_gym.checks import Array
from setpoint_gym.inbox import Inbox, Report
from setpoint_gym.task import Task, last_loads
from setpoint_gym.world import Observation

__all__ = ["History", "Inbox", "Report", "loads_read", "responses_read"]


def loads_read(n_loads: int, obs: Observation, usable: Array | bool, keys: Iterable[str]) -> tuple[Array, Array]:
    """Return which loads a usable report has read, (batch, N), and their readings, (keys, batch, N).

    A load counts as read if all of `keys` are finite for it. The readings of any other are 0.
    """
    shown = np.array([obs[key] for key in keys])
    readings = np.full((*shown.shape[:2], n_loads), np.nan, np.float32)
    readings[..., n_loads - shown.shape[2] :] = shown  # partial feedback shows only the last loads
    read: Any = usable & (obs.get("observed", 1) > 0) & np.isfinite(readings).all(axis=0)
    return read, np.where(read, readings, np.float32(0))


def responses_read(task: Task, obs: Observation, usable: Array) -> tuple[Array, Array]:
    """Return the measured responses, or 0, and which were measured. Each is (batch, d), so an EV has two entries."""
    shape = len(usable), len(task.nominal_response)
    if "response" not in obs:
        return np.zeros(shape), np.zeros(shape, bool)
    readings = obs["response"].astype(float)
    if task.feedback == "partial":
        readings = np.full(shape, np.nan)
        readings[:, last_loads(task.n_metered, task.n_loads, shape[1])] = obs["response"]
    read = np.isfinite(readings) & usable
    if "observed" in obs:  # one flag for all loads, or one for each
        read &= np.tile(obs["observed"] > 0, shape[1] // obs["observed"].shape[1])
    return np.where(read, readings, 0), read


class History:
    """The last `depth` rounds of an array that leads with the batch axis. Rounds before the first hold zeros."""

    def __init__(self, depth: int, shape: tuple[int, ...], dtype: type = float) -> None:
        self.ring: Array = np.zeros((depth, *shape), dtype)
        self.newest = 0
        self._rows = np.arange(shape[0])

    def add(self, values: Array) -> None:
        self.newest = (self.newest + 1) % len(self.ring)
        self.ring[self.newest] = values

    def before(self, rounds: int) -> Array:
        """Return the array as it was that many rounds before the newest."""
        return self.ring[self.newest - rounds]

    def at(self, age: Array) -> Array:
        """Return each row as it was `age` (batch, 1) rounds before the newest."""
        return self.ring[self.newest - age[:, 0], self._rows]
