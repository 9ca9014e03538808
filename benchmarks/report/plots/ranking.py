"""The leaderboards as a picture."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from setpoint_gym.benchmarks.report.leaderboard import (
    Row,
    agent_name,
    by_case,
    estimates,
    has_penalties,
    value_of,
)
from setpoint_gym.benchmarks.report.plots import canvas, scales
from setpoint_gym.benchmarks.report.plots.palette import SLATE, Looks, looks_of


def ranking_figure(summary: pd.DataFrame, looks: Looks | None = None) -> Figure:
    """The loss that each agent leaves, with its interval, or its objective where that has penalties."""
    looks = looks or looks_of(summary["agent"])

    def draw(panel: Any, case: pd.DataFrame) -> None:
        rows = case.to_dict("records")
        if has_penalties(case) or case["loss_reduction"].isna().any():
            _rank(panel, rows, estimates(case, "objective_per_round"), looks)
            panel.set_xlabel("objective a round, kW²")
            scales.log_axis_if_wide(panel, "x")
            _figures(panel, 0, "objective", [value_of(row, "objective_per_round") for row in rows])
            if "clairvoyant_ratio" in case and case["clairvoyant_ratio"].notna().all():
                _figures(panel, 1, "× clair-\nvoyant", [value_of(row, "clairvoyant_ratio") for row in rows])
        else:
            _rank(panel, rows, scales.remaining(estimates(case, "loss_reduction")), looks)
            scales.remaining_axis(panel, "x")
            _figures(panel, 0, "loss\nreduction", [f"{value_of(row, 'loss_reduction', 100)} %" for row in rows])
        if "switches_per_hour" in case and case["switches_per_hour"].notna().all():
            _figures(panel, 1, "switches\nan hour", [f"{each:.1f}" for each in case["switches_per_hour"]])

    cases = by_case(summary)
    return canvas.case_panels(cases, draw, height=1.3 + 0.25 * max(map(len, cases.values())))


def _rank(panel: Any, rows: list[Row], points: Any, looks: Looks) -> None:
    for place, (row, (value, low, high)) in enumerate(zip(rows, points, strict=True)):
        look = looks[row["agent"]]
        panel.hlines(place, *np.nan_to_num([low, high], nan=value), color=look.colour)
        panel.plot([value], [place], **look.style)
    panel.set_yticks(range(len(rows)), [canvas.plain(agent_name(row), 24) for row in rows], fontsize=9)
    panel.set_ylim(len(rows) - 0.5, -0.5)


def _figures(panel: Any, column: int, heading: str, texts: list[str]) -> None:
    """Write a column of figures to the right of the panel, with its heading underneath."""
    style = {"xytext": (48 * (column + 1), 0), "textcoords": "offset points", "ha": "right", "fontsize": 8.5}
    for place, text in enumerate(texts):
        panel.annotate(text.replace("-", "−"), (1, place), xycoords=panel.get_yaxis_transform(), va="center", **style)
    panel.annotate(heading, (1, 0), xycoords="axes fraction", va="top", color=SLATE, **style)
