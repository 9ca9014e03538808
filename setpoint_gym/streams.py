"""Random streams: one per purpose and sub-environment, so that no draw can shift another."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral

import numpy as np
from numpy.random import SFC64, Generator, SeedSequence

from setpoint_gym.checks import Array, check_count

Seeds = int | Sequence[int | None] | None


def generator(seed: int | None, purpose: str) -> Generator:
    """Return the stream that `seed` gives for `purpose`. Different purposes are independent."""
    return Generator(SFC64(SeedSequence(seed, spawn_key=(zlib.crc32(purpose.encode()),))))


def spread_seeds(seed: Seeds, count: int) -> list[int | None]:
    """Return a seed for each of `count` sub-environments: s, s + 1, … from one number, or a list as it is."""
    if seed is None:
        return [None] * count
    if isinstance(seed, Integral | int):
        check_count("seed", seed, least=0)
        return [int(seed) + index for index in range(count)]
    if len(seed) != count:
        raise ValueError(f"got {len(seed)} seeds for {count} sub-environments; give one number, or a seed for each")
    return [None if each is None else int(each) for each in seed]


@dataclass(frozen=True)
class Streams:
    """The randomness of one episode in each sub-environment. Call it with a purpose to get fresh generators.

    `fleet_seed` fixes the purposes whose first word is "fleet".
    """

    keys: tuple[int, ...]
    fleet_seed: int | None = None

    def __len__(self) -> int:
        return len(self.keys)

    def __call__(self, purpose: str) -> list[Generator]:
        fixed = purpose.partition(" ")[0] == "fleet" and self.fleet_seed is not None
        return [generator(self.fleet_seed if fixed else key, purpose) for key in self.keys]

    def uniform(self, purpose: str, size: int, *ranges: tuple[Array | float, Array | float]) -> list[Array]:
        """Return one (batch, size) array of uniform draws for each (low, high) range."""
        draws = np.stack([rng.random((len(ranges), size)) for rng in self(purpose)], axis=1)
        for (low, high), draw in zip(ranges, draws, strict=True):
            draw *= high - low
            draw += low
        return list(draws)


class Blocks:
    """Serve one round at a time from `draw(first, count)`, which makes `count` rounds on axis 1 in one go.

    Calls into NumPy cost more than the draws of a small fleet, and a block of bounded size keeps memory flat.
    `draw` must give the same rounds however they are split, so that results do not depend on the batch size.
    """

    def __init__(self, draw: Callable[[int, int], Array], numbers_per_round: int) -> None:
        self._draw = draw
        self._rounds = max(1, min(120, 2**19 // numbers_per_round))
        self._block = np.empty(0)
        self._served = 0

    def restart(self) -> None:
        """Drop the rounds that were drawn ahead."""
        self._block, self._served = np.empty(0), 0

    def next(self) -> Array:
        index = self._served % self._rounds
        if index == 0:
            self._block = self._draw(self._served, self._rounds)
        self._served += 1
        return self._block[:, index]


def random_blocks(rngs: Sequence[Generator], distribution: str, size: int) -> Blocks:
    """Serve (batch, size) draws a round from the `Generator` method of that name."""
    return Blocks(partial(_draw, rngs, distribution, size), len(rngs) * size)


def _draw(rngs: Sequence[Generator], distribution: str, size: int, first: int, count: int) -> Array:
    return np.stack([getattr(rng, distribution)(size=(count, size)) for rng in rngs])


def uniform_blocks(rngs: Sequence[Generator], size: int) -> Blocks:
    """Serve (batch, size) float32 draws from [0, 1) a round. Each is overwritten in a later round."""
    return Blocks(_Uniform(rngs, size), len(rngs) * size)


class _Uniform:
    def __init__(self, rngs: Sequence[Generator], size: int) -> None:
        self._rngs, self._block = rngs, np.empty((len(rngs), 0, size), np.float32)

    def __call__(self, first: int, count: int) -> Array:
        batch, rounds, size = self._block.shape
        if rounds != count:
            self._block = np.empty((batch, count, size), np.float32)
        for rng, own in zip(self._rngs, self._block, strict=True):
            rng.random(out=own, dtype=np.float32)
        return self._block
