"""Everything that can be entered as an agent: a name, a class, a file, a trained folder, an object."""

import copy
import inspect
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from setpoint_gym.agents import AGENTS, Agent, BatchAgent, UnfitAgentError
from setpoint_gym.benchmarks.plan.cases import Case, describe, parse_assignment
from setpoint_gym.benchmarks.plan.user_code import Bundle, UserObject
from setpoint_gym.benchmarks.rl.policy import FACTS, FILES, Policy, PolicyAgent, Predictor
from setpoint_gym.benchmarks.rl.recipes import ALGORITHMS, Recipe
from setpoint_gym.checks import check_count, check_name, require
from setpoint_gym.streams import generator
from setpoint_gym.wrappers import task_of


@dataclass(frozen=True)
class Player:
    """`build(env, seed)` returns a fresh agent. `facts` are added to its records."""

    build: Callable[[Any, Any], Any]
    batched: bool = False
    facts: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Entrant:
    """An agent with its arguments, under the name that results give it."""

    label: str
    source: Any
    arguments: dict[str, Any] = field(default_factory=dict)

    @property
    def trains(self) -> bool:
        return isinstance(self.source, Recipe)

    @property
    def digest(self) -> str:
        """A hash of the user's files behind it, if there are any."""
        bundle = self.source.bundle if isinstance(self.source, UserObject) else self.source
        return bundle.digest if isinstance(bundle, Bundle) else ""

    def player(self, case: Case) -> Player:
        """Load the agent, or train it on the case."""
        source = self.source.load() if isinstance(self.source, UserObject) else self.source
        if isinstance(source, Recipe):
            from setpoint_gym.benchmarks.rl.training import train_policy  # needs the rl extra

            source = train_policy(source, case)
        elif isinstance(source, Bundle):
            source = Policy.load(source.folder())
        if isinstance(source, Policy):
            facts = {"training_steps": source.facts["steps"], "training_seed": source.facts["seed"]}
            return Player(partial(PolicyAgent, policy=source), batched=True, facts=facts)
        if not isinstance(source, type) and hasattr(source, "act"):
            return Player(partial(_copy, source))
        if not isinstance(source, type) and hasattr(source, "predict"):
            return Player(partial(Predictor, model=source))
        if not callable(source) or (isinstance(source, type) and not issubclass(source, Agent)):
            if not hasattr(source, "predict"):
                raise ValueError(
                    f"{self.label} is not an agent: subclass setpoint_gym.agents.Agent, or offer predict()"
                )
            return Player(lambda env, seed: Predictor(env, seed, source(**self.arguments)))
        takes_seed = _check_constructor(self.label.partition(",")[0], source, self.arguments)
        return Player(partial(_construct, source, takes_seed, self.arguments), getattr(source, "batched", False))

    def check(self, case: Case, env: Any) -> Player | None:
        """Raise the mistakes that show before an episode is played, and return the player if it needs no training."""
        if self.trains:
            require("stable_baselines3", "rl")
            return None
        player = self.player(case)
        try:
            player.build(env, 0)
        except (Exception, SystemExit) as error:
            # A crash in the user's own code is a result, and is reported with the episodes.
            if isinstance(error, UnfitAgentError) or any(self.source is kind for kind in AGENTS.values()):
                raise
        return player


def make_entrants(agent: Any, arguments: dict[str, Any] | None = None, base: Path = Path()) -> list[Entrant]:
    """Read an agent SPEC such as `cogd,step_size=1e-3`, or accept an object. Only `ppo,seeds=3` gives several."""
    arguments = dict(arguments or {})
    if isinstance(agent, str | Path):
        name, *assignments = re.split(r",\s*(?=\w+=)", str(agent))
        arguments = dict(map(parse_assignment, assignments)) | arguments
        if name in (*AGENTS, *ALGORITHMS) and not arguments and (base / name / FACTS).is_file():
            warnings.warn(f"{name} is taken as the trained folder ./{name}, not as the built-in agent", stacklevel=2)
            name = f"./{name}"
        if name in ALGORITHMS:
            return _training_runs(name, arguments, base)
        source = _find(name, base)
        name = name.lower() if name.lower() in AGENTS and source is AGENTS[name.lower()] else name
    else:
        names = [name for name, kind in AGENTS.items() if kind is agent]
        name, source = names[0] if names else getattr(agent, "__name__", type(agent).__name__), agent
    if arguments and isinstance(source, Bundle):
        raise ValueError(f"the trained agent {name} takes no arguments, but got {', '.join(arguments)}")
    return [Entrant(_label(name, arguments), source, arguments)]


