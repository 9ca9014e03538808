"""A trial plays some hours at given capacities on many seeds, and scores each hour by itself."""

import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from setpoint_gym.benchmarks.offer.question import Question
from setpoint_gym.benchmarks.plan.agents import read_specs
from setpoint_gym.benchmarks.results.journal import Journal, Key, Record, record_key
from setpoint_gym.benchmarks.run.executors import run_jobs
from setpoint_gym.benchmarks.run.jobs import Job
from setpoint_gym.benchmarks.scoring.hours import HourLog
from setpoint_gym.checks import Array
from setpoint_gym.compat.sentences import trial_in
from setpoint_gym.world import Observation, World

Progress = Callable[[int, int], None]
EXPECTED_TRIALS = 12  # for each hour. The progress bar's total starts from this guess.


class TrialError(RuntimeError):
    """The agent or the fleet crashed."""


class Trial(NamedTuple):
    first_hour: int
    capacity_kw: tuple[float, ...]
    """One for each hour."""
    seeds: Sequence[int]
    idle: bool = False
    """Whether every signal is 0, in place of the agent's."""
    until: int = 24
    """The hour of the day at which its episodes are stopped, if they last longer."""

    @property
    def hours(self) -> range:
        return range(self.first_hour, min(self.first_hour + len(self.capacity_kw), self.until))

    @property
    def names(self) -> Record:
        """What each of its records says of it."""
        name = f"{'idle' if self.idle else 'agent'} from {self.first_hour}:00 at {list(self.capacity_kw)} kW"
        name += f" until {self.until}:00" * (len(self.hours) < len(self.capacity_kw))
        return {"trial": name} | {key: value for key, value in self._asdict().items() if key != "seeds"}

    @classmethod
    def of(cls, record: Record) -> "Trial":
        values = record if "first_hour" in record else trial_in(record["trial"])
        return cls(values["first_hour"], tuple(values["capacity_kw"]), (), values["idle"], values.get("until", 24))

    def keys(self) -> dict[int, Key]:
        """Return the journal's key for each seed."""
        names = self.names
        return {seed: record_key(names | {"seed": seed}) for seed in self.seeds}

    def job(self, question: Question, seeds: Sequence[int]) -> "TrialJob":
        spec = read_specs("idle")[0] if self.idle else question.agent
        case, rounds = question.case_for(self.first_hour, self.capacity_kw), len(self.hours) * question.rounds_an_hour
        return TrialJob(case, spec, tuple(seeds), rounds=rounds, trial=self.names)


class Outcome(NamedTuple):
    hourly: dict[int, dict[str, Array]]
    """For each hour of the day, the measures of `TrialRecorder`, each (seeds,)."""
    totals: dict[str, float]
    """The fleet's own metrics for the whole run, such as `degree_hours`, averaged over the seeds."""


class TrialRecorder:
    """Gives each hour's scores, the sums of its losses, and the means of the baseline and the conditions."""

    def __init__(self, world: World, first_observation: Observation) -> None:
        self._world, self._played, self._idle = world, HourLog(world), HourLog(world, idle=True)

    def record(self, observation: Observation) -> None:
        world, loads = self._world, self._world.loads
        levels = {"baseline_kw": loads.baseline_kw, "flexibility_kw": loads.flexibility_kw, **loads.conditions()}
        self._levels = list(levels)
        self._played.record(
            tracking_loss=(world.setpoint - world.delivered) ** 2, idle_loss=world.setpoint**2, **levels
        )
        self._idle.record()

    def records(self) -> list[Record]:
        hours = [
            # An hour with a capacity of 0 has no score.
            {"score": np.nan_to_num(hour["score"]), "idle_score": np.nan_to_num(idle["score"])}
            | {name: hour[name] for name in ("tracking_loss", "idle_loss")}
            | {name: hour[name] / hour["rounds"] for name in self._levels}
            for hour, idle in zip(self._played.hours, self._idle.hours, strict=True)
        ]
        totals, rows = self._world.loads.totals(), range(self._world.batch)
        return [{"hours": [_row(hour, row) for hour in hours], "totals": _row(totals, row)} for row in rows]


@dataclass(frozen=True)
class TrialJob(Job):
    """Some seeds of a trial."""

    trial: Record = field(default_factory=dict)
    recorder = TrialRecorder

    @property
    def names(self) -> Record:
        return self.trial

    def run(self) -> list[Record]:
        with warnings.catch_warnings():
            # The user has been given the environment's warnings once.
            warnings.filterwarnings("ignore", category=UserWarning, module="setpoint_gym|gymnasium")
            return super().run()


def _row(measures: dict[str, Array], row: int) -> dict[str, float]:
    return {name: float(f"{values[row]:.6g}") for name, values in measures.items()}


class Simulator:
    """Plays trials, except for the episodes that the journal already holds."""

    def __init__(
        self, question: Question, journal: Journal, batch: int, executor: Executor | None, progress: Progress
    ) -> None:
        """`batch` is how many seeds the agent plays at once."""
        self._question, self._journal, self._batch = question, journal, batch
        self._executor, self._progress = executor, progress
        self.done, self._expected = 0, EXPECTED_TRIALS * len(question.hours) * question.seeds
        """In simulated hours."""
        self._asked: dict[Key, int] = {}  # the hours of each episode so far, played now or before

    def __call__(self, trials: Sequence[Trial]) -> list[Outcome]:
        missing = [job for trial in trials for job in self._jobs(trial)]
        self._asked |= {key: len(trial.hours) for trial in trials for key in trial.keys().values()}
        goal = sum(self._asked.values())
        self.done = goal - sum(len(Trial.of(job.trial).hours) * len(job.seeds) for job in missing)
        self._expected = max(self._expected, goal)
        self._progress(self.done, self._expected)
        with closing(run_jobs(missing, executor=self._executor)) as batches:
            for records in batches:
                for failed in (record for record in records if "error" in record):
                    error = TrialError(f"{self._question.agent.label} failed ({failed['trial']}): {failed['error']}")
                    error.add_note(failed.get("traceback", ""))
                    raise error
                self._journal.append(records)
                self.done += sum(len(record["hours"]) for record in records)
                self._progress(self.done, self._expected)
        return [self._outcome(trial) for trial in trials]

    def _jobs(self, trial: Trial) -> list[TrialJob]:
        finished = self._journal.finished()
        seeds = [seed for seed, key in trial.keys().items() if key not in finished]
        return [trial.job(self._question, seeds[at : at + self._batch]) for at in range(0, len(seeds), self._batch)]

    def _outcome(self, trial: Trial) -> Outcome:
        records = self._journal.read(trial.keys().values())
        hourly = {hour: _columns([each["hours"][at] for each in records]) for at, hour in enumerate(trial.hours)}
        totals = _columns([each["totals"] for each in records])
        return Outcome(hourly, {name: float(values.mean()) for name, values in totals.items()})


def _columns(rows: list[dict[str, Any]]) -> dict[str, Array]:
    """Episodes that an earlier release stored may lack a measure, which is then left out."""
    return {name: np.array([row[name] for row in rows]) for name in rows[0] if all(name in row for row in rows)}
