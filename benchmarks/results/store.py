"""The store behind `bench` and `offer`: a manifest says what was asked, and a journal holds the episodes."""

import hashlib
import json
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, ClassVar, Self

from setpoint_gym.benchmarks.files import package_versions
from setpoint_gym.benchmarks.results.journal import Journal, Record, record_key
from setpoint_gym.storage import read_versioned, write_atomically

__all__ = ["Folder", "Record", "ResultFolder", "fingerprint", "is_finished", "record_key"]

# Format 2 has the facts as sentences, and no "findings". Format 1 lacks facts, curves, "code", "spec" and "sweeps".
FORMAT = 3
MANIFEST, JOURNAL, REPLACED = "run.json", "journal.jsonl", "replaced.jsonl"
DERIVED = ("episodes.csv", "summary.csv", "differences.csv", "tracking.png", "report.html")


def is_finished(record: Record) -> bool:
    """Tell an agent's finished episode from a failed one, and from the comparators' record of a world."""
    return "agent" in record and "error" not in record


def fingerprint(entries: list[Record]) -> str:
    texts = sorted(json.dumps(entry, sort_keys=True) for entry in entries)
    return hashlib.sha256("".join(texts).encode()).hexdigest()[:8]


class Folder:
    """Anyone may read a folder at any time. To write to it, hold `lock.locked(path)` from before it is opened."""

    format: ClassVar[int]
    manifest_name: ClassVar[str]
    journal_name: ClassVar[str]
    reserved_names: ClassVar[tuple[str, ...]]
    """A folder that holds one of these files, and no manifest, is someone else's."""
    indent: ClassVar[int | None] = None
    empty: ClassVar[Record]
    """What a new folder's manifest holds. Every manifest must have these keys, with values of these types."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).expanduser()
        if not (file := self.path / self.manifest_name).is_file():
            raise FileNotFoundError(f"{path} is not a result folder: it has no {self.manifest_name}")
        self.manifest = read_versioned(file, self.format)
        if not all(isinstance(self.manifest.get(key), type(value)) for key, value in self.empty.items()):
            raise ValueError(f"{file} is damaged, or was not written by setpoint-gym")
        self.journal = Journal(self.path / self.journal_name)

    @classmethod
    def at(cls, path: Path, **about: Any) -> Self:
        """Open the folder, or start an empty one."""
        if not (path / cls.manifest_name).exists():
            if present := [each for each in (cls.journal_name, *cls.reserved_names) if (path / each).exists()]:
                raise FileExistsError(f"{path} already holds {present[0]} from elsewhere; choose another --out")
            write_atomically(path / cls.manifest_name, json.dumps({"format": cls.format, **about, **cls.empty}) + "\n")
        return cls(path)

    def update(self, **changes: Any) -> None:
        self.manifest |= {"format": self.format, **changes}
        write_atomically(self.path / self.manifest_name, json.dumps(self.manifest, indent=self.indent) + "\n")

    def records(self) -> list[Record]:
        return list(self.journal)

    def set_aside(self, chosen: Callable[[Record], bool]) -> None:
        self.journal.move(chosen, Journal(self.path / REPLACED))


class ResultFolder(Folder):
    """A folder of `bench`. Each of its `entries` pairs a case with an agent."""

    format, manifest_name, journal_name, reserved_names = FORMAT, MANIFEST, JOURNAL, DERIVED
    empty: ClassVar[Record] = {"entries": []}

    def note_versions(self) -> None:
        """Record that more episodes are about to be played with other package versions than the first ones."""
        later = self.manifest.get("resumed_with", [])
        if (versions := package_versions()) not in [self.manifest["versions"], *later]:
            self.update(resumed_with=[*later, versions])

    def remove_agents(self, agents: Collection[str]) -> None:
        if agents:
            self.set_aside(lambda record: record.get("agent") in agents)
            self.update(entries=[entry for entry in self.manifest["entries"] if entry["agent"] not in agents])
