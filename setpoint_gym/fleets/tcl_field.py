"""On/off air conditioners and heat pumps, as an aggregator meets them."""

import math
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from setpoint_gym.checks import Array, Range, check_flag, check_number
from setpoint_gym.fleets.base import Loads
from setpoint_gym.fleets.noise import NoisyResponse
from setpoint_gym.fleets.tcl import NOISE_BOUND_KW
from setpoint_gym.fleets.thermal import SIGNS, ThermalFleet
from setpoint_gym.inputs.series import flexible
from setpoint_gym.inputs.weather import DailyCycle, RecordedWeather, window_means
from setpoint_gym.streams import Blocks, Streams
from setpoint_gym.task import Traits

CARRIER_SECONDS = 900
OPT_OUT_SECONDS = 3600
LEAST_MARGIN = 0.05  # of the rated power; below it an episode has no flexibility worth bidding


@dataclass(frozen=True, kw_only=True)
class TCLFieldFleet(ThermalFleet):
    """`SetpointTCLField-*-v0`: units that switch on and off, keep their comfort band and protect their compressor.

    Action: N signals in [−1, 1]. The duty is m̄ at 0, and goes linearly to always on at +1 and always off at −1.
    Readings: `response` is c₀, or 0 for a customer who has opted out; `load_state` is θ − θ_d in °C; `load_power` is
    the kW drawn; `locked` is 1 if the unit cannot switch in the coming round.
    Start: the steady cycle that the units reach with no signal.
    Arguments: see docs/environments.md.
    """

    horizon: int = 720
    step_seconds: float = 10
    capacitance: Range = (1.5, 2.5)
    comfort_band: float = 0.5
    lockout_seconds: float = 180
    opt_out: float = 0.1
    switching: bool = True
    weather: Any = None
    outdoor: DailyCycle | RecordedWeather = field(init=False, repr=False)

    name: ClassVar[str] = "TCLField"
    traits: ClassVar[Traits] = Traits(overrides_signal=True, integral_gain=1.5)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("comfort_band", self.comfort_band, above=0)
        check_number("lockout_seconds", self.lockout_seconds, least=0, most=86400)
        check_number("opt_out", self.opt_out, least=0, most=1)
        check_flag("switching", self.switching)
        if self.switching and self.noise_std:
            raise ValueError(f"noise_std={self.noise_std} needs switching=False; on/off units have no response noise")
        self._choose_weather()

    def draw(self, streams: Streams) -> "FieldTCLs":
        return FieldTCLs(self, streams)

    def moments(self) -> Array:
        """Return a few times, in seconds, that stand for the whole episode in averages."""
        count = 4 if self.horizon * self.step_seconds <= 4 * 3600 else 25
        return (np.arange(count) + 0.5) / count * self.horizon * self.step_seconds

    def nominal_response(self) -> tuple[float, ...]:
        return (float(self.typical_houses(str(self.mode)).response(self._typical_temperatures()).mean()),)

    def nominal_range_kw(self) -> tuple[float, float]:
        houses = self.typical_houses(str(self.mode))
        baseline_kw = self.n_loads * float((houses.rated_kw * houses.duty(self._typical_temperatures())).mean())
        return self.n_loads * float(houses.rated_kw.mean()) - baseline_kw, baseline_kw

    def limits(self) -> dict[str, tuple[float, float]]:
        deviation, rated = self.largest_deviation(*self.outdoor.extremes) + self.comfort_band, self.peak_kw()
        return {
            "response": (-NOISE_BOUND_KW, rated / 2 + NOISE_BOUND_KW),
            "load_state": (-deviation, deviation),
            "load_power": (0, rated),
            "locked": (0, 1),
        }

    def peak_kw(self) -> float:
        return self.largest_rated_kw()

    def default_setpoint(self) -> None:
        return None

    def public_settings(self) -> dict[str, Any]:
        names = ("mode", "switching", "comfort_band", "lockout_seconds")
        return {name: getattr(self, name) for name in names} | {"carrier_seconds": CARRIER_SECONDS}

    def _typical_temperatures(self) -> Array:
        return np.quantile(self.outdoor.typical(self.moments()), np.linspace(0.025, 0.975, 20))[:, None]

    def _choose_weather(self) -> None:
        """Settle `outdoor`, and `mode` if it is open: cooling if the weather allows it, or else heating."""
        series, cycle = None, DailyCycle()
        if isinstance(self.weather, Real):
            check_number("weather", self.weather, least=-90, most=60)
            cycle = DailyCycle((float(self.weather),) * 2, (0, 0))
        elif self.weather is not None and not (isinstance(self.weather, str) and self.weather == "synthetic"):
            from setpoint_gym.data import as_weather  # loads pandas, which the plain environments do without

            series = as_weather(self.weather)
        temperatures = cycle.typical(self.moments()) if series is None else series.values
        grid = np.linspace(temperatures.min(), temperatures.max(), 8 if series is None else 100)
        for mode in [self.mode] if self.mode else SIGNS:
            margins = np.interp(temperatures, grid, self.typical_houses(mode).margin(grid[:, None]).mean(axis=1))
            starts, means = np.zeros(1), margins.mean(keepdims=True)
            if series is not None:
                starts, means = window_means(series, margins, self.horizon * self.step_seconds)
            if (chosen := flexible(means, LEAST_MARGIN)).any():
                self._set("mode", mode)
                self._set("outdoor", cycle if series is None else RecordedWeather(series, starts[chosen]))
                return
        raise ValueError(
            f"the weather ({grid[0]:.1f} to {grid[-1]:.1f} °C) offers no episode with flexibility for "
            f"{self.mode or 'cooling or heating'}: the units would be nearly always off or always on; "
            "choose other weather, mode or desired_temperature"
        )


