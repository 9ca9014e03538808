"""What a folder's entries are once a request has been added, and what a reader must then be warned of.

An entry pairs a case with an agent. Its `files` are hashes of what its results depend on besides those names.
"""

from typing import Any

from setpoint_gym.benchmarks.plan.cases import case_name

Record = dict[str, Any]
UNPAIRED = "play different seeds, so their means are not paired"
UNCHECKED = "come from other code of setpoint-gym than the rest, and may not compare"


def case_of(entry: Record) -> str:
    return case_name(entry["env"], entry["settings"])


def pairing(entry: Record) -> tuple[str, str]:
    """Return the case and the agent of an entry, or of an episode's record."""
    return case_of(entry), entry["agent"]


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


def doubts(entries: list[Record], code: str) -> list[str]:
    """Return the warnings that are worked out anew whenever a folder grows."""
    return unpaired_cases(entries) + unpaired_sweeps(entries) + unchecked_agents(entries, code)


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


def _episodes(entries: list[Record]) -> set[tuple[Any, ...]]:
    return {(*pairing(entry), seed) for entry in entries for seed in entry["seeds"]}
