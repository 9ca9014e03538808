"""The referee: run agents on the same worlds, measure them, and compare them."""

from setpoint_gym.benchmarks.check import AgentCheckError, check_agent
from setpoint_gym.benchmarks.results import load_results
from setpoint_gym.benchmarks.runner import evaluate, run_suite
from setpoint_gym.benchmarks.suite import load_suite
from setpoint_gym.benchmarks.summary import loss_reduction, paired_differences, summarise

__all__ = [
    "AgentCheckError",
    "check_agent",
    "evaluate",
    "load_results",
    "load_suite",
    "loss_reduction",
    "paired_differences",
    "run_suite",
    "summarise",
]
