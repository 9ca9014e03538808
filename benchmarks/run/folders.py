"""Find the folder for a plan, and make sure that the results which it already holds belong to that plan."""

import math
import re
import warnings
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace as with_fields
from pathlib import Path

from setpoint_gym.benchmarks.files import kept_warnings, package_versions, writable_folder
from setpoint_gym.benchmarks.plan.suite import Suite
from setpoint_gym.benchmarks.results import growth
from setpoint_gym.benchmarks.results.store import Record, ResultFolder, fingerprint, is_finished
from setpoint_gym.benchmarks.run.jobs import Job, run_job
from setpoint_gym.benchmarks.run.planning import Plan
from setpoint_gym.checks import check_name

DEFAULT_PARENT = Path("results")


def claim_folder(
    suite: Suite, plan: Plan, out: str | Path | None, warned: Sequence[str] = (), replace: Collection[str] = ()
) -> ResultFolder:
    """Start a folder, or add the plan to one. The agents in `replace` lose the results that they have there."""
    replaced = _labels(plan, replace)
    path = writable_folder(_default_path(suite, plan, replaced) if out is None else out)
    folder = ResultFolder.at(path, suite=suite.name, description=suite.description)
    with kept_warnings() as noticed:
        replaced |= _check_agents(folder, plan, replaced)
        folder.set_aside(replaced)
        entries = growth.merged(folder.manifest["entries"], plan.entries)
        for message in sorted({*growth.unpaired_cases(entries)} - {*growth.unpaired_cases(plan.entries)}):
            warnings.warn(f"in {path}, {message}; run them together to fill the gaps", stacklevel=2)
    # Those about unpaired seeds are true only until the folder next grows.
    old = [each for each in folder.manifest.get("warnings", []) if "play different seeds" not in each]
    old = [each for each in old if not any(each.startswith(f"{label} gives other results") for label in replaced)]
    facts = folder.manifest.get("facts", {}) | plan.facts
    folder.update(entries=entries, facts=facts, warnings=list(dict.fromkeys([*old, *plan.warnings, *warned, *noticed])))
    return folder


def _labels(plan: Plan, names: Collection[str]) -> set[str]:
    """A name stands for that agent alone or, if there is none, for all that add arguments to it."""
    labels, chosen = dict.fromkeys(entry["agent"] for entry in plan.entries), set[str]()
    for name in [names] if isinstance(names, str) else names:
        longer = [] if name in labels else [label for label in labels if label.startswith(f"{name},")]
        if not longer:
            check_name("agent to replace", name, labels)
        chosen.update(longer or [name])
    return chosen


def _default_path(suite: Suite, plan: Plan, replaced: set[str]) -> Path:
    """Return the largest folder that holds only episodes of this plan, or else a new one named by a hash of it."""
    stem = re.sub(r"[^\w]+", "-", suite.name).strip("-")[:40] or "suite"
    sizes = {}
    for path in sorted(DEFAULT_PARENT.glob(f"{stem}-{'[0-9a-f]' * 8}")):
        with suppress(OSError, ValueError, KeyError):
            folder = ResultFolder(path)
            stored = folder.manifest["entries"]
            if growth.covers(plan.entries, stored) and not growth.other_settings(stored, plan.entries):
                records = folder.records()
                changed = growth.changed_agents(stored, plan.entries, records) | _replayed(folder, plan, records)[0]
                if changed.keys() <= replaced:
                    sizes[path] = sum(len(entry["seeds"]) for entry in stored)
    return max(sizes, key=sizes.__getitem__, default=DEFAULT_PARENT / f"{stem}-{fingerprint(plan.entries)}")


def _check_agents(folder: ResultFolder, plan: Plan, replaced: set[str]) -> set[str]:
    """Refuse results that belong to something else. Return the changed agents that have no results to lose."""
    stored, records = folder.manifest["entries"], folder.records()
    if reason := growth.other_settings(stored, plan.entries):
        raise FileExistsError(f"{folder.path} holds results of other settings: {reason}; choose another --out")
    records = [record for record in records if is_finished(record) and record["agent"] not in replaced]
    changed, outdated = _replayed(folder, plan, records)
    changed |= growth.changed_agents(stored, plan.entries, records)
    for label in sorted(changed.keys() & {record["agent"] for record in records}):
        raise FileExistsError(
            f"{folder.path} holds results of another {label}: {changed[label]}; {_how_to_replace(label)}, "
            "or keep both by giving the agent a new name (NAME=SPEC) or choosing another --out"
        )
    for label, metric in outdated.items():
        warnings.warn(
            f"{label} gives other results, such as its {metric}, than in the release that started this folder, so old "
            f"and new episodes do not compare; {_how_to_replace(label)}",
            stacklevel=3,
        )
    return set(changed)


def _how_to_replace(label: str) -> str:
    return f"play it anew with --replace {label!r} (in Python, replace=[{label!r}])"


def _replayed(folder: ResultFolder, plan: Plan, records: list[Record]) -> tuple[dict[str, str], dict[str, str]]:
    """Play a stored episode again where no hash vouches for it.

    That is so for a user's agent in a folder of format 1, and for any agent that gains seeds in another release.
    Return the user's agents that now play differently, and for the other agents a metric that now differs.
    """
    finished: dict[tuple[str, str], dict[int, Record]] = {}
    for record in filter(is_finished, records):
        finished.setdefault(growth.pairing(record), {})[record["seed"]] = record
    entries = {growth.pairing(entry): entry for entry in folder.manifest["entries"]}
    changed, outdated, version = dict[str, str](), dict[str, str](), package_versions().get("setpoint-gym")
    for job in plan.jobs:
        if not job.entrant or job.entrant.trains or job.entrant.label in changed | outdated:
            continue
        if (key := growth.pairing(job.names)) not in finished or key not in entries:
            continue
        lacks_hashes = job.entrant.may_read_files and growth.is_of_format_1(entries[key])
        gains_seeds = entries[key].get("version") != version and not finished[key].keys() >= set(job.seeds)
        if lacks_hashes or gains_seeds:
            differing = _differing_metrics(job, next(iter(finished.pop(key).values())))
            if lacks_hashes and "objective" in differing:
                changed[job.entrant.label] = "a stored episode now gives another result"
            elif differing:
                outdated[job.entrant.label] = differing[0]
    return changed, outdated


def _differing_metrics(job: Job, record: Record) -> list[str]:
    (again,) = run_job(with_fields(job, seeds=(record["seed"],)))
    metrics = [name for name, value in record.items() if isinstance(value, float) and name != "decision_seconds"]
    return [
        name
        for name in metrics
        if not math.isclose(again.get(name, math.nan), record[name], rel_tol=1e-3, abs_tol=1e-6)
    ]
