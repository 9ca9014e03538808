"""Means with bootstrap 95 % intervals, and paired differences."""

import itertools
import warnings
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from setpoint_gym.checks import Array

RESAMPLES = 2000
CASE = ["env", "settings"]
NOT_METRICS = ("seed", "rounds", "training_seed", "training_steps")
# A widened interval is cut to the values that its metric can take.
POSSIBLE = {
    "loss_reduction": (-np.inf, 1),
    **dict.fromkeys(("pjm_composite", "pjm_precision", "dispatched_share", "simultaneous_share"), (0, 1)),
    **dict.fromkeys(("tracking_loss", "objective", "objective_per_round", "clairvoyant_ratio", "rmse_kw"), (0, np.inf)),
}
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


def ratio(top: Array, bottom: Array) -> Array:
    """Divide two results of `resampled_means`. If the divisor could be 0, the ratio gets no interval."""
    return top / np.where(bottom > 0, bottom, np.nan)


def interval(resampled: Array) -> Estimate:
    """Return (estimate, low, high) from a statistic of `resampled_means`. One seed gives no interval."""
    if len(resampled) == 1 or not np.isfinite(resampled).all():
        return resampled[0], np.nan, np.nan
    low, high = np.percentile(resampled[1:], [2.5, 97.5])
    return resampled[0], low, high


@lru_cache(maxsize=8)
def _weights(count: int, stream: int) -> Array:
    """Return equal weights, then each resample's.

    A plain bootstrap is too narrow for a few values, so its spread is widened to that of Student's t interval: by a
    factor of 2.7 for 3 values, and of 1.02 for 100.
    """
    draws = np.random.default_rng(stream).multinomial(count, np.full(count, 1 / count), RESAMPLES)
    widening = np.sqrt(count / (count - 1)) * stdtrit(count - 1, 0.975) / ndtri(0.975) if count > 1 else 1
    return np.vstack([np.ones(count), 1 + widening * (draws - 1)]) / count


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
            for name, resampled in _statistics(_finished(own)).items():
                row |= _columns(name, resampled.clip(*POSSIBLE.get(name, (-np.inf, np.inf))))
            block.append(row)
        rows += sorted(block, key=lambda row: (row["failed"] > 0, row.get("objective", np.inf)))
    return pd.DataFrame(rows)


def paired_differences(episodes: pd.DataFrame) -> pd.DataFrame:
    """Return `agent` minus `other` for each pair on a case, over the seeds that both finished."""
    rows = []
    needed = [*CASE, "agent", "seed", "error", "rounds", "tracking_loss", "idle_loss", "objective"]
    for (env, settings), case in _pooled(episodes[needed]).groupby(CASE, sort=False):
        methods = {method: _finished(own) for method, own in case.groupby("method", sort=False)}
        for (agent, first), (other, second) in itertools.combinations(methods.items(), 2):
            if seeds := set(first["seed"]) & set(second["seed"]):
                one, two = (_statistics(own[own["seed"].isin(seeds)], salt) for salt, own in enumerate([first, second]))
                for sign, names in ((1, (agent, other)), (-1, (other, agent))):
                    row = {"env": env, "settings": settings, "agent": names[0], "other": names[1], "seeds": len(seeds)}
                    for name in ("loss_reduction", "objective_per_round"):
                        row |= _columns(name, sign * (one[name] - two[name]))
                    rows.append(row)
    return pd.DataFrame(rows, columns=None if rows else [*CASE, "agent", "other"])


def _pooled(episodes: pd.DataFrame) -> pd.DataFrame:
    if (twice := episodes.duplicated([*CASE, "agent", "seed"])).any():
        raise ValueError(
            f"agent {episodes['agent'][twice].iloc[0]!r} has several rows for one seed; "
            "tell them apart in the agent or settings column, as with episodes.assign(agent='mine')"
        )
    asked = episodes.groupby([*CASE, "seed"])["idle_loss"]
    if (asked.max() > 1.000001 * asked.min()).any():
        warnings.warn("rows with the same env, settings and seed had other setpoints, and do not compare", stacklevel=3)
    method = episodes["agent"].astype(str).str.replace(r"^((?:ppo|sac|td3)(?:,.*)?),seed=\d+$", r"\1", regex=True)
    return episodes.assign(method=method)


def _finished(own: pd.DataFrame) -> pd.DataFrame:
    """Return an agent's episodes on the seeds that all of its training runs finished."""
    done = own[own["error"] == ""]
    return done[done.groupby("seed")["seed"].transform("size") == own["agent"].nunique()].sort_values(["agent", "seed"])


def _statistics(finished: pd.DataFrame, salt: int = 0) -> dict[str, Array]:
    """Return each metric's resampled value. One that is undefined for some seed is left out."""
    runs, numbers = finished["agent"].nunique(), finished.select_dtypes("number").dropna(axis=1, how="any")
    if finished.empty:
        return {}
    names = [name for name in numbers if name not in NOT_METRICS]
    means = {name: resampled_means(numbers[name].to_numpy(float).reshape(runs, -1), salt) for name in names}
    means["objective_per_round"] = means["objective"] / finished["rounds"].iloc[0]
    # These two are ratios of sums, not means of each episode's ratio.
    means["loss_reduction"] = 1 - ratio(means["tracking_loss"], means["idle_loss"])
    if "clairvoyant_ratio" in means:
        means["clairvoyant_ratio"] = ratio(means["objective"], means["clairvoyant_objective"])
    return means


def _columns(name: str, resampled: Array) -> dict[str, Any]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), interval(resampled), strict=True))
