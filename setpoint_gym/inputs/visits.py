"""Which car is at which port, and when: synthetic workplace days, or a replay of recorded sessions."""

import heapq
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.random import Generator

from setpoint_gym.checks import Array
from setpoint_gym.inputs.series import flexible
from setpoint_gym.inputs.synthetic import workplace_sessions
from setpoint_gym.inputs.timing import WHOLE, NoFlexibilityError, Start, clock_text, hour_of_day, time_text, warn_of_utc
from setpoint_gym.streams import Streams

VISIT = np.dtype([("env", int), ("port", int), ("arrival", float), ("departure", float), ("energy_kwh", float)])
"""Times are in hours since the episode began."""
Arrivals = Callable[[float], Array]
"""Given a time, return the visits that begin before it and were not returned yet. It may return later ones too."""
Room = Callable[[Array], Array]
"""Given visits, return the kW by which each car can go up and down from its plan, (2, visits)."""

START_HOURS = (9.0, 14.0)
LATEST_DEPARTURE = 24 + 5.0  # so that a port is free before the next day's first arrival
SAMPLED_DAYS = 28  # synthetic days are all alike, so this many stand for a longer episode
SAMPLED_PORTS = 5000  # whose day stands for the expected one
MOMENT_HOURS = 1 / 60  # what is expected at a moment is the mean over the minute from it


class Plans(Protocol):
    """How cars charge with no signal."""

    def plan_kw(self, visits: Array) -> Array: ...

    def plan_end(self, visits: Array) -> Array:
        """Return when each car has its energy. From then on it has no room."""


def mean_room_kw(visits: Array, room: Room, hours: float, batch: int, until: Array | None = None) -> Array:
    """Return each fleet's room up and down, averaged over the first `hours`, (2, batch).

    A car has its room `until` that time, which by default is its departure.
    """
    until = visits["departure"] if until is None else until
    share = (until.clip(0, hours) - visits["arrival"].clip(0, hours)) / hours
    return np.array([np.bincount(visits["env"], share * side, batch) for side in room(visits)], float)


class WorkplaceDays:
    """Every port gets one synthetic session a day. An episode starts at `start`, or between 9:00 and 14:00."""

    def __init__(
        self, n_ports: int, hours: float, room: Room, start: Start | None = None, plans: Plans | None = None
    ) -> None:
        self._n_ports, self._start, self._room, self._plans = n_ports, start, room, plans
        self.sampled_hours = hours = min(hours, 24 * SAMPLED_DAYS)
        sample = Streams(tuple(range(32)))
        visits = _Days(sample("sessions"), 100, start)(hours)
        powers, until = _powers(visits, room, plans)
        means = mean_room_kw(visits, lambda _: powers, hours, len(sample), until).mean(axis=1) * n_ports / 100
        self.typical_room_kw, self.typical_baseline_kw = means[:2], float(means[2])

    def start(self, streams: Streams) -> Arrivals:
        return _Days(streams("fleet"), self._n_ports, self._start)

    def drawn(self, streams: Streams) -> list[str]:
        """Return when each episode begins."""
        return [clock_text(3600 * hour) for hour in self.start_hours(streams).ravel()]

    def start_hours(self, streams: Streams) -> Array:
        return _Days(streams("fleet"), 0, self._start).start_hour

    def expected(self, seconds: Array) -> tuple[Array, Array]:
        """Return the mean room up, room down and planned kW at those seconds from `start`, (3, K), and no end."""
        visits = _Days(Streams((0,))("sessions"), SAMPLED_PORTS, self._start)(24)
        powers, until = _powers(visits, self._room, self._plans)
        means = [window_means(visits["arrival"], until, kw, seconds / 3600 % 24, MOMENT_HOURS) for kw in powers]
        return np.array(means) * self._n_ports / SAMPLED_PORTS, np.zeros(len(seconds), bool)


