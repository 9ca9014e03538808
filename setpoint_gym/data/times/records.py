"""Timed values as their source has them, and the evenly spaced Series that they make."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from setpoint_gym.checks import Array, check_number
from setpoint_gym.data.tables.numeric import without_codes
from setpoint_gym.data.tables.table import Table
from setpoint_gym.data.times import clocks
from setpoint_gym.data.times.clocks import WallClock
from setpoint_gym.data.times.timeline import Timeline
from setpoint_gym.inputs.series import Series

Apart = Callable[[Array], str]
"""Given rows that share a time, say how to keep one of them, or return ""."""


@dataclass(frozen=True, eq=False)
class Record:
    """Values as their source has them: in its order, and with NaN where one is missing.

    `where` names the place of a value for messages, and `header` is the name of the values' column.
    """

    timeline: Timeline
    values: Array
    source: str
    where: Callable[[int], str]
    header: str = ""
    apart: Apart | None = None

    @classmethod
    def from_table(cls, table: Table, at: int, timeline: Timeline, values: Array) -> "Record":
        apart = partial(table.telling_apart, used=[at, *timeline.columns])
        return cls(timeline, values, table.source, table.where_is, table.names[at], apart)

    @classmethod
    def from_pandas(cls, series: pd.Series, name: str, timezone: str | None = None) -> "Record":
        """Take a Series with a DatetimeIndex. Its clock is the index's own, unless `timezone` converts it."""
        times, values = timed_values(series, name)
        index = series.index.tz_convert(timezone) if timezone and series.index.tz else series.index
        wall = WallClock(clocks.to_seconds(index.tz_localize(None)), in_utc=str(index.tz) == "UTC" and not timezone)
        if not index.hasnans and clocks.is_typical_year(wall.seconds):
            times = clocks.seconds_into_year(wall.seconds)
            wall = WallClock(clocks.in_one_year(wall.seconds), "typical", wall.in_utc)
        timeline, header = Timeline(times, [], wall=wall), "" if series.name is None else str(series.name)
        return cls(timeline, without_codes(values), name, lambda row: f"{name}, {series.index[row]}", header)

    def series(self, step_seconds: float | None) -> Series:
        """Sort the values by time, leave out the missing ones, and warn once of all that is not there."""
        times, values, source, where = self.timeline.times, self.values, self.source, self.where
        if step_seconds is not None:
            check_number("step_seconds", step_seconds, above=0)
        if np.isnan(values).all():
            raise ValueError(f"{source} has no values in the column read, only empty cells or missing-value codes")
        if (untimed := np.flatnonzero(np.isnan(times) & ~np.isnan(values))).size:
            raise ValueError(
                f"{where(untimed[0])}: the value {values[untimed[0]]:g} has no time; add one or delete the row"
            )
        rows, repeats = without_repeats(np.flatnonzero(~np.isnan(times)), times, values, where, self.apart)
        if self.timeline.in_seconds:
            rows = _without_rows_between(rows, times, values)
        step = _find_step(times[rows], lambda at: where(rows[at])) if len(rows) > 1 else None
        step_seconds = _agreed_step(step_seconds, step if self.timeline.in_seconds else None, source)

        missing, rows = rows[np.isnan(values[rows])], rows[~np.isnan(values[rows])]
        breaks = np.flatnonzero(np.diff(times[rows]) > 1.5 * (step or 1)) + 1
        found = {"missing values left out": missing, "repeated rows left out": repeats, "gaps": rows[breaks]}
        if notes := [f"{what}: {len(at):,} (first at {where(at[0])})" for what, at in found.items() if len(at)]:
            warnings.warn("; ".join(notes) + ("; no episode spans a gap" if len(breaks) else ""), stacklevel=2)
        series = Series(values[rows], step_seconds, tuple(breaks.tolist()), source)
        if (wall := self.timeline.wall) is None:
            return series
        stamps = clocks.to_stamps(wall.seconds[rows]).to_numpy()
        utc_times = None if wall.utc_seconds is None else clocks.to_stamps(wall.utc_seconds[rows]).to_numpy()
        return replace(series, times=stamps, calendar=wall.calendar, in_utc=wall.in_utc, utc_times=utc_times)


