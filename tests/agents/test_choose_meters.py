import gymnasium as gym
import numpy as np
import pytest

from setpoint_gym.agents import Agent, Idle


class One(Agent):
    def act(self, obs):
        return np.zeros(6)

    def choose_meters(self, obs):
        assert obs["setpoint"].shape == (1,)
        return [4, 5]


class Batched(Idle):
    def decide_meters(self, obs):
        assert obs["setpoint"].shape == (self.batch, 1)
        return np.tile([4, 5], (self.batch, 1))


class OursWithOwnChoice(Idle):
    choose_meters = One.choose_meters


@pytest.mark.parametrize("batch", [None, 3])
@pytest.mark.parametrize(
    ("kind", "read"), [(One, [4, 5]), (Batched, [4, 5]), (OursWithOwnChoice, [4, 5]), (Idle, [0, 1])]
)
def test_the_chosen_loads_are_read_on_single_and_vector_environments(kind, read, batch):
    settings = {"n_loads": 6, "n_observed": 2}
    env = (
        gym.make_vec("SetpointTCL-polled-v0", batch, **settings)
        if batch
        else gym.make("SetpointTCL-polled-v0", **settings)
    )
    agent = kind(env)
    obs, info = env.reset(seed=0)
    agent.reset(obs, info)
    action = agent.act(obs)
    if (loads := agent.choose_meters(obs)) is not None:
        env.get_wrapper_attr("poll")(loads)
    assert (env.step(action)[0]["observed"] == np.isin(range(6), read)).all()
