"""Late reports: a ring buffer of past rounds, and which readings of a report can be used."""

from collections.abc import Iterable

import numpy as np

from setpoint_gym.checks import Array
from setpoint_gym.inbox import Inbox, Report
from setpoint_gym.world import Observation

__all__ = ["History", "Inbox", "Report", "rows_read"]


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
