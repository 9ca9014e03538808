"""An offer against closed forms, on a fleet whose limits are known, and through the command on the real ones."""

import inspect
import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pytest

from setpoint_gym.agents import BatchAgent
from setpoint_gym.benchmarks import evaluate
from setpoint_gym.benchmarks.cli import main, offer
from setpoint_gym.benchmarks.offer import find_offer
from setpoint_gym.benchmarks.offer.question import looped, make_question
from setpoint_gym.benchmarks.offer.trials import Trial
from setpoint_gym.benchmarks.run import episodes
from setpoint_gym.data import Series
from setpoint_gym.fleets import Fleet, Loads, NoFlexibilityError

PORTS, HOUSES, DAY = "SetpointEVPilot-bandit-v0", "SetpointTCLField-bandit-v0", "2023-07-15"
QUICK = ["--date", DAY, "--hours", "12-13", "--seeds", "6", "--set", "step_seconds=30", "--set", "n_loads=40"]


@dataclass(frozen=True, kw_only=True)
class Heater(Fleet):
    """It gives up to ±100 kW at once, and `tired_kw` after its first hour. No run may reach into a dead hour.

    `flexibility_kw` is only what it declares. In a run of more than `frail_hours`, it gives nothing from the start.
    """

    n_loads: int = 1
    start: Any = None
    tired_kw: float = 100
    dead_hour: int = -1
    flexibility_kw: float = 400
    frail_hours: int = 24

    def __post_init__(self):
        if 0 <= self.dead_hour - int(self.start[-5:-3]) < self.horizon * self.step_seconds / 3600:
            raise NoFlexibilityError("it is <b>off</b>; choose another start", 7.0)

    def draw(self, streams):
        return Heating(self, len(streams))

    def nominal_response(self):
        return (100.0,)

    def peak_kw(self):
        return 100.0

    def limits(self):
        return {"response": (0, 100), "load_state": (0, 1)}


class Heating(Loads):
    def __init__(self, fleet, batch):
        self.fleet, self.seconds, self.baseline_kw = fleet, 0, 150.0
        self.response, self.state = np.full((batch, 1), 100.0), np.zeros((batch, 1))
        self.flexibility_kw, self.travel = np.full(batch, fleet.flexibility_kw), np.zeros(batch)

    def step(self, signal):
        self.seconds += self.fleet.step_seconds
        limit = 100 if self.seconds <= 3600 else self.fleet.tired_kw
        limit *= self.fleet.horizon * self.fleet.step_seconds <= 3600 * self.fleet.frail_hours
        self.travel += np.abs(signal[:, 0])
        return (100 * signal[:, 0]).clip(-limit, limit)

    def totals(self):
        return {"travel": self.travel}


class Obedient(BatchAgent):
    def decide(self, obs):
        return obs["preview"] / 100


def heater_offer(hours="12-14", size=1.0, **more):
    """At a signal of ±1 and a capacity C above 100 kW, the error is C − 100, so the score is 100 / C."""
    settings = {"fleet": Heater, "signal": size * np.resize([1, -1], 288), "step_seconds": 300, "preview": 1}
    return find_offer(HOUSES, DAY, hours, Obedient, **{"seeds": 4} | settings | more)


@pytest.mark.parametrize("score", [0.75, 0.5])
def test_the_offer_and_its_figures_follow_the_closed_form(score):
    table = heater_offer(score=score, price=[40, 60])
    assert table["hour"].tolist() == [12, 13]
    assert table["offer_kw"].between(100 / score / 1.03, 100 / score).all()
    share = 100 / table["offer_kw"]
    np.testing.assert_allclose(table["score"], share, atol=1e-4)
    np.testing.assert_allclose(table["loss_reduction"], 1 - (1 - share) ** 2, atol=1e-4)
    np.testing.assert_allclose(table["earnings"], [4, 6], rtol=1e-3)  # MW × score is 0.1
    assert table[["baseline_kw", "pass_rate", "idle_score"]].to_numpy().tolist() == [[150, 1, 0]] * 2


