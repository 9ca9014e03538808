"""A result folder: `run.json` says what was asked, and `journal.jsonl` gains a line for each finished episode."""

import hashlib
import json
import math
import os
import platform
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

Record = dict[str, Any]

FORMAT = 1
MANIFEST, JOURNAL = "run.json", "journal.jsonl"
DERIVED = ("episodes.csv", "summary.csv", "differences.csv", "tracking.png", "report.html")
PACKAGES = ("setpoint-gym", "gymnasium", "numpy", "scipy", "numba", "pandas", "stable-baselines3", "torch")


def package_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def fingerprint(entries: list[Record]) -> str:
    return hashlib.sha256(json.dumps(entries, sort_keys=True).encode()).hexdigest()[:8]


def read_versioned(path: Path, newest: int) -> dict[str, Any]:
    """Read a JSON file that carries a format version."""
    try:
        document = json.loads(path.read_bytes())
        version = int(document["format"])
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"{path} is damaged, or was not written by setpoint-gym") from None
    if version > newest:
        raise ValueError(f"{path} has format {version}, and this release reads up to {newest}; upgrade setpoint-gym")
    return document


def write_atomically(path: Path, text: str) -> None:
    scratch = path.with_name(f".{path.name}.{os.getpid()}")
    scratch.write_text(text, encoding="utf-8", newline="")
    scratch.replace(path)


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write a table whose text a spreadsheet will not run: a leading quote disarms what could start a formula."""

    def disarm(cell: Any) -> Any:
        risky = isinstance(cell, str) and (cell[:1] in ("\t", "\r") or cell.lstrip()[:1] in ("=", "+", "-", "@"))
        return f"'{cell}" if risky else cell

    safe = table.assign(**{name: table[name].map(disarm) for name in table.select_dtypes(exclude="number")})
    write_atomically(path, safe.to_csv(index=False, lineterminator="\n"))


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
