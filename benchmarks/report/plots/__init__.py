"""The pictures of a result folder. Each takes `looks`, so that an agent looks the same in all pictures of a page."""

from setpoint_gym.benchmarks.report.plots.ranking import ranking_figure
from setpoint_gym.benchmarks.report.plots.rounds import loss_figure, running_regret_figure
from setpoint_gym.benchmarks.report.plots.studies import bid_figure, communication_figure, regret_figure
from setpoint_gym.benchmarks.report.plots.sweeps import sweep_figure
from setpoint_gym.benchmarks.report.plots.tracking import AGENTS_PER_TRACE, tracking_figure

__all__ = [
    "AGENTS_PER_TRACE",
    "bid_figure",
    "communication_figure",
    "loss_figure",
    "ranking_figure",
    "regret_figure",
    "running_regret_figure",
    "sweep_figure",
    "tracking_figure",
]
