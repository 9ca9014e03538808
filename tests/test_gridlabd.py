"""The GridLAB-D example: its plant is stepped correctly, and the controller tracks on it."""

import re
import runpy
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

pytest.importorskip("gridlabd")


@pytest.fixture
def example(root):
    return SimpleNamespace(**runpy.run_path(str(root / "examples" / "gridlabd_houses.py")))


def test_a_stepped_house_follows_gridlabds_two_equations(example):
    with example.gridlabd_houses(38, np.array([24.0]), [2400]) as houses:
        houses.switch(np.array([True]))
        for _ in range(30):
            houses.step()
        names = "UA", "mass_heat_coeff", "air_heat_capacity", "mass_heat_capacity", "Qh"
        ua, hm, air, mass, heat = (houses.read(name).item() for name in names)
        rates = np.array([[-ua - hm, hm], [hm, -hm]]) / [[air], [mass]]
        settled = 38 + heat / ua / 1.8
        expected = settled + expm(rates * 300 / 3600) @ np.full(2, 24 - settled)
        assert houses.indoor().item() == pytest.approx(expected[0], abs=0.002)
        assert expected[0] < 23.5


def test_a_thermostat_keeps_its_lockout_and_then_its_band(example):
    thermostats = example.DutyThermostats(None, np.zeros(50), 1, np.full(50, 0.4), np.random.default_rng(0))
    running = thermostats.decide(np.ones(50), np.zeros(50), np.zeros(50, bool))
    rounds_on = np.zeros(50)
    for _ in range(40):
        rounds_on += running
        running = thermostats.decide(np.ones(50), np.full(50, -1.1), running)
    assert 12 <= rounds_on.min() < rounds_on.max() <= 30


def test_the_link_is_late_and_lossy(example):
    link = example.Link(np.zeros(2000), np.random.default_rng(0))
    reports = [link.report(float(round_)) for round_ in range(1000)]
    assert {round_ - kw for round_, kw in enumerate(reports) if kw is not None} == {2}
    assert reports.count(None) == pytest.approx(50, abs=20)
    heard = [link.command(np.ones(2000)).mean() for _ in range(3)]
    assert heard == pytest.approx([0.25 * 0.95, 0.75 - 0.5 * 0.05, 1 - 0.25 * 0.05], abs=0.03)


def test_the_stack_removes_most_of_the_loss(example, tmp_path, capsys):
    short_form = ["--agent", "priority-stack", "--rounds", "240", "--seeds", "2"]
    example.main([*short_form, "--picture", str(tmp_path / "houses.png")])
    assert float(re.search(r"loss reduction: (.*?)%", capsys.readouterr().out)[1]) > 70
    assert (tmp_path / "houses.png").read_bytes().startswith(b"\x89PNG")


def test_gridlabds_own_thermostats_track_and_keep_their_band(example):
    rounds = example.steer("integral", 38, 1, 50, 240, "synthetic", 0, "thermostat")
    assert example.loss_reduction(rounds) > 0.5
    assert -1.2 < rounds["cool"].min() < rounds["warm"].max() < 1.2


def test_in_a_narrow_band_the_belief_stack_keeps_up_with_the_priority_stack(example):
    def pooled(agent):
        runs = [example.steer(agent, 32, 0.5, 100, 480, "synthetic", seed) for seed in range(3)]
        return example.loss_reduction(pd.concat(runs))

    assert pooled("belief-stack") > pooled("priority-stack") - 0.01
