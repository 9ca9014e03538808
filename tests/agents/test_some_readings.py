"""The stacks use exactly the readings that they have: of any loads, in any rounds."""

import gymnasium as gym
import numpy as np
import pytest

from setpoint_gym.agents import BeliefStack, PriorityStack
from setpoint_gym.benchmarks import evaluate, loss_reduction

LOADS = np.arange(100)
READ = {
    "none": lambda round_: LOADS < 0,
    "one in turn": lambda round_: round_ % 100 == LOADS,
    "every other load": lambda round_: LOADS % 2 == 0,
    "all, but only once": lambda round_: np.full(100, round_ == 10),
}


def share_removed(env, agent, read):
    obs, info = env.reset(seed=0)
    agent.reset(obs, info)
    world, loss, idle_loss = env.unwrapped.world, 0, 0
    for round_ in range(world.task.horizon):
        obs = env.step(agent.act(obs))[0]
        obs |= {key: np.where(read(round_), obs[key], np.float32("nan")) for key in world.task.reading_keys}
        agent.update(obs, 0.0)
        loss, idle_loss = loss + np.sum((world.setpoint - world.delivered) ** 2), idle_loss + np.sum(world.setpoint**2)
    return 1 - loss / idle_loss


@pytest.mark.parametrize(
    ("kind", "settings", "fleet", "seeds", "gain"),
    [
        (PriorityStack, {}, "TCLPilot", 24, 0.01),
        (PriorityStack, {}, "EVPilot", 24, -0.01),  # the total tells it nearly all that it needs about cars
        (BeliefStack, {"variants": 32}, "TCLPilot", 8, 0.02),
    ],
)
def test_no_pattern_of_readings_costs_a_point_and_houses_gain_from_one_a_round(kind, settings, fleet, seeds, gain):
    env = gym.make_vec(f"Setpoint{fleet}-full-v0", seeds, horizon=400)
    shares = {name: share_removed(env, kind(env, 0, **settings), read) for name, read in READ.items()}
    assert min(shares.values()) > shares["none"] - 0.01
    assert shares["one in turn"] > shares["none"] + gain


def test_belief_stack_polls_every_unit_and_none_whose_reading_is_under_way():
    env, polled = gym.make("SetpointTCLPilot-polled-v0", n_loads=20, n_observed=2), []
    obs, info = env.reset(seed=0)
    (agent := BeliefStack(env, 0, variants=32)).reset(obs, info)
    for _ in range(100):
        signal = agent.act(obs)
        polled.append(agent.choose_meters(obs))
        env.get_wrapper_attr("poll")(polled[-1])
        obs = env.step(signal)[0]
        agent.update(obs, 0.0)
    assert len(np.unique(polled[50:])) == 20
    assert {len(np.unique(polled[first : first + 3])) for first in range(98)} == {6}


def test_one_house_a_round_brings_belief_stack_most_of_the_way_to_full_feedback():
    def removed(feedback, **settings):
        env_id = f"SetpointTCLPilot-{feedback}-v0"
        return loss_reduction(evaluate(env_id, "belief-stack,variants=32", seeds=8, weather=35, **settings))

    assert removed("polled", n_observed=1) > (removed("bandit") + removed("full")) / 2


@pytest.mark.parametrize(
    ("feedback", "settings", "is_kept"), [("full", {}, False), ("bernoulli", {"bandit_probability": 0.99}, True)]
)
def test_priority_stack_forgets_a_reading_after_20_minutes_unless_such_waits_are_usual(feedback, settings, is_kept):
    env = gym.make_vec(f"SetpointTCLField-{feedback}-v0", 1, horizon=130, **settings)
    share_removed(env, agent := PriorityStack(env), lambda round_: np.full(100, round_ == 0))
    assert agent._stack.units.known.tolist() == [[is_kept] * 100]
