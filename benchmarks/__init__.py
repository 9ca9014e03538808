"""The referee: run agents on the same worlds, measure them, and compare them."""

# ruff: noqa: F403, F405
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from setpoint_gym.benchmarks.api import *

__all__ = [
    "AgentCheckError",
    "check_agent",
    "evaluate",
    "load_results",
    "load_suite",
    "loss_reduction",
    "paired_differences",
    "run_suite",
    "score",
    "summarise",
    "trace",
]


def __getattr__(name: str) -> Any:
    """Import a public name at its first use, because it needs pandas and `setpoint-gym --help` does not."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from setpoint_gym.benchmarks import api

    return getattr(api, name)
