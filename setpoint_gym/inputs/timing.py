"""Where in a record an episode may lie: the arguments `start`, `window` and `timezone`."""

import re
import warnings
from dataclasses import dataclass
from datetime import datetime, time
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from setpoint_gym.checks import Array, checked_range
from setpoint_gym.compat.sentences import reason_in
from setpoint_gym.inputs.series import Series

WHOLE = (0.0, 1.0)
SECOND = np.timedelta64(1, "s")


class NotCoveredError(ValueError):
    """The record does not hold an episode that begins at `start`. `reason` is the message without the advice."""

    def __init__(self, reason: str, advice: str = "") -> None:
        super().__init__(f"{reason}; {advice}" if advice else reason)
        self.reason = reason


class NoFlexibilityError(ValueError):
    """The loads could not follow a signal in any episode that the arguments allow.

    `baseline_kw` and `conditions` are what the fleet would draw and meet on average, where that is known.
    `advice` is added to the message. An offer sets `start` itself, and so shows only the `reason`.
    """

    def __init__(
        self, message: str, baseline_kw: float = np.nan, conditions: dict[str, float] | None = None, advice: str = ""
    ) -> None:
        super().__init__(f"{message}; {advice}" if advice else message)
        self.reason = message if advice else reason_in(message)
        self.baseline_kw, self.conditions = baseline_kw, conditions or {}


@dataclass(frozen=True)
class Start:
    """A time of day on the local wall clock, with a date or on any day."""

    seconds: float
    """Since midnight."""
    date: np.datetime64 | None = None

    def __str__(self) -> str:
        return f"{'' if self.date is None else self.date} {clock_text(self.seconds)}".strip()

    @property
    def hour(self) -> float:
        return self.seconds / 3600

    def candidates(self, first: np.datetime64, last: np.datetime64, calendar: str) -> Array:
        """Return the times that it can stand for in a record between those two. See `Series.calendar`."""
        days = np.arange(first.astype("M8[D]"), last.astype("M8[D]") + 1)
        if self.date is not None and calendar != "clock":
            year = len("2001") if calendar == "typical" else 0
            days = days[[str(day)[year:] == str(self.date)[year:] for day in days]]
        return days + round(self.seconds) * SECOND

    def positions(self, series: Series) -> Array:
        """Return the indices, with fractions, at which the series' clock shows this time."""
        if (times := series.times) is None:
            raise NotCoveredError(
                f"start='{self}' needs times, and {series.name} has none",
                "use a file with a time column, or a pandas Series with a DatetimeIndex",
            )
        if series.in_utc:
            warn_of_utc(series.name)
        wanted = self.candidates(times.min(), times.max(), series.calendar)
        if not wanted.size and series.calendar == "typical" and str(self.date).endswith("02-29"):
            raise NotCoveredError(
                f"{series.name} is a typical year with no 29 February, so it lacks start='{self}'",
                "choose 28 February or 1 March",
            )
        # For each value, the first wanted time from it on. The clock may go back, so this cannot be turned around.
        following = np.append(wanted, np.datetime64("NaT"))[np.searchsorted(wanted, times)]
        fraction = np.divide(following - times, SECOND) / series.step_seconds
        # A value that comes a little late must leave no moment uncovered.
        reach = np.append(np.diff(times) / SECOND / series.step_seconds, 1)
        fraction /= np.where((reach > 1) & (reach <= 1.5), reach, 1)
        indices = np.flatnonzero(fraction < 1)
        _, once = np.unique(following[indices], return_index=True)
        return (indices + fraction[indices])[once]

    def not_covered(self, what: str, first: str, last: str, hours: float, window: tuple[float, float]) -> Exception:
        part = "" if window == WHOLE else f" within window={window}"
        return NotCoveredError(
            f"{what} does not hold {hours:g} h without a gap from start='{self}': it covers {first} to {last}{part}",
            "choose another start, or lower the horizon",
        )


def checked_start(value: Any) -> Start | None:
    """Read `start`: text such as "2023-07-15 14:00" or "14:00", a `datetime` or a `time`."""
    if value is None or isinstance(value, Start):
        return value
    moment = str(value).strip() if isinstance(value, str | np.datetime64) else value
    try:
        if isinstance(moment, str) and ":" in moment:
            moment = re.sub(r"(^|[ T])(\d:)", r"\g<1>0\2", moment)
            moment = (datetime if re.match(r"\d{4}-", moment) else time).fromisoformat(moment)
    except ValueError:
        moment = None
    if not isinstance(moment, datetime | time):
        raise ValueError(
            f"start='{value}' must be a date and time such as '2023-07-15 14:00', or a time such as '14:00'"
        )
    if moment.tzinfo is not None:
        raise ValueError(f"start='{value}' has a time zone; give the local time that the data shows, without one")
    date = np.datetime64(moment.date()) if isinstance(moment, datetime) else None
    return Start(3600 * moment.hour + 60 * moment.minute + moment.second, date)


def check_timezone(zone: Any) -> None:
    try:
        if zone is not None:
            ZoneInfo(zone)
    except (KeyError, ValueError, TypeError, OSError):
        raise ValueError(f"timezone={zone!r} must be a name such as 'Europe/Oslo' or 'UTC'") from None


def warn_of_utc(source: str) -> None:
    """Say that a local hour is being looked up in a record that is in UTC."""
    warnings.warn(
        f"{source} is in UTC, which is taken as the local time; give the fleet's timezone=, such as "
        "'America/Phoenix', or timezone='UTC' to confirm",
        stacklevel=3,
    )


def checked_window(value: Any) -> tuple[float, float]:
    if np.ndim(value) != 1 or len(value) != 2:
        raise ValueError(f"window={value!r} must be two shares of the record, such as (0, 0.5) for its first half")
    low, high = checked_range("window", value, least=0, most=1)
    if low == high:
        raise ValueError(f"window={value!r} is empty; its second share must be above its first")
    return low, high


def stretches_within(series: Series, window: tuple[float, float]) -> list[tuple[int, int]]:
    """Return the (start, stop) indices of the unbroken runs of values in that part of the series."""
    low, high = (round(share * len(series)) for share in window)
    return [(max(start, low), min(stop, high)) for start, stop in series.stretches if start < high and stop > low]


def starts_within(series: Series, window: tuple[float, float], length: int) -> Array:
    """Return every index from which `length` values follow without a gap, all in that part of the series."""
    runs = [np.arange(start, stop - length + 1) for start, stop in stretches_within(series, window)]
    return np.concatenate([np.empty(0, int), *runs])


def hour_of_day(times: Array) -> Array:
    return (times - times.astype("M8[D]")) / np.timedelta64(1, "h")


def clock_text(seconds: float) -> str:
    """Return the time of day as HH:MM, with the seconds if there are any."""
    return time_text(np.datetime64("2001-01-01") + round(seconds) * SECOND, "clock")


def time_text(moment: np.datetime64, calendar: str = "dated") -> str:
    """Return as much of the time as counts in that calendar."""
    text = str(moment.astype("M8[s]")).replace("T", " ").removesuffix(":00")
    return text[{"dated": 0, "typical": len("2001-"), "clock": len("2001-01-01 ")}[calendar] :]


def position_text(series: Series, position: float) -> str:
    """Return the time at an index of the series, or the seconds since its first value if it has no times."""
    if series.times is None:
        return f"{position * series.step_seconds:.0f} s"
    later = round(position % 1 * series.step_seconds) * SECOND
    return time_text(series.times[int(position)] + later, series.calendar)
