"""Truncated normal response noise, drawn by table look-up."""

from collections.abc import Sequence
from functools import lru_cache
from statistics import NormalDist

import numpy as np
from numpy.random import Generator

from setpoint_gym.checks import Array
from setpoint_gym.streams import Blocks

LEVELS = 2**16
PIECE = 2**14  # draws at a time, so that the indices stay in the cache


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
    """Serve c_t = mean + w_t, shape (batch, d), with w_t independent for each entry and round.

    What `next()` returns is overwritten in a later round.
    """

    def __init__(self, rngs: Sequence[Generator], mean: Array, std: float, bound: float) -> None:
        self._rngs = rngs
        self._mean = mean.astype(np.float32)
        self._table = quantile_table(std, bound)
        self._block = np.empty((0, 0, 0), np.float32)
        self.next = Blocks(self._draw, mean.size).next

    @property
    def variance(self) -> float:
        """The variance of w_t after truncation."""
        return float(self._table.var(dtype=float))

    def _draw(self, first: int, count: int) -> Array:
        batch, size = self._mean.shape
        words = -(-size // 4)  # whole 64-bit words a round, so that the block length cannot shift the stream
        if self._block.shape[1] != count:
            self._block = np.empty((batch, count, 4 * words), np.float32)
        raw = np.concatenate([rng.bit_generator.random_raw(count * words) for rng in self._rngs])
        levels, numbers = raw.astype("<u8", copy=False).view("<u2"), self._block.reshape(-1)
        for start in range(0, len(numbers), PIECE):
            self._table.take(levels[start : start + PIECE], out=numbers[start : start + PIECE], mode="wrap")
        block = self._block[:, :, :size]
        block += self._mean[:, None]
        return block
