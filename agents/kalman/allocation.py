"""One round's allocation of a setpoint to the loads, solved exactly."""

import numpy as np

from setpoint_gym.agents.oco.descent import Bounds, shrink_and_clip
from setpoint_gym.checks import Array

LEAST_CURVATURE = 1e-9  # picks the least-norm signal where several are equally good


def allocate(
    target: Array, response: Array, curvature: Array | float, slope: Array | float, sparsity_weight: float, box: Bounds
) -> Array:
    """Return argmin over the box of (s − cᵀμ)² + Σ qᵢμᵢ² + Σ lᵢμᵢ + λ‖μ‖₁, for s (batch, 1) and c (batch, d).

    Given the price ν = 2(s − cᵀμ), each μᵢ(ν) = clip(shrink(νcᵢ − lᵢ, λ) / 2qᵢ) is piecewise linear. So is the
    mismatch ν/2 + cᵀμ(ν) − s, which rises with ν. Bisection over the sorted corners finds the piece with its root.
    """
    low, high = box
    double = 2 * np.maximum(curvature, LEAST_CURVATURE)
    rate, offset, dead = response / double, slope / double, sparsity_weight / double

    def at(price: Array) -> tuple[Array, Array]:
        signal = shrink_and_clip(price * rate - offset, dead if sparsity_weight else None, box)
        return signal, price / 2 + np.vecdot(response, signal)[:, None] - target

    reach = 2 * (np.abs(target) + np.vecdot(np.abs(response), np.maximum(high, -low))[:, None]) + 1
    knees = (low - dead, high + dead, -dead, dead) if sparsity_weight else (low, high)
    divisor = np.where(np.abs(rate) > 1e-100, rate, 1e-100)
    corners = np.concatenate([-reach, reach, *((knee + offset) / divisor for knee in knees)], axis=1)
    corners = np.sort(corners.clip(-reach, reach), axis=1)

    rows = np.arange(len(response))[:, None]
    below, above = np.zeros_like(rows), np.full_like(rows, corners.shape[1] - 1)
    for _ in range(corners.shape[1].bit_length()):
        middle = (below + above) // 2
        too_high = at(corners[rows, middle])[1] > 0
        below, above = np.where(too_high, below, middle), np.where(too_high, middle, above)
    (first, under), (second, over) = at(corners[rows, below]), at(corners[rows, above])
    return first + (second - first) * (under / (under - over))
