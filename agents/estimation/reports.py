"""Which round a report describes, and what the agent did in that round."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from setpoint_gym.checks import Array
from setpoint_gym.task import Task
from setpoint_gym.world import Observation

SPARE_ROUNDS = 6  # a report that is this much later than the link promises can still be used


class Report(NamedTuple):
    """Each field is (batch, 1)."""

    usable: Array
    """Whether the report is new, finite, and recent enough for its round to be remembered."""
    age: Array
    """How many rounds before the one just played it was taken. It is 0 where the report is not usable."""
    delivered_kw: Array
    """It is 0 where the report is not usable."""


class Inbox:
    """Call `open` once after every round. `depth` is how many rounds a `History` must hold to serve its reports."""

    def __init__(self, task: Task, batch: int) -> None:
        self.depth = min(task.link.meter_delay_rounds(task.step_seconds) + SPARE_ROUNDS, task.horizon) + 1
        self._known_age = np.zeros((batch, 1))  # of the newest report that was used, or of the episode's start

    def open(self, obs: Observation) -> Report:
        delivered_kw = obs["delivered"].astype(float)
        usable, age = np.isfinite(delivered_kw), np.zeros(delivered_kw.shape, int)
        if "age" in obs:
            self._known_age += 1
            usable &= obs["age"] < np.minimum(self._known_age, self.depth)
            np.copyto(age, obs["age"], casting="unsafe", where=usable)
            np.copyto(self._known_age, age, where=usable)
        return Report(usable, age, np.where(usable, delivered_kw, 0))


def rows_read(obs: Observation, usable: Array | bool, keys: Iterable[str]) -> Array:
    """Tell which rows, (batch, 1), of a usable report hold the loads' own readings, with all of `keys` finite."""
    seen: Array = usable & (obs.get("observed", np.ones_like(obs["delivered"])) > 0)
    for key in keys:
        seen &= np.isfinite(obs[key]).all(axis=1, keepdims=True)
    return seen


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
