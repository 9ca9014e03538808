"""Read a regulation signal from a long table or from PJM's layout of one column a day."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from setpoint_gym.data.files import FilePath, read_grid
from setpoint_gym.data.options import Locale, call_reader
from setpoint_gym.data.records import Record, read_record
from setpoint_gym.data.table import Column, find_table
from setpoint_gym.inputs.series import Series, looks_like_frequency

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
    record = read_record(table, column, time, locale, "signal|reg ?[ad]|regulation|setpoint", "the signal")
    series = record.series(step_seconds)
    if looks_like_frequency(series):
        warnings.warn(
            f"{table.source} holds grid frequency, not a signal in [-1, 1]; give it to an environment as frequency=, "
            "or read it with read_frequency",
            stacklevel=2,
        )
    elif np.abs(series.values).max() > _LARGEST_NORMALISED:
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
        return Record.from_pandas(value, "signal").series(None)
    return Series(value, step_seconds, name="signal")
