"""The heat in a house's air and mass, stepped exactly. A house without a mass has 0 for the three mass terms.

Both temperatures are counted from where they rest while the air is at the desired temperature.
"""

from typing import NamedTuple

from setpoint_gym.checks import Array
from setpoint_gym.compiled import compiled
from setpoint_gym.fleets.kernels import ONE, ZERO
from setpoint_gym.fleets.kernels.switches import Outlook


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


class Outdoors(NamedTuple):
    """The round's weather at each house."""

    temperature: Array
    capacity_factor: Array
    power_factor: Array


@compiled
def coast(houses: Envelopes, outdoors: Outdoors, air: Array, mass: Array, outlook: Outlook) -> None:
    """Work out the round with the unit off. `mass` moves at once, and `cool_mass` adds what the unit does to it."""
    for i in range(len(air)):
        settling, air_now, mass_now = outdoors.temperature[i] - houses.balance[i], air[i], mass[i]
        air_change = houses.air_rate[i] * (settling - air_now) + houses.air_to_mass_rate[i] * (mass_now - air_now)
        mass_change = houses.mass_rate[i] * (settling - mass_now) + houses.mass_to_air_rate[i] * (air_now - mass_now)
        outlook.coasting[i], mass[i] = air_now + air_change, mass_now + mass_change


@compiled
def rate_units(houses: Envelopes, outdoors: Outdoors, outlook: Outlook) -> None:
    """Work out what each unit does in this weather, and the duty that holds a settled house as desired."""
    for i in range(len(houses.reach)):
        reach = houses.reach[i] * outdoors.capacity_factor[i]
        outlook.effect[i] = houses.air_rate[i] * reach
        outlook.rated_kw[i] = houses.rated_kw[i] * outdoors.power_factor[i]
        outlook.idle_duty[i] = min(max((outdoors.temperature[i] - houses.balance[i]) / reach, ZERO), ONE)


@compiled
def hold_desired(outlook: Outlook, air: Array) -> None:
    """Run each unit at the duty that brings the air nearest to the desired temperature. That is the idle duty."""
    for i in range(len(air)):
        duty = min(max(outlook.coasting[i] / outlook.effect[i], ZERO), ONE)
        outlook.idle_duty[i], air[i] = duty, outlook.coasting[i] - outlook.effect[i] * duty


@compiled
def cool_mass(houses: Envelopes, outdoors: Outdoors, running: Array, mass: Array) -> None:
    for i in range(len(mass)):
        mass[i] -= houses.mass_rate[i] * houses.reach[i] * outdoors.capacity_factor[i] * running[i]
