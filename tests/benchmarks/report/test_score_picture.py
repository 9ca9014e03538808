import numpy as np
import pytest

from setpoint_gym.benchmarks.report.plots.score import score_figure
from setpoint_gym.benchmarks.results.standard import TRACKS, AgentScore, Figures


def scoring(share):
    return Figures(np.full((1, 5), 100 - share), np.full(5, 100), np.zeros(5))


def test_it_shows_each_played_task_and_says_which_were_skipped_or_failed():
    figures = {"full": scoring(90), "polled": scoring(60), "bandit": scoring(-30)}
    mine = AgentScore("mine", "", figures, skipped={"bernoulli": "no"}, failed={"partial": "round 1: no"})
    reference = AgentScore("kalman", "0.4.0", dict.fromkeys(TRACKS["learning"], scoring(75)))
    [panel] = score_figure([mine, reference]).axes
    rows = [label.get_text() for label in panel.get_yticklabels()]
    written = {rows[round(text.xy[1])]: text.get_text() for text in panel.texts}
    assert written == {
        **{"learning": "30.0", "full": "90.0", "bernoulli": "skipped"},
        **{"polled": "60.0", "partial": "failed", "bandit": "0.0"},
    }
    marks = [x for line in panel.lines if line.get_marker() == "s" for x in line.get_xdata()]
    assert marks == pytest.approx([75] * 6)
