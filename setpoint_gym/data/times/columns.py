"""Find the columns of a table that hold times, and join those that share one time between them."""

import re
import warnings
from collections.abc import Collection

import numpy as np
import pandas as pd

from setpoint_gym.data.tables.cells import MISSING, SAMPLE_ROWS, words
from setpoint_gym.data.tables.table import Column, Table, TimeColumns
from setpoint_gym.data.times.spellings import respelled
from setpoint_gym.data.times.times import is_compact

START_NAME = r"hb|\w*(start|begin)(n|ning|ing|time|date|zeit)?|from|von"
END_NAME = r"he|(interval|hour|period)?end(e|ed|ing|time|date|zeit)?|to|until|stop|bis|fin|eind\w*"
"""Patterns for the names of columns that say which end of an interval their times mark."""
LOCAL_NAME = r"(hour|time|date|datetime)?(local\w*|dk)|lokal\w*|lst|[ecmp][psd]t|ces?t|^interval$"
HOUR_NAME = (
    "(delivery |operating |opr |trading |trade |market |ending )?"
    "(hour|hr|he|hh|h|hhmm|stunde|heure|hora|ora|uur|time|[ecmp]st)"
    "( end(ing)?| beginning| start(ing)?| utc| lst| [ecmp]pt)?"
)
_DATE_NAME = r"date|datum|dato|fecha"
_DAY_OF_YEAR = r"^(doy|day of (the )?year|jday|julian day)$"
_TIME_NAME = (
    r"time(stamp)?|date(time|num)?|datum|zeit(stempel|punkt)?|tijd|tid|epoch|unix|elapsed"
    r"|^(t( s| min| h)?|ts|utc|s|secs?|seconds?|minutes?|hours?)$"
)
_MIDNIGHT = r"[ T]0?0:00(:00(\.0+)?)?"
_PLAIN_TIME_NAME = r"^(time|timestamp|date ?time|date|datum|zeit|zeitstempel|fecha|horodatage)( utc)?$"
_UTC_NAME = r"(hour|time|date|datetime)?(utc|gmt)(?! ?0*[1-9])"  # "GMT-07:00" names another zone.
# "All times are in UTC", "Time zone: UTC", or Open-Meteo's zone followed by its abbreviation.
_UTC_WORD = r"\b(utc|gmt)\b(?! ?[-+−]| offset)"
_UTC_NOTE = (
    rf"(?i)\b((times|timestamps|dates)( are)?( given)?( in)?|time[ _]?zone|tz|gmt)[ \t:=>→\"'(-]+(etc/)?{_UTC_WORD}"
)
_COUNTER_NAME = r"^(index|idx|row|id|n|no|nr|i|k|step|round|sample|sequence|position|record( rn)?|unnamed 0)$"
_PARTS = (
    "year|yr|yyyy|yy|jahr|annee|an|ano|anno|jaar",
    "month|mo|mm|m|monat|mois|mes|mese|maand",
    "day|dy|dd|d|tag|jour|dia|giorno|dag",
    HOUR_NAME,
    "minute|min|mi|mn|mm mn",
    "second|sec|ss",
)


def time_columns(table: Table, time: TimeColumns, unlikely: Collection[int] = ()) -> list[int]:
    """Return the columns that the caller names, or else the likeliest. The `unlikely` serve if no other has dates."""
    return _likely_columns(table, unlikely) if time is None else find_columns(table, time, "time")


def find_columns(table: Table, names: Column | list[Column], option: str) -> list[int]:
    """Return one column of times, or a date column and a time column."""
    columns = [table.find(name, option) for name in (names if isinstance(names, list | tuple) else [names])]
    if not 1 <= len(columns) <= len(_PARTS):
        raise ValueError(
            f"{option}={names!r} must be one column, a date column and a time column, "
            "or the columns of the year, month, day, hour and so on"
        )
    return columns


def joined(table: Table, columns: list[int]) -> pd.Series:
    """Return one text per row from a date and a time of day, either of which may be spread over columns."""
    parts = [table.cells[at] for at in columns]
    if len(parts) == 1:
        return parts[0]
    missing = np.any([part.isin(MISSING) for part in parts], axis=0)
    if table.is_named(columns[1], _DAY_OF_YEAR):
        dates = pd.to_datetime(parts[0] + "-" + parts[1], format="%Y-%j", errors="coerce")
        parts[:2] = [dates.dt.strftime("%Y-%m-%d").astype(object).fillna(parts[1])]
    elif len(columns) > 2 and not shape_of(table, columns[0]):  # The date is a year, a month and a day.
        parts[:3] = [parts[0] + "-" + parts[1] + "-" + parts[2]]
    day, *clock = parts
    day = day.map({text: re.sub(rf"{_MIDNIGHT}$", "", text) for text in day.unique()}).astype(object)
    if clock and table.kinds[columns[-len(clock)]] == "number":
        hour, *rest = clock
        for part in rest:
            hour = hour + ":" + part.str.zfill(2).astype(object)
        clock = [hour if rest else _clock_from_digits(hour)]
    return (day + " " + clock[0] if clock else day).mask(missing, "")


def _clock_from_digits(cells: pd.Series) -> pd.Series:
    """Return times of day from whole hours, or from hours and minutes run together, as in 930 or 1430."""
    cells = cells.str.removesuffix(".0").astype(object)
    if cells.str.fullmatch(r"\d{3,4}").any():
        return (cells.str.zfill(4).str[:-2] + ":" + cells.str.zfill(4).str[-2:]).astype(object)
    return cells + ":00"


