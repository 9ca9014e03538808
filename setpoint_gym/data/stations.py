"""What is special in the files of weather services: standard formats, quality flags and extra reports."""

import io
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from setpoint_gym.checks import Array, require
from setpoint_gym.data.formats.files import has_names
from setpoint_gym.data.tables.table import Table, Where
from setpoint_gym.data.times import clocks
from setpoint_gym.data.times.records import Record
from setpoint_gym.data.times.timeline import Timeline


def read_standard(
    grid: pd.DataFrame, source: str, zone: str | None, where: Where | None
) -> tuple[Table, Timeline] | None:
    """Read an EPW, TMY3 or NSRDB file through pvlib; return None for anything else."""
    if has_names(grid):
        return None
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
    table = Table(cells, list(frame.columns), source).keep(where)
    kept = cells.index.isin(table.cells.index)
    utc = None if zone else times[kept] - offset
    wall_clock = clocks.WallClock(local[kept], "typical" if typical else "dated", utc_seconds=utc)
    return table, Timeline(times[kept], [], wall=wall_clock)


def with_noaa_codes_read(table: Table) -> Table:
    """Rewrite the temperatures in NOAA's files as plain numbers, and empty those that it marks as wrong."""
    names, cells = list(table.names), table.cells.copy(deep=False)
    for at, name in enumerate(table.names):
        # In ISD, whose times are UTC, "+0218,1" is 21.8 °C and a code for its quality.
        if name == "TMP" and cells[at].str.fullmatch(r"[-+]\d{4},\w|").all():
            cells[at] = cells[at].replace({r".*[37]$": "", r"^(.{4})(.),[^37]$": r"\1.\2"}, regex=True).astype(object)
            names = [{"TMP": "TMP (°C)", "DATE": "DATE (UTC)"}.get(each, each) for each in names]
        elif name == "HourlyDryBulbTemperature":  # In LCD, "75s" is suspect and "*" is missing.
            cells[at] = cells[at].mask(cells[at].str.endswith(("s", "*")), "")
    return replace(table, cells=cells, names=names)


def check_one_station(record: Record, table: Table) -> None:
    """Refuse stations that take turns, also where they share no time. In a dated record, one may succeed another."""
    wall = record.timeline.wall
    for at in table.matching("^(stations?( id)?|stn)$"):
        reports = pd.DataFrame({"time": record.timeline.times, "value": record.values}).dropna().drop_duplicates()
        stations = table.cells[at].iloc[reports.sort_values("time", kind="stable").index]
        turns = (stations != stations.shift()).sum()
        if turns > (stations.nunique() if wall and wall.calendar != "clock" else 1):
            raise ValueError(f"{table.source} mixes the reports of several stations; {table.choice_of(at)}")


def without_extra_reports(record: Record) -> Record:
    """Leave out the extra reports that an airport makes between two regular ones when the weather changes."""
    times = record.timeline.times
    distinct = np.unique(times[~np.isnan(times + record.values)])
    gaps = np.diff(distinct)
    if not record.timeline.in_seconds or len(distinct) < 12 or gaps.min() > np.quantile(gaps, 0.75) / 2:
        return record
    for step in (pd.Series(gaps).mode().max(), 3600):
        if step >= 600 and (regular := _regular_times(distinct, step)).size:
            break
    else:
        return record
    extra = ~np.isin(times, regular) & ~np.isnan(times)
    if (reports := extra & ~np.isnan(record.values)).any():
        warnings.warn(
            f"reports between the regular ones, which are {step:g} s apart, left out: {reports.sum():,} "
            f"(first at {record.where(int(reports.argmax()))})",
            stacklevel=3,
        )
    timeline = replace(record.timeline, times=np.where(extra, np.nan, times))
    return replace(record, timeline=timeline, values=np.where(extra, np.nan, record.values))


def _regular_times(times: Array, step: float) -> Array:
    """Return the time nearest to each one at which a report is due, or none if the record keeps no such schedule."""
    steps = (times - pd.Series(times % step).mode()[0]) / step
    due, off = np.round(steps), np.abs(steps - np.round(steps))
    nearest = pd.Series(off)[off < 1 / 5].groupby(due[off < 1 / 5]).idxmin().to_numpy()
    preceded, followed = (np.isin(due[nearest] + side, due[nearest]) for side in (-1, 1))
    if followed.mean() < 0.7 or len(nearest) < len(times) / 3:
        return times[:0]
    # A report that is well off its time can close a gap, but does not begin or end a run.
    return times[nearest[(off[nearest] < 0.09) | (preceded & followed)]]
