import json
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from setpoint_gym.benchmarks import evaluate, load_results
from setpoint_gym.benchmarks.plan.cases import CaseMaker

FULL = "SetpointTCL-full-v0"
BENCH = f"bench --env {FULL} --set horizon=5"
pytestmark = pytest.mark.usefixtures("no_report")


def journal(folder="out", name="journal.jsonl"):
    records = map(json.loads, Path(folder, name).read_text().splitlines())
    return [(each["agent"], each["seed"]) for each in records if "agent" in each]


def as_format_1(folder):
    """Strip a folder of what format 2 added."""
    manifest = json.loads(Path(folder, "run.json").read_text())
    for entry in manifest["entries"]:
        entry["files"] = {name: digest for name, digest in entry["files"].items() if "'s" not in name}
        for key in ("code", "spec", "sweeps"):
            del entry[key]
    Path(folder, "run.json").write_text(json.dumps(manifest | {"format": 1}))


@pytest.mark.parametrize("out", ["--out results/mine", ""])
def test_more_seeds_and_agents_in_any_order_play_only_what_is_new(cli, out):
    cli(f"{BENCH} --seeds 2 --agent cogd --agent idle {out}")
    run = cli(f"{BENCH} --seeds 3 --agent random --agent idle --agent cogd {out}")
    (folder,) = Path("results").iterdir()
    assert "already holds 4 of these episodes" in run.err
    assert journal(folder)[4:] == [("random", 0), ("random", 1), ("random", 2), ("idle", 2), ("cogd", 2)]
    at_once = evaluate(FULL, ["cogd", "idle", "random"], 3, horizon=5)
    pd.testing.assert_frame_equal(*(each.drop(columns="decision_seconds") for each in (load_results(folder), at_once)))


def test_without_out_other_seeds_and_other_code_get_a_folder_of_their_own(cli, agent_file):
    statuses = [cli(f"{BENCH} --seeds 1 {first} --agent", agent_file).status for first in ("", "--first-seed 9")]
    Path("my code/helper.py").write_text("LEVEL = 0.2\n")
    statuses.append(cli(f"{BENCH} --seeds 1 --agent", agent_file).status)
    assert (statuses, [len(journal(each)) for each in Path("results").iterdir()]) == ([0, 0, 0], [1, 1, 1])


def test_a_call_returns_its_own_episodes_and_the_folder_keeps_all(cli):
    evaluate(FULL, "cogd", 3, horizon=5, out="out")
    with pytest.warns(UserWarning, match="play different seeds"):
        assert evaluate(FULL, "idle", 2, horizon=5, out="out")["agent"].tolist() == ["idle", "idle"]
    assert "also holds 3 episodes of other runs" in (run := cli(f"{BENCH} --seeds 3 --agent idle --out out")).err
    assert "different seeds" not in run.err + Path("out/run.json").read_text()
    assert len(load_results("out")) == 6


def test_replace_plays_one_agent_anew_and_keeps_its_old_records_aside(cli, agent_file):
    cli(f"{BENCH} --seeds 2 --agent cogd --out out --agent", f"mine={agent_file}")
    Path("my code/helper.py").write_text("LEVEL = 0.5\n")
    again = f"{BENCH} --seeds 1 --out out --agent", f"mine={agent_file}"
    assert "--replace 'mine'" in cli(*again).err
    assert "did you mean 'mine'" in cli(*again, "--replace", "mime").err
    assert cli(*again, "--replace", "mine").status == 0
    assert load_results("out").query("agent == 'mine'")["signal_l1"].tolist() == pytest.approx([50.5], abs=0.1)
    assert journal() == [("cogd", 0), ("cogd", 1), ("mine", 0)]
    assert journal(name="replaced.jsonl") == [("mine", 0), ("mine", 1)]


def test_a_name_cannot_pass_to_another_agent(cli):
    cli(f"{BENCH} --seeds 1 --out out --agent mine=cogd")
    assert "it was cogd, and is now idle" in cli(f"{BENCH} --seeds 1 --out out --agent mine=idle").err


