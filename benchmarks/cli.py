"""The `setpoint-gym` command. Each command imports what it needs itself, so that `--help` does not wait for pandas."""

import inspect
import io
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from setpoint_gym import ENV_IDS, __version__

Settings = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="A gym.make argument. Repeatable.")]
Markdown = Annotated[bool, Option("--markdown", help="Print the tables as Markdown.")]
Latex = Annotated[bool, Option("--latex", help="Print the tables as LaTeX.")]
Workers = Annotated[int, Option(min=1, help="Local processes.")]
ResultsOut = Annotated[
    Path | None, Option(metavar="DIR", file_okay=False, help="Default: a folder in results/, named by the settings.")
]
Replace = Annotated[
    list[str] | None, Option(metavar="AGENT", help="Play this agent anew, in place of its results in the folder.")
]

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, help="Benchmarks for setpoint tracking.")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"setpoint-gym {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Hold the options that come before a command."""


@app.command("list")
def list_() -> None:
    """List the environment ids, agents and suites."""
    import pandas as pd

    from setpoint_gym.agents import AGENTS
    from setpoint_gym.agents.trained.policy import ALGORITHMS
    from setpoint_gym.benchmarks.plan.suite import SUITES, load_suite
    from setpoint_gym.benchmarks.report.terminal import print_table

    ids = [(name, *parts) for name, parts in ENV_IDS.items()]
    print_table(pd.DataFrame(ids, columns=["id", "fleet", "feedback"]), "Environments")
    agents = [
        (name, ", ".join(kind.feedback_types), str(inspect.getdoc(kind)).split("\n")[0])
        for name, kind in AGENTS.items()
    ]
    agents += [(name, "any", "Trained on each case first, with stable-baselines3.") for name in ALGORITHMS]
    print_table(pd.DataFrame(agents, columns=["agent", "feedback", "idea"]), "Agents")
    print_table(
        pd.DataFrame([(name, load_suite(name).description) for name in SUITES], columns=["suite", "runs"]), "Suites"
    )


@app.command()
def bench(
    context: typer.Context,
    suite: Annotated[
        str | None, Option(metavar="NAME", help="A built-in suite or a TOML file. Default: paper.")
    ] = None,
    env: Annotated[list[str] | None, Option(metavar="ID", help="An environment id. Repeatable.")] = None,
    agent: Annotated[
        list[str] | None,
        Option(
            metavar="SPEC",
            help="A built-in name, module:Class, file.py:Class, trained folder or model.zip, then any ,key=value. "
            "NAME=SPEC gives it a name. Repeatable.",
        ),
    ] = None,
    settings: Settings = None,
    seeds: Annotated[int | None, Option(min=1, help="Episodes for each agent and case. Default: the suite's.")] = None,
    first_seed: Annotated[int | None, Option(min=0, help="Where the seeds start. Default: the suite's.")] = None,
    workers: Workers = 1,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")] = None,
    out: ResultsOut = None,
    sweep: Annotated[
        list[str] | None,
        Option(metavar="KEY=A,B,C", help="Values to try for a gym.make argument, or as agent.KEY for an --agent's."),
    ] = None,
    replace: Replace = None,
) -> None:
    """Run agents on the same seeded worlds, and write episodes.csv and report.html. A folder resumes and grows."""
    from setpoint_gym.benchmarks.plan.options import build_suite
    from setpoint_gym.benchmarks.run.command import run_bench

    if scheduler and workers > 1:
        raise ValueError("give either --workers (local processes) or --scheduler (a cluster), not both")
    chosen = build_suite(suite, env or (), agent or (), _assignments(settings), seeds, first_seed, _sweeps(sweep or []))
    run_bench(chosen, out, replace or (), workers, scheduler, context.obj)


