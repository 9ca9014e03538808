"""A job is a piece of work that any worker can run."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar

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
# A batch of about 25 MB stays in the processor's cache, and a larger one is no faster.
ENTRIES_PER_BATCH, BYTES_PER_ENTRY = 40_000, 600


def batch_size(env: Any, spec: AgentSpec | None = None) -> int:
    """Return how many episodes to play at once: the comparators' or a policy's, or those of an opened spec."""
    if spec and not spec.batched:
        return 1
    size = env.action_space.shape[0]
    if spec and hasattr(spec.source, "bytes_per_load"):
        with suppress(Exception):  # a crash is reported with the episodes
            size *= 1 + spec.build(env, 0).bytes_per_load / BYTES_PER_ENTRY
    return max(1, min(LARGEST_BATCH, int(ENTRIES_PER_BATCH / size)))


@dataclass(frozen=True)
class Job:
    """Some seeds of one agent on one case. With no agent, the comparators of those worlds."""

    case: Case
    agent: AgentSpec | None
    seeds: tuple[int, ...]
    traced_seed: int | None = None
    rounds: int | None = None
    """After how many rounds the episodes stop, if not at their horizon."""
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
            batch = batch_size(self.case.make()) if spec.trains else len(self.seeds)  # one training serves all seeds
            # One thread again, for the libraries that the agent has just loaded.
            with threadpool_limits(1):
                records = []
                for at in range(0, len(self.seeds), batch):
                    seeds = self.seeds[at : at + batch]
                    records += play_seeds(self.case, opened, seeds, self.traced_seed, self.recorder, self.rounds)
        return [record | opened.facts for record in records]


def run_job(job: Job | bytes) -> list[Record]:
    """Run on one thread: workers would otherwise oversubscribe the cores, and sums would depend on the thread count."""
    unpacked: Job = cloudpickle.loads(job) if isinstance(job, bytes) else job
    with threadpool_limits(1):
        return unpacked.run()
