"""Find and read the arrival and departure times of charging sessions."""

from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from setpoint_gym.checks import Array
from setpoint_gym.data.tables.numeric import read_numbers
from setpoint_gym.data.tables.options import Locale
from setpoint_gym.data.tables.table import Column, Table, TimeColumns
from setpoint_gym.data.times import clocks
from setpoint_gym.data.times.columns import find_columns, joined, names_utc, shape_of, stated_zones, warn_of_note_on_utc
from setpoint_gym.data.times.durations import CHARGING_NAME, DURATION_NAME, duration_columns, read_durations
from setpoint_gym.data.times.spellings import respelled
from setpoint_gym.data.times.timeline import check_exist
from setpoint_gym.data.times.times import DAY, Times, is_compact, read_times, times_from_numbers

# Words for plugging in and out come first: charging may start later and end sooner than the stay.
_NAMES = {
    "arrival": (
        r"arriv\w*|connect\w*|plug(ged)? ?in|ankunft\w*|aankomst\w*|llegada|ankomst\w*",
        r"start\w*|\w*beginn?|begin\w*|created|from|debut|demarrage|inicio|inizio|von|fra",
    ),
    "departure": (
        r"depart\w*|disconnect\w*|plug(ged)? ?out|unplug\w*|abfahrt\w*|vertrek\w*|salida|partenza|avreise",
        r"end(ed|time|date|zeit|datum)?|stop\w*|finish\w*|to|(lade)?ende|fin|fine|fim|eind\w*|slut\w*|bis|til",
    ),
}
_NOT_A_TIME = r"estimated|expected|requested|planned|zone|duration|soc|meter|id"
# Many zones keep the same time, and these are the names that people know.
_USUAL_ZONES = (*clocks.DAYLIGHT_ZONES, "America/Chicago", "America/Denver", "America/Los_Angeles")
STAY_NAMES = ("|".join(_NAMES["arrival"]), "|".join((*_NAMES["departure"], DURATION_NAME)))
"""Patterns for the names of the two columns that make a stay."""


