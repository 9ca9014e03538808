"""Run a suite, in memory or into a folder that can be resumed."""

import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from setpoint_gym.benchmarks.files import write_csv
from setpoint_gym.benchmarks.plan.cases import CaseMaker
from setpoint_gym.benchmarks.plan.entrants import make_entrants
from setpoint_gym.benchmarks.plan.suite import DEFAULT_SEEDS, Run, Suite, load_suite, seed_list
from setpoint_gym.benchmarks.results.store import ResultFolder, fingerprint, record_key
from setpoint_gym.benchmarks.results.tables import Results, describe_failure
from setpoint_gym.benchmarks.run.executors import run_jobs
from setpoint_gym.benchmarks.run.jobs import Plan, make_plan


def evaluate(
    env_id: str,
    agent: Any,
    seeds: int | Iterable[int] = DEFAULT_SEEDS,
    *,
    workers: int = 1,
    executor: Executor | None = None,
    **make_kwargs: Any,
) -> pd.DataFrame:
    """Return a row for each seed, as in `episodes.csv`. `seeds` is a count from 0, or the seeds themselves.

    `agent` is a SPEC as on the command line, an `Agent` subclass or instance, a function `(env, seed)` that returns an
    agent, or any object with stable-baselines3's `predict`. A failed episode gives a warning and a row with `error`.
    """
    run = Run(CaseMaker()(env_id, make_kwargs), tuple(make_entrants(agent)), seed_list(seeds))
    return run_suite(Suite("custom", (run,)), workers=workers, executor=executor)


def run_suite(
    suite: Suite | str | Path, out: str | Path | None = None, *, workers: int = 1, executor: Executor | None = None
) -> pd.DataFrame:
    """Run a suite, given by name, as a TOML file or as an object, and return its episodes. `out` is a result folder."""
    suite = suite if isinstance(suite, Suite) else load_suite(suite)
    plan = make_plan(suite)
    if out is None:
        results = Results(
            {"entries": plan.entries}, [r for batch in run_jobs(plan.jobs, workers, executor) for r in batch]
        )
    else:
        results = fill_folder(claim_folder(suite, plan, Path(out)), plan, workers, executor)
    if results.failures:
        message = f"{len(results.failures)} episode(s) failed. The first: {describe_failure(results.failures[0])}"
        warnings.warn(message, stacklevel=2)
    return results.episodes


def claim_folder(suite: Suite, plan: Plan, out: Path | None, warned: Sequence[str] = ()) -> ResultFolder:
    """By default the folder is named after the settings, so the same command finds it again and no other does."""
    stem = re.sub(r"[^\w]+", "-", suite.name).strip("-")[:40] or "suite"
    path = out or Path("results", f"{stem}-{fingerprint(plan.entries)}")
    return ResultFolder.claim(path, plan.entries, suite=suite.name, description=suite.description, warnings=warned)


def fill_folder(
    folder: ResultFolder,
    plan: Plan,
    workers: int = 1,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Results:
    """Play the episodes that the folder lacks, failed ones included, and write its tables and report."""
    from setpoint_gym.benchmarks.report.document import write_report  # workers do without matplotlib

    jobs = plan.remaining({record_key(record) for record in folder.records() if "error" not in record})
    total = sum(len(job.seeds) for job in plan.jobs if job.entrant)
    done = total - sum(len(job.seeds) for job in jobs if job.entrant)
    progress(done, total)
    if jobs:
        folder.note_versions()
    try:
        with closing(run_jobs(jobs, workers, executor)) as batches:
            for records in batches:
                folder.append(records)
                done += sum("agent" in record for record in records)
                progress(done, total)
    finally:
        results = Results.of(folder)
        write_csv(folder.path / "episodes.csv", results.episodes)
    write_report(folder.path, results)
    return results
