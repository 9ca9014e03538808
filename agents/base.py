"""The base classes of all agents."""

import re
from collections import ChainMap
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np
from gymnasium.vector import VectorEnv

from setpoint_gym.carrier import Carrier
from setpoint_gym.checks import Array, check_name, check_number
from setpoint_gym.device_facts import device_facts
from setpoint_gym.fleets import FLEETS
from setpoint_gym.registration import FEEDBACK, env_id
from setpoint_gym.streams import Seeds, generator, spread_seeds
from setpoint_gym.task import Task
from setpoint_gym.vector import split_batch
from setpoint_gym.world import Observation
from setpoint_gym.wrappers import task_of


class UnfitAgentError(ValueError):
    """The agent cannot play this environment."""


class Agent:
    """Subclass this and write `act`. It is given one unbatched observation at a time.

    `self.task` holds the public facts and `self.rng` a seeded generator. The environment is not kept.
    Built on a vector environment, the class gives one copy of itself for each sub-environment.
    """

    feedback_types: ClassVar[Iterable[str]] = tuple(FEEDBACK)
    """The feedback types that the agent can play. It refuses the others."""
    batched: ClassVar[bool] = False
    """Whether `reset`, `act`, `choose_meters` and `update` take a vector environment's whole batch."""

    _given: tuple[tuple[Any, ...], dict[str, Any]]

    def __init_subclass__(cls) -> None:
        if isinstance(cls.feedback_types, str):  # as in ("full"), which lacks the comma of a tuple
            cls.feedback_types = tuple(re.findall(r"\w+", cls.feedback_types))
        if "batched" not in vars(cls) and {"reset", "act", "choose_meters", "update"} & set(vars(cls)):
            cls.batched = False

    def __new__(cls, *arguments: Any, **settings: Any) -> Any:
        env = arguments[0] if arguments else settings.get("env")
        if isinstance(env, VectorEnv) and not cls.batched:
            settings.pop("env", None)
            return _Copies(cls, env, *arguments[1:], **settings)
        agent = super().__new__(cls)
        agent._given = arguments[1:], {name: value for name, value in settings.items() if name != "env"}
        return agent

    def rebuilt(self, env: Any) -> "Agent":
        """Return a new agent for that environment, from the arguments that this one was given."""
        return type(self)(env, *self._given[0], **self._given[1])

    def __init__(self, env: Any, seed: Seeds = None) -> None:
        self.task: Task = task_of(env)
        if self.task.feedback not in self.feedback_types:
            for feedback in self.feedback_types:
                try:
                    check_name(f"feedback type in {type(self).__name__}.feedback_types:", feedback, FEEDBACK)
                except ValueError as error:
                    raise UnfitAgentError(error) from None
            fleet = self.task.fleet if self.task.fleet in FLEETS else "TCL"
            fitting = " or ".join(env_id(fleet, feedback) for feedback in self.feedback_types)
            raise UnfitAgentError(
                f"{type(self).__name__} cannot work with {self.task.feedback} feedback; use {fitting}"
            )
        self.rngs = [generator(each, "agent") for each in spread_seeds(seed, getattr(env, "num_envs", 1))]
        self.rng = self.rngs[0]
        self.unseeded = seed is None  # the referee then seeds it, for a subclass that does not pass `seed` on

    def reset(self, obs: Observation, info: dict[str, Any] | None = None) -> None:
        """Begin an episode, with what `env.reset` returned."""

    def act(self, obs: Observation) -> Array:
        """Return the signals for the coming round."""
        raise NotImplementedError(f"{type(self).__name__} must define act(self, obs)")

    def choose_meters(self, obs: Observation) -> Any:
        """Under polled feedback, return the indices of the loads to read in the coming round, or None for "in turn".

        It is called after `act`, with the same observation. There may be at most `task.n_observed` indices.
        """

    def note_sent(self, signals: Array, reached: Array) -> None:
        """Between `act` and `update`, a controller says which signals the loads really hold, and which it `reached`."""

    def update(self, obs: Observation, reward: Any) -> None:
        """Learn from the round just played."""

    def metrics(self) -> dict[str, Any]:
        """Return numbers by name at the end of an episode, which become columns of the results.

        A batched agent gives an array for each name, with a number for each episode of the batch.
        """
        return {}


