"""The measurement update from a unit's own reading.

Three flags weigh the particles: whether the unit runs, is locked or has opted out. Its power and temperature are so
exact that hardly a particle would survive being weighed by them. So they move the particles instead, by an ensemble
Kalman step. Then all particles are put in the state that was read.
"""

from typing import Any

import numpy as np

from setpoint_gym.agents.belief.particles import DUTY, FIELDS, SETTLING, TABLE, WEIGHT, WIDTH
from setpoint_gym.agents.estimation.reports import loads_read
from setpoint_gym.agents.stack.unit_model import READINGS
from setpoint_gym.checks import Array
from setpoint_gym.compiled import compiled_with
from setpoint_gym.device_facts import device_facts
from setpoint_gym.task import Task
from setpoint_gym.world import Observation

WRONG_FLAG, WRONG_LOCK = np.float32(0.05), np.float32(0.2)  # the factors on the weight of a particle that is wrong
POWER_ERROR = np.float32(0.03)  # σ, as a share of the power
# σ of the temperature that a true particle would give, in units of the band: at once, and more for each unread round.
MODEL_ERROR, MODEL_ERROR_GROWTH = 0.005, 0.001
MOST_SQUARED_SPREADS = np.float32(6)  # a reading that is further off, as after a draw of hot water, counts for less
NEVER = 1000  # as rounds since the last reading

ZERO, HALF, ONE = np.float32(0), np.float32(0.5), np.float32(1)
QUICK, UNSENSED = FIELDS.index("quick"), FIELDS.index("unsensed")
MOVED = tuple(FIELDS.index(name) for name in ("duty", "exposure", "fall", "jump", "settling", "quick", "unsensed"))
_MISSES = np.dtype([("miss", np.float32, WIDTH)])


class Readings:
    def __init__(self, task: Task, batch: int) -> None:
        self._task = task
        self.unread_rounds = np.full((batch, task.n_loads), NEVER, np.float32)
        self._last_was_read = np.zeros((batch, task.n_loads), bool)

    @property
    def are_fresh(self) -> Array:
        """Which units were read so lately that their state is still known, (batch, N)."""
        return self.unread_rounds * self._task.step_seconds < device_facts(self._task).carrier_seconds

    def observe(self, particles: Array, rounds: Array, usable: Array, obs: Observation) -> None:
        """Take in a report's readings, if it has any. The particles have played `rounds` since the last call."""
        device = device_facts(self._task)
        self.unread_rounds += rounds[:, None]
        read, (power_kw, degrees, locked, response) = loads_read(self._task.n_loads, obs, usable[:, None], READINGS)
        if read.any():
            flags = np.array([power_kw > 0, locked > 0, response == 0], np.float32)
            numbers = np.array([power_kw, degrees if device.mode == "cooling" else -degrees])
            error = device.comfort_band * (MODEL_ERROR + MODEL_ERROR_GROWTH * self.unread_rounds)
            _read_flags(particles, read, flags, self.unread_rounds, self._last_was_read)
            _read_numbers(particles, read, numbers, error.astype(np.float32), WIDTH)
            self.unread_rounds[read] = 0
        np.copyto(self._last_was_read, read, where=usable[:, None])


@compiled_with(fastmath=True)
def _read_flags(particles: Array, read: Array, flags: Array, unread_rounds: Array, last_was_read: Array) -> None:
    for row, unit in np.argwhere(read):
        # Unless the report before read it too, what a reading corrects is an old error, and no change in the total.
        old_error = ZERO if last_was_read[row, unit] else ONE
        blocks, weights = particles[row, unit], ZERO
        on, locked, opted_out = flags[0, row, unit], flags[1, row, unit] > 0, flags[2, row, unit]
        for b in range(len(blocks)):
            weights += _match(blocks[b], on, locked, opted_out, unread_rounds[row, unit], old_error)
        for b in range(len(blocks)):
            for k in range(WIDTH):
                blocks[b].weight[k] /= weights


