"""Find and read the arrival and departure times of charging sessions."""

from datetime import timedelta, timezone

import numpy as np
import pandas as pd

from setpoint_gym.checks import Array
from setpoint_gym.data import clocks
from setpoint_gym.data.numeric import read_numbers
from setpoint_gym.data.options import Locale
from setpoint_gym.data.table import Column, Table
from setpoint_gym.data.timeline import check_exist, find_columns, joined, shape_of
from setpoint_gym.data.times import DAY, Times, is_compact, read_times, times_from_numbers

# Words for plugging in and out come first: charging may start later and end sooner than the stay.
_NAMES = {
    "arrival": (r"arriv\w*|connect\w*|plug(ged)? ?in", r"start\w*|begin\w*|created|from"),
    "departure": (r"depart\w*|disconnect\w*|plug(ged)? ?out|unplug\w*", r"end(ed|time|date)?|stop\w*|finish\w*|to"),
}
_NOT_A_TIME = r"estimated|expected|requested|planned|zone|duration|soc|meter|id"


def read_stays(
    table: Table, arrival: Column | list[Column] | None, departure: Column | list[Column] | None, locale: Locale
) -> tuple[pd.DataFrame, list[str]]:
    """Return the `arrival` and `departure` of every row, and notes on times that the file leaves open."""
    starts, stops = _columns(table, "arrival", arrival), _columns(table, "departure", departure)
    times = _read_both(table, starts, stops, locale)
    if not times.dated:
        raise ValueError(f"{table.source} has times of day but no dates; give arrival= a date and a time column")
    wall = times.settled().reshape(2, -1).copy()
    if len(stops) == 2 and stops[0] == starts[0]:
        wall[1] += DAY * (wall[1] < wall[0])  # With one date for both times, an earlier end is on the next day.

    notes = []
    zone: str | timezone | None = locale.timezone
    if times.offsets is not None:
        seconds = wall - times.offsets.reshape(2, -1)
        zone = zone or timezone(timedelta(seconds=float(pd.Series(times.offsets).mode()[0])))
    elif locale.timezone:
        seconds, repeated = _localised(table, wall, locale.timezone)
        if repeated:
            notes.append(f"times in the hour that the clocks repeat, read as its first pass if possible: {repeated:,}")
    else:
        seconds = wall
    stamps = [clocks.to_stamps(end) for end in seconds]
    if zone:
        stamps = [end.tz_localize("UTC").tz_convert(zone) for end in stamps]
    return pd.DataFrame(dict(zip(_NAMES, stamps, strict=True))), notes


def _columns(table: Table, end: str, given: Column | list[Column] | None) -> list[int]:
    shapes = [shape_of(table, at) for at in range(len(table.names))]
    if given is not None:
        columns = find_columns(table, given, end)
    else:
        excluded = table.matching(_NOT_A_TIME)
        tiers = [[at for at in table.matching(pattern) if at not in excluded] for pattern in _NAMES[end]]
        timed = [[at for at in tier if shapes[at] or _counts_time(table, at)] for tier in tiers]
        # A lone clock under a name such as "connected time" is a duration when the file also has full times.
        timed.sort(key=lambda tier: all(shapes[at] == "clock" for at in tier) + (not tier))
        columns = timed[0]
        if sorted(shapes[at] for at in columns) == ["clock", "date"]:
            return sorted(columns, key=lambda at: shapes[at] != "date")
        columns = [at for at in columns if shapes[at] == "stamp"] or columns or tiers[0] or tiers[1]
        columns = [table.only(columns, f"the {end}", end)]
    if len(columns) == 1 and shapes[columns[0]] == "clock" and shapes.count("date") == 1:
        return [shapes.index("date"), *columns]
    return columns


def _counts_time(table: Table, at: int) -> bool:
    """Tell whether a column of numbers is large enough for Unix times or Excel's serial days."""
    sample = table.cells[at].head(50)
    return table.kinds[at] == "number" and bool(sample.str.match(r"\d{5}").any())


def _read_both(table: Table, starts: list[int], stops: list[int], locale: Locale) -> Times:
    """Read both ends as one column, so that either can settle the order of day and month."""
    cells = pd.concat([joined(table, starts), joined(table, stops)])
    if {shape_of(table, at) for at in starts + stops} == {"date"} and not any(":" in cell for cell in cells):
        raise ValueError(f"{table.source} has dates but no times of day; give arrival= a date and a time column")
    if len(starts + stops) > 2 or table.kinds[starts[0]] != "number" or is_compact(cells):
        return read_times(table, cells, locale.dayfirst)
    times = times_from_numbers(np.concatenate([read_numbers(table, at, locale.decimal) for at in starts + stops]))
    if times is None:
        raise ValueError(
            f"{table.source}: the numbers in {table.listing(starts + stops)} are neither Unix times nor Excel dates; "
            "write times like 2024-03-14 10:00"
        )
    return times


def _localised(table: Table, wall: Array, zone: str) -> tuple[Array, int]:
    first, second = (clocks.to_utc(wall.ravel(), zone, np.full(wall.size, late)).reshape(2, -1) for late in (0, 1))
    for end in (0, 1):
        check_exist(table, table.cells.index, wall[end], first[end], zone)
    return np.array([first[0], np.where(first[1] >= first[0], first[1], second[1])]), int((second > first).sum())
