"""The thermal model that the paper's and the field's air conditioners share."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from setpoint_gym.checks import Array, Range, check_name, checked_range
from setpoint_gym.fleets.base import Fleet
from setpoint_gym.streams import Streams

SIGNS = {"cooling": 1.0, "heating": -1.0}
# GridLAB-D's curves for an air conditioner, for each °C outdoors above the temperature at which it is rated.
RATED_AT, CAPACITY_LOSS, COP_LOSS = 35.0, 0.0093, 0.019
DERATED_BETWEEN = (5.0, 60.0)


def derating_factors(outdoor: Array | float) -> tuple[Array, Array]:
    """Return an air conditioner's cooling and electric power, as shares of those at 35 °C."""
    excess = np.clip(outdoor, *DERATED_BETWEEN) - RATED_AT
    capacity = 1 - CAPACITY_LOSS * excess
    return capacity, capacity * (1 + COP_LOSS * excess)


@dataclass(frozen=True)
class Houses:
    """Thermal parameters, in arrays of one shape."""

    desired: Array
    """θ_d, °C."""
    reach: Array
    """R·P: how many °C below the outdoor temperature a unit that never stops would settle. Negative for heating."""
    rate: Array
    """1 − b = 1 − exp(−h / RC): the share of the way to its settling temperature that a house goes in a round."""
    rated_kw: Array
    """p = P / COP."""
    warming: Array | float = 0.0
    """R × the gains: the °C by which people, appliances and sun warm a house whose unit is off."""
    derated: bool = False
    """Whether P and COP depend on the weather. `reach` and `rated_kw` are then those at 35 °C."""

    def factors(self, outdoor: Array | float) -> tuple[Array | float, Array | float]:
        """Return the factors on the thermal and on the electric power."""
        return derating_factors(outdoor) if self.derated else (1.0, 1.0)

    def power_kw(self, outdoor: Array | float) -> Array:
        """Return what a running unit draws."""
        return self.rated_kw * self.factors(outdoor)[1]

    def duty(self, outdoor: Array | float) -> Array:
        """Return m̄ = (θ_a − θ_d + warming) / RP, kept in [0, 1]."""
        return np.clip((outdoor - self.desired + self.warming) / (self.reach * self.factors(outdoor)[0]), 0, 1)

    def baseline_kw(self, outdoor: Array | float) -> Array:
        return self.power_kw(outdoor) * self.duty(outdoor)

    def margin(self, outdoor: Array | float) -> Array:
        """Return min(m̄, 1 − m̄): how far the duty can move both ways."""
        duty = self.duty(outdoor)
        return np.minimum(duty, 1 - duty)

    def response(self, outdoor: Array | float) -> Array:
        """Return c₀ = p·min(m̄, 1 − m̄)."""
        return self.power_kw(outdoor) * self.margin(outdoor)


@dataclass(frozen=True, kw_only=True)
class ThermalFleet(Fleet):
    """Parameter ranges of houses with one air conditioner or heat pump each."""

    resistance: Range = (1.5, 2.5)
    capacitance: Range = (8.0, 12.0)
    thermal_power_kw: Range = (10.0, 18.0)
    cop: Range = (2.5, 2.5)
    desired_temperature: Range = (20.0, 25.0)
    mode: str | None = None

    state_label: ClassVar[str] = "°C above desired"
    RANGES: ClassVar = ("resistance", "capacitance", "thermal_power_kw", "cop", "desired_temperature")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in self.RANGES:
            floor = -273.15 if name == "desired_temperature" else 0
            self._set(name, checked_range(name, getattr(self, name), above=floor))
        if self.mode is not None:
            check_name("mode", self.mode, SIGNS)

    def public_settings(self) -> dict[str, Any]:
        return {"mode": self.mode}

    def draw_houses(self, streams: Streams) -> Houses:
        ranges = [getattr(self, name) for name in self.RANGES]
        return self._houses(str(self.mode), *streams.uniform("fleet", self.n_loads, *ranges))

    def typical_houses(self, mode: str) -> Houses:
        """Return an even grid over the ranges, so that a mean over it is a mean over the fleets that can be drawn."""
        axes = []
        for name, points in zip(self.RANGES, (8, 1, 8, 3, 16), strict=True):
            low, high = getattr(self, name)
            axes.append(low + (high - low) * (np.arange(points) + 0.5) / points)
        return self._houses(mode, *(axis.ravel() for axis in np.meshgrid(*axes)))

    def largest_rated_kw(self) -> float:
        return float(np.max(self.thermal_power_kw) / np.min(self.cop))

    def largest_deviation(self, coldest: float, warmest: float) -> float:
        """Return a bound on |θ − θ_d| for outdoor temperatures in that range."""
        gap = max(warmest - np.min(self.desired_temperature), np.max(self.desired_temperature) - coldest)
        return float(gap + np.max(self.resistance) * np.max(self.thermal_power_kw))

    def _houses(self, mode: str, *parameters: Array) -> Houses:
        resistance, capacitance, power, cop, desired = parameters
        rate = -np.expm1(-self.step_seconds / 3600 / (resistance * capacitance))
        return Houses(desired, SIGNS[mode] * resistance * power, rate, power / cop)
