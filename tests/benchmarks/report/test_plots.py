import runpy
from pathlib import Path

import numpy as np
import pytest

from setpoint_gym.agents import AGENTS
from setpoint_gym.benchmarks import evaluate, trace
from setpoint_gym.benchmarks.report.overview import Overview
from setpoint_gym.benchmarks.report.plots.gallery import pictures
from setpoint_gym.benchmarks.report.plots.palette import BUILT_IN, looks_of
from setpoint_gym.benchmarks.report.plots.ranking import ranking_figure
from setpoint_gym.benchmarks.report.plots.sweeps import sweep_figure
from setpoint_gym.benchmarks.report.plots.tracking import tracking_figure
from setpoint_gym.benchmarks.report.studies import running
from setpoint_gym.benchmarks.report.studies.sweeps import sweep_table
from setpoint_gym.benchmarks.results.store import ResultFolder
from setpoint_gym.benchmarks.results.tables import Results

TRACE = [[1.0, 0.5], [2.0, 1.5]]


def lines(panel):
    return {line.get_label(): line for line in panel.lines}


def swept(argument, value, agent, loss, series=None, **more):
    sweeps = [{"argument": argument, "value": str(value), "series": series or agent}]
    settings = {} if series else {argument: value}
    return {"agent": agent, "set": settings, "sweeps": sweeps, "tracking_loss": loss, **more}


def test_no_two_agents_look_alike_and_a_built_in_one_always_looks_the_same():
    names = [*BUILT_IN, "cogd,step_size=1", "cogd,step_size=2", *(f"mine {index}" for index in range(15))]
    assert len({(look.colour, look.line) for look in looks_of(names).values()}) >= len(names) - 1  # idle and random
    assert len(set(looks_of(names).values())) == len(names)
    assert looks_of(names[::-1])["kalman"] == looks_of(["mine", "kalman"])["kalman"]


def test_every_built_in_agent_has_a_look():
    assert set(AGENTS) <= set(BUILT_IN)


def test_an_agent_has_one_colour_in_all_the_pictures_of_a_page(made_up):
    main = [{"agent": agent, "trace": TRACE} for agent in ("a", "b")]
    bids = [{"agent": "b", "study": "bid", "set": {"bid": bid}, "pjm_precision": 0.8} for bid in (1, 2)]
    figures = {each.name: each for each in pictures(Overview(made_up(*main, *bids, swept("n_loads", 5, "b", 1.0))))}
    drawn = [lines(figures[name].figure.axes[0]) for name in ("tracking", "bid", "sweep-n_loads")]
    assert len({each["b"].get_color() for each in drawn}) == 1
    assert drawn[0]["a"].get_color() != drawn[0]["b"].get_color()


def test_tracking_shows_a_trained_agent_whatever_its_seed_and_says_what_it_leaves_out(made_up):
    trained = [{"agent": f"ppo,seed={seed}", "training_seed": seed, "tracking_loss": 1.0} for seed in (3, 4)]
    others = [{"agent": name, "tracking_loss": loss} for name, loss in zip("abcd", (2.0, 3.0, 4.0, 5.0), strict=True)]
    [panel] = tracking_figure(made_up(*(each | {"trace": TRACE} for each in others + trained), seeds=1).rows).axes
    assert list(lines(panel)) == ["setpoint", "ppo", "a", "b", "c"]
    assert "seed 0, 4 of 5 agents" in panel.get_title("left")
    assert "the first 2 of 10" in panel.get_xlabel()


def test_tracking_shows_the_users_agent_even_if_it_is_the_worst_or_played_other_seeds(made_up):
    ours = [{"agent": name, "trace": TRACE} for name in ("cogd", "ader", "kalman", "integral", "cogd-tuned")]
    mine = {"agent": "kalman-mine", "files": {"agent": "a1"}, "tracking_loss": 500.0, "trace": TRACE}
    overview = Overview(made_up(*ours, mine, seeds=1))
    assert overview.own_agents == {"kalman-mine"}
    [panel] = next(each.figure for each in pictures(overview) if each.name == "tracking").axes
    assert list(lines(panel)) == ["setpoint", "kalman-mine", "cogd", "ader", "kalman"]
    rows = [row | {"seed": 7} if row["agent"] == "kalman-mine" else row for row in overview.results.rows]
    [panel] = tracking_figure(rows, own={"kalman-mine"}).axes
    assert list(lines(panel)) == ["setpoint", "kalman-mine"]


