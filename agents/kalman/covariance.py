"""The passes over the dense covariance, compiled. NumPy takes four times as long, because of its temporary arrays."""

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
