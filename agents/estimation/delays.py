"""Delay compensation: the commands' possible delays, and the predictive controller's gains for each."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from setpoint_gym.checks import Array
from setpoint_gym.task import Task

SHIFTS = (0, 1, 2, 3, -1, -2)  # rounds by which the true delay may differ from the promised one; the promise is first
LONGEST_RETRY_ROUNDS = 20
PLANNED_ROUNDS = 3  # beyond the slowest command


class Delays(NamedTuple):
    """A row for each delay that the commands might have. The first is the one that `task.link` promises."""

    shares: Array
    """The share of a command's effect that shows 0, 1, 2, … rounds after it was sent."""
    move_gains: Array
    """The move to make now, for each kW by which the total would fall short 0, 1, 2, … rounds from now."""

    def held_for(self, rounds: int) -> "Delays":
        """Return these delays with the least-squares move for a command that cannot be changed for that many rounds."""
        padding = self.move_gains.shape[1] - self.shares.shape[1]
        shown = np.pad(self.shares, ((0, 0), (0, padding))).cumsum(axis=1)
        replaced = np.pad(shown, ((0, 0), (rounds, 0)))[:, :-rounds]
        weights = shown - replaced
        return self._replace(move_gains=weights / np.vecdot(weights, shown)[:, None])


def possible_delays(task: Task, move_cost: float, lockout_cost: float = 0.0) -> Delays:
    """Moves cost `move_cost` times how much the loads' delays differ, and `lockout_cost` more if anything is late."""
    shares = task.link.command_delay_shares(task.step_seconds)
    if loss := min(task.link.command_loss, 0.99):
        # A lost command is sent again in the next round, so loss is a further, geometric delay.
        retries = min(math.ceil(math.log(0.01) / math.log(loss)), LONGEST_RETRY_ROUNDS)
        shares = np.convolve(shares, (1 - loss) * loss ** np.arange(retries))
    longest = min(len(shares) + max(SHIFTS), task.horizon)
    rounds = (np.clip(np.arange(len(shares)) + shift, 0, longest - 1) for shift in SHIFTS)
    distinct = dict.fromkeys(tuple(np.bincount(each, shares / shares.sum(), longest)) for each in rounds)
    late_meter = task.link.has_age(task.step_seconds)
    gains = [
        move_gains(each, move_cost * (1 - np.sum(np.square(each))) + lockout_cost * (late_meter or each[0] < 1))
        for each in distinct
    ]
    return Delays(np.array(list(distinct)), np.array(gains))


@lru_cache(maxsize=64)
def move_gains(shares: tuple[float, ...], cost: float) -> Array:
    """Return the first row of the solution of min ‖shortfall − S·moves‖² + r‖moves‖², with S the step response.

    If every command takes d rounds and the cost r is 0, the move is the shortfall d rounds from now. If some are faster
    than others, overshooting lets the fast ones cover for the slow, and r keeps that from ringing.
    """
    step_response = np.cumsum([*shares, *[0] * PLANNED_ROUNDS])
    rounds = np.arange(len(step_response))
    lag = rounds[:, None] - rounds
    response = np.where(lag >= 0, step_response[lag], 0)
    return np.linalg.solve(response.T @ response + (cost + 1e-12) * np.eye(len(rounds)), response.T)[0]
