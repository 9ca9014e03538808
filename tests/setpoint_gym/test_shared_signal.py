import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from setpoint_gym import ENV_IDS
from setpoint_gym.wrappers import SharedSignal


@pytest.mark.filterwarnings("error", "ignore:.*is different from the unwrapped version")
@pytest.mark.parametrize("levels", [None, 5])
@pytest.mark.parametrize("env_id", [each for each in ENV_IDS if "partial" in each])
def test_it_passes_both_env_checkers(env_id, levels):
    env = SharedSignal(gym.make(env_id, n_loads=12, horizon=20), levels)
    check_env(pickle.loads(pickle.dumps(env)), skip_render_check=True)
    assert gym.make(env.spec).action_space == env.action_space
    pytest.importorskip("stable_baselines3.common.env_checker").check_env(env)


@pytest.mark.parametrize(
    ("fleet", "levels", "action", "expected"),
    [
        ("TCL", None, [0.25], [0.25, 0.25]),
        ("TCL", None, 7, [1, 1]),
        ("TCL", 5, 1, [-0.5, -0.5]),
        ("TCL", 5, np.array(2), [0, 0]),
        ("EV", None, [0.25], [0.25, 0.25, 0, 0]),
        ("EV", 3, 0, [0, 0, -1, -1]),
    ],
)
def test_every_load_gets_the_signal(fleet, levels, action, expected):
    env = SharedSignal(gym.make(f"Setpoint{fleet}-bandit-v0", n_loads=2), levels)
    env.reset(seed=0)
    env.step(action)
    assert env.unwrapped.world.signal[0].tolist() == expected


@pytest.mark.parametrize(
    ("levels", "action", "message"),
    [
        (3, -1, "from 0 to 2"),
        (3, 3, "from 0 to 2"),
        (3, 0.5, "whole"),
        (None, [np.inf], "finite"),
        (None, [0, 0], "shape"),
    ],
)
def test_a_bad_action_is_refused(levels, action, message):
    env = SharedSignal(gym.make("SetpointTCL-bandit-v0"), levels)
    env.reset(seed=0)
    with pytest.raises(ValueError, match=message):
        env.step(action)


def test_a_bad_wrapping_is_refused():
    with pytest.raises(ValueError, match="levels=1 must"):
        SharedSignal(gym.make("SetpointTCL-bandit-v0"), 1)
    with pytest.raises(ValueError, match=r"not gym\.make_vec"):
        SharedSignal(gym.make_vec("SetpointTCL-bandit-v0", 2))
    with pytest.raises(ValueError, match="apply SharedSignal before it"):
        SharedSignal(SharedSignal(gym.make("SetpointTCL-bandit-v0")))
