"""Keeps every module path of an earlier release importable. When a released name moves, add a row here."""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

PACKAGE = "setpoint_gym"

# A released module: the modules that hold its names today. If a file still stands at the released path, it
# also needs the line `__getattr__ = released_names(__name__)`.
MOVED: dict[str, tuple[str, ...]] = {
    "fleets.kernels": ("fleets.kernels.retired",),
    "fleets.tcl_field": ("fleets.houses", "fleets.switching"),
    "data.files": ("data.cells",),
    "data.table": ("data.layout",),
    "noise": ("fleets.noise",),
    "scenario": ("demand",),
    "series": ("inputs.series",),
    "setpoints": ("inputs.setpoints",),
    "synthetic": ("inputs.synthetic",),
    "visits": ("inputs.visits",),
    "weather": ("inputs.weather",),
    "agents.allocation": ("agents.kalman.allocation",),
    "agents.bcogd": ("agents.oco.bcogd",),
    "agents.beliefs": ("agents.kalman.beliefs",),
    "agents.bercogd": ("agents.oco.bercogd",),
    "agents.charge_stack": ("agents.stack.charge_stack", "agents.stack.car_model"),
    "agents.cogd": ("agents.oco.cogd",),
    "agents.descent": ("agents.oco.descent",),
    "agents.forecast": ("agents.estimation.forecast",),
    "agents.integral": ("agents.retired",),
    "agents.kalman": ("agents.kalman.agent", "agents.kalman.learners"),
    "agents.pbcogd": ("agents.oco.pbcogd",),
    "agents.priority_stack": ("agents.stack.agent",),
    "agents.regression": ("agents.estimation.regression",),
    "agents.step_sizes": ("agents.oco.step_sizes",),
    "agents.switch_stack": ("agents.stack.switch_stack", "agents.retired"),
    "agents.unit_model": ("agents.stack.unit_model", "agents.retired"),
    "benchmarks.bounds": ("benchmarks.scoring.bounds",),
    "benchmarks.cases": ("benchmarks.plan.cases",),
    "benchmarks.check": ("benchmarks.run.check",),
    "benchmarks.comparators": ("benchmarks.scoring.comparators",),
    "benchmarks.entrants": ("benchmarks.plan.entrants", "benchmarks.plan.players"),
    "benchmarks.episodes": ("benchmarks.run.episodes",),
    "benchmarks.executors": ("benchmarks.run.executors",),
    "benchmarks.jobs": ("benchmarks.run.jobs", "benchmarks.run.planning", "benchmarks.results.store"),
    "benchmarks.leaderboard": ("benchmarks.report.retired",),
    "benchmarks.page": ("benchmarks.report.page",),
    "benchmarks.pjm": ("benchmarks.scoring.pjm",),
    "benchmarks.plots": ("benchmarks.report.plots", "benchmarks.report.canvas", "benchmarks.report.palette"),
    "benchmarks.referee": ("benchmarks.scoring.referee",),
    "benchmarks.report": ("benchmarks.report.document",),
    "benchmarks.results": ("benchmarks.results.tables",),
    "benchmarks.runner": ("benchmarks.run.runner",),
    "benchmarks.store": ("benchmarks.results.store", "benchmarks.files"),
    "benchmarks.studies": ("benchmarks.report.studies",),
    "benchmarks.suite": ("benchmarks.plan.suite", "benchmarks.plan.options"),
    "benchmarks.summary": ("benchmarks.scoring.summary",),
    "benchmarks.terminal": ("benchmarks.report.terminal",),
    "benchmarks.user_code": ("benchmarks.plan.user_code",),
}


def released_names(module: str) -> Callable[[str], Any]:
    """Return a `__getattr__` that finds the names and submodules which `module` had in a release."""

    def find(name: str) -> Any:
        if _row(f"{module}.{name}"):
            return importlib.import_module(f"{module}.{name}")
        if not (name.startswith("__") or _is_submodule(module, name)):
            for home in map(importlib.import_module, _row(module)):
                if name in vars(home):
                    return getattr(home, name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


class MovedFinder:
    """Makes an old path another name for its first home. Python asks it last, so only where there is no file."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader) if _row(name) else None

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's own empty module serves until `exec_module` replaces it."""

    def exec_module(self, module: ModuleType) -> None:
        first, *others = _row(module.__name__)
        home = sys.modules[module.__name__] = importlib.import_module(first)
        if others:
            vars(home)["__getattr__"] = released_names(module.__name__)


def install() -> None:
    sys.meta_path.append(MovedFinder())


def _row(module: str) -> list[str]:
    package, _, rest = module.partition(".")
    return [f"{PACKAGE}.{home}" for home in MOVED.get(rest, ())] if package == PACKAGE else []


def _is_submodule(module: str, name: str) -> bool:
    """`from package import submodule` asks the package first, perhaps while one of its homes is being imported."""
    return "__path__" in vars(sys.modules[module]) and importlib.util.find_spec(f"{module}.{name}") is not None
