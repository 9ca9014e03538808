import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from setpoint_gym.agents import COGD, KalmanDispatch
from setpoint_gym.agents.kalman.two_state import TwoStateBelief
from setpoint_gym.benchmarks import evaluate
from setpoint_gym.device_facts import DeviceFacts


def objective_ratio(feedback, agent=KalmanDispatch, **arguments):
    episodes = evaluate(f"SetpointTCLDrift-{feedback}-v0", agent, seeds=12, **arguments)
    return episodes["objective"].sum() / episodes["clairvoyant_objective"].sum()


def test_one_reading_gives_the_presence_of_bayes_rule():
    belief = TwoStateBelief(1, np.full(2, 0.75), DeviceFacts(away_share=0.25), step_seconds=300)
    belief.observe_each(np.array([[0.45, 0]]), np.array([[True, False]]))
    # At first a present load gives 1 ± 0.3 kW, the noise is taken to be 0.2 kW, and three loads in four are present.
    present, away = 0.75 * stats.norm(1, np.hypot(0.3, 0.2)).pdf(0.45), 0.25 * stats.norm(0, 0.2).pdf(0.45)
    assert belief.presence[0] == pytest.approx([present / (present + away), 0.75])


def test_it_knows_who_is_away_and_the_noise(rollout):
    env = gym.make("SetpointTCLDrift-full-v0", horizon=200)
    rollout(env, agent := KalmanDispatch(env, seed=0))
    assert np.mean((agent.belief.presence > 0.5) == env.unwrapped.world.loads.present) > 0.85
    assert agent.belief.noise.item() == pytest.approx(stats.truncnorm(-2, 2, scale=0.5).var(), rel=0.15)


def test_each_kind_of_feedback_has_its_price():
    full, bernoulli, partial, bandit = map(objective_ratio, ("full", "bernoulli", "partial", "bandit"))
    assert 1 < full < 1.12
    assert full < bernoulli < 1.30
    assert bernoulli < partial < 1.55
    assert partial < bandit < 1.80


@pytest.mark.parametrize("spells", [{"away_share": 0.3, "away_hours": 3}, {"away_share": 0.7, "away_hours": 24}])
def test_it_beats_cogd_with_other_spells(spells):
    assert objective_ratio("full", **spells, horizon=300) < objective_ratio("full", COGD, **spells, horizon=300)


class InTurn(KalmanDispatch):
    def decide_meters(self, obs):
        return None


def test_polling_nears_full_feedback_and_two_polled_loads_beat_ten_fixed_meters():
    assert objective_ratio("polled") < 1.20
    assert objective_ratio("polled", n_observed=2) < objective_ratio("partial")


@pytest.mark.parametrize("link", [{}, {"meter_delay_seconds": 900}])
def test_choosing_what_to_read_beats_reading_in_turn(link):
    settings = {"n_observed": 4, "horizon": 300, **link}
    assert objective_ratio("polled", **settings) < objective_ratio("polled", InTurn, **settings)


def test_early_misses_are_not_taken_for_a_delay():
    """In 5 of these 80 episodes, the first totals fit the signals of an earlier round better than their own."""
    env = gym.make_vec("SetpointTCLDrift-bandit-v0", 80, horizon=15)
    agent, (obs, info) = KalmanDispatch(env, seed=0), env.reset(seed=0)
    agent.reset(obs, info)
    for _ in range(15):
        obs, reward, *_ = env.step(agent.act(obs))
        agent.update(obs, reward)
        assert not agent._learner.tracker.doubts_the_link.any()
    assert agent.belief.mean.max() < 4  # no house responds by more than 3.6 kW
