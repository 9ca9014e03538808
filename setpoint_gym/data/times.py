"""Read dates and times of day as seconds, in each order of day and month that the file allows."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from setpoint_gym.checks import Array
from setpoint_gym.data.cells import MISSING
from setpoint_gym.data.table import Table

DAY = 86_400
EXCEL_EPOCH_DAYS = 25_569

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_ZONE_HOURS |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ZONE_HOURS |= {"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "jst": 9}
_DATE_AND_HOUR = re.compile(r"(?:(.*?)(?:[T_]|,?\s+(?:at |- )?))?(\d{1,3})")
_REST_OF_TIME = re.compile(
    r"(?i)([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?\s*([a-z]{1,4})?\s*(?:([-+])(\d\d?):?(\d\d)?)?"
)
_WITHOUT_COLON = (
    (r"^(\d{8})[T _]?(\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4"),
    (r"^(\d{8})[T _]?(\d\d)(\d\d)", r"\1 \2:\3"),
    (r"^(\d{8})[T _]?(\d\d)$", r"\1 \2:00"),
    (r"(?<=\d\d[ T])(\d\d?)\.(\d\d)\.(\d\d)$", r"\1:\2:\3"),
    (r"(?<=\d\d[ T])(\d\d?)[.h](\d\d)$", r"\1:\2"),
    (r"(?i)(?<=\d )(\d\d?) ?([ap]m)$", r"\1:00 \2"),
)


@dataclass(frozen=True, eq=False)
class Times:
    """Wall-clock seconds since 1970, or since midnight if not `dated`, with NaN for an empty cell.

    `readings` holds two arrays, month first and day first, when the file allows both; `doubt` then says where.
    `offsets` are the seconds east of UTC, if the file gives them.
    """

    readings: list[Array]
    offsets: Array | None = None
    dated: bool = True
    doubt: str = ""

    def settled(self, outcome: Callable[[Array], Any] = np.asarray) -> Array:
        """Return the wall-clock seconds, unless the order of day and month is open and changes the outcome."""
        first, *others = self.readings
        if others and not np.array_equal(outcome(first), outcome(others[0]), equal_nan=True):
            raise ValueError(self.doubt)
        return first


def read_times(table: Table, cells: pd.Series, dayfirst: bool | None) -> Times:
    """Read text such as `2024-03-14T10:00:02-07:00`, `14.03.2024 10:00`, `Mar 14, 2024 1:00 PM` or `0:00:02`."""

    def at_first(rows: Array) -> str:
        row = int(rows.argmax())
        return f"{table.where(cells.index[row])}: {cells.iloc[row]!r}"

    # A long record has few distinct texts on either side of the first colon, so each is parsed once.
    texts = [cell if ":" in cell else _with_colon(cell) for cell in cells.to_numpy()]
    head_of, heads = pd.factorize(np.array([text.partition(":")[0] for text in texts], dtype=object))
    rest_of, rests = pd.factorize(np.array([text.partition(":")[2] for text in texts], dtype=object))
    matches = [_DATE_AND_HOUR.fullmatch(head) for head in heads]
    dates = [match[1] or "" if match else "" for match in matches]
    hours = np.array([match[2] if match else "nan" for match in matches], dtype=float)[head_of]
    seconds, half_day, offsets = np.array([_rest_of_time(rest) for rest in rests])[rest_of].T
    clock = 3600 * np.where(np.isnan(half_day), hours, hours % 12 + half_day) + seconds

    present = ~cells.isin(MISSING).to_numpy()
    dated = any(re.search(r"\d", text) for text in dates)
    stray = clock >= DAY + 3600 if dated else np.array([bool(text) for text in dates])[head_of]
    if (bad := present & (np.isnan(clock) | stray)).any():
        raise ValueError(f"{at_first(bad)} is not a time that can be read; write it like 2024-03-14 10:00:02")
    zoned = present & ~np.isnan(offsets)
    if zoned.any() and (bad := present & ~zoned).any():
        raise ValueError(f"{at_first(bad)} has no UTC offset, though other times have one; give all or none")
    if not dated:
        return Times([clock], offsets if zoned.any() else None, dated=False)

    orders = [False, True] if dayfirst is None else [dayfirst]
    readings = [DAY * day_numbers(dates, order)[head_of] + clock for order in orders]
    faults = [present & np.isnan(reading) for reading in readings]
    valid = [reading for reading, fault in zip(readings, faults, strict=True) if not fault.any()]
    if not valid:
        order = "like the others" if dayfirst is None else f"with {dayfirst=}"
        raise ValueError(f"{at_first(min(faults, key=np.sum))} has no date that can be read {order}")
    differs = present & (valid[0] != valid[-1])
    if not differs.any() or all(re.fullmatch(r"\d+\. ?\d+\. ?\d+\.?|", text) for text in dates):
        valid = valid[-1:]  # Dates with dots put the day first wherever they are used.
    doubt = f"{at_first(differs)} could have the day or the month first; give dayfirst=True or dayfirst=False"
    # Databases write the years 1 and 9999 for a time that they do not have.
    valid = [np.where(np.abs(reading) < 200 * 365 * DAY, reading, np.nan) for reading in valid]
    return Times(valid, offsets if zoned.any() else None, doubt=doubt)


def times_from_numbers(values: Array) -> Times | None:
    """Return Unix times in s, ms, µs or ns, or Excel's serial days, as told by their size."""
    low, high = np.nanmin(values), np.nanmax(values)
    for per_second in (1, 1e3, 1e6, 1e9):
        if low / per_second >= 3e8 and high / per_second < 5e9:
            return Times([values / per_second], np.zeros(len(values)))
    if low >= EXCEL_EPOCH_DAYS and high < 80_000:
        seconds = (values - EXCEL_EPOCH_DAYS) * DAY
        # A serial is saved with few digits, so a time within half a second of a whole one is taken as that.
        whole = np.round(seconds)
        distinct = len(np.unique(whole)) == len(np.unique(seconds))
        return Times([whole if distinct else np.round(seconds, 3)])
    return None


