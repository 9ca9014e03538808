import html
import re
from pathlib import Path

import numpy as np
import pytest

from setpoint_gym.benchmarks.report.page.document import save_plots, write_report
from setpoint_gym.benchmarks.report.plots import canvas
from setpoint_gym.benchmarks.report.terminal import print_results
from setpoint_gym.benchmarks.results.store import ResultFolder
from setpoint_gym.benchmarks.results.tables import Results

RELEASED = Path(__file__).parents[2] / "stored" / "results-format-1"
FIELD = "SetpointTCLField-bandit-v0"
SPREAD = np.arange(5.0)


@pytest.fixture
def page(tmp_path, monkeypatch):
    """Return the report's text, with its pictures left undrawn and its tags kept only where they fold."""
    monkeypatch.setattr(canvas, "png", lambda figure: b"")

    def write(results):
        write_report(tmp_path, results)
        body = (tmp_path / "report.html").read_text(encoding="utf-8").partition("</style>")[2]
        return " ".join(html.unescape(re.sub(r"<(?!details|img)[^>]*>", " ", body)).split())

    return write


def test_the_answer_and_the_main_plot_come_before_the_leaderboards_of_which_one_is_open(made_up, page):
    agents = {"a": 20 + SPREAD, "b": 8 + SPREAD}
    cases = [{"env": FIELD, "set": {"n_loads": count}, "switches_per_hour": 7.2} for count in (10, 20, 30)]
    text = page(made_up(*(case | {"agent": name, "tracking_loss": agents[name]} for case in cases for name in agents)))
    answer = "b is best. It removes 90.0 % of the tracking loss, with 7.2 switches an hour. Next is a"
    assert text.index(answer) < text.index("<img") < text.index("Leaderboards")
    assert "b comes first in 3 of 3" in text
    assert text.count("<details open>") == 1


def test_with_penalties_the_answer_is_the_objective(made_up, page):
    thrifty, lavish = (
        {"agent": "thrifty", "objective": 30.0},
        {"agent": "lavish", "tracking_loss": 1.0, "objective": 80.0},
    )
    opening = page(made_up(lavish, thrifty)).partition("<img")[0]
    assert (
        "thrifty is best. It has an objective of 3 kW² a round. Next is lavish, which has an objective of 8" in opening
    )
    assert "tracking loss" not in opening


@pytest.mark.parametrize(
    ("case", "is_noted"), [({}, True), ({"set": {"preview": 1}}, False), ({"env": "SetpointTCLDrift-full-v0"}, False)]
)
def test_the_clairvoyant_ratio_on_the_papers_tcls_comes_with_a_note(made_up, page, capsys, case, is_noted):
    results = made_up(case | {"clairvoyant_objective": 5.0})
    print_results(results)
    assert ["measures the first round" in text for text in (page(results), capsys.readouterr().err)] == [is_noted] * 2


def test_a_lead_that_may_be_chance_is_called_so(made_up, page):
    close = made_up({"agent": "a", "tracking_loss": 10 + SPREAD}, {"agent": "b", "tracking_loss": 14.1 - SPREAD})
    assert "these seeds do not tell the two apart" in page(close)


def test_it_states_the_seeds_the_inputs_and_the_links_and_explains_idle_below_zero(made_up, page):
    settings = {"signal": "regd.csv", "weather": 5, "meter_delay_seconds": 20}
    idle = {"env": FIELD, "agent": "idle", "set": settings, "tracking_loss": 112.0, "clairvoyant_objective": 1.0}
    text = page(made_up(idle, warnings=["a gap in regd.csv"]))
    assert "Seeds: 0–4. Recorded or given: setpoint. All other inputs are synthetic. The houses are heating." in text
    assert re.search("agents' link: reports 20 s late. The comparators [^.]* had a perfect link", text)
    assert "Even idle, which sends no signal, is below 0" in text
    assert "Warning: a gap in regd.csv" in text


@pytest.mark.parametrize(("seeds", "has_intervals"), [(2, False), (4, False), (5, True)])
def test_under_five_seeds_it_says_that_they_are_too_few_for_an_interval(made_up, page, seeds, has_intervals):
    text = page(made_up({"tracking_loss": 1 + SPREAD}, seeds=seeds))
    assert bool(re.search(r"\d \[\d", text)) == has_intervals
    assert (f"only {seeds} seeds. That is too few" in text) != has_intervals


def test_a_folder_in_which_everything_failed_or_is_missing_still_gets_a_page(made_up, page):
    sweeps = [{"argument": "n_loads", "value": "5", "series": "mine"}]
    studies = [{"study": study, "set": {name: 5}} for study, name in (("bid", "bid"), ("regret", "horizon"))]
    planned = made_up({}, {"set": {"n_loads": 5}, "sweeps": sweeps}, *studies, seeds=2)
    names = ("env", "settings", "agent", "seed")
    failed = [{name: each[name] for name in names} | {"error": "round 1: no"} for each in planned.records[1:]]
    text = page(Results(planned.manifest, failed))
    assert "Failed episodes: 7" in text
    assert "only 7 of 8 episodes have finished" in text


def test_a_released_folder_gets_todays_page(page):
    text = page(Results.of(ResultFolder(RELEASED)))
    assert "Seeds: 0–1. All inputs are synthetic. The houses are cooling. Link: perfect." in text
    assert "agent-format-1" in text


def test_the_penalties_that_it_states_are_those_that_were_played(cli, page):
    cli("bench --suite sparse --env SetpointTCL-full-v0 --set sparsity_weight=0 --set horizon=3 --seeds 1 --out out")
    text = page(Results.of(ResultFolder("out")))
    assert "objective tracking loss alone" in text
    assert "λ = 7.5" not in text


@pytest.mark.parametrize(("kind", "start"), [("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_plots_are_saved_as_vector_files_whatever_the_agent_is_called(made_up, tmp_path, kind, start):
    paths = save_plots({"run": made_up({"agent": r"_$\nosuch$ <b>", "trace": [[1, 1]]})}, tmp_path / "plots", kind)
    assert [path.name for path in paths] == [f"ranking.{kind}", f"tracking.{kind}"]
    assert all(path.read_bytes().startswith(start) for path in paths)
    assert not any(mark in path.read_bytes() for path in paths for mark in (b"/Type3", b"<b>"))


def test_comfort_stands_beside_tracking_and_is_not_folded_away(made_up, page):
    board = (
        page(made_up({"env": FIELD, "degree_hours": 0.25})).partition("Leaderboards")[2].partition("More metrics")[0]
    )
    assert re.search("loss reduction, % .* °C·h outside the band .* 0.25", board)


def test_a_pilot_fleet_comes_first_with_its_own_metric(made_up, page):
    tanks = {"env": "SetpointWaterHeaterPilot-bandit-v0", "hot_water_lacking_litres": 31.5}
    opening, _, boards = page(made_up({}, tanks)).partition("Leaderboards")
    assert "On SetpointWaterHeaterPilot-bandit-v0, mine removes 90 %" in opening
    assert re.search("WaterHeaterPilot.* hot water lacking, litres .* 31.5 .*SetpointTCL-full-v0", boards)
