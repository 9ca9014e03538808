import copy
import pickle
import random

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_array_equal, assert_equal

from setpoint_gym import ENV_IDS

# The checkers warn about any wrapper, and about the paper's one-sided EV signals.
WARNINGS = ("error", "ignore:.*different from the unwrapped version", "ignore:.*symmetric and normalized")
pytestmark = [pytest.mark.parametrize("env_id", ENV_IDS), pytest.mark.filterwarnings(*WARNINGS)]

AGGREGATE = {"setpoint", "delivered", "progress"}
READINGS = {"TCLField": {"load_power", "locked"}, "EVField": {"load_power", "locked", "baseline_power", "laxity"}}
READINGS |= {"TCLPilot": READINGS["TCLField"], "WaterHeaterPilot": READINGS["TCLField"], "EVPilot": READINGS["EVField"]}


def test_gymnasium_accepts_it(env_id):
    env = gym.make(env_id, preview=2)
    check_env(env, skip_render_check=True)
    check_env(env.unwrapped, skip_render_check=True)


def test_stable_baselines_accepts_it(env_id):
    pytest.importorskip("stable_baselines3.common.env_checker").check_env(gym.make(env_id))


def test_it_shows_the_keys_of_its_feedback_type_and_zeros_at_reset(env_id):
    fleet, feedback = ENV_IDS[env_id]
    obs, info = gym.make(env_id).reset(seed=0)
    per_load = set() if feedback == "bandit" else {"response", "load_state"} | READINGS.get(fleet, set())
    flags = {"bernoulli": {"observed", "observed_next"}, "polled": {"observed"}}.get(feedback, set())
    assert set(obs) == AGGREGATE | per_load | flags | ({"age"} if "Pilot" in fleet else set())
    assert set(info) == ({"bandit_rounds"} if feedback == "bernoulli" else set())
    assert not any(value.any() for key, value in obs.items() if key != "observed_next")


@pytest.mark.parametrize("extreme", [-1e30, 1e30])
def test_observations_stay_in_their_space_under_extreme_actions(env_id, extreme):
    env = gym.make(env_id, n_loads=12, horizon=300, preview=3)
    obs, first_info = env.reset(seed=1)
    assert obs in env.observation_space
    for round_ in range(1, 301):
        obs, reward, terminated, truncated, info = env.step(np.full(env.action_space.shape, extreme))
        assert obs in env.observation_space
        assert (type(reward), terminated, truncated, info) == (float, False, round_ == 300, first_info)
    with pytest.raises(gym.error.ResetNeeded, match="ended at horizon=300; call reset"):
        env.step(env.action_space.sample())


def test_a_seed_fixes_the_episode_and_leaves_global_state_alone(env_id, rollout):
    before = pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002
    env = gym.make(env_id, horizon=20)
    first, other, again = (rollout(env, seed=seed) for seed in (3, 4, 3))
    assert_equal(first, again)
    assert not np.array_equal(first["delivered"], other["delivered"])
    assert before == pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002


def test_the_world_does_not_depend_on_feedback_preview_or_actions(env_id, rollout):
    reference = gym.make(f"Setpoint{ENV_IDS[env_id][0]}-full-v0", horizon=20)
    env = gym.make(env_id, horizon=20, preview=4)
    assert_array_equal(rollout(env)["delivered"], rollout(reference)["delivered"])
    assert_array_equal(rollout(env, 0.0)["setpoint"], rollout(reference)["setpoint"])
    assert_array_equal(rollout(reference, 0.0)["response"], rollout(reference)["response"])


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))], ids=["copy", "pickle"])
def test_a_copy_made_mid_episode_plays_on_alike(env_id, clone, rollout):
    env = gym.make(env_id, n_loads=12, horizon=300)
    action = rollout(env, rounds=10)["action"][0]
    twin = clone(env)
    assert_equal([env.step(action) for _ in range(290)], [twin.step(action) for _ in range(290)])
    assert_equal(env.reset(), twin.reset())


def test_a_bad_action_is_refused_and_changes_nothing(env_id):
    env, twin = gym.make(env_id), gym.make(env_id)
    env.reset(seed=0), twin.reset(seed=0)
    good = np.full(env.action_space.shape, 0.3)
    faults = [("shape", good[1:]), ("shape", good[None]), ("shape", 0.3), ("real numbers", None)]
    for message, bad in [*faults, ("NaN", np.r_[good[1:], np.nan]), ("infinity", np.r_[np.inf, good[1:]])]:
        with pytest.raises(ValueError, match=message):
            env.step(bad)
    assert_equal(env.step(good), twin.step(good))


def test_the_vector_env_is_the_single_envs_seed_for_seed_and_across_episodes(env_id):
    settings = {"n_loads": 13, "horizon": 250, "preview": 2, "mean_weight": 3, "sparsity_weight": 1}
    native = gym.make_vec(env_id, 3, **settings)
    singles = gym.make_vec(env_id, 3, vectorization_mode="sync", **settings)
    assert native.observation_space == singles.observation_space
    assert_equal(native.reset(seed=5), singles.reset(seed=5))
    native.action_space.seed(0)
    for _ in range(260):
        action = native.action_space.sample()
        assert_equal(native.step(action), singles.step(action))


def test_a_printed_task_fits_a_screen_and_names_every_key(env_id):
    task = gym.make(env_id).get_wrapper_attr("task")
    lines = str(task).splitlines()
    assert len(lines) < 35
    assert max(map(len, lines)) <= 100
    assert [key for key in task.observation_space if f" {key}: (" not in str(task)] == []
