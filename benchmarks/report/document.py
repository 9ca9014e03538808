"""The files that a result folder derives from its journal."""

from pathlib import Path

import pandas as pd

from setpoint_gym.benchmarks.files import write_atomically, write_csv
from setpoint_gym.benchmarks.report import page, plots, studies
from setpoint_gym.benchmarks.report.leaderboard import DETAILS, leaderboard, without_empty_columns
from setpoint_gym.benchmarks.results.tables import Results, describe_failure

FAILURES_SHOWN = 20
LEGEND = (
    "Means over the seeds, with bootstrap 95 % intervals. All agents meet the same worlds, so the distance to the best "
    "objective is a paired difference. Loss reduction is 1 − Σ tracking loss / Σ setpoint². Failed episodes are left "
    "out of the means. RL agents show their training runs and steps; the other agents get no training."
)


def write_report(folder: Path, results: Results) -> None:
    write_csv(folder / "summary.csv", results.summary)
    write_csv(folder / "differences.csv", results.differences)
    tracking = plots.png(plots.tracking_figure(results.rows))
    (folder / "tracking.png").write_bytes(tracking)
    manifest = results.manifest
    parts = [page.text("p", manifest["description"])]
    parts += [page.text("p", f"Warning: {message}") for message in manifest.get("warnings", [])]
    parts += [*_failures(results), *_leaderboard(results), *_studies(results)]
    parts += [page.text("h2", "Tracking"), page.image(tracking, "Setpoint and delivered power, round by round")]
    parts += [page.text("h2", "Versions")]
    for versions in [manifest["versions"], *manifest.get("resumed_with", [])]:
        parts += [page.text("p", ", ".join(f"{name} {version}" for name, version in versions.items()))]
    write_atomically(folder / "report.html", page.page(f"setpoint-gym: {manifest['suite']}", parts))


def _failures(results: Results) -> list[str]:
    parts = [page.text("h2", f"Failed episodes: {len(results.failures)}")] if results.failures else []
    for record in results.failures[:FAILURES_SHOWN]:
        parts.append(
            page.folded(describe_failure(record), page.text("pre", record.get("traceback") or record["error"]))
        )
    return parts


def _leaderboard(results: Results) -> list[str]:
    summary = results.summary
    headline, details = leaderboard(summary, results.differences), leaderboard(summary, columns=DETAILS)
    if headline.empty:
        return []

    def table(cells: pd.DataFrame, name: str) -> str:
        return page.table(without_empty_columns(cells[cells["environment"] == name].drop(columns="environment")))

    parts = [page.text("h2", "Leaderboard"), page.text("p", LEGEND)]
    for name in headline["environment"].unique():
        parts += [page.text("h3", name), table(headline, name), page.folded("More metrics", table(details, name))]
    if len(ranked := summary[(summary["study"] == "") & (summary["failed"] == 0)]):
        parts.append(page.image(plots.png(plots.ranking_figure(ranked)), "Each agent's objective"))
    return parts


def _studies(results: Results) -> list[str]:
    parts = []
    if len(rows := studies.sweep(results, "communication", "n_observed", "bandit_probability").query("failed == 0")):
        figure = plots.png(plots.communication_figure(rows))
        parts += [page.text("h2", "Loss against communication"), page.image(figure, "Loss against numbers reported")]
    if curves := studies.regret_curves(results):
        parts += [page.text("h2", "Regret against the horizon"), page.table(studies.regret_table(curves))]
        parts += [page.image(plots.png(plots.regret_figure(curves)), "Static regret beside the paper's bounds")]
    if len(bids := studies.bid_table(results)) and "pjm_precision" in results.summary:
        parts += [page.text("h2", "The largest bid that scores 0.75")]
        parts += [
            page.text("p", "From the mean score, interpolated between the bids that were tried."),
            page.table(bids),
        ]
        parts += [page.image(plots.png(plots.bid_figure(studies.sweep(results, "bid", "bid"))), "Score against bid")]
    return parts