def is_timed(value: Any) -> bool:
    return isinstance(value, pd.Series) and isinstance(value.index, pd.DatetimeIndex)


def timed_values(series: pd.Series, name: str) -> tuple[Array, Array]:
    """Return the seconds and the values of a pandas Series with a DatetimeIndex."""
    try:
        return clocks.to_seconds(pd.DatetimeIndex(series.index)), series.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers ({error})") from None


def without_repeats(
    rows: Array, times: Array, values: Array, where: Callable[[int], str], apart: Apart | None
) -> tuple[Array, Array]:
    """Return one of the rows for each time, in order, and those that repeat a value. Two values are an error."""
    rows = rows[np.lexsort((np.isnan(values[rows]), times[rows]))]
    again = np.flatnonzero(np.diff(times[rows]) == 0) + 1
    repeats = again[~np.isnan(values[rows[again]])]
    if (clashes := repeats[values[rows[repeats]] != values[rows[repeats - 1]]]).size:
        second = rows[clashes[0]]
        first, *others = rows[(times[rows] == times[second]) & (rows != second)]
        advice = (apart and apart(np.array([first, second, *others]))) or (
            "keep one station or series, save the times with their seconds, name all the columns of the time "
            "in time=, or give timezone= if the clocks went back"
        )
        raise ValueError(
            f"{where(second)}: {values[second]:g} has the same time as {values[first]:g} at {where(first)}; {advice}"
        )
    return np.delete(rows, again), rows[repeats]


def _without_rows_between(rows: Array, times: Array, values: Array) -> Array:
    """A column may be measured less often than the table has rows. Its empty cells are then no missing values."""
    filled = np.flatnonzero(~np.isnan(values[rows]))
    if len(filled) < 5 or np.diff(filled).min() == 1:
        return rows
    gaps = np.diff(times[rows[filled]])
    return rows[filled] if np.median(gaps) < 1.1 * gaps.min() else rows


def _agreed_step(given: float | None, shown: float | None, source: str) -> float:
    """Return the step that the caller gives or the times show, which must not differ."""
    if given and shown and not math.isclose(shown, given, rel_tol=1e-3):
        raise ValueError(
            f"step_seconds={given:g} contradicts {source}, whose times are {shown:g} s apart; leave it out"
        )
    if not (step := given or shown):
        raise ValueError(
            f"{source} has no times that show how far apart its values are; give step_seconds=, "
            "or name the unit of a column of times in its header, as in 'Time (s)'"
        )
    return float(step)


def _find_step(times: Array, where: Callable[[int], str]) -> float:
    """Return the roundest step that the jitter allows, provided that no time strays over half a step from its place."""
    steps = np.diff(times)
    usual = np.quantile(steps, 0.5, method="lower")
    joined = steps <= 1.5 * usual
    regular = steps[joined & (steps >= 0.49 * usual)]
    mean = float(regular.mean())
    slack = 2 * np.ptp(regular) / len(regular) + 1e-6
    decimals = [round(mean, digits) for digits in range(7)]
    one_in_a_rate = 1 / max(round(1 / mean), 1)  # such as 1/30 s, which no decimals can write
    roundings = (60 * round(mean / 60), *decimals[:3], one_in_a_rate, *decimals[3:], mean)
    step = next(rounded for rounded in roundings if rounded and abs(rounded - mean) <= slack)

    drift = np.cumsum(np.where(joined, steps - step, 0))
    drift -= np.append(0, drift)[np.maximum.accumulate(np.where(joined, 0, np.arange(1, len(steps) + 1)))]
    if (strays := np.flatnonzero(np.abs(drift) > step / 2)).size:
        short = np.flatnonzero(steps <= usual / 2)
        at = (short if short.size else strays)[0]
        raise ValueError(
            f"{where(at + 1)}: the times are not evenly spaced (a step of {steps[at]:g} here, {usual:g} as a rule); "
            "resample the record to one step"
        )
    return float(step)
