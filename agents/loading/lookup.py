"""Find the agent that a SPEC such as `mine=cogd,step_size=1e-3`, or an object, stands for."""

import os
import re
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from setpoint_gym.agents.built_in import AGENTS
from setpoint_gym.agents.loading.assignments import check_path, parse_assignment
from setpoint_gym.agents.loading.spec import AgentSpec
from setpoint_gym.agents.loading.user_code import Bundle, UserObject
from setpoint_gym.agents.trained.policy import ALGORITHMS, FACTS, FILES
from setpoint_gym.checks import check_name


def find_agent(agent: Any, arguments: dict[str, Any] | None = None, base: Path = Path()) -> AgentSpec:
    """`arguments` go before the agent's own. Relative paths start from `base`."""
    arguments = dict(arguments or {})
    if isinstance(agent, partial) and not agent.args:
        keywords = {key: value for key, value in agent.keywords.items() if key != "seed"}
        return find_agent(agent.func, keywords | arguments, base)
    if isinstance(agent, str | Path):
        return _read_spec(agent, arguments, base)
    built_in = [name for name, kind in AGENTS.items() if kind is agent]
    function = agent.func if isinstance(agent, partial) else agent
    return AgentSpec(built_in[0] if built_in else getattr(function, "__name__", type(agent).__name__), agent, arguments)


def _read_spec(spec: str | Path, arguments: dict[str, Any], base: Path) -> AgentSpec:
    if isinstance(spec, str) and (named := re.fullmatch(r"([^=,:/\\]+)=(.+)", spec)):
        path = re.split(r",\s*\w+=|(?<=\.py):", spec)[0]
        if not (base / path).exists():  # a folder may well be called lr=0.1
            found = _read_unnamed(named[2].strip(), arguments, base)
            return replace(found, label=named[1].strip(), default_label=found.label)
    return _read_unnamed(spec, arguments, base)


def _read_unnamed(spec: str | Path, arguments: dict[str, Any], base: Path) -> AgentSpec:
    name, *assignments = re.split(r",\s*(?=\w+=)", str(spec))
    arguments = dict(map(parse_assignment, assignments)) | arguments
    if name in (*AGENTS, *ALGORITHMS) and not arguments and (base / name / FACTS).is_file():
        warnings.warn(f"{name} is taken as the trained folder ./{name}, not as the built-in agent", stacklevel=2)
        name = f"./{name}"
    if name in ALGORITHMS:
        return AgentSpec(name, None, arguments)
    if name.lower() in AGENTS:
        return AgentSpec(name.lower(), AGENTS[name.lower()], arguments)
    source = _find_files(name, base)
    if isinstance(source, Bundle) and FACTS not in source.files and "statistics" in arguments:
        statistics = str(arguments.pop("statistics"))
        name, source = f"{name},statistics={statistics}", _with_statistics(source, statistics, base)
    if arguments and isinstance(source, Bundle):
        raise ValueError(f"the trained agent {name} takes no arguments, but got {', '.join(arguments)}")
    return AgentSpec(name, source, arguments)


def _with_statistics(model: Bundle, name: str, base: Path) -> Bundle:
    """Return the saved model together with the file of its `VecNormalize`."""
    check_path(name)
    if not (path := (base / Path(name).expanduser()).resolve()).is_file():
        raise FileNotFoundError(f"there is no file of statistics {name}")
    paths = [path, *(model.root / each for each in model.files)]
    return Bundle.of(Path(os.path.commonpath([each.parent for each in paths])), paths)


def _find_files(name: str, base: Path) -> Bundle | UserObject:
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
