"""The heat in a house's air and mass, stepped exactly. A house without a mass has 0 for the three mass terms.

Both temperatures are counted from where they rest while the air is at the desired temperature.
"""

from typing import NamedTuple

import numpy as np

from setpoint_gym.checks import Array
from setpoint_gym.compiled import compiled
from setpoint_gym.fleets.kernels import ONE, ZERO
from setpoint_gym.fleets.kernels.switches import ComingRound


class Envelopes(NamedTuple):
    """Each house's constants. A rate is the share of a difference in temperature that is made up in a round."""

    balance: Array
    """The outdoor temperature at which the house stays as desired with its unit off."""
    reach: Array
    """See `Houses.reach`."""
    rated_kw: Array
    air_rate: Array
    """From the air to the temperature at which the house would settle."""
    mass_rate: Array
    """From the mass to the same."""
    air_to_mass_rate: Array
    mass_to_air_rate: Array
    idle_air: Array
    """The °C above the desired temperature that the ideal house holds. It is 0 unless a thermostat overshoots."""


class Heat(NamedTuple):
    """What the round's weather means to each house, and the temperatures that only its physics knows."""

    settling: Array
    """Where the house would settle with its unit off."""
    mass_effect: Array
    """The °C that a whole round of running takes off the mass."""
    mass: Array
    ideal_air: Array
    ideal_mass: Array


@compiled
def next_round(
    weather: Array, houses: Envelopes, heat: Heat, air: Array, running: Array, coming: ComingRound, with_ideal: bool
) -> None:
    """Finish the round in which the units ran for the shares `running`, and fill in `coming` for the next one."""
    cool_mass(heat, running)
    meet_weather(weather, houses, heat, coming)
    if with_ideal:
        step_ideal_houses(houses, heat, coming)
    coast(houses, heat, air, coming)


@compiled
def cool_mass(heat: Heat, running: Array) -> None:
    for i in range(len(running)):
        heat.mass[i] -= heat.mass_effect[i] * running[i]


@compiled
def meet_weather(weather: Array, houses: Envelopes, heat: Heat, coming: ComingRound) -> None:
    """Work out what each unit does in this weather, and the duty that holds a settled house as desired.

    `weather` has a row for each sub-environment: the °C outdoors, and the factors on the thermal and electric power.
    """
    n_loads = len(houses.reach) // len(weather)
    for env in range(len(weather)):
        outdoor, capacity_factor, power_factor = weather[env, 0], weather[env, 1], weather[env, 2]
        # Unsigned indices cannot count from the end, which leaves numba no branch to add.
        for i in range(np.uint64(env * n_loads), np.uint64((env + 1) * n_loads)):
            settling, reach = outdoor - houses.balance[i], houses.reach[i] * capacity_factor
            heat.settling[i] = settling
            heat.mass_effect[i] = houses.mass_rate[i] * houses.reach[i] * capacity_factor
            coming.effect[i] = houses.air_rate[i] * reach
            coming.rated_kw[i] = houses.rated_kw[i] * power_factor
            coming.idle_duty[i] = min(max(settling / reach, ZERO), ONE)


@compiled
def coasted(
    own: np.float32, other: np.float32, settling: np.float32, rate: np.float32, coupling: np.float32
) -> np.float32:
    """Return the temperature of the air, or of the mass, after a round with the unit off."""
    return own + (rate * (settling - own) + coupling * (other - own))


@compiled
def step_ideal_houses(houses: Envelopes, heat: Heat, coming: ComingRound) -> None:
    """Run each ideal house at the duty that brings its air nearest to `idle_air`. That is the idle duty."""
    for i in range(len(heat.settling)):
        air, mass, settling, effect = heat.ideal_air[i], heat.ideal_mass[i], heat.settling[i], coming.effect[i]
        next_air = coasted(air, mass, settling, houses.air_rate[i], houses.air_to_mass_rate[i])
        next_mass = coasted(mass, air, settling, houses.mass_rate[i], houses.mass_to_air_rate[i])
        duty = min(max((next_air - houses.idle_air[i]) / effect, ZERO), ONE)
        heat.ideal_air[i], heat.ideal_mass[i] = next_air - effect * duty, next_mass - heat.mass_effect[i] * duty
        coming.idle_duty[i] = duty


@compiled
def coast(houses: Envelopes, heat: Heat, air: Array, coming: ComingRound) -> None:
    """Work out the round with the unit off. The mass moves at once, and `cool_mass` adds what the unit does to it."""
    for i in range(len(air)):
        air_now, mass, settling = air[i], heat.mass[i], heat.settling[i]
        coming.coasting[i] = coasted(air_now, mass, settling, houses.air_rate[i], houses.air_to_mass_rate[i])
        heat.mass[i] = coasted(mass, air_now, settling, houses.mass_rate[i], houses.mass_to_air_rate[i])
