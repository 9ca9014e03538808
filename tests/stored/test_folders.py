"""Folders as a release wrote them. Never write them again: add another for each new format."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from setpoint_gym.benchmarks import evaluate, load_results, rl
from setpoint_gym.benchmarks.cli import main

STORED = Path(__file__).parent
EPISODES = pd.read_csv(STORED / "results-format-1" / "episodes.csv").dropna(axis=1, how="all")


@pytest.fixture
def copy(tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def test_a_result_folder_of_format_1_opens_whole():
    pd.testing.assert_frame_equal(load_results(STORED / "results-format-1")[list(EPISODES)], EPISODES)


def test_a_result_folder_of_format_1_resumes(copy):
    pytest.importorskip("stable_baselines3")
    journal = Path("results-format-1/journal.jsonl")
    journal.write_text(journal.read_text().split("\n", 1)[1])
    line = "bench --env SetpointTCL-partial-v0 --set horizon=20 --seeds 2 --agent pbcogd --agent agent-format-1"
    assert main([*line.split(), "--out", "results-format-1"]) == 0
    assert load_results("results-format-1")["objective"].tolist() == pytest.approx(EPISODES["objective"], rel=1e-4)


def test_a_trained_agent_of_format_1_scores_as_it_did():
    pytest.importorskip("stable_baselines3")
    scores = evaluate("SetpointTCL-partial-v0", STORED / "agent-format-1", seeds=2, horizon=20)["objective"]
    assert scores.tolist() == pytest.approx(EPISODES.query("agent == 'agent-format-1'")["objective"].tolist(), rel=1e-3)


def test_a_result_folder_of_format_2_opens_whole(capsys):
    stored = pd.read_csv(STORED / "results-format-2" / "episodes.csv").dropna(axis=1, how="all")
    pd.testing.assert_frame_equal(load_results(STORED / "results-format-2")[list(stored)], stored)
    assert main(["show", str(STORED / "results-format-2"), "--markdown"]) == 0
    assert "| meter_loss | mine | agent-format-2 |" in capsys.readouterr().out


def test_a_result_folder_with_hours_shows_them(capsys):
    assert main(["show", str(STORED / "results-format-2-with-hours"), "--markdown"]) == 0
    assert "| 10:00 | 0.0 | 0 of 2 | – |\n| 11:00 | 80.0 | 2 of 2 | 56.53 (0.63) |" in capsys.readouterr().out


def test_a_result_folder_of_format_2_grows_and_its_trained_agent_scores_as_it_did(copy, capsys):
    pytest.importorskip("stable_baselines3")
    stored = load_results("results-format-2")
    line = "bench --env SetpointTCL-partial-v0 --set horizon=20 --set meter_delay_seconds=600 --sweep meter_loss=0,0.2"
    agents = "--agent mine=pbcogd --agent agent-format-2 --replace agent-format-2"
    assert main(f"{line} {agents} --seeds 3 --out results-format-2".split()) == 0
    said = capsys.readouterr().err
    assert ("already holds 4 of these episodes" in said, "warning" in said) == (True, False)
    both = stored.merge(grown := load_results("results-format-2"), on=["settings", "agent", "seed"])
    assert (len(both), len(grown)) == (8, 12)
    assert both["objective_y"].tolist() == pytest.approx(both["objective_x"].tolist(), rel=1e-3)


@pytest.mark.parametrize(
    ("file", "load"), [("results-format-1/run.json", load_results), ("agent-format-1/agent.json", rl.Policy.load)]
)
def test_a_folder_from_a_later_release_is_refused(copy, file, load):
    Path(file).write_text(json.dumps(json.loads(Path(file).read_text()) | {"format": 99}))
    with pytest.raises(ValueError, match=r"has format 99.*upgrade setpoint-gym"):
        load(Path(file).parent)


def test_a_result_folder_of_format_3_opens_whole_with_an_agents_own_metric(capsys):
    stored = pd.read_csv(STORED / "results-format-3" / "episodes.csv").dropna(axis=1, how="all")
    pd.testing.assert_frame_equal(load_results(STORED / "results-format-3")[list(stored)], stored)
    assert main(["show", str(STORED / "results-format-3"), "--markdown"]) == 0
    assert "mean_share" in capsys.readouterr().out.replace("\\", "")


def test_an_agent_that_was_trained_on_polled_changing_loads_scores_as_it_did():
    pytest.importorskip("stable_baselines3")
    stored = pd.read_csv(STORED / "results-format-3" / "episodes.csv").query("agent == 'agent-format-2-polled'")
    scores = evaluate("SetpointTCLDrift-polled-v0", STORED / "agent-format-2-polled", seeds=2, horizon=20)
    assert scores["objective"].tolist() == pytest.approx(stored["objective"].tolist(), rel=1e-3)


def test_the_folder_of_a_standard_score_shows_it(capsys):
    assert main(["show", str(STORED / "results-format-3-score")]) == 0
    assert "cogd scores 16.9 [16.8, 17.0] on the learning track" in capsys.readouterr().out
