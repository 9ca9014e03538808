"""Two commands on one folder take turns."""

import json
import multiprocessing
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from setpoint_gym.agents import Agent
from setpoint_gym.benchmarks import evaluate, load_results
from setpoint_gym.benchmarks.offer import find_offer
from setpoint_gym.benchmarks.results.lock import locked

pytest.importorskip("fcntl")
pytestmark = pytest.mark.usefixtures("cli", "no_report")
FULL = "SetpointTCL-full-v0"
GATES = {}


class Steady(Agent):
    """With a level of 0.1, it stops in its second episode until the test lets it go on."""

    def __init__(self, env, seed=None, level=0.1):
        super().__init__(env, seed)
        self.level = level
        if level == 0.1 and seed == 1:
            GATES["playing"].set()
            GATES["go"].wait(60)

    def act(self, obs):
        return np.full(self.task.n_loads, self.level)


def overlap(first, second, capsys):
    """Start `second` while `first` is playing, and return their results and what the second said meanwhile."""
    GATES.update(playing=threading.Event(), go=threading.Event())
    with ThreadPoolExecutor(2) as threads:
        running = [threads.submit(first)]
        GATES["playing"].wait(60)
        running.append(threads.submit(second))
        while not ((said := capsys.readouterr().err) or running[1].done()):
            time.sleep(0.01)
        GATES["go"].set()
        return [each.result() for each in running], said


def steady(level):
    return lambda env, seed: Steady(env, seed, level)


def test_replacing_an_agent_waits_for_the_run_that_is_playing_it(capsys):
    _, said = overlap(
        lambda: evaluate(FULL, {"mine": steady(0.1)}, 4, horizon=5, out="out"),
        lambda: evaluate(FULL, {"mine": steady(0.5)}, 4, horizon=5, out="out", replace=["mine"]),
        capsys,
    )
    assert said == "note: out is in use by another command; waiting for it\n"
    assert load_results("out")["signal_l1"].tolist() == pytest.approx([50] * 4)
    assert Path("out/replaced.jsonl").read_text().count('"agent": "mine"') == 4


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_replacing_an_offer_waits_too(capsys, monkeypatch):
    monkeypatch.setattr("setpoint_gym.benchmarks.offer.report.offer_page", lambda *_: "")

    def offer(level, **more):
        quick = {"seeds": 2, "n_loads": 20, "step_seconds": 300}
        return find_offer("SetpointEVField-bandit-v0", "2024-07-15", "12-13", steady(level), **quick, **more)

    def played(folder):
        return [json.loads(line)["hours"] for line in Path(folder, "trials.jsonl").read_text().splitlines()]

    _, said = overlap(lambda: offer(0.1, out="out"), lambda: offer(0.5, out="out", replace=True), capsys)
    offer(0.5, out="alone")
    assert ("is in use" in said, played("out")) == (True, played("alone"))


def test_commands_that_start_together_lose_none_of_their_agents():
    names = ["idle", "cogd", "integral", "random"]
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda name: evaluate(FULL, name, 2, horizon=5, out="out"), names))
    assert sorted(load_results("out")["agent"]) == sorted(2 * names)


def is_free(folder):
    script = "import fcntl, os, sys; fcntl.flock(os.open(sys.argv[1], os.O_RDONLY), fcntl.LOCK_EX | fcntl.LOCK_NB)"
    return subprocess.run([sys.executable, "-Sc", script, folder], capture_output=True).returncode == 0


@pytest.mark.filterwarnings("ignore:.*multi-threaded")
def test_neither_a_killed_command_nor_a_forked_worker_keeps_the_lock(tmp_path):
    fork = multiprocessing.get_context("fork")

    def started(hold):
        def run():
            with locked(tmp_path) if hold else threading.Lock():
                ready.set()
                time.sleep(60)

        ready, process = fork.Event(), fork.Process(target=run, daemon=True)
        process.start()
        ready.wait(60)
        return process

    with locked(tmp_path):
        worker = started(hold=False)
    assert is_free(tmp_path)
    command = started(hold=True)
    assert not is_free(tmp_path)
    for process in (worker, command):
        process.kill()
        process.join()
    assert is_free(tmp_path)
