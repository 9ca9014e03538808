"""A round of the paper's houses under changing weather, with customers who come and go. Arrays are (batch, N)."""

import numpy as np

from setpoint_gym.checks import Array
from setpoint_gym.compiled import compiled
from setpoint_gym.fleets.kernels import ONE, ZERO


@compiled
def step_houses(
    signal: Array, outdoor: Array, houses: Array, present: Array, noise: Array, state: Array, response: Array
) -> None:
    """Fill in each response, and move each temperature. `houses` stacks θ_d, R·P, 1 − b and p."""
    for env in range(len(state)):
        desired, reach, rate, rated_kw = houses[0, env], houses[1, env], houses[2, env], houses[3, env]
        outdoor_now = np.float32(outdoor[env])
        for i in range(state.shape[1]):
            gap = outdoor_now - desired[i]
            usual_duty = min(max(gap / reach[i], ZERO), ONE)
            margin = min(usual_duty, ONE - usual_duty) * np.float32(present[env, i])
            response[env, i] = rated_kw[i] * margin
            settled = gap - (usual_duty + margin * signal[env, i]) * reach[i]
            state[env, i] += rate[i] * (settled - state[env, i])
        for i in range(state.shape[1]):  # `noise` is a strided view, which would slow the loop above
            response[env, i] += noise[env, i]


@compiled
def come_and_go(present: Array, draws: Array, leave_below: int, return_below: int) -> None:
    """A customer leaves or returns if their 32-bit draw is below that number."""
    for env in range(len(present)):
        for i in range(present.shape[1]):
            present[env, i] ^= draws[env, i] < (leave_below if present[env, i] else return_below)
