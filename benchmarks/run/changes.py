"""What has changed since the results in a result folder were stored."""

from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace

from setpoint_gym.agents import AGENTS
from setpoint_gym.benchmarks.plan.agents import checked, read_specs
from setpoint_gym.benchmarks.plan.cases import case_name
from setpoint_gym.benchmarks.results.growth import case_of, pairing
from setpoint_gym.benchmarks.results.store import Record, is_finished
from setpoint_gym.benchmarks.run.executors import run_jobs
from setpoint_gym.benchmarks.run.jobs import Job
from setpoint_gym.benchmarks.run.planning import Plan
from setpoint_gym.benchmarks.run.replay import Changes, changed_hashes, differing_metrics


def find_changes(
    plan: Plan,
    entries: list[Record],
    records: list[Record],
    replaced: set[str],
    executor: Executor | None,
    any_cases: bool,
) -> Changes:
    """`entries` and `records` are the folder's. The episodes of the `replaced` agents are not played again.

    With `any_cases`, as for the standard score, each run may ask for other cases.
    """
    records = [record for record in records if "error" not in record]
    settings = _other_settings(entries, plan.entries, any_cases) or _other_worlds(plan, entries, records, executor)
    changes = Changes(settings, _changed_agents(entries, plan.entries))
    finished = defaultdict(list)
    for record in filter(is_finished, records):
        if record["agent"] not in replaced:
            finished[pairing(record)].append(record)
    other_code = {pairing(entry) for entry in entries if entry.get("code") != plan.entries[0]["code"]}
    for job in (*plan.jobs, *_built_in_rivals(plan, entries)):
        if changes.settings or not job.agent or (label := job.agent.label) in changes.agents | changes.outdated:
            continue
        if not (stored := finished.pop(key := pairing(job.names), None)):
            continue
        if not job.agent.trains:  # training is too slow to do again
            changes.replay(job, stored, executor, same_code=key not in other_code)
        elif key in other_code and set(job.seeds) - {record["seed"] for record in stored}:
            changes.outdated[label] = "the policy that is trained for the new seeds may be another"
    return changes


def _other_settings(stored: list[Record], asked: list[Record], any_cases: bool) -> str:
    """A request may have fewer cases than the folder, or more, but not both."""
    old, new = ({case_of(entry): entry for entry in entries} for entries in (stored, asked))
    lost, added = [name for name in old if name not in new], [name for name in new if name not in old]
    if lost and added and not any_cases:
        return f"it has {lost[0]}, and this run has {added[0]} (a run that adds cases must also ask for the old ones)"
    for case in filter(old.__contains__, new):
        for name in changed_hashes(old[case]["files"], new[case]["files"]):
            if not _is_agents(name):
                return f"on {case}, the content of {name} has changed"
    return ""


def _other_worlds(plan: Plan, entries: list[Record], records: list[Record], executor: Executor | None) -> str:
    """Check the cases that the user's code defines, by figures that no agent can change."""
    cases = {case_name(job.case.env, job.case.settings): job.case for job in plan.jobs if job.case.has_users_code}
    same_code = all(entry.get("code") == plan.entries[0]["code"] for entry in entries)
    for name, case in cases.items():
        checks = []
        if episode := next((each for each in records if is_finished(each) and case_of(each) == name), None):
            checks.append((Job(case, read_specs("idle")[0], (episode["seed"],)), {"idle_loss": episode["idle_loss"]}))
        world = next((each for each in records if each.get("world") == case.world), None)
        if world and same_code:  # a release may correct the comparators
            checks.append((Job(case, None, (world["seed"],)), world))
        for job, stored in checks:
            ((again,),) = run_jobs([job], executor=executor)
            for metric in differing_metrics(stored, again):
                return f"on {name}, the environment has changed, so that a stored episode now has another {metric}"
    return ""


def _changed_agents(stored: list[Record], asked: list[Record]) -> dict[str, str]:
    changes = {}
    for old, new in ((old, new) for old in stored for new in asked if old["agent"] == new["agent"]):
        label = new["agent"]
        was, now = old.get("spec") or label, new["spec"] or label
        if was != now and case_of(old) == case_of(new):
            changes[label] = f"it was {was}, and is now {now}"
        elif was == now and (changed := list(filter(_is_agents, changed_hashes(old["files"], new["files"])))):
            part = "code or state" if changed[0] == "agent" else changed[0].removeprefix("agent's ")
            changes[label] = f"its {part} has changed"
    return changes


def _is_agents(name_of_hash: str) -> bool:
    return name_of_hash == "agent" or name_of_hash.startswith("agent's ")


def _built_in_rivals(plan: Plan, entries: list[Record]) -> Iterator[Job]:
    """Yield a job for each stored agent that the plan's will be ranked against, if its name is enough to build it."""
    cases = {case_name(job.case.env, job.case.settings): job.case for job in plan.jobs}
    planned = set(map(pairing, plan.entries))
    for entry in entries:
        spec, case = entry.get("spec") or entry["agent"], cases.get(case_of(entry))
        is_ours = spec.partition(",")[0] in AGENTS and not any(map(_is_agents, entry["files"]))
        if is_ours and case and pairing(entry) not in planned:
            with suppress(ValueError):
                (agent,) = read_specs(spec)
                checked(agent, case, case.make())
                yield Job(case, replace(agent, label=entry["agent"]), tuple(entry["seeds"]))