def test_an_agent_that_only_failed_can_be_mended_without_replace(cli, agent_file):
    Path("my code/helper.py").write_text("LEVEL = None\n")
    assert cli(f"{BENCH} --seeds 1 --out out --agent", agent_file).status == 1
    Path("my code/helper.py").write_text("LEVEL = 0\n")
    assert cli(f"{BENCH} --seeds 1 --out out --agent", agent_file).status == 0


def test_a_sweep_grows_but_changed_data_is_refused(cli):
    Path("signal.csv").write_text("time (s),signal\n" + "".join(f"{300 * t},0.5\n" for t in range(9)))
    line = f"{BENCH} --seeds 1 --agent idle --set signal=signal.csv --out out --sweep bid=0.1,0.2"
    assert [cli(line).status, cli(f"{line},0.3").status, len(journal())] == [0, 0, 3]
    Path("signal.csv").write_text(Path("signal.csv").read_text().replace("0.5", "0.6"))
    assert "the content of signal has changed" in cli(line).err


def test_in_a_folder_of_format_1_a_stored_episode_vouches_for_what_has_no_hash(cli):
    Path("mine.py").write_text(
        "import numpy as np\nfrom setpoint_gym.agents import Agent\n"
        "class Mine(Agent):\n    def act(self, obs): return np.full(100, np.loadtxt('level.txt'))"
    )
    Path("level.txt").write_text("0.1")
    cli(f"{BENCH} --seeds 1 --agent mine.py:Mine --out out")
    as_format_1("out")
    Path("level.txt").write_text("0.2")
    assert "a stored episode now gives another" in cli(f"{BENCH} --seeds 2 --agent mine.py:Mine --out out").err
    Path("level.txt").write_text("0.1")
    assert (cli(f"{BENCH} --seeds 2 --agent mine.py:Mine --out out").status, len(journal())) == (0, 2)


@pytest.mark.parametrize("released", [False, True])
def test_a_change_in_one_of_our_own_agents_is_noticed(cli, monkeypatch, released):
    line = f"{BENCH} --seeds 1 --agent cogd --agent idle"
    cli(line)
    (folder,) = Path("results").iterdir()
    if released:
        as_format_1(folder)
    monkeypatch.setattr("setpoint_gym.benchmarks.run.planning.own_code_digest", lambda: "edited")
    monkeypatch.setattr("setpoint_gym.agents.COGD.decide", lambda self, obs: self.high[None])
    assert "already holds" not in cli(line).err
    for again in (f"{line} --out", f"{line} --out", "show"):
        assert re.findall(r"(\w+) has results here from other code", cli(again, folder).err) == ["cogd"]
    cli(f"{line} --replace cogd --out", folder)
    assert "other code" not in cli("show", folder).err


def test_the_warnings_of_a_released_folder_end_when_they_no_longer_hold(cli):
    line = f"{BENCH} --seeds 1 --agent cogd --agent idle --out out"
    cli(line)
    manifest = json.loads(Path("out/run.json").read_text())
    del manifest["findings"]
    manifest["warnings"] = [
        "cogd has results here from other code of setpoint-gym, and a stored episode now gives another objective",
        of_idle := "idle gives other results each time that it plays a seed, so its stored ones cannot be checked",
        f"the agents on {FULL} play different seeds, so their means are not paired",
        of_file := "signal.csv has a gap",
    ]
    Path("out/run.json").write_text(json.dumps(manifest))
    cli(f"{line} --replace cogd")
    assert json.loads(Path("out/run.json").read_text())["warnings"] == [of_idle, of_file]


