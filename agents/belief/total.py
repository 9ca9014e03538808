"""The measurement update from the metered total, which mixes all units.

A Kalman filter follows the total. Between two reports it moves by the sum of the units' expected changes, and gains the
sum of their variances. Few units switch in that time, so the report's surprise says much about those that might have.
For one unit, the others' sum counts as noise, and each particle is weighed by how much of the surprise it explains.

The total's *level*, Σ kw·(on − duty), is a second and much weaker measurement, because its errors last for many rounds.
"""

from typing import Any

import numpy as np

from setpoint_gym.agents.belief.particles import WIDTH
from setpoint_gym.checks import Array
from setpoint_gym.compiled import compiled, compiled_with
from setpoint_gym.device_facts import device_facts
from setpoint_gym.task import Task

INFLATION = 1.4  # the factor on the variance of a change, for the particles never hold all that can happen
UNEXPLAINED = 1e-3  # a further variance for each unit and round, as a share of its squared power
LEVEL_DISCOUNT = 20  # about how many reports in a row repeat one error in the level
OUTLIER_SPREADS = 7  # a report that misses by this many σ is held back, unless the next one misses too
# A gap between the reported level and the particles' is an error of their duties, or of the baseline. The first reports
# move the duties. Later ones mostly move the baseline, or an error of it would drive the duties ever further off.
DUTY_SECONDS, BASELINE_SECONDS = 3000, 1000

CHANGE, LEVEL = 0, 1
ZERO, ONE = np.float32(0), np.float32(1)
TAILS = np.float32(7)  # the degrees of freedom of Student's t, so that no single report rules a particle out
WORST_MISFIT, LEAST_WEIGHT = np.float32(1e4), np.float32(1e-12)  # keep the weights within float32


class Total:
    """The fleet's power above its baseline, in the last round that the particles played. Arrays are (batch,)."""

    def __init__(self, task: Task, batch: int) -> None:
        self._task, self._range_kw = task, sum(task.nominal_range_kw)
        # Σ kw². One odd switch is as large in a small fleet as in any, so that counts as a hundred units.
        self._squares = (self._range_kw / task.n_loads) ** 2 * max(task.n_loads, 100)
        self._noise = (task.link.meter_noise * self._range_kw) ** 2
        box: Any = task.observation_space["delivered"]
        self._largest_kw = 2 * float(box.high.max())
        self.kw = np.zeros(batch)
        self.unexplained_kw = np.zeros(batch)
        """The part of `kw` that the particles do not account for."""
        self._reported_kw, self._baseline_error_kw, self._reports, self._seconds = np.zeros((4, batch))
        self._variance = np.full(batch, self._squares / 4)  # of `_reported_kw`, the estimate at the last report
        self._held_back = np.zeros(batch, bool)

    def observe(self, particles: Array, rounds: Array, usable: Array, delivered_kw: Array) -> Array:
        """Weigh the particles, which have played `rounds` since the last call. Return the rise in the mean duty."""
        means, variances = np.empty((2, 2, *particles.shape[:2]), np.float32)
        _moments(particles, means, variances)
        (change_kw, level_kw), sums = means.sum(axis=2, dtype=float), variances.sum(axis=2, dtype=float)
        self._variance += rounds * UNEXPLAINED * self._squares
        self._seconds += rounds * self._task.step_seconds

        expected_kw, variance = self._reported_kw + change_kw, self._variance + INFLATION * sums[CHANGE]
        usable = self._screen(usable, delivered_kw, expected_kw, variance)
        surprise_kw = np.where(usable, delivered_kw - expected_kw, 0)
        gap_kw = np.where(usable, delivered_kw - level_kw - self._baseline_error_kw, 0)
        gain = variance / (variance + self._noise)

        # What each unit would have done if all the others had done as expected, and how sure that is.
        means += np.array([surprise_kw, gap_kw])[..., None]
        variances[CHANGE] = (variance + self._noise)[:, None] - INFLATION * variances[CHANGE]
        variances[LEVEL] = LEVEL_DISCOUNT * (sums[LEVEL] + self._noise + self._squares / 100)[:, None]
        _weigh(particles, usable, means, variances, gain)

        self.kw = expected_kw + gain * surprise_kw
        np.copyto(self._reported_kw, self.kw, where=usable)
        np.copyto(self._variance, (1 - gain) * variance, where=usable)
        np.copyto(self.unexplained_kw, self.kw - level_kw - self._baseline_error_kw, where=usable)
        return self._close_gap(usable, gap_kw)

    def _screen(self, usable: Array, delivered_kw: Array, expected_kw: Array, variance: Array) -> Array:
        """Return which reports can be believed."""
        usable = usable & (abs(delivered_kw) <= self._largest_kw)
        usual = variance + self._noise + self._squares / 100
        outlier = usable & ~self._held_back & ((delivered_kw - expected_kw) ** 2 > OUTLIER_SPREADS**2 * usual)
        np.copyto(self._held_back, outlier, where=usable)
        return usable & ~outlier

    def _close_gap(self, usable: Array, gap_kw: Array) -> Array:
        """Particles that draw as much as the fleet but show less above their baseline have too high a duty."""
        self._reports += usable
        self._baseline_error_kw += gap_kw * np.minimum(self._seconds / BASELINE_SECONDS, 0.1)
        rate = np.clip(self._seconds / DUTY_SECONDS, 1 / (self._reports + 5), 0.3)
        self._seconds[usable] = 0
        if self._task.context and device_facts(self._task).is_water_heater:
            return np.zeros_like(gap_kw)  # the declared baseline gives the tanks' duty, and a gap comes from draws
        return -rate * gap_kw / self._range_kw