def test_an_hour_is_cut_if_the_hour_before_leaves_the_fleet_tired():
    first, second = heater_offer(tired_kw=80).itertuples()
    assert first.offer_kw == first.from_rest_kw == second.from_rest_kw
    assert 0.85 * 80 / 0.75 < second.offer_kw <= 80 / 0.75
    spent = heater_offer(tired_kw=1).iloc[1]
    assert spent["offer_kw"] == 0
    assert "nothing holds up in the continuous run" in spent["reason"]


def test_an_hour_without_flexibility_offers_0_and_says_why(tmp_path):
    table = heater_offer("11-14", dead_hour=12, price=50, out=tmp_path)
    assert (table["offer_kw"] > 0).tolist() == [True, False, True]
    assert table.loc[1, ["baseline_kw", "earnings", "reason"]].tolist() == [7, 0, "it is <b>off</b>"]
    assert "12:00–13:00 offers 0: it is &lt;b&gt;off" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("good_hours", [1, 3])
def test_a_later_hours_failure_never_costs_an_earlier_hour_its_offer(good_hours):
    table = heater_offer("12-16", frail_hours=good_hours)
    assert table["from_rest_kw"].all()
    assert table["offer_kw"].tolist() == [*table["from_rest_kw"][:good_hours], *[0] * (4 - good_hours)]


@pytest.mark.parametrize(("flexibility_kw", "offer_kw"), [(99.99, 99.9), (120, 120)])
def test_an_offer_is_held_to_the_flexibility_and_one_below_100_kw_is_noted(flexibility_kw, offer_kw, tmp_path):
    (hour,) = heater_offer("12-13", flexibility_kw=flexibility_kw, out=tmp_path).itertuples()
    assert (hour.offer_kw, hour.from_rest_kw) == (offer_kw, pytest.approx(100 / 0.75, rel=0.03))
    assert hour.score == pytest.approx(min(1, 100 / offer_kw), abs=1e-4)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ("the offer is held to" in page, "below 100 kW" in page) == (True, offer_kw < 100)


def test_the_table_and_the_report_change_together_or_not_at_all(tmp_path):
    heater_offer("12-13", out=tmp_path)
    (tmp_path / "report.html").unlink()
    (tmp_path / "report.html").mkdir()
    before = (tmp_path / "offer.csv").read_text(), sorted(tmp_path.iterdir())
    with pytest.raises(OSError, match=r"cannot write .*report\.html"):
        heater_offer("12-13", price=66, out=tmp_path)
    assert ((tmp_path / "offer.csv").read_text(), sorted(tmp_path.iterdir())) == before


def test_an_error_in_the_baseline_lowers_the_score_and_is_stated(tmp_path):
    fleet = {"seeds": 3, "n_loads": 60, "step_seconds": 30, "score": 0.6}
    exact = find_offer(PORTS, DAY, "12-13", **fleet)
    off = find_offer(PORTS, DAY, "12-13", baseline_error=-0.6, out=tmp_path, **fleet)
    assert 0 < off["score"].item() < exact["score"].item() - 0.03
    assert "off by -60 %" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("agent", "shown"), [("integral", True), (Obedient, False)])
def test_only_our_own_agents_get_the_context_unasked(agent, shown):
    question = make_question(PORTS, DAY, "12-13", agent, 0.75, 0.9, 2, {})
    assert ("baseline_kw" in question.environment(12).observation_space.spaces) == shown


@pytest.mark.parametrize(("date", "odd_hour"), [("2024-11-03", 1), ("2024-03-10", 2)])
def test_hours_across_a_change_of_the_clocks_are_refused(date, odd_hour, tmp_path):
    times = pd.date_range(date, periods=12, freq="h", tz="America/New_York")
    pd.DataFrame({"time": times, "temperature": 30}).to_csv(tmp_path / "weather.csv", index=False)
    for settings in ({"timezone": "America/New_York"}, {"weather": tmp_path / "weather.csv"}):
        with pytest.raises(ValueError, match=f"the clocks change on {date}.* {odd_hour}:00"):
            find_offer(HOUSES, date, "0-5", **settings)
        assert make_question(HOUSES, date, (odd_hour + 1, 5), "idle", 0.75, 0.9, 2, settings).hours.stop == 5


