"""A result folder, sorted for a reader: its main cases, its studies, and what each case was."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from setpoint_gym.benchmarks.plan.cases import case_name
from setpoint_gym.benchmarks.report.facts import Facts
from setpoint_gym.benchmarks.report.leaderboard import by_case, pilots_first
from setpoint_gym.benchmarks.report.plots.palette import Looks, built_in_look, looks_of
from setpoint_gym.benchmarks.report.studies.communication import communication_rows
from setpoint_gym.benchmarks.report.studies.day import hourly_summary
from setpoint_gym.benchmarks.report.studies.grid import sweep
from setpoint_gym.benchmarks.report.studies.regret import Curves, regret_curves
from setpoint_gym.benchmarks.report.studies.sweeps import AGENT_PREFIX, Sweep, find_sweeps, sweeps_of
from setpoint_gym.benchmarks.results.standard import AgentScore, agent_scores
from setpoint_gym.benchmarks.results.store import Record
from setpoint_gym.benchmarks.results.tables import Results
from setpoint_gym.benchmarks.scoring.summary import CASE, finished_episodes
from setpoint_gym.compat.facts import facts_from_arguments, facts_from_sentences


@dataclass(frozen=True)
class Overview:
    """It needs at least one finished episode."""

    results: Results

    @cached_property
    def main(self) -> pd.DataFrame:
        """The summary's rows for the cases that were asked for in their own right, and not as points of a grid."""
        wanted = {
            (entry["env"], entry["settings"])
            for entry in self.results.manifest["entries"]
            if not entry["study"] and all(each["argument"].startswith(AGENT_PREFIX) for each in sweeps_of(entry))
        }
        summary = self.results.summary
        is_wanted = pd.MultiIndex.from_frame(summary[CASE]).isin(list(wanted))
        return pilots_first(summary[is_wanted & (summary["study"] == "")])

    @cached_property
    def main_cases(self) -> dict[str, pd.DataFrame]:
        return by_case(self.main)

    @cached_property
    def main_records(self) -> dict[str, dict[str, list[Record]]]:
        """The episodes behind each row of `main` that has no failure, sorted by training run and then by seed."""
        finished, records = finished_episodes(self.results.episodes), dict[str, dict[str, list[Record]]]()
        for env, settings, agent in self.main.query("failed == 0")[[*CASE, "agent"]].to_numpy():
            places = finished[env, settings, agent].index
            records.setdefault(case_name(env, settings), {})[agent] = [self.results.rows[at] for at in places]
        return records

    @cached_property
    def days(self) -> dict[str, pd.DataFrame]:
        """The figures by the hour of each main case that has any."""
        days = {name: hourly_summary(agents) for name, agents in self.main_records.items()}
        return {name: day for name, day in days.items() if len(day)}

    @cached_property
    def sweeps(self) -> list[Sweep]:
        return find_sweeps(self.results, self.facts)

    @cached_property
    def bids(self) -> pd.DataFrame:
        return pilots_first(sweep(self.results, "bid", "bid"))

    @cached_property
    def communication(self) -> pd.DataFrame:
        return communication_rows(self.results)

    @cached_property
    def regret(self) -> Curves:
        return regret_curves(self.results)

    @cached_property
    def scores(self) -> list[AgentScore]:
        """The played agents and the references, if this is a folder of the standard score."""
        return agent_scores(self.results) if "score" in self.results.manifest else []

    @cached_property
    def own_agents(self) -> set[str]:
        """The user's: those with code or a model of their own, and ours under a name that the user chose."""
        entries = self.results.manifest["entries"]
        return {each["agent"] for each in entries if "agent" in each["files"] or not built_in_look(each["agent"])}

    @cached_property
    def looks(self) -> Looks:
        """They follow the order in which the agents were entered, so that more seeds change no colour."""
        entered = [entry["agent"] for entry in self.results.manifest["entries"]]
        series = [name for each in self.sweeps for name in each.points["series"]]
        places = {name: place for place, name in enumerate(dict.fromkeys(entered))}
        agents = sorted(set(self.results.summary["agent"]), key=lambda name: (places.get(name, -1), name))
        return looks_of([*series, *agents])

    @cached_property
    def facts(self) -> dict[str, Facts]:
        """What each case was, by its name. An early folder may lack a case."""
        stored, facts = self.results.manifest.get("facts", {}), {}
        entries = {case_name(entry["env"], entry["settings"]): entry for entry in self.results.manifest["entries"]}
        for name, entry in entries.items():
            if name in stored:
                facts[name] = facts_from_sentences(stored[name]) if "episode" in stored[name] else Facts(**stored[name])
            elif rebuilt := facts_from_arguments(entry["env"], entry["arguments"]):
                facts[name] = rebuilt
        return facts
