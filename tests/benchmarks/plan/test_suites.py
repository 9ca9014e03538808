from pathlib import Path

import pytest

from setpoint_gym.benchmarks import load_results, load_suite, run_suite
from setpoint_gym.benchmarks.plan.suite import SUITES
from setpoint_gym.benchmarks.report.studies.regret import regret_curves
from setpoint_gym.benchmarks.results.store import ResultFolder
from setpoint_gym.benchmarks.results.tables import Results
from setpoint_gym.benchmarks.run.planning import make_plan

MINE = """
name = "Température"
seeds = 2
first_seed = 10

[[run]]
env = "SetpointTCL-full-v0"
set = { horizon = 3, step_seconds = 2, signal = { path = "signal.csv", step_seconds = 2 } }
grid = { n_loads = [5, 20] }
agents = ["idle", { agent = "cogd", grid = { step_size = [1e-4, 1e-3] } }]
"""
RUN = '[[run]]\nenv = "SetpointTCL-full-v0"\nagents = ["idle"]\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_users_suite_runs_every_point_of_its_grids_on_the_same_worlds(tmp_path, encoding):
    (tmp_path / "mine.toml").write_text(MINE, encoding, newline="\r\n")
    (tmp_path / "signal.csv").write_text("signal\n0.1\n0.2\n-0.3\n0.4\n")
    rows = run_suite(tmp_path / "mine.toml")
    assert rows["agent"].value_counts().to_dict() == {"idle": 4, "cogd,step_size=0.0001": 4, "cogd,step_size=0.001": 4}
    assert set(rows["seed"]) == {10, 11}
    assert rows.groupby(["settings", "seed"])["idle_loss"].nunique().tolist() == [1] * 4
    assert load_suite(tmp_path / "mine.toml").name == "Température"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", r"needs a \[\[run\]\]"),
        ("seeds = = 3", "line 1"),
        (f"seed = 3\n{RUN}", "did you mean 'seeds'"),
        (f"{RUN}grid = {{ n_loads = 5 }}", "must be a list"),
        (f"{RUN}seeds = [1, 1]", "none twice"),
        (f"{RUN}seeds = [{2**40}]", "training seeds"),
        (f'{RUN}study = "bid"', "needs a grid over bid"),
        (RUN.replace("[[run]]", "[run]"), "two brackets"),
        (RUN + r'set = { signal = "C:\Users\a.csv" }', "Windows path"),
        (RUN + r'set = { signal = "data\new.csv" }', "Windows path"),
        (RUN.replace("idle", "idel"), "did you mean 'idle'"),
    ],
)
def test_a_faulty_suite_is_refused_with_its_file_and_the_cause(tmp_path, text, cause):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(ValueError, match=f"mine.toml: .*{cause}"):
        load_suite(tmp_path / "mine.toml")


def test_agents_on_different_seeds_get_a_warning(tmp_path):
    (tmp_path / "mine.toml").write_text(f"{RUN}seeds = [1]\n{RUN.replace('idle', 'cogd')}seeds = [2]")
    with pytest.warns(UserWarning, match="play different seeds"):
        make_plan(load_suite(tmp_path / "mine.toml"))


def test_no_largest_bid_is_given_for_an_agent_that_failed_at_some_bid(cli):
    Path("shy.py").write_text(
        "from setpoint_gym.agents import Integral\n"
        "class Shy(Integral):\n"
        "    def act(self, obs):\n"
        "        return super().act(obs) if self.task.setpoint_scale < 100 else None"
    )
    study = 'study = "bid"\nseeds = 2\nset = { signal = "synthetic", horizon = 9 }\ngrid = { bid = [0.1, 0.2, 1] }'
    Path("mine.toml").write_text(RUN.replace("idle", "shy.py:Shy") + study)
    assert "episodes failed" in cli("bench --suite mine.toml").out


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SUITES)
def test_every_agent_of_a_built_in_suite_fits_its_case(name):
    plan = make_plan(load_suite(name))
    assert (len(plan.entries) > 0, plan.skipped) == (True, [])


@pytest.mark.parametrize(
    ("options", "heading"),
    [
        ("feedback --env SetpointTCL-bernoulli-v0 --set horizon=5", "What feedback is worth"),
        ("field --env SetpointTCLField-full-v0 --set horizon=40", "The largest bid that scores 0.75"),
    ],
)
def test_each_study_reaches_the_report(cli, options, heading):
    assert cli(f"bench --seeds 1 --out out --suite {options}").status == 0
    assert f"<h2>{heading}</h2>" in Path("out/report.html").read_text()
    assert load_results("out")["objective"].notna().all()


def test_the_regret_study_puts_each_of_the_papers_agents_below_its_bound(tmp_path):
    run = '[[run]]\nstudy = "regret"\nseeds = 2\nset = { setpoint = 15 }\ngrid = { horizon = [30, 60] }\n'
    pairs = {"full": "cogd", "bandit": "bcogd", "partial": "pbcogd", "bernoulli": "bercogd"}
    runs = [f'{run}env = "SetpointTCL-{feedback}-v0"\nagents = "{agent}"\n' for feedback, agent in pairs.items()]
    (tmp_path / "mine.toml").write_text("".join(runs))
    run_suite(tmp_path / "mine.toml", tmp_path / "out")
    curves = regret_curves(Results.of(ResultFolder(tmp_path / "out"))).values()
    assert [(each["static_regret"].between(0, each["bound"])).all() for each in curves] == [True] * 4
    assert "<h2>Regret against the horizon</h2>" in (tmp_path / "out" / "report.html").read_text()
