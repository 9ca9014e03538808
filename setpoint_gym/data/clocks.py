"""Turn wall-clock seconds into elapsed ones, across midnight, daylight saving and the seams of a typical year."""

import numpy as np
import pandas as pd

from setpoint_gym.checks import Array
from setpoint_gym.data.times import DAY

# One zone for each common rule of when the clocks change.
DAYLIGHT_ZONES = (
    "America/New_York",
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "Australia/Sydney",
    "Pacific/Auckland",
)


def to_stamps(seconds: Array) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.round(seconds * 1e6).astype("datetime64[us]"))


def to_seconds(stamps: pd.DatetimeIndex) -> Array:
    return ((stamps - pd.Timestamp(0, tz=stamps.tz)) / pd.Timedelta(seconds=1)).to_numpy()


def to_utc(wall: Array, zone: str, second_pass: Array) -> Array:
    """Return UTC seconds, with NaN for a time that the zone skips.

    `second_pass` says which of the two readings a time in autumn's repeated hour takes.
    """
    stamps = to_stamps(wall)
    both = [to_seconds(stamps.tz_localize(zone, np.full(len(wall), summer), "NaT")) for summer in (True, False)]
    return np.where(second_pass, np.maximum(*both), np.minimum(*both))


def revisited(wall: Array) -> Array:
    """Tell, for each row, whether the clock has already been this far."""
    return np.append(False, wall[1:] <= np.maximum.accumulate(wall)[:-1])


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


def unwrap(seconds: Array, period: float) -> Array:
    """Let times of day run on past midnight, or times of year past December."""
    return seconds + period * np.append(0, np.cumsum(np.diff(seconds) < -period / 2))


def seconds_into_year(wall: Array) -> Array:
    """Return the time since 1 January, on a calendar with 29 February only if the record has that day."""
    stamps = to_stamps(wall)
    # Midnight at the end of 28 February does not make a leap day.
    has_leap_day = int(((stamps.month == 2) & (stamps.day == 29) & (wall % DAY > 0)).any())
    days = stamps.day_of_year - 1 + (stamps.month > 2) * (has_leap_day - stamps.is_leap_year)
    return unwrap(DAY * np.asarray(days, dtype=float) + wall % DAY, DAY * (365 + has_leap_day))


def is_typical_year(wall: Array) -> bool:
    """Tell whether the year jumps somewhere, and only where one month runs on into the next."""
    leaps = np.abs(np.diff(wall)) > 360 * DAY
    if not leaps.any():
        return False
    steps = np.diff(seconds_into_year(wall))
    return bool((steps > 0).all() and (steps[leaps] <= DAY).all())
