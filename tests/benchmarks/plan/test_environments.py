"""Environments under the user's own wrappers or id play the episodes that the results name."""

from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from setpoint_gym.benchmarks import check_agent, evaluate, trace
from setpoint_gym.wrappers import BanditFeedback, FullFeedback, PartialFeedback

FULL, BANDIT, OWN = "SetpointTCL-full-v0", "SetpointTCL-bandit-v0", "MyFleet-v0"
SMALL = {"n_loads": 12, "horizon": 6}


class Follower:
    def predict(self, obs, deterministic=True):
        return np.full(12, obs["setpoint"].item() / 20 + 0.01 * len(obs)), None


def resetting(seeds_of):
    class Resetting(gym.Wrapper):
        def reset(self, *, seed=None, options=None):
            return [self.env.reset(seed=each) for each in seeds_of(seed)][-1]

    return Resetting


@pytest.fixture
def register():
    yield lambda make: gym.register(OWN, entry_point=lambda **arguments: make(**arguments))
    gym.registry.pop(OWN, None)


@pytest.mark.parametrize("seeds_of", [lambda s: [None], lambda s: [0], lambda s: [s + 1], lambda s: [s, None]])
def test_a_wrapper_that_loses_the_seed_is_refused(seeds_of, register):
    with pytest.raises(ValueError, match="drops or changes the seed"):
        evaluate(BANDIT, Follower(), 2, wrappers=[resetting(seeds_of)], **SMALL)
    register(lambda: resetting(seeds_of)(gym.make(BANDIT, **SMALL)))
    with pytest.raises(ValueError, match="drops or changes the seed"):
        evaluate(OWN, "idle", 2)


def test_an_episode_fails_if_only_its_own_seed_is_lost():
    with pytest.warns(UserWarning, match="seed 0.*drops or changes the seed"):
        rows = evaluate(BANDIT, Follower(), 2, wrappers=[resetting(lambda seed: [seed or None])], **SMALL)
    assert rows["objective"].isna().tolist() == [True, False]


@pytest.mark.parametrize("env_id", [FULL, BANDIT])
def test_a_feedback_wrapper_around_the_bare_env_scores_as_its_id_does(env_id):
    rows = evaluate(env_id, Follower(), 2, wrappers=[lambda env: BanditFeedback(env.unwrapped)], **SMALL)
    columns = ["objective", "numbers_reported"]
    pd.testing.assert_frame_equal(rows[columns], evaluate(BANDIT, Follower(), 2, **SMALL)[columns])


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (lambda env: FullFeedback(env.unwrapped), "this bandit id hides"),
        (lambda env: PartialFeedback(env.unwrapped), "this bandit id hides"),
        (lambda env: env.unwrapped, "this bandit id hides"),
        (lambda env: gym.make(BANDIT, **SMALL), "not make another"),
    ],
)
def test_wrappers_cannot_show_what_the_id_hides(wrap, message):
    with pytest.raises(ValueError, match=message):
        evaluate(BANDIT, Follower(), 1, wrappers=[wrap], **SMALL)


def test_an_id_of_your_own_scores_as_the_id_that_it_is_built_on(register):
    settings = SMALL | {"meter_delay_seconds": 300}
    register(lambda: gym.wrappers.TransformReward(gym.make(BANDIT, **settings), abs))

    class Elsewhere(ThreadPoolExecutor):
        def submit(self, *arguments):
            gym.registry.pop(OWN, None)
            return super().submit(*arguments)

    check_agent("kalman", OWN)
    pd.testing.assert_frame_equal(trace(OWN, "kalman"), trace(BANDIT, "kalman", **settings), rtol=1e-4)
    own, ours = evaluate(OWN, "kalman", 3, executor=Elsewhere(1)), evaluate(BANDIT, "kalman", 3, **settings)
    columns = ["objective", "clairvoyant_ratio", "static_regret"]
    pd.testing.assert_frame_equal(own[columns], ours[columns], rtol=1e-4)


def test_an_id_of_your_own_that_has_changed_is_refused_by_its_folder(register, tmp_path, no_report):
    settings = dict(SMALL)
    register(lambda: gym.make(BANDIT, **settings))
    evaluate(OWN, "kalman", 1, out=tmp_path)
    settings["sparsity_weight"] = 5
    with pytest.raises(FileExistsError, match="the environment has changed"):
        evaluate(OWN, "kalman", 1, out=tmp_path, replace=["kalman"])


def test_an_id_that_agents_cannot_play_says_why(register):
    register(lambda: gym.wrappers.FlattenObservation(gym.make(BANDIT, **SMALL)))
    with pytest.raises(ValueError, match="change the observations or actions"):
        evaluate(OWN, "idle", 1)
    with pytest.raises(ValueError, match="expected a setpoint-gym environment"):
        evaluate("CartPole-v1", "idle", 1)


def test_an_agent_that_skips_only_some_settings_of_an_id_names_them(cli, no_report, tmp_path):
    (tmp_path / "mine.py").write_text(
        "from setpoint_gym.agents import Idle, UnfitAgentError\n"
        "def small(env):\n"
        "    if env.unwrapped.task.n_loads > 10 or env.task.feedback == 'full': raise UnfitAgentError('no')\n"
        "    return Idle(env)\n"
    )
    said = cli(
        f"bench --env {BANDIT} --env {FULL} --set horizon=5 --sweep n_loads=10,20 --seeds 1 --agent mine.py:small"
    )
    assert [line for line in said.err.splitlines() if "skips" in line] == [
        f"note: mine.py:small skips {BANDIT} horizon=5 n_loads=20, which it cannot play",
        f"note: mine.py:small skips {FULL}, which it cannot play",
    ]
