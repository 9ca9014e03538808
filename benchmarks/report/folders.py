"""Several result folders side by side."""

from collections.abc import Mapping
from pathlib import PurePath

import pandas as pd

from setpoint_gym.benchmarks.plan.cases import case_name
from setpoint_gym.benchmarks.report.wording import spans
from setpoint_gym.benchmarks.results.store import Record
from setpoint_gym.benchmarks.results.tables import Results

Folders = Mapping[str, Results]
"""By the name under which the user knows each."""


def with_short_names(folders: Folders) -> Folders:
    """Name each folder by the last part of its path, if that tells them apart."""
    short = {PurePath(name).name or name: results for name, results in folders.items()}
    return short if len(short) == len(folders) else folders


def setting_differences(folders: Folders) -> pd.DataFrame:
    """Return a row for each setting that is not the same in all the folders, and a column for each folder."""
    settings = [_settings(results) for results in folders.values()]
    arguments = {name for results in folders.values() for name in _arguments(results)}
    rows = []
    for name in dict.fromkeys(name for each in settings for name in each):
        # A hash or a version that only one folder has is no difference of its own.
        values = [each.get(name, "default" if name in arguments else "") for each in settings]
        if len(set(values) - {""}) > 1:
            rows.append([name, *values])
    return pd.DataFrame(rows, columns=["setting", *folders])


def combined(folders: Folders) -> Results:
    """Return the results of all the folders as one, with each agent's name after its folder's.

    Agents share a leaderboard only if they met the same worlds: the same settings, and input files of the same content.
    """
    if len(folders) == 1:
        return next(iter(folders.values()))
    inputs: dict[str, list[Record]] = {}
    for entry in (entry for results in folders.values() for entry in results.manifest["entries"]):
        inputs.setdefault(case_name(entry["env"], entry["settings"]), []).append(_inputs(entry))
    unlike = {case for case, digests in inputs.items() if any(each != digests[0] for each in digests)}
    entries, records, facts = [], [], {}
    for folder, results in folders.items():
        for entry in results.manifest["entries"]:
            entries.append(renamed := _renamed(entry, folder, unlike))
            if known := results.manifest.get("facts", {}).get(case_name(entry["env"], entry["settings"])):
                facts[case_name(renamed["env"], renamed["settings"])] = known
        records += [_renamed(record, folder, unlike) for record in results.records]
    return Results({"entries": entries, "facts": facts}, records)


def _renamed(record: Record, folder: str, unlike: set[str]) -> Record:
    changes: Record = {name: f"{folder}: {record[name]}" for name in ("agent", "world") if record.get(name)}
    if "sweeps" in record:
        changes["sweeps"] = [each | {"series": f"{folder}: {each['series']}"} for each in record["sweeps"]]
    if "env" in record and case_name(record["env"], record["settings"]) in unlike:
        changes["settings"] = f"{record['settings']} files={folder}".strip()
        if "arguments" in record:
            changes["arguments"] = record["arguments"] | {"files": folder}
    return record | changes


def _inputs(entry: Record) -> Record:
    return {name: digest for name, digest in entry["files"].items() if not name.startswith("agent")}


def _arguments(results: Results) -> list[str]:
    return list(dict.fromkeys(name for entry in results.manifest["entries"] for name in entry["arguments"]))


def _settings(results: Results) -> dict[str, str]:
    arguments, found = _arguments(results), dict[str, set[str]]()
    for entry in results.manifest["entries"]:
        own = {"environments": entry["env"], "agents": entry["agent"], "seeds": spans(entry["seeds"])}
        own |= {name: entry["arguments"].get(name, "default") for name in arguments}
        own |= {f"content of {name}": digest[:8] for name, digest in _inputs(entry).items()}
        own[f"agent {entry['agent']}"] = entry.get("spec") or entry["agent"]
        if code := [digest[:8] for name, digest in sorted(entry["files"].items()) if name.startswith("agent")]:
            own[f"code of {entry['agent']}"] = " ".join(code)
        for name, value in own.items():
            found.setdefault(name, set()).add(value)
    for versions in [results.manifest["versions"], *results.manifest.get("resumed_with", [])]:
        for package, version in versions.items():
            found.setdefault(f"version of {package}", set()).add(version)
    return {name: "; ".join(sorted(values)) for name, values in found.items()}