def places(panel, values):
    """Return where the values lie on the x axis, from 0 at its left end to 1 at its right."""
    return (panel.transScale + panel.transLimits).transform([(value, 0) for value in values])[:, 0]


def test_the_ranking_tells_good_agents_apart(made_up):
    results = made_up(*({"agent": str(loss), "tracking_loss": loss} for loss in (0.01, 0.1, 1.0, 1000.0)))
    [panel] = ranking_figure(results.summary).axes
    drawn = [line.get_xdata()[0] for line in panel.lines]
    assert drawn == pytest.approx([0.01, 0.1, 1, 1000])
    assert np.diff(places(panel, drawn)).min() > 0.15


@pytest.mark.parametrize("penalty", [0, 50], ids=["loss", "objective"])
@pytest.mark.parametrize("losses", [[0, 0, 0, 0, 0], [0, 0, 0, 0, 9], [1, 1, 1, 1, 2], [90, 95, 100, 400, 5000]])
def test_the_ranking_cuts_no_interval_off(made_up, losses, penalty):
    pairings = [{"agent": "a", "tracking_loss": np.array(losses, float)}, {"agent": "b", "tracking_loss": 60.0}]
    summary = made_up(*(each | {"objective": each["tracking_loss"] * (1 + penalty)} for each in pairings)).summary
    [panel] = ranking_figure(summary).axes
    ends = np.ravel(summary.filter(regex="objective_per_round_" if penalty else "tracking_loss_"))
    assert ((places(panel, ends) > 0) & (places(panel, ends) < 1)).all()


def test_a_sweep_shows_the_loss_that_remains_with_the_reduction_beside_it(made_up):
    points = [("good", 20, 30.0), ("good", 0, 10.0), ("wild", 0, 50.0), ("wild", 20, 1800.0)]
    pairings = [swept("meter_delay_seconds", x, name, loss, switches_per_hour=loss / 10) for name, x, loss in points]
    overview = Overview(made_up(*pairings))
    [sweep] = overview.sweeps
    loss, wear = sweep_figure([sweep], overview.looks).axes
    assert lines(loss)["good"].get_xydata() == pytest.approx(np.array([[0, 10], [20, 30]]))
    assert lines(wear)["good"].get_ydata() == pytest.approx([1, 3])
    assert loss.get_ylim()[1] > 1800
    on_the_right = {label.get_position()[1]: label.get_text() for label in loss.get_yticklabels(minor=True)}
    assert [on_the_right[each] for each in (10, 100, 1000)] == ["90", "0", "−900"]
    assert sweep_table(sweep)[1].to_numpy().tolist() == [
        ["0", "90 (1.0)", "50 (5.0)"],
        ["20", "70 (3.0)", "-1,700 (180.0)"],
    ]


@pytest.mark.parametrize(
    ("objective", "labels"),
    [(10.0, ["loss that remains, %"]), (50.0, ["objective a round, kW²", "loss that remains, %"])],
)
def test_a_sweep_leads_with_the_objective_only_if_that_is_more_than_the_loss(made_up, objective, labels):
    overview = Overview(made_up(*(swept("n_loads", count, "a", 10.0, objective=objective) for count in (5, 10))))
    assert [panel.get_ylabel() for panel in sweep_figure(overview.sweeps, overview.looks).axes] == labels


def test_cost_against_communication_has_a_line_for_each_metering_from_bandit_to_full_feedback(made_up):
    def played(agent, feedback, numbers, objective, **more):
        env = f"SetpointTCLDrift-{feedback}-v0"
        return {"agent": agent, "env": env, "numbers_reported": numbers, "objective": objective, **more}

    amounts = {"full": (201, 300.0), "bandit": (1, 600.0), "partial": (21, 500.0), "bernoulli": (21, 400.0)}
    pairings = [played("mine", feedback, *amount) for feedback, amount in amounts.items()]
    pairings += [played("idle", feedback, numbers, 900.0) for feedback, (numbers, _) in amounts.items()]
    pairings += [played("cogd", "full", 201, 350.0), played("bcogd", "bandit", 1, 5000.0)]
    pairings += [played("mine", "partial", 5, 550.0, study="communication", set={"n_observed": 2})]
    pairings += [played("mine", "partial", 21, 9.0, set={"n_loads": 50})]
    figure = next(each.figure for each in pictures(Overview(made_up(*pairings))) if each.name == "communication")
    assert [panel.get_title("left") for panel in figure.axes] == ["mine on TCLDrift", "the paper's agents on TCLDrift"]
    partial, bernoulli, *_ = (line.get_xydata() for line in figure.axes[0].lines)
    assert partial == pytest.approx(np.array([[1, 60], [5, 55], [21, 50], [201, 30]]))
    assert bernoulli == pytest.approx(np.array([[1, 60], [21, 40], [201, 30]]))


