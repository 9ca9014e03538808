"""Delayed feedback: a report is paired with the round that produced it, and a lost round teaches nothing."""

import copy
from typing import Any, NamedTuple

import numpy as np

from setpoint_gym.agents.estimation.reports import History, Inbox
from setpoint_gym.checks import Array
from setpoint_gym.objective import MeanSignal
from setpoint_gym.task import Task, last_loads
from setpoint_gym.world import Observation


class Feedback(NamedTuple):
    """What an agent can learn from after a round."""

    obs: Observation
    """The newest report, with the setpoint of the round that it describes."""
    memo: Any
    """The agent's `memo` from the round that sent the signals behind that report, such as a probe's direction."""
    delay_rounds: Array | float = 0.0
    """How long ago those signals were sent, (batch, 1)."""
    usable: Array | bool = True
    """Whether there is anything new to learn, (batch, 1)."""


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
        self._nominal = task.nominal_response[last_loads(task.n_metered, task.n_loads, len(task.nominal_response))]
        self._histories: dict[str, History] = {}

    def pair(self, obs: Observation, memo: Array | None) -> Feedback:
        """Take in the round just played and the agent's memo of it, and return the feedback in its report."""
        report = self._inbox.open(obs)
        self._age = report.age
        setpoint = self._remember("setpoint", obs["setpoint"]).at(report.age)
        usable = report.usable & np.isfinite(setpoint)
        paired = obs | {"setpoint": np.where(usable, setpoint, 0), "delivered": report.delivered_kw}
        if "response" in obs:
            # One broken meter must not stop the learning, so the average load stands in for it.
            paired["response"] = np.where(usable & np.isfinite(obs["response"]), obs["response"], self._nominal)
        if memo is not None:
            # No load's own command delay is known, so each past memo counts by the share of loads that acted on it.
            memos = self._remember("memo", memo)
            weighted = [share * memos.at(report.age + delay) for delay, share in enumerate(self._shares) if share]
            memo = sum(weighted, np.zeros_like(memo))
        return Feedback(paired, memo, report.age + self._command_delay, usable)

    def past_mean(self, mean: MeanSignal) -> MeanSignal:
        """Take in ⟨μ⟩ of the round just played, and return it as it was in the round of the newest feedback."""
        past: Any = copy.copy(mean)
        past.total, past.rounds = self._remember("mean", mean.total).at(self._age), mean.rounds - self._age
        return past

    def _remember(self, name: str, values: Array) -> History:
        if name not in self._histories:
            self._histories[name] = History(self._inbox.depth + len(self._shares) - 1, values.shape)
        self._histories[name].add(values)
        return self._histories[name]
