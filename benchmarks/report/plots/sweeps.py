"""The result against a swept argument."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from setpoint_gym.benchmarks.report.columns import COSTS, heading
from setpoint_gym.benchmarks.report.leaderboard import Row, estimate, has_penalties
from setpoint_gym.benchmarks.report.plots import canvas, scales
from setpoint_gym.benchmarks.report.plots.palette import Looks
from setpoint_gym.benchmarks.report.studies.sweeps import AXIS_LABELS, Sweep
from setpoint_gym.checks import Array


def sweep_figure(sweeps: list[Sweep], looks: Looks) -> Figure:
    """A row for each case: what the agents are ranked by, and beside it what else there is to know."""
    figure, axes = canvas.panels(2 * len(sweeps), height=3.5)
    grid = axes[0].get_gridspec()
    grid.set_width_ratios([3, 2])
    for row, (sweep, left, right) in enumerate(zip(sweeps, axes[::2], axes[1::2], strict=True)):
        first, *others = _metrics(sweep)
        draw_sweep(left, sweep, looks, first)
        canvas.set_title(left, sweep.case)
        if others:
            draw_sweep(right, sweep, looks, others[0])
        else:
            right.remove()
            left.set_subplotspec(grid[row, :])
    canvas.shared_legend(figure)
    return figure


def draw_sweep(panel: Any, sweep: Sweep, looks: Looks, metric: str) -> None:
    """A point at which an episode failed is left out."""

    def heights(rows: list[Row]) -> Any:
        estimates = [estimate({} if row.get("failed") else row, metric) for row in rows]
        return scales.remaining(estimates) if metric == "loss_reduction" else estimates

    x = _place_values(panel, sweep)
    for name, rows in sweep.series().items():
        canvas.band(panel, x, heights(rows), looks[name], name)
    for row in sweep.rivals.to_dict("records"):
        canvas.band(panel, x[[0, -1]], heights([row, row]), looks[row["agent"]], row["agent"], marker="", linewidth=1)
    scales.log_axis_if_wide(panel, "x")
    if metric == "loss_reduction":
        scales.remaining_axis(panel, "y")
    elif metric == "objective_per_round":
        panel.set_ylabel(heading(metric))
        scales.log_axis_if_wide(panel, "y")
    else:
        panel.set(ylabel=heading(metric), ylim=0)


def _place_values(panel: Any, sweep: Sweep) -> Array:
    """Label the x axis, and return where each of the sweep's values lies on it."""
    panel.set_xlabel(canvas.plain(AXIS_LABELS.get(sweep.argument, sweep.argument)))
    if sweep.is_numeric and not sweep.readings:
        return np.array(sweep.values, float)
    x, width = np.arange(len(sweep.values)), max(8, 48 // len(sweep.values))
    panel.set_xticks(x, sweep.readings or [canvas.plain(value, width) for value in sweep.values], fontsize=9)
    return x


def _metrics(sweep: Sweep) -> list[str]:
    if has_penalties(sweep.points):
        return ["objective_per_round", "loss_reduction"]
    return ["loss_reduction", *(name for name in COSTS if name in sweep.points and sweep.points[name].max() > 0)]
