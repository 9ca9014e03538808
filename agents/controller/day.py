"""The controller's clock, and the baseline, capacity and weather that it expects in the coming round."""

import math
import warnings
from collections.abc import Mapping

import numpy as np

from setpoint_gym.checks import Array
from setpoint_gym.fleets.field import Expected, FieldFleet
from setpoint_gym.inputs.setpoints import LEAST_HOUR, HourlyCapacity, Setpoint

REFRESH_SECONDS = 60  # working out the expected fleet takes milliseconds, and it changes slowly
# A given hour sets the clock back by at most this much, which allows for drift, an early start and the end of summer
# time. Any other hour lies ahead, as after an outage.
MOST_HOURS_BACK = 1.5
MOMENTS_OF_AN_HOUR = np.arange(150, 3600, 300)


class Day:
    """`hourly_kw` is the capacity of each hour from the start, if the user listed them. If not, `setpoint` has it."""

    def __init__(self, fleet: FieldFleet, setpoint: Setpoint, hourly_kw: tuple[float, ...] | None) -> None:
        self._fleet, self._hourly_kw, self._usual_kw = fleet, hourly_kw, setpoint.scale_kw
        self._bid = setpoint.bid if isinstance(setpoint, HourlyCapacity) else None
        self._least_kw = LEAST_HOUR * max(map(self._flexibility_kw, range(24))) if self._bid else 0.0
        self._start_hour, self._rounds_skipped = fleet.hour_at(0).item(), 0
        self._moment: tuple[float, float | None] | None = None
        self._ended: list[str] = []
        self._warned: set[str] = set()
        self.is_shown = fleet.start is not None or hourly_kw is not None
        """Whether the context tells more than `task` does, or the caller insists on it."""

    def insist(self) -> None:
        """Show the context, although the description may not know the time."""
        if self._fleet.start is None:
            warnings.warn("without start the context's hour is NaN until you pass one; give start", stacklevel=3)
        self.is_shown = True

    def context(self, rounds_played: int, given: Mapping[str, float]) -> dict[str, Array]:
        """Return the context keys of the coming round. What the caller has `given` wins."""
        self.is_shown |= bool(given)
        if "hour" in given:
            self._set_clock(rounds_played, given["hour"])
        seconds = self._seconds(rounds_played)
        hours = math.floor(seconds / 3600 + 1e-9)
        self._look_up(seconds, hours, given.get("outdoor_temperature"))
        context = {
            "hour": round(self._start_hour + seconds / 3600, 9) % 24,
            "baseline_kw": self.expected.baseline_kw.item(),
            "capacity_kw": self.capacity_kw,
        }
        if self.expected.outdoor_temperature is not None:
            context["outdoor_temperature"] = self.expected.outdoor_temperature.item()
        self._ended = []
        if self._hourly_kw and hours >= len(self._hourly_kw) and "capacity_kw" not in given:
            self._ended.append("capacity_kw")
        if self.expected.ended.item() and not given.keys() & {"outdoor_temperature", "baseline_kw"}:
            self._ended.append("the weather" if "outdoor_temperature" in context else "the sessions")
        return {key: np.array([value], np.float32) for key, value in (context | dict(given)).items()}

    def warn_if_ended(self, round_: int) -> None:
        """Warn, once for each input, if the coming round lies past its end."""
        for name in set(self._ended) - self._warned:
            self._warned.add(name)
            warnings.warn(
                f"round {round_}: the controller is past the end of {name} and keeps the last values; "
                "pass the context to observe, or make a new Controller",
                stacklevel=3,
            )

    def _seconds(self, rounds_played: int) -> float:
        """Return the time since `start`. It is negative for a controller that was started early."""
        return (rounds_played + self._rounds_skipped) * self._fleet.step_seconds

    def _set_clock(self, rounds_played: int, hour: float) -> None:
        hours_played = self._seconds(rounds_played) / 3600
        if math.isnan(self._start_hour):
            self._start_hour = hour - hours_played
        hours_ahead = (hour - self._start_hour - hours_played + MOST_HOURS_BACK) % 24 - MOST_HOURS_BACK
        self._rounds_skipped += round(hours_ahead * 3600 / self._fleet.step_seconds)

    def _look_up(self, seconds: float, hours: int, outdoor_temperature: float | None) -> None:
        moment = (seconds // REFRESH_SECONDS, None if outdoor_temperature is None else round(outdoor_temperature, 1))
        if moment != self._moment:
            self._moment = moment
            self.expected: Expected = self._fleet.expected(max(seconds, 0), outdoor_temperature)
            self.capacity_kw = self._capacity_in(hours)

    def _capacity_in(self, hours: int) -> float:
        if not (self._hourly_kw or self._bid):
            return self._usual_kw
        if hours < 0:  # nothing is sold before the first hour
            return 0.0
        if self._hourly_kw:
            return self._hourly_kw[min(hours, len(self._hourly_kw) - 1)]
        flexibility_kw = self._flexibility_kw(hours)
        return self._bid * flexibility_kw if self._bid and flexibility_kw >= self._least_kw else 0.0

    def _flexibility_kw(self, hours: int) -> float:
        return float(self._fleet.expected(3600 * hours + MOMENTS_OF_AN_HOUR).flexibility_kw.mean())
