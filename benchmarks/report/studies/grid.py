"""The rows of a study, as series over the argument that it varies."""

import math
from collections.abc import Callable, Collection

import pandas as pd

from setpoint_gym.benchmarks.results.store import Record
from setpoint_gym.benchmarks.results.tables import Results
from setpoint_gym.benchmarks.scoring.summary import CASE, finished_episodes, statistics

SERIES = ["env", "fixed", "agent"]


def part(results: Results, wanted: Callable[[Record], bool]) -> Results:
    """Return the results of some of the plan's entries, with the episodes that they share with other entries."""
    entries = list(filter(wanted, results.manifest["entries"]))
    is_whole = len(entries) == len(results.manifest["entries"])
    return results if is_whole else Results(results.manifest | {"entries": entries}, results.records)


def sweep(results: Results, study: str, *varied: str) -> pd.DataFrame:
    """Return a study's rows, with the first varied argument as `x` and the unvaried ones as `fixed`.

    `resamples` holds, for each metric, the mean and then the mean in each resample of the seeds.
    A series in which any episode failed keeps its rows but has no `x`, so that nothing is fitted to the rest of it.
    """

    def series(entry: Record) -> tuple[str, ...]:
        return entry["env"], fixed_settings(entry["arguments"], varied), entry["agent"]

    def is_point(entry: Record) -> bool:
        # Format 1, which has no `sweeps`, lists a point only under the first run that plays it.
        is_unlisted = "sweeps" not in entry and varied[0] in entry["arguments"] and series(entry) in studied
        return entry["study"] == study or is_unlisted

    studied = {series(entry) for entry in results.manifest["entries"] if entry["study"] == study}
    own = part(results, is_point)
    if not own.rows:
        return pd.DataFrame(columns=[*SERIES, "settings", "failed", "x", "arguments"])
    arguments = {entry["settings"]: entry["arguments"] for entry in results.manifest["entries"]}
    given = [arguments[settings] for settings in own.summary["settings"]]
    fixed = [fixed_settings(each, varied) for each in given]
    x = pd.to_numeric(pd.Series([each.get(varied[0]) for each in given]), errors="coerce").to_numpy(float)
    finished = finished_episodes(own.episodes)
    episodes = [finished[tuple(key)] for key in own.summary[[*CASE, "agent"]].to_numpy()]
    capacity_kw = [each["capacity_kw"].mean() if "capacity_kw" in each else math.nan for each in episodes]
    rows = own.summary.assign(x=x, fixed=fixed, arguments=given, capacity_kw=capacity_kw)
    # Points on the same seeds get the same resamples, so a figure made from several points has a paired interval.
    rows["resamples"] = [statistics(each) for each in episodes]
    return rows.assign(x=rows["x"].where(rows.groupby(SERIES)["failed"].transform("sum") == 0))


def fixed_settings(arguments: dict[str, str], varied: Collection[str]) -> str:
    return " ".join(f"{name}={text}" for name, text in arguments.items() if name not in varied)
