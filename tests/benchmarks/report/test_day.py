import numpy as np
import pytest

from setpoint_gym.benchmarks import evaluate, trace
from setpoint_gym.benchmarks.report.overview import Overview
from setpoint_gym.benchmarks.report.plots.day import day_figure
from setpoint_gym.benchmarks.report.studies.day import ALL_HOURS, table_of
from setpoint_gym.benchmarks.results.store import ResultFolder
from setpoint_gym.benchmarks.results.tables import Results

TANKS = "SetpointWaterHeaterPilot-bandit-v0"
pytestmark = pytest.mark.filterwarnings("ignore:.*rounds to no delay")


def played(folder, agent, **arguments):
    episodes = evaluate(TANKS, agent, 2, out=folder, n_loads=30, **arguments)
    overview = Overview(Results.of(ResultFolder(folder)))
    [day] = overview.days.values()
    return episodes, overview, day


@pytest.mark.parametrize("step_seconds", [60, 70])
def test_each_hour_agrees_with_the_trace_and_one_with_no_capacity_has_no_figure(tmp_path, no_report, step_seconds):
    horizon = 3 * 3600 // step_seconds
    arguments = {"start": "07:00", "step_seconds": step_seconds, "horizon": horizon, "capacity_kw": [8, 0, 12]}
    episodes, overview, day = played(tmp_path, "integral", **arguments)
    hours = day.set_index("hour")
    assert hours["capacity_kw"][[7, 8, 9]].tolist() == pytest.approx([8, 0, 12])

    traces = [trace(TANKS, "integral", seed, n_loads=30, **arguments) for seed in (0, 1)]
    hour = 7 + np.arange(horizon) * step_seconds // 3600
    loss, asked = sum(each["tracking_loss"] for each in traces), sum(each["setpoint"] ** 2 for each in traces)
    assert loss[hour == 8].sum() > 0
    for name, rounds in {7: hour == 7, 9: hour == 9, ALL_HOURS: hour != 8}.items():
        assert hours["loss_reduction"][name] == pytest.approx(1 - loss[rounds].sum() / asked[rounds].sum(), rel=1e-4)
    assert hours["pjm_precision"][ALL_HOURS] == pytest.approx(episodes["pjm_precision"].mean(), abs=1e-3)

    assert table_of(day).iloc[1].tolist() == ["08:00", "0.0", "0 of 2", "–"]
    for panel in day_figure("tanks", day, overview.looks).axes[1:]:
        assert np.isnan(panel.lines[0].get_ydata()).tolist() == [False, True, False]
    assert not [name for name in episodes if "hourly" in name]


def test_a_longer_episode_stores_no_more_than_a_day(tmp_path, no_report):
    _, overview, _ = played(tmp_path, "idle", start="23:00", step_seconds=300, horizon=12 * 26)
    assert overview.results.rows[0]["hourly_rounds_curve"] == [24, *[12] * 22, 24]


def test_an_hour_counts_only_the_seeds_that_have_a_capacity_in_it(made_up):
    results = made_up({})
    for record in results.records:
        is_sold = record["seed"] < 2
        first_hour = {"capacity_kw": 3600, "tracking_loss": 1, "idle_loss": 4, "scored_rounds": 360}
        totals = {name: total * is_sold for name, total in (first_hour | {"pjm_precision": 288}).items()}
        record |= {f"hourly_{name}_curve": [total] + [0] * 23 for name, total in (totals | {"rounds": 360}).items()}
    [day] = Overview(results).days.values()
    assert table_of(day).iloc[0].tolist() == ["00:00", "4.0", "2 of 5", "75 (0.80)"]


def test_an_agent_that_is_named_like_a_column_gets_one_of_its_own(cli, no_report):
    line = "bench --env SetpointEVField-bandit-v0 --seeds 1 --set step_seconds=300 --set horizon=36 --set start='10:00'"
    line += " --agent from=idle --agent environment=integral --agent bid=random"
    cli(f"{line} --out day")
    cli(f"{line} --sweep bid=0.2,0.4 --out sweep")
    assert "| from | capacity, kW | seeds with a capacity | from (agent) |" in (text := cli("show day --markdown").out)
    assert "\n| 10:00 | " in text
    for folder in ("day", "sweep"):
        assert cli(f"show {folder} --latex").out.count("(agent)") == 2
