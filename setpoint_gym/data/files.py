"""Open a text file or a workbook as a grid of trimmed text cells, indexed by line number."""

import codecs
import csv
import gzip
import io
import os
import re
import warnings
import zipfile
import zlib
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from setpoint_gym.checks import check_name, require
from setpoint_gym.data.cells import MISSING, kind_of

FilePath = str | os.PathLike[str]

MAX_BYTES = 250_000_000
MAX_CELLS = 50_000_000
SAMPLE_ROWS = 200
_SPACES = r"\s+"
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {b"\xff\xfe\0\0": "utf-32", b"\0\0\xfe\xff": "utf-32", b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16"}


def read_grid(path: FilePath, sheet: str | None, decimal: str | None) -> tuple[pd.DataFrame, str, bool]:
    """Return the non-empty rows, a name for messages, and whether the format makes 1.234 a decimal fraction."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be a file's path, not a value of type {type(path).__name__}")
    name = os.fspath(path)
    content = _read_bytes(Path(name).expanduser(), name)
    if content.startswith(b"PK\3\4"):
        grid, separator = _read_workbook(content, name, sheet), ","
    elif sheet is not None:
        raise ValueError(f"sheet={sheet!r} was given, but {name} is not an xlsx workbook")
    else:
        grid, separator = _split(_decode(content, name), name, decimal)
    grid.index += 1
    grid = grid[(grid.to_numpy() != "").any(axis=1)]
    if grid.empty:
        raise ValueError(f"{name} is empty")
    return grid, name, separator == ","


def _check_size(name: str, size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise ValueError(
            f"{name} holds more than the limit of {limit:,} {unit}; save a shorter period or fewer columns"
        )


def _read_bytes(path: Path, name: str) -> bytes:
    try:
        _check_size(name, path.stat().st_size, MAX_BYTES, "bytes")
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            content = stream.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise FileNotFoundError(f"there is no file {name!r} (the working folder is {Path.cwd()})") from None
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"{name} cannot be read: {getattr(error, 'strerror', None) or error}") from None
    _check_size(name, len(content), MAX_BYTES, "bytes once unpacked")
    return content


def _decode(content: bytes, name: str) -> str:
    encoding = next((encoding for mark, encoding in _MARKS.items() if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and content[:2].count(0) == 1:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        # Code pages agree on digits and separators, so the wrong one can only misspell a name.
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise ValueError(f"{name} is neither text nor an xlsx workbook; save it as CSV or xlsx")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _split(text: str, name: str, decimal: str | None) -> tuple[pd.DataFrame, str]:
    lines = [
        line[:100_000] for line in text[:5_000_000].split("\n", 2 * SAMPLE_ROWS)[: 2 * SAMPLE_ROWS] if line.strip()
    ]
    if not lines:
        raise ValueError(f"{name} is empty")
    if declared := re.match(r'"?sep=(.)"?[,;\t ]*\n', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _find_separator(lines, decimal)
    width = max(len(_fields(line, separator)) for line in lines) + 1
    _check_size(name, width * text.count("\n"), MAX_CELLS, "cells")
    try:
        grid = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=separator,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        raise ValueError(f"{name} is not a regular table: {str(error).split('error: ')[-1].strip()}") from None
    return pd.DataFrame({at: [cell.strip() for cell in grid[at].to_numpy()] for at in grid}, dtype=object), separator


def _fields(line: str, separator: str) -> list[str]:
    if separator == _SPACES:
        return line.split()
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _find_separator(lines: list[str], decimal: str | None) -> str:
    """Return the separator that splits most lines; a comma comes late because numbers may hold one too."""
    data = [line for line in lines if kind_of(re.split(r"[,;\t| ]", line.strip())[0].strip('"')) != "text"]
    rows = (data if len(data) > len(lines) / 4 else lines)[-50:]
    for separator in "\t;|":
        if sum(len(_fields(row, separator)) > 1 for row in rows) > len(rows) / 2:
            return separator
    if all(re.fullmatch(r"[-+−]?\d+(,\d+([eE][-+]?\d+)?)?", row.strip()) or row.strip() in MISSING for row in rows):
        titles = [line for line in lines if kind_of(line.strip()) == "text"]
        if decimal == "," or any(row.startswith("-0,") for row in rows) or (titles and "," not in titles[-1]):
            return ";"  # One column with decimal commas, which no separator splits.
    if sum("," in row for row in rows) > len(rows) / 2:
        return ","
    return _SPACES if all(len(row.split()) > 1 and kind_of(row.strip()) != "number" for row in rows) else ","


def _read_workbook(content: bytes, name: str, sheet: str | None) -> pd.DataFrame:
    openpyxl = require("openpyxl", "data")
    damaged = (zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError)
    try:
        unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist())
        _check_size(name, unpacked, MAX_BYTES, "bytes once unpacked")
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it skips, and neither affects a value.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()  # Some writers understate a sheet's size.
            rows = [[_text(cell) for cell in row] for row in _choose_sheet(book, name, sheet).values]
    except damaged as error:
        raise ValueError(f"{name} is not a readable xlsx workbook ({error}); unpack it or save it again") from None
    width = max(map(len, rows), default=0)
    _check_size(name, width * len(rows), MAX_CELLS, "cells")
    return pd.DataFrame([row + [""] * (width - len(row)) for row in rows], dtype=object)


def _choose_sheet(book: Any, name: str, sheet: str | None) -> Any:
    if sheet is not None:
        check_name(f"sheet of {name}", sheet, [page.title for page in book.worksheets])
        return book[sheet]
    visible = [page for page in book.worksheets if page.sheet_state == "visible"]
    counts = [_rows_of_data(page) for page in visible]
    # A sheet of notes can hold one date or number, but so does a table of one device.
    least = 2 if max(counts, default=0) > 1 else 1
    pages = [page for page, count in zip(visible, counts, strict=True) if count >= least]
    if len(pages) > 1:
        raise ValueError(f"{name} has data on the sheets {', '.join(p.title for p in pages)}; choose one with sheet=")
    return (pages or book.worksheets)[0]


def _rows_of_data(page: Any) -> int:
    rows = page.iter_rows(max_row=SAMPLE_ROWS, values_only=True)
    return sum(any(kind_of(_text(cell)) in ("number", "time") for cell in row) for row in rows)


def _text(cell: Any) -> str:
    if isinstance(cell, datetime) and cell < datetime(1900, 2, 1):
        cell -= datetime(1899, 12, 31)  # A time of day from 24:00 on comes back as a date in Excel's first month.
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(cell, datetime) and cell.time() == time():
        cell = cell.date()
    return "" if cell is None else str(cell).strip()
