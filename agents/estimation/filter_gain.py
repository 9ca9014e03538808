"""The tracker's filter gain, chosen by the link and the kind of load.

As in a Kalman filter, it is the share of the innovation (reported minus expected total) that the estimate takes in.
"""

import math
from typing import NamedTuple

import numpy as np

from setpoint_gym.device_facts import device_facts
from setpoint_gym.task import Task

MISS_SHARE = 0.03  # of the setpoint's scale: by how much the total changes in a round, beyond what was expected
WANDER_SECONDS = 300  # in about this time, on/off units change the total by as much as it wanders in all
WIDE_SPREAD_ROUNDS = 30
WATER_HEATER_GAIN = 0.35
WAKING_GAIN = 0.1  # a paused car answers late, and to chase that pauses the cars again
LOCKED_GAIN = 0.5  # where the total wanders by as much as the setpoint's scale
# With the lockouts modelled, a quick loop can cancel the total's wandering. A slow one answers after that has reversed,
# so it only corrects a lasting error.
QUICK_LOOP_SECONDS, QUICK_LOCKOUT_SECONDS = 70, 300
QUICK_FACTOR, SLOW_FACTOR = 2.5, 0.05


class GainTuning(NamedTuple):
    """The gain begins at `first`, and each report moves it by about `step`, between `least` and `most`."""

    first: float = 0.8
    least: float = 0.15
    most: float = 1.0
    step: float = 0.02


def gain_tuning(task: Task, most: float = 1.0) -> GainTuning:
    """Begin no higher than the meter's noise allows, and move in proportion."""
    usual = GainTuning()
    first = min(usual.first, kalman_gain(task), most)
    return GainTuning(first, min(usual.least, first / 2), most, usual.step * first / usual.first)


def kalman_gain(task: Task) -> float:
    """Return the steady-state Kalman gain if the total walks at random, and is read with the noise of `task.link`."""
    walk_variance = (MISS_SHARE * task.setpoint_scale) ** 2 + wander_kw(task) ** 2 * task.step_seconds / WANDER_SECONDS
    return 2 / (1 + math.sqrt(1 + 4 * noise_kw(task) ** 2 / max(walk_variance, 1e-12)))


def noise_share(task: Task) -> float:
    """Return the share of an innovation that is the meter's noise, or 0 where that is the smaller part."""
    share = 1 - kalman_gain(task)
    return share if share > 0.5 else 0.0


def largest_gain(task: Task) -> float:
    """Return the largest gain that pays for one shared signal. Over a late link, an error has partly passed by itself.

    Locked units also answer late, which looks like an error, and to chase that overshoots. So with lockouts, the gain
    goes by how much the fleet wanders, and is less where a move is easier to make than to take back.
    """
    if not _has_lockouts(task):
        is_delayed = task.link.meter_delay_seconds or task.link.command_delay_seconds
        if is_delayed and device_facts(task).wake_seconds:
            return WAKING_GAIN
        return WATER_HEATER_GAIN if device_facts(task).is_water_heater and is_delayed else 1.0
    up_kw, down_kw = task.nominal_range_kw
    symmetry = 4 * up_kw * down_kw / (up_kw + down_kw) ** 2
    gain = LOCKED_GAIN * symmetry * wander_kw(task) / max(task.setpoint_scale, 1e-9)
    if models_lockouts(task):
        link = task.link
        loop_seconds = link.meter_delay_seconds + link.meter_interval_seconds / 2 + np.mean(link.command_delay_seconds)
        is_quick = loop_seconds <= QUICK_LOOP_SECONDS and device_facts(task).lockout_seconds <= QUICK_LOCKOUT_SECONDS
        gain *= QUICK_FACTOR if is_quick else SLOW_FACTOR
    return min(max(gain, lockout_caution(task)), 1.0)


def models_lockouts(task: Task) -> bool:
    """Tell whether a shared signal's lag behind the lockouts is worked out by a `LockoutModel`."""
    return _has_lockouts(task) and not device_facts(task).is_water_heater


def lockout_caution(task: Task) -> float:
    """Return from 0 to 1 how far a loop with lockouts is kept calm by small moves, and not by a low gain.

    Small moves also slow the answer to the setpoint, so they are for delays that differ widely, or were not promised.
    """
    if not _has_lockouts(task):
        return 0.0
    if not task.link.is_late(task.step_seconds):
        return 1.0
    spread_rounds = float(np.ptp(task.link.command_delay_seconds)) / task.step_seconds
    return min((spread_rounds / WIDE_SPREAD_ROUNDS) ** 2, 1.0)


def noise_kw(task: Task) -> float:
    """Return σ of the meter's error on the total."""
    return task.link.meter_noise * sum(task.nominal_range_kw)


def wander_kw(task: Task) -> float:
    """Return σ of the total of on/off units that cycle independently, or 0 for other loads."""
    return math.sqrt(math.prod(task.nominal_range_kw) / task.n_loads) if device_facts(task).switching else 0.0


def _has_lockouts(task: Task) -> bool:
    return device_facts(task).switching and device_facts(task).lockout_seconds > task.step_seconds
