"""Find the part of a day that each row of a market's table stands for."""

import datetime as dt
import re
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from setpoint_gym.checks import Array
from setpoint_gym.data.tables.cells import SAMPLE_ROWS
from setpoint_gym.data.tables.numeric import read_numbers
from setpoint_gym.data.tables.options import Locale
from setpoint_gym.data.tables.table import Table, TimeColumns
from setpoint_gym.data.times import clocks
from setpoint_gym.data.times.columns import END_NAME, HOUR_NAME, START_NAME, names_utc, shape_of, time_columns
from setpoint_gym.data.times.timeline import local_times, read_clock
from setpoint_gym.data.times.times import DAY, HOUR, Times
from setpoint_gym.inputs.timing import clock_text, warn_of_utc

_LONE_HOUR_NAME = r"^(h|hr|he|hb|(delivery )?hours?( .*)?)$"
_BOOKKEEPING_NAME = r"publi\w*|auction|issued?|created|updated?|modified|(last)?changed|export\w*|run"
_PART_SECONDS = (300, 600, 900, 1800, HOUR)
_PART_NAME = r"interval|quarter|period|qh"
_BLOCK = re.compile(r"(?:.*[^\d:])?([0-2]?\d)(?::00)? ?[-_–] ?([0-2]?\d)(?::00)?")


class Periods(NamedTuple):
    """When each row's period begins, in seconds from the day's local midnight, and how long it lasts.

    `columns` are those that were read, and `reading` says how, in sentences.
    """

    begin: Array
    length: Array
    columns: list[int]
    reading: list[str]
    dated: bool = True


def read_periods(table: Table, time: TimeColumns, stamps: str | None, locale: Locale, date: dt.date) -> Periods | None:
    """Read the columns of times, and any that number the parts of a day. Return None if nothing tells the time.

    `stamps` is "start" or "end", or None to let the file show which of the two its times mark.
    """
    midnight = (date - dt.date(1970, 1, 1)).days * DAY
    times, columns = _clock(table, time, locale)
    utc = None if times.offsets is None or not times.dated else times.readings[0] - times.offsets
    times, shown = local_times(table, times, columns, locale)
    wall = _on_calendar(times, midnight)
    reading = [f"The times are in {table.listing(shown)}."] if shown else []

    if not columns or (len(columns) == 1 and shape_of(table, columns[0]) == "date"):
        periods = _blocks(table, wall) or _parts(table, wall, DAY, midnight)
        if periods is None and columns:
            raise ValueError(f"{table.source} has dates but no hours; give time= a date and an hour column")
    else:
        periods = _timed(table, _with_days_closed(wall), utc, midnight, list(dict.fromkeys(shown + columns)), stamps)
    if periods is None:
        return None

    reading += periods.reading
    begin = periods.begin
    if times.offsets is not None and locale.timezone:
        begin = clocks.to_wall(begin - times.offsets, locale.timezone)
        reading.append(f"The times are converted to {locale.timezone}.")
    elif times.in_utc:
        warn_of_utc(table.source)
        reading.append("The times are in UTC, which is taken as the local time.")
    if not times.dated:
        reading.append("The file has no dates, so it serves for any day.")
    begin = begin - midnight if times.dated else begin % DAY
    return Periods(begin, periods.length, [*columns, *shown, *periods.columns], reading, times.dated)


def _clock(table: Table, time: TimeColumns, locale: Locale) -> tuple[Times, list[int]]:
    """Return the times and their columns. A lone number is an hour of any day, and no column at all is its midnight."""
    columns = time_columns(table, time, unlikely=table.matching(_BOOKKEEPING_NAME))
    if columns and (times := read_clock(_without_hour_25(table, columns), columns, locale)):
        return times, columns
    named = table.matching(_LONE_HOUR_NAME, "number") if time is None else columns
    if named:
        offsets = np.zeros(len(table.cells)) if names_utc(table, named[:1]) else None
        return Times([HOUR * read_numbers(table, named[0], locale.decimal)], offsets, dated=False), named[:1]
    if columns:
        raise ValueError(f"{table.source}: name the column {table.label(columns[0])} hour, or remove it")
    return Times([np.zeros(len(table.cells))], dated=False), []


