"""Everything that can be entered as an agent: a name, a class, a file, a trained folder, an object."""

import re
import warnings
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from setpoint_gym.agents import AGENTS, UnfitAgentError
from setpoint_gym.benchmarks.plan.cases import Case, check_path, describe, parse_assignment
from setpoint_gym.benchmarks.plan.identity import models_named, object_digest
from setpoint_gym.benchmarks.plan.players import Player, make_player, signature, state_digest
from setpoint_gym.benchmarks.plan.user_code import Bundle, UserObject, file_digests
from setpoint_gym.benchmarks.rl.overlap import warn_of_overlap
from setpoint_gym.benchmarks.rl.policy import FACTS, FILES, Policy, load_model
from setpoint_gym.benchmarks.rl.recipes import ALGORITHMS, Recipe
from setpoint_gym.checks import check_count, check_name, require

TRAINING_ARGUMENTS = ("steps", "seed", "seeds", "tuned", "window")


@dataclass(frozen=True, eq=False)
class Entrant:
    """An agent with its arguments, under the name that results give it."""

    label: str
    source: Any
    arguments: dict[str, Any] = field(default_factory=dict)
    spec: str = ""
    """If the user has named it, the label that it would have had."""
    swept: tuple[str, ...] = ()
    """The arguments in which it is one point of a sweep."""

    @property
    def is_built_in(self) -> bool:
        return self.trains or any(self.source is kind for kind in AGENTS.values())

    @property
    def may_read_files(self) -> bool:
        """Whether it could open files that its hashes do not cover."""
        return not (self.is_built_in or isinstance(self.source, Bundle))

    @property
    def trains(self) -> bool:
        return isinstance(self.source, Recipe)

    @property
    def digest(self) -> str:
        """A hash of the user's files behind it, if there are any."""
        bundle = self.source.bundle if isinstance(self.source, UserObject) else self.source
        return bundle.digest if isinstance(bundle, Bundle) else ""

    def named(self, name: str, *telling: str) -> "Entrant":
        """Return it under the user's name, followed by the arguments in `telling`."""
        if not (isinstance(name, str) and name.strip()):
            raise ValueError(f"the name of an agent must be text and not empty, but {self.label} was given {name!r}")
        label = _label(name, {key: value for key, value in self.arguments.items() if key in telling})
        return replace(self, label=label, spec=self.spec or self.label)

    def label_without(self, argument: str) -> str:
        """Return the label that all points of a sweep over that argument share."""
        return self.label.replace(f",{argument}={describe(self.arguments[argument])}", "", 1)

    def takes(self, argument: str) -> bool:
        source = self.source.load() if isinstance(self.source, UserObject) else self.source
        if self.trains or not callable(source):
            return self.trains and argument in TRAINING_ARGUMENTS
        parameters = signature(source).parameters
        return argument in parameters or any(each.kind is each.VAR_KEYWORD for each in parameters.values())

    def undisturbed(self) -> AbstractContextManager[None]:
        return self.source.undisturbed() if isinstance(self.source, UserObject) else nullcontext()

    def is_same_as(self, other: "Entrant") -> bool:
        if self is other:
            return True
        if (self.spec or self.label) != (other.spec or other.label):
            return False
        if isinstance(self.source, UserObject | Bundle | Recipe):
            return self.source == other.source or bool(self.digest and self.digests() == other.digests())
        return self.source is other.source and object_digest(self.arguments) == object_digest(other.arguments)

    def digests(self) -> dict[str, str]:
        """Return hashes of what its results depend on besides its label: its code, its state and its models."""
        if self.is_built_in:
            return {}
        if isinstance(self.source, Bundle):
            return {"agent": self.digest}
        models = models_named(str(value) for value in self.arguments.values() if isinstance(value, str | Path))
        if isinstance(self.source, UserObject):
            own, others = self.digest, self.source.elsewhere | file_digests(models)
        else:
            own, others = object_digest([state_digest(self.source), self.arguments]), file_digests(models)
        return {"agent": own} | {f"agent's {key}": digest for key, digest in others.items()}

    def player(self, case: Case) -> Player:
        """Load the agent, or train it on the case."""
        return self._player(self._loaded(), case)

    def _loaded(self) -> Any:
        source = self.source.load() if isinstance(self.source, UserObject) else self.source
        if isinstance(source, Bundle):
            folder = source.folder()
            return Policy.load(folder) if FACTS in source.files else load_model(folder / next(iter(source.files)))
        return source

    def _player(self, source: Any, case: Case) -> Player:
        if isinstance(source, Recipe):
            from setpoint_gym.benchmarks.rl.training import train_policy  # needs the rl extra

            source = train_policy(source, case)
        return make_player((self.spec or self.label).partition(",")[0], source, self.arguments)

    def check(self, case: Case, env: Any) -> Player | None:
        """Raise the mistakes that show before an episode is played, and return the player if it needs no training."""
        if self.trains:
            require("stable_baselines3", "rl")
            self.source.training_case(case).make()
            warn_of_overlap(self.label, self.source, case)
            return None
        fleet = case.arguments.get("fleet")
        if isinstance(fleet, UserObject) and isinstance(self.source, UserObject):
            for name in self.source.clashes_with(fleet):
                raise ValueError(f"{self.label} and the fleet each import another {name}; rename one of the two")
        source = self._loaded()
        player = self._player(source, case)
        try:
            player.build(env, 0)
        except (Exception, SystemExit) as error:
            # A crash in the user's own code is a result, and is reported with the episodes.
            if isinstance(error, UnfitAgentError) or self.is_built_in:
                raise
        if isinstance(source, Policy):
            warn_of_overlap(self.label, source, case)
        return player


