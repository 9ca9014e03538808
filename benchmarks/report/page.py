"""Pieces of a self-contained HTML page. Every piece escapes the text that it is given."""

import base64
from html import escape
from pathlib import Path

import pandas as pd


def page(title: str, parts: list[str]) -> str:
    style = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    body = "\n".join([text("h1", title), *parts])
    return f'<!doctype html>\n<html lang="en">{head}{text("title", title)}<style>{style}</style>\n{body}\n</html>\n'


def text(tag: str, content: str) -> str:
    return f"<{tag}>{escape(content)}</{tag}>"


def table(cells: pd.DataFrame) -> str:
    head = "".join(text("th", str(name)) for name in cells)
    rows = ["".join(f"<td>{_cell(str(cell))}</td>" for cell in row) for row in cells.to_numpy()]
    return f'<div class="table"><table><tr>{head}</tr>{"".join(f"<tr>{row}</tr>" for row in rows)}</table></div>'


def image(png: bytes, description: str) -> str:
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'


def folded(label: str, content: str) -> str:
    return f"<details>{text('summary', label)}{content}</details>"


def _cell(content: str) -> str:
    value, bracket, rest = content.partition(" [")
    return escape(value) + (f" {text('small', f'[{rest}')}" if bracket else "")
