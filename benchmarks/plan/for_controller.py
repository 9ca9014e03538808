"""The loader behind `Controller`, so that an agent means the same there as in a benchmark."""

import sys
from typing import Any

import cloudpickle

from setpoint_gym.benchmarks.plan.entrants import make_entrants
from setpoint_gym.benchmarks.plan.user_code import UserObject


def load_agent(agent: Any, env: Any, seed: int | None) -> tuple[Any, UserObject | None]:
    """Return the agent, and the user's code that must be loaded before the agent can be unpickled."""
    entrant = make_entrants(agent)[0]
    if entrant.trains:
        raise ValueError(f"{agent} has yet to be trained; run setpoint-gym train, and give the folder that it writes")
    no_training_case: Any = None
    built = entrant.player(no_training_case).build(env, seed)
    if not isinstance(entrant.source, UserObject):
        return built, None
    # A file is run under a made-up module name, which another process could not import.
    if (module := getattr(entrant.source.load(), "__module__", "")).startswith("user_file_"):
        cloudpickle.register_pickle_by_value(sys.modules[module])
    return built, entrant.source
