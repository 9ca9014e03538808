"""An agent's cost against the numbers that the fleet reports, with a line for each way to meter the loads."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from setpoint_gym.benchmarks.report.leaderboard import estimates, has_penalties
from setpoint_gym.benchmarks.report.plots import canvas, scales
from setpoint_gym.benchmarks.report.plots.palette import GREEN, ORANGE, PURPLE, SLATE, Look, Looks
from setpoint_gym.benchmarks.report.studies.communication import by_agent_and_world

METERINGS = {
    "partial": ("the same few loads (partial)", Look(PURPLE, "s")),
    "bernoulli": ("all loads, in some rounds (Bernoulli)", Look(ORANGE, "^")),
    "polled": ("a few loads at a time (polled)", Look(GREEN, "P")),
}
# With no meters or with all of them, every way of metering comes to one of these.
ENDS = {
    "bandit": ("only the total (bandit)", Look("black", "o", "")),
    "full": ("every load (full)", Look("black", "D", "")),
}


def communication_figure(rows: pd.DataFrame, looks: Looks | None = None) -> Figure:
    """A panel for each agent and world. The agents' `looks` play no part, since the colours tell the feedback types."""
    return canvas.case_panels(by_agent_and_world(rows), draw_communication, height=3)


def draw_communication(panel: Any, rows: pd.DataFrame) -> None:
    rows = rows.sort_values("numbers_reported")
    others = {name: (name, Look(SLATE, "p")) for name in rows["feedback"] if name not in METERINGS | ENDS}
    for feedback, (label, look) in (METERINGS | others | ENDS).items():
        if feedback in set(rows["feedback"]):
            own = rows[rows["feedback"].isin([feedback] if feedback in ENDS else [feedback, *ENDS])]
            size = 8 if feedback in ENDS else 5  # large enough to cover the lines' own markers
            costs = estimates(own, "objective_per_round")
            canvas.band(panel, own["numbers_reported"], costs, look, label, markersize=size)
    if "clairvoyant_objective" in rows and has_penalties(rows):
        least = (rows["clairvoyant_objective"] * rows["objective_per_round"] / rows["objective"]).mean()
        panel.plot(rows["numbers_reported"].iloc[[0, -1]], [least] * 2, ":", color=SLATE, label="the clairvoyant")
    quantity = "objective" if has_penalties(rows) else "tracking loss"
    panel.set(xlabel="numbers that the fleet reports a round", ylabel=f"{quantity} a round, kW²")
    scales.log_axis_if_wide(panel, "x")
    scales.log_axis_if_wide(panel, "y")
