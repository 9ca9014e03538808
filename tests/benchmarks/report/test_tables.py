import itertools
import shutil
import subprocess

import numpy as np
import pytest

from setpoint_gym.benchmarks.report.folders import combined, setting_differences
from setpoint_gym.benchmarks.report.markup import latex_text
from setpoint_gym.benchmarks.report.terminal import print_folders, print_results

SPREAD = np.arange(5.0)
AWKWARD = r"[50%] a_b & \input{x} $y^2$ #1 ~<|>--λ"


def test_latex_has_the_chosen_columns_in_their_order(made_up, capsys):
    results = made_up({"agent": "a", "rmse_kw": 2.0}, {"agent": "b", "rmse_kw": 3.0, "tracking_loss": 130.0})
    print_results(results, latex=True, columns=["rmse_kw", "gap_to_best", "loss_reduction"])
    rows = [line for line in capsys.readouterr().out.splitlines() if "&" in line]
    assert rows[1:] == [r"a & 2 &  & 90 \\", r"b & 3 & 12 & $-$30 \\"]


@pytest.mark.parametrize(("name", "message"), [("loss_reducton", "loss_reduction"), ("drift", "have no drift")])
def test_a_column_that_cannot_be_shown_is_refused(made_up, name, message):
    with pytest.raises(ValueError, match=message):
        print_results(made_up({}), columns=[name])


def test_a_name_stays_text_in_latex():
    assert latex_text(AWKWARD) == (
        r"{}[50\%] a\_b \& \textbackslash{}input\{x\} \$y\textasciicircum{}2\$ \#1 "
        r"\textasciitilde{}\textless{}\textbar{}\textgreater{}-{}-$\lambda$"
    )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_compiles_with_awkward_names_everywhere(made_up, capsys, tmp_path):
    sweeps = [{"argument": "a_b", "value": "[1,2]", "series": AWKWARD}]
    one = made_up({"agent": AWKWARD, "set": {"signal": f"x\n{AWKWARD}"}, "sweeps": sweeps, "tracking_loss": SPREAD})
    print_folders({AWKWARD: one, "*": made_up({})}, latex=True)
    source = (
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{capsys.readouterr().out}\end{{document}}"
    )
    (tmp_path / "paper.tex").write_text(source, encoding="utf-8")
    run = subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper.tex"], cwd=tmp_path, capture_output=True)
    assert run.returncode == 0, run.stdout.decode(errors="replace")


def test_folders_share_a_leaderboard_with_a_paired_gap(made_up):
    folders = {"old": made_up({"tracking_loss": 30 + SPREAD}), "new": made_up({"tracking_loss": 10 + SPREAD})}
    assert setting_differences(folders).empty
    gap = combined(folders).differences.set_index("agent").loc["old: mine"]
    assert gap[["objective_per_round_low", "objective_per_round_high"]].tolist() == pytest.approx([2, 2])


def test_it_says_where_the_folders_settings_differ(made_up):
    old = made_up({"set": {"signal": "a.csv"}, "files": {"signal": "11", "agent": "aa"}}, versions={"numpy": "2.0"})
    changed = {"set": {"signal": "a.csv", "bid": 2}, "files": {"signal": "22", "agent": "bb"}}
    table = setting_differences({"old": old, "new": made_up(changed, seeds=6, versions={"numpy": "2.1"})})
    assert {name: values for name, *values in table.to_numpy()} == {
        "seeds": ["0–4", "0–5"],
        "bid": ["default", "2"],
        "content of signal": ["11", "22"],
        "code of mine": ["aa", "bb"],
        "version of numpy": ["2.0", "2.1"],
    }


def test_agents_that_met_different_files_of_one_name_are_not_ranked_together(made_up):
    folders = {name: made_up({"set": {"signal": "a.csv"}, "files": {"signal": name}}) for name in ("old", "new")}
    assert combined(folders).summary["settings"].tolist() == ["signal=a.csv files=old", "signal=a.csv files=new"]
    assert combined(folders).differences.empty


def test_each_folders_warnings_are_shown_under_its_name(made_up, capsys):
    print_folders({"results/old": made_up({}, warnings=["a gap"]), "results/new": made_up({})})
    assert "warning: old: a gap" in capsys.readouterr().err


def test_values_of_a_sweep_that_give_the_same_episodes_are_pointed_out(cli, no_report):
    line = "bench --env SetpointTCL-full-v0 --agent cogd --seeds 1 --set horizon=9 --sweep meter_delay_seconds="
    assert "same results: meter_delay_seconds = 290, 310 on" in cli(f"{line}0,290,310").err
    assert "same results" not in cli(f"{line}0,300").err


@pytest.mark.parametrize("arguments", [["n_loads"], ["agent.gain"], ["n_loads", "bid"], ["n_loads", "agent.gain"]])
def test_a_sweep_prints_each_figure_once(made_up, capsys, arguments):
    points = []
    for number, values in enumerate(itertools.product("12", repeat=len(arguments))):
        chosen = dict(zip(arguments, values, strict=True))
        agent = f"a,gain={chosen['agent.gain']}" if "agent.gain" in chosen else "a"
        sweeps = [{"argument": x, "value": chosen[x], "series": "a" if x == "agent.gain" else agent} for x in chosen]
        settings = {name: value for name, value in chosen.items() if name != "agent.gain"}
        points.append({"agent": agent, "set": settings, "sweeps": sweeps, "tracking_loss": 20.5 + number})
    print_results(made_up(*points))
    printed = capsys.readouterr().out
    assert [printed.count(str(79.5 - number)) for number in range(len(points))] == [1] * len(points)


def test_episodes_in_which_nothing_is_asked_are_pointed_out(made_up, capsys):
    print_results(made_up({"idle_loss": np.array([0, 0, 1, 1, 1.0])}))
    assert "the setpoint is 0 throughout in 2 of the seeds" in capsys.readouterr().err
