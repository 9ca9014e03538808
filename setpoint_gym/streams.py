"""Random streams: one per purpose and sub-environment, so that no draw can shift another."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral

import numpy as np
from numpy.random import SFC64, Generator, SeedSequence

from setpoint_gym.checks import Array, check_count
from setpoint_gym.compiled import compiled

Seeds = int | Sequence[int | None] | None
SIDE_BY_SIDE = 16  # from this many sub-environments on, their generators step together in vector instructions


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


def episode_key(rng: Generator) -> int:
    """Take from an environment's generator the one number that fixes its next episode."""
    return int(rng.bit_generator.random_raw())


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
        if fixed:
            return [generator(self.fleet_seed, purpose) for _ in self.keys]
        # The words that NumPy would make of each key and the purpose. Given those, it seeds much faster.
        code = zlib.crc32(purpose.encode())
        entropy = np.array([(key % 2**32, key >> 32, 0, 0, code) for key in self.keys], np.uint32)
        return [Generator(SFC64(SeedSequence(words))) for words in entropy]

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
    draws = np.empty((len(rngs), count, size))
    for rng, own in zip(rngs, draws, strict=True):
        getattr(rng, distribution)(out=own)
    return draws


class RandomBits:
    """Serve (batch, size) 32-bit draws a round: the very ones that these fresh generators would give.

    It runs NumPy's SFC64 in a compiled loop, because a call into each generator costs more than a round's draws, and
    blocks of a draw for each load crowd the fleet out of the processor's cache.
    """

    def __init__(self, rngs: Sequence[Generator], size: int) -> None:
        self._states = np.array([rng.bit_generator.state["state"]["state"] for rng in rngs]).T.copy()
        self._size, self._spare = size, np.empty((len(rngs), 0), np.uint32)

    def next(self) -> Array:
        if self._size % 2 == 0:
            return self._draw(self._size // 2)
        # A 64-bit word gives two draws, so every other round leaves one over.
        draws = np.hstack([self._spare, self._draw((self._size + 1 - self._spare.shape[1]) // 2)])
        self._spare = draws[:, self._size :]
        return draws[:, : self._size].copy()

    def _draw(self, words: int) -> Array:
        return _sfc64(self._states, words).astype("<u8", copy=False).view("<u4")


@compiled
def _sfc64(states: Array, count: int) -> Array:
    """Return the next words, (batch, count), of the generators whose states are the columns of `states`."""
    a, b, c, counter = states[0], states[1], states[2], states[3]
    words = np.empty((count, len(a)), np.uint64)
    if len(a) >= SIDE_BY_SIDE:
        for i in range(count):
            for env in range(len(a)):
                words[i, env], a[env], b[env], c[env] = _sfc64_step(a[env], b[env], c[env], counter[env] + np.uint64(i))
    else:
        for env in range(len(a)):
            x, y, z = a[env], b[env], c[env]
            for i in range(count):
                words[i, env], x, y, z = _sfc64_step(x, y, z, counter[env] + np.uint64(i))
            a[env], b[env], c[env] = x, y, z
    counter += np.uint64(count)
    rows = np.empty((len(a), count), np.uint64)
    for env in range(len(a)):
        for i in range(count):
            rows[env, i] = words[i, env]
    return rows


@compiled
def _sfc64_step(a: np.uint64, b: np.uint64, c: np.uint64, counter: np.uint64) -> tuple[np.uint64, ...]:
    """Return a word of Chris Doty-Humphrey's Small Fast Chaotic generator, and its next a, b and c."""
    word = a + b + counter
    return word, b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + word
