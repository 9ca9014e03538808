"""A second reading of the paper, which we inferred from its tables. docs/paper.md says how, and what that is worth."""

import math
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import pandas as pd

from setpoint_gym.agents import BCOGD, COGD, Idle
from setpoint_gym.agents.loading.spec import AgentSpec
from setpoint_gym.benchmarks.paper.experiments import EXPERIMENTS, QUANTITIES
from setpoint_gym.benchmarks.run.episodes import play
from setpoint_gym.benchmarks.scoring.summary import estimate_columns, ratio, resampled_means
from setpoint_gym.checks import Array
from setpoint_gym.objective import MeanSignal
from setpoint_gym.world import World

# Fitted to the paper's four figures for TCLs without regularisers.
GRADIENT_BOUND, LOSS_BOUND = 1.32e5, 5.21e5
TCL_ARGUMENTS = {"noise_on": "power", "setpoint": lambda t: 15 * math.sin(0.1 * t)}
EV_ARGUMENTS = {"noise_std": math.sqrt(0.5)}  # fitted too; the paper prints 0.1


class Trials(NamedTuple):
    loss: Array
    """Each trial's tracking loss."""
    mean: Array
    """‖⟨μ⟩‖², (rounds, trials)."""
    sparsity: Array
    """‖μ‖₁, (rounds, trials)."""


def reductions(seeds: range) -> pd.DataFrame:
    """Return a row for each experiment and quantity, with its reduction in % and that figure's interval."""
    rows = []
    for name, (env_id, agent, mean_weight, sparsity_weight) in EXPERIMENTS.items():
        arguments: dict[str, Any] = EV_ARGUMENTS if name == "EV" else TCL_ARGUMENTS
        spec = AgentSpec(name, agent, {} if name == "EV" else _constants(agent))
        idle, plain = _play(env_id, AgentSpec("idle", Idle), seeds, arguments), _play(env_id, spec, seeds, arguments)
        weights = {"mean_weight": mean_weight, "sparsity_weight": sparsity_weight}
        regularised = _play(env_id, spec, seeds, arguments | weights)
        shares = [
            ratio(resampled_means(regularised.loss), resampled_means(idle.loss)),
            ratio(resampled_means(plain.loss), resampled_means(idle.loss)),
            mean_of_ratios(regularised.mean, plain.mean),
            mean_of_ratios(regularised.sparsity, plain.sparsity),
        ]
        for quantity, share in zip(QUANTITIES, shares, strict=True):
            figures = estimate_columns("second_reading", 100 * (1 - share))
            rows.append({"experiment": name, "quantity": quantity} | figures)
    return pd.DataFrame(rows)


def mean_of_ratios(values: Array, divisors: Array) -> Array:
    """Return the mean of value / divisor over the rounds and trials whose divisor is not 0, with its resamples."""
    counts = divisors > 0
    ratios = np.divide(values, divisors, out=np.zeros_like(values), where=counts)
    return ratio(resampled_means(ratios.sum(axis=0)), resampled_means(counts.sum(axis=0)))


def _constants(agent: type) -> dict[str, float]:
    gradient, loss = {"gradient_bound": GRADIENT_BOUND}, {"loss_bound": LOSS_BOUND}
    return gradient if agent is COGD else loss if agent is BCOGD else gradient | loss


def _play(env_id: str, agent: AgentSpec, seeds: range, arguments: dict[str, Any]) -> Trials:
    env: Any = gym.make_vec(env_id, len(seeds), **arguments)
    running = MeanSignal(len(seeds), env.task.n_loads, env.task.impact)
    means, sizes = [], []

    def watch(world: World) -> None:
        running.add(world.signal, world.loads.response)
        means.append(running.squared_norm())
        sizes.append(np.abs(world.signal).sum(axis=1, dtype=float))

    losses = [episode["tracking_loss"] for episode in play(env, agent, seeds, watch)]
    return Trials(np.array(losses), np.array(means), np.array(sizes))
