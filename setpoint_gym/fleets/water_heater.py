"""Electric water heaters: tanks with a resistance element, from which people draw at random through the day."""

from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from setpoint_gym.checks import Array, Range, check_number
from setpoint_gym.fleets.devices import Limits, Parameters, Span, span_of
from setpoint_gym.fleets.field import PILOT_LINK, Expected
from setpoint_gym.fleets.kernels import flat
from setpoint_gym.fleets.kernels.switches import ComingRound
from setpoint_gym.fleets.kernels.tanks import (
    Draws,
    Tanks,
    Taps,
    as_uniform,
    heat_between_crossings,
    look_ahead,
    open_taps,
    scale_duties,
)
from setpoint_gym.fleets.kernels.thermostats import TankThermostats, run_tanks
from setpoint_gym.fleets.switching import SwitchingFleet, SwitchingLoads, moments_between
from setpoint_gym.inputs.timing import clock_text
from setpoint_gym.link import Link
from setpoint_gym.streams import Blocks, RandomBits, Streams

KJ_PER_LITRE_DEGREE = 4.18
USE_TEMPERATURE = 40.6  # °C at the tap
SHED_KWH, LOAD_UP_KWH = 2.3, 0.3  # of heat; see `TankThermostats`
START_HOURS = (6.0, 20.0)
COARSE_SECONDS = 300  # the round in which idle tanks are simulated, before an episode and for the baseline
WARM_UP_HOURS = 12
BASELINE_TANK_DAYS = 48_000  # leaves about 1 % of noise in the baseline by day
# Shares of a day's use, for each hour from 0:00. From NREL's OCHRE, which cites ANSI/RESNET 301.
HOURLY_USE = (
    np.array([12, 6, 4, 5, 10, 34, 78, 86, 80, 67, 56, 47, 40, 35, 33, 31, 38, 51, 60, 60, 55, 48, 38, 26]) / 1e3
)


class Use(NamedTuple):
    share_of_draws: float
    litres: tuple[float, float]
    litres_per_minute: float


# The flows are those of NREL's OpenStudio-HPXML. The mix is ours: 230 litres come to 12 draws, as on the test day.
USES = {"sink": Use(0.79, (4, 12), 4.3), "shower": Use(0.19, (35, 79), 8.5), "bath": Use(0.02, (60, 140), 16.7)}
_FLOWS = [
    (litres, use.litres_per_minute / 60)
    for use in USES.values()
    for litres in np.linspace(*use.litres, round(500 * use.share_of_draws))
]
DRAWS = Draws(*np.array(_FLOWS, np.float32).T.copy())
_USE_BY_HOUR = np.append(0, HOURLY_USE.cumsum()) / HOURLY_USE.sum()


