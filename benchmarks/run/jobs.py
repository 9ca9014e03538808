"""A job is a piece of work that any worker can run."""

from dataclasses import dataclass
from typing import ClassVar

import cloudpickle
from threadpoolctl import threadpool_limits

from setpoint_gym.agents.loading.sources import describe_error
from setpoint_gym.agents.loading.spec import AgentSpec
from setpoint_gym.benchmarks.plan.agents import prepared
from setpoint_gym.benchmarks.plan.cases import Case
from setpoint_gym.benchmarks.results.store import Record
from setpoint_gym.benchmarks.run.episodes import Recorder, play_seeds
from setpoint_gym.benchmarks.scoring.comparators import comparator_records
from setpoint_gym.benchmarks.scoring.referee import Referee

LARGEST_BATCH = 50
ENTRIES_PER_BATCH = 10**6


@dataclass(frozen=True)
class Job:
    """Some seeds of one agent on one case. With no agent, the comparators of those worlds."""

    case: Case
    agent: AgentSpec | None
    seeds: tuple[int, ...]
    traced_seed: int | None = None
    recorder: ClassVar[type[Recorder]] = Referee

    @property
    def names(self) -> Record:
        if self.agent is None:
            return {"world": self.case.world}
        return {"env": self.case.env, "settings": self.case.settings, "agent": self.agent.label}

    def run(self) -> list[Record]:
        records = comparator_records(self.case.make(), self.seeds) if self.agent is None else self._episodes(self.agent)
        return [self.names | record for record in records]

    def failed(self, error: BaseException) -> list[Record]:
        return [self.names | {"seed": seed, "error": describe_error(error)} for seed in self.seeds]

    def _episodes(self, spec: AgentSpec) -> list[Record]:
        with spec.undisturbed():
            opened = prepared(spec, self.case)
            # One thread again, for the libraries that the agent has just loaded.
            with threadpool_limits(1):
                records = play_seeds(self.case, opened, self.seeds, self.traced_seed, self.recorder)
        return [record | opened.facts for record in records]


def run_job(job: Job | bytes) -> list[Record]:
    """Run on one thread: workers would otherwise oversubscribe the cores, and sums would depend on the thread count."""
    unpacked: Job = cloudpickle.loads(job) if isinstance(job, bytes) else job
    with threadpool_limits(1):
        return unpacked.run()
