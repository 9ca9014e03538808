"""A result folder: `run.json` says what was asked, and `journal.jsonl` gains a line for each finished episode."""

import hashlib
import json
import math
from contextlib import suppress
from pathlib import Path
from typing import Any

from setpoint_gym.benchmarks.files import package_versions, read_versioned, write_atomically

Record = dict[str, Any]

FORMAT = 1
MANIFEST, JOURNAL = "run.json", "journal.jsonl"
DERIVED = ("episodes.csv", "summary.csv", "differences.csv", "tracking.png", "report.html")


def record_key(record: Record) -> tuple[Any, ...]:
    return *(record.get(name) for name in ("world", "env", "settings", "agent")), record["seed"]


def fingerprint(entries: list[Record]) -> str:
    return hashlib.sha256(json.dumps(entries, sort_keys=True).encode()).hexdigest()[:8]


class ResultFolder:
    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        if not (self.path / MANIFEST).is_file():
            raise FileNotFoundError(f"{path} is not a result folder: it has no {MANIFEST}")
        self.manifest = read_versioned(self.path / MANIFEST, FORMAT)

    @classmethod
    def claim(cls, path: Path, entries: list[Record], **about: Any) -> "ResultFolder":
        """Start a folder for these entries, or reopen the one that was started for exactly them."""
        if not (path / MANIFEST).exists():
            if present := [each for each in (JOURNAL, *DERIVED) if (path / each).exists()]:
                raise FileExistsError(f"{path} already holds {present[0]} from elsewhere; choose another --out")
            path.mkdir(parents=True, exist_ok=True)
            manifest = {"format": FORMAT, **about, "versions": package_versions()}
            write_atomically(path / MANIFEST, json.dumps(manifest | {"entries": entries}) + "\n")
        folder = cls(path)
        if (stored := folder.manifest["entries"]) != entries:
            pairs = zip(stored, entries, strict=False)
            changed = next((key for old, new in pairs for key in new if old.get(key) != new[key]), "agents or cases")
            raise FileExistsError(
                f"{path} holds results of other settings (it differs in {changed}); choose another --out"
            )
        return folder

    def note_versions(self) -> None:
        """Record that more episodes are about to be played with other package versions than the first ones."""
        later = self.manifest.get("resumed_with", [])
        if (versions := package_versions()) not in [self.manifest["versions"], *later]:
            self.manifest["resumed_with"] = [*later, versions]
            write_atomically(self.path / MANIFEST, json.dumps(self.manifest) + "\n")

    def records(self) -> list[Record]:
        """Return the journal. A line that a kill cut short is left out, so its episode is played again."""
        records = []
        with suppress(FileNotFoundError), (self.path / JOURNAL).open("rb") as journal:
            for line in journal:
                with suppress(ValueError):
                    records.append(json.loads(line))
        return records

    def append(self, records: list[Record]) -> None:
        defined = [
            {key: v for key, v in each.items() if not (isinstance(v, float) and math.isnan(v))} for each in records
        ]
        with (self.path / JOURNAL).open("a+b") as journal:
            journal.seek(max(0, journal.tell() - 1))
            cut_short = journal.read(1) not in (b"", b"\n")
            journal.write(b"\n" * cut_short + "".join(json.dumps(each) + "\n" for each in defined).encode())
