from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from setpoint_gym.agents import Agent, Idle
from setpoint_gym.benchmarks import AgentCheckError, check_agent, evaluate, summarise, trace

DRIFT, SMALL = "SetpointTCLDrift-full-v0", {"n_loads": 12, "horizon": 8}
AGENT = """
from setpoint_gym.agents import Idle

class Mine(Idle):
    def metrics(self):
        return {"violation": [rng.random() for rng in self.rngs], "=1+1 <b>": [2] * self.batch}
"""


def reporting(metrics):
    class Reporting(Agent):
        def act(self, obs):
            return np.zeros(self.task.n_loads)

    Reporting.metrics = metrics
    return Reporting


def test_own_metrics_and_dynamic_regret_reach_every_table_with_intervals(cli):
    Path("mine.py").write_text(AGENT)
    run = cli(f"bench --env {DRIFT} --set horizon=8 --seeds 5 --agent mine=mine.py:Mine --agent cogd --out out")
    episodes, summary = (pd.read_csv(f"out/{name}.csv").set_index("agent") for name in ("episodes", "summary"))
    assert (episodes.loc["mine", "violation"].nunique(), episodes.loc["cogd", "violation"].count()) == (5, 0)
    assert summary.loc["mine", "violation"] == pytest.approx(episodes["violation"].mean())
    for name in ("violation", "dynamic_regret", "path_length"):
        assert summary.loc["mine", f"{name}_low"] < summary.loc["mine", name] < summary.loc["mine", f"{name}_high"]
    assert ("violation" in run.out, "'=1+1 <b>" in episodes) == (True, True)
    latex = cli("show out --latex --columns dynamic_regret,path_length,violation").out
    assert next(line for line in latex.splitlines() if line.startswith("mine")).count("[") == 3
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert all(f"<th>{name}" in page for name in ("dynamic regret", "path length", "violation", "=1+1 &lt;b&gt;"))


@pytest.mark.parametrize(
    ("metrics", "cause"),
    [
        *(({"x": value}, "one finite number") for value in ("3", None, [1, 2], np.inf, np.nan, 1j)),
        *(({name: 1}, "one of our columns") for name in ("objective", "seed", "path_length", "drift", "x_low")),
        ({3: 1}, "line of text"),
        (1.0, "numbers by name"),
    ],
)
def test_a_metric_that_cannot_be_a_column_fails_with_the_cause(metrics, cause):
    with pytest.warns(UserWarning, match=cause):
        assert evaluate(DRIFT, reporting(lambda self: metrics), 1, **SMALL)["objective"].isna().all()
    with pytest.raises(AgentCheckError, match=cause):
        check_agent(reporting(lambda self: metrics), DRIFT, **SMALL)


def test_no_column_of_ours_can_be_overwritten():
    from setpoint_gym.benchmarks.run.own_metrics import OUR_COLUMNS, OUR_ENDINGS

    ids = [DRIFT, *(f"Setpoint{fleet}Pilot-full-v0" for fleet in ("TCL", "EV", "WaterHeater"))]
    episodes = pd.concat([evaluate(each, "idle", 1, **SMALL) for each in ids])
    assert {name for name in {*episodes, *summarise(episodes)} if not name.endswith(OUR_ENDINGS)} <= OUR_COLUMNS


@pytest.mark.parametrize("metrics", [[], property(lambda self: {"x": "text"}), lambda self, other: None])
def test_an_agent_that_has_something_else_under_the_name_still_plays(metrics):
    assert evaluate(DRIFT, reporting(metrics), 1, **SMALL)["error"].item() == ""


def test_one_number_for_a_whole_batch_is_not_passed_off_as_each_episodes():
    class Summing(Idle):
        def metrics(self):
            return {"rows": self.batch}

    rows = evaluate(DRIFT, Summing, 3, **SMALL)
    assert rows["rows"].tolist() == [1, 1, 1]


def test_the_clairvoyants_rounds_add_up_and_its_path_is_that_of_the_closed_form():
    # One load without noise or a penalty meets the setpoint exactly, with μ = s / c.
    one = {"n_loads": 1, "noise_std": 0, "horizon": 4, "setpoint": [0.1, 0.3, -0.2, -0.2]}
    response = trace("SetpointTCL-full-v0", "idle", loads=True, **one)["response"][0]
    path_length = evaluate("SetpointTCL-full-v0", "idle", 1, **one)["path_length"].item()
    assert path_length == pytest.approx((0.2 + 0.5) / response, rel=1e-3)
    rounds, row = trace(DRIFT, "cogd", 3, **SMALL), evaluate(DRIFT, "cogd", [3], **SMALL)
    regret = rounds["objective"] - rounds["clairvoyant_objective"]
    assert regret.sum() == pytest.approx(row["dynamic_regret"].item(), rel=1e-5)