@app.command()
def score(
    agents: Annotated[list[str], Argument(metavar="SPEC", help="Agents, each given as to bench's --agent.")],
    track: Annotated[str | None, Option(metavar="NAME", help="Play only learning or devices.")] = None,
    tune: Annotated[
        bool, Option("--tune", help="Play the seeds for tuning. The result is not for publishing.")
    ] = False,
    workers: Workers = 1,
    out: ResultsOut = None,
    replace: Replace = None,
    markdown: Markdown = False,
    latex: Latex = False,
    refused: Annotated[list[str] | None, Option("--set", "--seeds", "--first-seed", "--sweep", hidden=True)] = None,
) -> None:
    """Give agents the standard score, among the reference agents. A folder resumes and grows."""
    from setpoint_gym.benchmarks.plan.agents import read_several
    from setpoint_gym.benchmarks.run.command import run_score
    from setpoint_gym.benchmarks.run.score import NOT_STANDARD, score_suite

    if refused:
        raise ValueError(f"score takes no --set, --sweep or seeds, because {NOT_STANDARD.format('--tune', 'bench')}")
    if markdown and latex:
        raise ValueError("give either --markdown or --latex, not both")
    run_score(score_suite(read_several(list(agents)), track, tune), out, replace or (), workers, markdown, latex)


def _assignments(texts: list[str] | None) -> dict[str, Any]:
    from setpoint_gym.agents.loading.assignments import parse_assignment

    return dict(map(parse_assignment, texts or ()))


def _sweeps(texts: list[str]) -> dict[str, list[Any]]:
    from setpoint_gym.agents.loading.assignments import parse_sweep

    sweeps = dict(map(parse_sweep, texts))
    if len(sweeps) < len(texts):
        raise ValueError("an argument is given to --sweep twice; list all its values once, as in n_loads=50,100,200")
    return sweeps


@app.command()
def show(
    folder: Annotated[list[Path], Argument(help="A folder written by bench or score, or several to compare.")],
    markdown: Markdown = False,
    latex: Latex = False,
    columns: Annotated[
        list[str] | None, Option(metavar="A,B", help="The metrics to show, such as loss_reduction,rmse_kw.")
    ] = None,
    plots: Annotated[str | None, Option(metavar="KIND", help="Also write each plot as pdf, svg or png.")] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", file_okay=False, help="Where the plots go. Default: FOLDER/plots.")
    ] = None,
) -> None:
    """Print the tables of result folders, finished or not."""
    from setpoint_gym.benchmarks.report.terminal import print_folders, say
    from setpoint_gym.benchmarks.results.store import ResultFolder
    from setpoint_gym.benchmarks.results.tables import Results

    paths = [folder] if isinstance(folder, str | Path) else folder
    folders = {str(path): Results.of(ResultFolder(path)) for path in paths}
    if out and not plots:
        raise ValueError("--out says where the plots go; also give --plots pdf, svg or png")
    if plots and len(folders) > 1 and not out:
        raise ValueError("--plots needs --out DIR when several folders are compared")
    if plots:
        from setpoint_gym.benchmarks.report.page.document import save_plots  # loads matplotlib

        written = save_plots(folders, out or Path(paths[0], "plots"), plots.lower())
        say(f"Wrote {len(written)} plots to {written[0].parent}", error=True)
    names = [name for text in columns or () for name in text.replace(",", " ").split()]
    print_folders(folders, markdown, latex=latex, columns=names)


@app.command()
def offer(
    env: Annotated[str, Option(metavar="ID", help="A field or pilot id, which describes the fleet and the link.")],
    date: Annotated[str, Option(metavar="YYYY-MM-DD", help="The day in the weather and the sessions.")],
    out: Annotated[Path, Option(metavar="DIR", file_okay=False, help="The folder for the results. It resumes.")],
    hours: Annotated[str, Option(metavar="FROM-TO", help="12-18 means 12:00 to 18:00.")] = "12-18",
    agent: Annotated[str, Option(metavar="SPEC", help="An agent, given as to bench.")] = "priority-stack",
    settings: Settings = None,
    score: Annotated[float, Option(help="The PJM-style precision score that an hour must reach.")] = 0.75,
    confidence: Annotated[float, Option(help="The share of simulated hours that must reach it.")] = 0.9,
    price: Annotated[str | None, Option(metavar="NUMBER|FILE", help="What a MW earns in an hour.")] = None,
    seeds: Annotated[
        int | None, Option(min=1, help="Simulated hours for each capacity. Default: 100, or more above 0.95.")
    ] = None,
    workers: Workers = 1,
    replace: Annotated[bool, Option("--replace", help="Set the folder's episodes aside, and play anew.")] = False,
) -> None:
    """Find how many kW a fleet can offer in each hour of a day, and write offer.csv and report.html."""
    from setpoint_gym.benchmarks.offer.command import run_offer

    options = {"score": score, "confidence": confidence, "seeds": seeds, "workers": workers, "replace": replace}
    run_offer(env, date, hours, agent, out, _assignments(settings), price, options)


