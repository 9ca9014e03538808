"""Means with bootstrap 95 % intervals, and paired differences."""

import itertools
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from setpoint_gym.checks import Array

RESAMPLES = 2000
CASE = ["env", "settings"]
NOT_METRICS = ("seed", "rounds", "training_seed", "training_steps")
Estimate = tuple[float, float, float]


def loss_reduction(episodes: pd.DataFrame) -> float:
    """Return 1 − Σ tracking_loss / Σ idle_loss, or NaN if an episode failed or nothing was asked for."""
    return float(1 - episodes["tracking_loss"].sum(skipna=False) / (episodes["idle_loss"].sum() or np.nan))


def resampled_means(values: Array, salt: int = 0) -> Array:
    """Return the mean of (training runs, seeds) values, then its mean in each resample of both runs and seeds.

    Resamples are the same for every array of a shape, so that ratios and differences of the results are paired.
    Another `salt` resamples the runs independently.
    """
    values = np.atleast_2d(values)
    runs, seeds = _weights(values.shape[0], 1 + salt), _weights(values.shape[1], 0)
    means = ((seeds @ values.T) * runs).sum(axis=1)
    return means if values.shape[1] > 1 else means[:1]


def interval(resampled: Array) -> Estimate:
    """Return (estimate, low, high) from a statistic of `resampled_means`. One seed gives no interval."""
    if len(resampled) == 1 or not np.isfinite(resampled).all():
        return resampled[0], np.nan, np.nan
    low, high = np.percentile(resampled[1:], [2.5, 97.5])
    return resampled[0], low, high


@lru_cache(maxsize=8)
def _weights(count: int, stream: int) -> Array:
    draws = np.random.default_rng(stream).multinomial(count, np.full(count, 1 / count), RESAMPLES)
    return np.vstack([np.ones(count), draws]) / count


def summarise(episodes: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each case and agent, the lowest objective first, with `_low` and `_high` beside each mean.

    Runs of one RL recipe that differ only in their training seed are pooled. Failed episodes are counted in `failed`
    and left out of the means, and such an agent comes last.
    """
    rows = []
    for (env, settings), case in _pooled(episodes).groupby(CASE, sort=False):
        block = []
        for method, own in case.groupby("method", sort=False):
            row = {"env": env, "settings": settings, "agent": method, "study": own["study"].iloc[0]}
            row |= {"seeds": own["seed"].nunique(), "failed": int((own["error"] != "").sum())}
            if "training_steps" in own and own["training_steps"].notna().any():
                row |= {"training_runs": own["agent"].nunique(), "training_steps": own["training_steps"].max()}
            for name, resampled in _statistics(own).items():
                row |= _columns(name, resampled)
            block.append(row)
        rows += sorted(block, key=lambda row: (row["failed"] > 0, row.get("objective", np.inf)))
    return pd.DataFrame(rows)


def paired_differences(episodes: pd.DataFrame) -> pd.DataFrame:
    """Return `agent` minus `other` for each pair on a case, over the seeds that both finished."""
    rows = []
    for (env, settings), case in _pooled(episodes[episodes["error"] == ""]).groupby(CASE, sort=False):
        methods = dict(
            list(case[["method", "agent", "seed", "error", "rounds", *_PAIRED]].groupby("method", sort=False))
        )
        for (agent, first), (other, second) in itertools.combinations(methods.items(), 2):
            if seeds := set(first["seed"]) & set(second["seed"]):
                one, two = (_statistics(own[own["seed"].isin(seeds)], salt) for salt, own in enumerate([first, second]))
                for sign, names in ((1, (agent, other)), (-1, (other, agent))):
                    row = {"env": env, "settings": settings, "agent": names[0], "other": names[1], "seeds": len(seeds)}
                    for name in [
                        name for name in ("loss_reduction", "objective_per_round") if name in one and name in two
                    ]:
                        row |= _columns(name, sign * (one[name] - two[name]))
                    rows.append(row)
    return pd.DataFrame(rows, columns=None if rows else [*CASE, "agent", "other"])


_PAIRED = ["tracking_loss", "idle_loss", "objective"]


def _pooled(episodes: pd.DataFrame) -> pd.DataFrame:
    method = episodes["agent"].astype(str).str.replace(r"^((?:ppo|sac|td3)(?:,.*)?),seed=\d+$", r"\1", regex=True)
    return episodes.assign(method=method)


def _statistics(own: pd.DataFrame, salt: int = 0) -> dict[str, Array]:
    """Return each metric's resampled value, over the seeds that all of the agent's training runs finished."""
    runs, finished = own["agent"].nunique(), own[own["error"] == ""]
    finished = finished[finished.groupby("seed")["seed"].transform("size") == runs].sort_values(["agent", "seed"])
    numbers = finished.select_dtypes("number").dropna(axis=1, how="any")
    if finished.empty:
        return {}
    names = [name for name in numbers if name not in NOT_METRICS]
    means = {name: resampled_means(numbers[name].to_numpy(float).reshape(runs, -1), salt) for name in names}
    means["objective_per_round"] = means["objective"] / finished["rounds"].iloc[0]
    # These two are ratios of sums, not means of each episode's ratio.
    means["loss_reduction"] = 1 - means["tracking_loss"] / np.where(means["idle_loss"], means["idle_loss"], np.nan)
    if "clairvoyant_ratio" in means:
        means["clairvoyant_ratio"] = means["objective"] / means["clairvoyant_objective"]
    return means


def _columns(name: str, resampled: Array) -> dict[str, Any]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), interval(resampled), strict=True))
