import gymnasium as gym
import numpy as np
import pytest

from setpoint_gym.agents import Agent, Random
from setpoint_gym.benchmarks import evaluate, trace

LINK = {"meter_delay_seconds": 600, "meter_loss": 0.3, "meter_noise": 0.05, "command_delay_seconds": 300}
BANDIT = "SetpointTCL-bandit-v0"


@pytest.mark.parametrize("agent", ["kalman", Random, "bcogd"])
def test_a_trace_adds_up_to_the_episode_that_evaluate_plays(agent):
    settings = LINK | {"horizon": 20, "sparsity_weight": 2}
    rounds, episode = trace(BANDIT, agent, 3, **settings), evaluate(BANDIT, agent, [2, 3], **settings).iloc[1]
    assert rounds["round"].tolist() == list(range(1, 21))
    sums = [((rounds["setpoint"] - rounds["delivered"]) ** 2).sum(), rounds["objective"].sum()]
    assert sums == pytest.approx([episode["tracking_loss"], episode["objective"]], rel=1e-5)


def test_a_trace_of_the_loads_shows_what_bandit_feedback_hides():
    rows = trace("SetpointEV-bandit-v0", Random, loads=True, horizon=4, n_loads=3)
    assert rows[["round", "load"]].to_numpy().tolist() == [[t, i] for t in range(1, 5) for i in range(3)]
    power = rows["signal_0"] * rows["response_0"] + rows["signal_1"] * rows["response_1"]
    assert power.groupby(rows["round"]).sum().tolist() == pytest.approx(rows["delivered"][::3].tolist(), abs=1e-5)


def test_on_a_bad_link_the_agent_learns_only_what_was_shown_and_the_metrics_are_true(rollout):
    class Listens(Agent):
        def act(self, obs):
            return np.full(100, 0.25)

        def update(self, obs, reward):
            heard.append((reward, -((obs["setpoint"] - obs["delivered"]).item() ** 2) - 2 * 25))

    heard, settings = [], {"horizon": 30, "sparsity_weight": 2, "command_delay_seconds": 300}
    episode = evaluate(BANDIT, Listens, 1, **(settings | LINK)).iloc[0]
    rewards, from_observations = np.transpose(heard)
    assert rewards == pytest.approx(from_observations, rel=1e-5)
    truth = rollout(gym.make(BANDIT, **settings), 0.25)
    assert episode["objective"] == pytest.approx(-truth["reward"].sum())
    assert episode["tracking_loss"] == pytest.approx(((truth["setpoint"] - truth["delivered"]) ** 2).sum(), rel=1e-5)
    assert not np.isclose(rewards, truth["reward"])[1:].any()


def test_the_comparators_play_on_a_perfect_link_and_say_so():
    columns = ["best_fixed_objective", "clairvoyant_objective", "comparator_link"]
    late, perfect = (evaluate(BANDIT, "idle", 1, horizon=9, **link)[columns].iloc[0].tolist() for link in (LINK, {}))
    assert late == perfect
    assert late[-1] == "perfect"


def test_the_numbers_that_the_fleet_sends_do_not_depend_on_the_link():
    sent = [
        evaluate("SetpointTCL-bernoulli-v0", "idle", 1, horizon=40, **link)["numbers_reported"] for link in (LINK, {})
    ]
    assert sent[0].item() == sent[1].item() > 1


def test_a_seed_under_another_name_gets_advice():
    with pytest.raises(ValueError, match="give seed="):
        trace(BANDIT, "idle", seeds=3)
    with pytest.raises(ValueError, match="give the seeds themselves"):
        evaluate(BANDIT, "idle", seed=3)
    with pytest.raises(ValueError, match="name it seed"):
        evaluate(BANDIT, lambda env, s: Random(env, s))
