"""The method: survey each hour, search it from rest, fit the hours together, and check them on fresh seeds."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import groupby, takewhile

import numpy as np

from setpoint_gym.benchmarks.offer.question import Question
from setpoint_gym.benchmarks.offer.search import Tally, best_capacity, next_capacity, rounded, rounded_down
from setpoint_gym.benchmarks.offer.trials import Outcome, Simulator, Trial
from setpoint_gym.checks import Array
from setpoint_gym.inputs.timing import NoFlexibilityError

CUTS = (0.92, 0.84, 0.72, 0.55, 0.35, 0)  # of an hour's `most_kw`, each time that it fails in the schedule
FIRST_SEEDS = 10  # on which a capacity is tried before any others
SCORE_NOISE = 0.005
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

    @property
    def most_kw(self) -> float:
        """The score forgives a fleet that falls short of a full signal, but nobody can sell more than they have."""
        return min(self.from_rest_kw, rounded_down(self.flexibility_kw))


@dataclass
class Schedule:
    hours: dict[int, Hour]
    searched: list[int] = field(default_factory=list)
    """The hours that the survey did not rule out."""
    checks: list[tuple[Trial, Outcome, Outcome]] = field(default_factory=list)
    """Each continuous run of the check, with the agent's outcome and an idle fleet's."""


def find_schedule(
    question: Question, closed: Mapping[int, NoFlexibilityError], simulate: Simulator, step: int | None = None
) -> Schedule:
    """`closed` holds the hours for which there is no environment, each with the reason.

    With `step`, the search plays a capacity that many seeds at a time, and stops early. That changes no result.
    """
    schedule = Schedule({hour: Hour(hour) for hour in question.hours})
    _survey(question, schedule, closed, simulate)
    _search_from_rest(question, schedule, simulate, step)
    _fit_together(question, schedule, simulate)
    _check(question, schedule, simulate)
    return schedule


def _survey(
    question: Question, schedule: Schedule, closed: Mapping[int, NoFlexibilityError], simulate: Simulator
) -> None:
    """Find each hour's baseline, and rule out the hours that are not worth a search."""
    trials = []
    for hour, row in schedule.hours.items():
        if error := closed.get(hour):
            row.baseline_kw, row.conditions, row.reason = error.baseline_kw, error.conditions, error.reason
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


def _search_from_rest(question: Question, schedule: Schedule, simulate: Simulator, step: int | None) -> None:
    """Search all hours side by side, so that every worker has something to do.

    Seeds that are not yet played count as perfect, and a capacity that is not the best even so needs no more of them.
    The seeds that have scored worst so far come first, because they settle that soonest.
    """
    rows = {hour: row for hour, row in schedule.hours.items() if not row.reason}
    schedule.searched = list(rows)
    tried: dict[int, dict[float, Tally]] = {hour: {} for hour in rows}
    played: dict[tuple[int, float], list[int]] = defaultdict(list)
    total_scores = np.zeros(question.seeds)  # of each seed, over the capacities that have played all seeds

    def next_trial(hour: int) -> Trial | None:
        own = tried[hour]
        # After one capacity that is not safe comes a smaller one, whatever its scores are.
        is_open = len(own) > 1 or any(each.is_safe for each in own.values())
        if not (is_open and len(played[hour, (capacity := best_capacity(own))]) < question.seeds):
            capacity = next_capacity(own, rows[hour].flexibility_kw) or 0
        if not capacity:
            return None
        seeds = played[hour, capacity]
        waiting = [seed for seed in np.argsort(total_scores, kind="stable").tolist() if seed not in seeds]
        seeds += waiting[: step if seeds or step is None else FIRST_SEEDS]
        return Trial(hour, (capacity,), range(question.seeds) if len(seeds) == question.seeds else tuple(seeds))

    while trials := list(filter(None, map(next_trial, rows))):
        for (hour, (capacity,), seeds, *_), outcome in zip(trials, simulate(trials), strict=True):
            tried[hour][capacity] = _tally(question, outcome.hourly[hour])
            if len(seeds) == question.seeds:
                total_scores += outcome.hourly[hour]["score"]
    for hour, row in rows.items():
        capacity = best_capacity(tried[hour])
        if (tally := tried[hour][capacity]).is_enough:
            row.from_rest_kw = capacity
        else:
            row.reason = f"no capacity reaches the score often enough; {_nearest(capacity, tally)}"


