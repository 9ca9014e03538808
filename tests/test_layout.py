"""The tree keeps its design: imports go one way, and every way of starting Python finds the whole package."""

import ast
import graphlib
import importlib
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removeprefix("setpoint_gym.").removesuffix(".__init__"): path
    for folder in ("setpoint_gym", "agents", "benchmarks")
    for path in sorted((ROOT / folder).rglob("*.py"))
}

# From the bottom up. A module may import from its own layer and from those before it.
LAYERS = [
    "spelling checks memory streams storage compiled conventions checkout compat",
    "link task device_facts objective",
    "inputs",
    "data",
    "fleets",
    "demand scenario world feedback inbox carrier controls viewer env vector wrappers registration __init__ multiagent",
    "agents.base agents.dispatcher agents.tuning agents.estimation",
    "agents.oco",
    "agents.trivial agents.open_loop agents.integral agents.kalman agents.stack agents.belief",
    "agents.built_in agents.trained",
    "agents.loading",
    "agents.controller",
    "agents",
    "benchmarks.files benchmarks.scoring",
    "benchmarks.plan.cases",
    "benchmarks.rl",
    "benchmarks.plan",
    "benchmarks.results",
    "benchmarks.report compat.facts",
    "benchmarks.run",
    "benchmarks",
    "compat.forecast",
    "compat.entrants compat.kernels compat.leaderboard compat.spacing compat.studies compat.thermal compat.training",
]


def layer_of(module):
    owners = {name: level for level, names in enumerate(LAYERS) for name in names.split()}
    return owners[max((name for name in owners if f"{module}.".startswith(f"{name}.")), key=len)]


def imports_of(module):
    """Return our modules that it imports anywhere, also inside functions."""
    found = set()
    for node in ast.walk(ast.parse(SOURCES[module].read_bytes())):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        for name in (each.removeprefix("setpoint_gym.") for each in names if each.startswith("setpoint_gym.")):
            found.add(name if name in SOURCES else name.rpartition(".")[0] or "__init__")
    return found


def test_imports_go_one_way():
    upward = [(module, used) for module in SOURCES for used in imports_of(module) if layer_of(used) > layer_of(module)]
    assert upward == []


def test_no_modules_import_each_other_and_none_uses_a_moved_path():
    order = graphlib.TopologicalSorter({module: imports_of(module) for module in SOURCES}).static_order()
    assert set(order) == set(SOURCES)


def test_every_package_says_what_belongs_there():
    folders = {path.parent for path in SOURCES.values()}
    assert [
        folder for folder in folders if not ast.get_docstring(ast.parse((folder / "__init__.py").read_bytes()))
    ] == []


def test_a_new_subpackage_is_packaged_without_being_listed(tmp_path, monkeypatch):
    setuptools, settings = pytest.importorskip("setuptools"), {}
    (tmp_path / "benchmarks" / "new" / "deeper").mkdir(parents=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(setuptools, "setup", settings.update)
    runpy.run_path(str(ROOT / "setup.py"))
    assert "setpoint_gym.benchmarks.new.deeper" in settings["packages"]


def test_python_started_in_a_clone_takes_every_package_from_it():
    # Without site, no editable install can help.
    script = f"""
import sys
sys.path += {[entry for entry in sys.path if entry.endswith("-packages")]}
from setpoint_gym.agents import BCOGD
print(sys.modules[BCOGD.__module__].__file__)
"""
    found = subprocess.check_output([sys.executable, "-S", "-c", script], cwd=ROOT, text=True)
    assert Path(found.strip()).samefile(ROOT / "agents" / "oco" / "bcogd.py")


def test_every_name_on_the_api_page_imports():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(.*?)` \| (.*?) \|", page, re.MULTILINE)
    listed = {(module, name) for module, names in rows for name in re.findall("`(.*?)`", names)}
    assert [(module, name) for module, name in listed if not hasattr(importlib.import_module(module), name)] == []
    for module in {module for module, _ in listed}:
        assert {(module, name) for name in getattr(importlib.import_module(module), "__all__", ())} <= listed
