import json
import os
import re
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pandas as pd
import pytest

from setpoint_gym import ENV_IDS
from setpoint_gym.agents.loading.assignments import parse_assignment
from setpoint_gym.benchmarks import evaluate, load_results

SHORT = "bench --env SetpointTCL-full-v0 --seeds 3 --set horizon=10 --out out"


def test_bench_prints_and_writes_what_evaluate_returns(cli):
    run = cli(f"{SHORT} --agent cogd,step_size=2e-4 --first-seed 5")
    written, expected = (
        pd.read_csv("out/episodes.csv"),
        evaluate("SetpointTCL-full-v0", "cogd,step_size=2e-4", [5, 6, 7], horizon=10),
    )
    columns = ["env", "agent", "seed", "tracking_loss", "idle_loss", "objective"]
    pd.testing.assert_frame_equal(written[columns], expected[columns])
    printed = re.search(r"cogd,step_size=0.0002 +([\d.]+)", run.out)[1]
    assert float(printed) == pytest.approx(100 - 100 * written.tracking_loss.sum() / written.idle_loss.sum(), abs=0.5)
    assert run.status == 0
    assert Path("out/tracking.png").read_bytes().startswith(b"\x89PNG")
    assert {"numpy", "gymnasium", "setpoint-gym"} < set(json.loads(Path("out/run.json").read_text())["versions"])
    assert printed in cli("show out --markdown").out


def test_version_prints_that_of_the_package(cli):
    assert cli("--version").out == f"setpoint-gym {metadata.version('setpoint-gym')}\n"


def test_list_names_every_id_agent_and_suite(cli):
    assert {*ENV_IDS, "bercogd", "priority-stack", "td3", "sparse", "field"} < set(cli("list").out.split())


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("bench --env SetpointTLC-full-v0", "did you mean 'SetpointTCL-full-v0'"),
        ("bench --agent kalmann", "did you mean 'kalman'"),
        ("bench --agent cogd,stepsize=1", "did you mean 'step_size'"),
        ("bench --agent cogd --env SetpointTCL-bandit-v0", "use SetpointTCL-full-v0"),
        ("bench --agent nowhere.py:A", "there is no file"),
        ("bench --agent json:loader", "json has no 'loader'"),
        ("bench --agent pathlib:Path", "is not an agent"),
        ("bench --agent runs/ppo", "no trained agent's folder"),
        ("bench --set n_loads", "expected KEY=VALUE"),
        ("bench --set n_loads=0", "n_loads=0"),
        ("bench --set nloads=5", "did you mean 'n_loads'"),
        ("bench --set n_loads=100000000000", "GB of memory"),
        ("bench --set signal=missing.csv", "missing.csv"),
        ("bench --suite sprase", "did you mean 'sparse'"),
        ("bench --seeds 0", "--seeds"),
        ("bench --workers 2 --scheduler tcp://127.0.0.1:1", "not both"),
        ("train dqn --env SetpointTCL-full-v0 --out x", "unknown algorithm 'dqn'"),
        ("bench --set render_mode=human", "use it with gym.make"),
        ("bench --agent idle,gain=1", "'gain'; there are none"),
        (f"paper --out {os.devnull}/x", "Not a directory"),
        ("bench --set signal={path=a.csv}", "is not a TOML table"),
        ('bench --set signal={path="C:\\data\\a.csv"}', "Windows path"),
        ('bench --set signal="C:\\temp\\new.csv"', "Windows path"),
        ("bench --agent mine.zip", "there is no saved model"),
        ("bench --agent a=idle --agent a=cogd", "two different agents"),
        ("bench --agent idle --sweep agent.gain=1,2", "needs an --agent that takes"),
        ("bench --sweep n_loads", "expected KEY=VALUE,VALUE"),
        ("bench --sweep bid=1,2 --set bid=1", "both --set and --sweep"),
        ("bench --agent idle --replace cogd", "unknown agent to replace"),
        ("bench --set first_seed=5", "--first-seed"),
        ("bench --suite mine.toml", "there is no suite file"),
        ("show .", "not a result folder"),
        ("bnech", "No such command"),
    ],
)
def test_a_mistake_gets_one_line_with_its_cause_and_leaves_nothing_behind(cli, line, cause):
    run = cli(line)
    assert (run.status, run.err.count("\n"), list(Path().iterdir())) == (2, 1, [])
    assert cause in run.err


@pytest.mark.parametrize(
    ("text", "value"),
    [("7.5", 7.5), (".5", 0.5), ("False", False), ("(1, 2)", [1, 2]), ('{path="a"}', {"path": "a"}), ("a=b", "a=b")],
)
def test_set_reads_values_as_people_type_them(text, value):
    assert parse_assignment(f"key={text}") == ("key", value)


