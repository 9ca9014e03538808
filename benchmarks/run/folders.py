"""Find the folder for a plan, and make sure that the results which it already holds belong to that plan."""

import re
import warnings
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

from setpoint_gym.benchmarks.files import locked, writable_folder
from setpoint_gym.benchmarks.plan.suite import Suite
from setpoint_gym.benchmarks.results import growth
from setpoint_gym.benchmarks.results.store import ResultFolder, fingerprint, is_finished
from setpoint_gym.benchmarks.run.planning import Plan
from setpoint_gym.benchmarks.run.replay import Findings, replay
from setpoint_gym.checks import check_name

DEFAULT_PARENT = Path("results")
OUTDATED = " has results here from other code of setpoint-gym"


def claim_folder(
    suite: Suite, plan: Plan, out: str | Path | None, warned: Sequence[str] = (), replace: Collection[str] = ()
) -> ResultFolder:
    """Start a folder, or add the plan to one. The agents in `replace` lose the results that they have there."""
    replaced = _labels(plan, replace)
    found = _folder_to_grow(suite, plan, replaced) if out is None else None
    new = DEFAULT_PARENT / f"{_stem(suite)}-{fingerprint(plan.entries)}"
    with locked(path := writable_folder(found or (new if out is None else out))):
        folder = ResultFolder.at(path, suite=suite.name, description=suite.description)
        findings = Findings() if found else _checked(folder, plan, replaced)
        # A changed agent that was not refused has only failed so far, and so has no results to lose.
        folder.set_aside(replaced | findings.changed.keys())
        entries = growth.merged(folder.manifest["entries"], plan.entries)
        code = plan.entries[0]["code"]
        entries = [entry | {"code": code} if growth.pairing(entry) in findings.rivals else entry for entry in entries]
        kept = [each for each in folder.manifest.get("warnings", []) if not _is_about_the_entries(each)]
        kept = [each for each in kept if each.partition(OUTDATED)[0] not in replaced]
        kept += [
            f"{label}{OUTDATED}, and {why}; in a run that includes it, {_advice(label)}"
            for label, why in findings.outdated.items()
        ]
        doubts = (
            growth.unpaired_cases(entries) + growth.unpaired_sweeps(entries) + growth.unchecked_agents(entries, code)
        )
        messages = list(dict.fromkeys([*kept, *plan.warnings, *warned, *doubts]))
        folder.update(entries=entries, facts=folder.manifest.get("facts", {}) | plan.facts, warnings=messages)
    for message in messages:
        if message not in plan.warnings and (OUTDATED in message or _is_about_the_entries(message)):
            warnings.warn(message, stacklevel=3)
    return folder


def _is_about_the_entries(warning: str) -> bool:
    """Tell a warning that is worked out anew whenever the folder grows."""
    return growth.UNPAIRED in warning or growth.UNCHECKED in warning


def _labels(plan: Plan, names: Collection[str]) -> set[str]:
    """A name stands for that agent alone or, if there is none, for all that add arguments to it."""
    labels, chosen = dict.fromkeys(entry["agent"] for entry in plan.entries), set[str]()
    for name in [names] if isinstance(names, str) else names:
        longer = [] if name in labels else [label for label in labels if label.startswith(f"{name},")]
        if not longer:
            check_name("agent to replace", name, labels)
        chosen.update(longer or [name])
    return chosen


def _stem(suite: Suite) -> str:
    return re.sub(r"[^\w]+", "-", suite.name).strip("-")[:40] or "suite"


def _folder_to_grow(suite: Suite, plan: Plan, replaced: set[str]) -> Path | None:
    """Return the largest folder in results/ that holds nothing but episodes that this plan would give too."""
    sizes = {}
    for path in sorted(DEFAULT_PARENT.glob(f"{_stem(suite)}-{'[0-9a-f]' * 8}")):
        with suppress(OSError, ValueError):
            if growth.covers(plan.entries, stored := ResultFolder(path).manifest["entries"]):
                sizes[path] = sum(len(entry["seeds"]) for entry in stored)
    for path in sorted(sizes, key=sizes.__getitem__, reverse=True):
        with suppress(FileExistsError):
            if _checked(ResultFolder(path), plan, replaced) == Findings():
                return path
    return None


def _checked(folder: ResultFolder, plan: Plan, replaced: set[str]) -> Findings:
    """Refuse a folder whose results belong to something else, and return the lesser findings."""
    stored = folder.manifest["entries"]
    if reason := growth.other_settings(stored, plan.entries):
        raise FileExistsError(f"{folder.path} holds results of other settings: {reason}; choose another --out")
    records = [record for record in folder.records() if is_finished(record) and record["agent"] not in replaced]
    changed = growth.changed_agents(stored, plan.entries, records)
    findings = replay(plan, stored, [record for record in records if record["agent"] not in changed])
    findings.changed |= {label: reason for label, reason in changed.items() if label not in replaced}
    for label in sorted(findings.changed.keys() & {record["agent"] for record in records}):
        raise FileExistsError(
            f"{folder.path} holds results of another {label}: {findings.changed[label]}; {_advice(label)}, "
            "or keep both by giving the agent a new name (NAME=SPEC) or choosing another --out"
        )
    return findings


def _advice(label: str) -> str:
    return f"play it anew with --replace {label!r} (in Python, replace=[{label!r}])"
