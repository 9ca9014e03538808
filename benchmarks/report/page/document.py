"""The files that a result folder derives from its journal. The page leads with the answer, and folds the rest."""

import re
from pathlib import Path

from setpoint_gym.benchmarks.files import writable_folder, write_atomically, write_csv
from setpoint_gym.benchmarks.report import wording
from setpoint_gym.benchmarks.report.columns import COLUMNS, COSTS, DETAILS, HEADLINE, MEANINGS, own_metrics
from setpoint_gym.benchmarks.report.folders import Folders, combined, with_short_names
from setpoint_gym.benchmarks.report.leaderboard import by_case, has_penalties, leaderboard, split
from setpoint_gym.benchmarks.report.overview import Overview
from setpoint_gym.benchmarks.report.page import html
from setpoint_gym.benchmarks.report.plots import canvas
from setpoint_gym.benchmarks.report.plots.gallery import pictures, sweep_pictures
from setpoint_gym.benchmarks.report.score import citations, score_files, score_notes, score_tables
from setpoint_gym.benchmarks.report.studies import bids, communication, day, regret
from setpoint_gym.benchmarks.report.studies.sweeps import Sweep, sweep_table
from setpoint_gym.benchmarks.results.tables import Results, describe_failure
from setpoint_gym.checks import check_name

FAILURES_SHOWN = 20
DAYS_OPEN = 3
LEGEND = (
    "Each figure is a mean over the seeds, with its bootstrap 95 % interval in brackets. A seed fixes one world: the "
    "loads, the setpoint, the weather and the noise. Failed episodes are left out of the means. An RL agent's name "
    "gives its training runs and steps; the other agents get no training."
)
Figures = dict[str, str]
"""Each picture with its caption as a piece of the page, by its name."""


def write_report(folder: Path, results: Results) -> None:
    write_csv(folder / "summary.csv", results.summary)
    write_csv(folder / "differences.csv", results.differences)
    overview, figures = Overview(results), {}
    for name, table in score_files(overview.scores).items() if overview.scores else ():
        write_csv(folder / name, table)
    for name, figure, description, caption in pictures(overview):
        png = canvas.png(figure)
        figures[name] = html.figure(png, description, caption)
        if name == "tracking":
            (folder / "tracking.png").write_bytes(png)
    parts = [*_opening(overview), *_answer(overview, figures), *_studies(overview, figures), *_worlds(overview)]
    parts += [*_leaderboards(overview), *_rounds(overview, figures), *_failures(results), *_versions(results)]
    write_atomically(folder / "report.html", html.page(f"setpoint-gym: {results.manifest['suite']}", parts))


def save_plots(folders: Folders, out: str | Path, kind: str) -> list[Path]:
    """Write each picture of the report to a file of its own, as "pdf", "svg" or "png", and return the paths."""
    check_name("kind of plot", kind, canvas.FORMATS)
    if not (results := combined(with_short_names(folders))).rows:
        raise ValueError("no episode has finished, so there is nothing to plot; run the bench command again")
    out, paths = writable_folder(out), []
    for name, figure, *_ in pictures(Overview(results)):
        paths.append(out / f"{re.sub(r'[^A-Za-z0-9_.-]', '_', name)}.{kind}")
        paths[-1].write_bytes(canvas.encoded(figure, kind))
    return paths


def _opening(overview: Overview) -> list[str]:
    results, manifest = overview.results, overview.results.manifest
    cautions = [f"Warning: {message}" for message in wording.cautions(results)]
    if results.failures:
        cautions.append(f"{len(results.failures)} episode(s) failed. They are listed at the end of this page.")
    cautions += filter(
        None, [wording.too_few_seeds(results), wording.nothing_asked(results), wording.equal_points(overview)]
    )
    setting = f"{wording.seeds_text(results)} {wording.setting_text(overview)}"
    return [html.text("p", manifest["description"]), html.text("p", setting), *map(html.warning, cautions)]


def _answer(overview: Overview, figures: Figures) -> list[str]:
    if overview.scores:
        return _score(overview, figures)
    if not (answer := wording.answer(overview)):
        return []
    notes = dict.fromkeys(wording.below_zero(case) for case in overview.main_cases.values() if not has_penalties(case))
    parts = [html.answer(answer), figures["ranking"], *map(html.note, notes)]
    return parts + [html.table(wording.winners(overview))] * (len(overview.main_cases) > 1)


def _score(overview: Overview, figures: Figures) -> list[str]:
    parts = [figures.get("score", ""), *map(html.answer, citations(overview.results, overview.scores))]
    for title, table in score_tables(overview.scores).items():
        parts += [html.text("h2", title), html.table(table)]
    return [*parts, *map(html.note, score_notes(overview.scores))]


def _days(overview: Overview, figures: Figures) -> list[str]:
    parts = [html.text("h2", day.TITLE), html.note(day.EXPLANATION)] if overview.days else []
    for number, (case, hours) in enumerate(overview.days.items(), 1):
        table = html.folded(f"The table: {day.HEADING}", html.table(day.table_of(hours)))
        parts.append(html.folded(case, figures[f"day-{number}"] + table, is_open=number <= DAYS_OPEN))
    return parts


