"""The tuned settings of each RL algorithm."""

import copy
from dataclasses import dataclass
from typing import Any

from setpoint_gym.agents.trained.policy import ALGORITHMS
from setpoint_gym.benchmarks.plan.cases import Case, describe
from setpoint_gym.checks import check_count, check_flag, check_name
from setpoint_gym.device_facts import device_facts
from setpoint_gym.task import Task

FIRST_TRAINING_SEED = 2**40  # evaluation seeds must lie below it
SEEDS_PER_RUN = 2**10

# A signal's effect is over within a round or two, so a short discount horizon only removes variance.
_OFF_POLICY = {"gamma": 0.3, "learning_rate": 2e-3, "learning_starts": 1000, "gradient_steps": 2, "batch_size": 256}
TUNED: dict[str, dict[str, Any]] = {
    "ppo": {
        "gamma": 0.3,
        "learning_rate": 2e-3,
        "n_steps": 32,
        "batch_size": 512,
        "policy_kwargs": {"log_std_init": -1},
    },
    "sac": _OFF_POLICY | {"ent_coef": "auto_0.05", "target_entropy": -3.0, "policy_kwargs": {"net_arch": [64, 64]}},
    "td3": _OFF_POLICY | {"target_policy_noise": 0.05, "policy_kwargs": {"net_arch": [64, 64]}},
}
ON_OFF_GAMMA = 0.9  # a switch locks a unit for minutes, so there the future counts
DEFAULT_STEPS = {"ppo": 204_800, "sac": 32_000, "td3": 32_000}
PARALLEL_ENVS = {"ppo": 64, "sac": 16, "td3": 16}
TD3_EXPLORATION = 0.1


def tuned_settings(algorithm: str, task: Task) -> dict[str, Any]:
    """Return the algorithm's arguments. They follow from facts of the task, so a user's fleet gets fitting ones too."""
    settings = copy.deepcopy(TUNED[algorithm])
    if device_facts(task).switching:
        settings["gamma"] = ON_OFF_GAMMA
    else:
        # A late command has its effect later. Look that much further ahead, or training can diverge.
        rounds_late = task.link.longest_command_delay_rounds(task.step_seconds)
        settings["gamma"] **= 1 / (1 + rounds_late)
    return settings


@dataclass(frozen=True)
class Recipe:
    """With `tuned=False`, stable-baselines3's own defaults play the raw observation and every action entry."""

    algorithm: str
    steps: int | None = None
    seed: int = 0
    tuned: bool = True
    window: Any = None
    """The part of each recorded file to train on. By default it is the one that the policy is scored on."""

    def __post_init__(self) -> None:
        check_name("algorithm", self.algorithm, ALGORITHMS)
        if self.steps is not None:
            check_count("steps", self.steps)
        check_count("seed", self.seed, least=0)
        check_flag("tuned", self.tuned)

    @property
    def first_env_seed(self) -> int:
        return FIRST_TRAINING_SEED + SEEDS_PER_RUN * self.seed

    def training_case(self, case: Case) -> Case:
        """Return the case to train on, for a policy that is to play `case`."""
        if self.window is None:
            return case
        return case.changed({"window": describe(self.window)}, {"window": self.window})