@app.command()
def paper(
    out: Annotated[Path, Option(metavar="DIR", file_okay=False)] = Path("results/paper"),
    trials: Annotated[int, Option(min=2, max=10_000)] = 100,
    markdown: Markdown = False,
    latex: Latex = False,
    plots: Annotated[str, Option(metavar="KIND", help="Also write each figure as pdf or svg.")] = "png",
) -> None:
    """Rebuild the paper's tables and figures, beside its published values."""
    from setpoint_gym.benchmarks.paper import CAVEAT, basis, reproduce
    from setpoint_gym.benchmarks.report.terminal import print_table, say

    if markdown and latex:
        raise ValueError("give either --markdown or --latex, not both")
    for title, cells in reproduce(out, trials, plots.lower()).items():
        if "feedback" in cells and not markdown:  # too wide for a terminal or a printed page
            cells = cells.set_index("feedback").T.reset_index(names="")
        print_table(cells, title, markdown, latex=latex)
    print()
    say(CAVEAT, error=markdown or latex)
    say(f"{basis(trials)} Wrote the tables, figures and report.html to {out}", error=markdown or latex)


@app.command()
def train(
    algorithm: Annotated[str, Argument(metavar="ALGO", help="ppo, sac or td3.")],
    env: Annotated[str, Option(metavar="ID", help="An environment id.")],
    out: Annotated[Path, Option(metavar="DIR", file_okay=False, help="A new folder for the trained agent.")],
    steps: Annotated[int | None, Option(min=1, help="Environment steps. Default: the recipe's.")] = None,
    settings: Settings = None,
    seed: Annotated[int, Option(min=0, help="The training seed.")] = 0,
    tuned: Annotated[bool, Option("--tuned/--sb3-defaults", help="Our recipe, or SB3's own on raw inputs.")] = True,
) -> None:
    """Train an RL baseline with stable-baselines3."""
    from setpoint_gym.benchmarks import rl
    from setpoint_gym.benchmarks.report.terminal import progress_bar, say

    arguments = _assignments(settings)
    with progress_bar("steps") as progress:
        rl.train(algorithm, env, out, steps=steps, seed=seed, tuned=tuned, progress=progress, **arguments)
    options = "".join(f" --set {each}" for each in settings or ())
    say(f"Wrote {out}. Score it with: setpoint-gym bench --env {env}{options} --agent {out}")


@app.command()
def speed(markdown: Markdown = False) -> None:
    """Measure throughput beside yardsticks, on one core."""
    from setpoint_gym.benchmarks.report.terminal import print_table, progress_bar
    from setpoint_gym.benchmarks.speed import measure

    with progress_bar("measurements") as progress:
        cells = measure(progress)
    print_table(cells, "Each time is the best of several turns, resets included", markdown)


def _complain(message: str) -> None:
    print(" ".join(message.split()), file=sys.stderr)


def main(arguments: list[str] | None = None) -> int:
    """Return 0, or 1 if an episode failed, 2 for a mistake in the request and 130 after Ctrl-C."""
    arguments = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a legacy code page lacks μ and −
    warned: list[str] = []

    def warn_once(message: object, *_: object, **__: object) -> None:
        if str(message) not in warned:
            warned.append(str(message))
            _complain(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.showwarning = warn_once
        try:
            status = app(arguments, prog_name="setpoint-gym", standalone_mode=False, obj=warned) or 0
        except (KeyboardInterrupt, typer.Abort):
            status = 130
        except Exception as error:
            # Typer does not export the class of its usage errors.
            usage = getattr(error, "format_message", None)
            if not (usage or isinstance(error, ValueError | OSError | ImportError | MemoryError)):
                raise
            _complain(f"error: {usage() if usage else error}")
            return 2
    if status == 130 and arguments[0] in ("bench", "score", "offer"):
        without = " without --replace" * any(each.startswith("--replace") for each in arguments)
        _complain(f"Interrupted. Finished episodes are saved; run the same command{without} to resume.")
    return status
