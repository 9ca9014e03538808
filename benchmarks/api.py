"""The public names of `setpoint_gym.benchmarks`, which imports this module when the first of them is used."""

from setpoint_gym.benchmarks.plan.suite import load_suite
from setpoint_gym.benchmarks.results.tables import load_results
from setpoint_gym.benchmarks.run.check import AgentCheckError, check_agent
from setpoint_gym.benchmarks.run.runner import evaluate, run_suite
from setpoint_gym.benchmarks.run.score import score
from setpoint_gym.benchmarks.run.tracing import trace
from setpoint_gym.benchmarks.scoring.summary import loss_reduction, paired_differences, summarise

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