@dataclass(frozen=True, kw_only=True)
class WaterHeaterFleet(SwitchingFleet):
    """`SetpointWaterHeaterPilot-*-v0`: C·T′ = P − UA·(T − T_room) − ṁ·c·(T − T_inlet), with random draws ṁ.

    Action: N signals in [−1, 1]. At 0 a tank follows its own thermostat. A signal of +x keeps it on, and one of −x
    keeps it off, for the share x of the time, as far as its band allows. With `control="thermostat"` it has
    CTA-2045's three states instead: it sheds below −1/3, and loads up above +1/3.
    Readings: `response` is the smaller of the tank's mean room up and down at this time of day, or 0 for a customer
    who has opted out; `load_state` is the °C above the set point; `load_power` is the kW drawn; `locked` is 1 if the
    element cannot switch in the coming round.
    Start: the tanks have followed their thermostats for 12 hours.
    Arguments: see docs/fleets.md.
    """

    volume_litres: Range = (170, 189)
    rated_kw: Range = (4.5, 5.5)
    loss_w_per_k: Range = (1.06, 1.33)
    desired_temperature: Range = (48.9, 54.5)
    daily_litres: Range = (150, 310)
    inlet_temperature: float = 15.6
    room_temperature: float = 20.0
    comfort_band: Range = 2.8
    lockout_seconds: Range = 0
    idle_shape: Array = field(init=False, repr=False, compare=False)
    """What idle tanks draw in each coarse round of the day, as a multiple of `mean_kw`."""

    name: ClassVar[str] = "WaterHeaterPilot"
    usual_link: ClassVar[Link] = PILOT_LINK
    TANK_PARAMETERS: ClassVar[dict[str, Limits]] = {
        "volume_litres": {"least": 5},
        "rated_kw": {"above": 0},
        "loss_w_per_k": {"least": 0, "most": 50},
        "desired_temperature": {"least": USE_TEMPERATURE, "most": 95},
        "daily_litres": {"above": 0, "most": 2500},  # at most one draw begins in a round
    }
    PARAMETERS: ClassVar[dict[str, Limits]] = SwitchingFleet.PARAMETERS | TANK_PARAMETERS

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("step_seconds", self.step_seconds, most=COARSE_SECONDS)
        check_number("inlet_temperature", self.inlet_temperature, least=0, most=35)
        check_number("room_temperature", self.room_temperature, least=-30, most=40)
        self._set("idle_shape", self._measure_idle_shape())

    def draw(self, streams: Streams) -> "WaterHeaters":
        return WaterHeaters(self, streams)

    def start_hours(self, streams: Streams) -> Array:
        return streams.uniform("start", 1, self._start_hours)[0]

    def drawn(self, streams: Streams) -> dict[str, list[str]]:
        return {"draws_start": [clock_text(3600 * hour) for hour in self.start_hours(streams).ravel()]}

    def mean_kw(self, tanks: Parameters) -> Array:
        """Return what makes up for each tank's losses and draws, averaged over the day."""
        standing_kw = tanks["loss_w_per_k"] / 1000 * (tanks["desired_temperature"] - self.room_temperature)
        draws_kj = tanks["daily_litres"] * KJ_PER_LITRE_DEGREE * (USE_TEMPERATURE - self.inlet_temperature)
        return standing_kw + draws_kj / 86400

    def shape_at(self, seconds: Array) -> Array:
        """Return `idle_shape` at those times of day."""
        rounds, share = np.divmod(seconds / COARSE_SECONDS - 0.5, 1)
        before, after = (self.idle_shape.take(rounds.astype(int) + later, mode="wrap") for later in (0, 1))
        return before + share * (after - before)

    def nominal_response(self) -> tuple[float, ...]:
        rated_kw, baseline_kw = self._typical_kw(self._typical_shapes())
        return (float(np.minimum(baseline_kw, rated_kw - baseline_kw).mean()),)

    def nominal_range_kw(self) -> tuple[float, float]:
        rated_kw, baseline_kw = (self.n_loads * float(each.mean()) for each in self._typical_kw(self._typical_shapes()))
        return rated_kw - baseline_kw, baseline_kw

    def expected(self, seconds: ArrayLike, outdoor_temperature: ArrayLike | None = None) -> Expected:
        if self.start is None:
            return super().expected(seconds)
        hour = self.hour_at(seconds)
        return self.expected_of(hour, *self._typical_kw(self.shape_at(3600 * hour)))

    def peak_kw(self) -> float:
        return self.spans["rated_kw"].extremes[1]

    def deviation_limits(self) -> tuple[float, float]:
        coldest = min(self.inlet_temperature, self.room_temperature) - self.spans["desired_temperature"].extremes[1]
        longest_run = self.spans["lockout_seconds"].extremes[1] + 2 * self.step_seconds
        overshoot = longest_run * self.peak_kw() / (KJ_PER_LITRE_DEGREE * self.spans["volume_litres"].extremes[0])
        band = self.spans["comfort_band"].extremes[1]
        return coldest - band, band + overshoot

    def public_settings(self) -> dict[str, Any]:
        states = {"shed_kwh": SHED_KWH, "load_up_kwh": LOAD_UP_KWH} if self.has_thermostats else {}
        return {"mode": "heating", "own_thermostat": True} | states | super().public_settings()

    def load_ranges(self) -> dict[str, tuple[Array, Array]]:
        names, spans, shape = list(self.TANK_PARAMETERS), self.spans, self._typical_shapes().mean()

        def duty(*values: Array) -> Array:
            tanks = dict(zip(names, values, strict=True))
            return np.minimum(shape * self.mean_kw(tanks) / tanks["rated_kw"], 1)

        return {
            "rated_kw": spans["rated_kw"],
            "duty": span_of(duty, *(spans[name] for name in names)),
            "degrees_per_hour": span_of(
                lambda kw, litres: 3600 * kw / (KJ_PER_LITRE_DEGREE * litres), spans["rated_kw"], spans["volume_litres"]
            ),
            "quick_degrees": Span(*np.zeros((2, 1))),
            "quick_seconds": Span(*np.full((2, 1), float(self.step_seconds))),
        } | super().load_ranges()

    @property
    def _start_hours(self) -> tuple[float, float]:
        return START_HOURS if self.start is None else (self.start.hour, self.start.hour)

    def _typical_tanks(self) -> Parameters:
        return dict(zip(self.PARAMETERS, self.typical_parameters(*self.PARAMETERS), strict=True))

    def _typical_shapes(self) -> Array:
        seconds = 3600 * np.linspace(*self._start_hours, 29)[:, None] + self.moments()
        return np.quantile(self.shape_at(seconds), np.linspace(0.025, 0.975, 20))

    def _typical_kw(self, shapes: Array) -> tuple[Array, Array]:
        """Return the rated power of typical tanks, and their baseline at each of these values of `idle_shape`."""
        tanks = self._typical_tanks()
        return tanks["rated_kw"], np.minimum(shapes[:, None] * self.mean_kw(tanks), tanks["rated_kw"])

    def _measure_idle_shape(self) -> Array:
        tanks = self._typical_tanks()
        values = tuple(tuple(tanks[name].tolist()) for name in self.PARAMETERS)
        return _idle_day_kw(values, self.inlet_temperature, self.room_temperature) / self.mean_kw(tanks).sum()


