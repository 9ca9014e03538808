"""Real processes: local workers, interruptions, and a Dask cluster on loopback."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info

from setpoint_gym.agents import Agent
from setpoint_gym.benchmarks import evaluate, load_results
from setpoint_gym.benchmarks.plan.options import build_suite
from setpoint_gym.benchmarks.run.planning import make_plan

BANDIT = "SetpointTCL-bandit-v0"
BENCH = f"bench --env {BANDIT} --seeds 6 --set horizon=5 --agent kalman"
# At seed 3, the first process to come by says who it is and waits to be stopped.
WAITING_AGENT = """
import os, time
from pathlib import Path
from setpoint_gym.agents import Agent

class Waits(Agent):
    def __init__(self, env, seed):
        super().__init__(env, seed)
        self.seed = seed

    def act(self, obs):
        trap = Path({trap!r})
        if self.seed == 3 and trap.exists():
            trap.write_text(str(os.getpid()))
            trap.rename(trap.with_name("caught"))
            time.sleep(100)
        return self.rng.random(self.task.n_loads)
"""


@pytest.fixture
def trap(tmp_path):
    """Write the agent, and return a function that waits for the id of the process that it holds up."""
    (tmp_path / "waits.py").write_text(WAITING_AGENT.format(trap=str(tmp_path / "trap")))
    (tmp_path / "trap").touch()
    return lambda: int(wait_for(tmp_path / "caught").read_text())


def wait_for(path):
    deadline = time.monotonic() + 90
    while not path.exists():
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return path


def start(line):
    command = [sys.executable, "-m", "setpoint_gym.benchmarks", *line.split()]
    # A test run in the background would hand down its indifference to Ctrl-C.
    options = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), "start_new_session": True}
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, **options)


def assert_same_and_played_once(folder, reference):
    tables = (load_results(each).drop(columns="decision_seconds") for each in (folder, reference))
    pd.testing.assert_frame_equal(*tables, check_exact=True)
    lines = Path(folder, "journal.jsonl").read_text().splitlines()
    assert sum("agent" in json.loads(line) for line in lines if line.endswith("}")) == 12


def test_workers_give_the_same_results_with_an_agent_from_another_folder(cli, agent_file):
    assert [cli(f"{BENCH} --workers {n} --out out{n} --agent", agent_file).status for n in (1, 2)] == [0, 0]
    assert_same_and_played_once("out2", "out1")


def test_any_executor_gives_the_same_results():
    with ThreadPoolExecutor(2) as threads:
        threaded = evaluate(BANDIT, "bcogd", seeds=60, horizon=5, executor=threads)
    assert threaded["objective"].tolist() == evaluate(BANDIT, "bcogd", seeds=60, horizon=5)["objective"].tolist()


def test_workers_use_one_thread_and_take_a_class_from_a_notebook(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS")

    class CountsThreads(Agent):
        def act(self, obs):
            return np.full(100, 0.5 * max(library["num_threads"] for library in threadpool_info()))

    assert evaluate(BANDIT, CountsThreads, seeds=2, horizon=1, workers=2)["signal_l1"].tolist() == [50, 50]


@pytest.mark.parametrize(("stop", "workers"), [(signal.SIGINT, 1), (signal.SIGINT, 2), (signal.SIGKILL, 1)])
def test_the_same_command_resumes_after_an_interruption(cli, trap, stop, workers):
    line = f"{BENCH} --agent waits.py:Waits"
    process = start(f"{line} --out out --workers {workers}")
    trap()
    os.killpg(process.pid, stop)
    message = process.communicate(timeout=60)[1]
    if stop == signal.SIGINT:
        assert (process.returncode, "Traceback" in message, "to resume" in message) == (130, False, True)
    if workers == 1:
        with pytest.warns(UserWarning, match="only 9 of 12"):
            assert len(load_results("out")) == 6 + 3
    with Path("out/journal.jsonl").open("a") as journal:
        journal.write('{"env": "a line cut sho')
    assert [cli(f"{line} --out {out}").status for out in ("out", "reference")] == [0, 0]
    assert_same_and_played_once("out", "reference")


def test_a_local_worker_that_dies_loses_nothing(cli, trap):
    process = start(f"{BENCH} --agent waits.py:Waits --out out --workers 2")
    os.kill(trap(), signal.SIGKILL)
    process.communicate(timeout=60)
    assert (process.returncode, cli(f"{BENCH} --agent waits.py:Waits --out reference").status) == (0, 0)
    assert_same_and_played_once("out", "reference")


def test_a_dask_cluster_gets_the_users_files_and_survives_a_killed_worker(cli, trap):
    distributed = pytest.importorskip("distributed")
    Path("signal.csv").write_text("time (s),signal\n" + "".join(f"{300 * t},{np.sin(t):.3f}\n" for t in range(20)))
    line = f"{BENCH} --agent waits.py:Waits --set signal=signal.csv"
    settings = {"n_workers": 0, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**settings, silence_logs=50) as cluster:
        process = start(f"{line} --out out --scheduler {cluster.scheduler_address}")
        wait_for(Path("out/run.json"))
        # The workers start without the files, as on another machine.
        hidden = [Path(name).rename(f"{name}.hidden") for name in ("waits.py", "signal.csv")]
        cluster.scale(2)
        os.kill(trap(), signal.SIGKILL)
        message = process.communicate(timeout=90)[1]
    assert process.returncode == 0, message
    for path in hidden:
        path.rename(path.stem)
    cli(f"{line} --out reference")
    assert_same_and_played_once("out", "reference")


def test_a_script_without_a_main_guard_is_told_so_once(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(f"from setpoint_gym.benchmarks import evaluate\nevaluate('{BANDIT}', 'idle', 2, workers=2)")
    run = subprocess.run([sys.executable, script], capture_output=True, text=True, check=False)
    assert (run.returncode, run.stderr.count("Traceback")) == (1, 1)
    assert '__name__ == "__main__"' in run.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("agent", "n_loads", "sizes"),
    [("belief-stack", 10_000, {1}), ("priority-stack", 10_000, {4}), ("belief-stack,variants=32", 100, {50, 2})],
)
def test_a_batch_is_only_as_large_as_the_agents_memory_allows(agent, n_loads, sizes):
    plan = make_plan(build_suite(None, ["SetpointTCLPilot-bandit-v0"], [agent], {"n_loads": n_loads}, 52), hashed=False)
    assert {len(job.seeds) for job in plan.jobs if job.agent} == sizes
