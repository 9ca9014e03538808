"""Houses with an on/off air conditioner or heat pump: their arguments, the Pilot's defaults, and their rounds."""

import warnings
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from setpoint_gym.checks import Array, Range, check_flag, check_name, check_number, checked_range
from setpoint_gym.fleets.cycles import Cycles, through_lag
from setpoint_gym.fleets.devices import Limits, Parameters, Span, cell_name, column, span_of
from setpoint_gym.fleets.field import PILOT_LINK, Expected
from setpoint_gym.fleets.kernels import flat
from setpoint_gym.fleets.kernels.houses import Envelopes, Heat, next_round
from setpoint_gym.fleets.kernels.thermostats import RoomThermostats, mean_air, run_houses
from setpoint_gym.fleets.switching import SwitchingFleet, SwitchingLoads, moments_between
from setpoint_gym.fleets.thermal import HOUSE_PARAMETERS, SIGNS, Houses, derating_factors, even_grid, houses_from
from setpoint_gym.fleets.two_nodes import TwoNodes
from setpoint_gym.inputs.series import flexible
from setpoint_gym.inputs.setpoints import Rounds
from setpoint_gym.inputs.synthetic import is_synthetic
from setpoint_gym.inputs.timing import NoFlexibilityError
from setpoint_gym.inputs.weather import DailyCycle, RecordedWeather, Temperatures, window_means
from setpoint_gym.link import Link
from setpoint_gym.streams import Blocks, Streams

LEAST_MARGIN = 0.05  # of the rated power; below it an episode has no flexibility worth bidding
THERMOSTAT_SETTINGS = ("hysteresis_degrees", "sensor_lag_seconds")
NOTABLE_BIAS = 0.05  # of the flexibility; an idle fleet that is further from its baseline gets a warning


