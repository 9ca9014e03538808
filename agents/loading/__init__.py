"""A name, class, file or trained folder becomes an agent here, so it means the same in a controller and a benchmark.

`lookup.find_agent` turns what the user gave into an `AgentSpec`, and that builds a fresh agent for each episode.
"""

import sys
import warnings
from typing import Any

import cloudpickle

from setpoint_gym.agents.built_in import AGENTS
from setpoint_gym.agents.loading.lookup import find_agent
from setpoint_gym.agents.loading.user_code import UserObject


def is_built_in(agent: Any) -> bool:
    with warnings.catch_warnings(action="ignore"):  # loading the agent gives them
        source = find_agent(agent).source
    return any(kind is source or kind is type(source) for kind in AGENTS.values())


def load_agent(agent: Any, env: Any, seed: int | None) -> tuple[Any, UserObject | None]:
    """Return the agent, and the user's code that must be loaded before the agent can be unpickled."""
    spec = find_agent(agent)
    opened = spec.opened()
    built = opened.build(env, seed)
    if not isinstance(spec.source, UserObject):
        return built, None
    # A file is run under a made-up module name, which another process could not import.
    if (module := getattr(opened.source, "__module__", "")).startswith("user_file_"):
        cloudpickle.register_pickle_by_value(sys.modules[module])
    return built, spec.source
