"""What the command line prints. Users' names are passed as `Text`, so that no markup in them is read."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import pandas as pd
from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from setpoint_gym.benchmarks.report import studies
from setpoint_gym.benchmarks.report.leaderboard import leaderboard, to_markdown, without_empty_columns
from setpoint_gym.benchmarks.results.tables import Results


def say(message: str, error: bool = False) -> None:
    Console(stderr=error).print(Text(" ".join(message.split())), soft_wrap=True)


def print_table(cells: pd.DataFrame, title: str = "", markdown: bool = False) -> None:
    if cells.empty:
        return
    if markdown:
        print(to_markdown(cells))
        return
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for name in cells:
        table.add_column(Text(str(name)), overflow="fold")
    for row in cells.to_numpy():
        table.add_row(*(Text(str(cell)) for cell in row))
    console = Console() if Console().is_terminal else Console(width=200)
    console.print(Text(f"\n{title}" if title else "", style="bold"), soft_wrap=True)
    console.print(table)


def print_results(results: Results, markdown: bool = False) -> None:
    if not results.rows:
        return
    cells = leaderboard(results.summary, results.differences)
    if markdown:
        print_table(cells, markdown=True)
    elif not cells.empty:
        for name, case in cells.groupby("environment", sort=False):
            print_table(without_empty_columns(case.drop(columns="environment")), name)
    print_table(studies.bid_table(results), "The largest bid that scores 0.75", markdown)
    print_table(studies.regret_table(studies.regret_curves(results)), "Regret against the horizon", markdown)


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