@dataclass(frozen=True, kw_only=True)
class TCLFieldFleet(SwitchingFleet):
    """`SetpointTCLField-*-v0`: units that switch on and off, keep their comfort band and protect their compressor.

    Action: N signals in [−1, 1]. The duty is m̄ at 0, and goes linearly to always on at +1 and always off at −1.
    With `control="thermostat"` the signal moves a thermostat's setting instead, and `load_state` is what that senses.
    Readings: `response` is c₀, or 0 for a customer who has opted out; `load_state` is θ − θ_d in °C; `load_power` is
    the kW drawn; `locked` is 1 if the unit cannot switch in the coming round.
    Start: the steady cycle that the units reach with no signal.
    Arguments: see docs/fleets.md.
    """

    resistance: Range = (1.5, 2.5)
    capacitance: Range = (1.5, 2.5)
    mass_capacitance: Range | None = None
    mass_resistance: Range | None = None
    gains_kw: Range = 0.0
    thermal_power_kw: Range = (10.0, 18.0)
    cop: Range = (2.5, 2.5)
    derating: bool = False
    desired_temperature: Range = (20.0, 25.0)
    comfort_band: Range = 0.5
    lockout_seconds: Range = 180
    exact_baseline: bool | None = None
    weather: Any = None
    mode: str | None = None
    hysteresis_degrees: float = 0.3
    sensor_lag_seconds: float = 480
    outdoor: DailyCycle | RecordedWeather = field(init=False, repr=False)

    name: ClassVar[str] = "TCLField"
    RANGES: ClassVar = tuple(HOUSE_PARAMETERS)
    OPTIONAL: ClassVar = ("mass_resistance", "mass_capacitance")
    PARAMETERS: ClassVar[dict[str, Limits]] = {
        **SwitchingFleet.PARAMETERS,
        **HOUSE_PARAMETERS,
        **{name: {"above": 0} for name in OPTIONAL},
        "gains_kw": {"least": 0},
    }
    OTHER_COLUMNS: ClassVar[dict[str, Limits]] = {"rated_kw": {"above": 0}}

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in self.RANGES:
            self._set(name, checked_range(name, getattr(self, name)))
        if self.mode is not None:
            check_name("mode", self.mode, SIGNS)
        if len(given := [name for name in self.OPTIONAL if name in self.spans]) == 1:
            raise ValueError(
                f"{given[0]} alone is half a thermal mass; give mass_capacitance and mass_resistance, or neither"
            )
        check_flag("derating", self.derating)
        if self.exact_baseline is None:
            self._set("exact_baseline", self.has_mass or self.has_thermostats)
        check_flag("exact_baseline", self.exact_baseline)
        if (warmest := self.spans["desired_temperature"].extremes[1]) > 45:
            warnings.warn(
                f"desired_temperature reaches {warmest:g} °C, too hot for a house; is it in °F?", stacklevel=2
            )
        self._check_thermostats()
        self._take_rated_power()
        self._choose_weather()
        if self.switching and not (self.exact_baseline or self.has_thermostats):
            self._warn_of_stretched_pulses()

    @property
    def has_mass(self) -> bool:
        return "mass_capacitance" in self.spans

    @property
    def is_recorded(self) -> bool:
        return isinstance(self.outdoor, RecordedWeather)

    def drawn(self, streams: Streams) -> dict[str, list[str]]:
        return {} if isinstance(self.weather, Real) else {"weather_start": self.outdoor.drawn(streams)}

    def draw(self, streams: Streams) -> "FieldTCLs":
        return (ThermostatHouses if self.has_thermostats else FieldTCLs)(self, streams)

    def draw_house_parameters(self, streams: Streams) -> Parameters:
        others = [name for name in self._house_parameters if name not in self.RANGES]
        values = self.draw_parameters(streams, "fleet", *self.RANGES)
        values += self.draw_parameters(streams, "fleet mass", *others)
        return dict(zip([*self.RANGES, *others], values, strict=True))

    def draw_houses(self, streams: Streams) -> Houses:
        return self.houses_from(self.draw_house_parameters(streams))

    def typical_houses(self, mode: str) -> Houses:
        """Return a sample of houses, so that a mean over it is a mean over the fleets that can be drawn."""
        if self.devices is None and not (self.has_mass or self.derating or self.spans["gains_kw"].high.any()):
            return self.houses_from(even_grid(*(getattr(self, name) for name in self.RANGES)), mode)
        names = self._house_parameters
        return self.houses_from(dict(zip(names, self.typical_parameters(*names), strict=True)), mode)

    def houses_from(self, parameters: Parameters, mode: str | None = None) -> Houses:
        return houses_from(parameters, str(mode or self.mode), self.step_seconds, self.derating)

    def two_nodes(self, parameters: Parameters) -> TwoNodes:
        return TwoNodes(*(parameters[name] for name in ("resistance", "capacitance", *self.OPTIONAL)))

    def nominal_response(self) -> tuple[float, ...]:
        return (float(self.typical_houses(str(self.mode)).response(self._typical_temperatures()).mean()),)

    def nominal_range_kw(self) -> tuple[float, float]:
        houses, outdoor = self.typical_houses(str(self.mode)), self._typical_temperatures()
        baseline_kw = self.n_loads * float(houses.baseline_kw(outdoor).mean())
        return self.n_loads * float(houses.power_kw(outdoor).mean()) - baseline_kw, baseline_kw

    def start_hours(self, streams: Streams) -> Array:
        return self.outdoor.start_hours(streams)

    def surroundings(self, streams: Streams) -> dict[str, Rounds]:
        return {"outdoor_temperature": partial(_mid_round_temperatures, self.outdoor.start(streams), self.step_seconds)}

    def surroundings_limits(self) -> dict[str, tuple[float, float]]:
        coldest, warmest = self.outdoor.extremes
        return {"outdoor_temperature": (coldest - 1, warmest + 1)}

    def expected(self, seconds: ArrayLike, outdoor_temperature: ArrayLike | None = None) -> Expected:
        """The houses are taken to have settled in each moment's weather, so stored heat is left out."""
        hour, houses = self.hour_at(seconds), self.typical_houses(str(self.mode))
        if self.start is None:
            outdoor, ended = np.full(len(hour), self._typical_temperatures().mean()), np.zeros(len(hour), bool)
        else:
            outdoor, ended = self.outdoor.expected(self.seconds_in_record(seconds))
        if outdoor_temperature is not None:
            outdoor[:] = outdoor_temperature
        expected = self.expected_of(hour, houses.power_kw(outdoor[:, None]), houses.baseline_kw(outdoor[:, None]))
        return expected._replace(outdoor_temperature=outdoor, ended=ended)

    def largest_rated_kw(self) -> float:
        return self._span(lambda houses: houses.rated_kw, "thermal_power_kw", "cop").extremes[1]

    def peak_kw(self) -> float:
        if not self._is_derated:
            return self.largest_rated_kw()
        # The slack covers rounding in float32.
        return 1.001 * self.largest_rated_kw() * float(derating_factors(np.linspace(*self.outdoor.extremes))[1].max())

    def largest_deviation(self, coldest: float, warmest: float) -> float:
        lowest, highest = self.spans["desired_temperature"].extremes
        capacity = derating_factors(coldest)[0] if self._is_derated else 1
        shift = self._span(
            lambda houses: capacity * abs(houses.reach) + houses.warming,
            *("resistance", "thermal_power_kw", "cop", "gains_kw"),
        )
        return float(max(warmest - lowest, highest - coldest) + shift.extremes[1])

    def deviation_limits(self) -> tuple[float, float]:
        deviation = self.largest_deviation(*self.outdoor.extremes) + self.spans["comfort_band"].extremes[1]
        return -deviation, deviation

    def public_settings(self) -> dict[str, Any]:
        usual = float(self._typical_temperatures().mean())
        settings: dict[str, Any] = {"mode": self.mode, "outdoor_temperature": usual}
        if self._is_derated:
            outdoor = np.arange(-10.0, 61, 5)
            capacity, power = derating_factors(outdoor)
            curves = {"outdoor_temperature": outdoor, "capacity": capacity, "power": power}
            settings["derating"] = {name: values.tolist() for name, values in curves.items()}
        if self.has_thermostats:
            settings |= {name: float(getattr(self, name)) for name in THERMOSTAT_SETTINGS}
        return settings | super().public_settings()

    def load_ranges(self) -> dict[str, tuple[Array, Array]]:
        """Return the ranges at the mean of the outdoor temperatures that episodes meet."""
        outdoor, names = float(self._typical_temperatures().mean()), self._house_parameters

        def facts(*values: Array) -> Array:
            parameters = dict(zip(names, values, strict=True))
            houses = self.houses_from(parameters)
            drift = self._drift(parameters, abs(houses.reach) * houses.factors(outdoor)[0])
            steady = houses.power_kw(outdoor), houses.duty(outdoor), houses.desired - houses.warming, houses.reach
            return np.array(np.broadcast_arrays(*steady, *drift))

        low, high = span_of(facts, *(self.spans[name] for name in names))
        keys = ["rated_kw", "duty", "balance_temperature", "reach_degrees"]
        keys += ["degrees_per_hour", "quick_degrees", "quick_seconds"]
        return dict(zip(keys, zip(low, high, strict=True), strict=True)) | super().load_ranges()

    def _drift(self, parameters: Parameters, reach: Array) -> tuple[Array | float, ...]:
        """Return what a switch does to the air: its slow °C an hour, and the °C and seconds of its quick change."""
        if not self.has_mass:
            return reach / (parameters["resistance"] * parameters["capacitance"]), 0, self.step_seconds
        nodes = self.two_nodes(parameters)
        return reach * (1 - nodes.quick_share) * nodes.slow, reach * nodes.quick_share, 3600 / nodes.quick

    @property
    def _is_derated(self) -> bool:
        return self.derating and self.mode == "cooling"

    @property
    def _house_parameters(self) -> list[str]:
        return [name for name in self.spans if name not in SwitchingFleet.PARAMETERS]

    def _span(self, quantity: Any, *varied: str) -> Span:
        """Return the range of a quantity of the houses that depends only on the parameters named."""
        fixed = {name: span.low for name, span in self.spans.items()}
        return span_of(
            lambda *values: quantity(self.houses_from(fixed | dict(zip(varied, values, strict=True)))),
            *(self.spans[name] for name in varied),
        )

    def _check_thermostats(self) -> None:
        check_number("hysteresis_degrees", self.hysteresis_degrees, above=0)
        check_number("sensor_lag_seconds", self.sensor_lag_seconds, least=0, most=86400)
        if not self.has_thermostats:
            for name in [name for name in THERMOSTAT_SETTINGS if getattr(self, name) != getattr(type(self), name)]:
                warnings.warn(f"{name} is not used; give control='thermostat' for it", stacklevel=2)
        elif self.hysteresis_degrees >= (band := self.spans["comfort_band"].extremes[0]):
            raise ValueError(
                f"hysteresis_degrees={self.hysteresis_degrees} must be below comfort_band={band:g}, "
                "because a signal moves the setting by their difference"
            )

    def _take_rated_power(self) -> None:
        """Let a row's `rated_kw` set its thermal power, or its COP if the row has a thermal power too."""
        rated_kw = np.array([np.nan]) if self.devices is None else column(self.devices, "rated_kw")
        self.spans["rated_kw"] = Span(rated_kw, rated_kw)
        if self.devices is not None:
            cop = column(self.devices, "thermal_power_kw") / rated_kw
            for row in np.flatnonzero(abs(cop / column(self.devices, "cop") - 1) > 0.05)[:1]:
                raise ValueError(
                    f"{cell_name(self.devices, row, 'cop')} is not thermal_power_kw / rated_kw = {cop[row]:.3g}; "
                    "correct it, or leave out one of the three"
                )
            self.spans["cop"] = self.spans["cop"].fixed_to(cop)

    def _typical_temperatures(self) -> Array:
        return np.quantile(self.outdoor.typical(self.moments()), np.linspace(0.025, 0.975, 20))[:, None]

    def _choose_weather(self) -> None:
        """Settle `outdoor`, and `mode` if it is open: cooling if the weather allows it, or else heating."""
        series, cycle = None, DailyCycle() if self.start is None else DailyCycle(start_hour=(self.start.hour,) * 2)
        if isinstance(self.weather, Real):
            check_number("weather", self.weather, least=-90, most=60)
            cycle = DailyCycle((float(self.weather),) * 2, (0, 0), cycle.start_hour)
        elif not is_synthetic(self.weather):
            from setpoint_gym.data import as_weather  # loads pandas, which the plain environments do without

            series = as_weather(self.weather, self.timezone)
        temperatures = cycle.typical(self.moments()) if series is None else series.values
        grid = np.linspace(temperatures.min(), temperatures.max(), 8 if series is None else 100)
        modes = [self.mode] if self.mode else list(SIGNS)
        for mode in modes:
            margins = np.interp(temperatures, grid, self.typical_houses(mode).margin(grid[:, None]).mean(axis=1))
            starts, means = np.zeros(1), margins.mean(keepdims=True)
            if series is not None:
                seconds = self.horizon * self.step_seconds
                starts, means = window_means(series, margins, seconds, self.window, self.start)
            if (chosen := flexible(means, LEAST_MARGIN)).any():
                self._set("mode", mode)
                self._set("outdoor", cycle if series is None else RecordedWeather(series, starts[chosen]))
                return
        self._set("outdoor", cycle if series is None else RecordedWeather(series, starts))
        raise self._no_flexibility(modes)

    def _no_flexibility(self, modes: list[str]) -> NoFlexibilityError:
        met, outdoor = self.outdoor.typical(self.moments()), self._typical_temperatures()
        when = "" if self.start is None else f" from start='{self.start}'"
        return NoFlexibilityError(
            f"the weather{when} ({met.min():.1f} to {met.max():.1f} °C) offers no episode with flexibility for "
            f"{' or '.join(modes)}: the units would be nearly always off or always on",
            self.n_loads * max(float(self.typical_houses(mode).baseline_kw(outdoor).mean()) for mode in modes),
            {"outdoor_temperature": float(met.mean())},
            advice="choose other weather, start, mode or desired_temperature",
        )

    def _warn_of_stretched_pulses(self) -> None:
        """A pulse or pause that the lockout stretches moves the house, until the edge of its band stops that."""
        houses, outdoor = self.typical_houses(str(self.mode)), self._typical_temperatures()
        band, lockout_seconds = (np.mean(self.spans[name]) for name in ("comfort_band", "lockout_seconds"))
        duty, shortest = houses.duty(outdoor), min(lockout_seconds / self.step_seconds / self.carrier_rounds, 0.5)
        stretch = np.where(houses.margin(outdoor) > 0, duty.clip(shortest, 1 - shortest) - duty, 0)
        most = band / abs(houses.reach)
        bias_kw = self.n_loads * float((houses.power_kw(outdoor) * stretch.clip(-most, most)).mean())
        flexibility_kw = self.n_loads * self.nominal_response()[0]
        if abs(bias_kw) > NOTABLE_BIAS * flexibility_kw:
            warnings.warn(
                f"in this weather the lockout stretches short {'pulses' if bias_kw > 0 else 'pauses'}, so with no "
                f"signal the fleet draws about {abs(bias_kw):.3g} kW {'more' if bias_kw > 0 else 'less'} than its "
                f"baseline ({abs(bias_kw) / flexibility_kw:.0%} of its flexibility); exact_baseline=True removes that",
                stacklevel=2,
            )


