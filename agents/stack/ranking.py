"""Take loads in order of their score until they add up to an amount, without sorting them."""

import numpy as np

from setpoint_gym.checks import Array
from setpoint_gym.compiled import compiled_with

HALVINGS = 10  # scores that differ by less than their span / 2¹⁰ count as equal, and go by the load's number


def fill(score: Array, room: Array, amount: Array) -> Array:
    """Return what share of each load's `room` (batch, N) goes into `amount` (batch, 1), highest score first.

    It is 1 down to some score and 0 below it, and one load in between takes a part.
    """
    share = np.empty(score.shape, np.float32)
    _fill(score.astype(np.float32, copy=False), room.astype(np.float32, copy=False), amount, share)
    return share


@compiled_with(fastmath=True)
def _fill(score: Array, room: Array, amount: Array, share: Array) -> None:
    """Bisect for the score at which the amount is reached."""
    for row in range(len(score)):
        scores, rooms = score[row], room[row]
        low = high = scores[0]
        for i in range(len(scores)):
            low, high = min(low, scores[i]), max(high, scores[i])
        left = amount[row, 0]
        for _ in range(HALVINGS):
            middle, above = np.float32((low + high) / 2), np.float32(0)
            for i in range(len(scores)):
                above += rooms[i] * np.float32(scores[i] > middle)  # with an `if`, this takes three times as long
            if above > amount[row, 0]:
                low = middle
            else:
                high, left = middle, amount[row, 0] - above
        for i in range(len(scores)):
            share[row, i] = scores[i] > high and amount[row, 0] > 0
            if low <= scores[i] <= high and left > 0:
                share[row, i] = 1 if rooms[i] <= left else left / rooms[i]
                left -= rooms[i]
