"""`AgentSpec`: an agent's source and arguments, from which a fresh agent is built for each episode."""

import inspect
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any

from setpoint_gym.agents.base import Agent
from setpoint_gym.agents.built_in import AGENTS
from setpoint_gym.agents.loading.prebuilt import copy_for, copy_what_can_be, reseed, state_digest
from setpoint_gym.agents.loading.sources import class_digest
from setpoint_gym.agents.loading.user_code import Bundle, UserObject
from setpoint_gym.agents.trained.policy import FACTS, TRAINING_ARGUMENTS, Policy, PolicyAgent
from setpoint_gym.agents.trained.user_models import SB3_PACKAGES, ModelAgent, agent_for, load_model
from setpoint_gym.agents.trained.wrapped import WrappedModel, Wrappers
from setpoint_gym.checks import check_name


@dataclass(frozen=True, eq=False)
class AgentSpec:
    """How to build an agent. A worker that is sent one calls `opened` once, and `build` for each episode."""

    label: str
    """The name that results give the agent."""
    source: Any
    """A trained policy, an object with `act` or `predict`, or a class or function that returns one.

    Until the spec is `opened`, it can also be the files that hold one of these: a `UserObject` or a `Bundle`.
    It is None for an algorithm that has yet to be trained.
    """
    arguments: dict[str, Any] = field(default_factory=dict)
    default_label: str = ""
    """If the user has named the agent, the label that it would have had."""
    swept: tuple[str, ...] = ()
    """The arguments in which it is one point of a sweep."""
    wrappers: Wrappers = ()
    """The Gymnasium wrappers that a model is played under, the innermost first."""

    @property
    def name(self) -> str:
        """Such as `cogd` or `mine.py:Mine`, without the arguments."""
        return (self.default_label or self.label).partition(",")[0]

    @property
    def trains(self) -> bool:
        return self.source is None

    @property
    def is_built_in(self) -> bool:
        return self.trains or any(self.source is kind for kind in AGENTS.values())

    @property
    def is_users(self) -> bool:
        """Whether the user's own code or object plays. Of a trained folder, only the weights are theirs."""
        return bool(self.wrappers) or not (self.is_built_in or isinstance(self.source, Bundle))

    @property
    def is_model(self) -> bool:
        """Whether it is a saved model, or an object or class that plays through `predict`."""
        if isinstance(self.source, Bundle):
            return FACTS not in self.source.files
        source = _contents(self.source)
        return hasattr(source, "predict") and not hasattr(source, "act")

    def takes(self, argument: str) -> bool:
        if self.trains:
            return argument in TRAINING_ARGUMENTS
        if isinstance(self.source, Bundle) or not callable(source := _contents(self.source)):
            return False
        return _takes(source, argument)

    def is_same_as(self, other: "AgentSpec") -> bool:
        if self is other:
            return True
        if (self.default_label or self.label) != (other.default_label or other.label):
            return False
        if isinstance(self.source, UserObject | Bundle):
            return self.source == other.source or self.digests() == other.digests()
        return self.source is other.source and state_digest(self.arguments) == state_digest(other.arguments)

    def digests(self) -> dict[str, str]:
        """Return hashes of the code or the files that it is loaded from."""
        if isinstance(self.source, UserObject):
            modules = {f"agent's {name}": digest for name, digest in self.source.elsewhere.items()}
            return {"agent": self.source.bundle.digest} | modules
        if isinstance(self.source, Bundle):
            return {"agent": self.source.digest}
        return {} if self.is_built_in else {"agent's class": class_digest(self.source)}

    def undisturbed(self) -> AbstractContextManager[None]:
        """Keep other threads from loading a user's code while this agent plays."""
        return self.source.undisturbed() if isinstance(self.source, UserObject) else nullcontext()

    def opened(self) -> "AgentSpec":
        """Return the spec with its files loaded. Refuse a source that is no agent, or does not take the arguments."""
        if self.trains:
            raise ValueError(
                f"{self.name} has yet to be trained; run setpoint-gym train, and give the folder that it writes"
            )
        source = _contents(self.source)
        if _is_constructor(source):
            _check_constructor(self.name, source, self.arguments)
        elif _is_built(source):
            if self.arguments:
                raise ValueError(
                    f"{self.name} is already built and takes no arguments, but got {', '.join(self.arguments)}"
                )
        elif not (isinstance(source, Policy) or hasattr(source, "predict")):
            raise ValueError(f"{self.name} is not an agent: subclass setpoint_gym.agents.Agent, or offer predict()")
        return replace(self, source=source)

    # What follows is for a spec that has been opened.

    @property
    def batched(self) -> bool:
        """Whether one agent plays all the episodes of a vector environment."""
        source = self.source
        return isinstance(source, Policy) or (_is_constructor(source) and getattr(source, "batched", False))

    @property
    def facts(self) -> dict[str, Any]:
        """What is added to the record of each episode."""
        if not isinstance(self.source, Policy):
            return {}
        return {"training_steps": self.source.facts["steps"], "training_seed": self.source.facts["seed"]}

    def build(self, env: Any, seed: Any) -> Any:
        """Return a fresh agent, which no earlier episode has changed."""
        source = self.source
        if isinstance(source, Policy):
            return PolicyAgent(env, seed, policy=source)
        if _is_constructor(source):
            return self._constructed(env, seed)
        if isinstance(source, type):
            return self._model_agent(env, seed, source(**self.arguments))
        if hasattr(source, "act"):
            return copy_for(source, env, seed)
        # A model of stable-baselines3's own keeps nothing between calls, so the episodes share it.
        is_shared = type(source).__module__.startswith(SB3_PACKAGES)
        return self._model_agent(env, seed, source if is_shared else copy_what_can_be(source))

    def _constructed(self, env: Any, seed: Any) -> Any:
        seeding = {"seed": seed} if _takes(self.source, "seed") else {}
        agent = self.source(env, **seeding, **self.arguments)
        if not hasattr(agent, "act") and hasattr(agent, "predict"):
            return agent_for(env, seed, agent)
        return reseed(agent, seed) if getattr(agent, "unseeded", False) else agent

    def _model_agent(self, env: Any, seed: Any, model: Any) -> ModelAgent:
        return WrappedModel(env, seed, model, self.wrappers) if self.wrappers else agent_for(env, seed, model)


