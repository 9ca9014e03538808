"""The Kalman filter's dense covariance matrices, with rank-one updates that are collected and made together."""

import numpy as np

from setpoint_gym.checks import Array
from setpoint_gym.compiled import compiled_with

ROUNDS_PER_FACTORISATION = 25  # it takes O(d³); in between, the draws follow the totals but not the drift


class Covariance:
    """The matrices (batch, d, d) are `_settled` + diag(`_added`) − Σ factor·factorᵀ, over the factors still pending.

    To write to the matrices takes as long as all the rest of a round, so the changes are collected and made together.
    """

    def __init__(self, variance: Array) -> None:
        batch, size = variance.shape
        self._settled, self._added = variance[:, :, None] * np.eye(size), np.zeros((batch, size))
        self._root = np.sqrt(self._settled, dtype=np.float32)
        # What `narrow` was given since `_root` was computed. The first `_n_settled` are already in `_settled`.
        self._factors = np.zeros((batch, ROUNDS_PER_FACTORISATION, size))
        self._directions = np.zeros(self._factors.shape, np.float32)  # only the draws need them
        self._n_factors = self._n_settled = self._draws = 0

    def matrices(self) -> Array:
        """Make the pending changes, and return the matrices. The caller may write to them."""
        if self._n_factors > self._n_settled:
            # One matrix at a time stays in the processor's cache.
            for matrix, pending in zip(self._settled, self._factors[:, self._n_settled : self._n_factors], strict=True):
                matrix -= np.dot(pending.T, pending)
        diagonal = np.einsum("bii->bi", self._settled)
        diagonal += self._added
        self._added[:], self._n_settled = 0, self._n_factors
        return self._settled

    def widen(self, variance: Array) -> None:
        self._added += variance

    def narrow(self, factor: Array, direction: Array) -> None:
        """Subtract factor·factorᵀ. The factor (batch, d) must be the covariance times `direction`."""
        self._factors[:, self._n_factors], self._directions[:, self._n_factors] = factor, direction
        self._n_factors += 1
        if self._n_factors == ROUNDS_PER_FACTORISATION:
            self.matrices()
            self._n_factors = self._n_settled = self._draws = 0

    def renew_root(self) -> None:
        """Have the next draw begin with a factorisation."""
        self._draws = 0

    def times(self, vectors: Array) -> Array:
        products = self._added * vectors
        _add_product(self._settled, self._factors, self._n_settled, self._n_factors, vectors, products)
        return products

    def draw(self, normal: Array) -> Array:
        """Turn standard normal draws (batch, d) into draws with this covariance."""
        if self._draws % ROUNDS_PER_FACTORISATION == 0:
            for root, matrix in zip(self._root, self.matrices(), strict=True):
                root[:] = np.linalg.cholesky(matrix)
            self._n_factors = self._n_settled = 0
        self._draws += 1
        draws = np.empty(normal.shape)
        _draw(self._root, self._factors, self._directions, self._n_factors, normal.astype(np.float32), draws)
        return draws


@compiled_with(fastmath={"reassoc", "contract"})
def _add_product(matrices: Array, factors: Array, first: int, end: int, vectors: Array, products: Array) -> None:
    """Add (matrix − Σ factor·factorᵀ)·vector to each product, over the factors from `first` to `end`."""
    size = vectors.shape[1]
    for row in range(len(matrices)):
        for i in range(size):
            total = 0.0
            for j in range(size):
                total += matrices[row, i, j] * vectors[row, j]
            products[row, i] += total
        for k in range(first, end):
            along = 0.0
            for j in range(size):
                along += factors[row, k, j] * vectors[row, j]
            for j in range(size):
                products[row, j] -= along * factors[row, k, j]


@compiled_with(fastmath={"reassoc", "contract"})
def _draw(roots: Array, factors: Array, directions: Array, count: int, normal: Array, draws: Array) -> None:
    """Draw with the root of the earlier covariance, and then narrow the draw by each factor, as Potter does a root."""
    size = normal.shape[1]
    for row in range(len(roots)):
        for i in range(size):
            total = np.float32(0)
            for j in range(size):
                total += roots[row, i, j] * normal[row, j]
            draws[row, i] = total
        for k in range(count):
            explained = along = 0.0
            for j in range(size):
                explained += directions[row, k, j] * factors[row, k, j]
                along += directions[row, k, j] * draws[row, j]
            step = along / (1 + np.sqrt(max(1 - explained, 0)))
            for j in range(size):
                draws[row, j] -= step * factors[row, k, j]
