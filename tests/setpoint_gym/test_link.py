import copy
import pickle
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

from setpoint_gym import ENV_IDS
from setpoint_gym.agents import Agent
from setpoint_gym.benchmarks import evaluate
from setpoint_gym.fleets import Fleet, Loads

PERFECT = {"meter_delay_seconds": 0, "meter_loss": 0, "meter_noise": 0, "command_delay_seconds": 0, "command_loss": 0}
ROUGH = {
    "step_seconds": 10,
    "meter_delay_seconds": 20,
    "meter_loss": 0.3,
    "meter_noise": 0.01,
    "command_delay_seconds": (0, 20),
    "command_loss": 0.2,
}
NEVER_LATE = {"setpoint", "progress", "preview", "observed_next"}


@dataclass(frozen=True, kw_only=True)
class Echo(Fleet):
    """A user's fleet whose loads show the signal that they received."""

    step_seconds: float = 10

    def draw(self, streams):
        return Echoes(len(streams), self.n_loads)

    def nominal_response(self):
        return (1.0,)

    def limits(self):
        return {"response": (0, 1), "load_state": (-1, 1)}


class Echoes(Loads):
    def __init__(self, batch, n_loads):
        self.response, self.flexibility_kw = np.ones((batch, n_loads)), np.full(batch, n_loads)

    def step(self, signal):
        self.state = signal.copy()
        return signal.sum(axis=1)


def received_rounds(rollout, **link):
    """Return, for each round and load, the round from which its signal came, or 0 for none."""
    env = gym.make("SetpointTCL-full-v0", fleet=Echo, n_loads=2000, horizon=64, **link)
    return 64 * rollout(env, lambda round_: (round_ + 1) / 64)["load_state"]


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_an_observation_is_the_perfect_links_of_age_rounds_ago(env_id, rollout):
    settings = PERFECT | {"horizon": 60, "step_seconds": 10, "preview": 1, "bandit_probability": 0.5}
    truth = rollout(gym.make(env_id, **settings))
    late = rollout(gym.make(env_id, **settings | {"meter_delay_seconds": 20, "meter_loss": 0.3}))
    age = late.pop("age")[:, 0].astype(int)
    assert (list(age[:2]), age[2:].min()) == ([1, 2], 2)
    assert age.max() > 2
    for key, shown in late.items():
        from_round_0 = np.concatenate([0 * truth[key][:1], truth[key]])
        on_time = key in {*NEVER_LATE, "action", "reward"}
        assert_array_equal(shown, truth[key] if on_time else from_round_0[np.arange(1, 61) - age], key)


def test_reports_are_lost_and_noisy_as_often_and_as_much_as_asked(rollout):
    env = gym.make_vec("SetpointTCL-bandit-v0", 50, horizon=200, meter_loss=0.2, meter_noise=0.01)
    log = rollout(env, 0.0)
    arrived = log["age"] == 0
    assert arrived.mean() == pytest.approx(0.8, abs=0.015)
    assert log["delivered"][arrived].std() == pytest.approx(0.01 * sum(env.task.nominal_range_kw), rel=0.03)


def test_each_load_keeps_one_command_delay_from_the_range(rollout):
    delays = np.arange(1, 65)[:, None] - received_rounds(rollout, command_delay_seconds=(0, 20))
    assert not np.ptp(delays[2:], axis=0).any()
    assert np.bincount(delays[-1].astype(int)) / 2000 == pytest.approx([0.25, 0.5, 0.25], abs=0.03)


@pytest.mark.parametrize(("seconds", "rounds"), [(5, 1), (14, 1), (15, 2), (25, 3), (6000, 64)])
@pytest.mark.filterwarnings("ignore:.*no shorter than the episode")
def test_a_delay_is_rounded_to_the_nearest_round(seconds, rounds, rollout):
    expected = np.maximum(np.arange(1, 65) - rounds, 0)
    assert_array_equal(received_rounds(rollout, command_delay_seconds=seconds)[:, 0], expected)


@pytest.mark.parametrize("delay", [0, 9])
def test_a_load_that_misses_a_signal_keeps_its_last_one(rollout, delay):
    rounds = received_rounds(rollout, command_loss=0.2, command_delay_seconds=10 * delay)[delay:]
    missed = rounds[1:] != np.arange(2, 65 - delay)[:, None]
    assert missed.mean() == pytest.approx(0.2, abs=0.005)
    assert_array_equal(rounds[1:][missed], rounds[:-1][missed])


