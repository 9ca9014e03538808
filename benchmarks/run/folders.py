"""Find the folder for a plan, and make sure that the results which it already holds belong to that plan."""

import re
import warnings
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from pathlib import Path

from setpoint_gym.benchmarks.files import package_versions, writable_folder
from setpoint_gym.benchmarks.plan.suite import Suite
from setpoint_gym.benchmarks.results import findings, growth
from setpoint_gym.benchmarks.results.findings import Finding, replace_advice
from setpoint_gym.benchmarks.results.lock import locked
from setpoint_gym.benchmarks.results.store import ResultFolder, fingerprint, is_finished
from setpoint_gym.benchmarks.run.changes import find_changes
from setpoint_gym.benchmarks.run.planning import Plan
from setpoint_gym.benchmarks.run.replay import Changes
from setpoint_gym.checks import check_name
from setpoint_gym.compat.sentences import findings_in

DEFAULT_PARENT = Path("results")


@contextmanager
def claim_folder(
    suite: Suite,
    plan: Plan,
    out: str | Path | None,
    warned: Sequence[str] = (),
    replace: Collection[str] = (),
    executor: Executor | None = None,
) -> Iterator[ResultFolder]:
    """Start a folder or add the plan to one, and hold its lock. The agents in `replace` lose their results there.

    Without `out`, it is the largest folder in results/ whose episodes this plan would give too, or else a new one.
    """
    replaced = _labels(plan, replace)
    if out is None:
        stem = re.sub(r"[^\w]+", "-", suite.name).strip("-")[:40] or "suite"
        candidates = _covered_folders(stem, plan)
        for path in sorted(candidates, key=candidates.__getitem__, reverse=True):
            with locked(writable_folder(path)):
                if changes := _fitting(folder := ResultFolder(path), plan, replaced, executor):
                    yield _extended(folder, plan, changes, replaced, warned)
                    return
        # The folders that did not fit count too, or a change that only a replay shows would lead back to one of them.
        unfit = [{"folder": path.name} for path in candidates]
        out = DEFAULT_PARENT / f"{stem}-{fingerprint([*plan.entries, *unfit])}"
    with locked(path := writable_folder(out)):
        folder = ResultFolder.at(path, suite=suite.name, description=suite.description, versions=package_versions())
        if suite.score and folder.manifest.get("score", suite.score)["tune"] != suite.score["tune"]:
            raise FileExistsError(f"{path} cannot hold a score both with and without --tune; choose another --out")
        changes = _checked(folder, plan, replaced, executor) if folder.manifest["entries"] else Changes()
        yield _extended(folder, plan, changes, replaced, warned)


def _extended(
    folder: ResultFolder, plan: Plan, changes: Changes, replaced: set[str], warned: Sequence[str]
) -> ResultFolder:
    """Add the plan's entries to the folder's, and bring its warnings up to date."""
    # A changed agent that was not refused has only failed so far, and so has no results to lose.
    folder.remove_agents(replaced | changes.agents.keys())
    if replaced:  # a release that has changed an agent's results may have changed those of the comparators too
        worlds = {(job.case.world, seed) for job in plan.jobs for seed in job.seeds}
        folder.set_aside(lambda record: (record.get("world"), record["seed"]) in worlds)
    manifest, code = folder.manifest, plan.entries[0]["code"]
    entries = growth.merged(manifest["entries"], plan.entries)
    entries = [entry | {"code": code} if growth.pairing(entry) in changes.checked else entry for entry in entries]
    said = manifest.get("warnings", [])
    stored = [Finding(**each) for each in manifest.get("findings", findings_in(said))]
    found = dict.fromkeys(
        [
            *(each for each in stored if each.kind != "doubt" and each.agent not in replaced),
            *(findings.outdated(label, reason) for label, reason in changes.outdated.items()),
            *map(findings.unrepeatable, sorted(changes.unrepeatable)),
            *(Finding("doubt", "", text) for text in growth.doubts(entries, code)),
        ]
    )
    # The other warnings, such as those about an input file, hold for as long as the folder does.
    superseded = {*(each.text for each in stored), *growth.unpaired_cases(plan.entries)}
    lasting = [text for text in (*said, *plan.warnings, *warned) if text not in superseded]
    folder.update(
        entries=entries,
        facts=manifest.get("facts", {}) | plan.facts,
        findings=[each._asdict() for each in found],
        warnings=list(dict.fromkeys([*(each.text for each in found), *lasting])),
    )
    for each in found:
        if each.text not in plan.warnings:
            warnings.warn(each.text, stacklevel=5)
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


def _covered_folders(stem: str, plan: Plan) -> dict[Path, int]:
    """Return the folders in results/ whose episodes the plan asks for too, each with the number of those."""
    sizes = {}
    for path in sorted(DEFAULT_PARENT.glob(f"{stem}-{'[0-9a-f]' * 8}")):
        with suppress(OSError, ValueError):
            if growth.covers(plan.entries, stored := ResultFolder(path).manifest["entries"]):
                sizes[path] = sum(len(entry["seeds"]) for entry in stored)
    return sizes


def _fitting(folder: ResultFolder, plan: Plan, replaced: set[str], executor: Executor | None) -> Changes | None:
    """Return the folder's changes, if the plan would give all of its episodes as they are stored."""
    with suppress(FileExistsError):
        if growth.covers(plan.entries, folder.manifest["entries"]):  # it may have grown during the wait for its lock
            return None if (changes := _checked(folder, plan, replaced, executor)).outdated else changes
    return None


def _checked(folder: ResultFolder, plan: Plan, replaced: set[str], executor: Executor | None) -> Changes:
    """Refuse a folder whose results belong to something else, and return the lesser changes."""
    records = folder.records()
    changes = find_changes(plan, folder.manifest["entries"], records, replaced, executor, "score" in folder.manifest)
    if changes.settings:
        raise FileExistsError(
            f"{folder.path} holds results of other settings: {changes.settings}; choose another --out"
        )
    for label in sorted(
        changes.agents.keys() & {record["agent"] for record in records if is_finished(record)} - replaced
    ):
        raise FileExistsError(
            f"{folder.path} holds results of another {label}: {changes.agents[label]}; {replace_advice(label)}, "
            "or keep both by giving the agent a new name (NAME=SPEC) or choosing another --out"
        )
    return changes
