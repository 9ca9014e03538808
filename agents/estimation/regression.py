"""A small online linear regression, one for each row of a batch."""

from collections.abc import Sequence

import numpy as np

from setpoint_gym.checks import Array


class Regression:
    """Recursive least squares that forgets, pulled towards a prior as strongly as the data are noisy.

    `mean` and `spread` give each weight's prior. `noise` is a first guess of the residuals' size, soon replaced.
    """

    def __init__(self, batch: int, mean: Sequence[float], spread: Sequence[float], noise: float, memory: float) -> None:
        self._mean, self._precision = np.array(mean, float), np.array(spread, float) ** -2
        self._keep, self._first_guess = 1 - 1 / memory, noise**2
        self._moments = np.zeros((batch, len(mean) + 1, len(mean) + 1))
        self._count = np.zeros((batch, 1))
        self.weights = np.tile(self._mean, (batch, 1))

    def predict(self, features: Array) -> Array:
        """Return (batch, 1) for features (batch, k)."""
        return np.vecdot(self.weights, features)[:, None]

    def add(self, features: Array, target: Array, weight: Array | float = 1.0) -> None:
        row = np.column_stack([features, target])
        self._moments = self._keep * self._moments + (weight * row)[:, :, None] * row[:, None, :]
        self._count = self._keep * self._count + weight
        miss = np.column_stack([self.weights, -np.ones(len(row))])
        squares = np.vecdot(miss, np.vecdot(self._moments, miss[:, None]))[:, None]
        variance = (np.maximum(squares, 0) + self._first_guess) / (self._count + 1)
        pull = variance * self._precision
        system = self._moments[:, :-1, :-1] + pull[:, :, None] * np.eye(len(self._mean))
        self.weights = np.linalg.solve(system, (self._moments[:, :-1, -1] + pull * self._mean)[..., None])[..., 0]
