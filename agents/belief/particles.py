"""The particles: what each holds, how they lie in memory, and how they are resampled.

Each unit has its own weighted set. A particle is one guess at all of the unit's constants and its state.
Temperatures are in °C from the desired one, with the sign that makes running lower them. Times are in rounds.
"""

from typing import Any

import numpy as np

from setpoint_gym.checks import Array
from setpoint_gym.compiled import compiled_with

CONSTANTS = (
    "kw",  # what it draws while it runs
    "duty",  # the share of the time that it must run to hold its temperature; beyond 1 it cannot keep up
    "exposure",  # by how much its duty rises if the fleet's mean duty rises by 1
    "fall",  # by how much a round of running lowers `slow`, against a round at rest
    "jump",  # by how much running lowers `quick` in the end, because the air cools before the walls do
    "settling",  # the share of what is left of the jump that one round brings
    "lockout",
    "band",  # half the width of the comfort band
)
FIELDS = (
    *CONSTANTS,
    "delay",  # of its commands, a whole number
    "slow",  # the temperature is slow + quick
    "quick",
    "unsensed",  # the part of it that a thermostat's lagging sensor has yet to follow
    "signal",  # the last that reached it
    "opted_out",  # 1 while its customer has opted out
    "on",
    "since",  # rounds played since it last switched
    "was_on",  # what a change in `on` is counted from
    "weight",  # a unit's weights add up to 1
)

WIDTH = 32
BLOCK = np.dtype([(name, np.float32, WIDTH) for name in FIELDS])
"""WIDTH particles of one unit. With this fixed layout, a compiled loop over a block becomes vector instructions.

The particles of a batch of fleets are an array of blocks, (batch, N, blocks). The compiler unrolls a short loop of
known length into scalar instructions, so such loops get WIDTH as the argument `width`.
"""
TABLE = np.dtype([("cells", np.float32, (len(FIELDS), WIDTH))])
"""A view of a block with numbered fields, for loops that treat several fields alike."""

LEAST_EFFECTIVE_SHARE = 0.5  # a set is resampled when its effective size, 1 / Σ weight², falls below this share of it
JITTER = 0.25  # as a share of a constant's spread among the particles
LEAST_SPREAD = 0.02  # as a share of a constant, so that the particles can follow one that changes
NEW_DELAYS = 0.02  # the share of the particles that try another delay

N_FIELDS, N_CONSTANTS = len(FIELDS), len(CONSTANTS)
DUTY, SETTLING, BAND, DELAY = (FIELDS.index(name) for name in ("duty", "settling", "band", "delay"))
ON, WAS_ON, WEIGHT = (FIELDS.index(name) for name in ("on", "was_on", "weight"))


@compiled_with(fastmath=True)
def draw_sample(tables: Array, least_size: float, picks: Array, sample: Array, width: int) -> None:
    """Make `sample[0]` one block that stands for a unit's whole set, with changes counted from now.

    The first block serves, which is much the fastest way, unless its effective size is below `least_size`.
    """
    sample[0] = tables[0]
    weights, size = _effective_size(sample[:1], width)
    if size < least_size:
        _pick(tables, 0.5, picks)
        for j in range(WIDTH):
            source, k = tables[picks[j] // WIDTH], picks[j] % WIDTH
            for field in range(N_FIELDS):
                sample[0].cells[field, j] = source.cells[field, k] if field != WEIGHT else weights / WIDTH
    for k in range(width):
        sample[0].cells[WAS_ON, k] = sample[0].cells[ON, k]
        sample[0].cells[WEIGHT, k] /= weights


@compiled_with(fastmath=True)
def resample(particles: Array, uniform: Array, normal: Array, delays: Array, width: int) -> None:
    """Resample the sets in which few particles hold the weight. `normal` and `delays` are pools of random values."""
    tables, (batch, n_units, blocks) = particles.view(TABLE), particles.shape
    count = blocks * WIDTH
    picks, fresh = np.empty(count + 1, np.uint32), np.empty((N_FIELDS, count), np.float32)
    for row in range(batch):
        for unit in range(n_units):
            own, offset = tables[row, unit], uniform[row, unit]
            if _effective_size(own, width)[1] >= LEAST_EFFECTIVE_SHARE * count:
                continue
            _pick(own, offset, picks)
            for j in range(count):
                source, k = own[picks[j] // WIDTH], picks[j] % WIDTH
                for field in range(N_FIELDS):
                    fresh[field, j] = source.cells[field, k]
            start = int(offset * 1e6) % (len(normal) - N_CONSTANTS * count)
            for field in range(N_CONSTANTS):
                _jitter(fresh[field], field, normal[start + field * count :][:count])
            for j in range(int(NEW_DELAYS * count + offset)):
                fresh[DELAY, (start + 37 * j) % count] = delays[(start + j) % len(delays)]
            for j in range(count):  # dealt out in turn, so that each block is a fair sample of the set
                fresh[WEIGHT, j] = 1 / count
                for field in range(N_FIELDS):
                    own[j % blocks].cells[field, j // blocks] = fresh[field, j]


@compiled_with(fastmath=True)
def _effective_size(blocks: Any, width: int) -> tuple[np.float32, np.float32]:
    """Return the sum of the weights, and how many particles of equal weight they are worth."""
    weights = squares = np.float32(0)
    for b in range(len(blocks)):
        for k in range(width):
            weights += blocks[b].cells[WEIGHT, k]
            squares += blocks[b].cells[WEIGHT, k] ** 2
    return weights, weights * weights / squares


@compiled_with(fastmath=True)
def _pick(blocks: Any, offset: float, picks: Array) -> None:
    """Systematic resampling: lay the weights end to end, and pick the particles under an evenly spaced comb.

    Each particle marks the first tooth beyond its own weight, and a tooth then belongs to the particle after the last
    mark. That needs no branch. The last entry of `picks` takes the marks beyond the comb.
    """
    teeth, reached = np.float32(len(picks) - 1), np.float32(offset)
    for tooth in range(len(picks)):
        picks[tooth] = 0
    for b in range(len(blocks)):
        for k in range(WIDTH):
            reached += blocks[b].cells[WEIGHT, k] * teeth
            picks[np.uint32(min(reached, teeth))] = b * WIDTH + k + 1
    last = 0
    for tooth in range(len(picks)):
        last = max(last, picks[tooth])
        picks[tooth] = min(last, len(blocks) * WIDTH - 1)


@compiled_with(fastmath=True)
def _jitter(values: Array, field: int, normal: Array) -> None:
    """Set copies apart, and shrink them towards their mean so that the spread stays (Liu and West's kernel)."""
    mean, bias = values.mean(), normal.mean()
    least = 0.0 if field == BAND else LEAST_SPREAD * mean
    spread, kept = JITTER * np.sqrt(values.var() + least**2), np.sqrt(1 - JITTER**2)
    lowest = -1e9 if field == DUTY or mean < 0 else mean / 5
    highest = 1 if field == SETTLING else 1e9
    for j in range(len(values)):
        values[j] = min(max(mean + kept * (values[j] - mean) + spread * (normal[j] - bias), lowest), highest)
