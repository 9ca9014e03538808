"""Someone who writes only an update rule gets batching, late reports and the regularisers."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from setpoint_gym.agents import COGD, Agent, Forecaster, OpenLoop, OptimisticCOGD, PolicyCOGD
from setpoint_gym.agents.oco import CompositeDescent, proximal_step

LINK = {"meter_delay_seconds": 600, "meter_loss": 0.3, "command_delay_seconds": (0, 300)}


class Plain(CompositeDescent):
    def __init__(self, env, seed=None, *, step_size=1e-3):
        super().__init__(env, seed)
        self.step_size = step_size

    def take_step(self, feedback):
        self.point[:] = proximal_step(self.point, feedback.gradient, self.step_size, self.sparsity_weight, self.box)


@pytest.mark.parametrize("link", [{}, LINK])
def test_a_rule_of_one_line_plays_as_cogd_does(link, rollout):
    env = gym.make_vec("SetpointTCL-full-v0", 3, n_loads=20, horizon=40, mean_weight=50, sparsity_weight=2, **link)
    assert_array_equal(rollout(env, Plain(env))["action"], rollout(env, COGD(env, step_size=1e-3))["action"])


@pytest.mark.parametrize("feedback_type", ["full", "partial", "bernoulli", "polled", "bandit"])
def test_feedback_has_the_memo_and_the_responses_of_its_own_round(feedback_type):
    seen, responses = [], []

    class Watch(CompositeDescent):
        def decide(self, obs):
            self.memo = np.full((1, 1), float(len(responses)))
            return self.point

        def take_step(self, feedback):
            seen.append(feedback)

    settings = {"n_loads": 6, "n_observed": 2, "bandit_probability": 0.5, "meter_delay_seconds": 120, "meter_loss": 0.3}
    env = gym.make(f"SetpointEV-{feedback_type}-v0", mean_weight=1, **settings)
    agent = Watch(env)
    obs, info = env.reset(seed=0)
    agent.reset(obs, info)
    for _ in range(30):
        obs, reward, *_ = env.step(agent.act(obs))
        responses.append(env.unwrapped.world.loads.response[0].copy())
        agent.update(obs, reward)
    for round_, feedback in enumerate(seen):
        if not feedback.usable.item():
            assert (feedback.loss.item(), feedback.gradient.any(), feedback.read.any()) == (0, False, False)
            continue
        assert (feedback.memo.item(), feedback.delay_rounds.item()) == (round_ - 2, 2)
        assert_allclose(feedback.response, np.where(feedback.read, responses[round_ - 2], agent.task.nominal_response))
    counts = {feedback.read.sum() for feedback in seen if feedback.usable.item()}
    assert counts == {"full": {12}, "partial": {4}, "bernoulli": {0, 12}, "polled": {4}, "bandit": {0}}[feedback_type]


def test_a_plain_agent_gets_the_forecast_that_ours_use(rollout):
    class Mine(Agent):
        def reset(self, obs, info=None):
            self.forecaster = Forecaster(self.task)

        def act(self, obs):
            assert self.forecaster.predict(obs, 3).shape == (3,)
            return np.full(self.task.n_loads, self.forecaster.predict_on_arrival(obs) / self.task.nominal_range_kw[0])

        def update(self, obs, reward):
            self.forecaster.update(obs)

    env = gym.make("SetpointTCL-bandit-v0", horizon=30, command_delay_seconds=(0, 600))
    assert_allclose(rollout(env, Mine(env))["action"], rollout(env, OpenLoop(env))["action"], atol=1e-6)


def test_a_forecaster_says_when_its_batch_is_wrong():
    env = gym.make_vec("SetpointTCL-bandit-v0", 3)
    with pytest.raises(ValueError, match="has 3 rows; make the Forecaster with that `batch`"):
        Forecaster(env.unwrapped.task).update(env.reset(seed=0)[0])


def test_the_forecaster_still_takes_the_arguments_of_version_0_1():
    from setpoint_gym.agents.forecast import Forecaster as Old

    forecaster = Old(2, 10.0)
    forecaster.update(obs := {"setpoint": np.array([[3.0], [-4.0]])})
    assert_allclose(forecaster.predict(obs), obs["setpoint"])


@pytest.mark.parametrize("kind", [PolicyCOGD, OptimisticCOGD])
def test_readings_that_are_nan_count_as_unread_and_the_others_are_used(kind, rollout):
    class Blanked(gym.ObservationWrapper):
        def observation(self, obs):
            shown = {key: value for key, value in obs.items() if key != "observed"}
            return shown | {"response": np.where(obs["observed"], obs["response"], np.nan)}

    polled, full = (gym.make(f"SetpointTCLDrift-{each}-v0", horizon=40) for each in ("polled", "full"))
    expected = rollout(polled, kind(polled))["action"]
    assert_array_equal(rollout(Blanked(polled), kind(full))["action"], expected)
    assert np.ptp(expected[-1]) > 0.01


def test_the_proximal_step_moves_shrinks_and_clips_whole_numbers_too():
    assert proximal_step([3, 1, -1], [1, 0, 1], 1, 0.5, (-1, 1)).tolist() == [1, 0.5, -1]
