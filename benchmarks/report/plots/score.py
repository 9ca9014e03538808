"""The standard score as a picture: where an agent is strong and weak, among the references."""

from typing import Any

from matplotlib.figure import Figure

from setpoint_gym.benchmarks.report.plots import canvas
from setpoint_gym.benchmarks.report.plots.palette import Look, looks_of
from setpoint_gym.benchmarks.results.standard import OVERALL, TRACKS, AgentScore
from setpoint_gym.benchmarks.scoring.summary import interval

ROWS = [OVERALL, *(name for track, tasks in TRACKS.items() for name in (track, *tasks))]


def score_figure(scores: list[AgentScore]) -> Figure:
    """A row for each task and total. The played agents are large, with their intervals, and the references small."""
    looks, played = looks_of(each.agent for each in scores), [each for each in scores if not each.release]
    looks[played[0].agent] = Look("black", "o")
    rows = [name for name in ROWS if any(name in each.resampled() for each in scores)]
    figure, (panel,) = canvas.panels(1, height=0.8 + len(rows) * (0.22 + 0.1 * len(played)))
    for each in scores:
        # The references share the upper line of a row, and each played agent has its own line below.
        line = 0 if each.release else 1 + played.index(each)
        _draw_agent(panel, each, rows, looks[each.agent], offset=0.8 * ((line + 0.5) / (1 + len(played)) - 0.5))
    panel.set_yticks(range(len(rows)), rows)
    for place, (name, label) in enumerate(zip(rows, panel.get_yticklabels(), strict=True)):
        if name in (OVERALL, *TRACKS):
            label.set_fontweight("bold")
            panel.axhspan(place - 0.5, place + 0.5, color="black", alpha=0.06, linewidth=0)
        panel.axhline(place + 0.5, color="black", alpha=0.15, linewidth=0.5)
    panel.grid(False, axis="y")
    panel.set(xlim=(-2, 102), ylim=(len(rows) - 0.5, -0.5), xlabel="score (higher is better)")
    canvas.shared_legend(figure)
    return figure


def _draw_agent(panel: Any, score: AgentScore, rows: list[str], look: Look, offset: float) -> None:
    style = look.style | {"linestyle": "", "markersize": 5.5 if score.release else 8}
    panel.plot([], [], label=canvas.plain(score.agent, 40), **style)
    for name, resampled in score.resampled().items():
        (value, low, high), y = interval(resampled), rows.index(name) + offset
        outcome = "skipped" if name in score.skipped else "failed" if name in score.failed else ""
        if not outcome:
            panel.plot([value], [y], **style)
        if not score.release:
            panel.hlines(y, low, high, color=look.colour)
            text = {"xytext": (8, 0), "textcoords": "offset points", "va": "center", "fontsize": 9}
            panel.annotate(outcome or f"{value:.1f}", (high, y), **text)
