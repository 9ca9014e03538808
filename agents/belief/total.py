"""The measurement update from the metered total, which mixes all units.

A Kalman filter follows the total. Between two reports it moves by the sum of the units' expected changes, and gains the
sum of their variances. Few units switch in that time, so the report's surprise says much about those that might have.
For one unit, the others' sum counts as noise, and each particle is weighed by how much of the surprise it explains.

The total's *level*, Σ kw·(on − duty), is a second and much weaker measurement, because its errors last for many rounds.
"""

from typing import Any, NamedTuple, cast

import numpy as np
from gymnasium.spaces import Box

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

_STATE = np.dtype(
    [
        ("kw", float),  # the fleet's power above its baseline, in the last round that the particles played
        ("unexplained_kw", float),  # the part of it that the particles do not account for
        ("reported_kw", float),  # the estimate at the last report
        ("variance", float),  # of that estimate
        ("baseline_error_kw", float),
        ("reports", float),
        ("seconds", float),  # since the last report
        ("held_back", bool),  # whether the last report was an outlier
    ],
    align=True,
)


class Total:
    """Follows the total of each fleet in the batch, in `state`."""

    def __init__(self, task: Task, batch: int) -> None:
        range_kw, box = sum(task.nominal_range_kw), cast(Box, task.observation_space["delivered"])
        self._fleet = _Fleet(
            step_seconds=float(task.step_seconds),
            range_kw=range_kw,
            squares=(range_kw / task.n_loads) ** 2 * max(task.n_loads, 100),
            meter_variance=(task.link.meter_noise * range_kw) ** 2,
            largest_kw=2 * float(box.high.max()),
            # With the context, the declared baseline gives the tanks' duty, and a gap comes from draws.
            learns_duty=not (task.context and device_facts(task).is_water_heater),
        )
        self.state = np.zeros(batch, _STATE)
        self.state["variance"] = self._fleet.squares / 4

    def observe(self, particles: Array, rounds: Array, usable: Array, delivered_kw: Array) -> Array:
        """Weigh the particles, which have played `rounds` since the last call. Return the rise in the mean duty."""
        return _observe(particles, self.state, self._fleet, rounds, usable, delivered_kw)


class _Fleet(NamedTuple):
    step_seconds: float
    range_kw: float
    squares: float
    """Σ kw². One odd switch is as large in a small fleet as in any, so that counts as a hundred units."""
    meter_variance: float
    largest_kw: float
    learns_duty: bool


@compiled_with(fastmath=True)
def _observe(particles: Array, states: Array, fleet: _Fleet, rounds: Array, usable: Array, reports_kw: Array) -> Array:
    duty_shift, noise = np.zeros(len(states)), fleet.meter_variance
    means, variances = np.empty((2, particles.shape[1]), np.float32), np.empty((2, particles.shape[1]), np.float32)
    for row in range(len(states)):
        state, reported_kw = states[row], reports_kw[row]
        _moments(particles[row], means, variances)
        state.variance += rounds[row] * UNEXPLAINED * fleet.squares
        state.seconds += rounds[row] * fleet.step_seconds
        state.kw = state.reported_kw + means[CHANGE].sum()
        variance, surprise_kw = state.variance + INFLATION * variances[CHANGE].sum(), reported_kw - state.kw

        if not usable[row] or abs(reported_kw) > fleet.largest_kw:
            continue
        is_outlier = surprise_kw**2 > OUTLIER_SPREADS**2 * (variance + noise + fleet.squares / 100)
        state.held_back = is_outlier and not state.held_back
        if state.held_back:
            continue

        level_kw, gain = means[LEVEL].sum() + state.baseline_error_kw, variance / (variance + noise)
        level_variance = LEVEL_DISCOUNT * (variances[LEVEL].sum() + noise + fleet.squares / 100)
        for unit in range(particles.shape[1]):
            # What the unit would have done if all the others had done as expected, and how sure that is.
            change = means[CHANGE, unit] + surprise_kw, variance + noise - INFLATION * variances[CHANGE, unit]
            level = means[LEVEL, unit] + reported_kw - level_kw, level_variance
            _weigh(particles[row, unit], change, level, gain)
        state.kw = state.reported_kw = state.kw + gain * surprise_kw
        state.variance, state.unexplained_kw = (1 - gain) * variance, state.kw - level_kw
        duty_shift[row] = fleet.learns_duty * _close_gap(state, reported_kw - level_kw) / fleet.range_kw
    return duty_shift


@compiled
def _close_gap(state: Any, gap_kw: float) -> float:
    """Return the kW to add to the duties. Particles that show less above their baseline than the fleet need less."""
    seconds, state.seconds, state.reports = state.seconds, 0, state.reports + 1
    state.baseline_error_kw += gap_kw * min(seconds / BASELINE_SECONDS, 0.1)
    return -gap_kw * min(max(seconds / DUTY_SECONDS, 1 / (state.reports + 5)), 0.3)


@compiled
def _change_and_level(block: Any, k: int) -> tuple[np.float32, np.float32]:
    kw, on = block.kw[k], block.on[k]
    return kw * (on - block.was_on[k]), kw * (on - min(max(block.duty[k], ZERO), ONE))


@compiled_with(fastmath=True)
def _moments(particles: Array, means: Array, variances: Array) -> None:
    """Fill in the mean and the variance of the CHANGE and the LEVEL of each unit of one fleet, (2, N)."""
    for unit in range(len(particles)):
        changes = change_squares = levels = level_squares = ZERO
        for b in range(particles.shape[1]):
            block = particles[unit, b]
            for k in range(WIDTH):
                weight, (change, level) = block.weight[k], _change_and_level(block, k)
                changes += weight * change
                change_squares += weight * change * change
                levels += weight * level
                level_squares += weight * level * level
        means[CHANGE, unit], means[LEVEL, unit] = changes, levels
        variances[CHANGE, unit] = max(change_squares - changes * changes, ZERO)
        variances[LEVEL, unit] = max(level_squares - levels * levels, ZERO)


@compiled_with(fastmath=True)
def _weigh(blocks: Array, seen_change: tuple[float, float], seen_level: tuple[float, float], gain: float) -> None:
    """Multiply each weight by (1 + z²/7)⁻⁴, where z is the particle's distance in σ from the two (mean, variance) seen.

    The filter has taken in only the share `gain` of the surprise. So the rest of what sets a particle's change apart
    from its unit's mean stays in `on − was_on`, for the next reports to judge.
    """
    change_kw, per_change = np.float32(seen_change[0]), ONE / (TAILS * np.float32(seen_change[1]))
    level_kw, per_level = np.float32(seen_level[0]), ONE / (TAILS * np.float32(seen_level[1]))
    weights = changes = ZERO
    for b in range(len(blocks)):
        block = blocks[b]
        for k in range(WIDTH):
            change, level = _change_and_level(block, k)
            misfit = ONE + per_change * (change - change_kw) ** 2 + per_level * (level - level_kw) ** 2
            weight = block.weight[k] / min(misfit, WORST_MISFIT) ** 4
            block.weight[k] = weight
            weights += weight
            changes += weight * change
    for b in range(len(blocks)):
        block = blocks[b]
        for k in range(WIDTH):
            apart = block.on[k] - block.was_on[k] - changes / weights / block.kw[k]
            block.was_on[k] = block.on[k] - np.float32(1 - gain) * apart
            block.weight[k] = block.weight[k] / weights + LEAST_WEIGHT
