"""Read a regulation signal from a long table or from PJM's layout of one column a day."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from setpoint_gym.checks import Array
from setpoint_gym.data.files import FilePath, read_grid
from setpoint_gym.data.numeric import read_numbers, without_codes
from setpoint_gym.data.options import Locale, call_reader
from setpoint_gym.data.spacing import even_series, timed_values
from setpoint_gym.data.table import Column, Table, find_table
from setpoint_gym.data.timeline import Timeline, find_timeline, value_columns
from setpoint_gym.data.times import DAY, day_numbers, read_times
from setpoint_gym.inputs.series import Series

# Published regulation signals overshoot ±1 by up to a tenth.
_LARGEST_NORMALISED = 1.2


def read_signal(
    path: FilePath,
    column: Column | None = None,
    step_seconds: float | None = None,
    *,
    time: Column | list[Column] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
) -> Series:
    """Read a signal from a CSV, TSV or xlsx file, which may be gzipped.

    Args:
        column: The name of the values' column or its position from 0. In PJM's layout it picks one day.
        step_seconds: The time between values. A file without times needs it; any other must agree with it.
        time: The column of times, or a date column and a time column, where they are not recognised.
        sheet: The sheet to read, in a workbook with data on several.
        decimal: "." or ",", where 1.234 could be either.
        dayfirst: Whether 01/02/2024 is in February, where the file leaves that open.
        timezone: The zone, such as "America/New_York", of times that have no UTC offset.

    Missing values and gaps give a warning and appear in `breaks`. Values are never filled in or rescaled.
    """
    locale = Locale(decimal, dayfirst, timezone)
    table = find_table(*read_grid(path, sheet, decimal))
    timeline = find_timeline(table, time, locale)
    others = value_columns(table, timeline)
    days = [at for at in others if _is_date(table.names[at])]
    if column is None and len(days) > 1 and timeline.in_seconds and np.isfinite(timeline.times).sum() > 1:
        series = _read_days(table, days, timeline, step_seconds, locale)
    else:
        at = _signal_column(table, others) if column is None else _named_column(table, column, days, locale)
        values = without_codes(read_numbers(table, at, decimal))
        lines = table.cells.index
        series = even_series(
            timeline.times, values, step_seconds, table.source, lambda row: table.where(lines[row]), timeline.in_seconds
        )
    if np.abs(series.values).max() > _LARGEST_NORMALISED:
        warnings.warn(
            f"{table.source} runs from {series.values.min():g} to {series.values.max():g}, not within [-1, 1]; "
            "if it is in MW, centre it and divide by the capacity before an environment uses it",
            stacklevel=2,
        )
    return series


def as_signal(value: Any, step_seconds: float) -> Series:
    """Return the signal that an environment's `signal=` stands for.

    That is a path, a mapping of `read_signal`'s arguments, a Series, a pandas Series with a DatetimeIndex, or a
    plain sequence with one value for each round of `step_seconds`.
    """
    if isinstance(value, Series):
        return value
    if isinstance(value, str | os.PathLike | Mapping):
        return call_reader(read_signal, value)
    if isinstance(value, pd.Series) and isinstance(value.index, pd.DatetimeIndex):
        times, values = timed_values(value, "signal")
        return even_series(times, without_codes(values), None, "signal", lambda row: f"signal, {value.index[row]}")
    return Series(value, step_seconds, name="signal")


def _is_date(name: str) -> bool:
    return any(np.isfinite(day_numbers([_day_text(name)], order)[0]) for order in (False, True))


def _day_text(name: str) -> str:
    return name.split(" (")[0].removesuffix(" 00:00:00").removesuffix(" 0:00")


def _signal_column(table: Table, others: list[int]) -> int:
    numeric = [at for at in others if table.kinds[at] == "number"]
    named = [at for at in table.matching("signal|reg ?[ad]|regulation|setpoint") if at in others]
    named = [at for at in named if table.kinds[at] != "text"]
    return table.only(named if len(named) == 1 else numeric or others, "the signal", "column")


def _named_column(table: Table, column: Column, days: list[int], locale: Locale) -> int:
    """Find a column by name, or a day by its ISO date however the header spells it."""
    wanted = {day_numbers([_day_text(str(column))], order)[0] for order in (False, True)}
    if days and len(wanted) == 1 and not np.isnan(day := wanted.pop()):
        dates = read_times(table, _day_cells(table, days), locale.dayfirst)
        # An order in which the file lacks the day cannot be the one meant.
        found = {days[at] for reading in dates.readings for at in np.flatnonzero(reading == day * DAY)}
        if len(found) > 1 and len(dates.readings) > 1:
            raise ValueError(dates.doubt)
        if found:
            return table.only(sorted(found), f"{column}", "column")
    return table.find(column, "column")


def _day_cells(table: Table, days: list[int]) -> pd.Series:
    header_line = table.cells.index[0] - 1
    return pd.Series([_day_text(table.names[at]) for at in days], index=[header_line] * len(days), dtype=object)


def _read_days(table: Table, days: list[int], timeline: Timeline, step_seconds: float | None, locale: Locale) -> Series:
    clock, lines = timeline.times, table.cells.index
    span = np.nanmax(clock) - np.nanmin(clock)
    if span > DAY:
        raise ValueError(
            f"{table.source} has a column a day, but its times span over 24 hours; choose one with column="
        )
    whole_days = span + np.median(np.abs(np.diff(clock[~np.isnan(clock)]))) >= DAY

    def arrangement(midnights: Array) -> Array:
        return np.append(np.argsort(midnights), whole_days & (np.diff(np.sort(midnights)) == DAY))

    dates = read_times(table, _day_cells(table, days), locale.dayfirst)
    # PJM writes the month first, and days that follow one another in that order confirm it.
    consecutive = (np.diff(np.sort(dates.readings[0])) == DAY).all()
    midnights = dates.readings[0] if consecutive else dates.settled(arrangement)
    times = np.add.outer(midnights, clock)
    values = without_codes(np.array([read_numbers(table, at, locale.decimal) for at in days]))
    if span == DAY:
        # A day's closing midnight is the next day's first value, and stands in for it only if that is missing.
        first, last = np.nanargmin(clock), np.nanargmax(clock)
        for day, following in zip(*np.nonzero(np.equal.outer(midnights + DAY, midnights)), strict=True):
            if np.isnan(values[following, first]):
                values[following, first] = values[day, last]
            times[day, last] = values[day, last] = np.nan

    def where(at: int) -> str:
        return f"{table.where(lines[at % len(lines)])}, column {table.label(days[at // len(lines)])}"

    return even_series(times.ravel(), values.ravel(), step_seconds, table.source, where)
