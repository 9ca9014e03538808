"""Cut a suite into jobs. The cut does not depend on the number of workers."""

import warnings
from collections.abc import Collection
from dataclasses import asdict, dataclass, field, replace

from setpoint_gym.agents import UnfitAgentError
from setpoint_gym.agents.loading.spec import AgentSpec
from setpoint_gym.benchmarks.files import kept_warnings, own_code_digest
from setpoint_gym.benchmarks.plan.agents import checked, label_without
from setpoint_gym.benchmarks.plan.cases import case_name, describe
from setpoint_gym.benchmarks.plan.environments import check_own_id
from setpoint_gym.benchmarks.plan.suite import Run, Suite
from setpoint_gym.benchmarks.report.facts import case_facts
from setpoint_gym.benchmarks.results.growth import unpaired_cases
from setpoint_gym.benchmarks.results.journal import Key, Record, record_key
from setpoint_gym.benchmarks.run.jobs import Job, batch_size


@dataclass
class Plan:
    """`entries` describes each pairing of a case and an agent, in the order of the results.

    Two runs may ask for the same episode. Each then has an entry, and the episode is played once.
    """

    entries: list[Record] = field(default_factory=list)
    jobs: list[Job] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    refusals: dict[tuple[str, str, str], UnfitAgentError] = field(default_factory=dict)
    """By the agent, the env and the settings."""
    facts: dict[str, Record] = field(default_factory=dict)
    """What a reader should know about each case, by its name."""
    warnings: list[str] = field(default_factory=list)
    _planned: set[Key] = field(default_factory=set)

    def remaining(self, finished: Collection[Key]) -> list[Job]:
        """Return the jobs without the episodes that have finished."""
        left = [replace(job, seeds=_seeds_outside(job, finished)) for job in self.jobs]
        return [job for job in left if job.seeds]

    def add(self, job: Job, batch: int) -> None:
        """Add the job's episodes that are not planned yet, `batch` to a job."""
        seeds = _seeds_outside(job, self._planned)
        self._planned.update(record_key(job.names | {"seed": seed}) for seed in seeds)
        self.jobs += [replace(job, seeds=seeds[at : at + batch]) for at in range(0, len(seeds), batch)]


def make_plan(suite: Suite, hashed: bool = True) -> Plan:
    """Check every case and agent, so that a mistake shows before any work is done. Only a folder needs hashes."""
    plan = Plan()
    with kept_warnings() as warned:
        for run in _told_apart(suite.runs):
            _plan_run(plan, run, hashed)
        for (label, env, settings), refusal in plan.refusals.items():
            played = {entry["env"] for entry in plan.entries if entry["agent"] == label}
            if not (played or suite.score):
                raise refusal
            plan.skipped.append(
                f"{label} skips {case_name(env, settings) if env in played else env}, which it cannot play"
            )
        for message in unpaired_cases(plan.entries):
            warnings.warn(message, stacklevel=3)
    plan.warnings = [*suite.warnings, *warned]
    return plan


def _plan_run(plan: Plan, run: Run, hashed: bool) -> None:
    case, env = run.case, run.case.make()
    if case.own_id:
        check_own_id(case.env, env)
    name, before = case_name(case.env, case.settings), len(plan.entries)
    shared: Record = {"world": case.world, "study": run.study, "seeds": list(run.seeds), "arguments": case.shown}
    shared["code"] = own_code_digest() if hashed else ""
    inputs = case.digests() if hashed else {}
    for spec in run.entrants:
        try:
            opened = checked(spec, case, env)
        except UnfitAgentError as error:
            plan.refusals[spec.label, case.env, case.settings] = error
            continue
        job = Job(case, spec, run.seeds, run.seeds[0])
        # One training run serves all seeds. An unbatched agent's episodes are saved one by one.
        plan.add(job, len(run.seeds) if opened is None else batch_size(env, opened))
        files = inputs | spec.digests() if hashed else {}
        entry = job.names | shared | {"files": files, "spec": spec.default_label, "sweeps": _sweeps(run, spec)}
        if entry not in plan.entries[before:]:
            plan.entries.append(entry)
    if len(plan.entries) > before:
        plan.facts[name] = asdict(case_facts(env))
        plan.add(Job(case, None, run.seeds), batch_size(env))


def _sweeps(run: Run, spec: AgentSpec) -> list[Record]:
    """Describe each sweep that the pairing is a point of. `series` is the agent's name all along the sweep."""
    points = [(name, run.case.shown[name], spec.label) for name in run.swept]
    points += [(f"agent.{x}", describe(spec.arguments[x]), label_without(spec, x)) for x in spec.swept]
    return [{"argument": argument, "value": value, "series": series} for argument, value, series in points]


def _told_apart(runs: tuple[Run, ...]) -> list[Run]:
    """Number the different agents that have one label. A name that the user chose must be unique on its case."""
    unnamed: dict[str, list[AgentSpec]] = {}
    on_case: dict[tuple[str, str], AgentSpec] = {}

    def relabelled(spec: AgentSpec, case: str) -> AgentSpec:
        if not spec.default_label:
            known = unnamed.setdefault(spec.label, [])
            known += [spec] * (not any(map(spec.is_same_as, known)))
            if place := next(at for at, each in enumerate(known) if spec.is_same_as(each)):
                label = f"{spec.label} ({place + 1})"
                warnings.warn(f"different agents are called {spec.label}, so the later is {label}", stacklevel=5)
                spec = replace(spec, label=label, default_label=spec.label)
        first = on_case.setdefault((case, spec.label), spec)
        if not spec.is_same_as(first):
            raise ValueError(f"two different agents on {case} are named {spec.label}; give one another name")
        return spec

    names = [case_name(run.case.env, run.case.settings) for run in runs]
    return [
        replace(run, entrants=tuple(relabelled(each, name) for each in run.entrants))
        for run, name in zip(runs, names, strict=True)
    ]


def _seeds_outside(job: Job, keys: Collection[Key]) -> tuple[int, ...]:
    names = job.names
    return tuple(seed for seed in job.seeds if record_key(names | {"seed": seed}) not in keys)
