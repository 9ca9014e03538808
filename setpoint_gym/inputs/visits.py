"""Which car is at which port, and when: synthetic workplace days, or a replay of recorded sessions."""

import heapq
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from setpoint_gym.checks import Array
from setpoint_gym.inputs.series import flexible
from setpoint_gym.inputs.synthetic import workplace_sessions
from setpoint_gym.streams import Streams

VISIT = np.dtype([("env", int), ("port", int), ("arrival", float), ("departure", float), ("energy_kwh", float)])
"""Times are in hours since the episode began."""
Arrivals = Callable[[float], Array]
"""Given a time, return the visits that begin before it and were not returned yet. It may return later ones too."""
Room = Callable[[Array], Array]
"""Given visits, return the kW by which each car can go up and down from its plan, (2, visits)."""

START_HOURS = (9.0, 14.0)
LATEST_DEPARTURE = 24 + 5.0  # so that a port is free before the next day's first arrival


def mean_room_kw(visits: Array, room: Room, hours: float, batch: int) -> Array:
    """Return each fleet's room up and down, averaged over the first `hours`, (2, batch)."""
    share = (visits["departure"].clip(0, hours) - visits["arrival"].clip(0, hours)) / hours
    return np.array([np.bincount(visits["env"], share * side, batch) for side in room(visits)])


class WorkplaceDays:
    """Every port gets one synthetic session a day. An episode starts between 9:00 and 14:00."""

    def __init__(self, n_ports: int, hours: float, room: Room) -> None:
        self._n_ports = n_ports
        sample, hours = Streams(tuple(range(32))), min(hours, 24)
        visits = _Days(sample("sessions"), 100)(hours)
        self.typical_room_kw = mean_room_kw(visits, room, hours, len(sample)).mean(axis=1) * n_ports / 100

    def start(self, streams: Streams) -> Arrivals:
        return _Days(streams("fleet"), self._n_ports)


class _Days:
    def __init__(self, rngs: Sequence[Generator], n_ports: int) -> None:
        self._rngs, self._n_ports, self._day = rngs, n_ports, 0
        self._start_hour = np.array([[rng.uniform(*START_HOURS)] for rng in rngs])

    def __call__(self, until: float) -> Array:
        days = [np.empty(0, VISIT)]
        while 24 * self._day - START_HOURS[1] < until:
            arrival, stay, energy = workplace_sessions(self._rngs, self._n_ports)
            day, midnight = np.empty(arrival.shape, VISIT), 24 * self._day - self._start_hour
            day["env"], day["port"] = np.indices(day.shape)
            day["arrival"], day["energy_kwh"] = midnight + arrival, energy
            day["departure"] = midnight + np.minimum(arrival + stay, LATEST_DEPARTURE)
            days.append(day.ravel())
            self._day += 1
        return np.concatenate(days)


class RecordedSessions:
    """A seeded window of the recorded timeline, among those in which the cars offer flexibility."""

    def __init__(self, table: Any, n_ports: int, hours: float, room: Room, step_hours: float) -> None:
        visits = np.zeros(len(table), VISIT)
        for name in ("arrival", "departure"):
            visits[name] = (table[name] - table["arrival"].min()).dt.total_seconds() / 3600
        visits["energy_kwh"] = table["energy_kwh"]
        self._visits = visits = _assign_ports(np.sort(visits, order="arrival"), n_ports, step_hours)
        self._n_ports, self._hours = n_ports, hours

        # Candidates are the quarter hours at which some car is plugged in, as far as the record reaches.
        moments = np.linspace(visits["arrival"], visits["departure"], 4, endpoint=False)
        starts = np.unique((np.floor(4 * moments) / 4).clip(0, max(0, visits["departure"].max() - hours)))
        times = np.concatenate([visits["arrival"], visits["departure"]])
        order, sides = np.argsort(times), []
        for side in room(visits):
            level = np.cumsum(np.concatenate([side, -side])[order])
            integral = np.concatenate([[0], np.cumsum(level[:-1] * np.diff(times[order]))])
            sides.append(np.diff(np.interp([starts, starts + hours], times[order], integral), axis=0)[0] / hours)
        room_kw = np.array(sides)
        if not (chosen := flexible(room_kw.min(axis=0), floor=1e-3)).any():
            raise ValueError(
                "sessions offers no flexibility: every car needs full power for its whole stay; "
                "check the unit of the energy, or raise charge_kw"
            )
        self._starts, self.typical_room_kw = starts[chosen], room_kw[:, chosen].mean(axis=1)

    def start(self, streams: Streams) -> Arrivals:
        windows = []
        for env, rng in enumerate(streams("fleet")):
            start = rng.choice(self._starts)
            window = self._visits[(self._visits["departure"] > start) & (self._visits["arrival"] < start + self._hours)]
            # Shuffled, or the last ports, which partial feedback meters, would be the emptiest.
            window["env"], window["port"] = env, rng.permutation(self._n_ports)[window["port"]]
            window["arrival"] -= start
            window["departure"] -= start
            windows.append(window)
        return partial(_once, windows)


def _once(windows: list[Array], until: float) -> Array:
    visits = np.concatenate([np.empty(0, VISIT), *windows])
    windows.clear()
    return visits


def _assign_ports(visits: Array, n_ports: int, step_hours: float) -> Array:
    """Give each car a free port, or turn it away. A port rests for a round, so that no round holds two cars."""
    free_from = [(-np.inf, port) for port in range(min(n_ports, len(visits)))]
    ports = []
    for arrival, departure in zip(visits["arrival"].tolist(), visits["departure"].tolist(), strict=True):
        since, port = free_from[0]
        ports.append(port if since <= arrival < departure else -1)
        if ports[-1] >= 0:
            heapq.heapreplace(free_from, (departure + step_hours, port))
    visits["port"] = ports
    if left_out := ports.count(-1):
        instant = int((visits["departure"] <= visits["arrival"]).sum())
        reasons = {"stay for no time": instant, f"find all n_loads={n_ports} ports taken": left_out - instant}
        message = f"{left_out} of {len(visits)} sessions are not replayed: "
        message += ", ".join(f"{count} {reason}" for reason, count in reasons.items() if count)
        if left_out == len(visits):
            raise ValueError(message)
        warnings.warn(message, stacklevel=2)
    return visits[visits["port"] >= 0]
