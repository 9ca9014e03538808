"""Analyses across the cases of a sweep: the largest bid that qualifies, and how regret grows with the horizon."""

import math
from typing import Any

import numpy as np
import pandas as pd

from setpoint_gym.agents.oco import bercogd, step_sizes
from setpoint_gym.benchmarks.plan.cases import CaseMaker, case_name, parse_assignment
from setpoint_gym.benchmarks.results.tables import Results
from setpoint_gym.benchmarks.scoring import bounds
from setpoint_gym.benchmarks.scoring.pjm import QUALIFYING_SCORE
from setpoint_gym.checks import Array
from setpoint_gym.task import Task

SERIES = ["env", "fixed", "agent"]


def sweep(results: Results, study: str, *varied: str) -> pd.DataFrame:
    """Return a study's rows, with the first varied argument as `x` and the unvaried ones as `fixed`.

    A series in which any episode failed keeps its rows but has no `x`, so that nothing is fitted to the rest of it.
    """
    arguments = {entry["settings"]: entry["arguments"] for entry in results.manifest["entries"]}
    summary = results.summary
    rows = summary[summary["study"] == study]
    given = [arguments[settings] for settings in rows["settings"]]
    fixed = [" ".join(f"{name}={text}" for name, text in each.items() if name not in varied) for each in given]
    rows = rows.assign(x=[float(each.get(varied[0], "nan")) for each in given], fixed=fixed, arguments=given)
    return rows.assign(x=rows["x"].where(rows.groupby(SERIES)["failed"].transform("sum") == 0))


def largest_bid(bids: Array, scores: Array) -> float:
    """Return where the score last falls through 0.75, between the rising bids that were tried.

    It is NaN if none of them qualifies, and infinite if the largest does.
    """
    passing = np.flatnonzero(scores >= QUALIFYING_SCORE)
    if not passing.size:
        return math.nan
    if (last := passing[-1]) == len(bids) - 1:
        return math.inf
    return float(np.interp(QUALIFYING_SCORE, scores[[last + 1, last]], bids[[last + 1, last]]))


def bid_table(results: Results) -> pd.DataFrame:
    rows = []
    for (env, fixed, agent), own in (
        sweep(results, "bid", "bid").sort_values("x", kind="stable").groupby(SERIES, sort=False)
    ):
        cells = {f"largest bid, {name} score": _bid_text(own, f"pjm_{name}") for name in ("composite", "precision")}
        rows.append({"environment": case_name(env, fixed), "agent": agent} | cells)
    return pd.DataFrame(rows)


def _bid_text(own: pd.DataFrame, score: str) -> str:
    if own["failed"].any():
        return "episodes failed"
    if score not in own or own[score].isna().any():
        return "no score"
    bid = largest_bid(own["x"].to_numpy(), own[score].to_numpy())
    return "none" if math.isnan(bid) else f"≥ {own['x'].max():g}" if math.isinf(bid) else f"{bid:.2f}"


def regret_curves(results: Results) -> dict[tuple[str, str], pd.DataFrame]:
    """Return the horizons `x`, `static_regret` and `bound` for each environment and agent."""
    rows = sweep(results, "regret", "horizon", "bandit_probability")
    if "static_regret" not in rows:
        return {}
    curves = {}
    for (env, fixed, agent), own in (
        rows.dropna(subset=["x", "static_regret"]).sort_values("x").groupby(SERIES, sort=False)
    ):
        curves[case_name(env, fixed), agent] = own.assign(bound=[_bound(env, each, agent) for each in own["arguments"]])
    return curves


def fitted_exponent(horizons: Any, values: Any) -> float:
    """Return the least-squares slope of log value against log T, or NaN unless all values (2+) are positive."""
    positive = len(values) > 1 and (np.asarray(values) > 0).all()
    return float(np.polyfit(np.log(horizons), np.log(values), 1)[0]) if positive else math.nan


def regret_table(curves: dict[tuple[str, str], pd.DataFrame]) -> pd.DataFrame:
    rows = []
    for (env, agent), own in curves.items():
        row = {"environment": env, "agent": agent}
        for heading, name in (("regret", "static_regret"), ("bound", "bound")):
            row[f"{heading}'s exponent"] = f"{fitted_exponent(own['x'], own[name]):.2f}".replace("nan", "")
            row[f"{heading} at the longest T"] = f"{own[name].iloc[-1]:.2e}".replace("nan", "")
        rows.append(row)
    return pd.DataFrame(rows)


def default_bound(task: Task, agent: str, largest_response: float) -> float:
    """Return the paper's bound for one of its agents with default constants. G also serves as L."""
    horizon, widths = task.horizon, task.action_space.high - task.action_space.low
    chi, size = step_sizes.full_chi(task), len(widths)
    gradient, loss = step_sizes.default_gradient_bound(task), step_sizes.default_loss_bound(task)

    def full(entries: int) -> float:
        largest = max(task.mean_weight**2, entries * largest_response**2)
        return bounds.cogd_bound(horizon, chi=chi, loss_bound=loss, response_bound=largest)

    def probing(entries: int) -> dict[str, Any]:
        return {
            "n_loads": entries,
            "diameter": float(widths[0]) * entries**0.5,
            "loss_bound": loss,
            "lipschitz": gradient,
        }

    def bandit(entries: int) -> float:
        return bounds.bcogd_bound(horizon, chi=step_sizes.BANDIT_CHI, **probing(entries))

    if agent == "pbcogd" and task.n_observed:
        metered = task.n_observed * size // task.n_loads
        return bounds.pbcogd_bound(full(metered), bandit(size - metered))
    if agent == "bercogd":
        chis: Any = {"chi_full": bercogd.FULL_CHI_SHARE * chi, "chi_bandit": bercogd.BANDIT_CHI}
        probability = task.bandit_probability or 0
        return bounds.bercogd_bound(
            horizon, bandit_probability=probability, gradient_bound=gradient, **chis, **probing(size)
        )
    return full(size) if agent == "cogd" else bandit(size) if agent == "bcogd" else math.nan


def _bound(env: str, shown: dict[str, str], agent: str) -> float:
    arguments = dict(parse_assignment(f"{name}={text}") for name, text in shown.items())
    if any(isinstance(value, str | dict) for value in arguments.values()):
        return math.nan  # it would take the user's files, which a stored folder may have outlived
    world = CaseMaker()(env, arguments).make()
    return default_bound(world.task, agent, world.unwrapped.world.scenario.fleet.limits()["response"][1])
