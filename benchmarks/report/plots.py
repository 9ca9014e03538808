"""The pictures of a result folder."""

import io
import itertools
import math
import textwrap
from collections.abc import Iterable
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from setpoint_gym.benchmarks.plan.cases import case_name
from setpoint_gym.benchmarks.report.leaderboard import agent_name
from setpoint_gym.benchmarks.report.studies import fitted_exponent
from setpoint_gym.benchmarks.results.store import Record
from setpoint_gym.benchmarks.scoring.pjm import QUALIFYING_SCORE

LARGEST_PANEL_COUNT = 16
AGENTS_PER_TRACE = 4
COLOURS = [*mpl.color_sequences["tab10"], *mpl.color_sequences["Dark2"]]
COLOUR_ORDER = ("kalman", "integral", "priority-stack", "cogd", "ppo", "bcogd", "pbcogd", "idle", "sac", "bercogd")


def panels(count: int, columns: int = 2, height: float = 2.8) -> tuple[Figure, list[Any]]:
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(11 if count > 1 else 9, height * rows + 0.5), layout="constrained")
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
        each.grid(alpha=0.25)
    return figure, axes


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()


def plain(name: str) -> str:
    """Return a user's name in a form that matplotlib shows as it is."""
    return textwrap.fill(name, 60).replace("$", r"\$").replace("_", " _", name.startswith("_"))


def tracking_figure(rows: list[Record]) -> Figure:
    """The first rounds of each case's first seed, for its best few agents."""
    traced = [row for row in rows if "trace" in row]
    cases: dict[str, list[Record]] = {}
    for row in [row for row in traced if not row["study"]] or traced:
        cases.setdefault(case_name(row["env"], row["settings"]), []).append(row)
    colours = _colours(row["agent"] for row in traced)
    figure, axes = panels(max(1, min(len(cases), LARGEST_PANEL_COUNT)))
    for panel, (name, own) in zip(axes, cases.items(), strict=False):
        movers = [row for row in own if row["agent"] not in ("idle", "random") and not row.get("training_seed")] or own
        rounds = np.arange(1, len(own[0]["trace"]) + 1)
        panel.plot(rounds, np.array(own[0]["trace"])[:, 0], color="black", linewidth=2.2, label="setpoint")
        for rank, row in enumerate(sorted(movers, key=lambda row: row["objective"])[:AGENTS_PER_TRACE]):
            style = {"color": colours[row["agent"]], "linewidth": 0.9, "zorder": 10 - rank}
            panel.plot(rounds, np.array(row["trace"])[:, 1], label=plain(row["agent"]), **style)
        panel.set_title(plain(f"{name}, seed {own[0]['seed']}"), fontsize=10, loc="left")
        panel.set(xlabel="round", ylabel="kW above baseline")
        panel.margins(y=0.25)
        panel.legend(fontsize=8, ncols=3, loc="upper right", frameon=False, borderaxespad=0).set_in_layout(False)
    return figure


def ranking_figure(summary: pd.DataFrame) -> Figure:
    """Each agent's objective with its interval, on a log axis because agents differ by orders of magnitude."""
    cases = list(summary.groupby(["env", "settings"], sort=False))[:LARGEST_PANEL_COUNT]
    colours = _colours(summary["agent"])
    figure, axes = panels(len(cases), height=1 + 0.25 * max(len(case) for _, case in cases))
    for panel, (names, case) in zip(axes, cases, strict=True):
        for place, row in enumerate(case.to_dict("records")):
            value, low, high = (row[f"objective_per_round{end}"] for end in ("", "_low", "_high"))
            panel.plot([low, high], [place, place], [value], [place], "o", color=colours[row["agent"]])
        panel.set_yticks(range(len(case)), [plain(agent_name(row)) for row in case.to_dict("records")], fontsize=8)
        panel.set(xlabel="objective a round (lower is better)", ylim=(len(case) - 0.5, -0.5))
        if case["objective_per_round"].max() > 10 * case["objective_per_round"].min() > 0:
            panel.set_xscale("log")
            panel.xaxis.set_minor_locator(LogLocator(subs=[3]))  # more labels between the powers of ten would overlap
        panel.set_title(plain(case_name(*names)), fontsize=10, loc="left")
    return figure


def communication_figure(rows: pd.DataFrame) -> Figure:
    groups = list(rows.groupby("fixed", sort=False))
    colours = _colours(rows["agent"])
    figure, axes = panels(len(groups), height=4.2)
    for panel, (fixed, group) in zip(axes, groups, strict=True):
        for (env, agent), own in group.sort_values("numbers_reported").groupby(["env", "agent"], sort=False):
            line = "s--" if "bernoulli" in env else "o-"
            _band(panel, own["numbers_reported"], own, "objective_per_round", line, colours[agent], f"{agent}, {env}")
        panel.set(xscale="log", yscale="log", xlabel="numbers that the fleet reports a round")
        panel.set(ylabel="objective a round" if fixed else "tracking loss a round, kW²", title=plain(fixed))
        panel.legend(fontsize=8, loc="upper left", bbox_to_anchor=(0, -0.2), frameon=False)
    return figure


def regret_figure(curves: dict[tuple[str, str], pd.DataFrame]) -> Figure:
    figure, axes = panels(len(curves), height=3.2)
    for panel, ((env, agent), own) in zip(axes, curves.items(), strict=True):
        label = f"measured, exponent {fitted_exponent(own['x'], own['static_regret']):.2f}"
        _band(panel, own["x"], own, "static_regret", "o-", COLOURS[0], label)
        if own["bound"].notna().all():
            label = f"the paper's bound, exponent {fitted_exponent(own['x'], own['bound']):.2f}"
            panel.plot(own["x"], own["bound"], "--", color="black", label=label)
        panel.set(xscale="log", yscale="log" if own["static_regret"].min() > 0 else "symlog")
        panel.set(xlabel="horizon T", ylabel="static regret")
        panel.set_title(plain(f"{agent} on {env}"), fontsize=10, loc="left")
        panel.legend(fontsize=8, loc="center left")
    return figure


def bid_figure(rows: pd.DataFrame) -> Figure:
    groups = list(rows.groupby(["env", "fixed"], sort=False))
    colours = _colours(rows["agent"])
    figure, axes = panels(len(groups))
    for panel, (names, group) in zip(axes, groups, strict=True):
        for agent, own in group.sort_values("x").groupby("agent", sort=False):
            _band(panel, own["x"], own, "pjm_precision", ".-", colours[agent], agent)
        panel.axhline(QUALIFYING_SCORE, color="black", linestyle=":")
        panel.set(xlabel="bid, as a share of the flexibility", ylabel="PJM-style precision", ylim=(0, 1))
        panel.set_title(plain(case_name(*names)), fontsize=10, loc="left")
        panel.legend(fontsize=8)
    return figure


def _band(panel: Any, x: Any, rows: pd.DataFrame, name: str, line: str, colour: Any, label: str) -> None:
    panel.plot(x, rows[name], line, color=colour, label=plain(label))
    panel.fill_between(x, rows[f"{name}_low"], rows[f"{name}_high"], color=colour, alpha=0.2, linewidth=0)


def _colours(agents: Iterable[str]) -> dict[str, Any]:
    """A built-in agent has the same colour in every picture. Its variants and other agents take the spare ones."""
    own, colours = dict(zip(COLOUR_ORDER, COLOURS, strict=False)), {}
    spare = itertools.cycle(COLOURS[len(own) :])
    for agent in dict.fromkeys(agents):
        name = agent.partition(",")[0]
        colours[agent] = own.pop(name) if name in own else next(spare)
    return colours
