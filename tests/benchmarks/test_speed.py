"""The benchmark's bookkeeping. Nothing here depends on how fast the machine is."""

import itertools
import re

import gymnasium as gym

from setpoint_gym.agents import Integral
from setpoint_gym.benchmarks import speed
from setpoint_gym.benchmarks.cli import main


def test_a_unit_of_work_is_a_load_step():
    env = gym.make_vec("SetpointTCL-bandit-v0", 3, n_loads=7, horizon=5)
    assert speed.episodes(env, count=2, units_per_step=3 * 7)() == 2 * 5 * 3 * 7
    assert env.unwrapped.world.round == 5


def test_times_are_per_unit_and_the_best_of_the_turns(monkeypatch):
    clock = itertools.accumulate([0, 8, 0, 3, 0, 4, 0, 9])
    monkeypatch.setattr(speed.time, "perf_counter", lambda: next(clock))
    assert speed.best_times(lambda: 2, lambda: 1, turns=2) == (2, 3)


def test_a_unit_of_an_agents_work_is_a_load_and_round():
    assert speed.agent_rounds(Integral, "TCL", 2, 7)() == 300 * 2 * 7


def test_the_command_judges_each_ratio_against_its_limits(monkeypatch, capsys):
    single, tcl, ev = (each._replace(build=tuple) for each in speed.comparisons()[:3])
    ratios = iter([(0.9, 1), (1.9, 1), (1.9, 1)])
    monkeypatch.setattr(speed, "comparisons", lambda: [single, tcl, ev])
    monkeypatch.setattr(speed, "best_times", lambda turns: next(ratios))
    monkeypatch.setattr(speed, "million_houses", lambda: (0.5, 2 * 10**9))
    assert main(["speed"]) == 0
    verdicts = re.findall("goal met|must met|MISSED", capsys.readouterr().out)
    assert verdicts == ["goal met", "must met", "MISSED", "must met", "must met", "MISSED"]