@lru_cache(maxsize=8)
def _idle_day_kw(values: tuple[tuple[float, ...], ...], inlet: float, room: float) -> Array:
    """Return the mean power of idle tanks in each coarse round of the day. `values` follow the fleet's `PARAMETERS`.

    A tank heats some time after a draw, and how long after depends on all the draws before. So this is simulated.
    """
    tanks = dict(zip(WaterHeaterFleet.PARAMETERS, np.array(values), strict=True))
    count, rng, rounds_a_day = len(tanks["rated_kw"]), np.random.default_rng(0), 86400 // COARSE_SECONDS
    days, water = -(-BASELINE_TANK_DAYS // count), _Water(tanks, tanks["comfort_band"], inlet, room, (1, count))
    # Evenly spread numbers, cut afresh in each round like a deck of cards, leave less noise than independent ones.
    deck = np.tile((rng.permutation(count) + 0.5) / count, 2).astype(np.float32)
    deviation, power_kw = water.band * deck[:count], []
    for chance in _coarse_chances(COARSE_SECONDS * np.arange(-rounds_a_day, days * rounds_a_day)[:, None]):
        cut, shift = rng.integers(count), np.float32((rng.random() - 0.5) / count)
        running = water.play_idle(deviation, deck[None, cut : cut + count] + shift, chance)
        power_kw.append(running @ tanks["rated_kw"])
    day = np.reshape(power_kw[rounds_a_day:], (days, -1)).mean(axis=0)
    return np.mean([np.roll(day, shift) for shift in range(-2, 3)], axis=0)


def _draw_chances(clock_seconds: Array, seconds: float) -> Array:
    """Return the chance, for each litre of a home's daily use, that a draw begins in the `seconds` from those times."""
    first, last = np.interp(np.array([clock_seconds, clock_seconds + seconds]) / 3600 % 24, range(25), _USE_BY_HOUR)
    return ((last - first) % 1 / DRAWS.litres.mean(dtype=float)).astype(np.float32)


def _coarse_chances(clock_seconds: Array) -> Array:
    """A coarse round begins with the draws of the half round on each side of its start."""
    return _draw_chances(clock_seconds - COARSE_SECONDS / 2, COARSE_SECONDS)


class _Water:
    """The water in a batch of tanks, and the draws from it."""

    def __init__(self, tanks: Parameters, band: Array, inlet: float, room: float, shape: tuple[int, int]) -> None:
        kj_per_degree, desired = KJ_PER_LITRE_DEGREE * tanks["volume_litres"], tanks["desired_temperature"]
        self.tanks = Tanks(
            volume_litres=flat(tanks["volume_litres"], shape),
            heating_per_second=flat(tanks["rated_kw"] / kj_per_degree, shape),
            loss_per_second=flat(tanks["loss_w_per_k"] / 1000 / kj_per_degree, shape),
            room=flat(room - desired, shape),
            inlet=flat(inlet - desired, shape),
            calling=flat(0, shape),
        )
        self.taps = Taps(flat(tanks["daily_litres"], shape), *(flat(0, shape) for _ in Taps._fields[1:]))
        self.coming = ComingRound(*(flat(0, shape) for _ in ComingRound._fields))
        self.band, self._rise = flat(band, shape), np.float32(USE_TEMPERATURE - inlet)

    def look_ahead(self, deviation: Array, uniform: Array, chance_per_litre: Array, seconds: float) -> None:
        """Begin a round's draws, from uniform numbers (batch, N) and `_draw_chances`, and fill in `coming`."""
        tanks, taps, band, chances = self.tanks, self.taps, self.band, chance_per_litre.copy()
        look_ahead(uniform, chances, DRAWS, tanks, taps, band, deviation, self.coming, float(seconds), self._rise)

    def play_idle(self, deviation: Array, uniform: Array, chance_per_litre: Array) -> Array:
        """Play a coarse round, and return the share of it for which each element ran."""
        was_calling, running = self.tanks.calling.copy(), np.empty_like(deviation)
        self.look_ahead(deviation, uniform, chance_per_litre, COARSE_SECONDS)
        heat_between_crossings(was_calling, self.band, self.coming, deviation, running)
        return running


class WaterHeaters(SwitchingLoads):
    _fleet: WaterHeaterFleet
    _coming_habits: Array

    def __init__(self, fleet: WaterHeaterFleet, streams: Streams) -> None:
        super().__init__(fleet, streams, keeps_duty=bool(fleet.spans["lockout_seconds"].high.any()))
        names = list(fleet.TANK_PARAMETERS)
        self.parameters = tanks = dict(zip(names, fleet.draw_parameters(streams, "fleet", *names), strict=True))
        band = self.units.band.reshape(self.shape)
        self.water = _Water(tanks, band, fleet.inlet_temperature, fleet.room_temperature, self.shape)
        self.coming = self.water.coming
        self.coming.rated_kw[:] = tanks["rated_kw"].ravel()
        self._mean_duty = (fleet.mean_kw(tanks) / tanks["rated_kw"]).astype(np.float32)
        self._start_seconds = 3600 * fleet.start_hours(streams)
        self._bits = RandomBits(streams("draws"), fleet.n_loads)
        self._habits = Blocks(partial(_habits, fleet, self._start_seconds), 2 * len(streams))
        self._litres_lacking = np.zeros(len(streams))
        degrees_per_kwh = 3600 / (KJ_PER_LITRE_DEGREE * self.water.tanks.volume_litres)
        self._thermostats = TankThermostats(SHED_KWH * degrees_per_kwh, LOAD_UP_KWH * degrees_per_kwh)
        self.flexibility_kw = self._mean_flexibility_kw(fleet.moments())
        self._settle()
        self.baseline_kw = self.summed_baseline_kw()

    def look_ahead(self) -> None:
        chance_per_litre, idle_shape = self._coming_habits[:, 0], self._coming_habits[:, 1]
        self.water.look_ahead(self.units.deviation, self._uniform(), chance_per_litre, self._fleet.step_seconds)
        scale_duties(self._mean_duty, idle_shape.copy(), self.coming.baseline_duty.reshape(self.shape))
        self._coming_habits = self._habits.next()

    def step(self, signal: Array) -> Array:
        delivered_kw = super().step(signal)
        self._litres_lacking = self._litres_lacking + self.sums(self.water.taps.litres_lacking)
        return delivered_kw

    def run_units(self, signal: Array, noise: Array, round_: int) -> None:
        if self._fleet.has_thermostats:
            run_tanks(signal, noise, self.coming, self.units, self.meters, self._thermostats)
        else:
            super().run_units(signal, noise, round_)

    def coming_baseline_kw(self) -> Array:
        _, idle_shape = self._coming_habits.T
        return self.sums(self.coming.rated_kw * self._baseline_duty(idle_shape).ravel())

    def flexibility_between(self, edges: Array) -> Array:
        return np.column_stack([self._mean_flexibility_kw(moments) for moments in moments_between(edges)])

    def conditions(self) -> dict[str, Array]:
        return {"litres_per_hour": self.sums(self.water.taps.litres) * 3600 / self._fleet.step_seconds}

    def totals(self) -> dict[str, Array]:
        return super().totals() | {"hot_water_lacking_litres": self._litres_lacking}

    def _uniform(self) -> Array:
        return as_uniform(self._bits.next())

    def _mean_flexibility_kw(self, moments: Array) -> Array:
        shapes = self._fleet.shape_at(self._start_seconds + moments).astype(np.float32)
        duties, rated_kw = map(self._baseline_duty, shapes.T), self.parameters["rated_kw"]
        return np.mean([(rated_kw * np.minimum(duty, 1 - duty)).sum(axis=1) for duty in duties], axis=0)

    def _baseline_duty(self, idle_shape: Array) -> Array:
        duty = np.empty_like(self._mean_duty)
        scale_duties(self._mean_duty, np.ascontiguousarray(idle_shape), duty)
        return duty

    def _settle(self) -> None:
        """Begin anywhere in the band, follow the thermostat for some hours, and end with a round of the true length."""
        deviation, end = self.units.deviation, self._start_seconds[:, 0] - self._fleet.step_seconds
        deviation[:] = self.units.band * (2 * self._uniform().ravel() - 1)
        for chance in _coarse_chances(end + np.arange(-3600 * WARM_UP_HOURS, 0, COARSE_SECONDS)[:, None]):
            self.water.play_idle(deviation, self._uniform(), chance)
        half_round = COARSE_SECONDS / 2
        open_taps(self._uniform(), _draw_chances(end - half_round, half_round), self.water.taps, DRAWS)
        self.units.running[:] = self.water.tanks.calling
        self._coming_habits = self._habits.next()
        self.look_ahead()
        self.run_units(self._zeros, self._zeros, -1)


def _habits(fleet: WaterHeaterFleet, start_seconds: Array, first: int, count: int) -> Array:
    """Return each round's `_draw_chances` and `idle_shape`, (batch, count, 2), from the round before the episode."""
    rounds, seconds = np.arange(first, first + count) - 1, fleet.step_seconds
    chances = _draw_chances(start_seconds + rounds * seconds, seconds)
    return np.stack([chances, fleet.shape_at(start_seconds + (rounds + 0.5) * seconds)], axis=-1, dtype=np.float32)
