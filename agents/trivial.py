"""`Idle` and `Random`: two baselines that learn nothing."""

from typing import Any

import numpy as np

from setpoint_gym.agents.base import BatchAgent
from setpoint_gym.checks import Array
from setpoint_gym.streams import Seeds, random_blocks
from setpoint_gym.world import Observation


class Idle(BatchAgent):
    """Send no signal."""

    def decide(self, obs: Observation) -> Array:
        return np.zeros((self.batch, self.size))


class Random(BatchAgent):
    """Send signals drawn uniformly from the box."""

    def __init__(self, env: Any, seed: Seeds = None) -> None:
        super().__init__(env, seed)
        self._uniform = random_blocks(self.rngs, "random", self.size)

    def decide(self, obs: Observation) -> Array:
        return self.low + (self.high - self.low) * self._uniform.next()
