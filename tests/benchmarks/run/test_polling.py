"""The runner reads the loads that an agent chooses."""

import numpy as np
import pytest

from setpoint_gym.agents import Agent, Idle
from setpoint_gym.benchmarks import AgentCheckError, check_agent, evaluate
from setpoint_gym.benchmarks.offer import find_offer

POLLED, SMALL = "SetpointTCLDrift-polled-v0", {"n_loads": 12, "horizon": 8}


class Single(Idle):
    def choose_meters(self, obs):
        return [3]

    def update(self, obs, reward):
        assert np.flatnonzero(obs.get("observed", np.eye(4)[3])).tolist() == [3]


class Batched(Idle):
    def decide_meters(self, obs):
        return np.full((self.batch, 1), 3)

    def learn(self, obs):
        assert np.nonzero(obs["observed"])[1].tolist() == [3] * self.batch


class Greedy(Idle):
    def choose_meters(self, obs):
        return range(11)


@pytest.mark.filterwarnings("error:.*failed")
@pytest.mark.parametrize(("agent", "loads_read"), [(Single, 1), (Batched, 1), (Idle, 10)])
def test_only_the_chosen_loads_are_read_and_counted(agent, loads_read):
    assert evaluate(POLLED, agent, 3, **SMALL)["numbers_reported"].tolist() == [1 + 2 * loads_read] * 3


def test_an_offer_reads_them_too():
    quick = {"seeds": 2, "n_loads": 20, "step_seconds": 300}
    assert len(find_offer("SetpointEVField-polled-v0", "2024-07-15", "12-13", Batched, **quick)) == 1


def test_a_choice_that_is_not_allowed_fails_the_episode_and_the_check():
    with pytest.warns(UserWarning, match="round 1.*n_observed=10"):
        evaluate(POLLED, Greedy, 1, **SMALL)
    with pytest.raises(AgentCheckError, match=r"choose_meters\(\) in round 1 .*on SetpointTCL-polled-v0\)$"):
        check_agent(Greedy)
    assert evaluate("SetpointTCLDrift-full-v0", Greedy, 1, **SMALL)["error"].item() == ""


def test_an_agent_that_knows_nothing_of_polling_is_checked_there_only_if_asked():
    class Released(Agent):
        def act(self, obs):
            return np.zeros(self.task.n_loads) * float(obs["observed"].item() if "observed" in obs else 0)

    check_agent(Released)
    with pytest.raises(AgentCheckError):
        check_agent(Released, POLLED)
