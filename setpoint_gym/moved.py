"""Keeps every module path of an earlier release importable. When a released name moves, add a row here."""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

PACKAGE = "setpoint_gym"

# A released module: the modules that hold its names today.
MOVED: dict[str, tuple[str, ...]] = {
    "noise": ("fleets.noise",),
    "series": ("inputs.series",),
    "setpoints": ("inputs.setpoints",),
    "synthetic": ("inputs.synthetic",),
    "visits": ("inputs.visits",),
    "weather": ("inputs.weather",),
    "agents.allocation": ("agents.kalman.allocation",),
    "agents.bcogd": ("agents.oco.bcogd",),
    "agents.beliefs": ("agents.kalman.beliefs",),
    "agents.bercogd": ("agents.oco.bercogd",),
    "agents.charge_stack": ("agents.stack.charge_stack",),
    "agents.cogd": ("agents.oco.cogd",),
    "agents.descent": ("agents.oco.descent",),
    "agents.forecast": ("agents.estimation.forecast",),
    "agents.integral": ("agents.retired",),
    "agents.kalman": ("agents.kalman.agent",),
    "agents.pbcogd": ("agents.oco.pbcogd",),
    "agents.priority_stack": ("agents.stack.agent",),
    "agents.regression": ("agents.estimation.regression",),
    "agents.step_sizes": ("agents.oco.step_sizes",),
    "agents.switch_stack": ("agents.stack.switch_stack",),
    "agents.unit_model": ("agents.stack.unit_model",),
    "benchmarks.bounds": ("benchmarks.scoring.bounds",),
    "benchmarks.cases": ("benchmarks.plan.cases",),
    "benchmarks.check": ("benchmarks.run.check",),
    "benchmarks.comparators": ("benchmarks.scoring.comparators",),
    "benchmarks.entrants": ("benchmarks.plan.entrants",),
    "benchmarks.episodes": ("benchmarks.run.episodes",),
    "benchmarks.executors": ("benchmarks.run.executors",),
    "benchmarks.jobs": ("benchmarks.run.jobs", "benchmarks.results.store"),
    "benchmarks.leaderboard": ("benchmarks.report.leaderboard",),
    "benchmarks.page": ("benchmarks.report.page",),
    "benchmarks.pjm": ("benchmarks.scoring.pjm",),
    "benchmarks.plots": ("benchmarks.report.plots",),
    "benchmarks.referee": ("benchmarks.scoring.referee",),
    "benchmarks.report": ("benchmarks.report.document",),
    "benchmarks.results": ("benchmarks.results.tables",),
    "benchmarks.runner": ("benchmarks.run.runner",),
    "benchmarks.store": ("benchmarks.results.store", "benchmarks.files"),
    "benchmarks.studies": ("benchmarks.report.studies",),
    "benchmarks.suite": ("benchmarks.plan.suite",),
    "benchmarks.summary": ("benchmarks.scoring.summary",),
    "benchmarks.terminal": ("benchmarks.report.terminal",),
    "benchmarks.user_code": ("benchmarks.plan.user_code",),
}


def released_names(module: str) -> Callable[[str], Any]:
    """Return a `__getattr__` for a module that still exists, but has lost names or submodules to other places."""

    def find(name: str) -> Any:
        if _short(f"{module}.{name}") in MOVED:
            return importlib.import_module(f"{module}.{name}")
        return getattr(_home(module, name), name)

    return find


class MovedModule(ModuleType):
    """Stands at an old path, and passes every use of a name on to that name's present home."""

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return [each for each in dir(self) if not each.startswith("_")]
        return getattr(_home(self.__name__, name), name)

    def __setattr__(self, name: str, value: Any) -> None:
        home = next((each for each in _homes(self.__name__) if name in vars(each)), None)
        if home is None or name.startswith("__"):
            super().__setattr__(name, value)
        else:
            setattr(home, name, value)

    def __dir__(self) -> list[str]:
        return sorted({name for home in _homes(self.__name__) for name in vars(home)})


class MovedFinder:
    """Python asks this last, so it only sees the paths at which there is no file."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader) if name.startswith(f"{PACKAGE}.") and _short(name) in MOVED else None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return MovedModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        """There is no code to run."""


def install() -> None:
    sys.meta_path.append(MovedFinder())


def _short(module: str) -> str:
    return module.removeprefix(f"{PACKAGE}.")


def _homes(module: str) -> list[ModuleType]:
    return [importlib.import_module(f"{PACKAGE}.{home}") for home in MOVED.get(_short(module), ())]


def _home(module: str, name: str) -> ModuleType:
    for home in () if name.startswith("__") or _is_submodule(module, name) else _homes(module):
        if name in vars(home):
            return home
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


def _is_submodule(module: str, name: str) -> bool:
    """`from package import submodule` asks the package first, perhaps while one of its homes is being imported."""
    return "__path__" in vars(sys.modules[module]) and importlib.util.find_spec(f"{module}.{name}") is not None
