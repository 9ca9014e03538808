"""The leaderboard as text, for the terminal, Markdown and the report."""

import math
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from setpoint_gym.benchmarks.plan.cases import case_name
from setpoint_gym.benchmarks.scoring.summary import CASE

# column of the summary: heading, factor
HEADLINE = {
    "loss_reduction": ("loss reduction, %", 100),
    "objective_per_round": ("objective a round", 1),
    "clairvoyant_ratio": ("× clairvoyant", 1),
    "pjm_precision": ("PJM-style precision", 1),
}
DETAILS = {
    "rmse_kw": ("RMSE, kW", 1),
    "static_regret": ("static regret", 1),
    "signal_l1": ("‖μ‖₁", 1),
    "dispatched_share": ("dispatched, %", 100),
    "mean_signal_l2": ("‖⟨μ⟩‖₂", 1),
    "drift": ("drift", 1),
    "simultaneous_share": ("both ways at once, %", 100),
    "pjm_composite": ("PJM-style composite", 1),
    "response_mileage": ("mileage an hour", 1),
    "degree_hours": ("°C·h outside the band", 1),
    "switches_per_hour": ("switches an hour", 1),
    "energy_short_kwh": ("kWh not delivered", 1),
    "numbers_reported": ("numbers a round", 1),
    "decision_seconds": ("µs a decision", 1e6),
}


def format_estimate(value: float, low: float = math.nan, high: float = math.nan) -> str:
    """Return `value [low, high]`, with digits enough to show the interval's width."""
    if pd.isna(value):
        return ""
    if pd.isna(low) or high - low <= 1e-9 * abs(value) + 1e-6:
        return f"{value + 0:,.0f}" if abs(value) >= 1000 else f"{round(value, 6) + 0:.4g}"
    digits = min(4, max(0, 1 - math.floor(math.log10(high - low) + 0.3)))
    return "{:,.{d}f} [{:,.{d}f}, {:,.{d}f}]".format(
        *(round(each, digits) + 0 for each in (value, low, high)), d=digits
    )


def estimate_of(row: Mapping[str, Any], name: str, factor: float = 1) -> str:
    return format_estimate(*(factor * row.get(name + end, math.nan) for end in ("", "_low", "_high")))


def agent_name(row: Mapping[str, Any]) -> str:
    if pd.isna(row.get("training_steps", math.nan)):
        return str(row["agent"])
    name = re.sub(r"^(ppo|sac|td3),steps=\d+", r"\1", row["agent"])
    return f"{name} ({row['training_runs']:.0f} × {row['training_steps']:,.0f} steps)"


def leaderboard(
    summary: pd.DataFrame, differences: pd.DataFrame | None = None, columns: Mapping[str, tuple[str, float]] = HEADLINE
) -> pd.DataFrame:
    """Return cells of text, without the columns that are empty. The runs of a bid study have a table of their own."""
    pairs = (
        {}
        if differences is None
        else {(*(d[k] for k in CASE), d["agent"], d["other"]): d for d in differences.to_dict("records")}
    )
    rows = []
    for (env, settings), case in summary[summary["study"] != "bid"].groupby(CASE, sort=False):
        for row in case.to_dict("records"):
            cells = {"environment": case_name(env, settings), "agent": agent_name(row)}
            cells |= {heading: estimate_of(row, name, factor) for name, (heading, factor) in columns.items()}
            behind = pairs.get((env, settings, row["agent"], case["agent"].iloc[0]), {})
            cells["objective − best's"] = estimate_of(behind, "objective_per_round")
            cells["failed"] = f"{row['failed']} failed" if row["failed"] else ""
            rows.append(cells)
    return without_empty_columns(pd.DataFrame(rows))


def without_empty_columns(table: pd.DataFrame) -> pd.DataFrame:
    return table.loc[:, (table != "").any()]


def to_markdown(table: pd.DataFrame) -> str:
    escapes = str.maketrans({mark: f"\\{mark}" for mark in "\\|<*`"} | {"\n": " "})
    lines = [list(table), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    return "".join(
        f"| {' | '.join(str(cell).translate(escapes).replace('](', '] (') for cell in line)} |\n" for line in lines
    )
