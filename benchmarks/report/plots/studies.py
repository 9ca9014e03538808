"""The pictures of the studies of regret and of the largest bid."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from setpoint_gym.benchmarks.report.leaderboard import by_case, estimates
from setpoint_gym.benchmarks.report.plots import canvas, scales
from setpoint_gym.benchmarks.report.plots.palette import Looks, looks_of
from setpoint_gym.benchmarks.report.studies import regret
from setpoint_gym.benchmarks.report.studies.growth import fitted_exponent, misfits


def regret_figure(curves: regret.Curves, looks: Looks | None = None) -> Figure:
    """All panels have the same axes. The bound lies far above them, so only its slope is drawn."""
    looks = looks or looks_of(agent for _, agent in curves)

    def draw(panel: Any, curve: pd.DataFrame) -> None:
        own, agent = regret.measured(curve), curve["agent"].iloc[0]
        label = agent
        if exponent := regret.exponent_text(curve):
            is_poor = bool(misfits(own["x"].to_numpy(), own["static_regret"].to_numpy()))
            label = f"exponent {exponent}{', poor fit' * is_poor}"
        canvas.band(panel, own["x"], estimates(own, "static_regret"), looks[agent], label)
        _draw_slope(panel, own)
        panel.sharex(panel.figure.axes[0])
        panel.sharey(panel.figure.axes[0])
        panel.set(xlabel="horizon T, rounds", ylabel="static regret, kW²")
        panel.legend(fontsize=8.5, frameon=False)

    cases = {f"{agent} on {case}": curve for (case, agent), curve in curves.items() if len(regret.measured(curve))}
    figure, points = canvas.case_panels(cases, draw, height=3), regret.measured(pd.concat(cases.values()))
    first = figure.axes[0]
    if points["static_regret"].min() > 0:
        scales.log_axis(first, "y")
    first.set_xscale("log")
    first.xaxis.set_major_locator(FixedLocator(list(np.unique(points["x"])), nbins=8))
    first.xaxis.set_minor_locator(FixedLocator([]))
    first.xaxis.set_major_formatter(scales.number_label)
    return figure


def bid_figure(rows: pd.DataFrame, looks: Looks | None = None) -> Figure:
    looks = looks or looks_of(rows["agent"])

    def draw(panel: Any, case: pd.DataFrame) -> None:
        for agent, own in case.sort_values("x").groupby("agent", sort=False):
            canvas.band(panel, own["x"], estimates(own, "pjm_precision"), looks[agent], agent)
        kw = (case["capacity_kw"] / case["x"]).mean()
        unit = f" (1 is {kw:,.0f} kW)" if kw >= 1 else ""
        panel.set_xlabel(f"bid, as a share of the flexibility{unit}")
        scales.score_axis(panel)

    return canvas.case_panels(by_case(rows, ["env", "fixed"]), draw)


def _draw_slope(panel: Any, own: pd.DataFrame) -> None:
    slope, last = fitted_exponent(own["x"], own["bound"]), own.iloc[-1]
    if np.isfinite(slope) and last["static_regret"] > 0:
        lowered = own["bound"] * last["static_regret"] / last["bound"]
        label = f"the paper's bound ÷ {last['bound'] / last['static_regret']:.0e}, exponent {slope:.2f}"
        panel.plot(own["x"], lowered, "--", color="black", linewidth=1, label=label)