def _studies(overview: Overview, figures: Figures) -> list[str]:
    parts = _days(overview, figures)
    if "communication" in figures:
        parts += [html.text("h2", communication.TITLE), figures["communication"]]
    for argument, by_name in sweep_pictures(overview.sweeps).items():
        first, *others = [_sweeps(overview, sweeps, figures[name]) for name, sweeps in by_name.items()]
        parts += [html.text("h2", f"The result against {argument}"), first]
        parts += [html.folded("More cases", "".join(others))] * bool(others)
    if overview.regret:
        parts += [html.text("h2", regret.TITLE), figures.get("regret", "")]
        parts += [html.table(regret.table_of(overview.regret)), html.note(regret.EXPLANATION)]
    return parts + (_bids(overview, figures) if len(overview.bids) else [])


def _bids(overview: Overview, figures: Figures) -> list[str]:
    table = bids.table_of(overview.bids)
    composite = [heading for heading in bids.headings_of("composite") if heading in table]
    by_composite = html.folded("By the older, composite score", html.table(table[["environment", "agent", *composite]]))
    parts = [html.text("h2", bids.TITLE), html.table(table.drop(columns=composite)), html.note(bids.EXPLANATION)]
    return [*parts, by_composite, figures.get("bid", "")]


def _sweeps(overview: Overview, sweeps: list[Sweep], figure: str) -> str:
    answer = html.answer(" ".join(map(wording.sweep_answer, sweeps)).strip())
    return answer + figure + "".join(_sweep_table(overview, sweep) for sweep in sweeps)


def _sweep_table(overview: Overview, sweep: Sweep) -> str:
    heading, table = sweep_table(sweep)
    ends = dict.fromkeys([sweep.values[0], sweep.values[-1]])
    links = {wording.link_note(overview, sweep.points[sweep.points["value"] == end]): end for end in ends}
    notes = [f"At {sweep.argument}={end}: {link}" if len(links) > 1 else link for link, end in links.items()]
    notes.append(wording.below_zero(sweep.points))
    return html.folded(f"{sweep.case}: {heading}", html.table(table) + "".join(map(html.note, notes)))


def _worlds(overview: Overview) -> list[str]:
    if (table := wording.facts_table(overview)).empty:
        return []
    terms = (
        "“Synthetic” inputs are drawn from the package's own models, and “recorded” ones come from files. The link "
        "carries the meter's reports to the agent and the agent's commands to the loads. The comparators behind "
        "regret and “× clairvoyant”, where there are any, always have a perfect link."
    )
    return [html.text("h2", "What was played"), html.table(table), html.note(terms)]


def _leaderboards(overview: Overview) -> list[str]:
    summary = overview.results.summary
    costs = {name: COLUMNS[name] for name in COSTS}  # the page has room for all of them, unlike a terminal
    headline = split(leaderboard(summary, overview.results.differences, HEADLINE | costs))
    others = {name: column for name, column in DETAILS.items() if name not in costs}
    details = split(leaderboard(summary, columns=others | own_metrics(summary)))
    if not headline:
        return []
    boards = {}
    for name, rows in by_case(summary).items():
        if name in headline:
            texts = overview.facts[name].texts() if name in overview.facts else {}
            facts = "; ".join(f"{fact}: {value}" for fact, value in texts.items() if fact != "link")
            more = html.folded("More metrics", html.table(details[name]) + html.note(facts))
            notes = f"{wording.link_note(overview, rows)} {wording.first_round(overview, rows)}"
            boards[name] = html.table(headline[name]) + html.note(notes.strip()) + more
    parts = [html.text("h2", "Leaderboards"), html.note(LEGEND)]
    for place, name in enumerate(overview.main_cases):
        parts.append(html.folded(name, boards[name], is_open=place == 0))
    if points := [html.folded(name, boards[name]) for name in headline if name not in overview.main_cases]:
        parts.append(html.folded(f"The {len(points)} points of the grids", "".join(points)))
    shown = {heading for table in [*headline.values(), *details.values()] for heading in table}
    terms = [(heading, MEANINGS[name]) for name, (heading, _) in COLUMNS.items() if heading in shown]
    return [*parts, html.folded("What the columns mean", html.definitions(terms))]


def _rounds(overview: Overview, figures: Figures) -> list[str]:
    titles = {
        "tracking": "Tracking",
        "loss-by-round": "Loss over the rounds",
        "regret-by-round": "Regret over the rounds",
    }
    is_short = len(overview.main_cases) in (1, 2)
    parts = [html.folded(title, figures[name], is_short) for name, title in titles.items() if name in figures]
    if any("error" not in row and "objective_curve" not in row for row in overview.results.rows):
        parts.append(html.note("Agents with episodes from version 0.1 have no loss or regret over the rounds."))
    return [html.text("h2", "Round by round"), *parts]


def _failures(results: Results) -> list[str]:
    parts = [html.text("h2", f"Failed episodes: {len(results.failures)}")] if results.failures else []
    for record in results.failures[:FAILURES_SHOWN]:
        parts.append(
            html.folded(describe_failure(record), html.text("pre", record.get("traceback") or record["error"]))
        )
    return parts


def _versions(results: Results) -> list[str]:
    used = [results.manifest["versions"], *results.manifest.get("resumed_with", [])]
    lines = [", ".join(f"{name} {version}" for name, version in versions.items()) for versions in used]
    return [html.text("h2", "Versions"), *map(html.note, lines)]
