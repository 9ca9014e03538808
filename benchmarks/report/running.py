"""Loss and regret over the rounds, from the running totals that each episode keeps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from setpoint_gym.benchmarks.report.overview import Overview
from setpoint_gym.benchmarks.results.store import Record
from setpoint_gym.benchmarks.scoring.referee import checkpoints
from setpoint_gym.benchmarks.scoring.summary import FEWEST_SEEDS, finished_episodes, interval, resampled_means
from setpoint_gym.checks import Array

COMPARATORS = {"best_fixed": "static regret", "clairvoyant": "dynamic regret"}


class Curve(NamedTuple):
    rounds: Array
    estimates: Array
    """A row of (value, low, high) for each of the rounds."""


CaseCurves = dict[str, dict[str, Curve]]
"""By the case's name, and then by the agent."""


def loss_curves(overview: Overview) -> CaseCurves:
    """Return the tracking loss of a mean round in each stretch between two checkpoints, at the stretch's end."""

    def loss(row: Record) -> Array:
        return np.diff(row["tracking_loss_curve"], prepend=0) / np.diff(checkpoints(row["rounds"]), prepend=0)

    return _curves(overview, ["tracking_loss_curve"], loss)


def regret_so_far(overview: Overview, comparator: str) -> CaseCurves:
    """Return the agent's objective minus that of one of the `COMPARATORS`, summed up to each checkpoint."""
    needed = ["objective_curve", f"{comparator}_curve"]
    return _curves(overview, needed, lambda row: np.subtract(*(row[name] for name in needed)))


def _curves(overview: Overview, needed: list[str], measure: Callable[[Record], Array]) -> CaseCurves:
    """An agent is left out unless all its episodes have the totals, so that a curve agrees with the leaderboard."""
    results = overview.results
    records = {(row["env"], row["settings"], row["agent"], row["seed"]): row for row in results.rows}
    finished, curves = finished_episodes(results.episodes), CaseCurves()
    for name, case in overview.main_cases.items():
        for env, settings, agent in case.query("failed == 0")[["env", "settings", "agent"]].to_numpy():
            own = finished[env, settings, agent]
            rows = [records[env, settings, run, seed] for run, seed in own[["agent", "seed"]].to_numpy()]
            if rows and all(each in row for row in rows for each in needed):
                values = np.array([measure(row) for row in rows]).T.reshape(
                    -1, own["agent"].nunique(), own["seed"].nunique()
                )
                estimates = np.array([interval(resampled_means(each)) for each in values])
                if own["seed"].nunique() < FEWEST_SEEDS:
                    estimates[:, 1:] = np.nan
                curves.setdefault(name, {})[agent] = Curve(np.array(checkpoints(rows[0]["rounds"])), estimates)
    return curves
