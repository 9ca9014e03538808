"""Read outdoor temperatures from a weather file or a plain table."""

import re
from dataclasses import replace
from typing import Any

import pandas as pd

from setpoint_gym.checks import check_name
from setpoint_gym.data.formats.files import FilePath, read_grid
from setpoint_gym.data.plausible import check_weather
from setpoint_gym.data.stations import check_one_station, read_standard, with_noaa_codes_read, without_extra_reports
from setpoint_gym.data.tables.layout import find_table
from setpoint_gym.data.tables.numeric import read_numbers
from setpoint_gym.data.tables.options import Locale, agreed_unit, call_reader, check_scale, name_pattern, names_file
from setpoint_gym.data.tables.table import Column, Table, TimeColumns, Where
from setpoint_gym.data.tables.temperatures import UNIT_NAMES, are_whole, check_earthly, to_celsius, unit_beside, unit_in
from setpoint_gym.data.times.records import Record, is_timed
from setpoint_gym.data.times.timeline import Timeline, find_timeline, value_columns
from setpoint_gym.inputs.series import Series

_TEMPERATURE = (
    r"temp\w*|\w*temperatu+r\w*|dry ?bulb|t2m|tmp[cf]?|t (air|out|amb|2m)|t(air|out|amb)|oat|tt (tu|10)|\w*lampotila"
    r"|^t( [cfk])?$"
)
_OTHER_TEMPERATURE = (
    r"dew\w*|wet\w*|indoor|inside|room|soil|ground|water|module|cell|apparent|feels|set ?point|source|uncert|flag"
    r"|units?|uom|quality"
)
_UNIT_HINT = r"(?i)fahrenheit|kelvin|(°|º|\bdeg\w*|\bunits?:) ?f\b|\bunits?: (k|imperial)\b"
_TENTHS_HINT = r"(?i)\b0[.,]1 ?(°|&#176;|deg|grad)|\btenths? of (a )?deg"


def read_weather(
    path: FilePath,
    column: Column | None = None,
    step_seconds: float | None = None,
    *,
    unit: str | None = None,
    scale: float | None = None,
    time: TimeColumns = None,
    where: Where | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
) -> Series:
    """Read air temperatures, in °C, from an EPW, TMY3, NSRDB or ISD file or from a plain table.

    `unit` is "C", "F" or "K", for a column whose header does not say. `scale` multiplies the numbers first: it is 0.1
    for tenths of a degree. The other arguments are `read_signal`'s.
    Missing values and gaps give a warning and appear in `breaks`; a temperature unknown on Earth is an error.
    """
    locale = Locale(decimal, dayfirst, timezone)
    if unit is not None:
        unit = unit_in(str(unit)) or unit
        check_name("unit", unit, UNIT_NAMES)
    if scale is not None:
        check_scale(scale)
    grid, source, point_is_decimal = read_grid(path, sheet, decimal, [name_pattern(column, _TEMPERATURE)])
    if standard := read_standard(grid, source, timezone, where):
        table, timeline = standard
    else:
        table = find_table(grid, source, point_is_decimal).keep(where)
        table = with_noaa_codes_read(table)
        timeline = find_timeline(table, time, locale)
    at = _temperature_column(table, timeline) if column is None else table.find(column, "column")
    stated = unit_in(table.names[at]) or unit_beside(table, at) or ("C" if standard and not unit else None)
    unit = agreed_unit(unit, stated, f"{table.label(at)} of {source}")
    if not unit and (hint := re.search(_UNIT_HINT, table.titles)):
        raise ValueError(f"{source} mentions {hint[0]!r} but not in the header of {table.label(at)}; give unit=")
    numbers = read_numbers(table, at, None if standard else decimal)
    if scale is None and are_whole(numbers) and (hint := re.search(_TENTHS_HINT, f"{table.titles} {table.names[at]}")):
        raise ValueError(f"{source} mentions {hint[0]!r}; give scale=0.1 if {table.label(at)} is in tenths, or scale=1")

    record = Record.from_table(table, at, timeline, numbers)
    record = replace(record, values=to_celsius(numbers, unit or "C", record.where, scale=scale or 1))
    check_one_station(record, table)
    series = without_extra_reports(record).series(step_seconds)
    named = table.is_named(at, _TEMPERATURE)
    check_weather(series, "" if named or column is not None else table.names[at], named, bool(unit))
    return replace(series, unit="°C")


def as_weather(value: Any, timezone: str | None = None) -> Series:
    """Return the temperatures that an environment's `weather=` stands for.

    That is a path, a mapping of `read_weather`'s arguments, or °C as a Series or a pandas Series with a DatetimeIndex.
    `timezone` serves a file that is given none, and data in memory whose times are in UTC or another zone.
    """
    if names_file(value):
        return call_reader(read_weather, value, timezone=timezone)
    if isinstance(value, Series):
        check_earthly(value.values, lambda row: f"{value.name}, value {row + 1}", "give the Series in °C")
        if value.unit != "°C":
            check_weather(value)
        utc = value.times if value.utc_times is None and value.in_utc else value.utc_times
        if timezone and utc is not None:
            local = pd.DatetimeIndex(utc, tz="UTC").tz_convert(timezone).tz_localize(None)
            return replace(value, times=local.to_numpy(), in_utc=False, utc_times=None)
        return value
    if not is_timed(value):
        raise ValueError(
            f"weather of type {type(value).__name__} has no times; give a file's path, or wrap the temperatures in "
            "setpoint_gym.data.Series(values, step_seconds)"
        )
    record, stated = Record.from_pandas(value, "weather", timezone), unit_in(str(value.name))
    celsius = to_celsius(record.values, stated or "C", record.where, "give the Series in °C")
    series = replace(record, values=celsius).series(None)
    check_weather(series, unit_known=stated is not None)
    return replace(series, unit="°C")


def _temperature_column(table: Table, timeline: Timeline) -> int:
    others = [at for at in value_columns(table, timeline) if not table.is_named(at, _OTHER_TEMPERATURE)]
    named = [at for at in table.matching(_TEMPERATURE) if at in others]
    numeric = [at for at in others if table.kinds[at] == "number"]
    numeric = [at for at in numeric if not table.is_named(at, "humidity|rh|wind|pressure|ghi|dni|precip\\w*|rain")]
    return table.only(named or numeric, "the air temperature", "column")
