"""Find the table in a grid of cells: its header, its rows, and the titles, comments and legend around them."""

import re

import numpy as np
import pandas as pd

from setpoint_gym.data.formats.files import has_names
from setpoint_gym.data.tables.cells import MISSING, SAMPLE_ROWS, kind_of, words
from setpoint_gym.data.tables.table import Table, commonest

_UNIT = re.compile(
    r"(?i)\[.*\]|\(.*\)|[-%]|[km]?wh?|p\.?u\.?|(\W|ø|deg\w* ?)?[cfk]|celsius|fahrenheit|kelvin|s|sec|min|h|utc|hh:mm.*"
    r"|m?hz"
)
# A spoilt first value of a bare column must not pass for its header.
_SPOILT = re.compile(r"(?i)[-+]?inf(inity)?|#[a-z/0]+[!?]|([a-z]+ |[~<>] ?)-?\d+[.,]\d+")
_FORMULA_ERROR = re.compile(r"#[A-Z/0]+[!?]?")
_SMALL_TABLE_ROWS = 30  # at most this many rows above the data can be other tables, which describe a station
FOOTER = re.compile(
    r"(?i)((grand )?tota(l[set]?|al|ux)|i alt|(gesamt)?sum(m?[ae])?|somm?[ae]?|gesamt|yhteensä|average|mean|mittelwert"
    r"|moyenne|gemiddelde?|medel(värde)?|min(imum)?|max(imum)?|count|ftr)\b\W*$"
)


