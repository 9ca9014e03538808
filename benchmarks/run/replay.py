"""Where no hash vouches for a stored result, play one of its episodes again and compare."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

from setpoint_gym.agents import AGENTS
from setpoint_gym.benchmarks.plan.cases import case_name
from setpoint_gym.benchmarks.plan.entrants import make_entrants
from setpoint_gym.benchmarks.results import growth
from setpoint_gym.benchmarks.results.store import Record, is_finished
from setpoint_gym.benchmarks.run.jobs import Job, run_job
from setpoint_gym.benchmarks.run.planning import Plan


@dataclass
class Findings:
    """Each maps the names of agents to a reason."""

    changed: dict[str, str] = field(default_factory=dict)
    """The user's agents that are no longer the ones that played."""
    outdated: dict[str, str] = field(default_factory=dict)
    """The agents whose results setpoint-gym's present code would not give."""
    rivals: set[tuple[str, str]] = field(default_factory=set)
    """The pairings outside the plan that were checked too."""


def replay(plan: Plan, stored: list[Record], records: list[Record]) -> Findings:
    """Check the records on the plan's cases that come from other code of setpoint-gym, as all of format 1 do."""
    finished: dict[tuple[str, str], dict[int, Record]] = {}
    for record in filter(is_finished, records):
        finished.setdefault(growth.pairing(record), {})[record["seed"]] = record
    code, found = plan.entries[0]["code"], Findings()
    in_doubt = {growth.pairing(entry): entry for entry in stored if entry.get("code") != code}
    rivals = list(_built_in_rivals(plan, in_doubt))
    found.rivals = {growth.pairing(job.names) for job in rivals}
    for job in (*plan.jobs, *rivals):
        if not job.entrant or (label := job.entrant.label) in found.changed | found.outdated:
            continue
        if not ((entry := in_doubt.pop(key := growth.pairing(job.names), None)) and key in finished):
            continue
        if job.entrant.trains:
            if not finished[key].keys() >= set(job.seeds):
                found.outdated[label] = "the policy that is trained for the new seeds may be another"
        elif differing := _differing_metrics(job, next(iter(finished[key].values()))):
            if "objective" in differing and job.entrant.may_read_files and growth.is_of_format_1(entry):
                found.changed[label] = "a stored episode now gives another result"
            else:
                found.outdated[label] = f"a stored episode now gives another {differing[0]}"
    return found


def _built_in_rivals(plan: Plan, in_doubt: dict[tuple[str, str], Record]) -> Iterator[Job]:
    """Yield a job for each stored agent that the plan's will be ranked against, if its name is enough to build it."""
    cases = {case_name(job.case.env, job.case.settings): job.case for job in plan.jobs}
    planned = set(map(growth.pairing, plan.entries))
    for (case, label), entry in in_doubt.items():
        spec = entry.get("spec") or label
        is_ours = spec.partition(",")[0] in AGENTS and "agent" not in entry["files"]
        if is_ours and case in cases and (case, label) not in planned:
            with suppress(ValueError):
                (entrant,) = make_entrants(spec)
                entrant.check(cases[case], cases[case].make())
                yield Job(cases[case], replace(entrant, label=label), tuple(entry["seeds"]))


def _differing_metrics(job: Job, record: Record) -> list[str]:
    (again,) = run_job(replace(job, seeds=(record["seed"],)))
    metrics = [name for name, value in record.items() if isinstance(value, float) and name != "decision_seconds"]
    return [
        name
        for name in metrics
        if not math.isclose(again.get(name, math.nan), record[name], rel_tol=1e-3, abs_tol=1e-6)
    ]
