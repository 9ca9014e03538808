"""The standard score: its tasks, its formula, and the stored results of its reference agents. See docs/score.md."""

import warnings
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from setpoint_gym.benchmarks.plan.cases import case_name
from setpoint_gym.benchmarks.plan.suite import SUITES, load_suite
from setpoint_gym.benchmarks.results.growth import case_of, pairing
from setpoint_gym.benchmarks.results.store import Record
from setpoint_gym.benchmarks.results.tables import Results
from setpoint_gym.benchmarks.scoring.summary import RESAMPLES, interval, method_of, resampled_means
from setpoint_gym.checks import Array
from setpoint_gym.storage import read_versioned

VERSION = 1
TRACKS = {
    "learning": ("full", "bernoulli", "polled", "partial", "bandit"),
    "devices": ("houses", "polled-houses", "thermostats", "ports", "tanks"),
}
TASKS = (*TRACKS["learning"], *TRACKS["devices"])
OVERALL = "overall"
SEEDS, TUNING_SEEDS = range(50), range(1000, 1050)
REFERENCES, REFERENCES_FORMAT = SUITES["score"].with_name("score-references.json"), 1


class Figures(NamedTuple):
    """What a task's score is made of, for each seed."""

    objective: Any
    """(training runs, seeds). An agent that does not train has one run."""
    idle_loss: Any
    limit: Any


@dataclass
class AgentScore:
    agent: str
    release: str = ""
    """For a reference, the release that stored its figures."""
    figures: dict[str, Figures] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)
    """Like `skipped`, it holds the cause for each task."""

    def resampled(self, salt: int = 0) -> dict[str, Array]:
        """Return the score and its resamples for `OVERALL`, each track and each task, as far as they are finished.

        All tasks share the resamples of the seeds, because a seed gives several of them the same world. Training runs
        are resampled for each task by itself, and anew for another `salt`.
        """
        scores = dict.fromkeys([*self.skipped, *self.failed], np.zeros(1 + RESAMPLES))
        for task, figures in self.figures.items():
            own_salt = salt * len(TASKS) + TASKS.index(task)
            objective, idle_loss, limit = (resampled_means(np.array(each), own_salt) for each in figures)
            scores[task] = np.maximum(100 * (idle_loss - objective) / (idle_loss - limit), 0)
        for name, parts in {**TRACKS, OVERALL: tuple(TRACKS)}.items():
            if all(part in scores for part in parts):
                scores[name] = np.mean([scores[part] for part in parts], axis=0)
        return {name: scores[name] for name in (OVERALL, *TRACKS, *TASKS) if name in scores}


@cache
def task_names() -> dict[str, str]:
    """Return each task's name by that of its case."""
    cases = [case_name(run.case.env, run.case.settings) for run in load_suite("score").runs]
    return dict(zip(cases, TASKS, strict=True))


def agent_scores(results: Results) -> list[AgentScore]:
    """Return the agents of a folder that `score` wrote, and then the references on the same tracks."""
    about = results.manifest["score"]
    if about["tune"]:  # the references have played other seeds
        return played_scores(results, TUNING_SEEDS, about["skipped"])
    scores, stored = played_scores(results, SEEDS, about["skipped"]), read_versioned(REFERENCES, REFERENCES_FORMAT)
    for task, played in (pair for each in scores for pair in each.figures.items()):
        if not np.allclose(played.idle_loss, stored["tasks"][task]["idle_loss"], rtol=1e-3):
            message = f"the episodes of {task} are not the standard ones, so this score does not compare with others"
            warnings.warn(message, stacklevel=2)
    names = {each.agent for each in scores}
    begun = {task for each in scores for task in (*each.figures, *each.skipped, *each.failed)}
    tasks = [task for own in TRACKS.values() if begun.intersection(own) for task in own]
    for agent, objectives in stored["agents"].items():
        figures = {task: Figures(objectives[task], **stored["tasks"][task]) for task in tasks if task in objectives}
        skipped = {task: "it cannot play this task" for task in tasks if task not in figures}
        scores.append(AgentScore(f"{agent} (stored)" if agent in names else agent, stored["release"], figures, skipped))
    return scores


def played_scores(results: Results, seeds: range, skipped: dict[str, dict[str, str]]) -> list[AgentScore]:
    """`skipped` holds the causes by agent and task. The training runs of one recipe count as one agent."""
    rows = {(case_of(row), row["agent"], row["seed"]): row for row in results.rows}
    trained = {row["agent"] for row in results.rows if "training_seed" in row}
    pairings = dict.fromkeys(pairing(each) for each in results.manifest["entries"] if case_of(each) in task_names())
    labels = [*(label for _, label in pairings), *skipped]
    names = {label: method_of(label, label in trained) for label in labels}
    scores = {name: AgentScore(name, skipped=dict(skipped.get(label, {}))) for label, name in names.items()}
    runs: dict[tuple[str, str], list[Record]] = defaultdict(list)
    for case, label in pairings:
        runs[names[label], task_names()[case]] += [rows.get((case, label, seed), {}) for seed in seeds]
    for (name, task), episodes in runs.items():
        scores[name].skipped.pop(task, None)  # an earlier version of the agent refused it
        limits = [each.get("clairvoyant_objective") if task in TRACKS["learning"] else 0 for each in episodes]
        if failed := next((each for each in episodes if "error" in each), None):
            scores[name].failed[task] = f"seed {failed['seed']}, {failed['error']}"
        elif all(episodes) and None not in limits:
            objective = np.reshape([each["objective"] for each in episodes], (-1, len(seeds)))
            idle_loss = [each["idle_loss"] for each in episodes[: len(seeds)]]
            scores[name].figures[task] = Figures(objective, idle_loss, limits[: len(seeds)])
    return list(scores.values())


def score_table(scores: list[AgentScore]) -> pd.DataFrame:
    rows = [(each.agent, task, *interval(values)) for each in scores for task, values in each.resampled().items()]
    return pd.DataFrame(rows, columns=["agent", "task", "score", "low", "high"])


def score_differences(scores: list[AgentScore]) -> pd.DataFrame:
    """Return each played agent's score minus each other agent's, on the same resamples of the seeds."""
    others = {each.agent: each.resampled(salt=1) for each in scores}
    rows = [
        (each.agent, other, task, *interval(values - theirs[task]))
        for each in scores
        if not each.release
        for task, values in each.resampled().items()
        for other, theirs in others.items()
        if other != each.agent and task in theirs
    ]
    return pd.DataFrame(rows, columns=["agent", "other", "task", "difference", "low", "high"])
