"""From the user's question to `offer.csv` and `report.html`."""

import math
import re
import warnings
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from setpoint_gym.benchmarks.files import csv_text, kept_warnings, writable_folder
from setpoint_gym.benchmarks.offer.folder import REPORT, TABLE, open_folder
from setpoint_gym.benchmarks.offer.question import (
    DEFAULT_AGENT,
    DEFAULT_CONFIDENCE,
    DEFAULT_HOURS,
    Question,
    make_question,
)
from setpoint_gym.benchmarks.offer.schedule import FIRST_SEEDS, Schedule, find_schedule
from setpoint_gym.benchmarks.offer.trials import Progress, Simulator
from setpoint_gym.benchmarks.plan.agents import checked
from setpoint_gym.benchmarks.results.lock import locked
from setpoint_gym.benchmarks.run.executors import process_pool, stop_if_imported_by_a_worker
from setpoint_gym.benchmarks.run.jobs import batch_size
from setpoint_gym.benchmarks.scoring.pjm import QUALIFYING_SCORE
from setpoint_gym.checks import Array, check_count, check_flag
from setpoint_gym.data.prices import hourly_prices
from setpoint_gym.device_facts import device_facts
from setpoint_gym.inputs.timing import NoFlexibilityError
from setpoint_gym.storage import write_together


def find_offer(
    env_id: str,
    date: Any,
    hours: Any = DEFAULT_HOURS,
    agent: Any = DEFAULT_AGENT,
    *,
    score: float = QUALIFYING_SCORE,
    confidence: float = DEFAULT_CONFIDENCE,
    price: Any = None,
    seeds: int | None = None,
    workers: int = 1,
    out: str | Path | None = None,
    replace: bool = False,
    progress: Progress = lambda done, total: None,
    **make_kwargs: Any,
) -> pd.DataFrame:
    """Return a row for each hour, with the largest capacity at which the agent reaches `score` often enough.

    `hours` is "12-18" or (12, 18), `agent` anything that `evaluate` takes, and `price` is for a MW and hour: a number,
    a number for each hour, or a file. With `out`, it writes `offer.csv` and `report.html` there, and can be resumed.
    `replace` sets the episodes that the folder holds aside, and plays them anew.
    """
    check_count("workers", workers)
    check_flag("replace", replace)
    if workers != 1:
        stop_if_imported_by_a_worker()
    with kept_warnings() as warned:
        question = make_question(env_id, date, hours, agent, score, confidence, seeds, make_kwargs)
        timezone = make_kwargs.get("timezone")
        prices = None if price is None else hourly_prices(price, question.date, question.hours, timezone)
        env, closed = _environments(question)
    batch = batch_size(env, checked(question.agent, question.case, env)) if env else 1

    with ExitStack() as stack:
        folder = writable_folder(stack.enter_context(TemporaryDirectory()) if out is None else out)
        stack.enter_context(locked(folder))
        executor = stack.enter_context(process_pool(workers)) if workers > 1 else None
        with kept_warnings() as of_folder:
            journal = open_folder(folder, question, batch, replace, executor).journal
        simulate = Simulator(question, journal, batch, executor, progress)
        step = max(FIRST_SEEDS, batch * math.ceil(workers / len(question.hours)))
        schedule = find_schedule(question, closed, simulate, step)
        _suggest_belief_stack(schedule, question, env)
        progress(simulate.done, simulate.done)

        table = _table(schedule, prices.values if prices else None)
        with kept_warnings() as found:
            _warn_of_shortfalls(table, confidence)
        if out is not None:
            from setpoint_gym.benchmarks.offer.report import offer_page  # workers do without matplotlib

            cautions = [*found, *of_folder, *warned]
            page = offer_page(question, schedule, table, env, cautions, prices.reading if prices else "")
            write_together({folder / TABLE: csv_text(table), folder / REPORT: page})
    return table


def _environments(question: Question) -> tuple[Any, dict[int, NoFlexibilityError]]:
    """Make each hour's environment. Return the first, and the reason for each hour that has none.

    One of each kind of warning is passed on, because only their numbers differ from hour to hour.
    """
    first, closed = None, {}
    with warnings.catch_warnings(record=True, action="always") as caught:
        for hour in question.hours:
            if isinstance(env := question.environment(hour), NoFlexibilityError):
                closed[hour] = env
            else:
                first = first or env
    for each in {re.sub(r"[\d.]+", "", str(each.message)): each for each in reversed(caught)}.values():
        warnings.warn(each.message, stacklevel=3)
    return first, closed


def _suggest_belief_stack(schedule: Schedule, question: Question, env: Any) -> None:
    """Add to the reason of each hour in which the default agent fell short on houses or tanks."""
    if env and question.agent.name == DEFAULT_AGENT and device_facts(env.unwrapped.task).switching:
        for row in schedule.hours.values():
            if row.reason and row.hour in schedule.searched:
                row.reason += "; --agent belief-stack is slower, but may find an offer"


def _table(schedule: Schedule, prices: Array | None) -> pd.DataFrame:
    rows = [asdict(row) for row in schedule.hours.values()]
    conditions = pd.DataFrame([row.pop("conditions") for row in rows])
    table = pd.concat([pd.DataFrame(rows), conditions], axis=1).round(4)
    if prices is not None:
        table["price"] = prices
        table["earnings"] = (table["offer_kw"] / 1000 * table["score"].fillna(0) * prices).round(4)
    return table.assign(reason=table.pop("reason"))


def _warn_of_shortfalls(table: pd.DataFrame, confidence: float) -> None:
    for row in table[table["pass_rate"] < confidence].itertuples():
        warnings.warn(
            f"the hour from {row.hour}:00 passed {100 * row.pass_rate:.0f} % of the check, below the "
            f"{100 * confidence:g} % asked for; offer a little less, or use more seeds",
            stacklevel=3,
        )
