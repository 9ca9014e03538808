"""What the user asks, checked once, and the environment that plays some hours of it."""

import datetime as dt
import math
import re
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from setpoint_gym import data
from setpoint_gym.agents.loading.spec import AgentSpec
from setpoint_gym.benchmarks.plan.agents import read_specs
from setpoint_gym.benchmarks.plan.cases import Case, CaseMaker
from setpoint_gym.benchmarks.plan.suite import seed_list
from setpoint_gym.checks import check_count, check_number
from setpoint_gym.data.tables.options import Locale
from setpoint_gym.inputs.series import Series
from setpoint_gym.inputs.synthetic import is_synthetic
from setpoint_gym.inputs.timing import WHOLE, NoFlexibilityError, NotCoveredError, checked_window, stretches_within

DEFAULT_AGENT, DEFAULT_HOURS, DEFAULT_CONFIDENCE = "priority-stack", "12-18", 0.9
LEAST_SEEDS, SEEDS_PER_MISS = 100, 5
SHORT_RECORD_HOURS = 12
SETTLED_ARGUMENTS = {
    "start": "the date and the hours set it",
    "horizon": "the hours set it",
    "capacity_kw": "that is what it searches for",
    "bid": "it searches for the capacity in kW",
    "hourly_capacity": "it searches for each hour's capacity",
    "setpoint": "give a regulation signal as signal, or grid frequency as frequency",
}


@dataclass(frozen=True, eq=False)
class Question:
    """`case` holds the user's own arguments. The search plays seeds 0 to `seeds` − 1, and the check as many more."""

    case: Case
    agent: AgentSpec
    date: dt.date
    hours: range
    score: float
    confidence: float
    seeds: int
    rounds_an_hour: int
    records: dict[str, Series]
    """The part of the recorded `signal` or `frequency` that hours are drawn from, if there is one."""

    def case_for(self, first_hour: int, capacity_kw: Sequence[float]) -> Case:
        """Return the case that plays an hour for each capacity, without a break."""
        hours = len(capacity_kw)
        arguments = {name: value for name, value in self.case.arguments.items() if name != "window"}
        arguments |= {name: looped(series, hours) for name, series in self.records.items()}
        timing = {"start": f"{self.date} {first_hour:02}:00", "horizon": hours * self.rounds_an_hour}
        return replace(self.case, arguments=arguments | timing | {"capacity_kw": list(capacity_kw)})

    def environment(self, first_hour: int, hours: int = 1) -> Any:
        """Return an environment for those hours, or the `NoFlexibilityError` that says why there is none."""
        try:
            return self.case_for(first_hour, [1.0] * hours).make()
        except NoFlexibilityError as error:
            return error.with_traceback(None)
        except NotCoveredError as error:
            raise ValueError(f"{error.reason}; choose a date and hours that it covers, such as a similar day") from None


def make_question(
    env_id: str,
    date: Any,
    hours: Any,
    agent: Any,
    score: float,
    confidence: float,
    seeds: int | None,
    settings: Mapping,
) -> Question:
    check_number("score", score, above=0, most=1)
    check_number("confidence", confidence, above=0, most=0.999)
    seeds = max(LEAST_SEEDS, round(SEEDS_PER_MISS / (1 - confidence))) if seeds is None else seeds
    check_count("seeds", seeds)
    seed_list(seeds)  # refuses too many
    day, span = checked_date(date), checked_hours(hours)
    for name in settings.keys() & SETTLED_ARGUMENTS:
        raise ValueError(f"an offer takes no {name}: {SETTLED_ARGUMENTS[name]}")
    case = CaseMaker()(env_id, settings)
    if not case.takes("start"):
        raise ValueError(f"{env_id} has no time of day; use a field or pilot id, such as SetpointTCLPilot-bandit-v0")
    spec = read_specs(agent)[0]
    if spec.trains:
        raise ValueError(f"{agent} has yet to be trained; run setpoint-gym train, and give the folder that it writes")
    if spec.is_built_in and case.takes("context") and "context" not in settings:
        case = case.changed({}, {"context": True})  # others get it only when asked, as it changes their observation
    _refuse_change_of_clocks(day, span, settings, case)
    step_seconds = case.arguments.get("step_seconds", 10)
    check_number("step_seconds", step_seconds, least=0.1, most=300)
    if not math.isclose(rounds := round(3600 / step_seconds), 3600 / step_seconds):
        raise ValueError(f"step_seconds={step_seconds} must divide an hour into whole rounds, as 2, 4 and 10 do")
    records = _records(case.arguments, step_seconds)
    return _in_one_mode(Question(case, spec, day, span, score, confidence, seeds, rounds, records))


