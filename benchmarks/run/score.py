"""`score`: play agents on the tasks of the standard score."""

import warnings
from collections.abc import Callable, Collection
from concurrent.futures import Executor
from dataclasses import replace as changed
from pathlib import Path
from typing import Any

import pandas as pd

from setpoint_gym.agents.loading.spec import AgentSpec
from setpoint_gym.agents.trained.wrapped import Wrappers
from setpoint_gym.benchmarks.files import package_versions
from setpoint_gym.benchmarks.plan.agents import read_several, under_wrappers
from setpoint_gym.benchmarks.plan.cases import case_name
from setpoint_gym.benchmarks.plan.suite import Suite, load_suite
from setpoint_gym.benchmarks.report.score import TITLE, TUNING, zero_notes
from setpoint_gym.benchmarks.results import standard
from setpoint_gym.benchmarks.results.store import Record
from setpoint_gym.benchmarks.results.tables import Results
from setpoint_gym.benchmarks.run.executors import run_jobs, stop_if_imported_by_a_worker
from setpoint_gym.benchmarks.run.folders import claim_folder
from setpoint_gym.benchmarks.run.planning import make_plan
from setpoint_gym.benchmarks.run.runner import fill_folder
from setpoint_gym.checks import check_flag, check_name

NOT_STANDARD = (
    "the score would no longer be the standard one; tune on other seeds with {}, or use {} for other settings"
)


def score(
    agent: Any,
    *,
    track: str | None = None,
    tune: bool = False,
    wrappers: Wrappers | None = None,
    out: str | Path | None = None,
    replace: Collection[str] = (),
    workers: int = 1,
    executor: Executor | None = None,
    **refused: Any,
) -> pd.DataFrame:
    """Return the standard score with its interval, in a row for each agent and each task, track and `overall`.

    `agent` and the last five arguments are as in `evaluate`. The stored reference agents follow the played ones.
    `track` plays only "learning" or "devices". `tune` plays seeds from 1000, on which there are no references.
    A task that the agent refuses or fails counts as 0, and gives a warning.
    """
    for name in refused:
        raise ValueError(f"score takes no {name}, because {NOT_STANDARD.format('tune=True', 'evaluate')}")
    if replace and out is None:
        raise ValueError("replace names agents in a result folder; also give out")
    suite = score_suite(under_wrappers(read_several(agent), wrappers), track, tune)
    results, _ = play_score(suite, out is not None, out, replace, workers, executor)
    scores = standard.agent_scores(results)
    for note in [*zero_notes(scores), *[TUNING] * tune]:
        warnings.warn(note, stacklevel=2)
    return standard.score_table(scores)


def score_suite(agents: tuple[AgentSpec, ...], track: str | None, tune: bool) -> Suite:
    check_flag("tune", tune)
    if track is not None:
        check_name("track", track, standard.TRACKS)
    if not agents:
        raise ValueError("give at least one agent")
    seeds = tuple(standard.TUNING_SEEDS if tune else standard.SEEDS)
    runs = [
        changed(run, entrants=agents, seeds=seeds)
        for task, run in zip(standard.TASKS, load_suite("score").runs, strict=True)
        if track is None or task in standard.TRACKS[track]
    ]
    return Suite(
        "tuning" if tune else "score", tuple(runs), f"{TITLE}.", score={"version": standard.VERSION, "tune": tune}
    )


def play_score(
    suite: Suite,
    in_folder: bool,
    out: str | Path | None,
    replace: Collection[str],
    workers: int,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> tuple[Results, Path | None]:
    """Return the results of the suite's own agents, and their folder. Agents that refuse every task need none."""
    if workers != 1:
        stop_if_imported_by_a_worker()
    plan, skipped = make_plan(suite, hashed=in_folder), dict[str, Record]()
    for (label, env, settings), refusal in plan.refusals.items():
        skipped.setdefault(label, {})[standard.task_names()[case_name(env, settings)]] = str(refusal)
    manifest = {"entries": plan.entries, "versions": package_versions(), "score": suite.score | {"skipped": skipped}}
    if not (in_folder and plan.entries):
        return Results(manifest, [record for batch in run_jobs(plan.jobs, workers, executor) for record in batch]), None
    with claim_folder(suite, plan, out, replace=replace, executor=executor) as folder:
        known = folder.manifest.get("score", {}).get("skipped", {})
        known |= {label: known.get(label, {}) | tasks for label, tasks in skipped.items()}
        folder.update(score=suite.score | {"skipped": known})
        return Results(manifest, fill_folder(folder, plan, workers, executor, progress).records), folder.path
