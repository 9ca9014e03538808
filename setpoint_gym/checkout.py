"""Lets Python that was started in a clone import the whole package from that clone.

A wheel holds `agents` and `benchmarks` inside `setpoint_gym`. In a clone they lie beside it, and the clone's
`setpoint_gym` folder hides the installed one.
"""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

PACKAGE_FOLDER = Path(__file__).resolve().parent
BESIDE = ("setpoint_gym.agents", "setpoint_gym.benchmarks")


class CheckoutFinder:
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(PACKAGE_FOLDER.parent)]) if name in BESIDE else None


def install() -> None:
    if not (PACKAGE_FOLDER / "agents").is_dir():
        sys.meta_path.insert(0, CheckoutFinder())
