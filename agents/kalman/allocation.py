"""The quadratic program that allocates one round's setpoint to the loads, solved exactly."""

from typing import NamedTuple

import numpy as np

from setpoint_gym.agents.oco.descent import Bounds
from setpoint_gym.checks import Array
from setpoint_gym.compiled import compiled, compiled_with

LEAST_CURVATURE = 1e-9  # picks the least-norm signal where several are equally good
TOLERANCE = 1e-12  # of the mismatch, as a share of the largest that it can be
MOST_STEPS = 200


def allocate(
    target: Array, response: Array, curvature: Array | float, slope: Array | float, sparsity_weight: float, box: Bounds
) -> Array:
    """Return argmin over the box of (s − cᵀμ)² + Σ qᵢμᵢ² + Σ lᵢμᵢ + λ‖μ‖₁, for s (batch, 1) and c (batch, d).

    Given the price ν = 2(s − cᵀμ), each μᵢ(ν) = clip(shrink(νcᵢ − lᵢ, λ) / 2qᵢ) is piecewise linear. So is the
    mismatch ν/2 + cᵀμ(ν) − s, which rises with ν. Newton's method finds its root, and bisects where it overshoots.
    """
    softness = 0.5 / np.maximum(curvature, LEAST_CURVATURE)
    loads = _Loads(*(_rows(each, response.shape[1]) for each in (response, softness, slope, *box)))
    signal = np.empty(response.shape)
    _solve(np.ravel(target).astype(float), loads, float(sparsity_weight), signal)
    return signal


@compiled
def marginal_price(target: Array, response: Array, signal: Array, low: Array, high: Array) -> Array:
    """Return |ν| at the solution `signal`, (batch, 1).

    It is 0 for a fleet at its limits, whose shortfall says nothing about the next round's price.
    """
    price = np.zeros((len(signal), 1))
    for row in range(len(signal)):
        total, has_room = 0.0, False
        for i in range(signal.shape[1]):
            total += response[row, i] * signal[row, i]
            has_room |= (low[i] < signal[row, i]) & (signal[row, i] < high[i])
        price[row, 0] = 2 * has_room * abs(target[row, 0] - total)
    return price


class _Loads(NamedTuple):
    """Each field is (batch, d), or (1, d) where all rows agree."""

    response: Array
    softness: Array
    """1 / 2q."""
    slope: Array
    low: Array
    high: Array


def _rows(values: Array | float, size: int) -> Array:
    rows = np.array(values, float, copy=None, ndmin=2, order="C")
    return rows if rows.shape[1] == size else rows.repeat(size, axis=1)


@compiled
def _solve(target: Array, loads: _Loads, sparsity_weight: float, signal: Array) -> None:
    for row in range(len(signal)):
        reach = 2 * (abs(target[row]) + _largest_total(loads, row)) + 1
        below, above, price = -reach, reach, 0.0
        for _ in range(MOST_STEPS):
            total, gradient = _respond(price, loads, row, sparsity_weight, signal[row])
            mismatch = price / 2 + total - target[row]
            if abs(mismatch) <= TOLERANCE * reach:
                break
            below, above = (below, price) if mismatch > 0 else (price, above)
            newton = price - mismatch / (0.5 + gradient)
            price = newton if below < newton < above else (below + above) / 2
            if not below < price < above:  # no number lies between them
                break


@compiled_with(fastmath={"reassoc", "nnan", "nsz"})
def _largest_total(loads: _Loads, row: int) -> float:
    response, low, high = loads.response[row], loads.low[row % len(loads.low)], loads.high[row % len(loads.high)]
    total = 0.0
    for i in range(len(response)):
        total += abs(response[i]) * max(high[i], -low[i])
    return total


@compiled_with(fastmath={"reassoc", "nnan", "nsz"})
def _respond(price: float, loads: _Loads, row: int, sparsity_weight: float, signal: Array) -> tuple[float, float]:
    """Set `signal` to μ(ν). Return cᵀμ, and its derivative in ν."""
    response, softness = loads.response[row], loads.softness[row % len(loads.softness)]
    slope = loads.slope[row % len(loads.slope)]
    low, high = loads.low[row % len(loads.low)], loads.high[row % len(loads.high)]
    total, gradient = 0.0, 0.0
    for i in range(len(signal)):
        worth = price * response[i] - slope[i]
        free = (worth - min(max(worth, -sparsity_weight), sparsity_weight)) * softness[i]
        signal[i] = clipped = min(max(free, low[i]), high[i])
        total += response[i] * clipped
        moves = (clipped == free) & (abs(worth) >= sparsity_weight)
        gradient += response[i] * response[i] * softness[i] if moves else 0.0
    return total, gradient