def test_a_tilde_in_out_is_the_home_folder(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    assert [cli(line).status for line in (f"{BENCH} --seeds 1 --agent idle --out ~/mine", "show ~/mine")] == [0, 0]
    assert os.listdir() == ["home"]


def test_a_folder_that_cannot_be_written_is_named(cli):
    Path("file").touch()
    run = cli(f"{BENCH} --seeds 1 --agent idle --out file/out")
    assert (run.status, "cannot write to the folder file/out" in run.err) == (2, True)


def test_an_agent_that_joins_is_not_ranked_silently_against_results_of_other_code(cli, agent_file, monkeypatch):
    line = f"{BENCH} --seeds 1 --out out --agent"
    cli(f"{line} old=cogd,step_size=1e-4 --agent idle --agent", f"mine={agent_file}")
    monkeypatch.setattr("setpoint_gym.benchmarks.run.planning.own_code_digest", lambda: "edited")
    monkeypatch.setattr("setpoint_gym.agents.COGD.decide", lambda self, obs: self.high[None])
    said = cli(line, "integral").err
    assert re.findall(r"(\w+) has results here from other code", said) == ["old"]
    assert "the results of mine come from other code" in said
    assert "the results of" not in cli(line, f"mine={agent_file}").err + cli("show out").err


def test_a_sweep_whose_values_have_grown_to_different_seeds_says_so(cli):
    line = f"{BENCH} --agent idle --out out --sweep n_loads=10,20"
    assert "different seeds" not in cli(f"{line} --seeds 2").err
    assert f"the values of n_loads on {FULL} play different seeds" in cli(f"{line},30 --seeds 1").err
    assert "different seeds" not in cli(f"{line},30 --seeds 2").err + cli("show out").err


def test_sessions_with_summer_and_winter_offsets_hash_as_in_the_release(tmp_path):
    arrival = pd.date_range("2024-01-15 09:00", periods=30, freq="9D", tz="America/Los_Angeles")
    sessions = pd.DataFrame({"arrival": arrival, "departure": arrival + pd.Timedelta(hours=6), "energy_kwh": 12})
    sessions.to_csv(tmp_path / "sessions.csv", index=False)
    case = CaseMaker()("SetpointEVField-bandit-v0", {"sessions": tmp_path / "sessions.csv"})
    assert case.digests()["sessions"].startswith("077097f01e")


@pytest.mark.parametrize("released", [False, True], ids=["with the hash of its values", "without"])
@pytest.mark.parametrize("again", [{"agent": "cogd"}, {"agent": "cogd", "replace": ["cogd"]}, {"agent": "integral"}])
def test_an_edited_setpoint_function_is_blamed_whoever_plays(cli, released, again):
    evaluate(FULL, "cogd", 2, horizon=5, out="out", setpoint=lambda t: 2 * t)
    if released:
        manifest = json.loads(Path("out/run.json").read_text())
        manifest["entries"][0] |= {"files": {}, "code": "the release's"}
        Path("out/run.json").write_text(json.dumps(manifest))
    before = Path("out/journal.jsonl").read_text()
    with pytest.raises(FileExistsError, match=r"other settings.*(content of setpoint|environment) has changed"):
        evaluate(FULL, seeds=2, horizon=5, out="out", setpoint=lambda t: 3 * t, **again)
    evaluate(FULL, "cogd", 2, horizon=5, out="out", setpoint=lambda t: t + t)  # other code with the same values
    assert Path("out/journal.jsonl").read_text() == before


def test_a_random_setpoint_function_is_the_same_for_all_agents():
    rows = evaluate(FULL, ["idle", "cogd"], 1, horizon=5, setpoint=lambda t: np.random.default_rng().random())
    assert rows["idle_loss"].nunique() == 1


def test_replacing_an_agent_works_the_comparators_out_anew(cli):
    right = evaluate(FULL, "cogd", 1, horizon=5, out="out")["clairvoyant_objective"].item()
    Path("out/journal.jsonl").write_text(Path("out/journal.jsonl").read_text().replace(repr(right), "1.0"))
    assert load_results("out")["clairvoyant_objective"].item() == 1
    assert evaluate(FULL, "cogd", 1, horizon=5, out="out", replace=["cogd"])["clairvoyant_objective"].item() == right
