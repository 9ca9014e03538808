"""Trained policies: their folder, and how they play as agents."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from setpoint_gym.agents.base import BatchAgent, UnfitAgentError
from setpoint_gym.agents.trained.user_models import Predictor, as_trained, load_model, rescale
from setpoint_gym.checks import Array, require
from setpoint_gym.controls import Controls, input_scaling
from setpoint_gym.storage import read_versioned, write_atomically
from setpoint_gym.streams import Seeds
from setpoint_gym.task import Task
from setpoint_gym.world import Observation

__all__ = ["Policy", "PolicyAgent", "Predictor", "interface", "load_model", "rescale"]

ALGORITHMS = ("ppo", "sac", "td3")
TRAINING_ARGUMENTS = ("steps", "seed", "seeds", "tuned", "window")
FORMAT = 2  # format 1 lacks "recent_rounds" and "recordings"
FILES = FACTS, MODEL = "agent.json", "model.zip"


def interface(task: Task) -> dict[str, Any]:
    """Return the facts in which an environment must equal the one that a policy was trained on."""
    facts = {name: getattr(task, name) for name in ("fleet", "feedback", "n_loads", "n_observed", "preview")}
    return facts | {name: task.device[name] for name in ("switching", "mode") if name in task.device}


@dataclass(frozen=True)
class Policy:
    """A stable-baselines3 model, with the input scaling and the environment that it was trained with."""

    model: Any
    facts: dict[str, Any]

    def save(self, folder: Path) -> None:
        self.model.save(folder / MODEL)
        write_atomically(folder / FACTS, json.dumps({"format": FORMAT} | self.facts, indent=2) + "\n")

    @classmethod
    def load(cls, folder: str | Path) -> "Policy":
        """Loading a model unpickles it, which runs code from the folder. Load only what you trust."""
        folder = Path(folder).expanduser()
        facts, sb3 = read_versioned(Path(folder, FACTS), FORMAT), require("stable_baselines3", "rl")
        try:
            return cls(getattr(sb3, facts["algorithm"].upper()).load(Path(folder, MODEL), device="cpu"), facts)
        except Exception as error:
            raise ValueError(f"cannot load the trained agent in {folder}: {type(error).__name__}: {error}") from error


class PolicyAgent(BatchAgent):
    """Play a `Policy`, or the folder that holds one, without exploration."""

    def __init__(self, env: Any, seed: Seeds = None, *, policy: Policy | str | Path) -> None:
        super().__init__(env, seed)
        policy = policy if isinstance(policy, Policy) else Policy.load(policy)
        self._model, facts, here = policy.model, policy.facts, interface(self.task)
        scaling, recent_rounds = facts["scaling"], facts.get("recent_rounds", 0)
        sizes = ("n_loads", "n_observed") if scaling else ()  # the inputs of `CompactControl` suit a fleet of any size
        for name, trained in facts["interface"].items():
            if here.get(name) != trained and name not in sizes:
                raise UnfitAgentError(
                    f"this agent was trained on {facts['env']} with {name}={trained} and does not fit "
                    f"{name}={here.get(name)}; use the same id and settings, or train another"
                )
        if scaling and facts["interface"]["n_loads"] != self.task.n_loads:
            scaling = input_scaling(self.task)
        self._controls = Controls(self.task, scaling, self.batch, recent_rounds) if scaling else None

    def start(self, obs: Observation, info: dict[str, Any]) -> None:
        if self._controls:
            self._inputs = self._controls.start(obs)

    def decide(self, obs: Observation) -> Array:
        if self._controls:
            return self._controls.signal(self._model.predict(self._inputs, deterministic=True)[0])
        action = self._model.predict(as_trained(obs, self._model.observation_space), deterministic=True)[0]
        return rescale(action, self._model.action_space, self.task.action_space)

    def learn(self, obs: Observation) -> None:
        if self._controls:
            self._inputs = self._controls.observe(obs)
