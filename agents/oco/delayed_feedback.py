"""Delayed feedback: a report is paired with the round that produced it, and a lost round teaches nothing."""

import copy
from typing import Any, NamedTuple

import numpy as np

from setpoint_gym.agents.estimation.reports import History, Inbox
from setpoint_gym.checks import Array
from setpoint_gym.objective import MeanSignal
from setpoint_gym.task import Task
from setpoint_gym.world import Observation


class PairedReport(NamedTuple):
    """The newest report, with the setpoint and the memo of its own round. `Feedback` explains the fields."""

    obs: Observation
    memo: Any
    delay_rounds: Array
    usable: Array


def command_delay_rounds(task: Task) -> float:
    """Return how many rounds a command takes to reach a load, on average."""
    shares = task.link.command_delay_shares(task.step_seconds)
    return float(shares @ np.arange(len(shares)))


def loop_delay_rounds(task: Task) -> float:
    """Return how many rounds later than on a perfect link an agent sees what a signal did, on average."""
    return task.link.meter_delay_rounds(task.step_seconds) + command_delay_rounds(task)


class DelayedFeedback:
    """Remembers the recent rounds. Call `pair` once after every round, and then `past_mean` if it is needed."""

    def __init__(self, task: Task, batch: int) -> None:
        self._inbox = Inbox(task, batch)
        self._shares = task.link.command_delay_shares(task.step_seconds)[: task.horizon + 1]
        self._command_delay = command_delay_rounds(task)
        self._histories: dict[str, History] = {}

    def pair(self, obs: Observation, memo: Array | None) -> PairedReport:
        """Take in the round just played and the agent's memo of it, and return its report."""
        report = self._inbox.open(obs)
        self._age = report.age
        setpoint = self._remember("setpoint", obs["setpoint"]).at(report.age)
        usable = report.usable & np.isfinite(setpoint)
        paired = obs | {"setpoint": np.where(usable, setpoint, 0), "delivered": report.delivered_kw}
        if memo is not None:
            # No load's own command delay is known, so each past memo counts by the share of loads that acted on it.
            memos = self._remember("memo", memo)
            weighted = [share * memos.at(report.age + delay) for delay, share in enumerate(self._shares) if share]
            memo = sum(weighted, np.zeros_like(memo))
        return PairedReport(paired, memo, report.age + self._command_delay, usable)

    def past_mean(self, mean: MeanSignal) -> MeanSignal:
        """Take in ⟨μ⟩ of the round just played, and return it as it was in the round of the newest report."""
        past: Any = copy.copy(mean)
        past.total, past.rounds = self._remember("mean", mean.total).at(self._age), mean.rounds - self._age
        return past

    def _remember(self, name: str, values: Array) -> History:
        if name not in self._histories:
            self._histories[name] = History(self._inbox.depth + len(self._shares) - 1, values.shape)
        self._histories[name].add(values)
        return self._histories[name]
