"""Charging ports whose cars come and go: their arguments, the Pilot's defaults, and their rounds.

Times are in hours since the episode began.
"""

import warnings
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from setpoint_gym.checks import Array, Range, check_flag, check_number
from setpoint_gym.fleets.base import Loads
from setpoint_gym.fleets.devices import Limits, Span, cell_name, column
from setpoint_gym.fleets.ev import NOISE_BOUND_KW
from setpoint_gym.fleets.field import PILOT_LINK, Expected, FieldFleet
from setpoint_gym.fleets.kernels import flat, fleet_sums
from setpoint_gym.fleets.kernels.ports import Cars, Flows, Ports, Readings, Wear, park, planned_kw, play_round
from setpoint_gym.fleets.noise import NoisyResponse
from setpoint_gym.inputs.synthetic import is_synthetic
from setpoint_gym.inputs.timing import NoFlexibilityError
from setpoint_gym.inputs.visits import VISIT, RecordedSessions, WorkplaceDays, mean_room_kw, window_means
from setpoint_gym.link import Link
from setpoint_gym.streams import Streams
from setpoint_gym.task import Traits

RESERVE = 0.2  # the state of charge below which no battery is discharged
SHARED_READINGS = ("response", "load_power", "baseline_power")  # two cars in one round add up in these
NOTABLE_SHARE = 0.1  # of the sessions; if more than this need more power than any port has, the user is warned


def plan_kw(visits: Array, ports: Ports) -> Array:
    """Return the even power that gives each car its energy, as far as its port can give that."""
    return (visits["energy_kwh"] / (visits["departure"] - visits["arrival"])).clip(ports.min_charge_kw, ports.charge_kw)


