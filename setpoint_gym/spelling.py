"""Which known name a wrong one was meant to be. Only slips count, so that no other quantity is offered."""

import re
from collections.abc import Iterable

UNITS = {"w", "kw", "mw", "wh", "kwh", "mwh", "s", "seconds", "minutes", "hours", "hz", "mhz", "litres"}
LONG_WORD = 8  # letters from which a word may hold two slips


def suggestion(name: object, known: Iterable[str]) -> str | None:
    """Return the known name that `name` misspells, or gives without its unit or version. Otherwise return None.

    >>> [suggestion(name, ["bid", "n_loads", "lockout_seconds"]) for name in ("n_load", "lockout", "bid_kw")]
    ['n_loads', 'lockout_seconds', None]
    """
    slips = {each: count for each in known if (count := _slips(_words(str(name)), _words(each))) is not None}
    return min(slips, key=slips.__getitem__, default=None)


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.casefold()) or [name]


def _slips(given: list[str], known: list[str]) -> int | None:
    """Count the slips that turn the known words into the given ones, or return None if they are another name."""
    if given[-1] != known[-1] and {given[-1], known[-1]} <= UNITS and given[-1] != "s":
        return None
    if (count := _edits("".join(given), "".join(known))) <= 1:
        return count
    if len(known) == len(given) + 1 and (known[-1] in UNITS or re.fullmatch(r"v\d+", known[-1])):
        known = known[:-1]
    elif len(given) > 1 and known[-1] in UNITS and known[-1].startswith(given[-1].rstrip("s") or "s"):
        given, known = given[:-1], known[:-1]  # a unit cut short, as in lockout_secs
    if len(given) != len(known):
        return None
    allowed = (_edits(word, right) <= 1 + (len(right) >= LONG_WORD) for word, right in zip(given, known, strict=True))
    return count if all(allowed) else None


def _edits(first: str, second: str) -> int:
    """Count the letters that are added, dropped, changed or swapped with a neighbour."""
    table = [[row + column for column in range(len(second) + 1)] for row in range(len(first) + 1)]
    for i, letter in enumerate(first):
        for j, other in enumerate(second):
            options = [table[i][j + 1] + 1, table[i + 1][j] + 1, table[i][j] + (letter != other)]
            if i and j and letter == second[j - 1] and other == first[i - 1]:
                options.append(table[i - 1][j - 1] + 1)
            table[i + 1][j + 1] = min(options)
    return table[-1][-1]
