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


def test_a_unit_of_cogds_work_is_an_update_with_no_call_of_act():
    assert [speed.cogd_updates(batch)() for batch in (None, 3)] == [500, 1500]


def test_the_command_prints_each_time_beside_its_yardstick(monkeypatch, capsys):
    planned = [each._replace(build=tuple) for each in speed.comparisons()[:2]]
    times = iter([(3e-5, 2e-5), (4e-9, 2.0)])
    monkeypatch.setattr(speed, "comparisons", lambda: planned)
    monkeypatch.setattr(speed, "best_times", lambda turns: next(times))
    monkeypatch.setattr(speed, "peak_bytes", lambda name, n_loads, horizon: 1e6 + 1000 * horizon)
    monkeypatch.setattr(speed, "million_houses", lambda: (0.5, 6 * 10**8))
    assert main(["speed", "--markdown"]) == 0
    figures = re.findall(r"[\d.,]+ (?:[mµn]?s|MB|× faster|×(?! \d))(?!\w)", capsys.readouterr().out)
    assert figures == [
        *("30 µs", "20 µs", "1.5 ×"),
        *("4 ns", "2 s", "500,000,000 × faster"),
        *("8.2 MB", "1.72 MB", "4.77 ×"),
        *("500 ms", "600 MB"),
    ]


def test_an_episodes_memory_does_not_grow_with_its_hours():
    speed.episodes(gym.make(speed.HOUSES, horizon=2))  # loads the kernels
    day = {"n_loads": 1000, "step_seconds": 20, "context": True, "hourly_capacity": True, "start": "08:00"}
    short, long = (speed.peak_bytes(speed.HOUSES, horizon=rounds, **day) for rounds in (260, 1300))
    assert long < 1.1 * short