def checked_date(date: Any) -> dt.date:
    try:
        return dt.date.fromisoformat(f"{date:%Y-%m-%d}" if isinstance(date, dt.date) else str(date).strip())
    except ValueError:
        raise ValueError(f"date={date!r} must be a day written as YYYY-MM-DD, such as 2023-07-15") from None


def checked_hours(hours: Any) -> range:
    """Read "12-18", "12:00-18:00" or (12, 18)."""
    ends = (hours.start, hours.stop) if isinstance(hours, range) else hours
    text = "-".join(map(str, ends)) if isinstance(ends, tuple | list) else str(ends)
    found = re.fullmatch(r"\s*(\d+)(?::00)?\s*[-–]\s*(\d+)(?::00)?\s*", text)
    if not (found and int(found[1]) < int(found[2]) <= 24):
        raise ValueError(
            f"hours={hours!r} must be two whole hours of one day, the earlier first, such as 12-18 or 0-24"
        )
    return range(int(found[1]), int(found[2]))


def _refuse_change_of_clocks(date: dt.date, hours: range, settings: Mapping[str, Any], case: Case) -> None:
    """Refuse an hour that the clocks skip or repeat, by a `timezone` of the settings or by the weather's own times."""
    middles = pd.Timestamp(date) + pd.to_timedelta(np.array(hours) + 0.5, "h")
    is_odd = np.zeros(len(hours), bool)
    for options in (settings, settings.get("weather"), settings.get("sessions")):
        if isinstance(options, Mapping) and (zone := Locale(timezone=options.get("timezone")).timezone):
            is_odd |= middles.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").isna()
    if isinstance(weather := case.arguments.get("weather"), Series) and weather.times is not None:
        due, came = weather.times[:-1] + np.timedelta64(round(weather.step_seconds), "s"), weather.times[1:]
        for at in np.flatnonzero(abs(came - due) == np.timedelta64(1, "h")):
            if at + 1 not in weather.breaks:
                is_odd |= (min(due[at], came[at]) <= middles) & (middles < max(due[at], came[at]))
    for hour in np.array(hours)[is_odd]:
        raise ValueError(
            f"the clocks change on {date}, and skip or repeat the hour from {hour}:00; "
            f"make one offer for the hours up to {hour} and another for those from {hour + 1}"
        )


@lru_cache(maxsize=2)  # so that the trials of all hours share one copy
def looped(series: Series, hours: int) -> Series:
    """Continue a record with its own beginning, so that every hour of a run can meet every part of it."""
    length = len(series) + math.ceil(hours * 3600 / series.step_seconds - 1e-9) - 1
    return replace(series, values=np.resize(series.values, length))


def _records(arguments: Mapping[str, Any], step_seconds: float) -> dict[str, Series]:
    records = {}
    for name in ("signal", "frequency"):
        if not is_synthetic(arguments.get(name)):
            series = getattr(data, f"as_{name}")(arguments[name], step_seconds)
            stretches = stretches_within(series, checked_window(arguments.get("window", WHOLE)))
            values = np.concatenate([[], *(series.values[start:stop] for start, stop in stretches)])
            hours = len(values) * series.step_seconds / 3600
            if hours < 1:
                raise ValueError(f"{series.name} holds {60 * hours:.0f} minutes, and an offer needs at least an hour")
            if hours < SHORT_RECORD_HOURS:
                warnings.warn(
                    f"{series.name} holds only {hours:.2g} h, so the offer may not hold on other days; "
                    "give a day or more",
                    stacklevel=2,
                )
            records[name] = Series(values, series.step_seconds, name=series.name)
    return records


def _in_one_mode(question: Question) -> Question:
    """Houses choose cooling or heating from each episode's weather, but one day's offer is for one kind of unit."""
    if question.case.arguments.get("mode") or not question.case.takes("mode"):
        return question
    with warnings.catch_warnings(action="ignore"):
        envs = map(question.environment, question.hours)
        modes = Counter(env.unwrapped.task.device["mode"] for env in envs if not isinstance(env, NoFlexibilityError))
    if not modes:
        return question
    mode = modes.most_common(1)[0][0]
    if len(modes) > 1:
        warnings.warn(f"some hours need cooling and some heating; the offer is for {mode}, so set mode", stacklevel=2)
    return replace(question, case=question.case.changed({}, {"mode": mode}))
