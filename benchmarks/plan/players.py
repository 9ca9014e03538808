"""How each kind of entrant becomes a fresh agent for an episode."""

import copy
import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

import numpy as np

from setpoint_gym.agents import Agent, BatchAgent, UnfitAgentError
from setpoint_gym.benchmarks.plan.identity import object_digest
from setpoint_gym.benchmarks.rl.policy import Policy, PolicyAgent, Predictor
from setpoint_gym.checks import check_name
from setpoint_gym.streams import Blocks, generator
from setpoint_gym.task import Task
from setpoint_gym.wrappers import task_of


@dataclass(frozen=True)
class Player:
    """`build(env, seed)` returns a fresh agent. `facts` are added to its records."""

    build: Callable[[Any, Any], Any]
    batched: bool = False
    facts: dict[str, Any] = field(default_factory=dict)


def make_player(name: str, source: Any, arguments: dict[str, Any]) -> Player:
    """Accept a trained policy, an object with `act` or `predict`, or a class or function that returns one."""
    is_class = isinstance(source, type)
    if isinstance(source, Policy):
        facts = {"training_steps": source.facts["steps"], "training_seed": source.facts["seed"]}
        return Player(partial(PolicyAgent, policy=source), batched=True, facts=facts)
    if not is_class and (hasattr(source, "act") or hasattr(source, "predict")):
        if arguments:
            raise ValueError(f"{name} is already built and takes no arguments, but got {', '.join(arguments)}")
        return Player(partial(_copy if hasattr(source, "act") else _predictor, source))
    if not callable(source) or (is_class and not issubclass(source, Agent)):
        if not hasattr(source, "predict"):
            raise ValueError(f"{name} is not an agent: subclass setpoint_gym.agents.Agent, or offer predict()")
        return Player(lambda env, seed: Predictor(env, seed, source(**arguments)))
    takes_seed = _check_constructor(name, source, arguments)
    return Player(partial(_construct, source, takes_seed, arguments), getattr(source, "batched", False))


def state_digest(source: Any) -> str:
    """Return a hash of an object. An agent's own generators do not count, because every episode seeds them anew."""
    return object_digest(_reseed(_copy_what_can_be(source), 0) if isinstance(source, Agent) else source)


def signature(source: Any) -> inspect.Signature:
    """Return that of a function, or of a class's `__init__`, which `Agent.__new__` would otherwise hide."""
    return inspect.signature(source.__init__ if inspect.isclass(source) else source)


def _check_constructor(name: str, source: Any, arguments: dict[str, Any]) -> bool:
    """Require that `source(env, **arguments)` can be called, and return whether it also takes a seed."""
    is_class = isinstance(source, type)
    parameters = list(signature(source).parameters.values())[is_class:]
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
    return open_ended or "seed" in named


def _construct(source: Any, takes_seed: bool, arguments: dict[str, Any], env: Any, seed: Any) -> Any:
    agent = source(env, seed=seed, **arguments) if takes_seed else source(env, **arguments)
    if not hasattr(agent, "act") and hasattr(agent, "predict"):
        return Predictor(env, seed, agent)
    return _reseed(agent, seed) if getattr(agent, "unseeded", False) else agent


def _copy(agent: Any, env: Any, seed: int) -> Any:
    """Give every episode its own copy, so that no result depends on the episodes before it."""
    kind, own = type(agent).__name__, getattr(agent, "task", None)
    if isinstance(agent, BatchAgent) and not agent.single:
        raise UnfitAgentError(f"this {kind} was built on a vector environment; pass its class instead")
    if not (isinstance(own, Task) and (differing := _differences(own, task_of(env)))):
        return _reseed(copy.deepcopy(agent), seed)
    if moved := _moved(agent, env, seed):
        return moved
    raise UnfitAgentError(
        f"this {kind} was built for an environment that differs in {', '.join(differing)}, and cannot be carried over; "
        f"build it on the same id and arguments, or pass its class or functools.partial({kind}, key=value)"
    )


def _moved(agent: Any, env: Any, seed: int) -> Any:
    """Return the agent as if it had been built for `env`, with what it has learned or been given since.

    Building it anew for both tasks shows which attributes depend on the task. None is returned if one of those has
    changed since, because then neither version is right.
    """
    try:
        new, old, old_again = (agent.rebuilt(each) for each in (env, agent.task, agent.task))
    except (AttributeError, TypeError):
        return None
    now, for_new, for_old, again = (
        {name: object_digest(value) for name, value in vars(_reseed(each, seed)).items()}
        for each in (_copy_what_can_be(agent), new, old, old_again)
    )
    if now == for_old:
        return new
    # One that differs between two builds for the same task was drawn at random, as initial weights are.
    dependent = [name for name in for_new if for_new[name] != for_old.get(name) == again.get(name)]
    if new.task.action_space != agent.task.action_space or any(
        now.get(name) != for_old.get(name) for name in dependent
    ):
        return None
    moved = _reseed(copy.deepcopy(agent), seed)
    vars(moved).update({name: vars(new)[name] for name in dependent})
    return moved


def _differences(one: Task, other: Task) -> list[str]:
    """Return the public facts in which two environments differ."""

    def same(first: Any, second: Any) -> bool:
        if isinstance(first, Mapping) and isinstance(second, Mapping):
            return first.keys() == second.keys() and all(same(first[key], second[key]) for key in first)
        return first.equals(second) if hasattr(first, "equals") else bool(np.array_equal(first, second))

    return [each.name for each in fields(Task) if not same(getattr(one, each.name), getattr(other, each.name))]


def _predictor(model: Any, env: Any, seed: Any) -> Predictor:
    """Give every episode its own copy of the model. One of SB3's own keeps nothing between calls, and is shared."""
    if type(model).__module__.startswith(("stable_baselines3.", "sb3_contrib.")):
        return Predictor(env, seed, model)
    return Predictor(env, seed, _copy_what_can_be(model))


def _copy_what_can_be(value: Any) -> Any:
    """Copy deeply, but share the attributes that cannot be copied, such as an inference session or an open file."""
    with suppress(Exception):
        return copy.deepcopy(value)
    with suppress(Exception):
        shallow = copy.copy(value)
        vars(shallow).update({name: _copy_what_can_be(each) for name, each in vars(value).items()})
        return shallow
    return value


def _reseed(agent: Any, seed: Any) -> Any:
    for rng, each in zip(getattr(agent, "rngs", ()), seed if isinstance(seed, list) else [seed], strict=False):
        rng.bit_generator.state = generator(each, "agent").bit_generator.state
    for attribute in getattr(agent, "__dict__", {}).values():
        if isinstance(attribute, Blocks):
            attribute.restart()
    return agent
