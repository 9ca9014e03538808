"""Cut a suite into jobs that any worker can run. The cut does not depend on the number of workers."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from setpoint_gym.agents import UnfitAgentError
from setpoint_gym.benchmarks.plan.cases import Case, case_name
from setpoint_gym.benchmarks.plan.entrants import Entrant
from setpoint_gym.benchmarks.plan.suite import Suite
from setpoint_gym.benchmarks.results.store import Record, record_key
from setpoint_gym.benchmarks.run.episodes import play_seeds
from setpoint_gym.benchmarks.scoring.comparators import comparator_records

LARGEST_BATCH = 50
ENTRIES_PER_BATCH = 10**6


@dataclass(frozen=True)
class Job:
    """Some seeds of one agent on one case. With no entrant, the comparators of those worlds."""

    case: Case
    entrant: Entrant | None
    seeds: tuple[int, ...]
    traced_seed: int | None = None

    @property
    def names(self) -> Record:
        if self.entrant is None:
            return {"world": self.case.world}
        return {"env": self.case.env, "settings": self.case.settings, "agent": self.entrant.label}

    def run(self) -> list[Record]:
        if self.entrant is None:
            records, facts = comparator_records(self.case.make_vec(len(self.seeds)), self.seeds), {}
        else:
            player = self.entrant.player(self.case)
            with threadpool_limits(1):  # again, for the libraries that the agent has just loaded
                records, facts = play_seeds(self.case, player, self.seeds, self.traced_seed), player.facts
        return [self.names | record | facts for record in records]

    def failed(self, error: BaseException) -> list[Record]:
        return [self.names | {"seed": seed, "error": f"{type(error).__name__}: {error}"} for seed in self.seeds]


def run_job(job: Job | bytes) -> list[Record]:
    """Run on one thread: workers would otherwise oversubscribe the cores, and sums would depend on the thread count."""
    unpacked: Job = cloudpickle.loads(job) if isinstance(job, bytes) else job
    with threadpool_limits(1):
        return unpacked.run()


@dataclass
class Plan:
    """`entries` describes each pairing of a case and an agent, in the order of the results."""

    entries: list[Record] = field(default_factory=list)
    jobs: list[Job] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)

    def remaining(self, finished: set[tuple[Any, ...]]) -> list[Job]:
        """Return the jobs without the episodes that have finished."""
        left = [
            replace(job, seeds=tuple(s for s in job.seeds if record_key(job.names | {"seed": s}) not in finished))
            for job in self.jobs
        ]
        return [job for job in left if job.seeds]


def make_plan(suite: Suite) -> Plan:
    """Check every case and agent, so that a mistake shows before any work is done."""
    plan, taken, refusals = Plan(), set[tuple[Any, ...]](), dict[str, UnfitAgentError]()

    def add(job: Job, batch: int) -> bool:
        seeds = [seed for seed in job.seeds if record_key(job.names | {"seed": seed}) not in taken]
        taken.update(record_key(job.names | {"seed": seed}) for seed in seeds)
        plan.jobs += [replace(job, seeds=tuple(seeds[at : at + batch])) for at in range(0, len(seeds), batch)]
        return bool(seeds)

    for run in suite.runs:
        case, env = run.case, run.case.make()
        batch = max(1, min(LARGEST_BATCH, ENTRIES_PER_BATCH // env.action_space.shape[0]))
        played = False
        for entrant in run.entrants:
            try:
                player = entrant.check(case, env)
            except UnfitAgentError as error:
                refusals.setdefault(entrant.label, error)
                plan.skipped.append(f"{entrant.label} skips {case.env}, which it cannot play")
                continue
            played, job = True, Job(case, entrant, run.seeds, run.seeds[0])
            # One training run serves all seeds. An unbatched agent's episodes are saved one by one.
            if add(job, len(run.seeds) if player is None else batch if player.batched else 1):
                files = case.digests() | ({"agent": entrant.digest} if entrant.digest else {})
                plan.entries.append(job.names | {"world": case.world, "study": run.study, "seeds": list(run.seeds)})
                plan.entries[-1] |= {"arguments": case.shown, "files": files}
        if played:
            add(Job(case, None, run.seeds), batch)
    seeds_of: dict[str, list[int]] = {}
    for entry in plan.entries:
        name = case_name(entry["env"], entry["settings"])
        if seeds_of.setdefault(name, entry["seeds"]) != entry["seeds"]:
            warnings.warn(f"the agents on {name} play different seeds, so their means are not paired", stacklevel=3)
    for label, refusal in refusals.items():
        if all(entry["agent"] != label for entry in plan.entries):
            raise refusal
    return plan
