"""In a `Controller`, the gradient agents keep their step size past round T, and their memory does not grow."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

from setpoint_gym.agents import AGENTS, Controller

STEPS = {"step_size_full": 1e-3, "step_size_bandit": 1e-5, "delta": 0.2}


@pytest.mark.parametrize(
    ("name", "feedback", "constants"),
    [
        ("cogd", "full", {"step_size": 1e-3}),
        ("bcogd", "bandit", {"step_size": 1e-5, "delta": 0.2}),
        ("pbcogd", "partial", STEPS),
        ("bercogd", "full", STEPS),
    ],
)
def test_an_agent_acts_as_it_would_in_a_longer_episode(name, feedback, constants):
    env_id, settings = f"SetpointTCL-{feedback}-v0", {"n_loads": 12, "meter_delay_seconds": 300}
    spec = ",".join([name, *(f"{key}={value}" for key, value in constants.items())])
    controller, env = Controller(env_id, spec, seed=3, horizon=10, **settings), gym.make(env_id, horizon=45, **settings)
    agent = AGENTS[name](env, seed=3, **constants)
    obs, info = env.reset(seed=3)
    agent.reset(obs, info)
    for _ in range(45):
        action = agent.act(obs)
        np.testing.assert_array_equal(controller.act(), action)
        obs, reward, *_ = env.step(action)
        agent.update(obs, reward)
        readings = dict(obs)
        controller.observe(readings.pop("setpoint"), readings.pop("delivered"), **readings)


def test_ader_goes_on_tracking_in_constant_memory():
    controller, sizes = Controller("SetpointTCL-full-v0", "ader", n_loads=5, horizon=50), []
    response, wave = controller.task.nominal_response, 2 * np.sin(np.arange(250) / 20)
    for _ in range(4):
        loss = 0
        for setpoint in wave:
            delivered = controller.act() @ response
            controller.observe(setpoint, delivered, response=response, load_state=np.zeros(5))
            loss += (setpoint - delivered) ** 2
        assert loss < 0.1 * wave @ wave
        sizes.append(len(pickle.dumps(controller)))
    assert sizes[-1] < sizes[0] + 100
