"""Read JSON, or JSON Lines, which has a document on each line."""

import json
import re
from typing import Any

import pandas as pd

from setpoint_gym.data.formats.nested import read_nested
from setpoint_gym.data.formats.source import Source

# What may stand around a document: white space, lines of comment, and the fence of a Markdown block.
_BETWEEN = re.compile(r"(?:\s+|(?://|```).*)*+")


def is_json(text: str) -> bool:
    """Tell JSON from a table whose title or header begins with a bracket."""
    text = text[_next_document(text, 0) :]
    bare_list = re.match(r'\[\s*([-\d"\]]|null|NaN)', text) and text.rstrip().endswith("]")
    return bool(bare_list or re.match(r'\{\s*["}]|\[\s*[\[{]', text))


def read_json(text: str, source: Source) -> pd.DataFrame:
    decoder = json.JSONDecoder()
    documents: list[Any] = []
    end = 0
    try:
        while (start := _next_document(text, end)) < len(text):
            document, end = decoder.raw_decode(text, start)
            documents.append(document)
        return read_nested(documents if len(documents) > 1 else documents[0], source)
    except json.JSONDecodeError as error:
        cut_off = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        cause = "it ends too soon, so fetch it again" if cut_off else error.msg
        raise ValueError(f"{source.name}, line {error.lineno}, column {error.colno}: not valid JSON; {cause}") from None
    except RecursionError:
        raise ValueError(f"{source.name} is nested too deeply to hold a table") from None


def _next_document(text: str, start: int) -> int:
    between = _BETWEEN.match(text, start)
    return between.end() if between else start
