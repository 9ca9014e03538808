"""The paper's experiments, each with and without its regularisers."""

from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import pandas as pd

from setpoint_gym.agents import BCOGD, COGD, PBCOGD, BerCOGD
from setpoint_gym.agents.loading.spec import AgentSpec
from setpoint_gym.benchmarks.run.episodes import play
from setpoint_gym.checks import Array
from setpoint_gym.world import World

QUANTITIES = ("with regularisers", "without", "mean", "sparsity")
# name: id, agent, ρ, λ
EXPERIMENTS = {
    "full": ("SetpointTCL-full-v0", COGD, 250, 7.5),
    "bandit": ("SetpointTCL-bandit-v0", BCOGD, 1.5, 60),
    "partial": ("SetpointTCL-partial-v0", PBCOGD, 0, 40),
    "Bernoulli": ("SetpointTCL-bernoulli-v0", BerCOGD, 2.5, 65),
    "EV": ("SetpointEV-full-v0", COGD, 100, 46),
}


@dataclass
class Outcome:
    """Each round's mean losses over the trials, and everything about the first trial."""

    episodes: pd.DataFrame = field(default_factory=pd.DataFrame)
    rounds: dict[str, list[Array]] = field(default_factory=dict)
    loads: Any = None

    def watch(self, world: World) -> None:
        self.loads = world.loads
        values = {
            "loss": ((world.setpoint - world.delivered) ** 2).mean(),
            "idle_loss": (world.setpoint**2).mean(),
            "setpoint": world.setpoint[0],
            "delivered": world.delivered[0],
            "signal": world.signal[0].copy(),
            "state": world.loads.state[0].copy(),
        }
        for name, value in values.items():
            self.rounds.setdefault(name, []).append(value)


Outcomes = dict[tuple[str, bool], Outcome]
"""By experiment, and by whether it was regularised."""


def run_experiments(trials: int, **make_kwargs: Any) -> Outcomes:
    outcomes = {}
    for name, (env_id, agent, mean_weight, sparsity_weight) in EXPERIMENTS.items():
        for regularised in (True, False):
            weights: Any = {"mean_weight": mean_weight, "sparsity_weight": sparsity_weight} if regularised else {}
            env, outcome = gym.make_vec(env_id, trials, **weights, **make_kwargs), Outcome()
            outcome.episodes = pd.DataFrame(play(env, AgentSpec(name, agent), range(trials), outcome.watch))
            outcomes[name, regularised] = outcome
    return outcomes
