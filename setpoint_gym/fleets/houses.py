"""The arguments that describe a fleet of houses, and what is public of it."""

import warnings
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from setpoint_gym.checks import Array, Range, check_flag, check_number
from setpoint_gym.fleets.devices import Limits, Span, cell_name, column, span_of
from setpoint_gym.fleets.switching import SwitchingFleet
from setpoint_gym.fleets.thermal import SIGNS, Houses, ThermalFleet, derating_factors
from setpoint_gym.fleets.two_nodes import TwoNodes
from setpoint_gym.inputs.series import flexible
from setpoint_gym.inputs.synthetic import is_synthetic
from setpoint_gym.inputs.timing import NoFlexibilityError
from setpoint_gym.inputs.weather import DailyCycle, RecordedWeather, window_means
from setpoint_gym.streams import Streams

LEAST_MARGIN = 0.05  # of the rated power; below it an episode has no flexibility worth bidding
NOTABLE_BIAS = 0.05  # of the flexibility; an idle fleet that is further from its baseline gets a warning

Parameters = dict[str, Array]


@dataclass(frozen=True, kw_only=True)
class HouseFleet(SwitchingFleet, ThermalFleet):
    """Houses with one unit each, and their weather. `TCLFieldFleet` plays them."""

    capacitance: Range = (1.5, 2.5)
    mass_capacitance: Range | None = None
    mass_resistance: Range | None = None
    gains_kw: Range = 0.0
    derating: bool = False
    exact_baseline: bool | None = None
    weather: Any = None
    outdoor: DailyCycle | RecordedWeather = field(init=False, repr=False)

    OPTIONAL: ClassVar = ("mass_resistance", "mass_capacitance")
    PARAMETERS: ClassVar[dict[str, Limits]] = {
        **SwitchingFleet.PARAMETERS,
        **{name: {"above": 0.0} for name in (*ThermalFleet.RANGES, *OPTIONAL)},
        "desired_temperature": {"above": -273.15},
        "gains_kw": {"least": 0},
    }
    OTHER_COLUMNS: ClassVar[dict[str, Limits]] = {"rated_kw": {"above": 0}}

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(given := [name for name in self.OPTIONAL if name in self.spans]) == 1:
            raise ValueError(
                f"{given[0]} alone is half a thermal mass; give mass_capacitance and mass_resistance, or neither"
            )
        check_flag("derating", self.derating)
        if self.exact_baseline is None:
            self._set("exact_baseline", self.has_mass)
        check_flag("exact_baseline", self.exact_baseline)
        if (warmest := self.spans["desired_temperature"].extremes[1]) > 45:
            warnings.warn(
                f"desired_temperature reaches {warmest:g} °C, too hot for a house; is it in °F?", stacklevel=2
            )
        self._take_rated_power()
        self._choose_weather()
        if self.switching and not self.exact_baseline:
            self._warn_of_stretched_pulses()

    @property
    def has_mass(self) -> bool:
        return "mass_capacitance" in self.spans

    @property
    def is_recorded(self) -> bool:
        return isinstance(self.outdoor, RecordedWeather)

    def drawn(self, streams: Streams) -> dict[str, list[str]]:
        return {} if isinstance(self.weather, Real) else {"weather_start": self.outdoor.drawn(streams)}

    def draw_house_parameters(self, streams: Streams) -> Parameters:
        others = [name for name in self._house_parameters if name not in self.RANGES]
        values = self.draw_parameters(streams, "fleet", *self.RANGES) + self.draw_parameters(
            streams, "fleet mass", *others
        )
        return dict(zip([*self.RANGES, *others], values, strict=True))

    def draw_houses(self, streams: Streams) -> Houses:
        return self.houses_from(self.draw_house_parameters(streams))

    def typical_houses(self, mode: str) -> Houses:
        if self.devices is None and not (self.has_mass or self.derating or self.spans["gains_kw"].high.any()):
            return super().typical_houses(mode)
        names = self._house_parameters
        return self.houses_from(dict(zip(names, self.typical_parameters(*names), strict=True)), mode)

    def houses_from(self, parameters: Parameters, mode: str | None = None) -> Houses:
        """Return the houses with these parameters. Air and mass count as one, which is right over hours."""
        mode, resistance, cop = str(mode or self.mode), parameters["resistance"], parameters["cop"]
        thermal_kw, rated_kw = parameters["thermal_power_kw"], parameters["rated_kw"]
        thermal_kw = np.where(np.isnan(rated_kw), thermal_kw, rated_kw * cop)
        capacitance = parameters["capacitance"] + parameters.get("mass_capacitance", 0)
        return Houses(
            desired=parameters["desired_temperature"].copy(),  # a view would keep all the draws in memory
            reach=SIGNS[mode] * resistance * thermal_kw,
            rate=-np.expm1(-self.step_seconds / 3600 / (resistance * capacitance)),
            rated_kw=thermal_kw / cop,
            warming=resistance * parameters["gains_kw"],
            derated=self.derating and mode == "cooling",
        )

    def two_nodes(self, parameters: Parameters) -> TwoNodes:
        return TwoNodes(*(parameters[name] for name in ("resistance", "capacitance", *self.OPTIONAL)))

    def nominal_response(self) -> tuple[float, ...]:
        return (float(self.typical_houses(str(self.mode)).response(self._typical_temperatures()).mean()),)

    def nominal_range_kw(self) -> tuple[float, float]:
        houses, outdoor = self.typical_houses(str(self.mode)), self._typical_temperatures()
        baseline_kw = self.n_loads * float(houses.baseline_kw(outdoor).mean())
        return self.n_loads * float(houses.power_kw(outdoor).mean()) - baseline_kw, baseline_kw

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

    def load_ranges(self) -> dict[str, tuple[Array, Array]]:
        """Return the ranges at the mean of the outdoor temperatures that episodes meet."""
        outdoor, names = float(self._typical_temperatures().mean()), self._house_parameters

        def facts(*values: Array) -> Array:
            parameters = dict(zip(names, values, strict=True))
            houses = self.houses_from(parameters)
            drift = self._drift(parameters, abs(houses.reach) * houses.factors(outdoor)[0])
            return np.array(np.broadcast_arrays(houses.power_kw(outdoor), houses.duty(outdoor), *drift))

        low, high = span_of(facts, *(self.spans[name] for name in names))
        keys = "rated_kw", "duty", "degrees_per_hour", "quick_degrees", "quick_seconds"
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
            cycle = DailyCycle((float(self.weather),) * 2, (0, 0))
        elif not is_synthetic(self.weather):
            from setpoint_gym.data import as_weather  # loads pandas, which the plain environments do without

            series = as_weather(self.weather)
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
            f"{' or '.join(modes)}: the units would be nearly always off or always on; "
            "choose other weather, start, mode or desired_temperature",
            self.n_loads * max(float(self.typical_houses(mode).baseline_kw(outdoor).mean()) for mode in modes),
            {"outdoor_temperature": float(met.mean())},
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
