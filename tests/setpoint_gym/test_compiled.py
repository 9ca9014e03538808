import os
import subprocess
import sys

KERNEL = """
from setpoint_gym.compiled import compiled

@compiled
def double(x):
    return 2 * x
"""
SCRIPT = "from kernel import double; print(double(21), sum(double._cached.stats.cache_hits.values()))"


def run(tmp_path, cache):
    """Return the kernel's result in a fresh process, and how often it was loaded from the cache."""
    source, work = tmp_path / "source", tmp_path / "work"
    if not source.exists():
        source.mkdir()
        work.mkdir()
        (source / "kernel.py").write_text(KERNEL)
    path = os.pathsep.join([str(source), *filter(None, [os.environ.get("PYTHONPATH")])])
    env = os.environ | {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(cache), "PYTHONPATH": path}
    printed = subprocess.check_output([sys.executable, "-B", "-c", SCRIPT], cwd=work, env=env, text=True)
    assert not any(work.iterdir())
    assert os.listdir(source) == ["kernel.py"]
    return [int(each) for each in printed.split()]


def test_a_second_process_does_not_compile_and_a_damaged_cache_does_no_harm(tmp_path):
    cache = tmp_path / "cache"
    assert [run(tmp_path, cache), run(tmp_path, cache)] == [[42, 0], [42, 1]]
    for file in cache.rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:40])
    assert run(tmp_path, cache) == [42, 0]


def test_a_kernel_runs_where_no_cache_can_be_written(tmp_path):
    (blocked := tmp_path / "a file").touch()
    assert run(tmp_path, blocked) == [42, 0]