def test_an_hour_that_an_idle_fleet_passes_offers_0():
    (hour,) = heater_offer("12-13", size=0.1).itertuples()
    assert (hour.offer_kw, hour.idle_score) == (0, pytest.approx(1 - 0.1 / 0.55, abs=1e-4))
    assert "an idle fleet would reach" in hour.reason


def test_the_check_plays_other_seeds_and_a_second_run_plays_only_what_is_missing(tmp_path, monkeypatch):
    first, journal = heater_offer(out=tmp_path), tmp_path / "trials.jsonl"
    lines = journal.read_text().splitlines(keepends=True)
    seeds = [json.loads(line)["seed"] for line in lines]
    assert (set(seeds[:-8]), set(seeds[-8:])) == ({0, 1, 2, 3}, {4, 5, 6, 7})
    journal.write_text("".join(lines[:-2]) + lines[-2][:20])
    played, play = [], episodes.play
    monkeypatch.setattr(episodes, "play", lambda *given: played.extend(given[2]) or play(*given))
    pd.testing.assert_frame_equal(heater_offer(out=tmp_path), first)
    assert [seed for seed in played if seed not in (0, 4)] == [6, 7]  # the others show that the stored ones repeat
    with pytest.raises(FileExistsError, match="differs in signal"):
        heater_offer(size=0.9, out=tmp_path)
    pd.testing.assert_series_equal(pd.read_csv(tmp_path / "offer.csv")["offer_kw"], first["offer_kw"])


def test_a_looped_record_lets_a_run_start_anywhere():
    series = looped(Series(np.arange(4.0), 1800), hours=3)
    assert series.values.tolist() == [0, 1, 2, 3, 0, 1, 2, 3, 0]
    assert series.window_starts(6).tolist() == [0, 1, 2, 3]


def test_window_picks_the_part_of_the_signal():
    signal = np.resize([1, -1], 576) * np.repeat([0.1, 1], 288)
    offers = [heater_offer("12-13", signal=signal, window=part)["offer_kw"].item() for part in [(0, 0.5), (0.5, 1)]]
    assert offers == [0, pytest.approx(100 / 0.75, rel=0.03)]


def test_the_command_writes_the_same_offer_with_workers(tmp_path, capsys):
    for workers in "12":
        options = ["--price", "66", "--score", "0.6", "--workers", workers, "--out", str(tmp_path / workers)]
        assert main(["offer", "--env", PORTS, *QUICK, *options]) == 0
    assert (tmp_path / "1" / "offer.csv").read_text() == (tmp_path / "2" / "offer.csv").read_text()
    (hour,) = pd.read_csv(tmp_path / "1" / "offer.csv").itertuples()
    assert hour.offer_kw > 0
    assert f"Offer {hour.offer_kw:g} kW" in capsys.readouterr().out
    page = (tmp_path / "1" / "report.html").read_text(encoding="utf-8")
    assert all(each in page for each in ("PJM-style", "cars present", "kWh that the cars lacked", "from rest"))


