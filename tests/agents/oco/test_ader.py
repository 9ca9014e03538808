import math

import gymnasium as gym
import numpy as np
import pytest

from setpoint_gym.agents import Ader


def dynamic_regret_bound(horizon, gradient_bound, diameter, path_length):
    """Zhang, Lu and Zhou's bound for the improved Ader, against any signals that travel `path_length` in all."""
    k = math.floor(math.log2(1 + 4 * path_length / (7 * diameter)) / 2) + 1
    best_expert = 3 * gradient_bound / 4 * math.sqrt(2 * horizon * (7 * diameter**2 + 4 * diameter * path_length))
    finding_it = gradient_bound * diameter * math.sqrt(2 * horizon) / 2 * (1 + 2 * math.log(k + 1))
    return best_expert + finding_it


@pytest.mark.parametrize("jumps", [1, 5])
def test_its_dynamic_regret_is_within_a_bound_that_every_fixed_signal_breaks(jumps):
    """The losses are (s_t − cᵀμ)² with a fixed c, so the best signals have no loss, and the regret is Ader's loss."""
    horizon, response = 12_000, np.array([1.0, 0.8])
    best = np.repeat([0.95 * (-1) ** each for each in range(jumps + 1)], horizon // (jumps + 1))[:, None] * [1, 1]
    setpoints = best @ response
    gradient_bound = 2 * np.linalg.norm(response) * (setpoints.max() + response.sum())
    agent = Ader(gym.make("SetpointTCL-full-v0", n_loads=2, horizon=horizon), gradient_bound=gradient_bound)
    agent.reset({})
    regret = 0
    for setpoint in setpoints:
        delivered = agent.act({}) @ response
        agent.update({"setpoint": np.array([setpoint]), "delivered": np.array([delivered]), "response": response}, 0)
        regret += (setpoint - delivered) ** 2
    path_length = np.linalg.norm(np.diff(best, axis=0), axis=1).sum()
    best_fixed_loss = horizon * setpoints.var()
    assert regret < dynamic_regret_bound(horizon, gradient_bound, 2 * math.sqrt(2), path_length) < best_fixed_loss


def test_each_round_is_the_published_update():
    horizon, gradient_bound, diameter = 30, 400.0, 4.0
    env = gym.make("SetpointTCL-full-v0", n_loads=4, horizon=horizon, setpoint=[3, 4, -2] * 10)
    agent = Ader(env, gradient_bound=gradient_bound)
    obs, info = env.reset(seed=0)
    agent.reset(obs, info)
    # ⌈½·log₂(1 + 4·30 / 7)⌉ + 1 = 4 experts, whose first weights are (1 + 1/4) / (i·(i + 1)).
    step_sizes = diameter / gradient_bound * math.sqrt(7 / (2 * horizon)) * np.array([1, 2, 4, 8])
    weights, experts = 1.25 / np.array([2, 6, 12, 20]), np.zeros((4, 4))
    alpha = math.sqrt(2 / (horizon * gradient_bound**2 * diameter**2))
    for _ in range(horizon):
        signal = agent.act(obs)
        assert signal == pytest.approx(weights @ experts, abs=1e-6)
        obs, reward, *_ = env.step(signal)
        agent.update(obs, reward)
        gradient = -2 * (obs["setpoint"] - obs["delivered"]) * obs["response"]
        weights = weights * np.exp(-alpha * (experts - signal) @ gradient)
        weights /= weights.sum()
        experts = (experts - step_sizes[:, None] * gradient).clip(-1, 1)
    assert agent.weights[0] == pytest.approx(weights, rel=1e-6)