def _find(name: str, base: Path) -> Any:
    if name.lower() in AGENTS:
        return AGENTS[name.lower()]
    if (folder := (base / Path(name).expanduser()).resolve()).is_dir():
        if missing := [each for each in FILES if not (folder / each).is_file()]:
            raise ValueError(f"{name} is not a folder written by setpoint-gym train: it has no {missing[0]}")
        return Bundle.of(folder, [folder / each for each in FILES])
    if name.endswith(".py"):
        raise ValueError(f"name the class in the file too, as in {name}:MyAgent")
    if ":" not in name and "/" in name:
        raise FileNotFoundError(f"there is no trained agent's folder {name}")
    if ":" not in name:
        check_name("agent", name, [*AGENTS, *ALGORITHMS])
    return UserObject.find(name, base)


def _training_runs(name: str, arguments: dict[str, Any], base: Path) -> list[Entrant]:
    for key in arguments:
        check_name(f"argument of {name}", key, ("steps", "seed", "seeds", "tuned"))
    first, count = arguments.pop("seed", 0), arguments.pop("seeds", 1)
    check_count("seed", first, least=0)
    check_count("seeds", count)
    runs: list[dict[str, Any]] = [arguments | {"seed": seed} for seed in range(first, first + count)]
    return [Entrant(_label(name, run), Recipe(name, **run)) for run in runs]


def _label(name: str, arguments: dict[str, Any]) -> str:
    return ",".join([name, *(f"{key}={describe(value)}" for key, value in arguments.items())])


def _check_constructor(name: str, source: Any, arguments: dict[str, Any]) -> bool:
    """Require that `source(env, **arguments)` can be called, and return whether it also takes a seed."""
    is_class = isinstance(source, type)
    parameters = list(inspect.signature(source.__init__ if is_class else source).parameters.values())[is_class:]
    if not parameters or (parameters[0].default is not inspect.Parameter.empty and parameters[0].name != "env"):
        raise ValueError(f"{name} must take the environment first, as in __init__(self, env, seed=None, *, gain=1.0)")
    named = {each.name: each for each in parameters[1:] if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)}
    open_ended = any(each.kind is each.VAR_KEYWORD for each in parameters)
    for key in () if open_ended else arguments:
        check_name(f"argument of {name}", key, [each for each in named if each != "seed"])
    for key, parameter in named.items():
        if parameter.default is parameter.empty and key not in (*arguments, "seed"):
            raise ValueError(f"{name} needs the argument {key}; give it as in {name},{key}=VALUE")
    return open_ended or "seed" in named


def _construct(source: Any, takes_seed: bool, arguments: dict[str, Any], env: Any, seed: Any) -> Any:
    agent = source(env, seed=seed, **arguments) if takes_seed else source(env, **arguments)
    if not hasattr(agent, "act") and hasattr(agent, "predict"):
        return Predictor(env, seed, agent)
    return _reseed(agent, seed) if getattr(agent, "unseeded", False) else agent


def _copy(agent: Any, env: Any, seed: int) -> Any:
    """Give every episode its own copy, so that no result depends on the episodes before it."""
    task, own = task_of(env), getattr(agent, "task", None)
    if own is not None and (task.action_space != own.action_space or task.feedback not in agent.feedback_types):
        raise UnfitAgentError(f"this {type(agent).__name__} was built for another environment; pass its class instead")
    if isinstance(agent, BatchAgent) and not agent.single:
        raise UnfitAgentError(f"this {type(agent).__name__} was built on a vector environment; pass its class instead")
    return _reseed(copy.deepcopy(agent), seed)


def _reseed(agent: Any, seed: Any) -> Any:
    for rng, each in zip(getattr(agent, "rngs", ()), seed if isinstance(seed, list) else [seed], strict=False):
        rng.bit_generator.state = generator(each, "agent").bit_generator.state
    return agent
