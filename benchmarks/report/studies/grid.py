"""The rows of a study, as series over the argument that it varies."""

import pandas as pd

from setpoint_gym.benchmarks.results.tables import Results
from setpoint_gym.benchmarks.scoring.summary import CASE, finished_episodes, statistics
from setpoint_gym.checks import Array

SERIES = ["env", "fixed", "agent"]


def sweep(results: Results, study: str, *varied: str) -> pd.DataFrame:
    """Return a study's rows, with the first varied argument as `x` and the unvaried ones as `fixed`.

    A series in which any episode failed keeps its rows but has no `x`, so that nothing is fitted to the rest of it.
    """
    own = results.study(study)
    if not own.rows:
        return pd.DataFrame(columns=[*SERIES, "settings", "failed", "x", "arguments"])
    arguments = {entry["settings"]: entry["arguments"] for entry in results.manifest["entries"]}
    given = [arguments[settings] for settings in own.summary["settings"]]
    fixed = [" ".join(f"{name}={text}" for name, text in each.items() if name not in varied) for each in given]
    x = pd.to_numeric(pd.Series([each.get(varied[0]) for each in given]), errors="coerce").to_numpy(float)
    rows = own.summary.assign(x=x, fixed=fixed, arguments=given)
    return rows.assign(x=rows["x"].where(rows.groupby(SERIES)["failed"].transform("sum") == 0))


def with_resamples(results: Results, study: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Add `resamples`: for each metric, its mean and then its mean in each resample of the seeds.

    Points on the same seeds get the same resamples, so that a figure made from several points has a paired interval.
    """
    if rows.empty:
        return rows
    finished = finished_episodes(results.study(study).episodes)
    resamples: list[dict[str, Array]] = [statistics(finished[tuple(key)]) for key in rows[[*CASE, "agent"]].to_numpy()]
    return rows.assign(resamples=resamples)