@compiled_with(fastmath=True)
def _match(
    block: Any, on: np.float32, locked: bool, opted_out: np.float32, unread_rounds: np.float32, old_error: np.float32
) -> np.float32:
    """Weigh a block's particles by the flags, and correct those that are wrong. Return the sum of their weights."""
    weights = ZERO
    for k in range(WIDTH):
        since, lockout = block.since[k], block.lockout[k]
        wrong_on, wrong_lock = block.on[k] != on, (since < lockout) != locked
        weight = block.weight[k] * (WRONG_FLAG if wrong_on else WRONG_LOCK if wrong_lock else ONE)
        weight *= WRONG_FLAG if block.opted_out[k] != opted_out else ONE
        weights += weight

        # A switch that a particle has missed may have come at any time since the last reading.
        leeway = np.float32((k + 0.5) / WIDTH) * max(min(unread_rounds, lockout) - ONE, ZERO)
        since_if_locked = np.floor(ONE + leeway if wrong_on else lockout - HALF - leeway)
        corrected = since_if_locked if locked else np.ceil(lockout)
        block.since[k] = since + np.float32(wrong_on | wrong_lock) * (corrected - since)
        block.was_on[k] += old_error * (on - block.on[k])
        block.on[k], block.opted_out[k], block.weight[k] = on, opted_out, weight
    return weights


@compiled_with(fastmath=True)
def _read_numbers(particles: Array, read: Array, numbers: Array, error: Array, width: int) -> None:
    tables, misses = particles.view(TABLE), np.empty(particles.shape[2], _MISSES)
    for row, unit in np.argwhere(read):
        blocks, own_tables = particles[row, unit], tables[row, unit]
        power_kw, degrees = numbers[0, row, unit], numbers[1, row, unit]
        if power_kw > 0:
            for b in range(len(blocks)):
                for k in range(width):
                    misses[b].miss[k], blocks[b].kw[k] = blocks[b].kw[k] - power_kw, power_kw
            if misses[0].miss[0] != 0:  # or the power was known already
                _kalman_step(own_tables, misses, POWER_ERROR * power_kw, width)
        for b in range(len(blocks)):
            for k in range(width):
                misses[b].miss[k] = blocks[b].slow[k] + blocks[b].quick[k] - blocks[b].unsensed[k] - degrees
        _kalman_step(own_tables, misses, error[row, unit], width)
        for b in range(len(blocks)):
            for k in range(width):
                blocks[b].slow[k] = degrees - blocks[b].quick[k] + blocks[b].unsensed[k]


@compiled_with(fastmath=True)
def _kalman_step(tables: Any, misses: Any, error: np.float32, width: int) -> None:
    """Move each MOVED field x of one unit's particles against their misses y, by the square-root form of the step:

    x ← x − cov(x, y) / S · (ȳ + (y − ȳ) / (1 + √(1 − var(y) / S))), with S = var(y) + error².
    """
    mean = variance = ZERO
    for b in range(len(tables)):
        for k in range(width):
            mean += tables[b].cells[WEIGHT, k] * misses[b].miss[k]
    for b in range(len(tables)):
        for k in range(width):
            misses[b].miss[k] -= mean
            variance += tables[b].cells[WEIGHT, k] * misses[b].miss[k] ** 2
    miss_variance = max(variance + error * error, mean * mean / MOST_SQUARED_SPREADS)
    narrowing = ONE / (ONE + np.sqrt(max(ONE - variance / miss_variance, ZERO)))
    for field in MOVED:
        covariance, typical = ZERO, tables[0].cells[field, 0]
        for b in range(len(tables)):
            for k in range(width):
                covariance += tables[b].cells[WEIGHT, k] * misses[b].miss[k] * (tables[b].cells[field, k] - typical)
        lowest = np.float32(-1e9) if field in (DUTY, QUICK, UNSENSED) else typical / np.float32(10)
        highest = ONE if field == SETTLING else np.float32(1e9)
        for b in range(len(tables)):
            for k in range(width):
                moved = tables[b].cells[field, k] - covariance / miss_variance * (mean + narrowing * misses[b].miss[k])
                tables[b].cells[field, k] = min(max(moved, lowest), highest)
