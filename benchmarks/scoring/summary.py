"""Means with bootstrap 95 % intervals, and paired differences."""

import itertools
import re
import warnings
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from setpoint_gym.checks import Array

RESAMPLES = 2000
CASE = ["env", "settings"]
NOT_METRICS = ("seed", "rounds", "training_seed", "training_steps", "capacity_kw")
FEWEST_SEEDS = 5  # below this, an interval is too rough to be shown
# A widened interval is cut to the values that its metric can take.
POSSIBLE = {
    "loss_reduction": (-np.inf, 1),
    **dict.fromkeys(("pjm_composite", "pjm_precision", "dispatched_share", "simultaneous_share"), (0, 1)),
    **dict.fromkeys(("tracking_loss", "objective", "objective_per_round", "clairvoyant_ratio", "rmse_kw"), (0, np.inf)),
    **dict.fromkeys(("switches_per_hour", "degree_hours", "energy_short_kwh", "hot_water_lacking_litres"), (0, np.inf)),
    **dict.fromkeys(("current_changes_per_hour", "pauses_per_hour", "path_length"), (0, np.inf)),
}
Estimate = tuple[float, float, float]


def loss_reduction(episodes: pd.DataFrame) -> float:
    """Return one agent's 1 − Σ tracking_loss / Σ idle_loss, or NaN if an episode failed or nothing was asked for."""
    _check_columns(episodes, "tracking_loss", "idle_loss")
    named = _with_text(episodes)
    if len(agents := _methods(named).unique()) > 1:
        raise ValueError(
            f"the table holds several agents ({', '.join(agents[:3])}), whose losses do not add up to one figure; "
            "use summarise(episodes), or pick one agent's rows"
        )
    if (cases := len(named[CASE].drop_duplicates())) > 1:
        message = f"this loss reduction pools {cases} environments or settings; summarise(episodes) keeps them apart"
        warnings.warn(message, stacklevel=2)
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
    and left out of the means, and such an agent comes last. A metric that some seeds lack is the mean of the others,
    and `NAME_seeds` says how many those are.
    """
    rows = []
    for (env, settings), case in _pooled(episodes).groupby(CASE, sort=False):
        block = []
        for method, own in case.groupby("method", sort=False):
            row = {"env": env, "settings": settings, "agent": method, "study": own["study"].min()}
            row |= {"seeds": own["seed"].nunique(), "failed": int((own["error"] != "").sum())}
            if "training_steps" in own and own["training_steps"].notna().any():
                row |= {"training_runs": own["agent"].nunique(), "training_steps": own["training_steps"].max()}
            finished = _finished(own)
            for name, resampled in statistics(finished).items():
                row |= estimate_columns(name, resampled)
            for name, defined in _defined(finished).items():
                if 0 < defined.sum() < len(finished) and name != "loss_reduction":  # a ratio of sums counts all
                    row[f"{name}_seeds"] = finished["seed"][defined].nunique()
            block.append(row)
        rows += sorted(block, key=lambda row: (row["failed"] > 0, row.get("objective", np.inf)))
    return pd.DataFrame(rows)


def paired_differences(episodes: pd.DataFrame) -> pd.DataFrame:
    """Return `agent` minus `other` for each pair on a case, over the seeds that both finished."""
    rows = []
    needed = [*CASE, "agent", "method", "seed", "error", "rounds", "tracking_loss", "idle_loss", "objective"]
    for (env, settings), case in _pooled(episodes)[needed].groupby(CASE, sort=False):
        methods = {method: _finished(own) for method, own in case.groupby("method", sort=False)}
        for (agent, first), (other, second) in itertools.combinations(methods.items(), 2):
            if seeds := set(first["seed"]) & set(second["seed"]):
                one, two = (statistics(own[own["seed"].isin(seeds)], salt) for salt, own in enumerate([first, second]))
                for sign, names in ((1, (agent, other)), (-1, (other, agent))):
                    row = {"env": env, "settings": settings, "agent": names[0], "other": names[1], "seeds": len(seeds)}
                    for name in ("loss_reduction", "objective_per_round"):
                        row |= _columns(name, sign * (one[name] - two[name]))
                    rows.append(row)
    return pd.DataFrame(rows, columns=None if rows else [*CASE, "agent", "other"])


def method_of(agent: str, trained: bool) -> str:
    """Return the name that the training runs of one recipe share. Any other agent keeps its own."""
    is_recipe = trained or re.match(r"(ppo|sac|td3),", agent)
    return re.sub(r",seed=\d+$", "", agent) if is_recipe else agent


def finished_episodes(episodes: pd.DataFrame) -> dict[tuple[str, str, str], pd.DataFrame]:
    """Return the episodes behind each row of `summarise`, by its env, settings and agent."""
    return {key: _finished(own) for key, own in _pooled(episodes).groupby([*CASE, "method"], sort=False)}


def _with_text(episodes: pd.DataFrame) -> pd.DataFrame:
    """Restore the columns of text. `pandas.read_csv` reads an empty cell as NaN, which `groupby` would drop."""
    names = [*CASE, "agent", "study", "error"]
    text = episodes.reindex(columns=names).astype(object).fillna("").astype(str)
    return episodes.assign(**{name: text[name].to_numpy() for name in names}).reset_index(drop=True)


def _methods(episodes: pd.DataFrame) -> pd.Series:
    trained = set(episodes["agent"][episodes["training_seed"].notna()]) if "training_seed" in episodes else set()
    return episodes["agent"].map({agent: method_of(agent, agent in trained) for agent in episodes["agent"].unique()})


def _check_columns(episodes: Any, *needed: str) -> None:
    if not isinstance(episodes, pd.DataFrame):
        problem = f"not a {type(episodes).__name__}"
    elif lacking := [name for name in needed if name not in episodes]:
        problem = f"but this table has no column {lacking[0]}"
    else:
        return
    raise ValueError(f"expected a row for each episode, as from evaluate or load_results(folder), {problem}")


def _pooled(episodes: pd.DataFrame) -> pd.DataFrame:
    _check_columns(episodes, "seed", "idle_loss")
    episodes = _with_text(episodes)
    if (twice := episodes.duplicated([*CASE, "agent", "seed"])).any():
        raise ValueError(
            f"agent {episodes['agent'][twice].iloc[0]!r} has several rows for one seed; "
            "tell them apart in the agent or settings column, as with episodes.assign(agent='mine')"
        )
    asked = episodes.groupby([*CASE, "seed"])["idle_loss"]
    if (asked.max() > 1.000001 * asked.min()).any():
        warnings.warn("rows with the same env, settings and seed had other setpoints, and do not compare", stacklevel=3)
    return episodes.assign(method=_methods(episodes))


def _finished(own: pd.DataFrame) -> pd.DataFrame:
    """Return an agent's episodes on the seeds that all of its training runs finished."""
    done = own[own["error"] == ""]
    return done[done.groupby("seed")["seed"].transform("size") == own["agent"].nunique()].sort_values(["agent", "seed"])


