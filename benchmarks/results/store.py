"""A result folder: `run.json` says what was asked, and `journal.jsonl` gains a line for each finished episode."""

import hashlib
import json
import math
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from setpoint_gym.benchmarks.files import locked, package_versions
from setpoint_gym.storage import read_versioned, write_atomically

Record = dict[str, Any]

FORMAT = (
    3  # format 2 has the facts as sentences; format 1 lacks facts, curves, and an entry's "code", "spec" and "sweeps"
)
MANIFEST, JOURNAL, REPLACED = "run.json", "journal.jsonl", "replaced.jsonl"
DERIVED = ("episodes.csv", "summary.csv", "differences.csv", "tracking.png", "report.html")


def record_key(record: Record) -> tuple[Any, ...]:
    return *(record.get(name) for name in ("world", "env", "settings", "agent")), record["seed"]


def is_finished(record: Record) -> bool:
    """Tell an agent's finished episode from a failed one, and from the comparators' record of a world."""
    return "agent" in record and "error" not in record


def fingerprint(entries: list[Record]) -> str:
    texts = sorted(json.dumps(entry, sort_keys=True) for entry in entries)
    return hashlib.sha256("".join(texts).encode()).hexdigest()[:8]


class ResultFolder:
    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).expanduser()
        if not (self.path / MANIFEST).is_file():
            raise FileNotFoundError(f"{path} is not a result folder: it has no {MANIFEST}")
        self.reload()

    def reload(self) -> None:
        """Read `run.json` again. Another command may have added to the folder."""
        self.manifest = read_versioned(self.path / MANIFEST, FORMAT)
        if not isinstance(self.manifest.get("entries"), list):
            raise ValueError(f"{self.path / MANIFEST} is damaged, or was not written by setpoint-gym bench")

    @classmethod
    def at(cls, path: Path, **about: Any) -> "ResultFolder":
        """Open the folder, or start an empty one."""
        if not (path / MANIFEST).exists():
            if present := [each for each in (JOURNAL, *DERIVED) if (path / each).exists()]:
                raise FileExistsError(f"{path} already holds {present[0]} from elsewhere; choose another --out")
            path.mkdir(parents=True, exist_ok=True)
            manifest = {"format": FORMAT, **about, "versions": package_versions(), "entries": []}
            write_atomically(path / MANIFEST, json.dumps(manifest) + "\n")
        return cls(path)

    def update(self, **changes: Any) -> None:
        self.manifest |= {"format": FORMAT, **changes}
        write_atomically(self.path / MANIFEST, json.dumps(self.manifest) + "\n")

    def note_versions(self) -> None:
        """Record that more episodes are about to be played with other package versions than the first ones."""
        with locked(self.path):
            self.reload()
            later = self.manifest.get("resumed_with", [])
            if (versions := package_versions()) not in [self.manifest["versions"], *later]:
                self.update(resumed_with=[*later, versions])

    def set_aside(self, agents: Collection[str]) -> None:
        """Move these agents' records to `replaced.jsonl`. The order of the steps is safe against a kill."""
        if not agents:
            return
        records = self.records()
        if moved := [record for record in records if record.get("agent") in agents]:
            append_to_journal(self.path / REPLACED, moved)
            write_atomically(self.path / JOURNAL, _lines([each for each in records if each.get("agent") not in agents]))
        self.update(entries=[entry for entry in self.manifest["entries"] if entry["agent"] not in agents])

    def records(self) -> list[Record]:
        return read_journal(self.path / JOURNAL)

    def append(self, records: list[Record]) -> None:
        append_to_journal(self.path / JOURNAL, records)


def read_journal(path: Path) -> list[Record]:
    """A line that a kill cut short is left out, so its episode is played again."""
    records = []
    with suppress(FileNotFoundError), path.open("rb") as journal:
        for line in journal:
            with suppress(ValueError):
                records.append(json.loads(line))
    return records


def append_to_journal(path: Path, records: list[Record]) -> None:
    with path.open("a+b") as journal:
        journal.seek(max(0, journal.tell() - 1))
        cut_short = journal.read(1) not in (b"", b"\n")
        journal.write(b"\n" * cut_short + _lines(records).encode())


def _lines(records: list[Record]) -> str:
    defined = [{key: v for key, v in each.items() if not (isinstance(v, float) and math.isnan(v))} for each in records]
    return "".join(json.dumps(each) + "\n" for each in defined)
