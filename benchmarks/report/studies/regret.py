"""How static regret grows with the horizon T."""

import math
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from setpoint_gym import ENV_IDS
from setpoint_gym.benchmarks.plan.cases import CaseMaker, case_name
from setpoint_gym.benchmarks.report.facts import stored_arguments
from setpoint_gym.benchmarks.report.leaderboard import estimate_of, have_intervals, without_empty_columns
from setpoint_gym.benchmarks.report.studies.grid import SERIES, sweep
from setpoint_gym.benchmarks.report.studies.growth import exponent_interval, fitted_exponent, verdict
from setpoint_gym.benchmarks.results.tables import Results
from setpoint_gym.benchmarks.scoring.bounds import default_bound

Curves = dict[tuple[str, str], pd.DataFrame]
PAPER_AGENTS = {"cogd": "full", "bcogd": "bandit", "pbcogd": "partial", "bercogd": "bernoulli"}
TITLE = "Regret against the horizon"
EXPLANATION = (
    "Static regret is an episode's objective minus that of the best fixed signal in hindsight. The exponent is the "
    "slope of log regret against log T, the number of rounds: below 1, the regret of a mean round falls towards 0. Its "
    "interval covers the spread between seeds and the scatter about the line. Do not quote an exponent whose fit is "
    "poor."
)


def regret_curves(results: Results) -> Curves:
    """Return the horizons `x`, `static_regret` and `bound` for each environment and agent.

    A horizon at which the regret is not defined keeps its row. A series in which an episode failed has no `x`.
    """
    rows = sweep(results, "regret", "horizon", "bandit_probability")
    rows, curves = rows.assign(static_regret=rows.get("static_regret", math.nan)), {}
    for (env, fixed, agent), group in rows.groupby(SERIES, sort=False):
        for probability, own in _by_probability(group.sort_values("x")):
            bounds = [_bound(env, each, agent) for each in own["arguments"]]
            curves[case_name(env, f"{fixed} {probability}".strip()), agent] = own.assign(bound=bounds)
    return curves


def measured(curve: pd.DataFrame) -> pd.DataFrame:
    return curve.dropna(subset=["x", "static_regret"])


def table_of(curves: Curves) -> pd.DataFrame:
    rows = [{"environment": env, "agent": agent} | _cells(curve) for (env, agent), curve in curves.items()]
    return without_empty_columns(pd.DataFrame(rows).fillna(""))


def exponent_text(curve: pd.DataFrame) -> str:
    own = measured(curve)
    if math.isnan(exponent := fitted_exponent(own["x"], own["static_regret"])):
        return ""
    if not have_intervals(own, "static_regret"):
        return f"{exponent:.2f}"
    low, high = exponent_interval(own["x"].to_numpy(), np.array([each["static_regret"] for each in own["resamples"]]))
    return f"{exponent:.2f}" if math.isnan(low) else f"{exponent:.2f} [{low:.2f}, {high:.2f}]"


def fit_text(curve: pd.DataFrame) -> str:
    own = measured(curve)
    if own.empty:
        return "none: episodes failed" if curve["x"].isna().all() else "none: static regret is not defined"
    lacking = ", ".join(f"{horizon:,.0f}" for horizon in curve["x"].drop(own.index))
    text = verdict(own["x"].to_numpy(), own["static_regret"].to_numpy())
    return f"{text}; regret is not defined at T = {lacking}" if lacking else text


def _cells(curve: pd.DataFrame) -> dict[str, str]:
    own = measured(curve)
    last = own.iloc[-1].to_dict() if len(own) else {}
    return {
        "regret's exponent": exponent_text(curve),
        "fit": fit_text(curve),
        "T": f"{last['x']:,.0f}" if last else "",
        "regret at that T, kW²": estimate_of(last, "static_regret"),
        "bound's exponent": f"{fitted_exponent(own['x'], own['bound']):.2f}".replace("nan", ""),
        "bound at that T, kW²": f"{last.get('bound', math.nan):.1e}".replace("nan", ""),
    }


def _by_probability(rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Split a series by Bernoulli feedback's p. The points of the paper's schedule, p = a / T^(1/3), stay together."""
    texts = pd.Series([each.get("bandit_probability", "") for each in rows["arguments"]], rows.index)
    factors = pd.to_numeric(texts, errors="coerce") * rows["x"] ** (1 / 3)
    alone = ~texts.duplicated(keep=False)
    scheduled = pd.Series(False, rows.index)
    for index in rows.index[alone]:
        members = (factors / factors[index] - 1).abs() < 0.01
        if not scheduled[index] and 1 < members.sum() == rows["x"][members].nunique():
            scheduled |= members
            yield f"bandit_probability={factors[members].mean():.2g}/T^(1/3)", rows[members]
    for text, own in rows[~(alone & scheduled)].groupby(texts, sort=False):
        yield f"bandit_probability={text}" if text else "", own


def _bound(env: str, shown: dict[str, str], agent: str) -> float:
    """Return the bound on a stored case, or NaN if the paper gives none."""
    if agent not in PAPER_AGENTS or env not in ENV_IDS:
        return math.nan
    arguments = stored_arguments(shown)
    if any(isinstance(value, str | dict) for value in arguments.values()):
        return math.nan  # it would take the user's files, which a stored folder may have outlived
    with warnings.catch_warnings(action="ignore"):  # they were given when the case was played
        made = CaseMaker()(env, arguments).make()
    task = made.task
    if task.link.disturbs_reports(task.step_seconds) or task.link.disturbs_commands(task.step_seconds):
        return math.nan
    return default_bound(task, agent, made.unwrapped.world.scenario.fleet.limits()["response"][1])
