"""Read charging sessions: when each car arrived, when it left and how much energy it took."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from setpoint_gym.checks import Array, check_name
from setpoint_gym.data.formats.files import FilePath, read_grid
from setpoint_gym.data.plausible import check_sessions
from setpoint_gym.data.tables.cells import words
from setpoint_gym.data.tables.layout import find_table
from setpoint_gym.data.tables.numeric import read_numbers, without_codes
from setpoint_gym.data.tables.options import Locale, agreed_unit, call_reader, name_pattern, names_file
from setpoint_gym.data.tables.table import Column, Table, TimeColumns, Where
from setpoint_gym.data.times.stays import STAY_NAMES, read_stays

_COLUMNS = ["arrival", "departure", "energy_kwh"]
_ENERGY_NAME = r"energy|\w*energi\w*|[km]?wh|consumption|consommation|consumo|\w*verbrauch|verbruik|forbruk"
_KWH_PER_UNIT = {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3}
# More than the battery of any road vehicle holds.
_LARGEST_KWH = 1500
_LARGEST_USUAL_KWH = 500


def read_sessions(
    path: FilePath,
    *,
    arrival: TimeColumns = None,
    departure: TimeColumns = None,
    duration: Column | None = None,
    duration_unit: str | None = None,
    energy: Column | None = None,
    unit: str | None = None,
    where: Where | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
) -> pd.DataFrame:
    """Return a table of `arrival`, `departure` and `energy_kwh`, sorted by arrival.

    Args:
        arrival, departure: A column, or a date column and a time column, where they are not recognised.
        duration: The column of each stay's length, in place of `departure`.
        duration_unit: "s", "min", "h" or "days", for durations that are bare numbers under a header that does not say.
        energy: The column of energy. By default it is the energy delivered, or else the energy requested.
        unit: "Wh", "kWh" or "MWh", for an energy column whose header does not say.
        timezone: The zone of times that have no UTC offset, and the zone in which all times are returned.

    The other arguments are `read_signal`'s. Sessions that cannot be used are dropped and counted in one warning.
    """
    locale = Locale(decimal, dayfirst, timezone)
    if unit is not None:
        check_name("unit", unit, _KWH_PER_UNIT)
    named = ((arrival, STAY_NAMES[0]), (departure or duration, STAY_NAMES[1]), (energy, _ENERGY_NAME))
    table = find_table(*read_grid(path, sheet, decimal, [name_pattern(*each) for each in named])).keep(where)
    stays, notes = read_stays(table, arrival, departure, locale, duration, duration_unit)
    return _cleaned(table, stays, _energy_kwh(table, energy, unit, decimal), notes)


def as_sessions(value: Any, timezone: str | None = None) -> pd.DataFrame:
    """Return the table that an environment's `sessions=` stands for.

    That is a path, a mapping of `read_sessions`'s arguments, or a DataFrame, which is cleaned as a file is.
    `timezone` serves sessions that have not been given one of their own.
    """
    if names_file(value):
        return call_reader(read_sessions, value, timezone=timezone)
    if not isinstance(value, pd.DataFrame):
        raise ValueError(f"sessions must be a path or a DataFrame of {', '.join(_COLUMNS)}, not {type(value).__name__}")
    if value.empty:
        raise ValueError("sessions is an empty table; it needs at least one session")
    timezone = value.attrs.get("timezone", timezone)
    if _is_clean(value) and timezone == value.attrs.get("timezone"):
        check_sessions(value, "sessions")
        return value
    frame = value[_COLUMNS] if set(_COLUMNS) <= set(value.columns) else value
    frame = frame.add_suffix(" (UTC)") if value.attrs.get("in_utc") else frame
    table = Table.from_frame(frame.reset_index() if isinstance(frame.index, pd.DatetimeIndex) else frame, "sessions")
    stays, notes = read_stays(table, None, None, Locale(timezone=timezone))
    zones = [dtype.tz for dtype in frame.dtypes if isinstance(dtype, pd.DatetimeTZDtype)]
    if zones and not timezone and stays["arrival"].dt.tz is not None:
        stays = stays.apply(lambda times: times.dt.tz_convert(zones[0]))
    return _cleaned(table, stays, _energy_kwh(table, None, None, None), notes)


def _is_clean(sessions: pd.DataFrame) -> bool:
    return (
        list(sessions.columns) == _COLUMNS
        and [dtype.kind for dtype in sessions.dtypes] == ["M", "M", "f"]
        and sessions["arrival"].dt.tz == sessions["departure"].dt.tz
        and sessions.index.equals(pd.RangeIndex(len(sessions)))
        and sessions["arrival"].is_monotonic_increasing
        and not any(fault.any() for fault in _faults(sessions).values())
    )


def _energy_kwh(table: Table, energy: Column | None, unit: str | None, decimal: str | None) -> Array:
    at = _energy_column(table) if energy is None else table.find(energy, "energy")
    stated = next((name for name in _KWH_PER_UNIT if table.is_named(at, name.lower())), None)
    unit = agreed_unit(unit, stated, f"{table.label(at)} of {table.source}")
    if not unit and table.is_named(at, "[km]?w|power") and not table.is_named(at, _ENERGY_NAME):
        warnings.warn(f"{table.source}: column {table.label(at)} is named as a power but is read as kWh", stacklevel=3)
    kwh = without_codes(read_numbers(table, at, decimal), least=999) * _KWH_PER_UNIT[unit or "kWh"]
    if (kwh > 0).any() and (usual := np.median(kwh[kwh > 0])) > _LARGEST_USUAL_KWH and not unit:
        raise ValueError(
            f"{table.source}: a usual session in column {table.label(at)} takes {usual:g}, too much for kWh; "
            "give unit='Wh' or name the unit in the header"
        )
    return kwh


def _energy_column(table: Table) -> int:
    unrelated = table.matching("cost|price|fee|rate|per|capacity|battery|meter|savings?|start|end|stop|prix|preis")
    unrelated += [at for at in table.matching("kw") if not words(table.names[at]).startswith("energy kw")]
    columns = [at for at in table.matching(_ENERGY_NAME) if at not in unrelated and table.kinds[at] != "time"]
    delivered = [at for at in columns if table.is_named(at, "delivered|charged|consumed|supplied|actual")]
    not_asked = [at for at in columns if not table.is_named(at, r"request\w*|needed|required|demand\w*")]
    return table.only(delivered or not_asked or columns, "the energy", "energy")


def _faults(sessions: pd.DataFrame) -> dict[str, pd.Series]:
    stay = sessions["departure"] - sessions["arrival"]
    return {
        "with no arrival": sessions["arrival"].isna(),
        "with no departure": sessions["departure"].isna(),
        "with no energy": ~(sessions["energy_kwh"] > 0),
        f"with over {_LARGEST_KWH:,} kWh": sessions["energy_kwh"] > _LARGEST_KWH,
        # Times saved to the minute can make a real stay zero seconds long, so that one is kept.
        "that end before they start": stay < pd.Timedelta(0),
        "that last over 90 days": stay > pd.Timedelta(days=90),
    }


def _cleaned(table: Table, stays: pd.DataFrame, kwh: Array, notes: list[str]) -> pd.DataFrame:
    sessions = stays.assign(energy_kwh=kwh)
    # A row with neither a time nor any energy is no session, so it is not counted as a dropped one.
    is_session = (stays.notna().any(axis=1) | (kwh > 0)).to_numpy()
    dropped, reasons = ~is_session, []
    for reason, fault in _faults(sessions).items():
        if (rows := np.flatnonzero(fault & ~dropped)).size:
            reasons.append(f"{len(rows):,} {reason} (first at {table.row_word} {table.cells.index[rows[0]]})")
            dropped[rows] = True
    if dropped.all():
        raise ValueError(f"{table.source} has no usable session: {', '.join(reasons) or 'all are empty'}")
    if reasons:
        notes = [
            f"dropped {(dropped & is_session).sum():,} of {is_session.sum():,} sessions: {', '.join(reasons)}",
            *notes,
        ]
    if notes:
        warnings.warn(f"{table.source}: {'; '.join(notes)}", stacklevel=3)
    sessions = sessions[~dropped].sort_values(_COLUMNS, ignore_index=True)
    check_sessions(sessions, table.source)
    return sessions
