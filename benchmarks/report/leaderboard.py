"""The leaderboard as text, for the terminal, Markdown, LaTeX and the report."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import pandas as pd

from setpoint_gym import ENV_IDS
from setpoint_gym.benchmarks.plan.cases import case_name
from setpoint_gym.benchmarks.report.columns import GAP, HEADLINE, heading
from setpoint_gym.benchmarks.scoring.summary import CASE, FEWEST_SEEDS

Row = Mapping[str, Any]


def format_estimate(value: float, low: float = math.nan, high: float = math.nan) -> str:
    """Return `value [low, high]`, with digits enough to show the interval's width."""
    number, *ends = _figures(value, low, high)
    return f"{number} [{ends[0]}, {ends[1]}]" if ends else number


def _figures(value: float, low: float, high: float) -> list[str]:
    """Return the value as text, and then the ends of its interval if that has any width."""
    if pd.isna(value):
        return [""]
    if not math.isfinite(high - low) or high - low <= 1e-9 * abs(value) + 1e-6:
        return [f"{value + 0:,.0f}" if abs(value) >= 1000 else f"{round(value, 6) + 0:.4g}"]
    digits = min(4, max(0, 1 - math.floor(math.log10(high - low) + 0.3)))
    return [f"{round(each, digits) + 0:,.{digits}f}" for each in (value, low, high)]


def seeds_behind(row: Row, name: str = "") -> float:
    """Return how many seeds a row's figure comes from: those that finished, and on which that metric is defined."""
    if pd.notna(defined := row.get(f"{name}_seeds", math.nan)):
        return defined
    return row.get("seeds", math.inf) - row.get("failed", 0)


def have_intervals(rows: pd.DataFrame, name: str) -> bool:
    return all(seeds_behind(row, name) >= FEWEST_SEEDS for row in rows.to_dict("records"))


def estimate(row: Row, name: str, factor: float = 1) -> tuple[float, float, float]:
    """Return (value, low, high) from a row of the summary. Too few seeds give no interval."""
    value, low, high = (factor * row.get(name + end, math.nan) for end in ("", "_low", "_high"))
    return (value, low, high) if seeds_behind(row, name) >= FEWEST_SEEDS else (value, math.nan, math.nan)


def estimates(rows: pd.DataFrame, name: str, factor: float = 1) -> list[tuple[float, float, float]]:
    return [estimate(row, name, factor) for row in rows.to_dict("records")]


def estimate_of(row: Row, name: str, factor: float = 1) -> str:
    cell, defined = format_estimate(*estimate(row, name, factor)), row.get(f"{name}_seeds", math.nan)
    return f"{cell} ({defined:.0f} of {row['seeds']} seeds)" if cell and pd.notna(defined) else cell


def value_of(row: Row, name: str, factor: float = 1) -> str:
    """Return the figure without its interval, and with the digits that it has beside it."""
    return _figures(*estimate(row, name, factor))[0]


def agent_name(row: Row) -> str:
    if pd.isna(row.get("training_steps", math.nan)):
        return str(row["agent"])
    name = re.sub(r"^(ppo|sac|td3),steps=\d+", r"\1", row["agent"])
    return f"{name} ({row['training_runs']:.0f} × {row['training_steps']:,.0f} steps)"


def by_pair(differences: pd.DataFrame | None) -> dict[tuple[str, ...], Row]:
    """Return the paired differences by their env, settings, agent and other agent."""
    rows = [] if differences is None else differences.to_dict("records")
    return {tuple(row[key] for key in [*CASE, "agent", "other"]): row for row in rows}


def by_case(rows: pd.DataFrame, keys: Sequence[str] = CASE) -> dict[str, pd.DataFrame]:
    """Return each case's rows under its name. `keys` are the columns of the environment and of its settings."""
    return {case_name(*case): own for case, own in rows.groupby(list(keys), sort=False)}


def pilots_first(rows: pd.DataFrame) -> pd.DataFrame:
    """Put the Pilot fleets' rows before the others, because they are the nearest to a real fleet."""
    return rows.sort_values("env", key=lambda envs: envs.map(lambda env: not is_pilot(env)), kind="stable")


def is_pilot(env: str) -> bool:
    return env in ENV_IDS and ENV_IDS[env][0].endswith("Pilot")


def has_penalties(rows: pd.DataFrame) -> bool:
    """Tell whether the objective is more than the tracking loss, so that loss reduction does not rank the agents."""
    return "objective" in rows and bool((rows["objective"] > (1 + 1e-4) * rows["tracking_loss"] + 1e-6).any())


def leaderboard(
    summary: pd.DataFrame, differences: pd.DataFrame | None = None, columns: Mapping[str, tuple[str, float]] = HEADLINE
) -> pd.DataFrame:
    """Return cells of text, without the columns that are empty. The runs of a bid study have a table of their own.

    With `differences`, it also gives each agent's gap to the best.
    """
    pairs, rows = by_pair(differences), []
    for (env, settings), case in pilots_first(summary[summary["study"] != "bid"]).groupby(CASE, sort=False):
        for row in case.to_dict("records"):
            cells = {"environment": case_name(env, settings), "agent": agent_name(row)}
            cells |= {title: estimate_of(row, name, factor) for name, (title, factor) in columns.items()}
            behind = pairs.get((env, settings, row["agent"], case["agent"].iloc[0]), {})
            cells[heading(GAP)] = estimate_of(behind, "objective_per_round")
            cells["seeds"] = str(row["seeds"]) if case["seeds"].nunique() > 1 else ""
            cells["failed"] = f"{row['failed']} failed" if row["failed"] else ""
            rows.append(cells)
    return without_empty_columns(pd.DataFrame(rows))


def without_empty_columns(table: pd.DataFrame) -> pd.DataFrame:
    return table.loc[:, (table != "").any()]


def split(cells: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Cut a leaderboard into a table for each case."""
    cases = [] if cells.empty else cells.groupby("environment", sort=False)
    return {name: without_empty_columns(case.drop(columns="environment")) for name, case in cases}


def agent_heading(agent: str, other_headings: Collection[str]) -> str:
    """Return the heading of an agent's own column. LaTeX groups a table's rows by a column `environment`."""
    return f"{agent} (agent)" if agent in (*other_headings, "environment") else agent
