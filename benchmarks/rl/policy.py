"""Trained policies: their folder, and how they play as agents."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gymnasium import spaces

from setpoint_gym.agents import Agent, BatchAgent, UnfitAgentError
from setpoint_gym.benchmarks.files import read_versioned, write_atomically
from setpoint_gym.benchmarks.rl.controls import Controls
from setpoint_gym.checks import Array, require
from setpoint_gym.streams import Seeds
from setpoint_gym.task import Task
from setpoint_gym.world import Observation

FORMAT = 1
FILES = FACTS, MODEL = "agent.json", "model.zip"


def interface(task: Task) -> dict[str, Any]:
    """Return the facts in which an environment must equal the one that a policy was trained on."""
    facts = {name: getattr(task, name) for name in ("fleet", "feedback", "n_loads", "n_observed", "preview")}
    return facts | {name: task.device[name] for name in ("switching", "mode") if name in task.device}


def rescale(action: Array, source: spaces.Box, target: spaces.Box) -> Array:
    return target.low + (action - source.low) * (target.high - target.low) / (source.high - source.low)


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
        for name, trained in facts["interface"].items():
            if here.get(name) != trained:
                raise UnfitAgentError(
                    f"this agent was trained on {facts['env']} with {name}={trained} and does not fit "
                    f"{name}={here.get(name)}; use the same id and settings, or train another"
                )
        self._controls = Controls(self.task, facts["scaling"], self.batch) if facts["scaling"] else None

    def start(self, obs: Observation, info: dict[str, Any]) -> None:
        if self._controls:
            self._inputs = self._controls.start(obs)

    def decide(self, obs: Observation) -> Array:
        if self._controls:
            return self._controls.signal(self._model.predict(self._inputs, deterministic=True)[0])
        return rescale(
            self._model.predict(obs, deterministic=True)[0], self._model.action_space, self.task.action_space
        )

    def learn(self, obs: Observation) -> None:
        if self._controls:
            self._inputs = self._controls.observe(obs)


class Predictor(Agent):
    """Play any object with stable-baselines3's `predict`, without exploration.

    If the model's own spaces show that it was trained under `FlattenObservation` or `RescaleAction`, so is it played.
    """

    def __init__(self, env: Any, seed: Seeds, model: Any) -> None:
        super().__init__(env, seed)
        self._model, shown, box = model, self.task.observation_space, self.task.action_space
        self._box, expected = getattr(model, "action_space", box), getattr(model, "observation_space", shown)
        self._flat = isinstance(expected, spaces.Box)
        given = spaces.flatten_space(shown) if self._flat else shown
        if (_shapes(expected), self._box.shape) != (_shapes(given), box.shape):
            raise UnfitAgentError(
                f"this model takes observations {_shapes(expected)} and gives actions {self._box.shape}, but the "
                f"environment has {_shapes(given)} and {box.shape}"
            )
        self._rescaled = self._box != box

    def reset(self, obs: Observation, info: dict[str, Any] | None = None) -> None:
        self._state: Any = None

    def act(self, obs: Observation) -> Array:
        shown = spaces.flatten(self.task.observation_space, obs) if self._flat else obs
        memory = {} if self._state is None else {"state": self._state}
        action, self._state = self._model.predict(shown, deterministic=True, **memory)
        return rescale(action, self._box, self.task.action_space) if self._rescaled else action


def _shapes(space: Any) -> Any:
    return {key: box.shape for key, box in space.items()} if isinstance(space, spaces.Dict) else space.shape
