"""Draw the README's pictures into docs/.

Three of them come from the folders that `make leaderboard` writes. Without those, it plays the episodes that they need.
"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib.figure import Figure

from setpoint_gym.benchmarks import load_suite, run_suite, trace
from setpoint_gym.benchmarks.plan.suite import Run
from setpoint_gym.benchmarks.report.overview import Overview
from setpoint_gym.benchmarks.report.plots import canvas
from setpoint_gym.benchmarks.report.plots.communication import draw_communication
from setpoint_gym.benchmarks.report.plots.palette import BUILT_IN
from setpoint_gym.benchmarks.report.plots.sweeps import draw_sweep
from setpoint_gym.benchmarks.report.studies.communication import by_agent_and_world, communication_rows
from setpoint_gym.benchmarks.results.store import ResultFolder
from setpoint_gym.benchmarks.results.tables import Results

ROOT = Path(__file__).parents[1]
FLEETS = {"SetpointTCLPilot-bandit-v0": "100 air conditioners", "SetpointEVPilot-bandit-v0": "100 charging ports"}
HOUSES = {"SetpointTCLPilot-bernoulli-v0": "100 air conditioners at 35 °C for six hours, with their total metered"}


def tracking() -> Figure:
    def draw(panel, env_id):
        idle, steered = (trace(env_id, agent, seed=0).head(240) for agent in ("idle", "priority-stack"))
        minutes = steered["seconds"] / 60
        panel.plot(minutes, steered["setpoint"], color="black", linewidth=2.4, label="what the grid asks for")
        panel.plot(minutes, steered["delivered"], color=BUILT_IN["priority-stack"].colour, label="priority-stack")
        panel.plot(minutes, idle["delivered"], color=BUILT_IN["idle"].colour, zorder=1, label="with no signal")
        panel.set(xlabel="minutes", ylabel="kW above the baseline")

    return canvas.case_panels({title: env_id for env_id, title in FLEETS.items()}, draw)


def loss_against(argument: str, suite: str, titles: dict[str, str]) -> Figure:
    overview = Overview(results_of(suite, lambda run: run.case.env in titles and argument in run.swept))
    sweeps = {each.points["env"].iloc[0]: each for each in overview.sweeps if each.argument == argument}
    cases = {title: sweeps[env_id] for env_id, title in titles.items()}
    return canvas.case_panels(
        cases, lambda panel, sweep: draw_sweep(panel, sweep, overview.looks, "loss_reduction"), 3.4
    )


def feedback() -> Figure:
    results = results_of("feedback", lambda run: run.case.world == "TCLDrift")
    rows = by_agent_and_world(communication_rows(results))["kalman on TCLDrift"]
    title = "kalman on 100 air conditioners whose customers come and go (lower is better)"
    return canvas.case_panels({title: rows}, draw_communication, 3.6)


def results_of(name: str, is_needed: Callable[[Run], bool]) -> Results:
    if (folder := ROOT / "results" / "leaderboard" / name).exists():
        return Results.of(ResultFolder(folder))
    suite = load_suite(name)
    runs = tuple(filter(is_needed, suite.runs))
    with TemporaryDirectory() as out:
        run_suite(replace(suite, runs=runs), out)
        return Results.of(ResultFolder(out))


if __name__ == "__main__":
    figures = {
        "tracking": tracking(),
        "feedback": feedback(),
        "delay": loss_against("meter_delay_seconds", "link", FLEETS),
        "metering": loss_against("bandit_probability", "feedback", HOUSES),
    }
    for name, figure in figures.items():
        (ROOT / "docs" / f"{name}.png").write_bytes(canvas.png(figure))
