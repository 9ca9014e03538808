"""Which pictures a result folder has, and how to read each."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from matplotlib.figure import Figure

from setpoint_gym.benchmarks.report.leaderboard import by_case, has_penalties
from setpoint_gym.benchmarks.report.overview import Overview
from setpoint_gym.benchmarks.report.plots.communication import communication_figure
from setpoint_gym.benchmarks.report.plots.day import day_figure
from setpoint_gym.benchmarks.report.plots.palette import Looks
from setpoint_gym.benchmarks.report.plots.ranking import ranking_figure
from setpoint_gym.benchmarks.report.plots.rounds import rounds_figure
from setpoint_gym.benchmarks.report.plots.score import score_figure
from setpoint_gym.benchmarks.report.plots.studies import bid_figure, regret_figure
from setpoint_gym.benchmarks.report.plots.sweeps import sweep_figure
from setpoint_gym.benchmarks.report.plots.tracking import tracking_figure
from setpoint_gym.benchmarks.report.studies import running
from setpoint_gym.benchmarks.report.studies.communication import by_agent_and_world
from setpoint_gym.benchmarks.report.studies.regret import measured
from setpoint_gym.benchmarks.report.studies.sweeps import Sweep

SWEEPS_PER_PICTURE = 2
SHADE = "In the shade, the fleet is further from the setpoint than if it had stayed exactly at its baseline."
OBJECTIVE = "The objective is the tracking loss plus the penalties, so an agent can track well and still rank low."
BANDS = "Bands are 95 % intervals."


class Picture(NamedTuple):
    name: str
    """That of its file."""
    figure: Figure
    description: str
    caption: str


def pictures(overview: Overview) -> Iterator[Picture]:
    yield from _comparisons(overview, overview.looks)
    yield from _studies(overview, overview.looks)
    yield from _rounds(overview, overview.looks)


def sweep_pictures(sweeps: list[Sweep]) -> dict[str, dict[str, list[Sweep]]]:
    """Cut each argument's cases into pictures that fit a screen or a page, by the argument and the picture's name."""
    found: dict[str, dict[str, list[Sweep]]] = {}
    for argument, own in itertools.groupby(sweeps, lambda sweep: sweep.argument):
        for place, sweep in enumerate(own):
            number = place // SWEEPS_PER_PICTURE + 1
            name = f"sweep-{argument}-{number}" if number > 1 else f"sweep-{argument}"
            found.setdefault(argument, {}).setdefault(name, []).append(sweep)
    return found


def _comparisons(overview: Overview, looks: Looks) -> Iterator[Picture]:
    if any(each.resampled() for each in overview.scores):
        caption = (
            "Each played agent has a line of its own, with its 95 % interval. The small marks above it are the stored "
            "references, if there are any. A task that was skipped or failed counts as 0."
        )
        yield Picture("score", score_figure(overview.scores), "The standard score on each task", caption)
    elif len(ranked := overview.main.query("failed == 0")):
        notes = dict.fromkeys(OBJECTIVE if has_penalties(case) else SHADE for case in by_case(ranked).values())
        caption = f"Lower is better, and the best agent is at the top. Lines are 95 % intervals. {' '.join(notes)}"
        yield Picture("ranking", ranking_figure(ranked, looks), "Each agent's result", caption)
    for argument, by_name in sweep_pictures(overview.sweeps).items():
        for name, shown in by_name.items():
            has_rivals = any(len(each.rivals) for each in shown)
            caption = f"{BANDS} {SHADE}" + " A level line is an agent that does not take this argument." * has_rivals
            yield Picture(name, sweep_figure(shown, looks), f"The result against {argument}", caption)


def _studies(overview: Overview, looks: Looks) -> Iterator[Picture]:
    for number, (case, day) in enumerate(overview.days.items(), 1):
        caption = f"An hour with no capacity has no loss or score. {BANDS} {SHADE}"
        yield Picture(f"day-{number}", day_figure(case, day, looks), "Capacity, loss and score by the hour", caption)
    if "pjm_precision" in overview.bids:
        yield Picture("bid", bid_figure(overview.bids, looks), "The score against the bid", BANDS)
    if by_agent_and_world(overview.communication):
        caption = (
            "The fleet always reports its total, and each load that is read adds its own readings. Each panel has its "
            f"own scale. An agent has no panel if the readings do not change its result. {BANDS}"
        )
        figure = communication_figure(overview.communication)
        yield Picture("communication", figure, "Cost against the numbers reported", caption)
    if any(len(measured(curve)) for curve in overview.regret.values()):
        caption = f"The dashed line shows the slope of the paper's bound. It is scaled to meet the last point. {BANDS}"
        yield Picture("regret", regret_figure(overview.regret, looks), "Static regret against the horizon", caption)


def _rounds(overview: Overview, looks: Looks) -> Iterator[Picture]:
    caption = (
        "The power that each agent delivers, beside the setpoint, at the start of one episode. A panel shows your own "
        "agents, and the best of the others in that episode, apart from idle and random."
    )
    figure = tracking_figure(overview.results.rows, looks, overview.own_agents)
    yield Picture("tracking", figure, "Setpoint and delivered power", caption)
    if losses := running.loss_curves(overview):
        caption = f"Each point is the mean over the seeds and over the rounds since the point before. {BANDS}"
        figure = rounds_figure(losses, "tracking loss a round, kW²", looks)
        yield Picture("loss-by-round", figure, "Tracking loss over the rounds", caption)
    if regrets := running.regret_curves(overview):
        caption = (
            "Regret is the agent's objective so far minus a comparator's. For static regret that is the best fixed "
            "signal for the whole episode, which an agent can beat by following the setpoint. For dynamic regret it "
            f"is the clairvoyant, who knows each setpoint and the loads' mean responses in advance. {BANDS}"
        )
        figure = rounds_figure(regrets, "regret so far, kW²", looks)
        yield Picture("regret-by-round", figure, "Regret over the rounds", caption)
