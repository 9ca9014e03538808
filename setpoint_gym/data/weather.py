"""Read outdoor temperatures from a weather file or a plain table."""

import io
import os
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from setpoint_gym.checks import Array, check_name, require
from setpoint_gym.data import clocks
from setpoint_gym.data.cells import words
from setpoint_gym.data.files import FilePath, read_grid
from setpoint_gym.data.numeric import read_numbers, without_codes
from setpoint_gym.data.options import Locale, call_reader
from setpoint_gym.data.spacing import even_series, index_clock, timed_values
from setpoint_gym.data.table import Column, Table, find_table
from setpoint_gym.data.timeline import Timeline, find_timeline, value_columns
from setpoint_gym.inputs.series import Series

# The records on Earth are −89.2 °C and 56.7 °C.
_COLDEST, _HOTTEST = -90, 60
_TEMPERATURE = r"temp\w*|\w*temperatur\w*|dry ?bulb|t2m|tmp[cf]?|t (air|out|amb)|t(air|out|amb)|oat|^t( [cfk])?$"
_OTHER_TEMPERATURE = (
    r"dew\w*|wet\w*|indoor|inside|room|soil|ground|water|module|cell|apparent|feels|set ?point|source|uncert|flag"
)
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
    time: Column | list[Column] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
) -> Series:
    """Read air temperatures, in °C, from an EPW, TMY3 or NSRDB file or from a plain table.

    `unit` is "C", "F" or "K", for a column whose header does not say. The other arguments are `read_signal`'s.
    Missing values and gaps give a warning and appear in `breaks`; a temperature unknown on Earth is an error.
    """
    locale = Locale(decimal, dayfirst, timezone)
    if unit is not None:
        unit = _unit_in(str(unit)) or unit
        check_name("unit", unit, _UNIT_NAMES)
    grid, source, point_is_decimal = read_grid(path, sheet, decimal)
    if standard := _read_standard(grid, source, timezone):
        table, timeline = standard
    else:
        table = find_table(grid, source, point_is_decimal)
        timeline = find_timeline(table, time, locale)
    at = _temperature_column(table, timeline) if column is None else table.find(column, "column")
    stated = _unit_in(table.names[at])
    if unit and stated and unit != stated:
        raise ValueError(f"unit={unit!r} contradicts the column {table.label(at)} of {source}; leave it out")
    if not (unit or stated) and (hint := re.search(r"(?i)fahrenheit|kelvin|(°|º|\bdeg\w*) ?f\b", table.titles)):
        raise ValueError(f"{source} mentions {hint[0]!r} but not in the header of {table.label(at)}; give unit=")

    def where(row: int) -> str:
        return table.where(table.cells.index[row])

    values = _celsius(read_numbers(table, at, None if standard else decimal), unit or stated or "C", where)
    return even_series(timeline.times, values, step_seconds, source, where, timeline.in_seconds, timeline.wall)


def as_weather(value: Any) -> Series:
    """Return the temperatures that an environment's `weather=` stands for.

    That is a path, a mapping of `read_weather`'s arguments, or °C as a Series or a pandas Series with a DatetimeIndex.
    """
    if isinstance(value, str | os.PathLike | Mapping):
        return call_reader(read_weather, value)
    if isinstance(value, Series):
        _check_plausible(value.values, lambda row: f"{value.name}, value {row + 1}", "give the Series in °C")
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
    values = _celsius(values, _unit_in(str(value.name)) or "C", where, "give the Series in °C")
    return even_series(times, values, None, "weather", where, wall=wall)


def _read_standard(grid: pd.DataFrame, source: str, zone: str | None) -> tuple[Table, Timeline] | None:
    """Read an EPW, TMY3 or NSRDB file through pvlib; return None for anything else."""
    first, second, third = [*grid[0].head(3).str.lower(), "", ""][:3]
    epw = first == "location" and second == "design conditions"
    tmy3 = second == "date (mm/dd/yyyy)"
    if not (epw or tmy3 or (first == "source" and third == "year")):
        return None
    if epw and grid[0].head(8).iloc[-1].lower() != "data periods":
        raise ValueError(f"{source} is not a valid EPW file: the eighth of its header lines must be DATA PERIODS")
    iotools = require("pvlib.iotools", "data")
    # pvlib expects commas between fields only, whatever a spreadsheet has done to the file.
    text = io.StringIO(
        "\n".join("\0".join(row).replace(",", ".").replace("\0", ",").rstrip(",") for row in grid.values)
    )
    try:
        if epw:
            frame, site = iotools.read_epw(text, coerce_year=2000)  # A leap year has room for every date.
        else:
            frame, site = (iotools.read_tmy3 if tmy3 else iotools.read_nsrdb_psm4)(text, map_variables=False)
    except (ValueError, KeyError, IndexError, TypeError, AttributeError) as error:
        if not epw:
            return None  # The other two are also plain tables, whose reader can name the line at fault.
        raise ValueError(f"{source} is not a valid EPW file ({str(error).splitlines()[0]})") from None
    if frame.empty or not isinstance(frame.index, pd.DatetimeIndex) or frame.index.hasnans:
        raise ValueError(f"{source} has no rows of weather, or rows without a time")
    if tmy3 and frame.index.has_duplicates:
        return None  # pvlib moves a real 29 February onto 1 March.
    wall = clocks.to_seconds(frame.index.tz_localize(None))
    typical = epw or tmy3 or clocks.is_typical_year(wall)
    times = clocks.in_one_year(wall) if typical else wall
    if epw:
        # pvlib labels a row with the start of its hour and ignores the minutes. The rows of an hour share it evenly,
        # and each temperature belongs to the end of its share.
        hours = pd.Series(times).groupby(np.cumsum(np.diff(times, prepend=0) != 0))
        times = times + 3600 * (hours.cumcount().to_numpy() + 1) / hours.size().median()
    offset = frame.index[0].utcoffset().total_seconds()
    # NSRDB can write its rows in UTC, and then gives the site's own zone too.
    site_offset = 3600 * float(site.get("Local Time Zone", offset / 3600))
    local = clocks.to_wall(times - offset, zone) if zone else times - offset + site_offset
    cells = grid.iloc[-len(frame) :, : frame.shape[1]].reindex(columns=range(frame.shape[1]), fill_value="")
    return Table(cells, list(frame.columns), source), Timeline(
        times, [], wall=clocks.WallClock(local, "typical" if typical else "dated")
    )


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


def _celsius(
    values: Array, unit: str, where: Callable[[int], str], advice: str = "give unit='F' or unit='K', or correct it"
) -> Array:
    coded = np.isin(values, (99.9, -99.9, -99, 999, 999.9))
    if unit == "F":
        # 99.9 °F is a real temperature on a hot day, so it is a code only when far from its neighbours.
        known = pd.Series(np.where(coded, np.nan, values))
        coded &= ~((values == 99.9) & ((known.ffill() > 90) | (known.bfill() > 90)).to_numpy())
    values = without_codes(np.where(coded, np.nan, values))
    celsius = {"C": values, "F": (values - 32) / 1.8, "K": values - 273.15}[unit]
    _check_plausible(celsius, where, advice)
    return celsius


def _check_plausible(celsius: Array, where: Callable[[int], str], advice: str) -> None:
    if (bad := np.flatnonzero((celsius < _COLDEST) | (celsius > _HOTTEST))).size:
        raise ValueError(
            f"{where(bad[0])}: {celsius[bad[0]]:g} °C is no outdoor temperature ({_COLDEST} to {_HOTTEST}); {advice}"
        )