@dataclass(frozen=True, kw_only=True)
class TCLPilotFleet(TCLFieldFleet):
    """`SetpointTCLPilot-*-v0`: TCLField with two-node houses, mixed lockouts, derating and a real link.

    The house is GridLAB-D's default at 62 % of its size, ± 20 %. That size suits air conditioners as the Michigan
    testbed measured them: 1.8, 2.6 and 3.6 kW at the 10th, 50th and 90th percentile.
    """

    resistance: Range = (4.4, 6.6)
    capacitance: Range = (0.27, 0.40)
    mass_capacitance: Range | None = (1.1, 1.6)
    mass_resistance: Range | None = (0.28, 0.41)
    gains_kw: Range = (0.4, 2.4)
    thermal_power_kw: Range = (3.8, 9.0)
    cop: Range = 2.4
    comfort_band: Range = 1.0
    lockout_seconds: Range = (120, 300)
    derating: bool = True
    exact_baseline: bool | None = True

    name: ClassVar[str] = "TCLPilot"
    usual_link: ClassVar[Link] = PILOT_LINK


class FieldTCLs(SwitchingLoads):
    """With `exact_baseline`, each house has an ideal copy that holds the desired temperature whenever it can.

    The duty of that copy is the baseline. It shows that a house which the night has cooled needs nothing for a while.
    """

    _fleet: TCLFieldFleet

    def __init__(self, fleet: TCLFieldFleet, streams: Streams) -> None:
        super().__init__(fleet, streams, keeps_duty=bool(fleet.exact_baseline))
        self.coming = self.coming._replace(baseline_duty=self.coming.idle_duty)
        nodes = self._draw_houses(streams)
        self._weather = fleet.outdoor.start(streams)
        rounds = partial(_weather_of_rounds, self.houses, self._weather, fleet.step_seconds)
        self._coming_weather = Blocks(rounds, 3 * len(streams))
        moments = self._weather(fleet.moments()).T
        self.flexibility_kw = np.mean([self.houses.response(each[:, None]).sum(axis=1) for each in moments], axis=0)
        self._settle(self._weather(np.zeros(1)), nodes)
        self.baseline_kw = self.summed_baseline_kw()
        self._turn_to_next_round()

    def step(self, signal: Array) -> Array:
        delivered_kw = super().step(signal)
        self._turn_to_next_round()
        return delivered_kw

    def coming_baseline_kw(self) -> Array:
        return self.summed_baseline_kw()

    def flexibility_between(self, edges: Array) -> Array:
        houses, moments = self.houses, moments_between(edges)
        deviation, flexibility_kw = houses.settled(self._weather(edges[:1])), []
        for outdoor, seconds in zip(self._weather(moments.ravel()).T, np.diff(edges).repeat(4) / 4, strict=True):
            duty = houses.duty(outdoor := outdoor[:, None])
            if self._fleet.exact_baseline:
                duty, deviation = houses.hold(deviation, outdoor, seconds / self._fleet.step_seconds)
            flexibility_kw.append((houses.power_kw(outdoor) * np.minimum(duty, 1 - duty)).sum(axis=1))
        return np.reshape(flexibility_kw, (*moments.shape, -1)).mean(axis=1).T

    def _turn_to_next_round(self) -> None:
        """The coming round is worked out as soon as a round is over, so that its baseline is known."""
        self._look_at(self._coming_weather.next(), with_ideal=bool(self._fleet.exact_baseline))

    def _look_at(self, weather: Array, with_ideal: bool) -> None:
        air, running = self.units.deviation, self.units.running
        next_round(weather.copy(), self._envelopes, self._heat, air, running, self.coming, with_ideal)

    def conditions(self) -> dict[str, Array]:
        seconds = max(self._round - 0.5, 0) * self._fleet.step_seconds
        return {"outdoor_temperature": self._weather(np.array([seconds]))[:, 0]}

    def _draw_houses(self, streams: Streams) -> TwoNodes | None:
        """Return the houses' two-node model, if they have a mass."""
        fleet, parameters = self._fleet, self._fleet.draw_house_parameters(streams)
        nodes = fleet.two_nodes(parameters) if fleet.has_mass else None
        self.houses = houses = fleet.houses_from(parameters)
        constants = {"balance": houses.desired - houses.warming, "reach": houses.reach, "rated_kw": houses.rated_kw}
        constants |= nodes.round_rates(fleet.step_seconds / 3600) if nodes else {"air_rate": houses.rate}
        self._envelopes = Envelopes(*(flat(constants.get(name, 0), self.shape) for name in Envelopes._fields))
        return nodes

    def _settle(self, outdoor: Array, nodes: TwoNodes | None) -> None:
        """Put each house on the cycle that its carrier repeats, then play two periods for the band and lockout."""
        houses, period, band = self.houses, self._fleet.carrier_rounds, self.units.band.reshape(self.shape)
        duty, reach = houses.duty(outdoor), houses.reach * houses.factors(outdoor)[0]
        share, rounds_behind = self._join_cycles(duty) if self._fleet.switching else (duty, 0)
        level = outdoor - houses.desired + houses.warming - reach * share
        # A unit that cannot keep up, or is not needed, settles where that leaves it.
        level = np.where((duty == 0) | (duty == 1), level, level.clip(-band, band))
        air = level + houses.rate * reach * rounds_behind
        self._warm_up(outdoor, air, air, level, rounds=2 * period if self._fleet.switching else 1)

    def _warm_up(self, outdoor: Array, air: Array, mass: Array, mean: Array, rounds: int) -> None:
        """Begin at these temperatures, with each ideal house at its `mean`, and play some rounds with no signal."""
        self.units.deviation[:] = flat(air, self.shape)
        self._heat = Heat(
            settling=flat(0, self.shape),
            mass_effect=flat(0, self.shape),
            mass=flat(mass, self.shape),
            ideal_air=flat(mean, self.shape),
            ideal_mass=flat(mean, self.shape),
        )
        weather = _with_derating(self.houses, outdoor[:, 0])
        for round_ in range(rounds):
            self._look_at(weather, with_ideal=False)
            self.run_units(self._zeros, self._zeros, round_)

    def _join_cycles(self, duty: Array) -> tuple[Array, Array]:
        """Switch on the units that are within a pulse.

        Return the share of its cycle for which each runs, and by how many rounds its running is behind the average.
        """
        period, lockout = self._fleet.carrier_rounds, self.units.lockout.reshape(self.shape)
        pulse, slowness = duty * period, np.ones(1)
        position = (self.units.phase.reshape(self.shape) + pulse / 2) % period  # counted from the start of a pulse
        if self._fleet.exact_baseline:
            slowness = np.maximum(np.maximum(lockout, 1) / np.maximum(np.minimum(pulse, period - pulse), 1e-9), 1)
        else:
            position, fraction = np.divmod(position, 1)
            pulse, shortest = np.ceil(pulse - fraction).clip(0, period), np.minimum(lockout, period / 2)
            pulse = np.where((pulse > 0) & (pulse < period), pulse.clip(shortest, period - shortest), pulse)
        share = pulse / period
        self.units.running[:] = ((position > 0) & (position <= pulse)).ravel()
        return share, slowness * (share * position - np.minimum(position, pulse) + pulse * (1 - share) / 2)