def plan_end(visits: Array, ports: Ports) -> Array:
    """Return when each plan is done: at the departure, or sooner if the port's least power is more than it needs."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.fmin(visits["departure"], visits["arrival"] + visits["energy_kwh"] / ports.min_charge_kw)


def room_kw(visits: Array, ports: Ports) -> Array:
    """Return how far each car can go up and down from its plan. One that needs full power cannot move."""
    plan = plan_kw(visits, ports)
    return np.array([ports.charge_kw - plan, plan + ports.discharge_kw]) * (plan < ports.charge_kw)


@dataclass(frozen=True, kw_only=True)
class EVFieldFleet(FieldFleet):
    """`SetpointEVField-*-v0`: each car's plan spreads the energy that its driver asked for evenly over its stay.

    Action: N signals in [−1, 1]. The port follows the plan at 0, and goes linearly to full power at +1 and to full
    discharge (or none) at −1. The charger overrides it so that the driver gets the energy, if the stay allows.
    After a pause, a car draws nothing for `wake_seconds`.
    Readings, all 0 for an empty port: `response` is the smaller of the room up and down; `load_state` is the state of
    charge, 1 once the driver has all they asked for; `load_power` and `baseline_power` are the kW drawn and planned;
    `laxity` is the hours for which charging could pause, up to 24; `locked` is 1 if it cannot pause at all.
    Start: the cars that are already there have followed their plan.
    Arguments: see docs/fleets.md.
    """

    capacity_kwh: Range = 60.0
    charge_kw: Range = 7.2
    discharge_kw: Range = 7.2
    min_charge_kw: Range = 0.0
    discharging: bool = True
    charge_efficiency: float = 0.9
    discharge_efficiency: float = 0.9
    sessions: Any = None
    wake_seconds: Range = 0.0
    timetable: WorkplaceDays | RecordedSessions = field(init=False, repr=False)

    name: ClassVar[str] = "EVField"
    traits: ClassVar[Traits] = Traits(overrides_signal=True, stores="charge")
    state_label: ClassVar[str] = "state of charge"
    PARAMETERS: ClassVar[dict[str, Limits]] = {
        "charge_kw": {"above": 0},
        "discharge_kw": {"least": 0},
        "min_charge_kw": {"least": 0},
        "capacity_kwh": {"above": 0},
        "wake_seconds": {"least": 0, "most": 3600},
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("step_seconds", self.step_seconds, most=3600)
        for name in ("charge_efficiency", "discharge_efficiency"):
            check_number(name, getattr(self, name), above=0, most=1)
        check_flag("discharging", self.discharging)
        if not self.discharging:
            self._forbid_discharging()
        self._check_least_power()
        self._choose_timetable()
        if self.nominal_response()[0] <= 0:
            when = "" if self.start is None else f"from start='{self.start}' no car is charging, or "
            raise NoFlexibilityError(
                f"{when}at charge_kw={self.charge_kw} every car needs full power, so the fleet has no flexibility",
                self.timetable.typical_baseline_kw,
            )

    @property
    def is_recorded(self) -> bool:
        return isinstance(self.timetable, RecordedSessions)

    @property
    def wakes_slowly(self) -> bool:
        return self._largest("wake_seconds") > 0

    def draw(self, streams: Streams) -> "FieldEVs":
        return FieldEVs(self, streams)

    def plan_kw(self, visits: Array) -> Array:
        """Return each car's planned power at a typical port."""
        return plan_kw(visits, self._typical_ports(len(visits)))

    def plan_end(self, visits: Array) -> Array:
        return plan_end(visits, self._typical_ports(len(visits)))

    def room_kw(self, visits: Array) -> Array:
        return room_kw(visits, self._typical_ports(len(visits)))

    def drawn(self, streams: Streams) -> dict[str, list[str]]:
        return {"sessions_start": self.timetable.drawn(streams)}

    def nominal_response(self) -> tuple[float, ...]:
        return (min(self.nominal_range_kw()) / self.n_loads,)

    def nominal_range_kw(self) -> tuple[float, float]:
        up, down = self.timetable.typical_room_kw.tolist()
        return up, down

    def nominal_baseline_kw(self) -> float:
        return self.timetable.typical_baseline_kw

    def start_hours(self, streams: Streams) -> Array:
        return self.timetable.start_hours(streams)

    def expected(self, seconds: ArrayLike, outdoor_temperature: ArrayLike | None = None) -> Expected:
        if self.start is None:
            return super().expected(seconds)
        powers, ended = self.timetable.expected(self.seconds_in_record(seconds))
        up_kw, down_kw, baseline_kw = powers.clip(min=0)  # running sums leave rounding behind
        return Expected(self.hour_at(seconds), baseline_kw, up_kw, down_kw, np.minimum(up_kw, down_kw), ended)

    def limits(self) -> dict[str, tuple[float, float]]:
        charge_kw, discharge_kw = self._largest("charge_kw"), self._largest("discharge_kw")
        return {
            "response": (-NOISE_BOUND_KW, charge_kw + NOISE_BOUND_KW),
            "load_state": (0, 1),
            # The slack covers rounding in the share of a round that a car is there.
            "load_power": (-1.001 * discharge_kw, 1.001 * charge_kw),
            "locked": (0, 1),
            "baseline_power": (0, 1.001 * charge_kw),
            "laxity": (0, 24),
        }

    def peak_kw(self) -> float:
        return self._largest("charge_kw") + self._largest("discharge_kw")

    def public_settings(self) -> dict[str, Any]:
        return self.public_parameters(*self.load_ranges()) | {"charge_efficiency": self.charge_efficiency}

    def load_ranges(self) -> dict[str, tuple[Array, Array]]:
        return {name: span for name, span in self.spans.items() if name != "wake_seconds" or self.wakes_slowly}

    def _largest(self, name: str) -> float:
        return self.spans[name].extremes[1]

    def _typical_ports(self, count: int) -> Ports:
        return Ports(*(np.resize(values, count) for values in self.typical_parameters(*Ports._fields)))

    def _forbid_discharging(self) -> None:
        if self.devices is not None and (column(self.devices, "discharge_kw") > 0).any():
            warnings.warn("the column discharge_kw of devices is not used; give discharging=True for it", stacklevel=2)
        elif np.max(self.discharge_kw) not in (0, type(self).discharge_kw):
            warnings.warn(f"discharge_kw={self.discharge_kw} is not used; give discharging=True for it", stacklevel=2)
        self._set("discharge_kw", 0.0)
        self.spans["discharge_kw"] = Span(np.zeros(1), np.zeros(1))

    def _check_least_power(self) -> None:
        least_kw, most_kw = np.broadcast_arrays(self.spans["min_charge_kw"].high, self.spans["charge_kw"].low)
        for row in np.flatnonzero(least_kw > most_kw)[:1]:
            names = [
                name for name in ("charge_kw", "min_charge_kw") if self.devices is not None and name in self.devices
            ]
            where = f"{cell_name(self.devices, row, names[0])}: " if names else ""
            raise ValueError(f"{where}min_charge_kw={least_kw[row]:g} must be at most charge_kw={most_kw[row]:g}")

    def _choose_timetable(self) -> None:
        shared = {"start": self.start, "plans": self}
        if is_synthetic(self.sessions):
            self._set("timetable", WorkplaceDays(self.n_loads, self.hours, self.room_kw, **shared))
            return
        from setpoint_gym.data import as_sessions  # loads pandas, which the plain environments do without

        table, most_kw = as_sessions(self.sessions, self.timezone), self._largest("charge_kw")
        stay_hours = (table["departure"] - table["arrival"]).dt.total_seconds() / 3600
        if (hurried := int((table["energy_kwh"] > most_kw * stay_hours).sum())) > NOTABLE_SHARE * len(table):
            warnings.warn(
                f"{hurried} of {len(table)} sessions need more than charge_kw={most_kw:g} for their whole stay, so "
                "they leave short and offer no flexibility; raise charge_kw if the ports are faster",
                stacklevel=2,
            )
        self._set(
            "timetable", RecordedSessions(table, self.n_loads, self.hours, self.room_kw, window=self.window, **shared)
        )


