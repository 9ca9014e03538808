"""Recursive least squares with forgetting and a prior, for each row of a batch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from setpoint_gym.checks import Array
from setpoint_gym.compiled import compiled


class Feature(NamedTuple):
    """One input of a regression, with the mean and the standard deviation of the prior on its weight."""

    name: str
    mean: float
    spread: float


class Regression:
    """Recursive least squares that forgets, pulled towards a prior as strongly as the data are noisy.

    `mean` and `spread` give each weight's prior. `noise` is a first guess of the residuals' size, soon replaced.
    `memory` is in rounds. Without data, the weights return to the prior.
    """

    def __init__(self, batch: int, mean: Sequence[float], spread: Sequence[float], noise: float, memory: float) -> None:
        prior_mean = np.array(mean, float)
        self._prior = _Prior(prior_mean, np.array(spread, float) ** -2, float(noise) ** 2, 1 - 1 / memory)
        self._moments = np.zeros((batch, len(mean) + 1, len(mean) + 1))  # Σ z·zᵀ, for z = (features, target)
        self._count = np.zeros(batch)
        self._samples, self._sample_weight = np.zeros((batch, len(mean) + 1)), np.zeros((batch, 1))
        self.weights = np.tile(prior_mean, (batch, 1))

    @classmethod
    def on(cls, features: Sequence[Feature], batch: int, noise: float, memory: float) -> "Regression":
        return cls(batch, [each.mean for each in features], [each.spread for each in features], noise, memory)

    def predict(self, features: Array) -> Array:
        """Return (batch, 1) for features (batch, k)."""
        return np.vecdot(self.weights, features)[:, None]

    def add(self, features: Array, target: Array, weight: Array | float = 1.0) -> None:
        """Take in features (batch, k) and a target (batch, 1), counted `weight` times."""
        self._samples[:, :-1], self._samples[:, -1:], self._sample_weight[:] = features, target, weight
        _refit(self._samples, self._sample_weight, self._prior, self._moments, self._count, self.weights)


class _Prior(NamedTuple):
    mean: Array
    precision: Array
    noise_variance: float
    keep: float


@compiled
def _refit(samples: Array, weight: Array, prior: _Prior, moments: Array, count: Array, weights: Array) -> None:
    size = len(prior.mean)
    system = np.empty((size, size + 1))  # the normal equations, with their right side as the last column
    for row in range(len(samples)):
        count[row] = prior.keep * count[row] + weight[row, 0]
        squared_misses = 0.0
        for i in range(size + 1):
            for j in range(size + 1):
                moment = prior.keep * moments[row, i, j] + weight[row, 0] * samples[row, i] * samples[row, j]
                moments[row, i, j] = moment
                squared_misses += (weights[row, i] if i < size else -1) * moment * (weights[row, j] if j < size else -1)
        variance = (max(squared_misses, 0.0) + prior.noise_variance) / (count[row] + 1)
        for i in range(size):
            for j in range(size + 1):
                system[i, j] = moments[row, i, j]
            # The second term keeps the equations solvable after a long run of identical samples.
            pull = variance * prior.precision[i] + 1e-13 * system[i, i]
            system[i, i] += pull
            system[i, size] += pull * prior.mean[i]
        _solve(system, weights, row)


@compiled
def _solve(system: Array, solutions: Array, row: int) -> None:
    """Gaussian elimination, which needs no pivoting on a positive definite matrix. LAPACK costs more at this size."""
    size = len(system)
    for pivot in range(size):
        for i in range(pivot + 1, size):
            factor = system[i, pivot] / system[pivot, pivot]
            for j in range(pivot + 1, size + 1):
                system[i, j] -= factor * system[pivot, j]
    for i in range(size - 1, -1, -1):
        rest = system[i, size]
        for j in range(i + 1, size):
            rest -= system[i, j] * solutions[row, j]
        solutions[row, i] = rest / system[i, i]
