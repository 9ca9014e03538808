"""Turn journal records into the table of episodes."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from setpoint_gym.benchmarks.plan.cases import case_name
from setpoint_gym.benchmarks.results.store import Record, ResultFolder, record_key
from setpoint_gym.benchmarks.scoring.summary import paired_differences, summarise

LEADING = ["env", "settings", "agent", "seed", "tracking_loss", "idle_loss", "objective", "loss_reduction", "rounds"]
TRAILING = ["study", "error"]
OF_COMPARATORS = ("_objective", "_curve", "comparator_link", "path_length")


@dataclass(frozen=True)
class Results:
    """`manifest` is the content of `run.json`. Of several records for one episode, the last counts."""

    manifest: dict[str, Any]
    records: list[Record]

    @classmethod
    def of(cls, folder: ResultFolder) -> "Results":
        return cls(folder.manifest, folder.records())

    @cached_property
    def _planned(self) -> dict[tuple[Any, ...], Record]:
        """An entry for each episode, by its record's key, in the suite's order. A plain run goes before a study."""
        planned: dict[tuple[Any, ...], Record] = {}
        for entry in self.manifest["entries"]:
            for seed in entry["seeds"]:
                key = record_key(entry | {"world": None, "seed": seed})
                planned[key] = planned.get(key, entry) if entry["study"] else entry
        return planned

    @cached_property
    def _latest(self) -> dict[tuple[Any, ...], Record]:
        return {record_key(record): record for record in self.records}

    @cached_property
    def rows(self) -> list[Record]:
        """Each finished episode's record with its world's comparators, in the order of the suite."""
        rows = []
        for key, entry in self._planned.items():
            if record := self._latest.get(key):
                world = self._latest.get(record_key({"world": entry["world"], "seed": record["seed"]}), {})
                comparators = {name: value for name, value in world.items() if name.endswith(OF_COMPARATORS)}
                rows.append(record | comparators | {"study": entry["study"]})
        return rows

    def warn_if_unfinished(self) -> None:
        if (done := len(self.rows)) < (planned := len(self._planned)):
            message = f"only {done} of {planned} episodes have finished; run the same command to resume"
            warnings.warn(message, stacklevel=3)

    @cached_property
    def failures(self) -> list[Record]:
        worlds = {record_key({"world": entry["world"], "seed": key[-1]}) for key, entry in self._planned.items()}
        failed = {key: record for key, record in self._latest.items() if "error" in record}
        return [record for key, record in failed.items() if key in self._planned or key in worlds]

    @cached_property
    def episodes(self) -> pd.DataFrame:
        table = pd.DataFrame([row | row.get("metrics", {}) for row in self.rows])
        table = table.drop(columns=["trace", "traceback", "files_read", "metrics"], errors="ignore")
        table = table.drop(columns=[name for name in table if name.endswith("_curve")])
        table = table.reindex(columns=list(dict.fromkeys([*LEADING, *table, *TRAILING])))
        if "best_fixed_objective" in table:
            table["static_regret"] = table["objective"] - table["best_fixed_objective"]
        if "clairvoyant_objective" in table:
            table["dynamic_regret"] = table["objective"] - table["clairvoyant_objective"]
            # Without noise or regularisers the clairvoyant is perfect, and a ratio would only show rounding.
            perfect = table["clairvoyant_objective"] <= 1e-9 * table["idle_loss"]
            table["clairvoyant_ratio"] = table["objective"] / table["clairvoyant_objective"].where(~perfect, np.nan)
        table["error"] = table["error"].astype(object).fillna("").astype(str)
        return table[[*LEADING, *sorted(set(table) - {*LEADING, *TRAILING}), *TRAILING]]

    @cached_property
    def summary(self) -> pd.DataFrame:
        return summarise(self.episodes)

    @cached_property
    def differences(self) -> pd.DataFrame:
        return paired_differences(self.episodes[self.episodes["study"] != "bid"])


def describe_failure(record: Record) -> str:
    where = record.get("world") or case_name(record["env"], record["settings"])
    return f"{record.get('agent', 'the comparators')} failed on {where}, seed {record['seed']}, {record['error']}"


def load_results(folder: str | Path) -> pd.DataFrame:
    """Return the episodes of a result folder, with a warning if it is unfinished."""
    results = Results.of(ResultFolder(folder))
    results.warn_if_unfinished()
    return results.episodes
