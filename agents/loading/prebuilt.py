"""An agent that is already built plays each episode as a copy of itself, with that episode's task and seed."""

import copy
import hashlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from setpoint_gym.agents.base import BatchAgent, UnfitAgentError
from setpoint_gym.streams import Blocks, generator
from setpoint_gym.task import Task
from setpoint_gym.wrappers import task_of


def copy_for(agent: Any, env: Any, seed: int) -> Any:
    """Give every episode its own copy, so that no result depends on the episodes before it."""
    kind, own = type(agent).__name__, getattr(agent, "task", None)
    if isinstance(agent, BatchAgent) and not agent.single:
        raise UnfitAgentError(f"this {kind} was built on a vector environment; pass its class instead")
    if not (isinstance(own, Task) and (differing := _differences(own, task_of(env)))):
        return reseed(copy.deepcopy(agent), seed)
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
        {name: state_digest(value) for name, value in vars(reseed(each, seed)).items()}
        for each in (copy_what_can_be(agent), new, old, old_again)
    )
    if now == for_old:
        return new
    # One that differs between two builds for the same task was drawn at random, as initial weights are.
    dependent = [name for name in for_new if for_new[name] != for_old.get(name) == again.get(name)]
    if new.task.action_space != agent.task.action_space or any(
        now.get(name) != for_old.get(name) for name in dependent
    ):
        return None
    moved = reseed(copy.deepcopy(agent), seed)
    vars(moved).update({name: vars(new)[name] for name in dependent})
    return moved


def _differences(one: Task, other: Task) -> list[str]:
    """Return the public facts in which two environments differ."""

    def same(first: Any, second: Any) -> bool:
        if isinstance(first, Mapping) and isinstance(second, Mapping):
            return first.keys() == second.keys() and all(same(first[key], second[key]) for key in first)
        return first.equals(second) if hasattr(first, "equals") else bool(np.array_equal(first, second))

    return [each.name for each in fields(Task) if not same(getattr(one, each.name), getattr(other, each.name))]


def copy_what_can_be(value: Any) -> Any:
    """Copy deeply, but share the attributes that cannot be copied, such as an inference session or an open file."""
    with suppress(Exception):
        return copy.deepcopy(value)
    with suppress(Exception):
        shallow = copy.copy(value)
        vars(shallow).update({name: copy_what_can_be(each) for name, each in vars(value).items()})
        return shallow
    return value


def reseed(agent: Any, seed: Any) -> Any:
    for rng, each in zip(getattr(agent, "rngs", ()), seed if isinstance(seed, list) else [seed], strict=False):
        rng.bit_generator.state = generator(each, "agent").bit_generator.state
    for attribute in getattr(agent, "__dict__", {}).values():
        if isinstance(attribute, Blocks):
            attribute.restart()
    return agent


def state_digest(value: Any) -> str:
    """Return a hash that tells whether two objects in this process hold the same. A pickle would hold addresses too."""
    digest, seen, waiting = hashlib.sha256(), dict[int, Any](), [value]
    while waiting:
        item = waiting.pop()
        if isinstance(item, bytes):
            digest.update(item)
        elif item is None or isinstance(item, str | int | float | np.generic | type | ModuleType):
            digest.update(f"{item!r},".encode(errors="replace"))
        elif id(item) not in seen:
            seen[id(item)] = item  # kept alive, so that its id is not used again
            waiting += _parts(item)
    return digest.hexdigest()


def _parts(item: Any) -> list[Any]:
    """Return what an object holds, one level down."""
    if isinstance(item, np.ndarray):
        return [str(item.shape), *(item.flat if item.dtype.hasobject else [item.tobytes()])]
    if isinstance(item, Mapping):
        return [part for pair in item.items() for part in pair]
    if isinstance(item, list | tuple):
        return [len(item), *item]
    if hasattr(item, "detach") and hasattr(item, "numpy"):  # a torch tensor
        return [item.detach().cpu().float().numpy()]
    with suppress(Exception):  # a lock or an open file has no parts
        if isinstance(item, FunctionType):
            return [id(item.__code__), item.__defaults__, *(cell.cell_contents for cell in item.__closure__ or ())]
        return [list(part) if isinstance(part, Iterator) else part for part in item.__reduce_ex__(4)]
    return [type(item)]