class _Days:
    def __init__(self, rngs: Sequence[Generator], n_ports: int, start: Start | None) -> None:
        self._rngs, self._n_ports = rngs, n_ports
        earliest, self._latest = START_HOURS if start is None else (start.hour, start.hour)
        self.start_hour = np.array([[rng.uniform(earliest, self._latest)] for rng in rngs])
        self._day = 0 if start is None else -1  # an early start finds cars of the day before

    def __call__(self, until: float) -> Array:
        days = [np.empty(0, VISIT)]
        while 24 * self._day - self._latest < until:
            arrival, stay, energy = workplace_sessions(self._rngs, self._n_ports)
            day, midnight = np.empty(arrival.shape, VISIT), 24 * self._day - self.start_hour
            day["env"], day["port"] = np.indices(day.shape)
            day["arrival"], day["energy_kwh"] = midnight + arrival, energy
            day["departure"] = midnight + np.minimum(arrival + stay, LATEST_DEPARTURE)
            days.append(day.ravel())
            self._day += 1
        return np.concatenate(days)


class RecordedSessions:
    """A seeded window of the recorded timeline, among those in which the cars offer flexibility.

    `step_hours` is not used: the same cars find a port however long a round is.
    """

    def __init__(
        self,
        table: Any,
        n_ports: int,
        hours: float,
        room: Room,
        step_hours: float = 0,
        start: Start | None = None,
        window: tuple[float, float] = WHOLE,
        plans: Plans | None = None,
    ) -> None:
        visits, self._origin = np.zeros(len(table), VISIT), table["arrival"].min()
        for name in ("arrival", "departure"):
            visits[name] = (table[name] - self._origin).dt.total_seconds() / 3600
        visits["energy_kwh"] = table["energy_kwh"]
        self._visits = visits = _assign_ports(np.sort(visits, order="arrival"), n_ports)
        self._n_ports, self.sampled_hours, self._room, self._plans = n_ports, hours, room, plans

        in_utc = self._origin.tzname() == "UTC" or table.attrs.get("in_utc")
        if start is not None and in_utc and "timezone" not in table.attrs:
            warn_of_utc("sessions")
        starts = self._busy_starts(window) if start is None else self._starts_at(start, window)
        powers, until = _powers(visits, room, plans)
        means = np.array([window_means(visits["arrival"], until, kw, starts, hours) for kw in powers])
        if not (chosen := flexible(means[:2].min(axis=0), floor=1e-3)).any():
            when = "" if start is None else f" from start='{start}'"
            cause = "every car needs full power for its whole stay"
            advice = "check the unit of the energy, or raise charge_kw"
            if means[2].max() < 1e-3 and start is not None:
                cause, advice = "no car is charging then", "choose another start"
            reason = f"sessions offers no flexibility{when}: {cause}"
            raise NoFlexibilityError(reason, max(means[2].mean(), 0), advice=advice)
        self._starts, means = starts[chosen], means[:, chosen].mean(axis=1)
        self.typical_room_kw, self.typical_baseline_kw = means[:2], float(means[2])

    def start(self, streams: Streams) -> Arrivals:
        windows, visits = [], self._visits
        for env, rng in enumerate(streams("fleet")):
            start = rng.choice(self._starts)
            window = visits[(visits["departure"] > start) & (visits["arrival"] < start + self.sampled_hours)]
            # Shuffled, or the last ports, which partial feedback meters, would be the emptiest.
            window["env"], window["port"] = env, rng.permutation(self._n_ports)[window["port"]]
            window["arrival"] -= start
            window["departure"] -= start
            windows.append(window)
        return partial(_once, windows)

    def drawn(self, streams: Streams) -> list[str]:
        """Return when each episode begins."""
        return [time_text(self._wall_clock(rng.choice(self._starts))) for rng in streams("fleet")]

    def start_hours(self, streams: Streams) -> Array:
        return hour_of_day(np.array([[self._wall_clock(rng.choice(self._starts))] for rng in streams("fleet")]))

    def expected(self, seconds: Array) -> tuple[Array, Array]:
        """Return the mean room up, room down and planned kW at those seconds from `start`, (3, K).

        Also return where the record has ended. It covers its last day whole, and no car charges after that.
        """
        visits, hours = self._visits, self._starts[:, None] + seconds / 3600
        powers, until = _powers(visits, self._room, self._plans)
        means = [window_means(visits["arrival"], until, kw, hours, MOMENT_HOURS).mean(axis=0) for kw in powers]
        span = visits["departure"].max()
        return np.array(means), hours.min(axis=0) > span + 24 - hour_of_day(np.array(self._wall_clock(span)))

    def _busy_starts(self, window: tuple[float, float]) -> Array:
        """Return the quarter hours at which some car is plugged in, as far as the record reaches."""
        visits, hours = self._visits, self.sampled_hours
        first, last = np.multiply(window, visits["departure"].max())
        if window != WHOLE and last - first < hours:
            raise ValueError(
                f"sessions is too short: window={window} holds {last - first:.3g} h of it, and an episode takes "
                f"{hours:g} h; widen the window, or lower the horizon"
            )
        moments = np.linspace(visits["arrival"], visits["departure"], 4, endpoint=False)
        return np.unique((np.floor(4 * moments) / 4).clip(first, max(first, last - hours)))

    def _starts_at(self, start: Start, window: tuple[float, float]) -> Array:
        """Return the hours at which the local clock shows `start`. A record covers its first and last day whole."""
        import pandas as pd  # loaded already, with the table

        span = self._visits["departure"].max()
        first, last = np.multiply(window, span)
        moments = pd.DatetimeIndex(start.candidates(self._wall_clock(0), self._wall_clock(span), "dated"))
        # Of an hour that daylight saving repeats, the first is meant.
        moments = moments.tz_localize(self._origin.tz, ambiguous=np.ones(len(moments), bool), nonexistent="NaT")
        starts = np.array((moments.dropna() - self._origin).total_seconds() / 3600)
        end = self._wall_clock(span)
        hours_to_midnight = (end.astype("M8[D]") + 1 - end) / np.timedelta64(1, "h")
        fits = starts + self.sampled_hours <= last + (hours_to_midnight if window[1] == 1 else 0) + 1e-9
        if not (fits := fits & ((starts >= first) | (window[0] == 0))).any():
            covered = (time_text(self._wall_clock(each)) for each in (first, last))
            raise start.not_covered("sessions", next(covered), next(covered), self.sampled_hours, window)
        return starts[fits]

    def _wall_clock(self, hours: float) -> np.datetime64:
        return (self._origin + np.timedelta64(round(3600 * hours), "s")).tz_localize(None).to_datetime64()


