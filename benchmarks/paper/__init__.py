"""Rebuild the paper's tables and figures."""

import json
from pathlib import Path

import pandas as pd

from setpoint_gym.benchmarks.files import package_versions, read_versioned, write_atomically, write_csv
from setpoint_gym.benchmarks.paper.experiments import run_experiments
from setpoint_gym.benchmarks.paper.figures import FIGURES
from setpoint_gym.benchmarks.paper.tables import as_text, comparison
from setpoint_gym.benchmarks.report import page
from setpoint_gym.benchmarks.report.canvas import png

FORMAT = 1
MARK = "paper.json"


def reproduce(out: str | Path, trials: int = 100) -> dict[str, pd.DataFrame]:
    """Write `tables.csv`, a PNG for each figure and `report.html`, and return the tables as text, by title."""
    out = Path(out)
    settings = {"format": FORMAT, "trials": trials}
    if (out / MARK).exists():
        if {key: read_versioned(out / MARK, FORMAT)[key] for key in settings} != settings:
            raise FileExistsError(f"{out} holds results of another number of trials; choose another --out")
    elif any((out / name).exists() for name in ("report.html", "tables.csv")):
        raise FileExistsError(f"{out} holds other results; choose another --out")
    out.mkdir(parents=True, exist_ok=True)
    write_atomically(out / MARK, json.dumps(settings | {"versions": package_versions()}) + "\n")

    outcomes = run_experiments(trials)
    numbers = comparison(outcomes)
    write_csv(out / "tables.csv", numbers)
    tables = as_text(numbers)
    parts = [page.text("p", f"Ours are from {trials} trials, with bootstrap 95 % intervals. All values are in %.")]
    for title, cells in tables.items():
        parts += [page.text("h2", title), page.table(cells)]
    for name, (title, draw) in FIGURES.items():
        picture = png(draw(outcomes))
        (out / f"{name}.png").write_bytes(picture)
        parts += [page.text("h2", title), page.image(picture, title)]
    write_atomically(out / "report.html", page.page("Setpoint Tracking with Partially Observed Loads, rebuilt", parts))
    return tables
