from dataclasses import asdict

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_array_equal, assert_equal
from scipy import stats

from setpoint_gym import SetpointEnv, wrappers
from setpoint_gym.fleets import FLEETS


def tampered(env, hidden):
    """Make the meters of the loads that `hidden(round)` selects read otherwise, and leave the total as it is."""
    world = env.unwrapped.world
    honest = world.loads.readings

    def readings():
        values = {key: np.array(value, float) for key, value in honest().items()}
        for value in values.values():
            value.reshape(-1, world.task.n_loads)[:, hidden(world.round)] = -0.123
        return values

    world.loads.readings = readings


@pytest.mark.parametrize("fleet", FLEETS)
@pytest.mark.parametrize("feedback", ["full", "bandit", "partial", "bernoulli"])
def test_worlds_that_differ_only_in_what_is_hidden_look_the_same(fleet, feedback):
    env, other = (gym.make(f"Setpoint{fleet}-{feedback}-v0", bandit_probability=0.5) for _ in range(2))
    first = env.reset(seed=0)
    assert_equal(first, other.reset(seed=0))
    action = np.full(env.action_space.shape, 0.2)
    steps = [env.step(action) for _ in range(30)]
    hidden = {
        "partial": lambda t: slice(90),
        "bernoulli": lambda t: slice(0 if [first, *steps][t - 1][0]["observed_next"][0] else None),
    }
    tampered(other, hidden.get(feedback, lambda t: slice(None)))

    def as_bytes(step):  # which also tells 0 from −0
        return {key: value.tobytes() for key, value in step[0].items()}, *step[1:]

    alike = [as_bytes(step) == as_bytes(other.step(action)) for step in steps]
    has_report = [step[0].get("age", [0])[0] < t for t, step in enumerate(steps, 1)]
    assert has_report[-1]
    assert alike == [feedback != "full" or not arrived for arrived in has_report]


@pytest.mark.parametrize("fleet", FLEETS)
def test_the_task_does_not_depend_on_the_drawn_fleet(fleet):
    envs = [gym.make(f"Setpoint{fleet}-bandit-v0", fleet_seed=seed) for seed in (1, 2)]
    for env in envs:
        env.reset(seed=0)
    assert_equal(*(asdict(env.task) for env in envs))


def test_no_observation_is_a_view_of_hidden_or_coming_values():
    env = gym.make("SetpointTCL-partial-v0", preview=2)
    env.reset(seed=0)
    for value in env.step(np.zeros(100))[0].values():
        assert value.base is None or value.base.size == value.size


def test_partial_feedback_shows_both_signals_of_the_last_cars(rollout):
    full = rollout(gym.make("SetpointEV-full-v0", n_loads=5, horizon=3))
    partial = rollout(gym.make("SetpointEV-partial-v0", n_loads=5, horizon=3, n_observed=2))
    assert_array_equal(partial["response"], full["response"][:, [3, 4, 8, 9]])
    assert_array_equal(partial["load_state"], full["load_state"][:, 3:])


def test_bernoulli_rounds_are_announced_counted_and_independent(rollout):
    env = gym.make_vec("SetpointTCL-bernoulli-v0", 400, n_loads=2, horizon=102, bandit_probability=0.7)
    obs, info = env.reset(seed=0)
    log = rollout(env, 0.0)
    observed = log["observed"][..., 0]
    assert_array_equal(observed, np.vstack([obs["observed_next"].T, log["observed_next"][:-1, :, 0]]))
    assert_array_equal(observed[:2].T, [[1, 0]] * 400)
    assert_array_equal((1 - observed).sum(axis=0), info["bandit_rounds"])
    assert_array_equal(log["response"].any(axis=2), observed)
    assert stats.binomtest(int(observed[2:].sum()), 40_000, 0.3).pvalue > 0.01
    assert info["bandit_rounds"].var() == pytest.approx(100 * 0.7 * 0.3, rel=0.2)
    assert abs(np.corrcoef(observed[2:-1].ravel(), observed[3:].ravel())[0, 1]) < 0.02


@pytest.mark.parametrize("probability", [0, 1])
def test_a_certain_schedule_has_no_opening_rounds(probability, rollout):
    env = gym.make("SetpointTCL-bernoulli-v0", horizon=9, bandit_probability=probability)
    assert env.reset(seed=0)[1] == {"bandit_rounds": 9 * probability}
    assert (rollout(env)["observed"] == 1 - probability).all()


def test_a_wrapper_applied_by_hand_gives_the_id(rollout):
    by_hand = wrappers.PartialFeedback(SetpointEnv(fleet="EV", horizon=5), n_observed=3)
    assert_equal(rollout(by_hand), rollout(gym.make("SetpointEV-partial-v0", horizon=5, n_observed=3)))


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_the_env_under_bandit_feedback_still_reads_the_loads_in_the_rounds_that_it_is_stepped_itself(make):
    bandit, full = (make(f"SetpointTCLPilot-{each}-v0", meter_loss=0) for each in ("bandit", "full"))
    bandit.reset(seed=0), full.reset(seed=0)
    action = np.ones(full.action_space.shape)
    for round_ in range(10):
        shown, expected = (bandit if round_ < 4 else bandit.unwrapped).step(action)[0], full.step(action)[0]
        assert_array_equal(shown["delivered"], expected["delivered"])
        if round_ >= 4:  # reports are two rounds late
            assert_array_equal(shown["load_state"], expected["load_state"] * (round_ >= 6))


def test_narrowed_feedback_cannot_be_wrapped_again():
    with pytest.raises(ValueError, match="already has bandit feedback"):
        wrappers.PartialFeedback(gym.make("SetpointTCL-bandit-v0"))


def test_a_subclass_of_the_bandit_wrapper_is_given_the_readings():
    class Watching(wrappers.BanditFeedback):
        def observation(self, observation):
            self.seen = observation["response"]
            return super().observation(observation)

    env = Watching(gym.make("SetpointTCL-full-v0").unwrapped)
    env.reset(seed=0)
    env.step(np.zeros(100))
    assert env.seen.mean() > 1