def _defined(finished: pd.DataFrame) -> dict[str, Array]:
    """Mark, for each metric, the episodes whose seed has a value in all training runs."""
    if finished.empty:
        return {}
    numbers, runs = finished.select_dtypes("number"), finished["agent"].nunique()
    names = [name for name in numbers if is_metric(name)]
    return {name: np.tile(numbers[name].notna().to_numpy().reshape(runs, -1).all(axis=0), runs) for name in names}


def is_metric(column: str) -> bool:
    """Tell a measure of the agent from a fact about its episode."""
    return column not in NOT_METRICS


def statistics(finished: pd.DataFrame, salt: int = 0) -> dict[str, Array]:
    """Return each metric's resampled value for one agent's finished episodes, over the seeds that have the metric."""
    runs, defined = finished["agent"].nunique(), _defined(finished)

    def mean(name: str, rows: Array) -> Array:
        return resampled_means(finished[name].to_numpy(float)[rows].reshape(runs, -1), salt)

    means = {name: mean(name, rows) for name, rows in defined.items() if rows.any()}
    if not means:
        return {}
    means["objective_per_round"] = means["objective"] / finished["rounds"].iloc[0]
    # These two are ratios of sums, not means of each episode's ratio.
    means["loss_reduction"] = 1 - ratio(means["tracking_loss"], means["idle_loss"])
    if "clairvoyant_ratio" in means:
        rows = defined["clairvoyant_ratio"]
        means["clairvoyant_ratio"] = ratio(mean("objective", rows), mean("clairvoyant_objective", rows))
    return means


def estimate_columns(name: str, resampled: Array) -> dict[str, Any]:
    """Return a metric with its `_low` and `_high`, cut to the values that it can take."""
    return _columns(name, resampled.clip(*POSSIBLE.get(name, (-np.inf, np.inf))))


def _columns(name: str, resampled: Array) -> dict[str, Any]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), interval(resampled), strict=True))