def shape_of(table: Table, at: int) -> str:
    """Return "date", "clock" or "stamp" for a column of times, and "" for any other."""
    cells = table.cells[at].iloc[:: max(1, len(table.cells) // 97)].tolist() + table.cells[at].head(50).tolist()
    cells = [cell for cell in cells if cell not in MISSING]
    if table.kinds[at] == "number":
        if cells and is_compact(pd.Series(cells, dtype=object)):
            return "date" if len(cells[0]) == 8 else "stamp"
        days = all(re.fullmatch(r"\d{5}|\d{8}", cell) for cell in cells)
        return "date" if days and table.is_named(at, _DATE_NAME) else ""
    if table.kinds[at] != "time":
        return ""
    if sum(bool(re.match(r"\d{1,4}:(?!.*\d[-/.]\w+[-/.]\d)", cell)) for cell in cells) > len(cells) / 2:
        return "clock"
    return "date" if all(re.fullmatch(rf"[^:]*({_MIDNIGHT})?", respelled(cell)) for cell in cells) else "stamp"


def names_utc(table: Table, columns: list[int]) -> bool:
    """Tell whether their header, a column of zones or a note around the table says that these times are in UTC."""
    in_header = any(table.is_named(at, _UTC_NAME) for at in columns)
    return in_header or stated_zones(table) in ({"UTC"}, {"GMT"}) or bool(re.search(_UTC_NOTE, table.titles))


def warn_of_note_on_utc(table: Table, columns: list[int], zone: str | None) -> None:
    """Call this where the times are taken to be in `zone`. A note may say otherwise, in words that we do not know."""
    notes = re.sub(r"\d ?(UTC|GMT)", "", table.titles)  # as in the time at which the file was made
    if zone in (None, "UTC") or any(table.is_named(at, LOCAL_NAME) for at in columns):
        return
    if mention := re.search(_UTC_WORD, notes, re.IGNORECASE):
        warnings.warn(
            f"{table.source} mentions {mention[0]} in a note, but its times are read as those of {zone}; "
            "add (UTC) or (local) to their header",
            stacklevel=2,
        )


def stated_zones(table: Table) -> set[str]:
    """Return all that is written in columns of time zones."""
    return {zone for at in table.matching("time ?zone|tz") for zone in table.cells[at].unique() if zone}


def _likely_columns(table: Table, unlikely: Collection[int]) -> list[int]:
    shapes = [shape_of(table, at) for at in range(len(table.names))]
    likely = ["" if at in unlikely else shape for at, shape in enumerate(shapes)]
    if "stamp" in likely or "date" in likely:
        shapes = likely
    stamps, dates, times_of_day = ([at for at, s in enumerate(shapes) if s == x] for x in ("stamp", "date", "clock"))
    if stamps:
        stamps.sort(key=lambda at: table.kinds[at] == "number")  # Digits that spell a time may be an id.
        # Of a local and a UTC column, the second has no daylight saving; an export date never changes.
        changing = [at for at in stamps if table.cells[at].iloc[0] != table.cells[at].iloc[-1]] or stamps
        return [next((at for at in table.matching(r"\w*utc|gmt") if at in changing), changing[0])]
    parts = _part_columns(table)
    day = parts[0] + parts[1] + parts[2] if all(parts[:3]) and not dates else dates[:1]
    if not day and parts[0] and (days_of_year := table.matching(_DAY_OF_YEAR)):
        day = parts[0] + days_of_year[:1]
    # In a table with one row a day, a column H is no hour.
    daily = bool(day) and len(table.cells) > 2 and not table.cells[day].head(SAMPLE_ROWS).duplicated().any()
    clock = times_of_day[:1] or (parts[3] + parts[4] + parts[5] if day and parts[3] and not daily else [])
    if day or clock:
        return day + clock
    if len(table.names) == 1:
        return []
    numeric = [at for at, kind in enumerate(table.kinds) if kind == "number"]
    if named := [at for at in table.matching(_TIME_NAME, "number") if at == 0 or _counts(table.cells[at])]:
        return named[:1]
    if unread := [at for at in table.matching(_PLAIN_TIME_NAME) if at not in numeric]:
        return unread[:1]
    if unix := [at for at in numeric if _counts_unix_time(table.cells[at])]:
        return unix[:1]
    return [0] if len(numeric) > 1 and numbers_rows(table, 0) else []


def _part_columns(table: Table) -> list[list[int]]:
    """Return the column, or none, of each part of a time from the year to the second. MM is a month, then a minute."""
    parts = [table.matching(f"^({name})( ({name}))?$", "number")[:1] for name in _PARTS]
    if parts[1] and parts[3] and not parts[4]:
        parts[4] = [at for at in table.matching("^mm$") if at == parts[3][0] + 1 and [at] != parts[1]]
    return parts


def _counts_unix_time(cells: pd.Series) -> bool:
    return len(cells) > 1 and bool(cells.head(50).str.fullmatch(r"1\d{9}(\d{3})?(\.\d+)?").all()) and _counts(cells)


def numbers_rows(table: Table, at: int) -> bool:
    anonymous = (at == 0 and not words(table.names[0])) or table.is_named(at, _COUNTER_NAME)
    return anonymous and table.kinds[at] == "number" and _counts(table.cells[at])


def _counts(cells: pd.Series) -> bool:
    """Tell whether the column starts as a count does, by always rising or always falling."""
    steps = np.diff(pd.to_numeric(cells.head(200).str.replace(",", "."), errors="coerce").dropna())
    return bool((steps > 0).all() or (steps < 0).all())
