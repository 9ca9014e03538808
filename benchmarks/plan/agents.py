"""The agents of a benchmark: their labels, their training, and the checks before any episode is played."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from setpoint_gym.agents import UnfitAgentError
from setpoint_gym.agents.loading.lookup import find_agent
from setpoint_gym.agents.loading.spec import AgentSpec
from setpoint_gym.agents.loading.user_code import UserObject
from setpoint_gym.agents.trained.policy import TRAINING_ARGUMENTS, Policy
from setpoint_gym.agents.trained.wrapped import WrappedModel, Wrappers
from setpoint_gym.benchmarks.plan.cases import Case, describe
from setpoint_gym.benchmarks.plan.environments import check_seeding
from setpoint_gym.benchmarks.rl.overlap import warn_of_overlap
from setpoint_gym.benchmarks.rl.recipes import Recipe
from setpoint_gym.checks import check_count, check_name, require


def read_specs(
    agent: Any,
    arguments: dict[str, Any] | None = None,
    base: Path = Path(),
    name: str | None = None,
    swept: tuple[str, ...] = (),
    varied: tuple[str, ...] = (),
) -> list[AgentSpec]:
    """Read an agent SPEC such as `mine=cogd,step_size=1e-3`, or accept an object. Only `ppo,seeds=3` gives several.

    A `name` is followed by the arguments in `swept` and `varied`, which tell the agents of that name apart.
    """
    found = find_agent(agent, arguments, base)
    own_name = found.default_label or found.label
    if name is None and found.default_label:
        name = found.label
    runs = _training_runs(own_name, found.arguments) if found.trains else [found.arguments]
    specs = [AgentSpec(_label(own_name, each), found.source, each, swept=swept) for each in runs]
    telling = (*swept, *varied, *["seed"] * (len(specs) > 1))
    return specs if name is None else [_named(spec, name, telling) for spec in specs]


def read_several(agents: Any) -> tuple[AgentSpec, ...]:
    """Accept one agent, a list of them, or a mapping from names to agents."""
    if isinstance(agents, Mapping):
        return tuple(each for name, agent in agents.items() for each in read_specs(agent, name=name))
    return tuple(
        each for agent in (agents if type(agents) in (list, tuple) else [agents]) for each in read_specs(agent)
    )


def under_wrappers(specs: tuple[AgentSpec, ...], wrappers: Wrappers | None) -> tuple[AgentSpec, ...]:
    """Give the wrappers to the models. Other agents act on the environment as it is."""
    if not isinstance(wrappers, list | tuple | None):
        raise ValueError(f"wrappers must be a list, such as [CompactControl], not {wrappers!r:.60}")
    if not wrappers:
        return specs
    if not any(spec.is_model for spec in specs):
        raise ValueError(
            "wrappers are for a model with predict(), and none was given; "
            "other agents play the environment as it is, with the feedback type that its id names"
        )
    return tuple(replace(spec, wrappers=tuple(wrappers)) if spec.is_model else spec for spec in specs)


def prepared(spec: AgentSpec, case: Case) -> AgentSpec:
    """Return the spec ready to build agents: opened, or trained on the case."""
    if not spec.trains:
        return spec.opened()
    from setpoint_gym.benchmarks.rl.training import train_policy  # needs the rl extra

    return replace(spec, source=train_policy(Recipe(spec.name, **spec.arguments), case))


def checked(spec: AgentSpec, case: Case, env: Any) -> AgentSpec | None:
    """Raise the mistakes that show before an episode is played, and return the opened spec if it needs no training."""
    if spec.trains:
        require("stable_baselines3", "rl")
        if not case.is_vectorised:
            raise UnfitAgentError(f"{spec.name} trains on a vector environment; give {case.env} a vector_entry_point")
        recipe = Recipe(spec.name, **spec.arguments)
        recipe.training_case(case).make()
        warn_of_overlap(spec.label, recipe, case)
        return None
    fleet = case.arguments.get("fleet")
    if isinstance(fleet, UserObject) and isinstance(spec.source, UserObject):
        for name in spec.source.clashes_with(fleet):
            raise ValueError(f"{spec.label} and the fleet each import another {name}; rename one of the two")
    opened = spec.opened()
    try:
        agent = opened.build(env, 0)
    except (Exception, SystemExit) as error:
        # A crash in the user's own code is a result, and is reported with the episodes.
        if isinstance(error, UnfitAgentError) or spec.is_built_in:
            raise
    else:
        if isinstance(agent, WrappedModel):
            check_seeding(agent.env)
    if isinstance(opened.source, Policy):
        warn_of_overlap(spec.label, opened.source, case)
    return opened


def label_without(spec: AgentSpec, argument: str) -> str:
    """Return the label that all points of a sweep over that argument share."""
    return spec.label.replace(f",{argument}={describe(spec.arguments[argument])}", "", 1)


def _training_runs(algorithm: str, arguments: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the arguments of each training run."""
    for key in arguments:
        check_name(f"argument of {algorithm}", key, TRAINING_ARGUMENTS)
    first, count = arguments.pop("seed", 0), arguments.pop("seeds", 1)
    check_count("seed", first, least=0)
    check_count("seeds", count)
    Recipe(algorithm, **arguments)  # which checks their values
    return [arguments | {"seed": seed} for seed in range(first, first + count)]


def _named(spec: AgentSpec, name: str, telling: tuple[str, ...]) -> AgentSpec:
    """Return it under the user's name, followed by the arguments in `telling`."""
    if not (isinstance(name, str) and name.strip()):
        raise ValueError(f"the name of an agent must be text and not empty, but {spec.label} was given {name!r}")
    label = _label(name, {key: value for key, value in spec.arguments.items() if key in telling})
    return replace(spec, label=label, default_label=spec.label)


def _label(name: str, arguments: dict[str, Any]) -> str:
    return ",".join([name, *(f"{key}={describe(value)}" for key, value in arguments.items())])
