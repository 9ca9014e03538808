"""The heat in a water heater's tank, which is one well-mixed volume, and the taps that draw from it."""

from typing import NamedTuple

import numpy as np

from setpoint_gym.checks import Array
from setpoint_gym.compiled import compiled
from setpoint_gym.fleets.kernels import ONE, ZERO
from setpoint_gym.fleets.kernels.switches import ComingRound, allowed_shares


class Taps(NamedTuple):
    """Litres are of water as it is used, mixed from hot and cold."""

    daily_litres: Array
    litres_left: Array
    """What the draws under way still take."""
    litres_per_second: Array
    litres: Array
    """Asked for in the last round."""
    litres_lacking: Array


class Tanks(NamedTuple):
    """Temperatures are in °C above the desired one."""

    volume_litres: Array
    heating_per_second: Array
    """°C that the element adds."""
    loss_per_second: Array
    """The share of its lead over the room that the tank loses."""
    room: Array
    inlet: Array
    calling: Array
    """1 from when the tank falls below its band until it reaches the top."""


class Draws(NamedTuple):
    """A table of equally likely draws."""

    litres: Array
    litres_per_second: Array


@compiled
def look_ahead(
    uniform: Array,
    chance_per_litre: Array,
    draws: Draws,
    tanks: Tanks,
    taps: Taps,
    band: Array,
    deviation: Array,
    coming: ComingRound,
    seconds: float,
    rise: np.float32,
) -> None:
    open_taps(uniform, chance_per_litre, taps, draws)
    coast(tanks, taps, deviation, coming, np.float32(seconds), rise)
    call_for_heat(tanks, band, coming)


@compiled
def as_uniform(bits: Array) -> Array:
    """Return the float32 numbers in [0, 1) that NumPy makes of these 32-bit draws."""
    flat_bits, uniform = bits.ravel(), np.empty(bits.size, np.float32)
    for i in range(len(uniform)):
        uniform[i] = np.float32(np.int32(flat_bits[i] >> 8)) * np.float32(2**-24)
    return uniform.reshape(bits.shape)


@compiled
def open_taps(uniform: Array, chance_per_litre: Array, taps: Taps, draws: Draws) -> None:
    """Begin a draw where the uniform number (batch, N) is below the chance of one. How far below picks the draw."""
    batch, n_loads = uniform.shape
    for env in range(batch):
        numbers, daily_litres, own_chance = uniform[env], taps.daily_litres[env * n_loads :], chance_per_litre[env]
        for load in range(n_loads if any_below(numbers, own_chance, daily_litres) else 0):
            chance = own_chance * daily_litres[load]
            if numbers[load] < chance:  # rare, so this branch costs little
                i, share = env * n_loads + load, numbers[load] / chance
                pick = min(int(share * len(draws.litres)), len(draws.litres) - 1)
                already = taps.litres_per_second[i] if taps.litres_left[i] > ZERO else ZERO
                taps.litres_per_second[i] = max(already, draws.litres_per_second[pick])
                taps.litres_left[i] += draws.litres[pick]


@compiled
def any_below(numbers: Array, chance_per_litre: np.float32, daily_litres: Array) -> bool:
    """In most rounds no tap of a small fleet opens, and a loop without a branch finds that sooner."""
    found = False
    for i in range(len(numbers)):
        found |= numbers[i] < chance_per_litre * daily_litres[i]
    return found


@compiled
def coast(
    tanks: Tanks, taps: Taps, deviation: Array, coming: ComingRound, seconds: np.float32, rise: np.float32
) -> None:
    """Work out the round with the element off. Users want their water `rise` °C warmer than the inlet."""
    for i in range(len(deviation)):
        litres = min(taps.litres_left[i], taps.litres_per_second[i] * seconds)
        volume, before = tanks.volume_litres[i], deviation[i]
        # A hot tank's water is mixed with cold. A cooler one's is used as it is, at the temperature that it falls to.
        warmth = min(rise, max(before - tanks.inlet[i], ZERO) * volume / (volume + litres))
        lost = tanks.loss_per_second[i] * seconds * (before - tanks.room[i])
        coming.coasting[i] = before - lost - warmth * litres / volume
        coming.effect[i] = -tanks.heating_per_second[i] * seconds
        taps.litres_left[i] -= litres
        taps.litres[i], taps.litres_lacking[i] = litres, litres * (ONE - warmth / rise)


@compiled
def call_for_heat(tanks: Tanks, band: Array, coming: ComingRound) -> None:
    """Set the idle duty as a plain thermostat would: on at the bottom of the band, and off at the top."""
    for i in range(len(band)):
        least, most = allowed_shares(coming.coasting[i], coming.effect[i], band[i])
        calling = ONE if least > ZERO else tanks.calling[i]
        coming.idle_duty[i] = calling
        tanks.calling[i] = calling * (ONE if most >= ONE else ZERO)


@compiled
def heat_between_crossings(
    was_calling: Array, band: Array, coming: ComingRound, deviation: Array, running: Array
) -> None:
    """Finish a long idle round, in which an element starts and stops as its tank crosses the edges of the band."""
    for i in range(len(band)):
        coasting, effect = coming.coasting[i], coming.effect[i]
        since_bottom = min((-band[i] - coasting) / max(deviation[i] - coasting, np.float32(1e-9)), ONE)
        until_top = (coasting - band[i]) / effect
        running[i] = min(ONE if was_calling[i] > ZERO else since_bottom, until_top) * coming.idle_duty[i]
        deviation[i] = coasting - effect * running[i]


@compiled
def scale_duties(mean_duty: Array, factor: Array, duty: Array) -> None:
    """Set `duty` to the day's mean duty (batch, N) times each row's factor, but to at most 1."""
    for env in range(len(duty)):
        scale = factor[env]
        for i in range(duty.shape[1]):
            duty[env, i] = min(mean_duty[env, i] * scale, ONE)
