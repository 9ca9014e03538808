"""A file that gains a line of JSON for each episode."""

import json
import math
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from setpoint_gym.storage import write_atomically

Record = dict[str, Any]
Key = tuple[Any, ...]


def record_key(record: Record) -> Key:
    """Return what tells an episode from the others. Comparators have a `world`, and an offer's episodes a `trial`."""
    return *(record.get(name) for name in ("trial", "world", "env", "settings", "agent")), record["seed"]


class Journal:
    """The records stay on disk, so that a long run needs little memory. A line that a kill cut short is left out."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._places: dict[Key, int] = {}  # where the line of each episode that did not fail begins
        self._indexed_bytes = 0

    def __iter__(self) -> Iterator[Record]:
        return (record for _, record in self._read_from(0))

    def finished(self) -> Collection[Key]:
        """Return the keys of the episodes that did not fail."""
        for place, record in self._read_from(self._indexed_bytes):
            self._indexed_bytes = place
            if "error" not in record:
                self._places[record_key(record)] = place
        return self._places.keys()

    def read(self, keys: Iterable[Key]) -> list[Record]:
        """Return the records of these finished episodes."""
        self.finished()
        return [next(self._read_from(self._places[key]))[1] for key in keys]

    def append(self, records: Iterable[Record]) -> None:
        with self.path.open("a+b") as file:
            file.seek(max(0, file.tell() - 1))
            cut_short = file.read(1) not in (b"", b"\n")
            file.write(b"\n" * cut_short + _lines(records).encode())

    def move(self, chosen: Callable[[Record], bool], other: "Journal") -> None:
        """Move some records to another journal. They are written there first, so that a kill loses none."""
        if moved := list(filter(chosen, self)):
            other.append(moved)
            write_atomically(self.path, _lines(record for record in self if not chosen(record)))
            self._places, self._indexed_bytes = {}, 0

    def _read_from(self, place: int) -> Iterator[tuple[int, Record]]:
        with suppress(FileNotFoundError), self.path.open("rb") as file:
            file.seek(place)
            for line in file:
                with suppress(ValueError):
                    yield place, json.loads(line)
                place += len(line)


def _lines(records: Iterable[Record]) -> str:
    defined = [{key: v for key, v in each.items() if not (isinstance(v, float) and math.isnan(v))} for each in records]
    return "".join(json.dumps(each) + "\n" for each in defined)
