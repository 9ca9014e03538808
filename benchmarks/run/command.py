"""What `setpoint-gym bench` and `setpoint-gym score` do with the suite that their options ask for."""

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

import typer

from setpoint_gym.benchmarks.plan.suite import Suite
from setpoint_gym.benchmarks.report.terminal import print_results, print_score, progress_bar, say
from setpoint_gym.benchmarks.results.store import ResultFolder, is_finished
from setpoint_gym.benchmarks.results.tables import Results, describe_failure
from setpoint_gym.benchmarks.run.executors import dask_executor
from setpoint_gym.benchmarks.run.folders import claim_folder
from setpoint_gym.benchmarks.run.planning import Plan, make_plan
from setpoint_gym.benchmarks.run.runner import fill_folder
from setpoint_gym.benchmarks.run.score import play_score
from setpoint_gym.benchmarks.scoring.summary import FEWEST_SEEDS

FAILURES_PRINTED = 5


def run_bench(
    suite: Suite, out: Path | None, replace: Sequence[str], workers: int, scheduler: str | None, warned: Sequence[str]
) -> None:
    """`warned` holds the warnings that the command has given so far, which the folder keeps."""
    plan = make_plan(suite)
    for note in dict.fromkeys([*suite.notes, *plan.skipped]):
        say(f"note: {note}", error=True)
    with (
        dask_executor(scheduler) if scheduler else nullcontext() as executor,
        claim_folder(suite, plan, out, warned, replace, executor) as folder,
    ):
        _say_what_is_kept(folder, plan)
        with progress_bar("episodes") as progress:
            results = fill_folder(folder, plan, workers, executor, progress)
    print_results(results)
    print()
    intervals = "Means with bootstrap 95 % intervals. " * (results.episodes["seed"].nunique() >= FEWEST_SEEDS)
    say(f"{intervals}Wrote episodes.csv, tracking.png and report.html to {folder.path}")
    for record in results.failures[:FAILURES_PRINTED]:
        say(f"error: {describe_failure(record)}", error=True)
    if results.failures:
        say(f"{len(results.failures)} episode(s) failed; report.html has the tracebacks", error=True)
        raise typer.Exit(1)


def _say_what_is_kept(folder: ResultFolder, plan: Plan) -> None:
    finished = list(filter(is_finished, folder.records()))
    kept = len(Results({"entries": plan.entries}, finished).rows)
    if kept:
        say(f"note: {folder.path} already holds {kept} of these episodes; they are kept", error=True)
    if others := len(Results(folder.manifest, finished).rows) - kept:
        say(f"note: {folder.path} also holds {others} episodes of other runs, and its tables include them", error=True)


def run_score(
    suite: Suite, out: Path | None, replace: Sequence[str], workers: int, markdown: bool, latex: bool
) -> None:
    with progress_bar("episodes") as progress:
        results, folder = play_score(suite, True, out, replace, workers, progress=progress)
    if folder:
        say(f"Wrote score.csv, episodes.csv and report.html to {folder}", error=True)
    if results.failures:
        say(f"error: {describe_failure(results.failures[0])}; report.html has the tracebacks", error=True)
    print_score(results, markdown, latex=latex)
    if results.failures:
        raise typer.Exit(1)
