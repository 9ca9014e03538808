"""Tune the gradient agents on a fleet, and print their rows for a suite: `python tune_step_sizes.py TCLField`.

A coarse grid around an agent's default constants comes first, because the loss has several valleys. Nelder and Mead's
search, over the constants' logarithms, then refines the grid's best point. With `--quick`, which plays far
fewer trials, the constants are tried one after the other, on fewer seeds.
"""

import argparse
import functools
import itertools

import gymnasium as gym
import numpy as np
from scipy.optimize import minimize

from setpoint_gym.agents import AGENTS, Ader
from setpoint_gym.agents.oco import bercogd
from setpoint_gym.agents.oco.step_sizes import BANDIT_CHI, full_chi

TUNING_SEEDS = range(1000, 1020)  # results are reported on seeds 0 to 99
QUICK_SEEDS = range(1000, 1006)
FACTORS = (0.001, 0.1, 1, 5, 50)  # of each default; the smallest all but turns a step off
DELTAS = (0.01, 0.1, 0.5)  # the largest is half the width of the narrowest action box
TRIALS_PER_CONSTANT = 12


def default_constants(fleet, **make_kwargs):
    """Return the feedback type and the default constants of each agent."""
    env = gym.make(f"Setpoint{fleet}-full-v0", **make_kwargs)
    chi, delta, ader = full_chi(env.task), env.task.horizon**-0.25, Ader(env)
    bernoulli = {"chi_full": bercogd.FULL_CHI_SHARE * chi, "chi_bandit": bercogd.BANDIT_CHI, "delta": delta}
    return {
        "cogd": ("full", {"chi": chi}),
        "ader": ("full", {"step_size": ader.step_size, "learning_rate": ader.learning_rate}),
        "bcogd": ("bandit", {"chi": BANDIT_CHI, "delta": delta}),
        "pbcogd": ("partial", {"chi_full": chi, "chi_bandit": BANDIT_CHI, "delta": delta}),
        "bercogd": ("bernoulli", bernoulli),
    }


def share_of_loss_left(envs, agent, seeds):
    """Play an episode for each seed. It is faster than `evaluate`, which works out many more metrics."""
    obs, info = envs.reset(seed=seeds)
    agent.reset(obs, info)
    loss = asked = 0
    for _ in range(agent.task.horizon):
        obs, reward, *_ = envs.step(agent.act(obs))
        agent.update(obs, reward)
        loss, asked = loss - reward.sum(), asked + np.square(obs["setpoint"], dtype=float).sum()
    return loss / asked


def search_grid(cost, defaults, axes):
    """Return the best point found on the whole grid and then around it. A point holds the constants' logarithms."""
    start = min([defaults, *map(np.array, itertools.product(*axes))], key=cost)
    bounds = np.array([(min(axis), max(axis)) for axis in axes])
    inwards = np.sign(bounds.mean(axis=1) - start)
    simplex = np.vstack([start, start + np.diag(inwards)])
    options = {"initial_simplex": simplex, "maxfev": TRIALS_PER_CONSTANT * len(start), "xatol": 0.05, "fatol": 1e-3}
    return minimize(cost, start, method="Nelder-Mead", bounds=bounds, options=options).x


def search_in_turn(cost, defaults, axes):
    """Try each constant along its axis, starting from the smallest steps. Then halve and double each once."""

    def best_along(point, index, values):
        values = np.clip(values, min(axes[index]), max(axes[index]))
        return min([point, *(np.where(np.arange(len(point)) == index, value, point) for value in values)], key=cost)

    best = np.array([min(axis) for axis in axes])
    for index, axis in enumerate(axes):
        # Over a late link, the best step often lies in a narrow valley just below the default.
        best = best_along(best, index, [*axis, defaults[index] + np.log(0.3)])
    best = min(best, defaults, key=cost)
    for index in range(len(axes)):
        best = best_along(best, index, best[index] + np.log([0.5, 2]))
    return best


def tune(env_id, agent, defaults, seeds=TUNING_SEEDS, search=search_grid, **make_kwargs):
    """Return the best constants that the search finds, to two digits, and their loss reduction on the tuning seeds."""
    envs, seeds = gym.make_vec(env_id, len(seeds), **make_kwargs), list(seeds)

    def constants(logarithms):
        return {name: float(f"{np.exp(each):.2g}") for name, each in zip(defaults, logarithms, strict=True)}

    @functools.cache
    def play(**settings):
        return share_of_loss_left(envs, AGENTS[agent](envs, seeds, **settings), seeds)

    def cost(logarithms):
        return play(**constants(logarithms))

    axes = [DELTAS if name == "delta" else np.multiply(FACTORS, value) for name, value in defaults.items()]
    best = search(cost, np.log(list(defaults.values())), [np.log(axis) for axis in axes])
    return constants(best), 1 - cost(best)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fleets", nargs="*", default=["TCLField", "EVField"])
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    method = {"seeds": QUICK_SEEDS, "search": search_in_turn} if arguments.quick else {}
    for fleet in arguments.fleets:
        for agent, (feedback, defaults) in default_constants(fleet).items():
            env_id = f"Setpoint{fleet}-{feedback}-v0"
            found, score = tune(env_id, agent, defaults, **method)
            settings = ", ".join(f"{name} = {value:g}" for name, value in found.items())
            print(f"# {env_id}: a loss reduction of {score:.1%} on the tuning seeds")
            print(f'{{ agent = "{agent}", name = "{agent}-tuned", set = {{ {settings} }} }},', flush=True)