def test_a_day_without_flexibility_still_gets_its_files(tmp_path):
    cold = ["--set", "weather=10", "--set", "mode=cooling"]
    assert main(["offer", "--env", HOUSES, *QUICK, *cold, "--out", str(tmp_path)]) == 0
    (hour,) = pd.read_csv(tmp_path / "offer.csv").itertuples()
    assert (hour.offer_kw, hour.baseline_kw, hour.outdoor_temperature) == (0, 0, 10)
    assert "No hour can be offered" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_an_offer_holds_on_another_day_and_twice_what_the_search_found_does_not(published):
    day, other_day = (published / "signals" / f"pjm_regd_day{each}.csv" for each in ("", "2"))
    (found,) = find_offer(PORTS, DAY, "12-13", seeds=50, signal=day).itertuples()
    assert found.offer_kw <= found.flexibility_kw <= found.baseline_kw  # these cars cannot discharge
    hour = {"signal": other_day, "start": f"{DAY} 12:00", "horizon": 360}
    once, twice = (
        evaluate(PORTS, "priority-stack", 50, capacity_kw=kw, **hour) for kw in (found.offer_kw, 2 * found.from_rest_kw)
    )
    assert (once["pjm_precision"] >= 0.75).mean() >= 0.75 > 0.4 > (twice["pjm_precision"] >= 0.75).mean()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--date", "15/07/2023"], "YYYY-MM-DD"),
        (["--date", "2023-02-30"], "YYYY-MM-DD"),
        (["--hours", "18-12"], "the earlier first"),
        (["--hours", "12-25"], "whole hours of one day"),
        (["--score", "75"], "at most 1"),
        (["--confidence", "90"], "at most 0.999"),
        (["--seeds", "1000000000"], "at most 1,000,000"),
        (["--price", "-3"], "at least 0"),
        (["--price", "missing.csv"], "missing.csv"),
        (["--env", "SetpointTCL-bandit-v0"], "use a field or pilot id"),
        (["--agent", "ppo"], "setpoint-gym train"),
        (["--agent", "cogd"], "cannot work with bandit"),
        (["--set", "capacity_kw=5"], "what it searches for"),
        (["--set", "score=0.5"], "not a gym.make argument"),
        (["--set", "step_seconds=7"], "must divide an hour"),
        (["--set", "signal=[0.5, -0.5]"], "at least an hour"),
        (["--set", "n_lods=5"], "did you mean 'n_loads'"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_no_folder(options, message, tmp_path, capsys):
    assert main(["offer", "--env", HOUSES, *QUICK, *options, "--out", str(tmp_path / "offer")]) == 2
    assert message in capsys.readouterr().err.splitlines()[-1]
    assert not (tmp_path / "offer").exists()


def test_another_commands_report_is_not_overwritten(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(FileExistsError, match="from elsewhere"):
        heater_offer(out=tmp_path)
    assert (tmp_path / "report.html").read_text() == "mine"


def test_an_agent_that_crashes_is_named_with_its_traceback(tmp_path, capsys):
    (tmp_path / "bad.py").write_text(
        "from setpoint_gym.agents import Agent\nclass Bad(Agent):\n    act = lambda *_: 1 / 0"
    )
    options = ["--agent", f"{tmp_path / 'bad.py'}:Bad", "--out", str(tmp_path / "offer")]
    assert main(["offer", "--env", PORTS, *QUICK, *options]) == 1
    printed = capsys.readouterr().err
    assert 'bad.py", line 3' in printed
    assert "ZeroDivisionError" in printed.splitlines()[-1]


def test_the_command_has_the_defaults_of_the_function():
    command, function = (inspect.signature(each).parameters for each in (offer, find_offer))
    shared = command.keys() & function.keys() - {"out"}
    assert {name: command[name].default for name in shared} == {name: function[name].default for name in shared}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("env", "agent", "is_suggested"),
    [(HOUSES, "priority-stack", True), (HOUSES, "idle", False), (PORTS, "priority-stack", False)],
)
def test_no_offer_from_the_default_agent_on_houses_points_to_belief_stack(env, agent, is_suggested):
    (hour,) = find_offer(env, DAY, "12-13", agent, score=0.999, seeds=2, n_loads=10, step_seconds=60).itertuples()
    assert (hour.offer_kw, "--agent belief-stack" in hour.reason) == (0, is_suggested)


def test_a_run_that_is_stopped_early_is_the_beginning_of_the_whole_one():
    question = make_question(PORTS, DAY, "10-13", "integral", 0.75, 0.9, 2, {"n_loads": 20, "step_seconds": 120})
    whole = Trial(10, (20.0, 40.0, 30.0), range(2))
    (first, _), (stopped, _) = (trial.job(question, trial.seeds).run() for trial in (whole, whole._replace(until=12)))
    assert (stopped["hours"], stopped["trial"] != first["trial"]) == (first["hours"][:2], True)
