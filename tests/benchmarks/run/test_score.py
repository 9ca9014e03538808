"""The standard score. Its formula is checked on made-up episodes, and its references by playing some again."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from llvmlite.binding import get_host_cpu_name

from setpoint_gym.benchmarks import evaluate, load_suite, score
from setpoint_gym.benchmarks.results import standard
from setpoint_gym.benchmarks.results.tables import Results
from setpoint_gym.benchmarks.run.jobs import Job, run_job

STORED = json.loads(standard.REFERENCES.read_text(encoding="utf-8"))
RUNS = dict(zip(standard.TASKS, load_suite("score").runs, strict=True))
AGENT = """
from setpoint_gym.agents import OpenLoop

class Mine(OpenLoop):
    feedback_types = ("bandit", "partial")

    def start(self, obs, info):
        assert self.task.feedback == "bandit", "no meters, please"
        super().start(obs, info)
"""


def test_the_tasks_of_version_1_never_change():
    assert standard.task_names() == {
        **{f"SetpointTCLDrift-{task}-v0": task for task in ("full", "bernoulli", "polled", "partial", "bandit")},
        "SetpointTCLPilot-bandit-v0": "houses",
        "SetpointTCLPilot-polled-v0 n_observed=1": "polled-houses",
        "SetpointTCLPilot-bandit-v0 control=thermostat": "thermostats",
        "SetpointEVPilot-bandit-v0 wake_seconds=[10,60]": "ports",
        "SetpointWaterHeaterPilot-bandit-v0": "tanks",
    }
    assert {run.seeds for run in RUNS.values()} == {tuple(range(50))}


def made_up(objective, tasks=standard.TASKS, skipped=None):
    """Return the results of an agent whose objective is `objective(task, Σs², limit)`, on the standard episodes."""
    entries, records = [], []
    for task in tasks:
        names = {"env": RUNS[task].case.env, "settings": RUNS[task].case.settings, "agent": "mine"}
        entries.append(names | {"world": task, "study": "", "seeds": list(range(50))})
        idle_losses, limits = (np.array(STORED["tasks"][task][name]) for name in ("idle_loss", "limit"))
        for seed, value in enumerate(objective(task, idle_losses, limits)):
            records.append(names | {"seed": seed, "objective": value, "idle_loss": idle_losses[seed]})
            records.append({"world": task, "seed": seed, "clairvoyant_objective": limits[seed] or 1e3})
    return Results({"entries": entries, "score": {"tune": False, "skipped": skipped or {}}}, records)


def mine(results):
    return standard.score_table(standard.agent_scores(results)).query("agent == 'mine'").set_index("task")


def test_a_score_is_the_share_of_the_avoidable_cost_that_is_removed_and_never_below_0():
    shares = dict.fromkeys(standard.TASKS, 0.5) | {"full": 1.0, "bandit": -3.0, "ports": 0.9}
    played = [task for task in standard.TASKS if task != "tanks"]
    results = made_up(lambda task, idle, limit: idle - shares[task] * (idle - limit), played, {"mine": {"tanks": "no"}})
    expected = {"full": 100, "bandit": 0, "ports": 90, "tanks": 0, "learning": 50, "devices": 48, "overall": 49}
    assert mine(results)["score"][list(expected)].to_dict() == pytest.approx(expected)


def test_an_interval_is_as_wide_as_the_spread_of_the_seeds_says():
    shares = 0.5 + 0.1 * np.random.default_rng(0).standard_normal(50)
    table = mine(made_up(lambda task, idle, limit: idle - shares * (idle - limit), standard.TRACKS["learning"]))
    # The tasks are equal here, so their mean is no surer than each of them.
    assert (table["high"] - table["low"]).tolist() == pytest.approx([400 * shares.std(ddof=1) / 50**0.5] * 6, rel=0.1)
    assert list(table.index) == ["learning", *standard.TRACKS["learning"]]


def test_differences_from_a_reference_are_paired():
    def a_little_better(task, idle, limit):
        return STORED["agents"]["integral"][task][0] - 0.001 * idle

    scores = standard.agent_scores(made_up(a_little_better, ["houses"]))
    gap = standard.score_differences(scores).query("other == 'integral'")
    assert gap[["difference", "low", "high"]].to_numpy().tolist() == [pytest.approx([0.1] * 3)]


def test_an_unfinished_task_has_no_score_and_other_episodes_get_a_warning():
    results = made_up(lambda task, idle, limit: limit)
    assert {"overall", "devices", "tanks"} & set(mine(Results(results.manifest, results.records[:-2])).index) == set()
    results.records[0]["idle_loss"] *= 2
    with pytest.warns(UserWarning, match="episodes of full are not the standard ones"):
        mine(results)


def test_the_command_scores_skips_fails_resumes_and_cites(cli):
    Path("mine.py").write_text(AGENT)
    run = cli(line := "score mine=mine.py:Mine --track learning --out out")
    row = next(each for each in run.out.splitlines() if each.startswith("mine  "))
    assert (run.status, row.split()[1:5], "overall" in run.out) == (1, ["skipped"] * 3 + ["failed"], False)
    assert "mine failed partial, which counts as 0: seed 0, round 0: AssertionError" in run.out
    assert "kalman (stored)" in run.out
    assert f"release {STORED['release']}" in run.out
    assert run.out.splitlines()[-1].startswith("To cite: mine scores ")
    table = pd.read_csv("out/score.csv").set_index(["agent", "task"])[["score", "low", "high"]]
    assert table.loc["mine", "bandit"].tolist() == pytest.approx(table.loc["open-loop", "bandit"].tolist(), abs=0.01)
    assert cli("show out").out == run.out
    assert cli("show out --latex").out.count(r"\begin{tabular}") == 2
    assert "with and without --tune" in cli(f"{line} --tune").err


@pytest.mark.parametrize("option", ["--set n_loads=5", "--seeds 10", "--first-seed 5"])
def test_other_settings_and_seeds_are_refused(cli, option):
    run = cli(f"score idle {option}")
    assert (run.status, "no longer be the standard one" in run.err) == (2, True)
    with pytest.raises(ValueError, match="no longer be the standard one"):
        score("idle", seeds=10)


def test_tuning_plays_seeds_from_1000_and_has_no_references(monkeypatch):
    monkeypatch.setattr(standard, "TUNING_SEEDS", standard.TUNING_SEEDS[:3])
    with pytest.warns(UserWarning, match="not for publishing|skipped"):
        table = score("cogd", track="learning", tune=True).set_index("task")
    sums = evaluate("SetpointTCLDrift-full-v0", "cogd", range(1000, 1003)).sum(numeric_only=True)
    full = 100 * (sums["idle_loss"] - sums["objective"]) / (sums["idle_loss"] - sums["clairvoyant_objective"])
    assert table["score"][["full", "learning"]].tolist() == pytest.approx([full, full / 5])
    assert set(table["agent"]) == {"cogd"}


def test_an_agent_that_refuses_every_task_scores_0_beside_a_reference_of_its_name():
    with pytest.warns(UserWarning, match="skipped"):
        table = score({"integral": "cogd"}, track="devices").set_index(["agent", "task"])["score"]
    assert table["integral", "devices"] == 0 < table["integral (stored)", "devices"]


def sample():
    """Return a task of each track for each reference, so that every task is among them too."""
    for place, (agent, tasks) in enumerate(STORED["agents"].items()):
        for track in standard.TRACKS.values():
            if own := [task for task in track if task in tasks]:
                yield agent, own[place % len(own)]


@pytest.mark.parametrize(("agent", "task"), [each for each in sample() if each[0] != "ppo"] + [("ppo", "full")])
def test_a_stored_reference_is_what_todays_code_gives(agent, task):
    """If this fails because an agent has changed, run `make references`."""
    if agent == "ppo":
        pytest.importorskip("stable_baselines3")
    case, seed = RUNS[task].case, len(agent)
    spec = next(each for each in RUNS[task].entrants if each.label.partition(",")[0] == agent)
    (played,), (comparators,) = (run_job(Job(case, each, (seed,))) for each in (spec, None))
    figures = [played["idle_loss"], comparators.get("clairvoyant_objective", 0)]
    assert figures == pytest.approx([STORED["tasks"][task][name][seed] for name in ("idle_loss", "limit")], rel=1e-4)
    # Training, random probes and on/off decisions amplify another processor's rounding errors.
    tolerance = 1e-3 if get_host_cpu_name() == STORED["processor"] else 0.3
    assert played["objective"] == pytest.approx(STORED["agents"][agent][task][0][seed], rel=tolerance)


def test_every_reference_of_the_suite_is_stored():
    asked = {(each.label.partition(",")[0], task) for task, run in RUNS.items() for each in run.entrants}
    assert {(agent, task) for agent, tasks in STORED["agents"].items() for task in tasks} == asked
    assert {len(runs) for runs in STORED["agents"]["ppo"].values()} == {3}