def _powers(visits: Array, room: Room, plans: Plans | None) -> tuple[Array, Array]:
    """Return each car's room up, room down and planned kW, (3, visits), and the time until which it has them."""
    if plans is None:
        return np.vstack([room(visits), np.zeros(len(visits))]), visits["departure"]
    return np.vstack([room(visits), plans.plan_kw(visits)]), plans.plan_end(visits)


def window_means(first: Array, last: Array, kw: Array, starts: Array, hours: Array | float) -> Array:
    """Return the mean, over the `hours` from each start, of the sum of powers that each hold from first to last."""
    if not len(kw):
        return np.zeros(starts.shape)
    times = np.concatenate([first, last])
    order = np.argsort(times)
    level = np.cumsum(np.concatenate([kw, -kw])[order])
    integral = np.concatenate([[0], np.cumsum(level[:-1] * np.diff(times[order]))])
    return np.diff(np.interp([starts, starts + hours], times[order], integral), axis=0)[0] / hours


def _once(windows: list[Array], until: float) -> Array:
    visits = np.concatenate([np.empty(0, VISIT), *windows])
    windows.clear()
    return visits


def _assign_ports(visits: Array, n_ports: int) -> Array:
    """Give each car a free port, or turn it away."""
    free_from = [(-np.inf, port) for port in range(min(n_ports, len(visits)))]
    ports = []
    for arrival, departure in zip(visits["arrival"].tolist(), visits["departure"].tolist(), strict=True):
        since, port = free_from[0]
        ports.append(port if since <= arrival < departure else -1)
        if ports[-1] >= 0:
            heapq.heapreplace(free_from, (departure, port))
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
