"""Tell the `Tracker` how the metered loads' power should change, without counting a reading's correction twice."""

import numpy as np

from setpoint_gym.agents.estimation.reports import History, Report
from setpoint_gym.agents.estimation.tracker import Tracker
from setpoint_gym.checks import Array


class MeteredMoves:
    """What a reading shows is in the reported total too, so it must not count as a move again.

    So a load's kW in the model are the sum of a part that was sent as moves, and a part that readings brought.
    Behind a noisy meter, what the tracker took for noise is added to its level. Call `send` and `read` in every round.
    """

    def __init__(self, tracker: Tracker, shape: tuple[int, int]) -> None:
        self._tracker, self._sent = tracker, History(tracker.depth, shape, np.float32)
        # `_doubted` is the share of a change since a load's last reading that the tracker left out.
        self._unsent_kw, self._doubted = np.zeros((2, *shape), np.float32)

    def move_to(self, total_kw: Array | float) -> Array:
        """Return the move that stands for these loads coming to draw `total_kw` together, (batch, 1)."""
        return total_kw - (self._unsent_kw + self._sent.before(0)).sum(axis=1, keepdims=True)

    def send(self, expected_kw: Array) -> None:
        """Count the move to what each load should now draw, (batch, N). That is 0 for a load outside the model."""
        self._sent.add(expected_kw - self._unsent_kw)

    def forget(self, loads: Array) -> None:
        """Let those loads leave the model without a move."""
        self._unsent_kw = np.where(loads, -self._sent.before(0), self._unsent_kw)
        self._doubted = np.where(loads, 0, self._doubted)

    def read(self, measured_kw: Array, read: Array, report: Report) -> None:
        """Take in what the loads that were `read` drew in the round of the report, (batch, N)."""
        surprise_kw = read * (measured_kw - self._tracker.as_received(self._sent, report) - self._unsent_kw)
        self._unsent_kw += surprise_kw
        if self._tracker.noise_share:
            doubted = self._doubted * np.where(report.usable, 1 - self._tracker.filter_gain, 1)
            self._tracker.add_to_level((doubted * surprise_kw).sum(axis=1, keepdims=True))
            self._doubted = np.where(read, 1, doubted)