def is_compact(cells: pd.Series) -> bool:
    """Tell whether the digits spell dates, as 202403141000 does, and are no count of seconds."""
    pattern = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2})?"
    return all(cell in MISSING or re.fullmatch(pattern, cell) for cell in cells)


def day_numbers(dates: list[str], dayfirst: bool) -> Array:
    """Return the days since 1970, with NaN for text that is no date in this order."""
    known = {text: _day_number(text, dayfirst) for text in set(dates)}
    return np.array([known[text] for text in dates], dtype=float)


def _day_number(text: str, dayfirst: bool) -> float:
    if re.fullmatch(r"[2-7]\d{4}", text):
        return int(text) - EXCEL_EPOCH_DAYS
    parts = re.findall(r"\d+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))
    months = [_MONTHS.index(word[:3]) + 1 for word in re.findall(r"[a-z]+", text.lower()) if word[:3] in _MONTHS]
    if len(months) == 1 and len(parts) == 2:
        month, (day, year) = str(months[0]), parts[::-1] if len(parts[0]) == 4 else parts
    elif months or len(parts) != 3:
        return np.nan
    elif len(parts[0]) == 4:
        year, month, day = parts
    else:
        month, day, year = (parts[1], parts[0], parts[2]) if dayfirst else parts
    century = {2: 2000 if int(year) < 69 else 1900, 4: 0}
    try:
        return (date(century[len(year)] + int(year), int(month), int(day)) - date(1970, 1, 1)).days
    except (KeyError, ValueError, OverflowError):
        return np.nan


def _with_colon(cell: str) -> str:
    if cell in MISSING:
        return ""
    for pattern, replacement in _WITHOUT_COLON:
        if ":" in (text := re.sub(pattern, replacement, cell)):
            return text
    return f"{cell} 0:00"


def _rest_of_time(text: str) -> tuple[float, float, float]:
    """Return the seconds past the hour, the hours that AM or PM adds, and the UTC offset; NaN where absent."""
    if not (match := _REST_OF_TIME.fullmatch(text)):
        return np.nan, np.nan, np.nan
    minute, second, half, zone, sign, zone_hour, zone_minute = match.groups("")
    if zone and zone.lower() not in _ZONE_HOURS:
        return np.nan, np.nan, np.nan
    offset = 3600 * _ZONE_HOURS.get(zone.lower(), np.nan)
    if sign:
        offset = int(f"{sign}1") * (3600 * int(zone_hour) + 60 * int(zone_minute or 0))
    return 60 * int(minute) + float(second.replace(",", ".") or 0), {"a": 0, "p": 12}.get(half.lower(), np.nan), offset
