"""Charging ports whose cars come and go."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from setpoint_gym.checks import Array, check_flag, check_number
from setpoint_gym.fleets.base import Fleet, Loads
from setpoint_gym.fleets.ev import NOISE_BOUND_KW
from setpoint_gym.fleets.noise import NoisyResponse
from setpoint_gym.inputs.visits import VISIT, RecordedSessions, WorkplaceDays, mean_room_kw
from setpoint_gym.streams import Streams
from setpoint_gym.task import Traits

RESERVE = 0.2  # the state of charge below which no battery is discharged


@dataclass(frozen=True, kw_only=True)
class EVFieldFleet(Fleet):
    """`SetpointEVField-*-v0`: each car's plan spreads the energy that its driver asked for evenly over its stay.

    Action: N signals in [−1, 1]. The port follows the plan at 0, and goes linearly to full power at +1 and to full
    discharge (or none) at −1. The charger overrides it so that the driver gets the energy, if the stay allows.
    Readings, all 0 for an empty port: `response` is the smaller of the room up and down; `load_state` is the state of
    charge, 1 once the driver has all they asked for; `load_power` and `baseline_power` are the kW drawn and planned;
    `laxity` is the hours for which charging could pause, up to 24; `locked` is 1 if it cannot pause at all.
    Start: the cars that are already there have followed their plan.
    Arguments: see docs/environments.md.
    """

    horizon: int = 720
    step_seconds: float = 10
    capacity_kwh: float = 60.0
    charge_kw: float = 7.2
    discharge_kw: float = 7.2
    discharging: bool = True
    charge_efficiency: float = 0.9
    discharge_efficiency: float = 0.9
    sessions: Any = None
    timetable: WorkplaceDays | RecordedSessions = field(init=False, repr=False)

    name: ClassVar[str] = "EVField"
    traits: ClassVar[Traits] = Traits(overrides_signal=True, integral_gain=1.6)
    state_label: ClassVar[str] = "state of charge"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("step_seconds", self.step_seconds, most=3600)
        for name in ("capacity_kwh", "charge_kw"):
            check_number(name, getattr(self, name), above=0)
        for name in ("charge_efficiency", "discharge_efficiency"):
            check_number(name, getattr(self, name), above=0, most=1)
        check_number("discharge_kw", self.discharge_kw, least=0)
        check_flag("discharging", self.discharging)
        if not self.discharging:
            self._set("discharge_kw", 0.0)
        if self.sessions is None or (isinstance(self.sessions, str) and self.sessions == "synthetic"):
            self._set("timetable", WorkplaceDays(self.n_loads, self.hours, self.room_kw))
        else:
            from setpoint_gym.data import as_sessions  # loads pandas, which the plain environments do without

            table, step_hours = as_sessions(self.sessions), self.step_seconds / 3600
            self._set("timetable", RecordedSessions(table, self.n_loads, self.hours, self.room_kw, step_hours))
        if self.nominal_response()[0] <= 0:
            raise ValueError(
                f"at charge_kw={self.charge_kw} every car needs full power, so the fleet has no flexibility"
            )

    @property
    def hours(self) -> float:
        return self.horizon * self.step_seconds / 3600

    def plan_kw(self, visits: Array) -> Array:
        return np.minimum(visits["energy_kwh"] / (visits["departure"] - visits["arrival"]), self.charge_kw)

    def room_kw(self, visits: Array) -> Array:
        """Return how far each car can go up and down from its plan. One that needs full power cannot move."""
        plan = self.plan_kw(visits)
        return np.array([self.charge_kw - plan, plan + self.discharge_kw]) * (plan < self.charge_kw)

    def draw(self, streams: Streams) -> "FieldEVs":
        return FieldEVs(self, streams)

    def nominal_response(self) -> tuple[float, ...]:
        return (min(self.nominal_range_kw()) / self.n_loads,)

    def nominal_range_kw(self) -> tuple[float, float]:
        up, down = self.timetable.typical_room_kw.tolist()
        return up, down

    def limits(self) -> dict[str, tuple[float, float]]:
        return {
            "response": (-NOISE_BOUND_KW, self.charge_kw + NOISE_BOUND_KW),
            "load_state": (0, 1),
            # The slack covers rounding in the share of a round that a car is there.
            "load_power": (-1.001 * self.discharge_kw, 1.001 * self.charge_kw),
            "locked": (0, 1),
            "baseline_power": (0, 1.001 * self.charge_kw),
            "laxity": (0, 24),
        }

    def peak_kw(self) -> float:
        return self.charge_kw + self.discharge_kw

    def default_setpoint(self) -> None:
        return None

    def public_settings(self) -> dict[str, Any]:
        return {
            name: getattr(self, name) for name in ("charge_kw", "discharge_kw", "capacity_kwh", "charge_efficiency")
        }


class FieldEVs(Loads):
    def __init__(self, fleet: EVFieldFleet, streams: Streams) -> None:
        self._fleet, self._round, self._hours = fleet, 0, fleet.step_seconds / 3600
        shape = len(streams), fleet.n_loads
        self._cars, self._readings = np.zeros((5, *shape)), np.zeros((6, *shape), np.float32)
        self._cars[3] = 1  # an empty port still divides by its battery's size
        self._keys = list(fleet.limits())
        self.response, self.state = self._readings[:2]
        self._round_totals, self._short_kwh = np.zeros((2, len(streams))), np.zeros(len(streams))
        self._no_noise = np.zeros(shape, np.float32)
        noisy = fleet.noise_std > 0
        self._noise = (
            NoisyResponse(streams("noise"), self._no_noise, fleet.noise_std, NOISE_BOUND_KW) if noisy else None
        )

        self._arrivals, self._waiting = fleet.timetable.start(streams), np.empty(0, VISIT)
        self._rounds_a_day = int(24 / self._hours)
        self._queue_a_day()
        self.flexibility_kw = mean_room_kw(self._waiting, fleet.room_kw, min(fleet.hours, 24), len(streams)).min(axis=0)

    def step(self, signal: Array) -> Array:
        from setpoint_gym.fleets.kernels import step_ports  # loads numba

        fleet, now, end = self._fleet, self._round * self._hours, (self._round + 1) * self._hours
        self._round += 1
        if len(self._times) and self._times[0] < end:
            self._plug_in(end)
        noise = np.ascontiguousarray(self._noise.next()) if self._noise else self._no_noise
        charger = (
            float(fleet.charge_kw),
            float(fleet.discharge_kw),
            float(fleet.charge_efficiency * fleet.discharge_efficiency),
        )
        outputs = self._readings, self._round_totals
        step_ports(np.ascontiguousarray(signal), noise, self._cars, now, end, *charger, RESERVE, *outputs)
        self.response, self.state = self._readings[:2]
        self._short_kwh += self._round_totals[1]
        if self._round % self._rounds_a_day == 0:
            self._queue_a_day()
        return self._round_totals[0]

    def readings(self) -> dict[str, Array]:
        return dict(zip(self._keys, self._readings, strict=True))

    def drift(self) -> Array:
        """Return each state of charge minus what the plan would have given."""
        _, departure, plan, size, need = self._cars
        planned = np.where(plan < self._fleet.charge_kw, plan * (departure - self._round * self._hours), need)
        return (planned - need) / size * (self.state > 0)

    def totals(self) -> dict[str, Array]:
        return {"energy_short_kwh": self._short_kwh.round(9)}

    def _queue_a_day(self) -> None:
        fresh = self._arrivals(min(self._fleet.hours, self._round * self._hours + 24))
        visits = np.concatenate(
            [self._waiting, fresh[(fresh["departure"] > 0) & (fresh["arrival"] < self._fleet.hours)]]
        )
        self._waiting = visits[np.argsort(visits["arrival"])]
        self._times = self._waiting["arrival"].copy()

    def _plug_in(self, until: float) -> None:
        count, fleet = self._times.searchsorted(until), self._fleet
        visits, self._waiting, self._times = self._waiting[:count], self._waiting[count:], self._times[count:]
        plan, energy = fleet.plan_kw(visits), visits["energy_kwh"]
        size = np.maximum(fleet.capacity_kwh / fleet.charge_efficiency, energy / (1 - RESERVE))
        need = energy + plan * np.minimum(visits["arrival"], 0)
        self._cars[:, visits["env"], visits["port"]] = visits["arrival"], visits["departure"], plan, size, need