def make_entrants(
    agent: Any,
    arguments: dict[str, Any] | None = None,
    base: Path = Path(),
    name: str | None = None,
    swept: tuple[str, ...] = (),
    varied: tuple[str, ...] = (),
) -> list[Entrant]:
    """Read an agent SPEC such as `mine=cogd,step_size=1e-3`, or accept an object. Only `ppo,seeds=3` gives several.

    A `name` is followed by the arguments in `swept` and `varied`, which tell the agents of that name apart.
    """
    if isinstance(agent, str) and (given := re.fullmatch(r"([^=,:/\\]+)=(.+)", agent)):
        path = re.split(r",\s*\w+=|(?<=\.py):", agent)[0]
        if not (base / path).exists():  # a folder may well be called lr=0.1
            name, agent = name or given[1].strip(), given[2].strip()
    made = [replace(each, swept=swept) for each in _unnamed(agent, dict(arguments or {}), base)]
    telling = (*swept, *varied, *["seed"] * (len(made) > 1))
    return made if name is None else [each.named(name, *telling) for each in made]


def several_entrants(agents: Any) -> tuple[Entrant, ...]:
    """Accept one agent, a list of them, or a mapping from names to agents."""
    if isinstance(agents, Mapping):
        return tuple(each for name, agent in agents.items() for each in make_entrants(agent, name=name))
    return tuple(
        each for agent in (agents if type(agents) in (list, tuple) else [agents]) for each in make_entrants(agent)
    )


def _unnamed(agent: Any, arguments: dict[str, Any], base: Path) -> list[Entrant]:
    if isinstance(agent, partial) and not agent.args:
        keywords = {key: value for key, value in agent.keywords.items() if key != "seed"}
        return _unnamed(agent.func, keywords | arguments, base)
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
        built_in = [name for name, kind in AGENTS.items() if kind is agent]
        function = agent.func if isinstance(agent, partial) else agent
        name, source = built_in[0] if built_in else getattr(function, "__name__", type(agent).__name__), agent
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
    check_path(name)
    if name.lower().endswith(".zip") and ":" not in name[2:]:
        if not folder.is_file():
            raise FileNotFoundError(f"there is no saved model {name}")
        return Bundle.of(folder.parent, [folder])
    if name.endswith(".py"):
        raise ValueError(f"name the class in the file too, as in {name}:MyAgent")
    if Path(f"{folder}.zip").is_file():  # stable-baselines3's model.save adds the ending
        raise ValueError(f"there is no agent {name}; for the saved model, write {name}.zip")
    if ":" not in name and "/" in name:
        raise FileNotFoundError(f"there is no trained agent's folder {name}")
    if ":" not in name:
        check_name("agent", name, [*AGENTS, *ALGORITHMS])
    return UserObject.find(name, base)


def _training_runs(name: str, arguments: dict[str, Any], base: Path) -> list[Entrant]:
    for key in arguments:
        check_name(f"argument of {name}", key, TRAINING_ARGUMENTS)
    first, count = arguments.pop("seed", 0), arguments.pop("seeds", 1)
    check_count("seed", first, least=0)
    check_count("seeds", count)
    runs: list[dict[str, Any]] = [arguments | {"seed": seed} for seed in range(first, first + count)]
    return [Entrant(_label(name, run), Recipe(name, **run), run) for run in runs]


def _label(name: str, arguments: dict[str, Any]) -> str:
    return ",".join([name, *(f"{key}={describe(value)}" for key, value in arguments.items())])
