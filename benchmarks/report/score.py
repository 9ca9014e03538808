"""The standard score in tables and sentences, for the terminal and the page."""

import pandas as pd

from setpoint_gym.benchmarks.results.standard import (
    OVERALL,
    TRACKS,
    VERSION,
    AgentScore,
    score_differences,
    score_table,
)
from setpoint_gym.benchmarks.results.tables import Results
from setpoint_gym.benchmarks.scoring.summary import interval
from setpoint_gym.checks import Array

TITLE = f"The standard score, version {VERSION} of the tasks"
TUNING = (
    "These are the seeds for tuning, 1000–1049, so this result is not for publishing, and has no stored references."
)


def score_tables(scores: list[AgentScore]) -> dict[str, pd.DataFrame]:
    """Return the ranking, and a table of the tasks for each track, by their titles. The best agent comes first."""
    values = {each.agent: each.resampled() for each in scores}
    totals = [name for name in (OVERALL, *TRACKS) if any(name in own for own in values.values())]

    def table(columns: list[str]) -> pd.DataFrame:
        ranked = sorted(scores, key=lambda each: -values[each.agent].get(columns[0], [-1])[0])
        rows = [[_name(each), *(_cell(each, name, values[each.agent]) for name in columns)] for each in ranked]
        return pd.DataFrame(rows, [each.agent for each in ranked], ["agent", *columns])

    if not totals:
        return {}
    ranking, differences = table(totals), score_differences(scores).query("task == @totals[0]")
    ranked_by = pd.Series({agent: own[totals[0]][0] for agent, own in values.items() if totals[0] in own})
    places = ranked_by.round(6).rank(method="min", ascending=False).astype(int)
    ranking.insert(0, "place", [places.get(agent, "") for agent in ranking.index])
    if differences["agent"].nunique() == 1:
        gaps = {row.other: f"{row.difference:.1f} [{row.low:.1f}, {row.high:.1f}]" for row in differences.itertuples()}
        ranking[f"lead of {differences['agent'].iloc[0]}"] = [gaps.get(agent, "") for agent in ranking.index]
    tracks = {
        f"The {track} track": table([track, *TRACKS[track]]).drop(columns=track) for track in totals if track in TRACKS
    }
    return {TITLE: ranking} | tracks


def score_notes(scores: list[AgentScore]) -> list[str]:
    """Return how to read the tables, and why a played agent has no score on a task."""
    notes = ["0 is a fleet that stays on its baseline, and 100 is the limit. Brackets hold 95 % intervals."]
    for release in {each.release for each in scores} - {""}:
        notes.append(f"The rows marked as stored were played by release {release}, on the same seeds.")
    return notes + zero_notes(scores)


def zero_notes(scores: list[AgentScore]) -> list[str]:
    notes = []
    for each in (each for each in scores if not each.release):
        for verb, causes in (("skipped", each.skipped), ("failed", each.failed)):
            for cause in dict.fromkeys(causes.values()):
                tasks = ", ".join(task for task in causes if causes[task] == cause)
                notes.append(f"{each.agent} {verb} {tasks}, which counts as 0: {cause}")
    return notes


def citations(results: Results, scores: list[AgentScore]) -> list[str]:
    """Return a line to cite for each agent that was played."""
    if results.manifest["score"]["tune"]:
        return [TUNING]
    lines, release = [], results.manifest["versions"]["setpoint-gym"]
    for each in (each for each in scores if not each.release):
        values = each.resampled()
        tracks = [f"{_estimate(values[track])} on the {track} track" for track in TRACKS if track in values]
        figures = (
            f"{_estimate(values[OVERALL])} overall ({' and '.join(tracks)})" if OVERALL in values else "".join(tracks)
        )
        failed = f", with {len(each.failed)} failed task(s)" * bool(each.failed)
        if figures:
            lines.append(
                f"To cite: {each.agent} scores {figures}{failed}; standard score v{VERSION}, setpoint-gym {release}."
            )
    return lines


def score_files(scores: list[AgentScore]) -> dict[str, pd.DataFrame]:
    """Return the tables that a folder keeps, by their files' names."""
    table, by_name = score_table(scores), {each.agent: each for each in scores}
    owners = [(by_name[agent], task) for agent, task in zip(table["agent"], table["task"], strict=True)]
    table["stored_by"] = [each.release for each, _ in owners]
    table["skipped"] = [each.skipped.get(task, "") for each, task in owners]
    table["failed"] = [each.failed.get(task, "") for each, task in owners]
    return {"score.csv": table, "score-differences.csv": score_differences(scores)}


def _name(score: AgentScore) -> str:
    return f"{score.agent.removesuffix(' (stored)')} (stored)" if score.release else score.agent


def _cell(score: AgentScore, name: str, values: dict[str, Array]) -> str:
    if name in score.skipped or name in score.failed:
        return "skipped" if name in score.skipped else "failed"
    return _estimate(values[name]) if name in values else ""


def _estimate(resampled: Array) -> str:
    value, low, high = interval(resampled)
    return f"{value:.1f} [{low:.1f}, {high:.1f}]"
