"""How the result changes with one argument of the environment or of an agent."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from setpoint_gym.benchmarks.plan.cases import case_name
from setpoint_gym.benchmarks.report.columns import COLUMNS
from setpoint_gym.benchmarks.report.facts import Facts
from setpoint_gym.benchmarks.report.leaderboard import Row, agent_heading, estimate_of, has_penalties, pilots_first
from setpoint_gym.benchmarks.report.studies.grid import part
from setpoint_gym.benchmarks.results.store import Record
from setpoint_gym.benchmarks.results.tables import Results
from setpoint_gym.benchmarks.scoring.summary import CASE, method_of

AGENT_PREFIX = "agent."
AXIS_LABELS = {
    "bandit_probability": "mean time between two readings of each load",
    "meter_delay_seconds": "delay of the meter's reports, s",
    "meter_loss": "share of the meter's reports that is lost",
    "meter_noise": "meter noise, as a share of the fleet's range",
    "command_delay_seconds": "delay of the commands, s",
    "command_loss": "share of the commands that is lost",
    "meter_interval_seconds": "time between the meter's reports, s",
    "baseline_error": "error of the declared baseline, as a share of the true one",
}

READINGS = "time between readings"


@dataclass(frozen=True)
class Sweep:
    """One argument's values on one case."""

    argument: str
    case: str
    """The case's name, without that argument."""
    points: pd.DataFrame
    """Rows of the summary, with the argument's `value` as text and the agent's name along the sweep as `series`."""
    rivals: pd.DataFrame
    """If the argument is an agent's: the rows of the other agents on the case."""
    step_seconds: float | None
    """The length of a round, if it is known."""

    @property
    def is_of_agent(self) -> bool:
        return self.argument.startswith(AGENT_PREFIX)

    @property
    def is_numeric(self) -> bool:
        numbers = pd.to_numeric(self.points["value"], errors="coerce")
        return bool((numbers.abs() < float("inf")).all())

    @property
    def values(self) -> list[str]:
        given = list(self.points["value"].unique())
        return sorted(given, key=float) if self.is_numeric else given

    @property
    def readings(self) -> list[str]:
        """Say for each value of `bandit_probability` how long a load goes unread. Other sweeps have no such list."""
        if self.argument != "bandit_probability" or not self.is_numeric:
            return []
        return [_time_unread(float(value), self.step_seconds) for value in self.values]

    def series(self) -> dict[str, list[Row]]:
        """Return each agent's row for each of the `values`. The row is empty where the agent did not play."""
        rows = {(row["series"], row["value"]): row for row in self.points.to_dict("records")}
        values = self.values
        return {name: [rows.get((name, value), {}) for value in values] for name in self.points["series"].unique()}


def sweeps_of(entry: Record) -> list[Record]:
    """Return the sweeps that an entry is a point of. The other studies have analyses of their own."""
    return entry.get("sweeps", []) if entry["study"] in ("", "sweep") else []


def find_sweeps(results: Results, facts: dict[str, Facts]) -> list[Sweep]:
    """Return the sweeps, with those of one argument together."""
    own = part(results, lambda entry: bool(sweeps_of(entry)))
    if not own.rows:
        return []
    rows = {(row["env"], row["settings"], row["agent"]): row for row in own.summary.to_dict("records")}
    points = [point for entry in own.manifest["entries"] for point in _points(entry, rows)]
    table = pilots_first(pd.DataFrame(points)).drop_duplicates(["argument", "case", "series", "value"])
    found: dict[str, list[Sweep]] = {}
    for (argument, case), group in table.groupby(["argument", "case"], sort=False):
        others = results.summary.merge(group[CASE].drop_duplicates())
        is_rival = ~others["agent"].isin(group["agent"]) & (others["failed"] == 0) & argument.startswith(AGENT_PREFIX)
        seconds = known.step_seconds if (known := facts.get(case_name(*group[CASE].iloc[0]))) else None
        found.setdefault(argument, []).append(Sweep(argument, case, group, others[is_rival], seconds))
    return [sweep for sweeps in found.values() for sweep in sweeps]


def sweep_table(sweep: Sweep) -> tuple[str, pd.DataFrame]:
    """Return what the cells hold, and a table with a row for each value and a column for each agent."""
    metric = "objective_per_round" if has_penalties(sweep.points) else "loss_reduction"
    heading, factor = COLUMNS[metric]
    if "switches_per_hour" in sweep.points and sweep.points["switches_per_hour"].notna().any():
        heading += " (switches an hour)"
    cells = {name: [_cell(row, metric, factor) for row in rows] for name, rows in sweep.series().items()}
    table = pd.DataFrame(cells).rename(columns=lambda name: agent_heading(name, [sweep.argument, READINGS]))
    table.insert(0, sweep.argument, sweep.values)
    if sweep.readings:
        table.insert(1, READINGS, sweep.readings)
    return heading, table


def _time_unread(probability: float, round_seconds: float | None) -> str:
    if probability == 1:
        return "never"
    rounds = 1 / (1 - probability)
    if round_seconds is None:
        return f"{rounds:.3g} rounds"
    seconds = rounds * round_seconds
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _cell(row: Row, metric: str, factor: float) -> str:
    if row.get("failed"):
        return f"{row['failed']} failed"
    switches = row.get("switches_per_hour")
    return estimate_of(row, metric, factor) + (f" ({switches:.1f})" if pd.notna(switches) else "")


def _points(entry: Record, rows: dict[Any, Row]) -> list[Record]:
    case = entry["env"], entry["settings"]
    pooled = (*case, entry["agent"]) not in rows  # as one of a recipe's training runs
    if (row := rows.get((*case, method_of(entry["agent"], pooled)))) is None:
        return []
    points = []
    for each in sweeps_of(entry):
        fixed = " ".join(f"{name}={text}" for name, text in entry["arguments"].items() if name != each["argument"])
        points.append({**row, **each, "series": method_of(each["series"], pooled), "case": case_name(case[0], fixed)})
    return points