@compiled
def _change_and_level(block: Any, k: int) -> tuple[np.float32, np.float32]:
    kw, on = block.kw[k], block.on[k]
    return kw * (on - block.was_on[k]), kw * (on - min(max(block.duty[k], ZERO), ONE))


@compiled_with(fastmath=True)
def _moments(particles: Array, means: Array, variances: Array) -> None:
    """Fill in the mean and the variance of each unit's CHANGE and LEVEL, (2, batch, N)."""
    batch, n_units, blocks = particles.shape
    for row in range(batch):
        for unit in range(n_units):
            changes = change_squares = levels = level_squares = ZERO
            for b in range(blocks):
                block = particles[row, unit, b]
                for k in range(WIDTH):
                    weight, (change, level) = block.weight[k], _change_and_level(block, k)
                    changes += weight * change
                    change_squares += weight * change * change
                    levels += weight * level
                    level_squares += weight * level * level
            means[CHANGE, row, unit], means[LEVEL, row, unit] = changes, levels
            variances[CHANGE, row, unit] = max(change_squares - changes * changes, ZERO)
            variances[LEVEL, row, unit] = max(level_squares - levels * levels, ZERO)


@compiled_with(fastmath=True)
def _weigh(particles: Array, usable: Array, seen: Array, variances: Array, gain: Array) -> None:
    """Multiply each weight by (1 + z²/7)⁻⁴, where z is the particle's distance in σ from the CHANGE and LEVEL `seen`.

    The filter has taken in only the share `gain` of the surprise. So the rest of what sets a particle's change apart
    from its unit's mean stays in `on − was_on`, for the next reports to judge.
    """
    _, n_units, blocks = particles.shape
    for row in np.flatnonzero(usable):
        rest = np.float32(1 - gain[row])
        for unit in range(n_units):
            seen_change, per_change = seen[CHANGE, row, unit], ONE / (TAILS * variances[CHANGE, row, unit])
            seen_level, per_level = seen[LEVEL, row, unit], ONE / (TAILS * variances[LEVEL, row, unit])
            weights = changes = ZERO
            for b in range(blocks):
                block = particles[row, unit, b]
                for k in range(WIDTH):
                    change, level = _change_and_level(block, k)
                    misfit = ONE + per_change * (change - seen_change) ** 2 + per_level * (level - seen_level) ** 2
                    weight = block.weight[k] / min(misfit, WORST_MISFIT) ** 4
                    block.weight[k] = weight
                    weights += weight
                    changes += weight * change
            for b in range(blocks):
                block = particles[row, unit, b]
                for k in range(WIDTH):
                    apart = block.on[k] - block.was_on[k] - changes / weights / block.kw[k]
                    block.was_on[k] = block.on[k] - rest * apart
                    block.weight[k] = block.weight[k] / weights + LEAST_WEIGHT
