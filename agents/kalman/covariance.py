"""The passes over the dense covariance, compiled. NumPy takes four times as long, because of its temporary arrays."""

import numpy as np

from setpoint_gym.checks import Array
from setpoint_gym.compiled import compiled, compiled_with


@compiled_with(fastmath={"reassoc", "contract"})
def times(matrices: Array, vectors: Array, products: Array) -> None:
    """Set `products` (batch, d) to matrices (batch, d, d) · vectors (batch, d)."""
    for row in range(len(matrices)):
        for i in range(matrices.shape[1]):
            total = products.dtype.type(0)
            for j in range(matrices.shape[2]):
                total += matrices[row, i, j] * vectors[row, j]
            products[row, i] = total


@compiled
def subtract_outer(matrices: Array, factors: Array) -> None:
    """Subtract factor·factorᵀ from each matrix."""
    for row in range(len(matrices)):
        for i in range(matrices.shape[1]):
            factor = factors[row, i]
            for j in range(matrices.shape[2]):
                matrices[row, i, j] -= factor * factors[row, j]


@compiled_with(fastmath={"reassoc", "contract"})
def narrow_root(roots: Array, factors: Array, directions: Array) -> None:
    """Do to S what `subtract_outer` does to S·Sᵀ, where factor = S·Sᵀ·direction. This is Potter's update."""
    size = roots.shape[1]
    along = np.empty(size, np.float32)  # Sᵀ·direction
    for row in range(len(roots)):
        along[:] = 0
        explained = 0.0
        for i in range(size):
            direction = directions[row, i]
            explained += direction * factors[row, i]
            for j in range(size):
                along[j] += direction * roots[row, i, j]
        scale = np.float32(1 / (1 + np.sqrt(max(1 - explained, 0))))
        for i in range(size):
            step = scale * factors[row, i]
            for j in range(size):
                roots[row, i, j] -= step * along[j]
