"""The code in the README, the docs and the examples runs, and their links lead somewhere."""

import json
import re
import runpy
import shlex
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from setpoint_gym.benchmarks import load_results, load_suite
from setpoint_gym.benchmarks.cli import main
from setpoint_gym.benchmarks.results import standard

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page].read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture
def users_files(tmp_path, monkeypatch):
    """Work in a folder with the three files that the docs name."""
    pytest.importorskip("pvlib")
    monkeypatch.chdir(tmp_path)
    times = pd.date_range("2024-07-15", periods=1000, freq="10s")
    pd.DataFrame({"time": times, "RegD": np.sin(np.arange(1000) / 9)}).to_csv("regulation.csv", index=False)
    arrival = pd.date_range("2024-07-15 08:00", periods=30, freq="5min")
    sessions = {"arrival": arrival, "departure": arrival + pd.Timedelta(hours=6), "energy_kwh": 12}
    pd.DataFrame(sessions).to_csv("charging.csv", index=False)
    header = "LOCATION,Nowhere,-,-,-,0,40,-100,-6,10\nDESIGN CONDITIONS,0\n" + "COMMENTS,\n" * 5 + "DATA PERIODS,1,1\n"
    Path("site.epw").write_text(header + "".join(f"2024,7,15,{hour},60,?,31{',0' * 28}\n" for hour in range(1, 25)))


OUTCOMES = {
    "README.md": lambda names: names["truncated"],
    "agents.md": lambda names: names["episodes"]["loss_reduction"].min() > 0.9,
    "belief-stack.md": lambda names: names["episodes"]["loss_reduction"].min() > 0.8,
    "benchmarks.md": lambda names: [len(names[each]) for each in ("episodes", "rounds", "by_load")] == [20, 600, 500],
    "controller.md": lambda names: names["signals"].shape == (50,) and names["controller"].status == "tracking",
    "data.md": lambda names: [len(names[each]) for each in ("signal", "weather", "sessions")] == [1000, 24, 30],
    "environments.md": lambda names: names["rewards"].shape == (64,),
    "fleets.md": lambda names: [list(names["low"]), list(names["high"])] == [[180, 300, 120], [180, 300, 300]],
    "link.md": lambda names: (names["ages"], names["arrived"]) == ([1, 2, 2, 2], [False, False, True, True]),
    "metrics.md": lambda names: names["summary"]["violation"].item() > 0,
    "oco.md": lambda names: min(names["default"], names["mine"]) > 0.9 > names["timid"],
    "offer.md": lambda names: names["table"]["earnings"].item() > 0,
    "paper.md": lambda names: names["reduction"] == pytest.approx(0.38, abs=0.015),
    "tutorial-oco.md": lambda names: (
        names["table"]["dynamic_regret"].idxmin() == "policy-cogd"
        and names["table"].loc["adagrad", "last_step"] > 0
        and Path("regret.png").is_file()
    ),
    "tutorial-offer.md": lambda names: names["offer"]["offer_kw"].all() and names["restarted"].round == 720,
    "tutorial-own-agent.md": lambda names: names["low"] > 0 and names["late"]["agent"].iloc[-1] == "follow",
    "tutorial-sb3.md": lambda names: min(names["mine"], names["tuned"]) > 0.4,
    "rl.md": lambda names: names["episodes"]["objective"].notna().all(),
}


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_the_python_on_a_page_runs(page, users_files):
    if page in ("rl.md", "tutorial-sb3.md"):
        pytest.importorskip("stable_baselines3")
    names = {}
    script = "\n".join(blocks(page, "python"))
    exec(script.replace('-v0", 8, 20', '-v0", 8, 10'), names)  # two hours of the offer tutorial's day
    assert OUTCOMES[page](names)
    if page == "tutorial-sb3.md":  # its command needs the models that its Python saved
        assert main([*shlex.split(blocks(page, "sh")[0])[1:], "--set", "horizon=10"]) == 0
        assert load_results("results/sb3").groupby("agent")["objective"].count().tolist() == [5] * 4


def test_three_files_lead_to_a_report(users_files):
    for line in blocks("data.md", "sh")[0].splitlines():
        arguments = shlex.split(line)[1:]
        assert main([*arguments, "--seeds", "2"]) == 0
        assert load_results(arguments[-1]).query("agent == 'priority-stack'")["loss_reduction"].min() > 0.5
        assert Path(arguments[-1], "report.html").is_file()


def test_the_commands_of_the_agent_tutorial_give_a_leaderboard(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", list(sys.path))
    Path("follow.py").write_text(blocks("tutorial-own-agent.md", "python")[0], encoding="utf-8")
    for line in blocks("tutorial-own-agent.md", "sh"):
        assert main([*shlex.split(line)[1:], "--set", "horizon=30"]) == 0
    assert load_results("results/mine")["agent"].value_counts()[["mine", "kalman"]].tolist() == [10, 10]


def test_the_commands_of_the_oco_tutorial_give_a_latex_table(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", list(sys.path))
    Path("adagrad.py").write_text(blocks("tutorial-oco.md", "python")[0], encoding="utf-8")
    bench, show = (shlex.split(line)[1:] for line in blocks("tutorial-oco.md", "sh")[0].splitlines())
    assert (main([*bench, "--seeds", "2", "--set", "horizon=30"]), main(show)) == (0, 0)
    assert r"last\_step" in capsys.readouterr().out


@pytest.mark.parametrize("page", ["README.md", "score.md"])
def test_the_scores_on_a_page_are_those_of_the_stored_references(page):
    stored = json.loads(standard.REFERENCES.read_text(encoding="utf-8"))
    rows = re.findall(r"^\| `([\w-]+)` .*?\| (\d+\.\d) \[", PAGES[page].read_text(encoding="utf-8"), re.MULTILINE)
    assert len(rows) > 5
    for agent, overall in rows:
        own = {task: standard.Figures(each, **stored["tasks"][task]) for task, each in stored["agents"][agent].items()}
        scores = standard.AgentScore(agent, figures=own, skipped=dict.fromkeys(standard.TASKS, "")).resampled()
        assert f"{scores['overall'][0]:.1f}" == overall


def test_the_example_suite_loads(tmp_path):
    (tmp_path / "mine.toml").write_text(blocks("benchmarks.md", "toml")[0])
    assert [len(run.entrants) for run in load_suite(tmp_path / "mine.toml").runs] == [3, 3]


@pytest.mark.parametrize(("name", "least"), [("custom_agent", 99), ("custom_fleet", 99)])
def test_an_example_runs_and_tracks(name, least, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert float(re.findall(r"loss reduction: (.*)%", capsys.readouterr().out)[-1]) > least


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_files_and_headings(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[page].read_text(encoding="utf-8")):
        target = PAGES[page].parent / (path or page)
        assert target.exists()
        if anchor:
            assert f"#-{anchor}\n" in target.read_text(encoding="utf-8").lower().replace(" ", "-")