class BatchAgent(Agent):
    """An agent written once over a leading batch axis. On a single environment that axis has length 1.

    Subclasses write `start`, `decide` and `learn`. With seed s, row i plays as a single agent with seed s + i does.
    """

    batched = True
    uses_carrier: ClassVar[bool] = False
    """Whether `decide` means its signals as duties. A `Carrier` then turns them into what a thermostat can follow."""

    def __init__(self, env: Any, seed: Seeds = None) -> None:
        super().__init__(env, seed)
        self.batch = len(self.rngs)
        self.low, self.high = self.task.action_space.low.astype(float), self.task.action_space.high.astype(float)
        self.size = len(self.low)
        self.single = not isinstance(env, VectorEnv)
        self._started = False
        self._carrier: Carrier | None = None

    def reset(self, obs: Observation, info: dict[str, Any] | None = None) -> None:
        self._started = True
        if self.uses_carrier and device_facts(self.task).control == "thermostat":
            self._carrier = Carrier(self.task)
        self.start(self._batch(obs), info or {})

    def act(self, obs: Observation) -> Array:
        if not self._started:
            raise RuntimeError("call agent.reset(obs, info) after env.reset() and before agent.act(obs)")
        obs = self._batch(obs)
        signal = self.decide(obs).astype(np.float32)
        if self._carrier:
            self._duties, signal = signal, self._carrier.pulses(signal, obs)
            self._pulses = signal.copy()
        return signal[0] if self.single else signal

    def choose_meters(self, obs: Observation) -> Any:
        loads = self.decide_meters(self._batch(obs))
        return loads[0] if self.single and loads is not None else loads

    def note_sent(self, signals: Array, reached: Array) -> None:
        signals = signals.reshape(self.batch, -1)
        if self._carrier:  # a load that holds its pulse is following the duty behind it
            signals = np.where(signals == self._pulses, self._duties, signals)
        self.amend(signals, reached.reshape(self.batch, -1))

    def update(self, obs: Observation, reward: Any) -> None:
        self.learn(self._batch(obs))

    def start(self, obs: Observation, info: dict[str, Any]) -> None:
        """Forget the last episode."""

    def decide(self, obs: Observation) -> Array:
        """Return the signals for the coming round, (batch, d)."""
        raise NotImplementedError

    def decide_meters(self, obs: Observation) -> Array | None:
        """Return the loads to read in the coming round, (batch, k), or None for "in turn". It comes after `decide`."""

    def amend(self, signal: Array, reached: Array) -> None:
        """Count `signal` in place of what `decide` has just returned. Both arguments are (batch, d)."""

    def learn(self, obs: Observation) -> None:
        """Learn from the round just played."""

    def _batch(self, obs: Observation) -> Observation:
        return {key: value[None] for key, value in obs.items()} if self.single else obs


class _Copies:
    """One unbatched agent for each sub-environment."""

    def __init__(self, kind: type[Agent], env: VectorEnv, seed: Seeds = None, *arguments: Any, **settings: Any) -> None:
        self.task = task_of(env)
        self.agents = [kind(self.task, each, *arguments, **settings) for each in spread_seeds(seed, env.num_envs)]

    def reset(self, obs: Observation, info: dict[str, Any] | None = None) -> None:
        for index, (agent, own) in enumerate(zip(self.agents, split_batch(obs), strict=True)):
            agent.reset(own, {key: value[index] for key, value in (info or {}).items() if not key.startswith("_")})

    def act(self, obs: Observation) -> Array:
        return np.stack([agent.act(own) for agent, own in zip(self.agents, split_batch(obs), strict=True)])

    def choose_meters(self, obs: Observation) -> list[Any] | None:
        rows = [agent.choose_meters(own) for agent, own in zip(self.agents, split_batch(obs), strict=True)]
        return None if all(row is None for row in rows) else rows

    def update(self, obs: Observation, reward: Array) -> None:
        for agent, own, gain in zip(self.agents, split_batch(obs), reward, strict=True):
            agent.update(own, float(gain))

    def metrics(self) -> dict[str, Array]:
        rows = [agent.metrics() for agent in self.agents]
        return {name: np.array([row.get(name, np.nan) for row in rows]) for name in ChainMap(*rows)}


def regulariser_weights(task: Task, mean_weight: float | None, sparsity_weight: float | None) -> tuple[float, float]:
    """Return (ρ, λ): the given ones, or else the environment's."""
    rho = task.mean_weight if mean_weight is None else mean_weight
    lam = task.sparsity_weight if sparsity_weight is None else sparsity_weight
    check_number("mean_weight", rho, least=0)
    check_number("sparsity_weight", lam, least=0)
    return rho, lam


def tracking_error(obs: Observation) -> Array:
    """Return setpoint − delivered for the round just played, (batch, 1)."""
    return obs["setpoint"].astype(float) - obs["delivered"].astype(float)
