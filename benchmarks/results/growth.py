"""When a request may be added to a folder, and what the folder's entries then are.

An entry pairs a case with an agent. Its `files` are hashes of what its results depend on besides those names.
"""

import os
from collections.abc import Iterable
from typing import Any

from setpoint_gym.benchmarks.plan.cases import case_name
from setpoint_gym.benchmarks.plan.identity import file_digest

Record = dict[str, Any]
UNPAIRED = "play different seeds, so their means are not paired"
UNCHECKED = "come from other code of setpoint-gym than the rest, and may not compare"


def case_of(entry: Record) -> str:
    return case_name(entry["env"], entry["settings"])


def pairing(entry: Record) -> tuple[str, str]:
    """Return the case and the agent of an entry, or of an episode's record."""
    return case_of(entry), entry["agent"]


def is_of_format_1(entry: Record) -> bool:
    """Such an entry has hashes of the agent's own file and of data files, but of nothing else that they need."""
    return "spec" not in entry


def other_settings(stored: list[Record], asked: list[Record]) -> str:
    """Say why the cases do not belong in one folder, or return "". A request may have fewer cases, or more."""
    old, new = ({case_of(entry): entry for entry in entries} for entries in (stored, asked))
    if (lost := [name for name in old if name not in new]) and (added := [name for name in new if name not in old]):
        return f"it has {lost[0]}, and this run has {added[0]} (a run that adds cases must also ask for the old ones)"
    for name in filter(old.__contains__, new):
        if changed := _changed_hashes(old[name], new[name], of_agent=False):
            return f"on {name}, the content of {changed[0]} has changed"
    return ""


def changed_agents(stored: list[Record], asked: list[Record], records: Iterable[Record] = ()) -> dict[str, str]:
    """Say, for each agent that is not the one whose results the folder holds under its name, what has changed."""
    changes, names = {}, {entry["agent"] for entry in asked}
    for name in names:
        olds, news = ([entry for entry in entries if entry["agent"] == name] for entries in (stored, asked))
        for old, new in ((old, new) for old in olds for new in news):
            was, now = (entry.get("spec") or name for entry in (old, new))
            if was != now and case_of(old) == case_of(new):
                changes[name] = f"it was {was}, and is now {now}"
            elif was == now and (changed := _changed_hashes(old, new, of_agent=True)):
                part = "code or state" if changed[0] == "agent" else changed[0].removeprefix("agent's ")
                changes[name] = f"its {part} has changed"
    read = {(each["agent"], *file) for each in (*stored, *records) for file in each.get("files_read", {}).items()}
    for name, path, digest in sorted(read):
        if name in names and os.path.isfile(path) and file_digest(path) != digest:
            changes.setdefault(name, f"the file {path}, which it reads, has changed")
    return dict(sorted(changes.items()))


def covers(asked: list[Record], stored: list[Record]) -> bool:
    """Tell whether a request includes every episode of a folder."""
    return _episodes(stored) <= _episodes(asked)


def merged(stored: list[Record], asked: list[Record]) -> list[Record]:
    """Return the stored entries with the seeds and hashes that are asked for now, and then the new entries."""
    joined: dict[tuple[str, ...], Record] = {}
    for entry in (*stored, *asked):
        key = *pairing(entry), entry["study"]
        old = joined.get(key, {})
        sweeps = [each for each in old.get("sweeps", []) if each not in entry.get("sweeps", [])]
        joined[key] = old | entry | {"seeds": list(dict.fromkeys(old.get("seeds", []) + entry["seeds"]))}
        joined[key]["sweeps"] = sweeps + entry.get("sweeps", [])
    return list(joined.values())


def unpaired_cases(entries: list[Record]) -> list[str]:
    """Return a warning for each case on which the agents play different seeds."""
    seeds: dict[str, dict[str, set[int]]] = {}
    for entry in entries:
        seeds.setdefault(case_of(entry), {}).setdefault(entry["agent"], set()).update(entry["seeds"])
    return [
        f"the agents on {name} {UNPAIRED}" for name, own in seeds.items() if len(set(map(frozenset, own.values()))) > 1
    ]


def unpaired_sweeps(entries: list[Record]) -> list[str]:
    """Return a warning for each argument whose values in a sweep or a study are played on different seeds."""
    seeds: dict[tuple[str, ...], dict[str, set[int]]] = {}
    for entry in entries:
        for name in {each["argument"] for each in entry.get("sweeps", [])} & entry["arguments"].keys():
            fixed = (f"{key}={text}" for key, text in entry["arguments"].items() if key != name)
            points = seeds.setdefault((name, entry["env"], entry["agent"], entry["study"], *fixed), {})
            points.setdefault(entry["settings"], set()).update(entry["seeds"])
    unpaired = [key[:2] for key, points in seeds.items() if len(set(map(frozenset, points.values()))) > 1]
    return [f"the values of {name} on {env} {UNPAIRED}" for name, env in dict.fromkeys(unpaired)]


def unchecked_agents(entries: list[Record], code: str) -> list[str]:
    """Return a warning if agents share a case with results of this code, and their own are not known to match it."""
    cases = {case_of(entry) for entry in entries if entry.get("code") == code}
    vouched = {pairing(entry) for entry in entries if entry.get("code") == code}
    names = [entry["agent"] for entry in entries if case_of(entry) in cases and pairing(entry) not in vouched]
    listed = ", ".join(dict.fromkeys(names))
    return [f"the results of {listed} {UNCHECKED}; include those agents in a run to have them checked"] * bool(names)


def _changed_hashes(old: Record, new: Record, of_agent: bool) -> list[str]:
    names = old["files"] if is_of_format_1(old) else old["files"] | new["files"]
    own = [name for name in names if (name == "agent" or name.startswith("agent's ")) == of_agent]
    return [name for name in own if old["files"].get(name) != new["files"].get(name)]


def _episodes(entries: list[Record]) -> set[tuple[Any, ...]]:
    return {(*pairing(entry), seed) for entry in entries for seed in entry["seeds"]}
