"""Turn wall-clock seconds into elapsed ones, across midnight, daylight saving and the seams of a typical year."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from setpoint_gym.checks import Array
from setpoint_gym.data.times.times import DAY

# One zone for each common rule of when the clocks change.
DAYLIGHT_ZONES = (
    "America/New_York",
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "Australia/Sydney",
    "Pacific/Auckland",
)


class WallClock(NamedTuple):
    """What a local clock showed at each row, in seconds since 1970. `Series` explains the other fields."""

    seconds: Array
    calendar: str = "dated"
    in_utc: bool = False
    utc_seconds: Array | None = None


def to_stamps(seconds: Array) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.round(seconds * 1e6).astype("datetime64[us]"))


def to_seconds(stamps: pd.DatetimeIndex) -> Array:
    return ((stamps - pd.Timestamp(0, tz=stamps.tz)) / pd.Timedelta(seconds=1)).to_numpy()


def to_utc(wall: Array, zone: str, second_pass: Array | bool = False) -> Array:
    """Return UTC seconds, with NaN for a time that the zone skips.

    `second_pass` says which of the two readings a time in autumn's repeated hour takes.
    """
    stamps = to_stamps(wall)
    both = [to_seconds(stamps.tz_localize(zone, np.full(len(wall), summer), "NaT")) for summer in (True, False)]
    return np.where(second_pass, np.maximum(*both), np.minimum(*both))


def to_wall(utc: Array, zone: str) -> Array:
    """Return what the zone's clocks show at those UTC seconds."""
    return to_seconds(to_stamps(utc).tz_localize("UTC").tz_convert(zone).tz_localize(None))


def revisited(wall: Array) -> Array:
    """Tell, for each row, whether the clock has already been this far on that day."""
    days = wall // DAY
    return wall <= pd.Series(wall).groupby(days).cummax().groupby(days).shift().to_numpy()


def undo_daylight_saving(wall: Array) -> tuple[Array, int] | None:
    """Return even times and the row of the first change, if a common rule explains jumps of an hour."""
    steps = np.diff(wall)
    step = np.median(steps)
    jumps = np.abs(np.abs(steps - step) - 3600) < min(step / 2, 60)
    for zone in DAYLIGHT_ZONES if jumps.any() else ():
        utc = to_utc(wall, zone, revisited(wall))
        changes = np.abs(np.diff(utc - wall)) > 1
        mended = changes & (np.abs(np.diff(utc) - step) < step / 2)
        torn = changes & (np.abs(steps - step) < step / 2)
        if mended.any() and not torn.any() and not np.isnan(utc).any():
            return utc, int(mended.argmax()) + 1
    return None


def may_span_change(start: Array, stop: Array) -> Array:
    """Tell, for each span of wall-clock times, whether the clocks change within it by one of the common rules."""
    changes = np.zeros(len(start), dtype=bool)
    for zone in DAYLIGHT_ZONES:
        before, after = (to_utc(wall, zone) - wall for wall in (start, stop))
        changes |= np.abs(after - before) > 1
    return changes


def unwrap(seconds: Array, period: float) -> Array:
    """Let times of day run on past midnight, or times of year past December."""
    return seconds + period * np.append(0, np.cumsum(np.diff(seconds) < -period / 2))


def seconds_into_year(wall: Array) -> Array:
    """Return the time since 1 January, on a calendar with 29 February only if the record has that day."""
    stamps = to_stamps(wall)
    has_leap_day = int(_on_leap_day(wall).any())
    days = stamps.day_of_year - 1 + (stamps.month > 2) * (has_leap_day - stamps.is_leap_year)
    return unwrap(DAY * np.asarray(days, dtype=float) + wall % DAY, DAY * (365 + has_leap_day))


def in_one_year(wall: Array) -> Array:
    """Move the months of a typical year into 2001, or into 2000 if they have a 29 February."""
    seconds, leap_day = seconds_into_year(wall), _on_leap_day(wall)
    if not leap_day.any():
        return seconds + pd.Timestamp("2001-01-01").timestamp()
    return seconds - seconds[leap_day][0] // DAY * DAY + pd.Timestamp("2000-02-29").timestamp()


def _on_leap_day(wall: Array) -> Array:
    stamps = to_stamps(wall)
    # Midnight at the end of 28 February does not make a leap day.
    return (stamps.month == 2) & (stamps.day == 29) & (wall % DAY > 0)


def is_typical_year(wall: Array) -> bool:
    """Tell whether the record is at most one year, in which one month runs on into the next month of another year."""
    leaps = np.abs(np.diff(wall)) > 360 * DAY
    if not leaps.any():
        return False
    seconds = seconds_into_year(wall)
    steps, at_new_year = np.diff(seconds), to_stamps(wall[1:][leaps]).day_of_year == 1
    runs_on = (steps > 0).all() and (steps[leaps] <= DAY).all()
    return bool(runs_on and np.ptp(seconds) <= 366 * DAY and not at_new_year.all())
