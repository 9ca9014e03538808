import os
import subprocess
import sys

import pytest

HELPER = """
from setpoint_gym.compiled import compiled

@compiled
def add(x, y):
    return x + y
"""
KERNEL = """
from constants import EXTRA
from helper import add
from setpoint_gym.compiled import compiled

@compiled
def double(x):
    return add(x, x) + EXTRA
"""
FILES = {"constants.py": "EXTRA = 0", "helper.py": HELPER, "kernel.py": KERNEL}
SCRIPT = "from kernel import double; print(double(21), sum(double._cached.stats.cache_hits.values()))"


def run(tmp_path, cache, before=""):
    """Return the kernel's result in a fresh process, and how often it was loaded from the cache."""
    source, work = tmp_path / "source", tmp_path / "work"
    if not source.exists():
        source.mkdir()
        work.mkdir()
        for name, text in FILES.items():
            (source / name).write_text(text)
    path = os.pathsep.join([str(source), *filter(None, [os.environ.get("PYTHONPATH")])])
    env = os.environ | {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(cache), "PYTHONPATH": path}
    printed = subprocess.check_output([sys.executable, "-B", "-c", f"{before}\n{SCRIPT}"], cwd=work, env=env, text=True)
    assert not any(work.iterdir())
    assert sorted(os.listdir(source)) == list(FILES)
    return [int(each) for each in printed.split()]


def test_a_second_process_does_not_compile_and_a_damaged_cache_is_repaired(tmp_path):
    cache = tmp_path / "cache"
    assert [run(tmp_path, cache), run(tmp_path, cache)] == [[42, 0], [42, 1]]
    for pattern in ("*.nbi", "*.nbc"):
        for file in cache.rglob(pattern):
            file.write_bytes(file.read_bytes()[:40])
        assert [run(tmp_path, cache), run(tmp_path, cache)] == [[42, 0], [42, 1]]


def test_a_kernel_is_compiled_anew_when_a_kernel_or_a_number_in_another_file_changes(tmp_path):
    cache = tmp_path / "cache"
    assert run(tmp_path, cache) == [42, 0]
    (tmp_path / "source" / "helper.py").write_text(HELPER.replace("x + y", "x * y"))
    assert run(tmp_path, cache) == [441, 0]
    (tmp_path / "source" / "constants.py").write_text("EXTRA = 1")
    assert run(tmp_path, cache) == [442, 0]


def test_a_kernel_runs_where_no_cache_can_be_written(tmp_path):
    (blocked := tmp_path / "a file").touch()
    assert run(tmp_path, blocked) == [42, 0]


@pytest.mark.parametrize(
    "change",
    ["del numba.config.CACHE_DIR", "numba.core.caching.Cache.load_overload = None"],
    ids=["the setting is gone", "loading fails"],
)
def test_a_change_inside_numba_costs_only_the_cache(tmp_path, change):
    assert run(tmp_path, tmp_path / "cache", f"import numba.core.caching; {change}") == [42, 0]


LEARNING = """
import hashlib
import gymnasium as gym
from setpoint_gym.agents import BeliefStack

env = gym.make("SetpointTCLPilot-full-v0")
agent = BeliefStack(env, seed=0)
obs, info = env.reset(seed=0)
agent.reset(obs, info)
for _ in range(100):
    obs, reward, *_ = env.step(agent.act(obs))
    agent.update(obs, reward)
print(hashlib.sha256(agent.filter.particles.tobytes()).hexdigest())
"""


def test_the_run_that_compiles_rounds_exactly_as_the_next(tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (subprocess.check_output([sys.executable, "-c", LEARNING], env=env) for _ in range(2))
    assert first == second