def _fit_together(question: Question, schedule: Schedule, simulate: Simulator) -> None:
    """Give the hours their offers, so that what becomes of a later hour never costs an earlier one its own."""
    waiting = [row for row in schedule.hours.values() if row.from_rest_kw]
    # The first hour of the offer begins at rest, so it is settled by itself.
    while waiting and not any(row.offer_kw for row in schedule.hours.values()):
        _settle([waiting.pop(0)], question, schedule, simulate)
    _settle(waiting, question, schedule, simulate)
    # Hours that failed at the end were judged in a run that is not offered after all. Each gets one that ends with it.
    failed_at_end = list(takewhile(lambda row: not row.offer_kw, reversed(waiting)))
    for row in reversed(failed_at_end):
        _settle([row], question, schedule, simulate)
        if not row.offer_kw:
            break


def _settle(rows: list[Hour], question: Question, schedule: Schedule, simulate: Simulator) -> None:
    """Add these hours to the continuous run, and cut those that fail there, until none does."""
    failures: dict[int, list[tuple[float, Tally]]] = {row.hour: [] for row in rows}
    follows_an_offer = any(row.offer_kw for row in schedule.hours.values())
    where = "in the continuous run" if follows_an_offer else "on two sets of seeds"
    for row in rows:
        row.offer_kw, row.reason = row.most_kw, ""
    while rows and (failing := _failing(rows, question, schedule, simulate)):
        for hour, tally in failing.items():
            failures[hour].append((schedule.hours[hour].offer_kw, tally))
            _cut(schedule.hours[hour], failures[hour], where)
        # The hours before the first failure are settled, and are not judged again.
        rows = [row for row in rows if row.hour >= min(failing) and row.offer_kw]


def _cut(row: Hour, failures: list[tuple[float, Tally]], where: str) -> None:
    """`failures` holds each capacity at which the hour has failed so far, in order."""
    capacity, best = max(failures, key=lambda failure: failure[1].low_score)
    cutting_helps = failures[-1][1].low_score >= best.low_score - SCORE_NOISE
    row.offer_kw = rounded(row.most_kw * CUTS[len(failures) - 1]) if cutting_helps else 0.0
    if not row.offer_kw:
        within = f" within the flexibility of {row.most_kw:g} kW" if row.most_kw < row.from_rest_kw else ""
        row.reason = (
            f"{row.from_rest_kw:g} kW passed the search from rest, but nothing{within} holds up {where}; "
            f"{_nearest(capacity, best)}"
        )


def _failing(rows: list[Hour], question: Question, schedule: Schedule, simulate: Simulator) -> dict[int, Tally]:
    """Return those of the hours that fail in a continuous run.

    An hour that passes without a margin may owe it to the seeds on which it was chosen, so it must pass on others too.
    """

    def play(first_seed: int, until: int = 24) -> dict[int, Tally]:
        runs = _continuous(question, schedule, range(first_seed, first_seed + question.seeds))
        outcomes = simulate([run._replace(until=until) for run in runs if run.first_hour < until])
        hourly = {hour: measures for outcome in outcomes for hour, measures in outcome.hourly.items()}
        return {row.hour: _tally(question, hourly[row.hour]) for row in rows if row.hour < until}

    tallies = play(0)
    passing = takewhile(lambda hour: tallies[hour].is_enough, tallies)
    if narrow := [hour for hour in passing if not tallies[hour].is_safe]:
        again = play(2 * question.seeds, until=narrow[-1] + 1)
        tallies |= {hour: again[hour] for hour in narrow}
    return {hour: tally for hour, tally in tallies.items() if not tally.is_enough}


def _nearest(capacity_kw: float, tally: Tally) -> str:
    return (
        f"the nearest was {capacity_kw:g} kW, which passed {tally.passed} of {tally.counted} simulated hours and "
        f"would do for a score of {math.floor(100 * tally.low_score) / 100:.2f}"
    )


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
    """A seed that has not been played counts as a perfect hour."""
    unplayed = 0, question.seeds - len(measures["score"])
    scores, idle_scores = (
        np.pad(measures["score"], unplayed, constant_values=1),
        np.pad(measures["idle_score"], unplayed),
    )
    return Tally.of(scores, idle_scores, question.score, question.confidence)
