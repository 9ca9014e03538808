"""The offer as a page: the answer, the day in one picture, the table, the cost and the assumptions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from setpoint_gym.benchmarks.offer.assumptions import COLUMN_MEANINGS, assumptions
from setpoint_gym.benchmarks.offer.question import Question
from setpoint_gym.benchmarks.offer.schedule import Schedule
from setpoint_gym.benchmarks.offer.summary import (
    CONDITIONS,
    cells,
    clock,
    headline,
    number,
    remarks,
)
from setpoint_gym.benchmarks.report.facts import case_facts
from setpoint_gym.benchmarks.report.page import html
from setpoint_gym.benchmarks.report.plots import canvas, palette

COSTS = {
    "degree_hours": "°C·h outside the comfort band, for each device",
    "switches_per_hour": "switches an hour, for each device",
    "energy_short_kwh": "kWh that the cars lacked when they left, in all",
    "current_changes_per_hour": "changes of the current an hour, for each occupied port",
    "pauses_per_hour": "pauses in charging an hour, for each occupied port",
    "hot_water_lacking_litres": "litres of hot water lacking, in all",
}


def offer_page(
    question: Question, schedule: Schedule, table: pd.DataFrame, env: Any, warned: Sequence[str], price_reading: str
) -> str:
    """`env` plays one of the hours, or is None if no hour has flexibility. `price_reading` says how a file was read."""
    shown = cells(table)
    caption = "The signal may ask for any power in the shaded band, above and below the fleet's baseline."
    parts = [
        html.answer(headline(table, question.score)),
        *map(html.warning, warned),
        html.figure(canvas.png(day_figure(table)), "The baseline and the offer in each hour", caption),
        html.text("h2", "Hour by hour"),
        html.table(shown),
        *(html.text("p", line) for line in remarks(table)),
        *([html.text("p", f"Prices: {price_reading}")] if price_reading else []),
        html.folded("What the columns mean", html.definitions(each for each in COLUMN_MEANINGS if each[0] in shown)),
        *_costs(schedule),
        html.text("h2", "Assumptions"),
        html.definitions(assumptions(question, env, priced="price" in table)),
        html.text("h2", "What was simulated"),
        html.table(_inputs(question, env)),
    ]
    return html.page(f"Offer for {question.date}, {clock(question.hours)}", parts)


def day_figure(table: pd.DataFrame) -> Figure:
    condition = next((name for name in CONDITIONS if name in table), None)
    figure = Figure(figsize=(11, 5.2 if condition else 4), layout="constrained")
    panels = figure.subplots(
        2 if condition else 1, sharex=True, squeeze=False, height_ratios=[3, 1] if condition else None
    )
    power, below = panels[0, 0], panels[-1, 0]
    edges = np.append(table["hour"], table["hour"].iloc[-1] + 1)
    baseline, offer = table["baseline_kw"].fillna(0), table["offer_kw"]
    band: Any = {"fill": True, "color": palette.BLUE, "alpha": 0.3, "label": "baseline ± offer"}
    power.stairs(baseline + offer, edges, baseline=baseline - offer, **band)
    power.stairs(table["baseline_kw"], edges, baseline=None, color="black", linewidth=1.5, label="baseline")
    for hour, top, offer_kw in zip(table["hour"], baseline + offer, offer, strict=True):
        label = f"±{number(offer_kw)}" if offer_kw else "0"
        power.annotate(label, (hour + 0.5, top), (0, 3), textcoords="offset points", ha="center", fontsize=9)
    power.set(ylabel="kW", ylim=(min(0, 1.1 * (baseline - offer).min()), 1.12 * (baseline + offer).max() or 1))
    if condition:
        below.plot(table["hour"] + 0.5, table[condition], color=palette.ORANGE, marker="o", markersize=4)
        below.set(ylabel=CONDITIONS[condition])
    below.set(xlabel="hour of the day", xlim=edges[[0, -1]])
    below.xaxis.set_major_locator(MaxNLocator(25, integer=True))
    for panel in figure.axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25)
    canvas.shared_legend(figure)
    return figure


def _costs(schedule: Schedule) -> list[str]:
    parts = [html.text("h2", "What it costs the customers")] if schedule.checks else []
    for trial, steered, idle in schedule.checks:
        rows = [
            (COSTS.get(name, name), number(cost), number(idle.totals.get(name, np.nan)))
            for name, cost in steered.totals.items()
        ]
        parts += [
            html.text("p", f"These are means of {len(trial.seeds)} continuous runs over {clock(trial.hours)}."),
            html.table(pd.DataFrame(rows, columns=["cost", "with the offer", "left alone"])),
        ]
    return parts


def _inputs(question: Question, env: Any) -> pd.DataFrame:
    facts = case_facts(env).texts() if env else {}
    rows = [("environment", question.case.env), ("agent", question.agent.label)]
    rows += [(name, fact) for name, fact in facts.items() if name not in ("episode", "objective")]
    rows += [(f"--set {name}", text) for name, text in question.case.shown.items()]
    return pd.DataFrame(rows, columns=["input", "value"])
