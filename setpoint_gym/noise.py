"""Truncated normal response noise, drawn by table look-up."""

from collections.abc import Sequence
from functools import lru_cache
from statistics import NormalDist

import numpy as np
from numpy.random import Generator

from setpoint_gym.checks import Array
from setpoint_gym.streams import Blocks

LEVELS = 2**16


@lru_cache(maxsize=16)
def quantile_table(std: float, bound: float) -> Array:
    """Return the midpoints, in probability, of 65,536 equally likely slices of N(0, std²) truncated to ±bound.

    A uniform pick from it has a distribution function within 2⁻¹⁷ of the exact one.
    """
    if std == 0:
        return np.zeros(LEVELS, np.float32)
    normal = NormalDist(0, std)
    mass = 2 * normal.cdf(bound) - 1
    upper = np.array([normal.inv_cdf(0.5 + mass * (level + 0.5) / LEVELS) for level in range(LEVELS // 2)])
    return np.concatenate([-upper[::-1], upper]).astype(np.float32)


class NoisyResponse:
    """Serve c_t = mean + w_t, shape (batch, d), with w_t independent for each entry and round."""

    def __init__(self, rngs: Sequence[Generator], mean: Array, std: float, bound: float) -> None:
        self._rngs = rngs
        self._mean = mean.astype(np.float32)
        self._table = quantile_table(std, bound)
        self.next = Blocks(self._draw, mean.size).next

    @property
    def variance(self) -> float:
        """The variance of w_t after truncation."""
        return float(self._table.var(dtype=float))

    def _draw(self, first: int, count: int) -> Array:
        batch, size = self._mean.shape
        words = -(-size // 4)  # whole 64-bit words a round, so that the block length cannot shift the stream
        block = np.empty((batch, count, size), np.float32)
        for rng, rounds in zip(self._rngs, block, strict=True):
            levels = rng.bit_generator.random_raw((count, words)).astype("<u8", copy=False).view("<u2")
            self._table.take(levels[:, :size], out=rounds, mode="wrap")
        block += self._mean[:, None]
        return block
