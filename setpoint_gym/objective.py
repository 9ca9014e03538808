"""The parts of the objective that the world, the agents and the referee share."""

import numpy as np

from setpoint_gym.checks import Array
from setpoint_gym.task import Task


class MeanSignal:
    """⟨μ⟩_t: each load's signal, averaged over the rounds so far. Shape (batch, N).

    With `impact` factors, one per action entry, it is the paper's ⟨μʷ⟩ for batteries: each entry counts as
    impact · c · μ, and a load's entries are added up.
    """

    def __init__(self, batch: int, n_loads: int, impact: Array | None) -> None:
        self.total = np.zeros((batch, n_loads))
        self.rounds = 0
        self._impact = impact

    def weights(self, response: Array) -> Array | float:
        """Return what one unit of each action entry adds to its load's total."""
        return 1.0 if self._impact is None else self._impact * response

    def add(self, signal: Array, response: Array) -> None:
        if self._impact is not None:
            signal = (self.weights(response) * signal).reshape(len(signal), -1, self.total.shape[1]).sum(axis=1)
        self.total += signal
        self.rounds += 1

    def squared_norm(self) -> Array:
        """Return ‖⟨μ⟩_t‖², shape (batch,)."""
        return np.vecdot(self.total, self.total) / self.rounds**2

    def gradient(self, response: Array, mean_weight: float) -> Array:
        """Return the gradient of ρ‖⟨μ⟩_t‖² in the signal that was added last, shape (batch, d)."""
        return (2 * mean_weight / self.rounds**2 * self.weights(response)) * self.total_per_entry(response.shape[-1])

    def total_per_entry(self, size: int) -> Array:
        """Return, for each of the `size` action entries, the total of the load that it belongs to."""
        blocks = size // self.total.shape[1]
        return self.total if blocks == 1 else np.tile(self.total, blocks)


class ShownReward:
    """−F_t as the aggregator can work it out: from the setpoint and the total that it was shown, and what it sent.

    Agents get this in place of the true reward wherever that would reveal what the meter's link hides.
    """

    def __init__(self, task: Task, batch: int) -> None:
        self._task, self._mean = task, MeanSignal(batch, task.n_loads, task.impact)

    def __call__(self, observation: dict[str, Array], signal: Array) -> Array:
        """Return (batch,), for the signals (batch, d) of the round just played. Call it once a round."""
        task = self._task
        cost = np.ravel(observation["setpoint"].astype(float) - observation["delivered"]) ** 2
        if task.mean_weight:
            self._mean.add(signal, task.nominal_response)
            cost += task.mean_weight * self._mean.squared_norm()
        if task.sparsity_weight:
            cost += task.sparsity_weight * np.abs(signal).sum(axis=1, dtype=float)
        return -cost
