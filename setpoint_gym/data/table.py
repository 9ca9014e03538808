"""Find the table in a grid of cells: its header, its rows and the kind of each column."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from setpoint_gym.data.cells import kind_of, words
from setpoint_gym.data.files import SAMPLE_ROWS

Column = str | int

_UNIT = re.compile(
    r"(?i)\[.*\]|\(.*\)|[-%]|[km]?wh?|p\.?u\.?|(\W|ø|deg\w* ?)?[cfk]|celsius|fahrenheit|kelvin|s|sec|min|h|utc|hh:mm.*"
)
# A spoilt first value of a bare column must not pass for its header.
_SPOILT = re.compile(r"(?i)[-+]?inf(inity)?|#[a-z/0]+[!?]|([a-z]+ |[~<>] ?)-?\d+[.,]\d+")
FOOTER = re.compile(r"(?i)((grand )?totals?|sum|summe|average|mean|min(imum)?|max(imum)?|count)\b\W*$")


@dataclass(frozen=True, eq=False)
class Table:
    """Text cells with columns numbered from 0 and rows labelled by their line in the file.

    `point_is_decimal` says that the format settles 1.234, as commas between fields do.
    `titles` is all the text above the first row.
    """

    cells: pd.DataFrame
    names: list[str]
    source: str
    point_is_decimal: bool = True
    titles: str = ""
    row_word: str = "line"

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, source: str) -> "Table":
        cells = pd.DataFrame([[str(cell).strip() for cell in row] for row in frame.to_numpy(object)], dtype=object)
        return cls(cells, [str(name) for name in frame.columns], source, row_word="row")

    @cached_property
    def kinds(self) -> list[str]:
        """The commonest kind of cell in each column."""
        spread = self.cells.iloc[:: max(1, len(self.cells) // SAMPLE_ROWS)]
        return [_commonest(spread[at].map(kind_of)) for at in spread]

    def where(self, line: int) -> str:
        return f"{self.source}, {self.row_word} {line}"

    def label(self, at: int) -> str:
        return repr(self.names[at]) if self.names[at] else str(at)

    def listing(self, columns: list[int] | None = None) -> str:
        labels = [self.label(at) for at in columns or range(len(self.names))]
        return ", ".join(labels[:40]) + (", …" if len(labels) > 40 else "")

    def matching(self, pattern: str) -> list[int]:
        """Return the columns in whose name the pattern matches whole words."""
        return [at for at, name in enumerate(self.names) if re.search(rf"\b({pattern})\b", words(name))]

    def find(self, column: Any, option: str) -> int:
        """Return the column with this name, whatever its case, spacing and unit, or at this position."""
        wanted = str(column)
        for spell in (str, words, lambda name: words(re.sub(r"[(\[].*", "", name))):
            found = [at for at, name in enumerate(self.names) if name and spell(name) == spell(wanted)]
            # A unit that the caller spelled out must not match a column in another unit.
            found = [at for at in found if words(self.names[at]).startswith(words(wanted))]
            if len(found) > 1:
                raise ValueError(f"{self.source} has several columns {column!r}; give {option}= one of {found}")
            if found:
                return found[0]
        if wanted.isdecimal() and int(wanted) < len(self.names):
            return int(wanted)
        raise ValueError(f"{option}={column!r} is not a column of {self.source}; choose from {self.listing()}")

    def only(self, columns: list[int], what: str, option: str) -> int:
        """Return the one candidate, or ask the caller to choose."""
        if len(columns) == 1:
            return columns[0]
        problem = f"several columns that could hold {what}" if columns else f"no column that is known to hold {what}"
        raise ValueError(f"{self.source} has {problem}; give {option}= one of {self.listing(columns)}")


def find_table(grid: pd.DataFrame, source: str, point_is_decimal: bool) -> Table:
    """Return the grid without its titles, comments, repeated headers and footer."""
    kinds = grid.head(SAMPLE_ROWS).map(lambda cell: "missing" if _SPOILT.fullmatch(cell) else kind_of(cell))
    usual = kinds.tail(max(3, len(kinds) // 2)).apply(_commonest)
    usual = usual[usual.isin(["number", "time"])]
    start = _first_data_row(kinds[usual.index], usual)
    if start is None:
        raise ValueError(f"{source} has no rows of numbers or times")
    above, body = grid.iloc[:start].to_numpy().tolist(), grid.iloc[start:]
    names = _column_names(above, len(usual)) or [""] * grid.shape[1]
    body = _without_footer(_without_asides(body, above), usual)

    filled = (body.to_numpy() != "").any(axis=0)
    named = [at for at, name in enumerate(names) if name]
    for at in range(named[-1] + 1, len(names)) if named else ():
        if filled[at] and (stray := body[at][body[at].str.fullmatch(r"[-\d.]+")]).size:
            raise ValueError(
                f"{source}, line {stray.index[0]}: {stray.iloc[0]!r} lies beyond the header's last column; "
                "name that column, or separate the fields with ';' if the numbers have decimal commas"
            )
    kept = [at for at, name in enumerate(names) if name or filled[at]]
    titles = " ".join(cell for row in above for cell in row)
    cells = body[kept].set_axis(range(len(kept)), axis=1)
    return Table(cells, [names[at] for at in kept], source, point_is_decimal, titles)


def _commonest(kinds: pd.Series) -> str:
    present = kinds.tolist()
    commonest = max(("time", "number", "text"), key=present.count)
    return commonest if commonest in present else "missing"


def _first_data_row(kinds: pd.DataFrame, usual: pd.Series) -> int | None:
    fitting = (kinds == usual).sum(axis=1).to_numpy()
    blank = (kinds == "missing").all(axis=1).to_numpy()
    # A title can hold a date or a number too, but the header then parts it from the data.
    followed = np.append((fitting > 0)[1:] | blank[1:], True)
    starts = np.flatnonzero((fitting > len(usual) / 2) & followed)
    if not starts.size:
        return None
    start = int(starts[0])
    while start and fitting[start - 1]:
        start -= 1
    while start and len(usual) == 1 and blank[start - 1]:
        start -= 1
    return start


def _column_names(above: list[list[str]], n_data_columns: int) -> list[str]:
    """Return the lowest row that can be a header, joined with a row of units below it."""
    rows = [row for row in above if any(kind_of(cell) != "missing" and "```" not in cell for cell in row)]
    rows = [row for row in rows if not row[0].startswith("#")] or rows
    rows = [row for row in rows if sum(map(bool, row)) >= n_data_columns - 1 or any(map(_UNIT.fullmatch, row))]
    if not rows:
        return []
    last = rows[-1]
    units = [cell for cell in last if _UNIT.fullmatch(cell)]
    if len(rows) > 1 and units and sum(map(bool, rows[-2])) >= sum(map(bool, last)) and not _names_time(last):
        return [f"{name} ({unit})" if unit else name for name, unit in zip(rows[-2], last, strict=True)]
    if len(rows) > 1 and sum(map(bool, last)) < n_data_columns:  # Header cells merged down over two rows.
        return [lower or upper for upper, lower in zip(rows[-2], last, strict=True)]
    return [" ".join(name.split()) for name in last]


def _names_time(row: list[str]) -> bool:
    return any(words(cell) in ("time", "timestamp", "date") for cell in row)


def _without_asides(body: pd.DataFrame, above: list[list[str]]) -> pd.DataFrame:
    first = body[0].to_numpy()
    comment = np.array([cell[:2] in ("# ", "``") for cell in first])
    for row in above[-3:]:
        same = np.flatnonzero(first == row[0])
        comment[same] |= (body.iloc[same].to_numpy() == np.array(row, dtype=object)).all(axis=1)
    return body[~comment]


def _without_footer(body: pd.DataFrame, usual: pd.Series) -> pd.DataFrame:
    stop = len(body)
    while stop > 1:
        row = body.iloc[stop - 1]
        filled = [cell for cell in row if cell]
        dated = any(kind_of(row[at]) == "time" for at in usual.index[usual == "time"])
        # A lone word under a bare column may be a mistyped value, so only a phrase counts as a note there.
        note = len(filled) == 1 and kind_of(filled[0]) == "text" and (len(usual) > 1 or len(filled[0].split()) > 2)
        if dated or not (note or FOOTER.match(filled[0])):
            break
        stop -= 1
    return body.iloc[:stop]
