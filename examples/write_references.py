"""Store the reference agents' results for the standard score. `make references` plays them, and then runs this.

Usage: python examples/write_references.py FOLDER, where FOLDER is that of `setpoint-gym bench --suite score`.
"""

import json
import re
import sys

import numpy as np
from llvmlite.binding import get_host_cpu_name

from setpoint_gym import __version__
from setpoint_gym.benchmarks.results import standard
from setpoint_gym.benchmarks.results.store import ResultFolder
from setpoint_gym.benchmarks.results.tables import Results


def rounded(values):
    return np.vectorize(lambda value: float(f"{value:.7g}"))(values).tolist()


def references(results):
    if results.failures or len(results.rows) < sum(len(entry["seeds"]) for entry in results.manifest["entries"]):
        sys.exit("some episodes have failed or are unfinished; run the suite again")
    tasks, agents = {}, {}
    for each in standard.played_scores(results, standard.SEEDS, skipped={}):
        agents[each.agent] = {task: rounded(figures.objective) for task, figures in each.figures.items()}
        for task, figures in each.figures.items():
            tasks[task] = {"idle_loss": rounded(figures.idle_loss), "limit": rounded(figures.limit)}
    about = {"format": standard.REFERENCES_FORMAT, "version": standard.VERSION, "release": __version__}
    return about | {"processor": get_host_cpu_name(), "tasks": tasks, "agents": agents}


if __name__ == "__main__":
    text = json.dumps(references(Results.of(ResultFolder(sys.argv[1]))), indent=1)
    # A line for each list of seeds.
    standard.REFERENCES.write_text(re.sub(r"\n\s+(?=[-\d])|(?<=\d)\n\s+(?=])", "", text) + "\n", encoding="utf-8")
    print(f"Wrote {standard.REFERENCES}")
