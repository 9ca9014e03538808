"""Pieces of a self-contained HTML page. Every piece escapes the text that it is given."""

import base64
import re
from collections.abc import Iterable
from html import escape
from pathlib import Path

import pandas as pd

LONGEST_UNBROKEN = 40
NUMBER = re.compile(r"[-−≥<]? ?[\d.,]+(e[-+]?\d+)?( \[.*\])?( \(.*\))?")


def page(title: str, parts: list[str]) -> str:
    style = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    body = "\n".join([text("h1", title), *parts])
    return f'<!doctype html>\n<html lang="en">{head}{text("title", title)}<style>{style}</style>\n{body}\n</html>\n'


def text(tag: str, content: str) -> str:
    return f"<{tag}>{escape(content)}</{tag}>"


def answer(content: str) -> str:
    """The sentence that a reader should see first."""
    return f'<p class="answer">{escape(content)}</p>' if content else ""


def warning(content: str) -> str:
    return f'<p class="warning">{escape(content)}</p>'


def note(content: str) -> str:
    """Small print, such as how to read a table."""
    return f'<p class="note">{escape(content)}</p>' if content else ""


def definitions(terms: Iterable[tuple[str, str]]) -> str:
    return f"<dl>{''.join(text('dt', term) + text('dd', meaning) for term, meaning in terms)}</dl>"


def table(cells: pd.DataFrame) -> str:
    """In a cell such as `1.5 [1.2, 1.8]`, the interval is set small."""
    head = "".join(text("th", str(name)) for name in cells)
    rows = ["".join(_cell(str(cell)) for cell in row) for row in cells.to_numpy()]
    return f'<div class="table"><table><tr>{head}</tr>{"".join(f"<tr>{row}</tr>" for row in rows)}</table></div>'


def image(png: bytes, description: str) -> str:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return f'<div class="picture"><img alt="{escape(description)}" src="{source}"></div>'


def figure(png: bytes, description: str, caption: str) -> str:
    return f"<figure>{image(png, description)}{text('figcaption', caption)}</figure>"


def folded(label: str, content: str, is_open: bool = False) -> str:
    """`content` is made of other pieces."""
    return f"<details{' open' * is_open}>{text('summary', label)}{content}</details>"


def _cell(content: str) -> str:
    if not NUMBER.fullmatch(content):
        return f'<td class="{"name" if len(content) <= LONGEST_UNBROKEN else "long"}">{escape(content)}</td>'
    value, bracket, rest = content.partition(" [")
    small = f" {text('small', f'[{rest}')}" if bracket else ""
    return f'<td class="number">{text("span", value)}{small}</td>'