def find_table(grid: pd.DataFrame, source: str, point_is_decimal: bool) -> Table:
    """Return the grid without its titles, comments, repeated headers and footer."""
    if has_names(grid):
        return named_table(grid, source)
    kinds = grid.head(2 * SAMPLE_ROWS).map(lambda cell: "missing" if _SPOILT.fullmatch(cell) else kind_of(cell))
    typed = kinds.isin(["number", "time"]).sum(axis=1)
    sample = kinds[typed > 0]
    usual = pd.Series([commonest(list(cells)) for cells in sample.tail(max(3, len(sample) // 2)).to_numpy().T])
    usual = usual[usual.isin(["number", "time"])]
    start = _first_data_row(kinds[usual.index], usual)
    if start is None:
        raise ValueError(f"{source} has no rows of numbers or times")
    start = _below_small_tables(grid, kinds[usual.index], usual, start)
    above, body = grid.iloc[:start].to_numpy().tolist(), grid.iloc[start:]
    names = _column_names(above, len(usual)) or [""] * grid.shape[1]
    body = _without_asides(body, above)
    stop = _footer_start(body, usual, sum(map(bool, names)))
    body, below = body.iloc[:stop], body.iloc[stop:].to_numpy().tolist()
    row_word = str(grid.index.name or "line")

    filled = (body.to_numpy() != "").any(axis=0)
    named = [at for at, name in enumerate(names) if name]
    for at in range(named[-1] + 1, len(names)) if named else ():
        if filled[at] and (stray := body[at][body[at].str.fullmatch(r"[-\d.]+")]).size:
            raise ValueError(
                f"{source}, {row_word} {stray.index[0]}: {stray.iloc[0]!r} lies beyond the header's last column; "
                "name that column, or separate the fields with ';' if the numbers have decimal commas"
            )
    kept = [at for at, name in enumerate(names) if name or filled[at]]
    titles = "\n".join(" ".join(filter(None, row)) for row in above + below)
    cells = body[kept].set_axis(range(len(kept)), axis=1)
    return Table(cells, [names[at] for at in kept], source, point_is_decimal, titles, row_word).with_units_in_header()


def named_table(grid: pd.DataFrame, source: str) -> Table:
    """Return the table of a format that names its columns. A name that only gives the position counts as none."""
    names = ["" if name == str(at) else name for at, name in enumerate(grid.columns)]
    cells = pd.DataFrame(grid.to_numpy(), grid.index, dtype=object)
    return Table(cells, names, source, True, grid.attrs.get("titles", ""), grid.index.name).with_units_in_header()


def _first_data_row(kinds: pd.DataFrame, usual: pd.Series) -> int | None:
    fitting = (kinds == usual).sum(axis=1).to_numpy()
    blank = (kinds == "missing").all(axis=1).to_numpy()
    # A title can hold a date or a number too, but the header then parts it from the data.
    followed = np.append((fitting > 0)[1:] | blank[1:], True)
    starts = np.flatnonzero((fitting > len(usual) / 2) & followed)
    if not starts.size:
        return None
    start = int(starts[0])
    # A header can hold a number too, but has more words where the numbers belong.
    is_data = (fitting >= (kinds == "text").sum(axis=1)) | ((kinds == usual) & (kinds == "time")).any(axis=1)
    while start and fitting[start - 1] and is_data.iloc[start - 1]:
        start -= 1
    while start and len(usual) == 1 and blank[start - 1]:
        start -= 1
    return start


def _below_small_tables(grid: pd.DataFrame, kinds: pd.DataFrame, usual: pd.Series, start: int) -> int:
    """Return where the data starts, if an empty line and another header soon part a longer table from the first."""
    is_header = (kinds == "text").all(axis=1).to_numpy()
    for at in range(start + 1, min(start + _SMALL_TABLE_ROWS, len(kinds) - 1)) if start else ():
        stands_apart = grid.index[at] - grid.index[at - 1] > 1
        is_new = not (grid.iloc[:at] == grid.iloc[at]).all(axis=1).any()
        if is_header[at] and stands_apart and is_new and len(grid) - at > 2 * (at - start) + 1:
            below = _first_data_row(kinds.iloc[at:], usual)
            return start if below is None else _below_small_tables(grid, kinds, usual, at + below)
    return start


def _column_names(above: list[list[str]], n_data_columns: int) -> list[str]:
    """Return the lowest row that can be a header, joined with a row of units below it."""
    rows = [row for row in above if any(kind_of(cell.strip("#")) != "missing" and "```" not in cell for cell in row)]
    rows = [row for row in rows if row[0] != "HDR"]  # Elexon's files open with this record, and name no columns.
    plain = [row for row in rows if not row[0].startswith("#")]
    # A header may be written as a comment, below a legend that is not.
    if plain and (_is_header(plain[-1], n_data_columns) or not _is_header(rows[-1], n_data_columns)):
        rows = plain
    rows = [row for row in rows if sum(map(bool, row)) >= n_data_columns - 1 or any(map(_UNIT.fullmatch, row))]
    if not rows:
        return []
    last = rows[-1]
    units = [cell for cell in last if _UNIT.fullmatch(cell)]
    if len(rows) > 1 and units and sum(map(bool, rows[-2])) >= sum(map(bool, last)) and not _names_time(last):
        return [f"{name} ({unit})" if unit else name for name, unit in zip(rows[-2], last, strict=True)]
    if len(rows) > 1 and sum(map(bool, last)) < n_data_columns:  # Header cells merged down over two rows.
        return [lower or upper for upper, lower in zip(rows[-2], last, strict=True)]
    return [" ".join(name.removeprefix("# ").split()) for name in last]


def _is_header(row: list[str], n_data_columns: int) -> bool:
    return sum(map(bool, row)) >= n_data_columns and not any(" = " in cell or ": " in cell for cell in row)


def _names_time(row: list[str]) -> bool:
    return any(words(cell) in ("time", "timestamp", "date", "yyyymmdd") for cell in row)


def _without_asides(body: pd.DataFrame, above: list[list[str]]) -> pd.DataFrame:
    first = body[0].to_numpy()
    comment = np.array([cell[:2] in ("# ", "``") for cell in first])
    bare = np.flatnonzero(first == "#")
    comment[bare] = (body.iloc[bare, 1:].to_numpy() == "").all(axis=1)
    for row in above[-3:]:
        same = np.flatnonzero(first == row[0])
        comment[same] |= (body.iloc[same].to_numpy() == np.array(row, dtype=object)).all(axis=1)
    return body[~comment]


def _footer_start(body: pd.DataFrame, usual: pd.Series, n_columns: int) -> int:
    """Return the position of the first of the totals, notes and lines of a legend that end the table."""
    rows, lines = body.to_numpy(), body.index
    stop = len(rows)
    while stop > 1:
        row = rows[stop - 1]
        filled = [cell for cell in row if cell]
        fitting = {at: row[at] for at, kind in usual.items() if kind_of(row[at]) == kind}
        wordy = kind_of(filled[0]) == "text" and (len(filled[0].split()) > 2 or ":" in filled[0])
        # A lone word under a bare column may be a mistyped value, so only a phrase counts as a note there.
        note = len(filled) == 1 and kind_of(filled[0]) == "text" and (len(usual) > 1 or len(filled[0].split()) > 2)
        # Prose that holds a separator falls into several cells, and one of them can be a year.
        apart = lines[stop - 1] - lines[stop - 2] > 1 or kind_of(rows[stop - 2][0]) == "text"
        prose = 0 in usual.index and kind_of(row[0]) == "text" and len(usual) > 1 and (wordy or apart)
        prose = prose and all(re.fullmatch(r"(19|20)\d\d", cell) and wordy and apart for cell in fitting.values())
        # A spreadsheet's formulas may be filled down further than its data.
        padding = n_columns > 1 and all(cell in MISSING or _FORMULA_ERROR.fullmatch(cell) for cell in filled)
        labels = [filled[0], *(row[at] for at, kind in usual.items() if kind == "time")]
        closing = padding or any(map(FOOTER.match, labels)) or "END OF REPORT" in filled
        if any(usual[at] == "time" for at in fitting) or not (note or prose or closing):
            break
        stop -= 1
    return stop
