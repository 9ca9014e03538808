"""A trial plays some hours at given capacities on many seeds, and scores each hour by itself."""

import json
import re
import traceback
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from setpoint_gym.agents.loading.spec import AgentSpec
from setpoint_gym.benchmarks.offer.journal import Journal
from setpoint_gym.benchmarks.offer.question import Question
from setpoint_gym.benchmarks.plan.agents import prepared, read_specs
from setpoint_gym.benchmarks.results.store import Record
from setpoint_gym.benchmarks.run import jobs
from setpoint_gym.benchmarks.run.episodes import EpisodeError, play
from setpoint_gym.benchmarks.run.executors import run_jobs
from setpoint_gym.benchmarks.scoring.pjm import Scorer
from setpoint_gym.checks import Array
from setpoint_gym.world import World

Progress = Callable[[int, int], None]
EXPECTED_TRIALS = 12  # for each hour. The progress bar's total starts from this guess.


class TrialError(RuntimeError):
    """The agent or the fleet crashed."""


class Trial(NamedTuple):
    first_hour: int
    capacity_kw: tuple[float, ...]
    """One for each hour."""
    seeds: range
    idle: bool = False
    """Whether every signal is 0, in place of the agent's."""

    @property
    def hours(self) -> range:
        return range(self.first_hour, self.first_hour + len(self.capacity_kw))

    @property
    def key(self) -> str:
        return f"{'idle' if self.idle else 'agent'} from {self.first_hour}:00 at {list(self.capacity_kw)} kW"

    @classmethod
    def from_key(cls, key: str) -> "Trial":
        ((who, hour, capacities),) = re.findall(r"(\w+) from (\d+):00 at (.*) kW", key)
        return cls(int(hour), tuple(json.loads(capacities)), range(0), idle=who == "idle")

    def job(self, question: Question, seeds: Sequence[int]) -> "TrialJob":
        spec = read_specs("idle")[0] if self.idle else question.agent
        return TrialJob(question.case_for(self.first_hour, self.capacity_kw), spec, tuple(seeds), key=self.key)


class Outcome(NamedTuple):
    hourly: dict[int, dict[str, Array]]
    """For each hour of the day, the measures of `HourLog`, each (seeds,)."""
    totals: dict[str, float]
    """The fleet's own metrics for the whole run, such as `degree_hours`, averaged over the seeds."""


class HourLog:
    """Watches one episode of a batch. `hours` gains each finished hour's measures, each (batch,)."""

    def __init__(self) -> None:
        self.hours: list[dict[str, Array]] = []
        self._scorers: dict[str, Any] = {}
        self._sums: dict[str, Array] = {}

    def __call__(self, world: World) -> None:
        if world.round == 1:
            self._scorers = {name: Scorer.of(world, composite=False) for name in ("score", "idle_score")}
        loads, setpoint, capacity_kw = world.loads, world.setpoint, world.capacity_kw()
        self._scorers["score"].record(setpoint, world.delivered, capacity_kw)
        self._scorers["idle_score"].record(setpoint, np.zeros(world.batch), capacity_kw)

        rounds = round(3600 / world.task.step_seconds)
        losses = {"tracking_loss": (setpoint - world.delivered) ** 2, "idle_loss": setpoint**2}
        levels = {"baseline_kw": loads.baseline_kw, "flexibility_kw": loads.flexibility_kw, **loads.conditions()}
        for name, values in (losses | levels).items():
            self._sums[name] = self._sums.get(name, np.zeros(world.batch)) + values
        if world.round % rounds == 0:
            # An hour with a capacity of 0 has no score.
            scores = {name: np.nan_to_num(scorer.hourly_precision[-1]) for name, scorer in self._scorers.items()}
            self.hours.append(scores | self._sums | {name: self._sums[name] / rounds for name in levels})
            self._sums = {}


@dataclass(frozen=True)
class TrialJob(jobs.Job):
    """Some seeds of a trial."""

    key: str = ""

    @property
    def names(self) -> Record:
        return {"trial": self.key}

    def _episodes(self, spec: AgentSpec) -> list[Record]:
        with spec.undisturbed():
            opened = prepared(spec, self.case)
            with warnings.catch_warnings(action="ignore"):  # the user has been given these once
                env = self.case.make_vec(len(self.seeds)) if opened.batched else self.case.make()
            log = HourLog()
            try:
                with threadpool_limits(1):
                    episodes = play(env, opened, self.seeds, log)
            except EpisodeError as error:
                details = "".join(traceback.format_exception(error.__cause__))
                return [{"seed": self.seeds[0], "error": str(error), "traceback": details}]
        totals = env.unwrapped.world.loads.totals()
        timing = {"decision_seconds": episodes[0]["decision_seconds"]}
        return [
            {"seed": seed, "hours": [_row(hour, row) for hour in log.hours], "totals": _row(totals, row)} | timing
            for row, seed in enumerate(self.seeds)
        ]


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

    def __call__(self, trials: Sequence[Trial]) -> list[Outcome]:
        missing = [job for trial in trials for job in self._jobs(trial)]
        goal = self.done + sum(len(trial.hours) * len(trial.seeds) for trial in trials)
        self.done = goal - sum(len(job.case.arguments["capacity_kw"]) * len(job.seeds) for job in missing)
        self._expected = max(self._expected, goal)
        self._progress(self.done, self._expected)
        with closing(run_jobs(missing, executor=self._executor)) as batches:
            for records in batches:
                if "error" in (first := records[0]):
                    error = TrialError(f"{self._question.agent.label} failed ({first['trial']}): {first['error']}")
                    error.add_note(first.get("traceback", ""))
                    raise error
                self._journal.add(records)
                self.done += sum(len(record["hours"]) for record in records)
                self._progress(self.done, self._expected)
        return [self._outcome(trial) for trial in trials]

    def _jobs(self, trial: Trial) -> list[TrialJob]:
        seeds = [seed for seed in trial.seeds if seed not in self._journal.places[trial.key]]
        return [trial.job(self._question, seeds[at : at + self._batch]) for at in range(0, len(seeds), self._batch)]

    def _outcome(self, trial: Trial) -> Outcome:
        records = self._journal.read(trial.key, trial.seeds)
        hourly = {hour: _columns([each["hours"][at] for each in records]) for at, hour in enumerate(trial.hours)}
        totals = _columns([each["totals"] for each in records])
        return Outcome(hourly, {name: float(values.mean()) for name, values in totals.items()})


def _columns(rows: list[dict[str, Any]]) -> dict[str, Array]:
    """Episodes that an earlier release stored may lack a measure, which is then left out."""
    return {name: np.array([row[name] for row in rows]) for name in rows[0] if all(name in row for row in rows)}
