"""Tune the gradient agents on a fleet, and print their rows for a suite: `python tune_step_sizes.py TCLField`.

A coarse grid around an agent's default constants comes first, because the loss has several valleys. Nelder and Mead's
search, over the constants' logarithms, then refines the grid's best point.
"""

import functools
import itertools
import sys

import gymnasium as gym
import numpy as np
from scipy.optimize import minimize

from setpoint_gym.agents import Ader
from setpoint_gym.agents.oco import bercogd
from setpoint_gym.agents.oco.step_sizes import BANDIT_CHI, full_chi
from setpoint_gym.benchmarks import evaluate, loss_reduction

TUNING_SEEDS = range(1000, 1020)  # results are reported on seeds 0 to 99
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


def tune(env_id, agent, defaults, seeds=TUNING_SEEDS, **make_kwargs):
    """Return the best constants that the search finds, to two digits, and their loss reduction on the tuning seeds."""

    def constants(logarithms):
        return {name: float(f"{np.exp(each):.2g}") for name, each in zip(defaults, logarithms, strict=True)}

    @functools.cache
    def score(spec):
        return loss_reduction(evaluate(env_id, spec, seeds, **make_kwargs))

    def share_of_loss_left(logarithms):
        return 1 - score(",".join([agent, *(f"{name}={value}" for name, value in constants(logarithms).items())]))

    axes = [DELTAS if name == "delta" else np.multiply(FACTORS, value) for name, value in defaults.items()]
    start = min(np.log([list(defaults.values()), *itertools.product(*axes)]), key=share_of_loss_left)
    bounds = np.log([(min(axis), max(axis)) for axis in axes])
    inwards = np.sign(bounds.mean(axis=1) - start)
    simplex = np.vstack([start, start + np.diag(inwards)])
    options = {"initial_simplex": simplex, "maxfev": TRIALS_PER_CONSTANT * len(start), "xatol": 0.05, "fatol": 1e-3}
    best = minimize(share_of_loss_left, start, method="Nelder-Mead", bounds=bounds, options=options)
    return constants(best.x), 1 - best.fun


if __name__ == "__main__":
    for fleet in sys.argv[1:] or ["TCLField", "EVField"]:
        for agent, (feedback, defaults) in default_constants(fleet).items():
            env_id = f"Setpoint{fleet}-{feedback}-v0"
            found, score = tune(env_id, agent, defaults)
            settings = ", ".join(f"{name} = {value:g}" for name, value in found.items())
            print(f"# {env_id}: a loss reduction of {score:.1%} on the tuning seeds")
            print(f'{{ agent = "{agent}", name = "{agent}-tuned", set = {{ {settings} }} }},', flush=True)