def test_a_sweep_of_bernoulli_feedback_says_how_often_each_load_is_read(made_up):
    houses = "SetpointTCLPilot-bernoulli-v0"
    overview = Overview(made_up(*(swept("bandit_probability", p, "a", 9.0, env=houses) for p in (1, 0, 0.99, 0.999))))
    labels = sweep_figure(overview.sweeps, overview.looks).axes[0].get_xticklabels()
    assert [label.get_text() for label in labels] == ["10 s", "17 min", "2.8 h", "never"]


def test_an_agents_sweep_is_one_line_with_its_rivals_level_beside_it(made_up):
    points = [swept("agent.gain", gain, f"mine,gain={gain}", 10.0 * gain, "mine") for gain in (1, 2)]
    overview = Overview(made_up(*points, {"agent": "rival", "tracking_loss": 15.0}))
    drawn = lines(sweep_figure(overview.sweeps, overview.looks).axes[0])
    assert {name: line.get_ydata().round().tolist() for name, line in drawn.items()} == {
        "mine": [10, 20],
        "rival": [15, 15],
    }


def test_a_recipes_training_runs_are_one_series_and_a_failed_point_is_a_gap(made_up):
    runs = [swept("mode", "cooling", f"ppo,seed={seed}", 10.0 + 20 * seed, training_seed=seed) for seed in (0, 1)]
    failed = swept("mode", "heating", "ppo,seed=0", 1.0, error=np.array(["", "", "", "", "round 1: no"]))
    overview = Overview(made_up(*runs, failed))
    [sweep] = overview.sweeps
    drawn = lines(sweep_figure([sweep], overview.looks).axes[0])
    assert drawn["ppo"].get_ydata() == pytest.approx([20, np.nan], nan_ok=True)
    assert sweep_table(sweep)[1]["ppo"][1] == "1 failed"


def test_the_curves_over_the_rounds_agree_with_the_trace_and_the_leaderboard(tmp_path):
    arguments = {"horizon": 60, "n_loads": 20, "sparsity_weight": 1}
    episodes = evaluate("SetpointTCL-full-v0", "cogd", 5, out=tmp_path, **arguments)
    overview = Overview(Results.of(ResultFolder(tmp_path)))
    traces = [trace("SetpointTCL-full-v0", "cogd", seed, **arguments) for seed in range(5)]
    squares = np.array([(each["setpoint"] - each["delivered"]) ** 2 for each in traces])
    [loss] = running.loss_curves(overview).values()
    value, low, high = loss["cogd"].estimates.T
    assert value == pytest.approx(squares.reshape(5, 30, 2).mean(axis=(0, 2)), rel=1e-3)
    assert ((low < value) & (value < high)).all()
    for name in running.COMPARATORS:
        [regret] = running.regret_so_far(overview, name).values()
        total = (episodes["objective"] - episodes[f"{name}_objective"]).mean()
        assert regret["cogd"].estimates[-1, 0] == pytest.approx(total, rel=1e-4)


def test_the_readmes_pictures_show_the_pilot_fleets_and_no_small_print(made_up, monkeypatch):
    script = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "readme_pictures.py"))
    losses = {"SetpointTCLField-bandit-v0": 5.0, "SetpointEVPilot-bandit-v0": 4.0, "SetpointTCLPilot-bandit-v0": 16.0}
    results = made_up(*(swept("meter_delay_seconds", 20, "a", loss, env=env) for env, loss in losses.items()))
    monkeypatch.setitem(script["loss_against"].__globals__, "results_of", lambda *_: results)
    delay = script["loss_against"]("meter_delay_seconds", "link", script["FLEETS"])
    assert [lines(panel)["a"].get_ydata().item() for panel in delay.axes] == pytest.approx([16, 4])
    assert (delay.get_suptitle(), script["tracking"]().get_suptitle()) == ("", "")