def _contents(source: Any) -> Any:
    """Return what is in the user's file, trained folder or saved model. Any other source is returned as it is."""
    if isinstance(source, Bundle):
        folder = source.folder()
        if FACTS in source.files:
            return Policy.load(folder)
        model_first = sorted(source.files, key=lambda name: not name.lower().endswith(".zip"))
        return load_model(*(folder / name for name in model_first))
    return source.load() if isinstance(source, UserObject) else source


def _is_built(source: Any) -> bool:
    return not isinstance(source, type) and (hasattr(source, "act") or hasattr(source, "predict"))


def _is_constructor(source: Any) -> bool:
    """Tell a subclass of `Agent`, or a function that is given the environment and returns an agent."""
    return issubclass(source, Agent) if isinstance(source, type) else callable(source) and not _is_built(source)


def _parameters(source: Any) -> list[inspect.Parameter]:
    """Return those of a function, or of a class's `__init__`, which `Agent.__new__` would otherwise hide."""
    if inspect.isclass(source):
        return list(inspect.signature(source.__init__).parameters.values())[1:]
    return list(inspect.signature(source).parameters.values())


def _takes(source: Any, argument: str) -> bool:
    return any(each.name == argument or each.kind is each.VAR_KEYWORD for each in _parameters(source))


def _check_constructor(name: str, source: Any, arguments: dict[str, Any]) -> None:
    """Require that `source(env, **arguments)` can be called."""
    parameters = _parameters(source)
    if not parameters or (parameters[0].default is not inspect.Parameter.empty and parameters[0].name != "env"):
        raise ValueError(f"{name} must take the environment first, as in __init__(self, env, seed=None, *, gain=1.0)")
    named = {each.name: each for each in parameters[1:] if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)}
    open_ended = any(each.kind is each.VAR_KEYWORD for each in parameters)
    for key in () if open_ended else arguments:
        check_name(f"argument of {name}", key, [each for each in named if each != "seed"])
    for key, parameter in named.items():
        if parameter.default is parameter.empty and key not in (*arguments, "seed"):
            or_seed = "" if "seed" in named else ", or name it seed if it is the episode's seed"
            raise ValueError(f"{name} needs the argument {key}; give it as in {name},{key}=VALUE{or_seed}")
