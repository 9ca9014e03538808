"""The paper's thermostatically controlled loads, with the on/off control relaxed to a duty in [0, 1]."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from setpoint_gym.checks import Array, Range, check_name, check_number, checked_range
from setpoint_gym.fleets.base import Fleet, Loads
from setpoint_gym.fleets.noise import NoisyResponse
from setpoint_gym.fleets.thermal import HOUSE_PARAMETERS, SIGNS, Houses, even_grid, houses_from
from setpoint_gym.inputs.setpoints import Sinusoid
from setpoint_gym.streams import Streams
from setpoint_gym.task import Traits

NOISE_BOUND_KW = 1.0
DEFAULT_AMBIENT = {"cooling": 30.0, "heating": 5.0}


@dataclass(frozen=True, kw_only=True)
class TCLFleet(Fleet):
    """`SetpointTCL-*-v0`: θ' = bθ + (1 − b)(θ_a − mRP), with duty m = m̄ + μ·min(m̄, 1 − m̄).

    Action: N signals in [−1, 1]. The fleet delivers Σ (c₀ + w)·μ, with w truncated to ±1 kW.
    With `noise_on="power"` it delivers Σ (p + w)·m − p·m̄, so the noise moves the baseline too.
    Readings: `response` is c₀ + w, or else (p + w)·min(m̄, 1 − m̄). `load_state` is θ − θ_d in °C.
    Start: every house is at its desired temperature.
    Arguments: see docs/fleets.md.
    """

    noise_std: float = 0.5
    resistance: Range = (1.5, 2.5)
    capacitance: Range = (8.0, 12.0)
    thermal_power_kw: Range = (10.0, 18.0)
    cop: Range = (2.5, 2.5)
    desired_temperature: Range = (20.0, 25.0)
    mode: str = "cooling"
    ambient_temperature: float | None = None
    noise_on: str = "response"

    name: ClassVar[str] = "TCL"
    state_label: ClassVar[str] = "°C above desired"
    RANGES: ClassVar = tuple(HOUSE_PARAMETERS)
    traits: ClassVar[Traits] = Traits(stores="heat")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, limits in HOUSE_PARAMETERS.items():
            self._set(name, checked_range(name, getattr(self, name), **limits))
        check_name("mode", self.mode, SIGNS)
        check_name("noise_on", self.noise_on, ("response", "power"))
        check_number("ambient_temperature", self.outdoor)
        if self.nominal_response()[0] == 0:
            raise ValueError(
                f"at ambient_temperature={self.outdoor:g} every unit in mode={self.mode!r} is always off or always "
                "on, so the fleet has no flexibility; change the temperature or the mode"
            )

    @property
    def outdoor(self) -> float:
        return DEFAULT_AMBIENT[self.mode] if self.ambient_temperature is None else self.ambient_temperature

    def draw(self, streams: Streams) -> Loads:
        return TCLs(self, streams) if self.noise_on == "response" else NoisyPowerTCLs(self, streams)

    def draw_houses(self, streams: Streams) -> Houses:
        drawn = streams.uniform("fleet", self.n_loads, *(getattr(self, name) for name in self.RANGES))
        return houses_from(dict(zip(self.RANGES, drawn, strict=True)), self.mode, self.step_seconds)

    def typical_houses(self, mode: str) -> Houses:
        return houses_from(even_grid(*(getattr(self, name) for name in self.RANGES)), mode, self.step_seconds)

    def nominal_response(self) -> tuple[float, ...]:
        return (float(self.typical_houses(self.mode).response(self.outdoor).mean()),)

    def limits(self) -> dict[str, tuple[float, float]]:
        deviation = self.largest_deviation(self.outdoor, self.outdoor)
        return {
            "response": (-NOISE_BOUND_KW, self.largest_rated_kw() / 2 + NOISE_BOUND_KW),
            "load_state": (-deviation, deviation),
        }

    def peak_kw(self) -> float:
        return super().peak_kw() + (NOISE_BOUND_KW if self.noise_on == "power" else 0)

    def largest_rated_kw(self) -> float:
        return float(np.max(self.thermal_power_kw) / np.min(self.cop))

    def largest_deviation(self, coldest: float, warmest: float) -> float:
        """Return a bound on |θ − θ_d| for outdoor temperatures in that range."""
        gap = max(warmest - np.min(self.desired_temperature), np.max(self.desired_temperature) - coldest)
        return float(gap + np.max(self.resistance) * np.max(self.thermal_power_kw))

    def public_settings(self) -> dict[str, Any]:
        return {"mode": self.mode}

    def default_setpoint(self) -> Sinusoid:
        # The paper's 155 kW lies near the baseline of its own devices only.
        papers = self.outdoor == DEFAULT_AMBIENT["cooling"] and all(
            getattr(self, name) == getattr(TCLFleet, name) for name in (*self.RANGES, "mode")
        )
        if not papers:
            return Sinusoid(0.15 * self.n_loads)
        return Sinusoid(0.15 * self.n_loads, 1.55 * self.n_loads, self.largest_rated_kw() * self.n_loads)


class TCLs(Loads):
    def __init__(self, fleet: TCLFleet, streams: Streams) -> None:
        self.houses = houses = fleet.draw_houses(streams)
        duty, margin = houses.duty(fleet.outdoor), houses.margin(fleet.outdoor)
        self._mean_response = houses.rated_kw * margin
        self._noise = NoisyResponse(streams("noise"), self._mean_response, fleet.noise_std, NOISE_BOUND_KW)
        self.baseline_kw = (houses.rated_kw * duty).sum(axis=1)
        self.flexibility_kw = self._mean_response.sum(axis=1)
        self.response, self.state, self._change = (np.zeros(duty.shape, np.float32) for _ in range(3))
        self._rate, self._gain = houses.rate.astype(np.float32), (-houses.reach * margin).astype(np.float32)
        # Only a unit that is always on or always off drifts with no signal.
        offset = np.where(margin > 0, 0, fleet.outdoor - houses.desired - duty * houses.reach)
        self._offset = offset.astype(np.float32) if offset.any() else None

    def step(self, signal: Array) -> Array:
        self.response = self._noise.next()
        self._move_temperatures(signal)
        return np.vecdot(self.response, signal)

    def response_moments(self) -> tuple[Array, Array | float]:
        return self._mean_response, self._noise.variance

    def _move_temperatures(self, signal: Array) -> None:
        change = np.multiply(self._gain, signal, out=self._change)  # the deviation at which this signal would settle
        if self._offset is not None:
            change += self._offset
        change -= self.state
        change *= self._rate
        self.state += change


class NoisyPowerTCLs(TCLs):
    """The noise w is on each unit's rated power p, so a unit gives (p + w)·min(m̄, 1 − m̄)·μ + w·m̄."""

    def __init__(self, fleet: TCLFleet, streams: Streams) -> None:
        super().__init__(fleet, streams)
        self._duty, self._margin = self.houses.duty(fleet.outdoor), self.houses.margin(fleet.outdoor)
        self._noise = NoisyResponse(streams("noise"), np.zeros_like(self.state), fleet.noise_std, NOISE_BOUND_KW)

    def step(self, signal: Array) -> Array:
        noise = self._noise.next()
        self.response = (self._mean_response + noise * self._margin).astype(np.float32)
        self._move_temperatures(signal)
        return np.vecdot(self.response, signal) + np.vecdot(noise, self._duty)

    def response_moments(self) -> tuple[Array, Array]:
        return self._mean_response, self._noise.variance * self._margin**2

    def baseline_covariance(self) -> Array:
        return self._noise.variance * self._margin * self._duty
