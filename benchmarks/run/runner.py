"""Run a suite, in memory or into a folder that can be resumed and can grow."""

import warnings
from collections.abc import Callable, Collection, Iterable
from concurrent.futures import Executor
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from setpoint_gym.agents.trained.wrapped import Wrappers
from setpoint_gym.benchmarks.files import kept_warnings, write_csv
from setpoint_gym.benchmarks.plan.agents import read_several, under_wrappers
from setpoint_gym.benchmarks.plan.cases import CaseMaker
from setpoint_gym.benchmarks.plan.options import extended
from setpoint_gym.benchmarks.plan.suite import DEFAULT_SEEDS, Run, Suite, load_suite, seed_list
from setpoint_gym.benchmarks.results.store import ResultFolder
from setpoint_gym.benchmarks.results.tables import Results, describe_failure
from setpoint_gym.benchmarks.run.executors import run_jobs, stop_if_imported_by_a_worker
from setpoint_gym.benchmarks.run.folders import claim_folder
from setpoint_gym.benchmarks.run.planning import Plan, make_plan


def evaluate(
    env_id: str,
    agent: Any,
    seeds: int | Iterable[int] = DEFAULT_SEEDS,
    *,
    wrappers: Wrappers | None = None,
    out: str | Path | None = None,
    replace: Collection[str] = (),
    workers: int = 1,
    executor: Executor | None = None,
    **make_kwargs: Any,
) -> pd.DataFrame:
    """Return a row for each agent and seed, as in `episodes.csv`. `seeds` is a count from 0, or the seeds themselves.

    `agent` is a SPEC as on the command line, an `Agent` subclass or instance, a function `(env, seed)` that returns an
    agent, or any object with stable-baselines3's `predict`. It may also be a list of these, or a mapping from names to
    them. A failed episode gives a warning and a row with `error`. `out` and `replace` are as in `run_suite`.

    A model is played under the Gymnasium `wrappers`, the innermost first, and scored on the true power.
    """
    for name in {"first_seed", "seed"} & make_kwargs.keys():
        raise ValueError(f"evaluate takes no {name}; give the seeds themselves, as in seeds=range(1000, 1100)")
    with kept_warnings() as warned:
        run = Run(CaseMaker()(env_id, make_kwargs), under_wrappers(read_several(agent), wrappers), seed_list(seeds))
    if not run.entrants:
        raise ValueError("give at least one agent")
    suite = Suite("custom", (run,), warnings=tuple(warned))
    return run_suite(suite, out, replace=replace, workers=workers, executor=executor)


def run_suite(
    suite: Suite | str | Path,
    out: str | Path | None = None,
    *,
    seeds: int | Iterable[int] | None = None,
    first_seed: int | None = None,
    agents: Any = (),
    replace: Collection[str] = (),
    workers: int = 1,
    executor: Executor | None = None,
) -> pd.DataFrame:
    """Run a suite, given by name, as a TOML file or as an object, and return its episodes.

    `seeds` and `first_seed` take the place of the suite's own, and `agents`, given as to `evaluate`, join it.
    `out` is a result folder. The episodes that it already holds are not played again, unless their agent is named in
    `replace`. Only the episodes that this call asks for are returned; `load_results` reads the whole folder.
    """
    if replace and out is None:
        raise ValueError("replace names agents in a result folder; also give out")
    if workers != 1:
        stop_if_imported_by_a_worker()
    suite = suite if isinstance(suite, Suite) else load_suite(suite)
    suite = extended(suite, read_several(agents), seeds, first_seed)
    plan = make_plan(suite, hashed=out is not None)
    if out is None:
        records = [record for batch in run_jobs(plan.jobs, workers, executor) for record in batch]
    else:
        with claim_folder(suite, plan, out, replace=replace, executor=executor) as folder:
            records = fill_folder(folder, plan, workers, executor).records
    results = Results({"entries": plan.entries}, records)
    if results.failures:
        message = f"{len(results.failures)} episode(s) failed. The first: {describe_failure(results.failures[0])}"
        warnings.warn(message, stacklevel=2)
    return results.episodes


def fill_folder(
    folder: ResultFolder,
    plan: Plan,
    workers: int = 1,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Results:
    """Play the episodes that the folder lacks, failed ones included, and write its tables and report."""
    from setpoint_gym.benchmarks.report.page.document import write_report  # workers do without matplotlib

    jobs = plan.remaining(folder.journal.finished())
    total = sum(len(job.seeds) for job in plan.jobs if job.agent)
    done = total - sum(len(job.seeds) for job in jobs if job.agent)
    progress(done, total)
    if jobs:
        folder.note_versions()
    try:
        with closing(run_jobs(jobs, workers, executor)) as batches:
            for records in batches:
                folder.journal.append(records)
                done += sum("agent" in record for record in records)
                progress(done, total)
    finally:
        results = Results.of(folder)
        write_csv(folder.path / "episodes.csv", results.episodes)
    write_report(folder.path, results)
    return results
