"""The capacity, the loss reduction and the score in each hour of the day."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from setpoint_gym.benchmarks.report.leaderboard import Row, agent_heading, estimate_of
from setpoint_gym.benchmarks.results.store import Record
from setpoint_gym.benchmarks.scoring.hours import TOTALS
from setpoint_gym.benchmarks.scoring.summary import estimate_columns, ratio, resampled_means
from setpoint_gym.checks import Array

TITLE = "Hour by hour"
HEADING = "loss reduction, % (PJM-style precision)"
EXPLANATION = (
    "An hour's loss reduction and score come from the seeds that have a capacity in it. Where none has, nothing is "
    "asked of the fleet, and there is no figure. A table's last row leaves those hours out too, whereas the "
    "leaderboard also counts how far the fleet strays from its baseline in them."
)
ALL_HOURS = -1


def hourly_summary(agents: dict[str, list[Record]]) -> pd.DataFrame:
    """Return a row for each agent and hour played, and one for `ALL_HOURS`, with the summary's kind of columns.

    An agent is left out unless all its episodes have the hourly totals.
    """
    rows = []
    for agent, records in agents.items():
        if all("hourly_rounds_curve" in record for record in records):
            shape = -1, len({record["seed"] for record in records}), 24
            totals = {name: np.reshape([each[f"hourly_{name}_curve"] for each in records], shape) for name in TOTALS}
            for hour in np.flatnonzero(totals["rounds"].any(axis=(0, 1))).tolist():
                rows.append({"agent": agent, "hour": hour} | _figures(totals, [hour]))
            rows.append({"agent": agent, "hour": ALL_HOURS} | _figures(totals, range(24)))
    return pd.DataFrame(rows)


def table_of(day: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each hour and a column for each agent. The capacity is that of the first agent's seeds."""
    rows = []
    for hour, own in day.groupby("hour", sort=False):
        first = own.iloc[0]
        cells = {
            "from": "all with a capacity" if hour == ALL_HOURS else f"{hour:02}:00",
            "capacity, kW": "" if hour == ALL_HOURS else f"{first['capacity_kw']:,.1f}",
            "seeds with a capacity": f"{first['seeds']} of {first['all_seeds']}",
        }
        rows.append(cells | {agent_heading(row["agent"], cells): _cell(row) for row in own.to_dict("records")})
    return pd.DataFrame(rows).fillna("")


def _figures(totals: dict[str, Array], hours: Sequence[int]) -> Record:
    """Each of the totals is (training runs, seeds, 24)."""
    sums = {name: each[..., hours].sum(axis=2) for name, each in totals.items()}
    means = {name: resampled_means(each) for name, each in sums.items()}
    sold = sums["capacity_kw"][0] > 0
    return (
        {"seeds": sold.sum(), "all_seeds": len(sold), "capacity_kw": means["capacity_kw"][0] / means["rounds"][0]}
        | estimate_columns("loss_reduction", 1 - ratio(means["tracking_loss"], means["idle_loss"]))
        | estimate_columns("pjm_precision", ratio(means["pjm_precision"], means["scored_rounds"]))
    )


def _cell(row: Row) -> str:
    score = f" ({row['pjm_precision']:.2f})" if pd.notna(row["pjm_precision"]) else ""
    return (estimate_of(row, "loss_reduction", 100) or "–") + score
