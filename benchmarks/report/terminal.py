"""What the command line prints. Users' names are passed as `Text`, so that no markup in them is read."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

import pandas as pd
from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from setpoint_gym.benchmarks.report import wording
from setpoint_gym.benchmarks.report.columns import GAP, HEADLINE, chosen_columns, heading, own_metrics
from setpoint_gym.benchmarks.report.folders import Folders, combined, setting_differences, with_short_names
from setpoint_gym.benchmarks.report.leaderboard import leaderboard, split
from setpoint_gym.benchmarks.report.markup import latex_comment, markdown_text, to_latex, to_markdown
from setpoint_gym.benchmarks.report.overview import Overview
from setpoint_gym.benchmarks.report.score import citations, score_notes, score_tables
from setpoint_gym.benchmarks.report.studies import bids, day, regret
from setpoint_gym.benchmarks.report.studies.sweeps import Sweep, sweep_table
from setpoint_gym.benchmarks.results.standard import agent_scores
from setpoint_gym.benchmarks.results.tables import Results
from setpoint_gym.benchmarks.scoring.summary import CASE


def say(message: str, error: bool = False) -> None:
    Console(stderr=error).print(Text(" ".join(message.split())), soft_wrap=True)


def print_table(cells: pd.DataFrame, title: str = "", markdown: bool = False, *, latex: bool = False) -> None:
    if cells.empty:
        return
    if latex:
        print(latex_comment(title), to_latex(cells), sep="\n")
        return
    if markdown:
        print(to_markdown(cells))
        return
    console = Console() if Console().is_terminal else Console(width=200)
    texts = cells.map(str)
    is_wide = (
        console.is_terminal
        and sum(max(map(len, [str(name), *own])) + 3 for name, own in texts.items()) > console.width + 3
    )
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=0 if is_wide else (0, 1))
    for name in cells:
        table.add_column(Text(str(name)), overflow="fold")
    for row in texts.to_numpy():
        # Where room is short, an interval goes under its figure, and is not broken in the middle.
        table.add_row(*(Text(cell.replace(" [", "\n[") if is_wide else cell) for cell in row))
    console.print(Text(f"\n{title}" if title else "", style="bold"), soft_wrap=True)
    console.print(table)


def print_results(
    results: Results, markdown: bool = False, *, latex: bool = False, columns: Sequence[str] = ()
) -> None:
    """Print the leaderboards and the studies' tables. `columns` names the leaderboards' metrics, as the summary does.

    Notes go to stderr, so that stdout can be saved as a Markdown or LaTeX file.
    """
    if not results.rows:
        return
    overview, summary = Overview(results), results.summary
    if columns:
        cells = leaderboard(summary, results.differences if GAP in columns else None, chosen_columns(summary, columns))
    else:
        cells = leaderboard(_outside_sweeps(overview), results.differences, HEADLINE | own_metrics(summary))
    if latex:
        print(latex_comment("These tables need the package booktabs. Brackets hold bootstrap 95 % intervals."))
        print(latex_comment(f"{wording.seeds_text(results)} {wording.setting_text(overview)}"))
    for name, table in ({"Leaderboards": cells} if markdown or latex else split(cells)).items():
        print_table(table, name, markdown, latex=latex)
    tables = [(sweep.case, *sweep_table(sweep)) for sweep in _unshown_sweeps(overview)]
    tables += [(case, day.HEADING, day.table_of(hours)) for case, hours in overview.days.items()]
    for case, contents, table in tables:
        if markdown:
            print(markdown_text(f"{case}: {contents}"), end="\n\n")
        print_table(table, f"{case}: {contents}", markdown, latex=latex)
    print_table(bids.table_of(overview.bids), bids.CAPTION, markdown, latex=latex)
    print_table(regret.table_of(overview.regret), regret.TITLE, markdown, latex=latex)
    notes = [wording.below_zero(summary), wording.nothing_asked(results), wording.equal_points(overview)]
    if heading("clairvoyant_ratio") in cells:
        notes.append(wording.first_round(overview, summary))
    for note in filter(None, [*notes, wording.too_few_seeds(results)]):
        say(f"note: {note}", error=True)


def _outside_sweeps(overview: Overview) -> pd.DataFrame:
    """Return the summary without the points of an environment's sweep, which have a table of their own."""
    summary = overview.results.summary
    swept = {key for each in overview.sweeps if not each.is_of_agent for key in _keys(each.points)}
    is_main = summary.index.isin(overview.main.index)
    return summary[(summary["study"] != "sweep") & (is_main | [key not in swept for key in _keys(summary)])]


def _unshown_sweeps(overview: Overview) -> Iterator[Sweep]:
    """Yield each sweep that has a point which no leaderboard or earlier sweep shows."""
    shown = set(_keys(_outside_sweeps(overview)))
    for sweep in overview.sweeps:
        if (points := set(_keys(sweep.points))) - shown:
            shown |= points
            yield sweep


def _keys(rows: pd.DataFrame) -> list[tuple[str, ...]]:
    return list(rows[[*CASE, "agent"]].itertuples(index=False, name=None))


def print_score(results: Results, markdown: bool = False, *, latex: bool = False) -> None:
    """Print the standard score. In Markdown and LaTeX, the notes belong to the text that is saved."""
    scores = agent_scores(results)

    def write(line: str) -> None:
        if markdown or latex:
            print(latex_comment(line) if latex else f"{markdown_text(line)}\n")
        else:
            say(line)

    if latex:
        write("These tables need the package booktabs.")
    for title, table in score_tables(scores).items():
        if markdown:
            write(title)
        print_table(table, title, markdown, latex=latex)
    print()
    for line in [*score_notes(scores), *citations(results, scores)]:
        write(line)


def print_folders(
    folders: Folders, markdown: bool = False, *, latex: bool = False, columns: Sequence[str] = ()
) -> None:
    """Print the tables of one result folder or of several, where their settings differ, and their stored warnings."""
    if markdown and latex:
        raise ValueError("give either --markdown or --latex, not both")
    folders = with_short_names(folders)
    if "score" in (together := combined(folders)).manifest and not columns:
        print_score(together, markdown, latex=latex)
    else:
        print_results(together, markdown, latex=latex, columns=columns)
    if len(folders) > 1:
        differences = setting_differences(folders)
        print_table(differences, "Where the folders' settings differ", markdown, latex=latex)
        if differences.empty:
            say("note: the folders have the same settings", error=True)
        elif "seeds" in set(differences.iloc[:, 0]):
            say(
                "note: each mean is over its own folder's seeds, and each gap over the seeds that both agents played",
                error=True,
            )
    for name, results in folders.items():
        prefix = f"{name}: " * (len(folders) > 1)
        for message in wording.cautions(results):
            say(f"warning: {prefix}{message}", error=True)


@contextmanager
def progress_bar(unit: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function that takes how many are done, and of how many. The bar appears at its first call."""
    columns = TextColumn(unit), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    progress = Progress(*columns, console=Console(stderr=True), redirect_stdout=False)
    task = progress.add_task(unit)
    with ExitStack() as shown:

        def update(done: int, total: int) -> None:
            if not progress.live.is_started:
                shown.enter_context(progress)
            progress.update(task, completed=done, total=total)

        yield update