def test_the_regularisers_count_the_signals_that_were_sent(rollout):
    env = gym.make("SetpointTCL-bandit-v0", horizon=3, setpoint=0, command_loss=1, sparsity_weight=2, mean_weight=4)
    assert rollout(env, 0.5)["reward"] == pytest.approx(-(2 * 50 + 4 * 25))


@pytest.mark.filterwarnings("error", "ignore:.*different from the unwrapped", "ignore:.*symmetric and normalized")
@pytest.mark.parametrize("env_id", [each for each in ENV_IDS if "bernoulli" in each])
def test_a_linked_env_passes_the_checker_pickles_and_agrees_with_its_vector_form(env_id):
    settings = ROUGH | {"n_loads": 13, "horizon": 130, "bandit_probability": 0.5}
    check_env(gym.make(env_id, **settings), skip_render_check=True)
    native, singles = (gym.make_vec(env_id, 3, mode, **settings) for mode in ("vector_entry_point", "sync"))
    assert_equal(native.reset(seed=5), singles.reset(seed=5))
    native.action_space.seed(0)
    for round_ in range(140):
        native = pickle.loads(pickle.dumps(native)) if round_ == 7 else native
        step = native.step(action := native.action_space.sample())
        assert_equal(step, singles.step(action))
        assert step[0] in native.observation_space


def test_the_task_holds_the_settings():
    link = gym.make("SetpointTCL-bandit-v0", **ROUGH).task.link
    assert (dict(link) | {"step_seconds": 10}, link.meter_loss) == (ROUGH | {"meter_interval_seconds": 0}, 0.3)


def test_in_a_benchmark_update_gets_the_reward_of_what_was_shown_and_the_metrics_are_true():
    rewards = []

    class Spy(Agent):
        def act(self, obs):
            return np.full(100, 0.25)

        def update(self, obs, reward):
            rewards.append((reward, -((obs["setpoint"][0] - obs["delivered"][0]) ** 2) - 2 * 25))

    settings = {"seeds": 1, "horizon": 20, "sparsity_weight": 2}
    late = evaluate("SetpointTCL-bandit-v0", Spy, meter_delay_seconds=600, meter_noise=0.1, **settings)
    assert_allclose(*np.transpose(rewards), rtol=1e-5)
    assert late["objective"][0] == evaluate("SetpointTCL-bandit-v0", Spy, **settings)["objective"][0]


@pytest.mark.parametrize("name", ["meter_delay_seconds", "command_delay_seconds"])
def test_a_delay_that_rounds_to_none_gives_a_warning(name):
    with pytest.warns(UserWarning, match=f"{name}=20.* rounds to no delay at step_seconds=300"):
        assert "age" not in gym.make("SetpointTCL-bandit-v0", **{name: 20}).reset()[0]


@pytest.mark.parametrize("name", ["meter_delay_seconds", "command_delay_seconds"])
def test_a_delay_that_outlasts_the_episode_gives_a_warning(name):
    with pytest.warns(UserWarning, match=f"{name}=20000.* no shorter than the episode of 7200 s"):
        gym.make("SetpointTCLPilot-bandit-v0", **{name: 20_000})


@pytest.mark.parametrize(
    ("name", "value"),
    [("meter_loss", 5), ("meter_delay_seconds", (0, 20)), ("command_delay_seconds", (20, 0)), ("meter_noise", -1)],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(ValueError, match=f"^{name}="):
        gym.make("SetpointTCL-bandit-v0", **{name: value})


@pytest.mark.parametrize(("delay", "ages"), [(0, [1, 2, 0, 1, 2, 0, 1]), (10, [1, 2, 3, 1, 2, 3, 1])])
def test_a_slow_meter_reports_on_every_third_round_and_shows_nothing_of_the_others(delay, ages):
    seen = []
    for link in ({}, {"meter_interval_seconds": 30, "meter_delay_seconds": delay}):
        env = gym.make("SetpointTCL-full-v0", step_seconds=10, **link)
        seen.append([env.reset(seed=0)[0], *(env.step(np.ones(100))[0] for _ in ages)])
    every, slow = seen
    for round_, age in enumerate(ages, 1):
        assert slow[round_]["age"] == age
        for key in ("delivered", "response", "load_state"):
            np.testing.assert_array_equal(slow[round_][key], every[round_ - age][key])


def test_a_link_that_was_pickled_without_the_interval_reports_in_every_round():
    link = gym.make("SetpointTCL-bandit-v0").task.link
    del vars(link := copy.copy(link))["meter_interval_seconds"]
    assert link["meter_interval_seconds"] == 0
    assert link.meter_interval_rounds(10) == 1
