"""The method: survey each hour, search it from rest, fit the hours together, and check them on fresh seeds."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np

from setpoint_gym.benchmarks.offer.question import Question
from setpoint_gym.benchmarks.offer.search import Tally, largest, next_capacity, rounded
from setpoint_gym.benchmarks.offer.trials import Outcome, Simulator, Trial
from setpoint_gym.checks import Array
from setpoint_gym.inputs.timing import NoFlexibilityError

CUTS = (0.95, 0.9, 0.8, 0.65, 0.5, 0.25, 0)  # of an hour's capacity from rest, each time that it fails in the schedule
MOST_IDLE_PASSES = 0.5
LEAST_FLEXIBILITY_KW = 1e-3
MEASURES = ("score", "idle_score", "tracking_loss", "idle_loss", "baseline_kw", "flexibility_kw")


@dataclass
class Hour:
    """A row of `offer.csv`. The score, the pass rate and the loss reduction are those of the check."""

    hour: int
    baseline_kw: float = np.nan
    offer_kw: float = 0.0
    score: float = np.nan
    pass_rate: float = np.nan
    loss_reduction: float = np.nan
    idle_score: float = np.nan
    hours_counted: int = 0
    from_rest_kw: float = 0.0
    flexibility_kw: float = 0.0
    conditions: dict[str, float] = field(default_factory=dict)
    reason: str = ""
    """Why it offers nothing."""


@dataclass
class Schedule:
    hours: dict[int, Hour]
    checks: list[tuple[Trial, Outcome, Outcome]] = field(default_factory=list)
    """Each continuous run of the check, with the agent's outcome and an idle fleet's."""


def find_schedule(question: Question, envs: dict[int, Any], simulate: Simulator) -> Schedule:
    """`envs` holds `question.environment(hour)` for each hour."""
    schedule = Schedule({hour: Hour(hour) for hour in question.hours})
    _survey(question, schedule, envs, simulate)
    _search_from_rest(question, schedule, simulate)
    _fit_together(question, schedule, simulate)
    _check(question, schedule, simulate)
    return schedule


def _survey(question: Question, schedule: Schedule, envs: dict[int, Any], simulate: Simulator) -> None:
    """Find each hour's baseline, and rule out the hours that are not worth a search."""
    trials = []
    for hour, env in envs.items():
        if isinstance(env, NoFlexibilityError):
            row = schedule.hours[hour]
            row.baseline_kw, row.conditions, row.reason = env.baseline_kw, env.conditions, _without_advice(env)
        else:
            trials.append(Trial(hour, (1.0,), range(question.seeds), idle=True))
    for trial, outcome in zip(trials, simulate(trials), strict=True):
        row, measures = schedule.hours[trial.first_hour], outcome.hourly[trial.first_hour]
        means = {name: float(values.mean()) for name, values in measures.items()}
        row.baseline_kw, row.flexibility_kw = means["baseline_kw"], means["flexibility_kw"]
        row.idle_score = means["idle_score"]
        row.conditions = {name: mean for name, mean in means.items() if name not in MEASURES}
        if row.flexibility_kw < LEAST_FLEXIBILITY_KW:
            row.reason = "the fleet has no flexibility: it cannot both add and shed load"
        elif (share := np.mean(measures["idle_score"] >= question.score)) > MOST_IDLE_PASSES:
            row.reason = (
                f"an idle fleet would reach a score of {question.score:g} too, in {100 * share:.0f} % of the simulated "
                "hours, so passing proves nothing; ask for a higher score"
            )


def _search_from_rest(question: Question, schedule: Schedule, simulate: Simulator) -> None:
    """Search all hours side by side, so that every worker has something to do."""
    rows = {hour: row for hour, row in schedule.hours.items() if not row.reason}
    tallies: dict[int, dict[float, Tally]] = {hour: {} for hour in rows}

    def verdicts(hour: int) -> dict[float, bool]:
        return {capacity: tally.reaches(question.confidence) for capacity, tally in tallies[hour].items()}

    while trials := [
        Trial(hour, (capacity,), range(question.seeds))
        for hour, row in rows.items()
        if (capacity := next_capacity(verdicts(hour), row.flexibility_kw))
    ]:
        for (hour, (capacity,), *_), outcome in zip(trials, simulate(trials), strict=True):
            tallies[hour][capacity] = _tally(question, outcome.hourly[hour])
    for hour, row in rows.items():
        row.offer_kw = row.from_rest_kw = largest(verdicts(hour))
        if not row.offer_kw:
            capacity, best = max(tallies[hour].items(), key=lambda item: item[1].passed)
            nearest = f"at best, {capacity:g} kW passed {best.passed} of {best.counted} simulated hours"
            row.reason = f"the agent does not reach the score often enough at any capacity; {nearest}"


def _fit_together(question: Question, schedule: Schedule, simulate: Simulator) -> None:
    """Play the hours one after another, and cut those that then fail, until none does."""
    failures = Counter[int]()
    while failing := [
        schedule.hours[hour]
        for outcome in simulate(_continuous(question, schedule, range(question.seeds)))
        for hour, measures in outcome.hourly.items()
        if schedule.hours[hour].offer_kw and not _tally(question, measures).reaches(question.confidence)
    ]:
        for row in failing:
            row.offer_kw = rounded(row.from_rest_kw * CUTS[failures[row.hour]])
            failures[row.hour] += 1
            if not row.offer_kw:
                row.reason = f"{row.from_rest_kw:g} kW passes from rest, but no capacity does after the hours before it"


def _check(question: Question, schedule: Schedule, simulate: Simulator) -> None:
    """Nothing is changed after this, so its figures are free of the search's luck."""
    trials = _continuous(question, schedule, range(question.seeds, 2 * question.seeds))
    outcomes = simulate([*trials, *(trial._replace(idle=True) for trial in trials)])
    schedule.checks = list(zip(trials, outcomes, outcomes[len(trials) :], strict=False))
    for _, outcome, _ in schedule.checks:
        for hour, measures in outcome.hourly.items():
            if (row := schedule.hours[hour]).offer_kw:
                tally = _tally(question, measures)
                row.pass_rate, row.hours_counted = tally.rate, tally.counted
                row.score, row.idle_score = measures["score"].mean(), measures["idle_score"].mean()
                row.loss_reduction = 1 - measures["tracking_loss"].sum() / (measures["idle_loss"].sum() or np.nan)


def _continuous(question: Question, schedule: Schedule, seeds: range) -> list[Trial]:
    """Return one run from the first offered hour to the last.

    An environment refuses a run that has next to no flexibility on average. Each block of offered hours is then a run.
    """
    offered = [hour for hour, row in schedule.hours.items() if row.offer_kw]
    runs = [list(range(offered[0], offered[-1] + 1))] if offered else []
    if runs and runs != [offered] and isinstance(question.environment(offered[0], len(runs[0])), NoFlexibilityError):
        runs = [list(block) for is_offered, block in groupby(runs[0], offered.__contains__) if is_offered]
    return [Trial(run[0], tuple(schedule.hours[hour].offer_kw for hour in run), seeds) for run in runs]


def _tally(question: Question, measures: dict[str, Array]) -> Tally:
    return Tally.of(measures["score"], measures["idle_score"], question.score)


def _without_advice(error: NoFlexibilityError) -> str:
    """The fleet's message ends with advice on `start`, which an offer does not take."""
    return str(error).partition("; ")[0]