def read_stays(
    table: Table,
    arrival: TimeColumns,
    departure: TimeColumns,
    locale: Locale,
    duration: Column | None = None,
    duration_unit: str | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """Return the `arrival` and `departure` of every row, and notes on times that the file leaves open.

    Their `attrs` hold the `timezone` that was given, `in_utc` if only the header says so, or `zone_is_inferred` if the
    zone is one that fits the file's offsets.
    """
    if departure is not None and duration is not None:
        raise ValueError("departure= and duration= both say when a stay ends; give one of them")
    length = _duration_column(table, departure, duration)
    if length is None and duration_unit is not None:
        raise ValueError(f"duration_unit= is not used, since {table.source} has departures; also give duration=")
    ends = [_columns(table, "arrival", arrival, length)]
    ends += [_columns(table, "departure", departure, None)] if length is None else []
    times = _read_ends(table, ends, locale)
    if not times.dated:
        raise ValueError(f"{table.source} has times of day but no dates; give arrival= a date and a time column")
    wall = times.settled().reshape(len(ends), -1).copy()
    if length is None and len(ends[1]) == 2 and ends[1][0] == ends[0][0]:
        wall[1] += DAY * (wall[1] < wall[0])  # With one date for both times, an earlier end is on the next day.

    notes = [times.skipped] if times.skipped else []
    in_utc = all(names_utc(table, columns) for columns in ends)
    if times.offsets is None and not in_utc and "UTC" in stated_zones(table):
        notes.append("its columns of zones mix UTC with others, but all times are read as local; convert those in UTC")
    zone: str | tzinfo | None = locale.timezone
    if times.offsets is not None:
        seconds = wall - times.offsets.reshape(wall.shape)
        zone = zone or _stated_zone(table) or _zone_with(seconds.ravel(), times.offsets)
        if zone is None:
            seconds += times.offsets[: wall.shape[1]]
            notes.append("its UTC offsets fit no one zone, so each stay keeps the clock of its arrival")
    elif locale.timezone and not in_utc:
        warn_of_note_on_utc(table, ends[0], locale.timezone)
        seconds, repeated = _localised(table, wall, locale.timezone)
        if repeated:
            notes.append(f"times in the hour that the clocks repeat, read as its first pass if possible: {repeated:,}")
    else:
        seconds = wall
        if length is None and not in_utc and (crossing := clocks.may_span_change(*wall).sum()):
            notes.append(f"stays that may span a change of daylight-saving time: {crossing:,} (timezone= settles them)")
    if length is not None:
        # The cap keeps a wild duration within the calendar, and its session is still dropped as too long.
        lengths = read_durations(table, length, duration_unit, locale.decimal).clip(-DAY, 365 * DAY)
        seconds = np.array([seconds[0], seconds[0] + lengths])
        if duration is None and table.is_named(length, CHARGING_NAME):
            notes.append(f"stays are taken from {table.label(length)}, which leaves out any time parked when full")
    stamps = [clocks.to_stamps(end) for end in seconds]
    if zone:
        stamps = [end.tz_localize("UTC").tz_convert(zone) for end in stamps]
    stays = pd.DataFrame(dict(zip(_NAMES, stamps, strict=True)))
    if locale.timezone:
        stays.attrs["timezone"] = locale.timezone
    elif in_utc and not zone:
        stays.attrs["in_utc"] = True
    elif isinstance(zone, ZoneInfo):
        stays.attrs["zone_is_inferred"] = True
    return stays, notes


def _duration_column(table: Table, departure: TimeColumns, duration: Column | None) -> int | None:
    """Return the column of durations, if the caller names one or the file has no departures."""
    if duration is not None:
        return table.find(duration, "duration")
    if departure is not None or _timed_columns(table, "departure", None) or not (columns := duration_columns(table)):
        return None
    return table.only(columns, "the duration", "duration")


def _columns(table: Table, end: str, given: TimeColumns, length: int | None) -> list[int]:
    shapes = [shape_of(table, at) for at in range(len(table.names))]
    if given is not None:
        columns = find_columns(table, given, end)
    else:
        columns = _timed_columns(table, end, length)
        if not columns and length is not None:  # Beside a duration, the only time in the file is the arrival.
            columns = [at for at, shape in enumerate(shapes) if shape and at not in (length, *duration_columns(table))]
        if sorted(shapes[at] for at in columns) == ["clock", "date"]:
            return sorted(columns, key=lambda at: shapes[at] != "date")
        untimed = next(filter(None, _named(table, end)), [])
        columns = [at for at in columns if shapes[at] == "stamp"] or columns or untimed
        if not columns and end == "departure":
            raise ValueError(
                f"{table.source} has no column that is known to hold the departure or the duration; "
                f"give departure= or duration= one of {table.listing()}"
            )
        columns = [table.only(columns, f"the {end}", end)]
    if len(columns) == 1 and shapes[columns[0]] == "clock" and shapes.count("date") == 1:
        return [shapes.index("date"), *columns]
    return columns


def _named(table: Table, end: str) -> list[list[int]]:
    return [[at for at in table.matching(name) if not table.is_named(at, _NOT_A_TIME)] for name in _NAMES[end]]


def _timed_columns(table: Table, end: str, length: int | None) -> list[int]:
    """Return the columns of times that are best named for this end of the stay."""
    tiers = [[at for at in tier if at != length] for tier in _named(table, end)]
    timed = [[at for at in tier if shape_of(table, at) or _counts_time(table, at)] for tier in tiers]
    # A lone clock under a name such as "connected time" is a duration when the file also has full times.
    return min(timed, key=lambda tier: all(shape_of(table, at) == "clock" for at in tier) + (not tier))


def _counts_time(table: Table, at: int) -> bool:
    """Tell whether a column of numbers has the size of Unix times or of serial days."""
    sample = pd.to_numeric(table.cells[at].head(50).str.replace(",", "."), errors="coerce").to_numpy(float)
    sample = sample[sample > 0]
    return table.kinds[at] == "number" and bool(sample.size) and times_from_numbers(sample) is not None


def _read_ends(table: Table, ends: list[list[int]], locale: Locale) -> Times:
    """Read both ends as one column, so that either can settle the order of day and month."""
    cells = pd.concat([joined(table, columns) for columns in ends])
    columns = [at for columns in ends for at in columns]
    if {shape_of(table, at) for at in columns} == {"date"} and all(map(_is_bare_date, cells)):
        raise ValueError(f"{table.source} has dates but no times of day; give arrival= a date and a time column")
    if len(columns) > len(ends) or table.kinds[columns[0]] != "number" or is_compact(cells):
        return read_times(table, cells, locale.dayfirst, forgiving=True)
    numbers = np.concatenate([read_numbers(table, at, locale.decimal) for at in columns])
    # A Unix time of 0 stands for a session that has not ended.
    times = times_from_numbers(np.where(numbers == 0, np.nan, numbers)) if np.nansum(numbers) else None
    if times is None:
        raise ValueError(
            f"{table.source}: the numbers in {table.listing(columns)} are neither Unix times nor Excel dates; "
            "write times like 2024-03-14 10:00"
        )
    return times


def _is_bare_date(cell: str) -> bool:
    return ":" not in cell and (not cell or respelled(cell).endswith(" 0:00"))


def _stated_zone(table: Table) -> str | None:
    """Return the zone, such as America/Los_Angeles, that a column gives for all the rows."""
    zones = {zone for zone in stated_zones(table) if "/" in zone}
    return zones.pop() if len(zones) == 1 and zones <= available_timezones() else None


def _zone_with(utc: Array, offsets: Array) -> tzinfo | None:
    """Return a zone that has these offsets at these times, so that each keeps both its instant and its wall clock."""
    known = ~np.isnan(utc)
    pairs = [(moment, timedelta(seconds=offset)) for moment, offset in zip(utc[known], offsets[known], strict=True)]
    if len(distinct := {offset for _, offset in pairs}) == 1:
        return timezone(distinct.pop())
    for zone in map(ZoneInfo, (*_USUAL_ZONES, *sorted(available_timezones()))):
        if all(datetime.fromtimestamp(moment, zone).utcoffset() == offset for moment, offset in pairs):
            return zone
    return None


def _localised(table: Table, wall: Array, zone: str) -> tuple[Array, int]:
    """Return UTC seconds, and how many times lie in the repeated hour. No stay is made to end before it starts."""
    first, second = (clocks.to_utc(wall.ravel(), zone, late).reshape(wall.shape) for late in (False, True))
    for shown, utc in zip(wall, first, strict=True):
        check_exist(table, table.cells.index, shown, utc, zone)
    return np.where(first >= first[0], first, second), int((second > first).sum())
