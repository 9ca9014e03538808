"""Other seeds give other fleets, but the same recorded signal."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

from setpoint_gym.benchmarks import evaluate, rl

pytest.importorskip("stable_baselines3")

ENV_ID, SMALL = "SetpointTCL-bandit-v0", {"n_loads": 3, "horizon": 8, "step_seconds": 2}


@pytest.fixture(autouse=True)
def recordings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, period in [("day.csv", 5), ("copy.csv", 5), ("other.csv", 7)]:
        rows = "".join(
            f"12:{second // 60:02}:{second % 60:02},{np.sin(second / period):.3f}\n" for second in range(0, 200, 2)
        )
        Path(name).write_text("time,signal\n" + rows)


def warns(agent, **settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert evaluate(ENV_ID, agent, seeds=1, **SMALL, **settings)["objective"].notna().all()
    return any("on the recorded signal that it trains on" in str(each.message) for each in caught)


def test_a_stored_policy_warns_on_the_data_that_it_was_trained_on_under_any_name():
    rl.train("ppo", ENV_ID, "mine", steps=1, signal="day.csv", **SMALL)
    signals = ["day.csv", "copy.csv", "other.csv", "synthetic"]
    assert [warns("mine", signal=each) for each in signals] == [True, True, False, False]


def test_a_policy_of_format_1_is_judged_by_the_files_name():
    rl.train("ppo", ENV_ID, "mine", steps=1, signal="day.csv", **SMALL)
    facts = json.loads(Path("mine/agent.json").read_text())
    del facts["recordings"], facts["recent_rounds"]
    Path("mine/agent.json").write_text(json.dumps(facts | {"format": 1}))
    assert [warns("mine", signal=each) for each in ("day.csv", "other.csv")] == [True, False]


@pytest.mark.parametrize(("signal", "expected"), [("day.csv", True), ([0.1, -0.2] * 9, True), ("synthetic", False)])
def test_training_inside_a_benchmark_warns_on_a_recording(signal, expected):
    assert warns("ppo,steps=1", signal=signal) == expected
