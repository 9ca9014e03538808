"""The gradient agents on a link that delays and loses their feedback."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from setpoint_gym.agents import BCOGD, COGD, PBCOGD, Ader, BerCOGD
from setpoint_gym.benchmarks import evaluate, loss_reduction

pytestmark = pytest.mark.filterwarnings("error")

PAIRS = [("full", COGD), ("bandit", BCOGD), ("partial", PBCOGD), ("bernoulli", BerCOGD), ("full", Ader)]
SMALL = {"n_loads": 6, "n_observed": 2, "bandit_probability": 0.5, "horizon": 40, "step_seconds": 60}
LINK = {"meter_delay_seconds": 120, "meter_loss": 0.3, "command_delay_seconds": (0, 120), "command_loss": 0.1}


def started(kind, env, **arguments):
    agent = kind(env, seed=1, **arguments)
    obs, info = env.reset(seed=2)
    agent.reset(obs, info)
    return agent, obs


def play_round(agent, env, obs, spoil=lambda obs: obs):
    obs, reward, *_ = env.step(agent.act(obs))
    agent.update(obs := spoil(obs), reward)
    return obs


@pytest.mark.parametrize("kind", [COGD, BCOGD])
def test_a_late_report_gives_the_gradient_of_its_own_round_and_a_lost_one_gives_none(kind):
    rho, step_size, delta = 4.0, 1e-4, 0.2
    env = gym.make("SetpointTCL-full-v0", **SMALL, mean_weight=rho, meter_delay_seconds=120, meter_loss=0.3)
    agent, obs = started(kind, env, step_size=step_size, **({"delta": delta} if kind is BCOGD else {}))
    world, sent, gradients, steps = env.unwrapped.world, [], [], 0
    for round_ in range(1, 41):
        point = agent.point[0].copy()
        obs = play_round(agent, env, obs)
        sent.append(world.signal[0].astype(float))
        error, mean = world.setpoint[0] - world.delivered[0], np.mean(sent, axis=0)
        if kind is COGD:
            gradients.append(-2 * error * world.loads.response[0] + 2 * rho / round_ * mean)
        else:
            gradients.append(6 / delta * (error**2 + rho * mean @ mean) * (sent[-1] - point) / delta)
        arrived = round_ > 2 and obs["age"][0] == 2
        steps += arrived
        assert agent.point[0] == pytest.approx(point - step_size * gradients[-3] if arrived else point, abs=1e-6)
    assert 15 < steps < 35


def test_a_probe_is_paired_with_the_round_in_which_it_reached_the_loads():
    env = gym.make("SetpointTCL-bandit-v0", **SMALL, command_delay_seconds=120)
    agent, obs = started(BCOGD, env, step_size=1e-4, delta=0.2)
    directions = [np.zeros(6)] * 2
    for _ in range(8):
        point = agent.point[0].copy()
        obs = play_round(agent, env, obs)
        directions.append((env.unwrapped.world.signal[0] - point) / 0.2)
        gradient = 6 / 0.2 * (obs["setpoint"] - obs["delivered"]) ** 2 * directions[-3]
        assert agent.point[0] == pytest.approx(point - 1e-4 * gradient, abs=1e-6)


@pytest.mark.parametrize(("feedback", "kind"), PAIRS)
@pytest.mark.parametrize(("key", "value"), [("delivered", np.nan), ("delivered", np.inf), ("setpoint", np.nan)])
def test_a_reading_that_is_not_finite_is_skipped_and_learning_goes_on(feedback, kind, key, value):
    env = gym.make(f"SetpointTCL-{feedback}-v0", **SMALL, mean_weight=2)
    agent, obs = started(kind, env)
    for _ in range(5):
        obs = play_round(agent, env, obs)
    before = agent.point.copy()
    obs = play_round(agent, env, obs, lambda obs: obs | {key: np.float32([value])})
    assert_allclose(agent.point, before, atol=1e-12)
    play_round(agent, env, obs)
    assert 1e-6 < np.abs(agent.point - before).max() < 2


def test_one_broken_meter_does_not_stop_cogd():
    def spoil(obs):
        obs["response"][0] = np.nan
        return obs

    env = gym.make("SetpointTCL-full-v0", setpoint=[30.0] * 40, horizon=40)
    agent, obs = started(COGD, env)
    for _ in range(40):
        obs = play_round(agent, env, obs, spoil)
    assert obs["delivered"][0] == pytest.approx(30, abs=3)


@pytest.mark.parametrize(("feedback", "kind"), PAIRS)
def test_on_a_link_a_batch_plays_each_seed_as_a_single_agent_does(feedback, kind, rollout):
    env_id, settings = f"SetpointEV-{feedback}-v0", SMALL | LINK | {"mean_weight": 2, "sparsity_weight": 0.5}
    single, vector = gym.make(env_id, **settings), gym.make_vec(env_id, 3, **settings)
    alone = rollout(single, kind(single, seed=6), seed=6)["action"]
    assert_allclose(rollout(vector, kind(vector, seed=4), seed=4)["action"][:, 2], alone, atol=1e-5)


@pytest.mark.parametrize(("feedback", "kind"), PAIRS)
def test_a_pickled_agent_goes_on_as_the_original_does(feedback, kind):
    env = gym.make(f"SetpointTCL-{feedback}-v0", **SMALL, **LINK, mean_weight=2)
    agent, obs = started(kind, env)
    for _ in range(10):
        obs = play_round(agent, env, obs)
    twin, twins_env, twins_obs = pickle.loads(pickle.dumps((agent, env, obs)))
    for _ in range(10):
        obs, twins_obs = play_round(agent, env, obs), play_round(twin, twins_env, twins_obs)
    assert_array_equal(agent.point, twin.point)


@pytest.mark.parametrize("kind", [COGD, Ader])
@pytest.mark.parametrize("rounds_late", [1, 3])
def test_the_default_step_stays_stable_with_a_late_meter(kind, rounds_late):
    settings = {"step_seconds": 60, "meter_delay_seconds": 60 * rounds_late}
    assert loss_reduction(evaluate("SetpointTCL-full-v0", kind, seeds=4, **settings)) > 0.2


@pytest.mark.parametrize("kind", [COGD, Ader])
def test_the_default_step_does_not_pass_a_very_noisy_meter_on_to_the_fleet(kind):
    """The noise is four times the setpoint's peak. With the step of an exact meter, COGD has 17 times idle's loss."""
    assert loss_reduction(evaluate("SetpointTCL-full-v0", kind, seeds=4, horizon=200, meter_noise=0.2)) > -0.5


@pytest.mark.parametrize(("feedback", "kind"), PAIRS)
def test_past_its_horizon_an_agent_goes_on_learning_in_constant_memory(feedback, kind):
    env_id, settings = f"SetpointTCL-{feedback}-v0", SMALL | LINK | {"mean_weight": 2}
    env = gym.make(env_id, **settings | {"horizon": 300})
    agent, obs = kind(gym.make(env_id, **settings), seed=1), env.reset(seed=2)[0]
    agent.reset(obs, {"bandit_rounds": 20})
    sizes, points = [], []
    for _ in range(3):
        for _ in range(100):
            obs = play_round(agent, env, obs)
        sizes.append(len(pickle.dumps(agent)))
        points.append(agent.point.copy())
    assert max(sizes) - min(sizes) < 20  # counters take a few more bytes as they grow
    assert 1e-4 < np.abs(points[2] - points[1]).max() < 2
