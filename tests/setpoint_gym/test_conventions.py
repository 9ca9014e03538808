"""What works on Gymnasium's own environments, and what other libraries rely on."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from numpy.testing import assert_equal

from setpoint_gym.registration import FEEDBACK

BANDIT = "SetpointTCL-bandit-v0"


def length(env):
    env.reset(seed=0)
    return next(steps for steps in range(1, 2000) if np.all(env.step(np.zeros(env.action_space.shape))[3]))


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize("name", ["frameskip", "weather"])
def test_an_unknown_argument_raises_what_torchrl_looks_for_in_one_line(make, name):
    with pytest.raises(TypeError, match=rf"^unknown argument .*unexpected keyword argument '{name}'\)$") as raised:
        make(BANDIT, **{name: 1})
    assert isinstance(raised.value, ValueError)


@pytest.mark.parametrize("horizon", [7, 700])
def test_time_aware_observation_counts_up_to_the_horizon(horizon):
    env = gym.wrappers.TimeAwareObservation(gym.make(BANDIT, horizon=horizon), flatten=False, normalize_time=True)
    env.reset(seed=0)
    obs = env.step(np.zeros(100))[0]
    assert obs["time"] == obs["progress"] == np.float32(1 / horizon)
    assert length(env) == horizon


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"max_episode_steps": 5}, 5),
        ({"max_episode_steps": 700}, 700),
        ({"max_episode_steps": -1}, 600),
        ({"max_episode_steps": 700, "horizon": 5}, 5),
    ],
)
def test_max_episode_steps_sets_the_length_also_when_made_again_from_the_spec(make, arguments, expected):
    env = make(BANDIT, **arguments)
    assert length(env) == length(make(env.spec)) == expected


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_spec_does_not_cut_a_longer_horizon_short(make):
    assert length(make(gym.make(BANDIT).spec, horizon=700)) == 700


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_time_limit_on_the_vector_env_is_that_on_each_single_one(mode):
    env_id, limit = "SetpointTCL-bernoulli-v0", {"max_episode_steps": 4, "bandit_probability": 0.5}
    ours = gym.make_vec(env_id, 2, autoreset_mode=mode, **limit)
    theirs = gym.make_vec(env_id, 2, "sync", {"autoreset_mode": mode}, **limit)
    assert_equal(ours.reset(seed=0), theirs.reset(seed=0))
    for _ in range(10):
        (*found, info), (*expected, expected_info) = (env.step(np.ones((2, 100))) for env in (ours, theirs))
        assert_equal(list(info.pop("final_obs", [])), list(expected_info.pop("final_obs", [])))
        assert_equal((found, info), (expected, expected_info))


@pytest.mark.parametrize("feedback", FEEDBACK)
def test_a_single_envs_spec_makes_a_vector_env(feedback, rollout):
    env_id, settings = f"SetpointEV-{feedback}-v0", {"n_loads": 5, "n_observed": 2, "horizon": 4}
    env, expected = gym.make(env_id, **settings), rollout(gym.make_vec(env_id, 2, **settings))
    for spec in (env.spec, env.unwrapped.spec):
        assert_equal(rollout(gym.make_vec(spec, 2), rounds=4), expected)


def test_a_spec_with_paths_goes_through_json(tmp_path, rollout):
    (path := tmp_path / "signal.csv").write_text("seconds,signal\n" + "".join(f"{10 * i},{i / 9}\n" for i in range(9)))
    for signal in (path, {"path": path}):
        for make in (gym.make, gym.make_vec):
            env = make("SetpointEVField-bandit-v0", signal=signal, horizon=4)
            assert_equal(rollout(make(EnvSpec.from_json(env.spec.to_json()))), rollout(env))
