"""Base of `Integral`, `KalmanDispatch` and `PriorityStack`: rests in unsold hours, and allows for unsent signals."""

from typing import Any

import numpy as np

from setpoint_gym.agents.base import BatchAgent
from setpoint_gym.agents.estimation.nominal import Nominal
from setpoint_gym.checks import Array
from setpoint_gym.streams import Seeds
from setpoint_gym.world import Observation

PATIENCE_SECONDS = 120  # a load that has missed its signals for longer counts as one whose customer has opted out


class Dispatcher(BatchAgent):
    """An agent that keeps count of what its signals should do. A subclass writes `choose` and `recount`.

    While the fleet is `nominal.resting`, every signal is 0.
    """

    def __init__(self, env: Any, seed: Seeds = None) -> None:
        super().__init__(env, seed)
        self.nominal = Nominal(self.task, self.batch)
        self.hold_rounds = 1
        """For how long the coming signals will probably stay, by how long the last ones have."""
        self._chosen: Array | float = 0.0
        # For how many rounds in a row each load has missed its signal: up to this round, and up to the one before.
        self._misses: Array | int = 0
        self._earlier_misses: Array | int = 0

    def choose(self, obs: Observation) -> Array:
        """Return the signals for the coming round, (batch, d), and count on them."""
        raise NotImplementedError

    def recount(self, signal: Array) -> None:
        """Count on these signals in place of the ones just chosen."""
        raise NotImplementedError

    def decide(self, obs: Observation) -> Array:
        self.nominal.follow(obs)
        self._chosen = signal = self.choose(obs)
        if "capacity_kw" in obs and self.nominal.resting.any():
            self._chosen = signal = np.where(self.nominal.resting, 0, signal)
            self.recount(signal)
        self._earlier_misses, self._misses, self.hold_rounds = self._misses, 0, 1
        return signal

    def amend(self, signal: Array, reached: Array) -> None:
        """A passing miss is made up for. For a lasting one, the fleet's learned gain makes the others give more."""
        missed = ~reached | ~np.isclose(signal, self._chosen, atol=1e-6)
        self._misses = misses = np.where(missed, self._earlier_misses + 1, 0)
        lasting = (misses * self.task.step_seconds > PATIENCE_SECONDS) & reached.any(axis=1, keepdims=True)
        if missed.any():
            self.hold_rounds = 1 + round(np.where(lasting, 0, misses).mean())
            self.recount(np.where(lasting, self._chosen, signal))
