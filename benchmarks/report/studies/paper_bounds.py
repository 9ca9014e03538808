"""The paper's regret bounds for its own agents, with the constants that those agents use by default."""

import math
import warnings
from typing import Any

from setpoint_gym import ENV_IDS
from setpoint_gym.agents.oco import bercogd, step_sizes
from setpoint_gym.benchmarks.plan.cases import CaseMaker, parse_assignment
from setpoint_gym.benchmarks.scoring import bounds
from setpoint_gym.task import Task

PAPER_AGENTS = ("cogd", "bcogd", "pbcogd", "bercogd")


def default_bound(task: Task, agent: str, largest_response: float) -> float:
    """Return the paper's bound for one of its agents with default constants. G also serves as L."""
    horizon, widths = task.horizon, task.action_space.high - task.action_space.low
    chi, size = step_sizes.full_chi(task), len(widths)
    gradient, loss = step_sizes.default_gradient_bound(task), step_sizes.default_loss_bound(task)

    def full(entries: int) -> float:
        largest = max(task.mean_weight**2, entries * largest_response**2)
        return bounds.cogd_bound(horizon, chi=chi, loss_bound=loss, response_bound=largest)

    def probing(entries: int) -> dict[str, Any]:
        return {
            "n_loads": entries,
            "diameter": float(widths[0]) * entries**0.5,
            "loss_bound": loss,
            "lipschitz": gradient,
        }

    def bandit(entries: int) -> float:
        return bounds.bcogd_bound(horizon, chi=step_sizes.BANDIT_CHI, **probing(entries))

    if agent == "pbcogd" and task.n_observed:
        metered = task.n_observed * size // task.n_loads
        return bounds.pbcogd_bound(full(metered), bandit(size - metered))
    if agent == "bercogd":
        chis: Any = {"chi_full": bercogd.FULL_CHI_SHARE * chi, "chi_bandit": bercogd.BANDIT_CHI}
        probability = task.bandit_probability or 0
        return bounds.bercogd_bound(
            horizon, bandit_probability=probability, gradient_bound=gradient, **chis, **probing(size)
        )
    return full(size) if agent == "cogd" else bandit(size) if agent == "bcogd" else math.nan


def case_bound(env: str, shown: dict[str, str], agent: str) -> float:
    """Return the bound on a stored case, or NaN if the paper gives none."""
    if agent not in PAPER_AGENTS or env not in ENV_IDS:
        return math.nan
    arguments = dict(parse_assignment(f"{name}={text}") for name, text in shown.items())
    if any(isinstance(value, str | dict) for value in arguments.values()):
        return math.nan  # it would take the user's files, which a stored folder may have outlived
    with warnings.catch_warnings(action="ignore"):  # they were given when the case was played
        made = CaseMaker()(env, arguments).make()
    task = made.task
    if task.link.disturbs_reports(task.step_seconds) or task.link.disturbs_commands(task.step_seconds):
        return math.nan
    return default_bound(task, agent, made.unwrapped.world.scenario.fleet.limits()["response"][1])