@dataclass(frozen=True, kw_only=True)
class EVPilotFleet(EVFieldFleet):
    """`SetpointEVPilot-*-v0`: EVField with J1772 ports and a real link.

    At 208 V a port gives nothing or at least 6 A, its most is 16 to 32 A, and it never discharges.
    """

    charge_kw: Range = (3.3, 6.7)
    min_charge_kw: Range = 1.25
    discharging: bool = False

    name: ClassVar[str] = "EVPilot"
    usual_link: ClassVar[Link] = PILOT_LINK


class FieldEVs(Loads):
    def __init__(self, fleet: EVFieldFleet, streams: Streams) -> None:
        self._fleet, self._streams, self._round, self._hours = fleet, streams, 0, fleet.step_seconds / 3600
        self._shape = shape = len(streams), fleet.n_loads
        drawn = fleet.draw_parameters(streams, "fleet ports", *Ports._fields, "capacity_kwh")
        *powers, self._capacity_kwh = (flat(values, shape, float) for values in drawn)
        self._ports = Ports(*powers)
        self._wake_hours = None
        if fleet.wakes_slowly:
            self._wake_hours = (
                flat(fleet.draw_parameters(streams, "fleet waking", "wake_seconds")[0], shape, float) / 3600
            )
        # An empty port still divides by its battery's size.
        self._cars = Cars(*(flat(name == "size_kwh", shape, float) for name in Cars._fields))
        self._flows, self._readings, self._wear = _blank_outputs(self._capacity_kwh.size)
        self._no_noise, self._noise = flat(0, shape), None
        if fleet.noise_std:
            self._noise = NoisyResponse(streams("noise"), np.zeros(shape), fleet.noise_std, NOISE_BOUND_KW)
        self._switches = np.zeros(len(streams))
        self._round_trip = float(fleet.charge_efficiency * fleet.discharge_efficiency)

        # The queue holds the day's visits in the order of arrival. The first `_parked` have come.
        self._arrivals, self._visits, self._parked = fleet.timetable.start(streams), np.empty(0, VISIT), 0
        self._rounds_a_day = int(24 / self._hours)
        self._queue_a_day()
        self.flexibility_kw = self._mean_room_kw(streams).min(axis=0)

    def step(self, signal: Array) -> Array:
        now, end = self._round * self._hours, (self._round + 1) * self._hours
        signal, noise = signal.ravel(), self._noise.next().ravel() if self._noise else self._no_noise
        flowed = self._readings.load_power != 0 if self._fleet.switch_weight else None
        departed = [
            self._play_alone(places, leaving, signal, noise, now, end) for places, leaving in self._plug_in(now, end)
        ]
        outputs = self._flows, self._readings, self._wear
        play_round(
            signal, noise, self._ports, self._wake_hours, self._cars, outputs, now, end, self._round_trip, RESERVE
        )
        for places, flows, readings in departed:
            for whole, part in zip(self._flows, flows, strict=True):
                whole[places] += part
            for name in SHARED_READINGS:
                getattr(self._readings, name)[places] += getattr(readings, name)

        if flowed is not None and self._round:
            self._switches = self._sums(1.0 * (flowed != (self._readings.load_power != 0)))
        self._round += 1
        if self._round % self._rounds_a_day == 0:
            self._queue_a_day()
        return self._sums(self._flows.delivered_kwh) / (end - now)

    @property
    def response(self) -> Array:  # type: ignore[override]
        return self._readings.response.reshape(self._shape)

    @property
    def state(self) -> Array:  # type: ignore[override]
        return self._readings.load_state.reshape(self._shape)

    @property
    def baseline_kw(self) -> Array:  # type: ignore[override]
        return self._sums(self._readings.baseline_power)

    def coming_baseline_kw(self) -> Array:
        now, end = self._round * self._hours, (self._round + 1) * self._hours
        total_kw = self._sums(planned_kw(self._cars, now, end))
        if (stop := self._queue.arrival.searchsorted(end)) > self._parked:
            arriving = slice(self._parked, stop)
            np.add.at(total_kw, self._visits["env"][arriving], planned_kw(_some(self._queue, arriving), now, end))
        return total_kw

    def flexibility_between(self, edges: Array) -> Array:
        hours, arrivals = edges / 3600, self._fleet.timetable.start(self._streams)
        room = np.zeros((2, self._shape[0], len(edges) - 1))
        for day in range(0, int(np.ceil(hours[-1])), 24):
            visits = arrivals(day + 24)
            ports = _some(self._ports, self._places(visits))
            first, last, sides = visits["arrival"], plan_end(visits, ports), room_kw(visits, ports)
            for side, env in np.ndindex(room.shape[:2]):
                own = visits["env"] == env
                room[side, env] += window_means(first[own], last[own], sides[side, own], hours[:-1], np.diff(hours))
        return room.min(axis=0).round(9)  # running sums leave rounding behind

    def readings(self) -> dict[str, Array]:
        return {name: values.reshape(self._shape) for name, values in self._readings._asdict().items()}

    def drift(self) -> Array:
        """Return each state of charge minus what the plan would have given."""
        return (self._lead_kwh() / self._cars.size_kwh).reshape(self._shape)

    def occupied(self) -> Array:
        return (self._cars.departure > self._round * self._hours).reshape(self._shape)

    def conditions(self) -> dict[str, Array]:
        return {"cars": self.occupied().sum(axis=1, dtype=float)}

    def penalty(self) -> Array | None:
        if not self._fleet.has_penalty:
            return None
        return self._fleet.penalty(self._sums(np.maximum(-self._lead_kwh(), 0)), self._switches)

    def totals(self) -> dict[str, Array]:
        occupied_hours = self._sums(self._wear.occupied_rounds) * self._hours
        occupied_hours[occupied_hours == 0] = np.nan
        return {
            "energy_short_kwh": self._sums(self._flows.short_kwh).round(9),
            "current_changes_per_hour": self._sums(self._wear.changes) / occupied_hours,
            "pauses_per_hour": self._sums(self._wear.pauses) / occupied_hours,
        }

    def _lead_kwh(self) -> Array:
        """Return how far each car is ahead of its plan. One that needs full power is always on it."""
        cars = self._cars
        planned_need = cars.plan_kw * np.maximum(cars.plan_end - self._round * self._hours, 0)
        return (planned_need - cars.need_kwh) * (self.occupied().ravel() & (cars.plan_kw < self._ports.charge_kw))

    def _play_alone(
        self, places: Array, cars: Cars, signal: Array, noise: Array, now: float, end: float
    ) -> tuple[Array, Flows, Readings]:
        """Play the last round of cars whose ports go to other cars within it."""
        outputs, ports = _blank_outputs(len(places)), _some(self._ports, places)
        wake_hours = None if self._wake_hours is None else self._wake_hours[places]
        play_round(signal[places], noise[places], ports, wake_hours, cars, outputs, now, end, self._round_trip, RESERVE)
        return places, outputs[0], outputs[1]

    def _plug_in(self, now: float, end: float) -> list[tuple[Array, Cars]]:
        """Park the cars that arrive in this round. Return those that they follow within it, with their places."""
        stop, followed = int(self._queue.arrival.searchsorted(end)), []
        while self._parked < stop:
            self._parked = park(self._queue, self._queued_places, self._parked, stop, self._cars, now)
            if self._parked < stop:
                taken = self._queued_places[[self._parked]]
                followed.append((taken, _some(self._cars, taken)))
                self._cars.departure[taken] = now
        return followed

    def _cars_of(self, visits: Array, places: Array) -> Cars:
        ports, energy = _some(self._ports, places), visits["energy_kwh"]
        plan = plan_kw(visits, ports)
        return Cars(
            arrival=visits["arrival"].copy(),  # a column of records is not contiguous
            departure=visits["departure"].copy(),
            plan_kw=plan,
            plan_end=plan_end(visits, ports),
            size_kwh=np.maximum(self._capacity_kwh[places] / self._fleet.charge_efficiency, energy / (1 - RESERVE)),
            need_kwh=np.maximum(energy + plan * np.minimum(visits["arrival"], 0), 0),
            hours_asleep=np.zeros(len(visits)),
        )

    def _queue_a_day(self) -> None:
        fresh = self._arrivals(min(self._fleet.hours, self._round * self._hours + 24))
        fresh = fresh[(fresh["departure"] > 0) & (fresh["arrival"] < self._fleet.hours)]
        visits = np.concatenate([self._visits[self._parked :], fresh])
        self._visits, self._parked = visits[np.argsort(visits["arrival"])], 0
        self._queued_places = self._places(self._visits)
        self._queue = self._cars_of(self._visits, self._queued_places)

    def _mean_room_kw(self, streams: Streams) -> Array:
        """Return the room up and down over the whole episode, (2, batch)."""

        def over(visits: Array) -> Array:
            ports = _some(self._ports, self._places(visits))
            return mean_room_kw(visits, lambda _: room_kw(visits, ports), hours, len(streams), plan_end(visits, ports))

        hours = self._fleet.timetable.sampled_hours
        if hours <= 24:
            return over(self._visits)
        arrivals = self._fleet.timetable.start(streams)  # the same days again, one at a time
        return np.sum([over(arrivals(min(day + 24, hours))) for day in range(0, int(np.ceil(hours)), 24)], axis=0)

    def _places(self, visits: Array) -> Array:
        """Return where each visit's port stands in the flat arrays."""
        return visits["env"] * self._fleet.n_loads + visits["port"]

    def _sums(self, values: Array) -> Array:
        return fleet_sums(values, self._shape[0])


def _some(arrays: Any, places: Array | slice) -> Any:
    """Return a `NamedTuple` of arrays that holds only those entries."""
    return arrays._make(values[places] for values in arrays)


def _blank_outputs(size: int) -> tuple[Flows, Readings, Wear]:
    return (
        Flows(*(flat(0, (size,), float) for _ in Flows._fields)),
        Readings(*(flat(0, (size,)) for _ in Readings._fields)),
        Wear(flat(np.nan, (size,)), *(flat(0, (size,), np.int32) for _ in Wear._fields[1:])),
    )