class ThermostatHouses(FieldTCLs):
    """Houses on ordinary thermostats. `state`, the drift and the discomfort are still those of the true air."""

    def run_units(self, signal: Array, noise: Array, round_: int) -> None:
        run_houses(signal, noise, self.coming, self.units, self.meters, self._thermostats)

    def readings(self) -> dict[str, Array]:
        return super().readings() | {"load_state": self._thermostats.sensed.reshape(self.shape)}

    def _turn_to_next_round(self) -> None:
        """A thermostat overshoots more on one side, so the ideal house holds the mean of its cycle in this weather."""
        mean_air(self._heat.settling, *self._mean_air_line, self._thermostats, self._envelopes.idle_air)
        super()._turn_to_next_round()

    def _settle(self, outdoor: Array, nodes: TwoNodes | None) -> None:
        """Put each house at a random point of the cycle that its thermostat repeats in this weather."""
        fleet, houses, units = self._fleet, self.houses, self.units
        sign, round_hours = SIGNS[str(fleet.mode)], fleet.step_seconds / 3600
        settling = sign * (outdoor - houses.desired + houses.warming)
        reach = abs(houses.reach) * houses.factors(outdoor)[0]
        if nodes:
            rates, gains = np.array([nodes.slow, nodes.quick]), reach * [1 - nodes.quick_share, nodes.quick_share]
        else:
            rates, gains = -np.log1p(-houses.rate.clip(max=1 - 1e-9))[None] / round_hours, reach[None]
        sensor_rate = -np.expm1(-fleet.step_seconds / max(fleet.sensor_lag_seconds, 1e-9))
        # The sensor's lag is one more mode. It includes the half round for which a switch waits on average.
        lag_rate = 1 / (round_hours * (1 / sensor_rate - 0.5))
        sensed_gains = through_lag(gains, rates, lag_rate)
        cycles = Cycles(
            settling,
            np.array([*rates, np.full(self.shape, lag_rate)]),
            np.array([*sensed_gains, reach - sensed_gains.sum(axis=0)]),
            fleet.hysteresis_degrees,
            lockout_hours=units.lockout.reshape(self.shape).clip(1) * round_hours,
        )
        hours = cycles.hours_on_and_off()
        running, hours_since, modes = cycles.at(hours, units.phase.reshape(self.shape) / fleet.carrier_rounds)

        def degrees(gains: Array) -> Array:
            return sign * (settling - (gains * modes[: len(gains)]).sum(axis=0))

        units.running[:] = running.ravel()
        units.wait[:] = (units.lockout - hours_since.ravel() // round_hours).clip(0)
        constants = np.array([sensor_rate, fleet.hysteresis_degrees, sign], np.float32)
        self._thermostats = RoomThermostats(flat(degrees(cycles.sensed_gains), self.shape), *constants)
        intercept, slope = cycles.mean_as_line(hours)
        self._mean_air_line = flat(sign * intercept, self.shape), flat(slope, self.shape)
        mass = degrees(through_lag(gains, rates, nodes.mass_to_air) if nodes else gains)
        self._warm_up(outdoor, degrees(gains), mass, sign * cycles.mean(hours), rounds=1)


def _mid_round_temperatures(weather: Temperatures, step_seconds: float, first: int, count: int) -> Array:
    return weather((np.arange(first, first + count) + 0.5) * step_seconds)


def _weather_of_rounds(houses: Houses, weather: Temperatures, step_seconds: float, first: int, count: int) -> Array:
    return _with_derating(houses, _mid_round_temperatures(weather, step_seconds, first, count))


def _with_derating(houses: Houses, outdoor: Array) -> Array:
    """Return the temperature and its two factors on a new last axis."""
    return np.stack(np.broadcast_arrays(outdoor, *houses.factors(outdoor)), axis=-1, dtype=np.float32)