def _without_hour_25(table: Table, columns: list[int]) -> Table:
    """Write hour 25 as 24, so that the day on which the clocks go back does not spoil the file for other days."""
    if (at := _hour_column(table, columns)) is None:
        return table
    cells = table.cells.copy(deep=False)
    cells[at] = cells[at].mask(read_numbers(table, at, None) == 25, "24")
    return replace(table, cells=cells)


def _on_calendar(times: Times, midnight: float) -> Array:
    """Return the times with their dates. Of two orders of day and month, one must be both compact and hold the day."""
    if not times.dated:
        return midnight + clocks.unwrap(times.readings[0], DAY)
    shortest = min(np.nanmax(wall) - np.nanmin(wall) for wall in times.readings)
    for wall in times.readings:
        if np.nanmax(wall) - np.nanmin(wall) == shortest and (wall // DAY == midnight // DAY).any():
            return wall
    return times.settled()


def _with_days_closed(wall: Array) -> Array:
    """Read 00:00 as 24:00 in a file that writes it after the last hour of the same date."""
    order = pd.unique(wall)
    back = np.flatnonzero(np.diff(order) < 0) + 1
    closes_day = (order[back] % DAY == 0) & ((order[back - 1] - order[back]) // HOUR == 23)
    return wall + DAY * np.isin(wall, order[back]) if closes_day.all() else wall


def _timed(
    table: Table, wall: Array, utc: Array | None, midnight: float, columns: list[int], stamps: str | None
) -> Periods:
    """Read times of day, or hours by their number, which a column of quarters may divide."""
    hours = _hour_numbers(table, columns, wall, midnight)
    step = _step(wall, midnight) if hours is None else min(_step(wall, midnight), HOUR)
    stamps, why = (stamps, "as stamps= says") if stamps else _marked_end(table, wall, utc, step, columns, hours)
    # An hour's number marks the end of the whole hour, whatever minutes follow it.
    ends_hour = stamps == "end" and hours is not None and np.nanmin(wall) % HOUR == 0
    # A period reaches to the neighbouring time, but no further than a step.
    distinct = np.unique(wall)
    gaps = np.fmin(np.diff(distinct, prepend=-np.inf, append=np.inf), step)
    before = np.searchsorted(distinct, wall)
    if stamps == "end" and not ends_hour:
        begin, length = wall - gaps[before], gaps[before]
    else:
        begin, length = wall - HOUR * ends_hour, gaps[before + 1]
    parts = _parts(table, begin, HOUR, midnight) if step == HOUR else None
    periods = parts or Periods(begin, length, [], [])
    span = "an hour" if ends_hour or step == HOUR else f"{step / 60:g} minutes"
    return periods._replace(reading=[f"Each marks the {stamps} of {span}, {why}.", *periods.reading])


def _hour_column(table: Table, columns: list[int]) -> int | None:
    for at in columns:
        if table.kinds[at] == "number" and (len(columns) == 1 or table.is_named(at, HOUR_NAME)):
            return at if np.nanmax(read_numbers(table, at, None)) <= 25 else None
    return None


def _hour_numbers(table: Table, columns: list[int], wall: Array, midnight: float) -> Array | None:
    """Return each row's hour if a column numbers them, unless it counts the hours of a day that has 23 or 25."""
    if (at := _hour_column(table, columns)) is None:
        return None
    hours = read_numbers(table, at, None)
    today = set(hours[(wall - HOUR * np.minimum(hours, 24)) // DAY == midnight // DAY])
    clocks_change = clocks.may_span_change(np.array([midnight]), np.array([midnight + DAY])).any()
    if 25 in today or (clocks_change and today == set(range(1, 24))):
        raise _uneven_day(table, at, max(today))
    return hours


def _uneven_day(table: Table, at: int, hours: float) -> ValueError:
    return ValueError(
        f"{table.source}: {table.label(at)} counts {hours:g} hours on that day, as the clocks change, so its numbers "
        "may not follow the clock; write each price's time, or keep just the prices of the offer's hours"
    )


def _step(wall: Array, midnight: float) -> float:
    """Return the usual time between rows around the day. Over an hour, only a steady one makes blocks."""
    gaps = np.diff(np.unique(wall[np.abs(wall - midnight - DAY / 2) <= DAY]))
    step = np.quantile(gaps, 0.5, method="lower") if gaps.size else HOUR
    return float(step) if step <= HOUR or (gaps == step).sum() >= 3 else HOUR


def _marked_end(
    table: Table, wall: Array, utc: Array | None, step: float, columns: list[int], hours: Array | None
) -> tuple[str, str]:
    """Return which end of its period a time marks, and how the file shows that."""
    # The name of a date says nothing of numbered hours. A span, as under "from - to", is read by its start.
    for at in [at for at in columns if hours is None or shape_of(table, at) != "date"]:
        for end, name in (("start", START_NAME), ("end", END_NAME)):
            if table.is_named(at, name):
                return end, "as the header says"
    if hours is not None and np.nanmin(hours) > 0 and np.nanmax(hours) >= 24:
        warnings.warn(f"{table.source} counts hours up to 24, so hour 1 is read as 00:00–01:00", stacklevel=4)
        return "end", "since the hours run up to 24"
    first, last = np.nanmin(wall), np.nanmax(wall)
    begins_late = first % (HOUR if step < HOUR else DAY) == step
    # Whole days of UTC begin at 01:00 or 05:30 on some local clocks, just as the first period's end does.
    has_utc_days = utc is not None and np.nanmin(utc) % DAY == 0
    if begins_late and (last - first + step) % DAY == 0 and not has_utc_days:
        if first % DAY >= HOUR and first % 1800 == 0:
            _ask_for_stamps(table, first, last, "end")
        return "end", f"since the days run from {clock_text(first % DAY)} to the next {clock_text(last % DAY)}"
    ends_late = last % DAY == 0 and first % DAY > 0
    has_no_hour_0 = hours is not None and len(columns) > 1 and np.nanmin(hours) > 0
    if begins_late or ends_late or has_no_hour_0:
        _ask_for_stamps(table, first, last, "start")
    return "start", "since nothing says otherwise"


def _ask_for_stamps(table: Table, first: float, last: float, taken: str) -> None:
    other = "end" if taken == "start" else "start"
    warnings.warn(
        f"{table.source} begins at {clock_text(first % DAY)} and ends at {clock_text(last % DAY)}, so its times "
        f"may mark the {other} of each period, but they are read as its {taken}; give stamps={other!r}, or "
        f"stamps={taken!r} to confirm",
        stacklevel=5,
    )


def _parts(table: Table, wall: Array, whole: int, midnight: float) -> Periods | None:
    """Read a column that numbers the equal parts of each hour, or of each day, from 0 or 1."""
    today = wall // DAY == midnight // DAY
    for at in table.matching(_PART_NAME, "number"):
        if pd.Index(wall[today]).has_duplicates:
            numbers = read_numbers(table, at, None)
            first, last = np.nanmin(numbers[today]), np.nanmax(numbers[today])
            # The day must be whole. Only one on which the clocks go back has a few periods more.
            if first not in (0, 1) or last <= 0.9 * np.nanmax(numbers):
                continue
            count = last - first + 1
            for hours in (23, 25):
                if whole == DAY and hours * HOUR / count in _PART_SECONDS:
                    raise _uneven_day(table, at, hours)
            if (length := whole / count) in _PART_SECONDS:
                reading = f"{table.label(at)} numbers the periods of {length / 60:g} minutes in it."
                return Periods(wall + (numbers - first) * length, np.full(len(wall), length), [at], [reading])
    return None


def _blocks(table: Table, days: Array) -> Periods | None:
    """Read a column that names blocks of hours, as NEGPOS_00_04 does."""
    for at, kind in enumerate(table.kinds):
        if kind == "text" and all(map(_BLOCK.fullmatch, table.cells[at].head(SAMPLE_ROWS))):
            name_of, names = pd.factorize(table.cells[at])
            first, last = HOUR * pd.Series(names).str.extract(f"^{_BLOCK.pattern}$").to_numpy(float)[name_of].T
            length = np.where(last > first, last - first, last - first + DAY)
            return Periods(days + first, length, [at], [f"The hours of each row are named in {table.label(at)}."])
    return None