class FieldTCLs(Loads):
    def __init__(self, fleet: TCLFieldFleet, streams: Streams) -> None:
        self._fleet, self._round = fleet, 0
        self.houses = houses = fleet.draw_houses(streams)
        shape = houses.desired.shape
        self._period = max(1, round(CARRIER_SECONDS / fleet.step_seconds))
        self._lockout = math.ceil(fleet.lockout_seconds / fleet.step_seconds - 1e-9)
        self._rethink = max(1, round(OPT_OUT_SECONDS / fleet.step_seconds))

        self._weather = fleet.outdoor.start(streams)
        self._outdoor = Blocks(self._outdoor_rounds, len(streams))
        moments = self._weather(fleet.moments()).T
        self.flexibility_kw = np.mean([houses.response(each[:, None]).sum(axis=1) for each in moments], axis=0)

        # Every customer decides afresh once an hour, each at their own minute.
        self._customers = streams("customers")
        phase, turn = np.stack([rng.random((2, fleet.n_loads)) for rng in self._customers], axis=1)
        turn = (turn.ravel() * self._rethink).astype(int)
        self._by_turn = np.argsort(turn)
        self._turn_starts = np.searchsorted(turn[self._by_turn], np.arange(self._rethink + 1))
        self._opted_out = self._draw_opt_outs()

        parameters = [houses.desired, houses.reach, houses.rate, houses.rated_kw, phase * self._period]
        self._parameters, self._units = np.array(parameters, np.float32), np.zeros((3, *shape), np.float32)
        self.response, self._power, self._no_noise = np.zeros((3, *shape), np.float32)
        self._round_totals, self._totals = np.zeros((2, 3, len(streams)))
        noisy = fleet.noise_std > 0
        self._noise = (
            NoisyResponse(streams("noise"), self._no_noise, fleet.noise_std, NOISE_BOUND_KW) if noisy else None
        )
        self._settle(self._weather(np.zeros(1)))

    def step(self, signal: Array) -> Array:
        minute = self._round % self._rethink
        if minute == 0:
            self._next_opted_out = self._draw_opt_outs()
        deciding = self._by_turn[self._turn_starts[minute] : self._turn_starts[minute + 1]]
        self._opted_out.put(deciding, self._next_opted_out.take(deciding))
        self._play(signal, self._noise.next() if self._noise else self._no_noise, self._outdoor.next(), self._round)
        self._round += 1
        self._totals += self._round_totals
        return self._round_totals[0]

    def readings(self) -> dict[str, Array]:
        return super().readings() | {"load_power": self._power, "locked": self._units[2] > 0}

    def totals(self) -> dict[str, Array]:
        hours, (_, switches, outside) = self._fleet.step_seconds / 3600, self._totals / self._fleet.n_loads
        return {"switches_per_hour": switches / (self._round * hours), "degree_hours": outside * hours}

    def _play(self, signal: Array, noise: Array, outdoor: Array, round_: int) -> None:
        from setpoint_gym.fleets.kernels import step_houses  # loads numba

        clock = map(np.float32, (round_ % self._period, self._period, self._fleet.comfort_band, self._lockout))
        inputs = np.ascontiguousarray(signal), np.ascontiguousarray(noise), outdoor.astype(np.float32)
        outputs = self.response, self._power, self._round_totals
        step_houses(
            *inputs, self._parameters, self._opted_out, self._units, *clock, bool(self._fleet.switching), *outputs
        )
        self.state = self._units[0]

    def _settle(self, outdoor: Array) -> None:
        """Put each house on the cycle that its carrier repeats, then play two periods for the band and lockout."""
        houses, period, duty = self.houses, self._period, self.houses.duty(outdoor)
        on_rounds = duty * period
        phase = (self._parameters[4] + on_rounds / 2) % period  # counted from the start of a pulse
        position = np.floor(phase)
        swing = np.zeros_like(duty)
        if self._fleet.switching:
            on_rounds = np.ceil(on_rounds - (phase - position)).clip(0, period)
            shortest = min(self._lockout, period / 2)
            on_rounds = np.where(
                (on_rounds > 0) & (on_rounds < period), on_rounds.clip(shortest, period - shortest), on_rounds
            )
            share = on_rounds / period
            swing = share * position - np.minimum(position, on_rounds) + on_rounds * (1 - share) / 2
            self._units[1] = (position > 0) & (position <= on_rounds)
        level = outdoor - houses.desired - houses.reach * on_rounds / period
        held = level.clip(-self._fleet.comfort_band, self._fleet.comfort_band)
        # A unit that cannot keep up settles where its power leaves it.
        overwhelmed = (duty == 0) | (duty == 1)
        self._units[0] = np.where(overwhelmed, level, held) + houses.rate * houses.reach * swing
        for round_ in range(2 * period if self._fleet.switching else 1):
            self._play(self._no_noise, self._no_noise, outdoor[:, 0], round_)

    def _draw_opt_outs(self) -> Array:
        draws = np.stack([rng.random(self._fleet.n_loads) for rng in self._customers])
        return (draws < self._fleet.opt_out).astype(np.float32)

    def _outdoor_rounds(self, first: int, count: int) -> Array:
        return self._weather((np.arange(first, first + count) + 0.5) * self._fleet.step_seconds)
