"""Rebuild the paper's tables and figures."""

import json
from pathlib import Path

import pandas as pd

from setpoint_gym.benchmarks.files import package_versions, writable_folder, write_csv
from setpoint_gym.benchmarks.paper import second_reading
from setpoint_gym.benchmarks.paper.experiments import run_experiments
from setpoint_gym.benchmarks.paper.figures import FIGURES
from setpoint_gym.benchmarks.paper.tables import as_text, comparison
from setpoint_gym.benchmarks.report.page import html
from setpoint_gym.benchmarks.report.plots import canvas
from setpoint_gym.benchmarks.scoring.summary import FEWEST_SEEDS
from setpoint_gym.checks import check_name
from setpoint_gym.storage import read_versioned, write_atomically

FORMAT = 1
MARK = "paper.json"
TERMS = (
    "μ holds the signals that are sent to the loads in one round, and ⟨μ⟩ is their running mean. The regularisers are "
    "two penalties: ρ‖⟨μ⟩‖² keeps each load near its desired state, and λ‖μ‖₁ keeps the number of loads in use small. "
    "The loss is compared with sending no signal, and ‖⟨μ⟩‖₂ and ‖μ‖₁ with the same agent without regularisers. The "
    "pictures follow the paper as printed. The first shows the mean of all trials, and the others the first trial."
)
CAVEAT = (
    "“Ours” follows the paper as it is printed. The second reading is our inference, chosen with all 15 figures for "
    "TCLs in view, and the authors have not confirmed it. It takes 155 kW for the fleet's own baseline, and averages "
    "each round's improvement. Against two of the paper's sentences, it puts the noise on the rated power and squares "
    "‖⟨μ⟩‖₂. Its constants G and B are fitted, and so is the cars' noise of σ = √0.5, where the paper prints 0.1."
)


def basis(trials: int) -> str:
    """Say what our figures rest on."""
    intervals = "with bootstrap 95 % intervals" if trials >= FEWEST_SEEDS else "which are too few for an interval"
    return f"Both readings are from {trials} trials (seeds 0–{trials - 1}), {intervals}."


def reproduce(out: str | Path, trials: int = 100, plots: str = "png") -> dict[str, pd.DataFrame]:
    """Write `tables.csv`, a PNG for each figure and `report.html`, and return the tables as text, by title.

    With `plots` as "pdf" or "svg", each figure is also written in that format.
    """
    check_name("kind of plot", plots, canvas.FORMATS)
    out = Path(out).expanduser()
    settings = {"format": FORMAT, "trials": trials}
    if (out / MARK).exists():
        if {key: read_versioned(out / MARK, FORMAT)[key] for key in settings} != settings:
            raise FileExistsError(f"{out} holds results of another number of trials; choose another --out")
    elif any((out / name).exists() for name in ("report.html", "tables.csv")):
        raise FileExistsError(f"{out} holds other results; choose another --out")
    writable_folder(out)
    write_atomically(out / MARK, json.dumps(settings | {"versions": package_versions()}) + "\n")

    outcomes = run_experiments(trials)
    numbers = comparison(outcomes).merge(second_reading.reductions(range(trials)), how="left")
    write_csv(out / "tables.csv", numbers)
    tables = as_text(numbers.assign(seeds=trials))
    parts = [html.text("p", f"{basis(trials)} All inputs are synthetic, and the houses cool.")]
    parts += [html.text("p", CAVEAT), html.note(TERMS)]
    for title, cells in tables.items():
        parts += [html.text("h2", title), html.table(cells)]
    for name, (title, draw) in FIGURES.items():
        figure = draw(outcomes)
        files = {kind: canvas.encoded(figure, kind) for kind in dict.fromkeys(["png", plots])}
        for kind, content in files.items():
            (out / f"{name}.{kind}").write_bytes(content)
        parts += [html.text("h2", title), html.image(files["png"], title)]
    write_atomically(out / "report.html", html.page("Setpoint Tracking with Partially Observed Loads, rebuilt", parts))
    return tables
