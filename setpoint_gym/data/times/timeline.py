"""Find when each row of a table was measured."""

import contextlib
import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from setpoint_gym.checks import Array
from setpoint_gym.data.tables.numeric import read_numbers
from setpoint_gym.data.tables.options import Locale
from setpoint_gym.data.tables.table import Table, TimeColumns
from setpoint_gym.data.times import clocks
from setpoint_gym.data.times.columns import (
    END_NAME,
    LOCAL_NAME,
    START_NAME,
    joined,
    names_utc,
    numbers_rows,
    shape_of,
    time_columns,
    warn_of_note_on_utc,
)
from setpoint_gym.data.times.times import DAY, Times, is_compact, read_times, times_from_numbers

_UNIT_SECONDS = {"ms|milliseconds?": 1e-3, "s|secs?|seconds?": 1, "mins?|minutes?": 60, "h|hrs?|hours?": 3600}


@dataclass(frozen=True, eq=False)
class Timeline:
    """Each row's time, with NaN where it has none. Unless `in_seconds`, the times only count rows."""

    times: Array
    columns: list[int]
    in_seconds: bool = True
    wall: clocks.WallClock | None = None


def find_timeline(table: Table, time: TimeColumns, locale: Locale) -> Timeline:
    """Read the time columns that the caller names, or else those that look like it."""
    columns = time_columns(table, time)
    if not columns:
        return Timeline(table.cells.index.to_numpy(dtype=float), [], in_seconds=False)
    if times := read_clock(table, columns, locale):
        seconds = elapsed(table, times, locale)
        local = local_times(table, times, columns, locale)[0]
        return Timeline(seconds, columns, wall=_wall_clock(local, times, seconds, locale.timezone))
    counts, unit = read_numbers(table, columns[0], locale.decimal), _seconds_in_unit(table, columns[0])
    return Timeline(counts * (unit or 1), columns, in_seconds=unit is not None)


def value_columns(table: Table, timeline: Timeline) -> list[int]:
    """Return the columns that hold neither times nor row numbers."""
    columns = [at for at, kind in enumerate(table.kinds) if at not in timeline.columns and kind != "time"]
    if not columns:
        raise ValueError(f"{table.source} has times but no column of values")
    return [at for at in columns if not numbers_rows(table, at) and not table.is_named(at, r"id$")] or columns


def read_clock(table: Table, columns: list[int], locale: Locale) -> Times | None:
    """Return what a clock showed at each row, or None if the column holds a count from some unknown moment."""
    at = columns[0]
    if len(columns) > 1 or table.kinds[at] != "number" or is_compact(table.cells[at]):
        times = read_times(table, joined(table, columns), locale.dayfirst)
    else:
        values = read_numbers(table, at, locale.decimal)
        # Seconds since midnight are as large as Excel's serial days, but those move by a small fraction a row.
        serial = not _seconds_in_unit(table, at) and (np.abs(np.diff(values)) < 0.05).any()
        counted = times_from_numbers(values)
        if counted is None or not (counted.in_utc or serial):
            return None
        times = counted
    in_utc = times.offsets is None and names_utc(table, columns)
    if times.offsets is None and not in_utc:
        warn_of_note_on_utc(table, columns, locale.timezone)
    return replace(times, offsets=np.zeros(len(table.cells))) if in_utc else times


def elapsed(table: Table, times: Times, locale: Locale) -> Array:
    """Return seconds that run evenly, whatever the wall clock does."""
    rows = np.flatnonzero(~np.isnan(times.readings[0]))
    wall = times.settled(lambda reading: np.round(np.diff(reading[rows]), 3))
    if zone := locale.timezone:
        wall = times.settled(lambda reading: np.round(np.diff(clocks.to_utc(reading[rows], zone)), 3))
    if len(rows) < 2:
        return wall
    steps = np.diff(wall[rows])
    rows = rows[::-1] if (steps < 0).sum() > (steps > 0).sum() else rows
    wall, seconds = wall[rows], np.full(len(wall), np.nan)
    if not times.dated:
        seconds[rows] = clocks.unwrap(wall - (0 if times.offsets is None else times.offsets[rows]), DAY)
    elif clocks.is_typical_year(wall):
        seconds[rows] = clocks.seconds_into_year(wall)
    elif times.offsets is not None:
        seconds[rows] = wall - times.offsets[rows]
    elif zone:
        seconds[rows] = clocks.to_utc(wall, zone, clocks.revisited(wall))
        check_exist(table, table.cells.index[rows], wall, seconds[rows], zone)
    elif mended := clocks.undo_daylight_saving(wall):
        seconds[rows] = mended[0]
        warnings.warn(
            f"{table.where_is(rows[mended[1]])}: the jump of an hour is read as a change of "
            "daylight-saving time; give timezone= to confirm it, or timezone='UTC' if the clock did not change",
            stacklevel=2,
        )
    else:
        seconds[rows] = wall
    return seconds


def check_exist(table: Table, lines: pd.Index, wall: Array, utc: Array, zone: str) -> None:
    """Refuse a time in the hour that the zone skips, which shows that the file keeps another clock."""
    if (skipped := np.flatnonzero(np.isnan(utc) & ~np.isnan(wall))).size:
        raise ValueError(
            f"{table.where(lines[skipped[0]])}: {clocks.to_stamps(wall[skipped])[0]} does not exist in "
            f"timezone={zone!r}; give timezone='UTC' if the file's clock ignores daylight saving"
        )


def local_times(table: Table, times: Times, columns: list[int], locale: Locale) -> tuple[Times, list[int]]:
    """Return the local times that a file gives beside its UTC times, and their column. Or else return what it got."""
    if locale.timezone or not times.in_utc:
        return times, columns
    # An interval's end in local time is not the same moment as its start in UTC.
    other_end = table.matching(START_NAME if any(table.is_named(at, END_NAME) for at in columns) else END_NAME)
    for at in table.matching(LOCAL_NAME):
        if at not in (*columns, *other_end) and shape_of(table, at) == "stamp":
            with contextlib.suppress(ValueError):  # The column is an extra, so it need not be readable.
                local = read_times(table, table.cells[at], locale.dayfirst)
                shifts = (local.readings[0] - times.readings[0])[~np.isnan(times.readings[0])]
                if ((np.abs(shifts) <= 14 * 3600) & (shifts % 900 == 0)).all():
                    return local, [at]
    return times, columns


def _seconds_in_unit(table: Table, at: int) -> float | None:
    return next((seconds for name, seconds in _UNIT_SECONDS.items() if table.is_named(at, name)), None)


def _wall_clock(times: Times, read: Times, seconds: Array, zone: str | None) -> clocks.WallClock:
    """Return each row's local time. `seconds` are the elapsed ones, which put the rows in order.

    `times` are the same as `read`, unless the file has a column of local times beside those.
    """
    wall, calendar = times.readings[0].copy(), "dated"
    rows = np.argsort(seconds, kind="stable")[: np.count_nonzero(~np.isnan(seconds))]
    if times.dated and clocks.is_typical_year(wall[rows]):
        wall[rows], calendar = clocks.in_one_year(wall[rows]), "typical"
    utc = None
    if times.dated and read.offsets is not None:
        utc = wall - (times.readings[0] - read.readings[0] + read.offsets)
    if zone and utc is not None:
        wall, utc = clocks.to_wall(utc, zone), None
    if not times.dated or len(times.readings) > 1:  # A date that could have the day or the month first is not guessed.
        wall[rows], calendar = clocks.unwrap(wall[rows] % DAY, DAY), "clock"
    return clocks.WallClock(wall, calendar, times.in_utc and not zone, utc)
