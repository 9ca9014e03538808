"""A house with a thermal mass: Ca·Ta′ = (To − Ta)/R + (Tm − Ta)/Rm + Q and Cm·Tm′ = (Ta − Tm)/Rm, solved exactly."""

import numpy as np

from setpoint_gym.checks import Array


class TwoNodes:
    """The system has a quick mode, in which air and mass even out, and a slow one in which they move together.

    All rates are per hour.
    """

    def __init__(self, resistance: Array, capacitance: Array, mass_resistance: Array, mass_capacitance: Array) -> None:
        self._air_to_outdoors = 1 / (resistance * capacitance)
        self._air_to_mass = 1 / (mass_resistance * capacitance)
        self.mass_to_air = 1 / (mass_resistance * mass_capacitance)
        total = self._air_to_outdoors + self._air_to_mass + self.mass_to_air
        product = self._air_to_outdoors * self.mass_to_air
        self.quick = (total + np.sqrt(total**2 - 4 * product)) / 2
        self.slow = product / self.quick

    @property
    def quick_share(self) -> Array:
        """The share of the air's whole answer to a step in power that comes in the quick mode."""
        return (self._air_to_outdoors - self.slow) / (self.quick - self.slow)

    def round_rates(self, hours: float) -> dict[str, Array]:
        """Return the rates of `Envelopes` for a round of that length: exp(A·hours), by Sylvester's formula."""
        slow_way, quick_way = -np.expm1(-self.slow * hours), -np.expm1(-self.quick * hours)
        coupling_hours = (quick_way - slow_way) / (self.quick - self.slow)
        mass_rate = slow_way - self.slow * coupling_hours
        return {
            "air_rate": mass_rate + self._air_to_outdoors * coupling_hours,
            "mass_rate": mass_rate,
            "air_to_mass_rate": self._air_to_mass * coupling_hours,
            "mass_to_air_rate": self.mass_to_air * coupling_hours,
        }