def test_a_failing_agent_is_reported_and_the_other_results_are_kept(cli):
    Path("bad.py").write_text("""
import numpy as np
from setpoint_gym.agents import Agent

class Nan(Agent):
    def act(self, obs):
        return np.full(100, np.nan if obs["progress"][0] > 0.25 else 0)

class Raises(Agent):
    def __init__(self, env, seed):
        super().__init__(env, seed)
        self.seed = seed

    def act(self, obs):
        return np.full(100, 1 / (self.seed - 1))
""")
    run = cli(f"{SHORT} --agent bad.py:Nan --agent bad.py:Raises --agent cogd")
    assert run.status == 1
    assert "bad.py:Nan failed on SetpointTCL-full-v0 horizon=10, seed 0, round 4: ValueError" in run.err
    assert "bad.py:Raises failed on SetpointTCL-full-v0 horizon=10, seed 1, round 1: ZeroDivisionError" in run.err
    assert re.search("bad.py:Raises .* 1 failed", run.out)
    assert load_results("out").groupby("agent")["objective"].count().tolist() == [0, 2, 3]


def test_a_folder_from_other_settings_or_other_code_is_left_alone(cli, agent_file):
    cli(SHORT, "--agent", agent_file)
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    assert "other settings" in cli(f"{SHORT} --set n_loads=50 --agent", agent_file).err
    Path("my code/helper.py").write_text("LEVEL = 0.25\n")
    assert "its code or state has changed" in cli(SHORT, "--agent", agent_file).err
    assert "holds other results" in cli("paper --out out").err
    assert before == {path: path.read_bytes() for path in Path("out").iterdir()}


def test_show_compares_folders_as_latex_with_chosen_columns_and_writes_plots(cli, no_report):
    for name, seeds in {"a": 2, "b": 3}.items():
        cli(f"bench --env SetpointTCL-full-v0 --set horizon=10 --agent my_cogd=cogd --seeds {seeds} --out {name}")
    table = cli("show a b --latex --columns rmse_kw,drift").out
    assert (table.count(r"my\_cogd"), "RMSE" in table, "loss reduction" in table, "seeds" in table) == (
        2,
        True,
        False,
        True,
    )
    assert "needs --out" in cli("show a b --plots pdf").err
    assert cli("show a --plots svg").status == 0
    assert "<svg" in Path("a/plots/tracking.svg").read_text()


def test_an_unfinished_folder_says_so(cli):
    cli(f"{SHORT} --agent idle")
    journal = Path("out/journal.jsonl")
    journal.write_text(journal.read_text().split("\n", 1)[1])
    assert "only 2 of 3 episodes have finished" in cli("show out").err


def test_a_warning_about_the_data_is_given_once_and_kept_with_the_results(cli):
    Path("gap.csv").write_text("time (s),signal\n" + "".join(f"{300 * t},0.5\n" for t in range(30) if t != 15))
    assert cli(f"{SHORT} --agent idle --agent cogd --set signal=gap.csv").err.count("no episode spans a gap") == 1
    assert "no episode spans a gap" in cli("show out").err
    assert "no episode spans a gap" in Path("out/report.html").read_text()


def test_a_users_names_stay_text_in_the_page_and_the_spreadsheet(cli):
    name = "=1+1 <script>$x^$[bold].py"
    Path(name).write_text("from setpoint_gym.agents import Idle")
    assert f"{name}:Idle" in cli(SHORT, "--agent", f"{name}:Idle").out
    page = Path("out/report.html").read_text()
    assert "&lt;script&gt;" in page
    assert not re.search(r'<script|<link|(src|href)="(?!data:)', page)
    assert pd.read_csv("out/episodes.csv")["agent"][0] == f"'{name}:Idle"
    assert load_results("out")["agent"][0] == f"{name}:Idle"


def test_paper_rebuilds_the_tables_and_figures(cli):
    Path("out").mkdir()
    Path("out/paper.json").write_text('{"format": 1, "trials": 100, "versions": {"setpoint-gym": "0.3.0"}}')
    printed = cli("paper --out out").out
    assert all(words in printed for words in ("95.89", "The second reading is our inference"))
    table = pd.read_csv("out/tables.csv").set_index(["quantity", "experiment"])
    # From an independent NumPy prototype, whose own figures move by 1.6 points between sets of 100 fleets.
    prototype = {
        "without": [96.0, 29.0, 52.9, 48.6, 99.4],
        "with regularisers": [92.5, 27.6, 36.0, 48.8, 63.6],
        "sparsity": [29.9, 3.9, 5.6, 29.6, 85.9],
    }
    for quantity, values in prototype.items():
        assert table["ours"][quantity].tolist() == pytest.approx(values, abs=1.7)
    gaps = (table["second_reading"] - table["published"]).abs().dropna()
    houses, cars = gaps.drop("EV", level="experiment"), gaps.xs("EV", level="experiment")
    assert (len(houses), houses.mean() < 1.3, houses.max() < 4.5) == (15, True, True)
    assert (len(cars), cars.max() < 1.5) == (3, True)
    assert ((table["ours_low"] <= table["ours"]) & (table["ours"] <= table["ours_high"])).all()
    assert len(list(Path("out").glob("*.png"))) == Path("out/report.html").read_text().count("<img") == 6


def test_the_help_does_without_the_slow_libraries():
    script = """
import sys
from setpoint_gym.benchmarks.cli import main
main(["--help"]), main(["offer", "--help"])
print({"pandas", "scipy", "numba", "matplotlib"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script]).split()[-1] == b"set()"
