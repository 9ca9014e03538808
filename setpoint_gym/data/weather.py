"""Read outdoor temperatures from a weather file or a plain table."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from setpoint_gym.checks import Array, check_name
from setpoint_gym.data import clocks
from setpoint_gym.data.cells import words
from setpoint_gym.data.files import FilePath, read_grid
from setpoint_gym.data.layout import find_table
from setpoint_gym.data.numeric import read_numbers, without_codes
from setpoint_gym.data.options import Locale, call_reader, check_scale, name_pattern
from setpoint_gym.data.plausible import check_weather
from setpoint_gym.data.spacing import even_series, index_clock, timed_values
from setpoint_gym.data.stations import off_schedule, read_standard, without_quality_flags
from setpoint_gym.data.table import Column, Table
from setpoint_gym.data.timeline import Timeline, find_timeline, value_columns
from setpoint_gym.inputs.series import Series, nominal_frequency

# The records on Earth are −89.2 °C and 56.7 °C.
_COLDEST, _HOTTEST = -90, 60
_TEMPERATURE = (
    r"temp\w*|\w*temperatu+r\w*|dry ?bulb|t2m|tmp[cf]?|t (air|out|amb|2m)|t(air|out|amb)|oat|tt (tu|10)|\w*lampotila"
    r"|^t( [cfk])?$"
)
_OTHER_TEMPERATURE = (
    r"dew\w*|wet\w*|indoor|inside|room|soil|ground|water|module|cell|apparent|feels|set ?point|source|uncert|flag"
    r"|units?|uom|quality"
)
_UNIT_HINT = r"(?i)fahrenheit|kelvin|(°|º|\bdeg\w*|\bunits?:) ?f\b|\bunits?: (k|imperial)\b"
_TENTHS_HINT = r"(?i)\b0[.,]1 ?(°|deg|grad)|\btenths? of (a )?deg"
_UNIT_NAMES = {
    "C": r"celsius|centigrade|(?<![a-z])(deg|degrees?|te?mp)?c(?![a-z0-9])",
    "F": r"fahrenheit|(?<![a-z])(deg|degrees?|te?mp)?f(?![a-z0-9])",
    "K": r"kelvin|(?<![a-z])(deg|degrees?|te?mp)?k(?![a-z0-9])",
}


def read_weather(
    path: FilePath,
    column: Column | None = None,
    step_seconds: float | None = None,
    *,
    unit: str | None = None,
    scale: float | None = None,
    time: Column | list[Column] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
) -> Series:
    """Read air temperatures, in °C, from an EPW, TMY3 or NSRDB file or from a plain table.

    `unit` is "C", "F" or "K", for a column whose header does not say. `scale` multiplies the numbers first: it is 0.1
    for tenths of a degree. The other arguments are `read_signal`'s.
    Missing values and gaps give a warning and appear in `breaks`; a temperature unknown on Earth is an error.
    """
    locale = Locale(decimal, dayfirst, timezone)
    if unit is not None:
        unit = _unit_in(str(unit)) or unit
        check_name("unit", unit, _UNIT_NAMES)
    if scale is not None:
        check_scale(scale)
    grid, source, point_is_decimal = read_grid(path, sheet, decimal, [name_pattern(column, _TEMPERATURE)])
    if standard := read_standard(grid, source, timezone):
        table, timeline = standard
    else:
        table = find_table(grid, source, point_is_decimal)
        timeline = find_timeline(table, time, locale)
    at = _temperature_column(table, timeline) if column is None else table.find(column, "column")
    table = without_quality_flags(table, at)
    stated = _unit_in(table.names[at]) or _unit_beside(table, at) or ("C" if standard and not unit else None)
    if unit and stated and unit != stated:
        raise ValueError(f"unit={unit!r} contradicts the column {table.label(at)} of {source}; leave it out")
    if not (unit or stated) and (hint := re.search(_UNIT_HINT, table.titles)):
        raise ValueError(f"{source} mentions {hint[0]!r} but not in the header of {table.label(at)}; give unit=")

    def where(row: int) -> str:
        return table.where(table.cells.index[row])

    numbers = read_numbers(table, at, None if standard else decimal)
    if scale is None and _are_whole(numbers) and (hint := re.search(_TENTHS_HINT, f"{table.titles} {table.names[at]}")):
        raise ValueError(f"{source} mentions {hint[0]!r}; give scale=0.1 if {table.label(at)} is in tenths, or scale=1")
    values = _celsius(numbers, unit or stated or "C", where, scale=scale or 1)
    times, extra = timeline.times.copy(), off_schedule(timeline, where)
    times[extra] = values[extra] = np.nan
    series = even_series(times, values, step_seconds, source, where, timeline.in_seconds, timeline.wall)
    named = at in table.matching(_TEMPERATURE)
    check_weather(series, "" if named or column is not None else table.names[at], named, bool(unit or stated))
    return replace(series, unit="°C")


def as_weather(value: Any) -> Series:
    """Return the temperatures that an environment's `weather=` stands for.

    That is a path, a mapping of `read_weather`'s arguments, or °C as a Series or a pandas Series with a DatetimeIndex.
    """
    if isinstance(value, str | os.PathLike | Mapping):
        return call_reader(read_weather, value)
    if isinstance(value, Series):
        _check_plausible(value.values, lambda row: f"{value.name}, value {row + 1}", "give the Series in °C")
        if value.unit != "°C":
            check_weather(value)
        return value
    if not (isinstance(value, pd.Series) and isinstance(value.index, pd.DatetimeIndex)):
        raise ValueError(
            f"weather of type {type(value).__name__} has no times; give a file's path, or wrap the temperatures in "
            "setpoint_gym.data.Series(values, step_seconds)"
        )

    def where(row: int) -> str:
        return f"weather, {value.index[row]}"

    times, values = timed_values(value, "weather")
    wall = index_clock(value)
    if not value.index.hasnans and clocks.is_typical_year(wall.seconds):
        times, wall = (
            clocks.seconds_into_year(wall.seconds),
            clocks.WallClock(clocks.in_one_year(wall.seconds), "typical"),
        )
    stated = _unit_in(str(value.name))
    values = _celsius(values, stated or "C", where, "give the Series in °C")
    series = even_series(times, values, None, "weather", where, wall=wall)
    check_weather(series, unit_known=stated is not None)
    return replace(series, unit="°C")


def _temperature_column(table: Table, timeline: Timeline) -> int:
    others = [at for at in value_columns(table, timeline) if at not in table.matching(_OTHER_TEMPERATURE)]
    named = [at for at in table.matching(_TEMPERATURE) if at in others]
    numeric = [at for at in others if table.kinds[at] == "number"]
    numeric = [at for at in numeric if at not in table.matching("humidity|rh|wind|pressure|ghi|dni|precip\\w*|rain")]
    return table.only(named or numeric, "the air temperature", "column")


def _unit_in(name: str) -> str | None:
    """Return the last unit that the name mentions, since "Site C temperature (°F)" is in °F."""
    found = [(match.start(), unit) for unit, text in _UNIT_NAMES.items() for match in re.finditer(text, words(name))]
    return max(found)[1] if found else None


def _unit_beside(table: Table, at: int) -> str | None:
    """Return the unit that a column of units gives in every row: the column's own, or the table's only one."""
    columns = table.matching("units?|uom|einheit")
    stem = table.names[at].rpartition(".")[0] or table.names[at]
    own = [other for other in columns if table.names[other].startswith(stem)]
    general = [other for other in columns if other in table.matching(r"^(units?|uom|einheit)$")]
    units = {_unit_in(cell) for other in own or general for cell in table.cells[other].unique() if cell}
    if len(units - {None}) > 1:
        raise ValueError(f"{table.source} mixes units of temperature in column {table.label(at)}; convert them to one")
    return units.pop() if len(units) == 1 else None


def _celsius(values: Array, unit: str, where: Callable[[int], str], advice: str = "", scale: float = 1) -> Array:
    # In tenths of a degree, −99 is a real temperature.
    coded = np.isin(values, (99.9, -99.9, -99, 999, 999.9)) & (scale == 1)
    if unit == "F":
        # 99.9 °F is a real temperature on a hot day, so it is a code only when far from its neighbours.
        known = pd.Series(np.where(coded, np.nan, values))
        coded &= ~((values == 99.9) & ((known.ffill() > 90) | (known.bfill() > 90)).to_numpy())
    values = scale * without_codes(np.where(coded, np.nan, values), least=0 if scale == 1 else 999)
    celsius = _converted(values, unit)
    _check_plausible(celsius, where, advice or _advice(values, unit, scale))
    return celsius


def _converted(values: Array, unit: str) -> Array:
    return {"C": values, "F": (values - 32) / 1.8, "K": values - 273.15}[unit]


def _are_whole(values: Array) -> bool:
    return not np.nansum(values % 1)


def _advice(values: Array, unit: str, scale: float) -> str:
    """Name the options under which every value would be an outdoor temperature."""
    if nominal_frequency(values) and np.nanstd(values) < 0.5:
        return "this looks like grid frequency, which goes to frequency="
    readings = {f"unit={other!r}": _converted(values, other) for other in _UNIT_NAMES if other != unit}
    if scale == 1 and _are_whole(values):
        readings = {"scale=0.1 if it is in tenths of a degree": _converted(values / 10, unit)} | readings
    fitting = [option for option, celsius in readings.items() if not _is_unearthly(celsius).any()]
    return f"give {', or '.join(fitting)}" if fitting else "correct it, or check column=, unit= and scale="


def _is_unearthly(celsius: Array) -> Array:
    return (celsius < _COLDEST) | (celsius > _HOTTEST)


def _check_plausible(celsius: Array, where: Callable[[int], str], advice: str) -> None:
    if (bad := np.flatnonzero(_is_unearthly(celsius))).size:
        raise ValueError(
            f"{where(bad[0])}: {celsius[bad[0]]:g} °C is no outdoor temperature ({_COLDEST} to {_HOTTEST}); {advice}"
        )
