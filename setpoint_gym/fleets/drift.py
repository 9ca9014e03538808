"""The paper's air conditioners, with the two uncertainties that its introduction names: weather and people."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from setpoint_gym.checks import Array, check_number
from setpoint_gym.fleets.base import Loads
from setpoint_gym.fleets.kernels.drift import come_and_go, step_houses
from setpoint_gym.fleets.noise import NoisyResponse
from setpoint_gym.fleets.tcl import NOISE_BOUND_KW, TCLFleet
from setpoint_gym.fleets.thermal import Houses
from setpoint_gym.inputs.setpoints import Sinusoid
from setpoint_gym.streams import Blocks, RandomBits, Streams

DAY_SECONDS = 24 * 3600


@dataclass(frozen=True, kw_only=True)
class TCLDriftFleet(TCLFleet):
    """`SetpointTCLDrift-*-v0`: TCL's houses, whose responses follow the weather and vanish while a customer is away.

    Action: N signals in [−1, 1]. The fleet delivers Σ c·μ, above the baseline of the moment.
    Readings: `response` is c = c₀ + w, or the noise w alone for a customer who is away. `load_state` is θ − θ_d.
    Start: at a random hour, with every house at its desired temperature and `away_share` of the customers away.
    Arguments: see docs/fleets.md.
    """

    temperature_swing: float = 4.0
    away_share: float = 0.5
    away_hours: float = 8.0
    noise_on: str = field(default="response", init=False)

    name: ClassVar[str] = "TCLDrift"
    usual_sparsity_weight: ClassVar[float] = 7.5

    def __post_init__(self) -> None:
        check_number("temperature_swing", self.temperature_swing, least=0, most=100)
        check_number("away_share", self.away_share, least=0, most=1)
        check_number("away_hours", self.away_hours, above=0)
        if self.away_share == 1:
            raise ValueError("away_share=1 leaves no customer who follows the signal; it must be below 1")
        super().__post_init__()

    def draw(self, streams: Streams) -> "DriftingTCLs":
        return DriftingTCLs(self, streams)

    def outdoor_at(self, days: Array) -> Array:
        """Return the outdoor temperature that many days after its peak."""
        return self.outdoor + self.temperature_swing * np.cos(2 * np.pi * days)

    def daily_mean_response(self, houses: Houses) -> Array:
        """Return each house's response, averaged over a day and over its customer's absences."""
        hourly = [houses.response(outdoor) for outdoor in self.outdoor_at((np.arange(12) + 0.5) / 24)]  # half a cosine
        return (1 - self.away_share) * np.mean(hourly, axis=0)

    def nominal_response(self) -> tuple[float, ...]:
        return (float(self.daily_mean_response(self.typical_houses(self.mode)).mean()),)

    def limits(self) -> dict[str, tuple[float, float]]:
        deviation = self.largest_deviation(self.outdoor - self.temperature_swing, self.outdoor + self.temperature_swing)
        return super().limits() | {"load_state": (-deviation, deviation)}

    def public_settings(self) -> dict[str, Any]:
        changes = ("temperature_swing", "away_share", "away_hours")
        return super().public_settings() | {name: float(getattr(self, name)) for name in changes}

    def default_setpoint(self) -> Sinusoid:
        return Sinusoid(0.15 * self.n_loads)


def leave_and_return_chances(away_share: float, away_hours: float, step_seconds: float) -> tuple[float, float]:
    """Return the chances that a customer who is present is away a round later, and the reverse.

    They are those of a two-state Markov process in continuous time, looked at once a round.
    """
    forgotten = -math.expm1(-step_seconds / 3600 / (away_hours * (1 - away_share)))
    return away_share * forgotten, (1 - away_share) * forgotten


class DriftingTCLs(Loads):
    def __init__(self, fleet: TCLDriftFleet, streams: Streams) -> None:
        self._fleet, self._round = fleet, 0
        self.houses = houses = fleet.draw_houses(streams)
        self._parameters = np.array([houses.desired, houses.reach, houses.rate, houses.rated_kw], np.float32)
        self.response, self.state = np.zeros((2, *houses.desired.shape), np.float32)
        self._noise = NoisyResponse(streams("noise"), np.zeros_like(self.state), fleet.noise_std, NOISE_BOUND_KW)
        self._start_days = streams.uniform("weather", 1, (0, 1))[0]
        self._weather = Blocks(self._outdoor, len(streams))
        self.present = streams.uniform("away at first", fleet.n_loads, (0, 1))[0] >= fleet.away_share
        """Who follows the signal in the coming round."""
        self._draws = RandomBits(streams("away"), fleet.n_loads)
        chances = leave_and_return_chances(fleet.away_share, fleet.away_hours, fleet.step_seconds)
        self._thresholds = [round(chance * 2**32) for chance in chances]

    def step(self, signal: Array) -> Array:
        outdoor = self._weather.next()
        step_houses(signal, outdoor, self._parameters, self.present, self._noise.next(), self.state, self.response)
        come_and_go(self.present, self._draws.next(), *self._thresholds)
        self._round += 1
        return np.vecdot(self.response, signal)

    def response_moments(self) -> tuple[Array, float]:
        return self.present * self.houses.response(self._outdoor(self._round)), self._noise.variance

    def conditions(self) -> dict[str, Array]:
        return {"outdoor_temperature": self._outdoor(max(self._round - 1, 0))[:, 0]}

    @property
    def baseline_kw(self) -> Array:  # type: ignore[override]
        return self.houses.baseline_kw(self.conditions()["outdoor_temperature"][:, None]).sum(axis=1)

    @cached_property
    def flexibility_kw(self) -> Array:  # type: ignore[override]
        return self._fleet.daily_mean_response(self.houses).sum(axis=1)

    def _outdoor(self, first: int, count: int = 1) -> Array:
        """Return the outdoor temperature of those rounds, counted from 0, (batch, count)."""
        seconds = np.arange(first, first + count) * self._fleet.step_seconds
        return self._fleet.outdoor_at(self._start_days + seconds / DAY_SECONDS)
