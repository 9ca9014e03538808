import json
from dataclasses import asdict

import gymnasium as gym
import pytest

from setpoint_gym.benchmarks.report.facts import Facts, case_facts
from setpoint_gym.compat.facts import facts_from_sentences

LINK = {"meter_delay_seconds": 20, "meter_loss": 0.05, "meter_noise": 0.01, "meter_interval_seconds": 60}
LINK |= {"command_delay_seconds": (0, 20), "command_loss": 0.02}
HOUSES = {"n_loads": 1200, "horizon": 1500, "weather": -5.5, "baseline_error": (-0.1, 0.2), "sparsity_weight": 7.5}
# As a result folder of format 2 has them.
SENTENCES = {
    "fleet": "TCLField",
    "loads": "1,200, synthetic",
    "cooling or heating": "heating",
    "episode": "1,500 rounds of 10 s",
    "setpoint": "synthetic regulation signal",
    "weather": "constant, -5.5 °C",
    "link": "reports 20 s late, 5 % of reports lost, meter noise of 1 % of the fleet's range, a report only each 60 s, "
    "commands 0–20 s late, 2 % of commands lost",
    "declared baseline": "off by -10 to +20 %",
    "objective": "tracking loss, and penalties with λ = 7.5, switch_weight = 2",
}


@pytest.fixture(scope="module")
def facts():
    return case_facts(gym.make("SetpointTCLField-bandit-v0", switch_weight=2, exact_baseline=True, **HOUSES, **LINK))


def test_the_words_are_made_from_values_that_survive_json(facts):
    assert Facts(**json.loads(json.dumps(asdict(facts)))).texts() == SENTENCES


def test_the_sentences_of_an_earlier_folder_give_the_same_values(facts):
    assert facts_from_sentences(SENTENCES) == facts
