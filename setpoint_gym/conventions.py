"""What Gymnasium and the libraries built on it expect of an environment's arguments and of its spec."""

import os
from collections.abc import Mapping
from dataclasses import replace
from types import FrameType
from typing import Any

from gymnasium.envs.registration import EnvSpec


class UnknownArgumentError(TypeError, ValueError):
    """A `TypeError`, as from any constructor, and a `ValueError`, as for every other bad argument of ours."""

    def __init__(self, message: str) -> None:
        # `gym.make` raises a TypeError again with every argument appended, which can be whole tables.
        super().__init__(message.partition(" was raised from the environment creator")[0])


class WithJsonSpec:
    """An environment whose `spec` holds paths as text, so that `spec.to_json()` works."""

    @property
    def spec(self) -> EnvSpec | None:
        return vars(self).get("spec")

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        vars(self)["spec"] = spec and replace(spec, kwargs=_paths_as_text(spec.kwargs))


def _paths_as_text(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _paths_as_text(each) for key, each in value.items()}
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def requested_episode_steps(caller: FrameType) -> int | None:
    """Return the `max_episode_steps` of the `gym.make` that is calling. It does not pass that on to an entry point."""
    if caller.f_globals.get("__name__") != EnvSpec.__module__:
        return None
    given = caller.f_locals
    steps = given.get("max_episode_steps") or getattr(given.get("env_spec"), "max_episode_steps", None)
    return None if steps == -1 else steps  # Gymnasium's way to say that there is no limit
