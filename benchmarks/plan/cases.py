"""A case is an environment id with its `gym.make` arguments, ready to be sent to a worker."""

import datetime as dt
import hashlib
import json
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd
from gymnasium.envs.registration import EnvSpec

from setpoint_gym import ENV_IDS, data, scenario
from setpoint_gym.agents.loading.assignments import check_path
from setpoint_gym.agents.loading.sources import class_digest, file_digest
from setpoint_gym.agents.loading.user_code import UserObject
from setpoint_gym.checks import Array, check_name
from setpoint_gym.fleets import FLEETS, Fleet
from setpoint_gym.inputs.series import Series
from setpoint_gym.inputs.setpoints import Given
from setpoint_gym.registration import FEEDBACK_ARGUMENTS
from setpoint_gym.wrappers import task_of

LONGEST_VALUE = 120
FILE_ARGUMENTS = ("signal", "frequency", "weather", "sessions", "devices")


@dataclass(frozen=True, eq=False)
class Tabulated:
    """A user's function of the round, evaluated once. Every agent meets these values, and a folder keeps their hash."""

    values: Array

    def __call__(self, round_: int) -> float:
        return self.values[round_ - 1]


@dataclass(frozen=True, eq=False)
class Case:
    env: str
    shown: dict[str, str]
    """Each argument as the user gave it, as text."""
    arguments: dict[str, Any]
    """The same, with files read."""
    files: dict[str, Any] = field(default_factory=dict)
    """The reader's arguments for each file, so that it can be read again in another `timezone`."""
    own_id: EnvSpec | None = None
    """What the user has registered under `env`, if that is not one of our ids. A worker's registry may lack it."""

    @property
    def settings(self) -> str:
        return " ".join(f"{name}={text}" for name, text in self.shown.items())

    @property
    def world(self) -> str:
        """A name shared by the cases that differ only in feedback, and so meet the same worlds."""
        own = [f"{name}={text}" for name, text in self.shown.items() if name not in FEEDBACK_ARGUMENTS]
        return " ".join([ENV_IDS[self.env][0] if self.env in ENV_IDS else self.env, *own])

    @property
    def has_users_code(self) -> bool:
        in_arguments = any(isinstance(value, UserObject) or is_opaque(value) for value in self.arguments.values())
        return in_arguments or self.own_id is not None

    @property
    def is_vectorised(self) -> bool:
        """Whether `make_vec` gives our own vector environment. If not, episodes are played one by one."""
        return self.own_id is None or self.own_id.vector_entry_point is not None

    def digests(self) -> dict[str, str]:
        """Return a hash of the content behind each argument whose text does not show it, such as a file's name."""
        digests = {name: content_digest(value) for name, value in self.arguments.items()}
        for name, value in self.arguments.items():
            if isinstance(value, UserObject):
                digests |= {f"{name}'s {key}": digest for key, digest in value.elsewhere.items()}
            elif is_opaque(value):
                digests[f"{name}'s class"] = class_digest(value)
            elif isinstance(value, Series) and value.times is not None and "start" in self.arguments:
                digests[f"{name}'s clock"] = hashlib.sha256(value.times.astype("M8[s]").tobytes()).hexdigest()
            elif isinstance(value, str | os.PathLike) and os.path.isfile(value) and name not in FILE_ARGUMENTS:
                digests[f"{name}'s file"] = file_digest(Path(value))
        return {name: digest for name, digest in digests.items() if digest}

    def takes(self, argument: str) -> bool:
        """Tell whether `gym.make` accepts that argument. An id that is not built on our fleets is taken to."""
        fleet = self.loaded_arguments().get("fleet", (self.own_id or gym.spec(self.env)).kwargs.get("fleet"))
        fleet = FLEETS.get(fleet) if isinstance(fleet, str) else fleet
        return not (isinstance(fleet, type) and issubclass(fleet, Fleet)) or argument in scenario.argument_names(fleet)

    def changed(self, shown: dict[str, str], arguments: dict[str, Any]) -> "Case":
        return replace(self, shown=dict(sorted((self.shown | shown).items())), arguments=self.arguments | arguments)

    def without(self, names: Collection[str]) -> "Case":
        shown = {name: text for name, text in self.shown.items() if name not in names}
        arguments = {name: value for name, value in self.arguments.items() if name not in names}
        files = {name: each for name, each in self.files.items() if name not in names}
        return replace(self, shown=shown, arguments=arguments, files=files)

    def loaded_arguments(self) -> dict[str, Any]:
        return {name: each.load() if isinstance(each, UserObject) else each for name, each in self.arguments.items()}

    def make(self) -> Any:
        return gym.make(self.own_id or self.env, **self.loaded_arguments())

    def make_vec(self, num_envs: int, **more: Any) -> Any:
        return gym.make_vec(self.own_id or self.env, num_envs, **(self.loaded_arguments() | more))


@dataclass
class CaseMaker:
    """Reads each of the user's files once. Relative paths start from `base`."""

    base: Path = Path()
    _read: dict[tuple[str, str], Any] = field(default_factory=dict)

    def __call__(self, env: str, settings: Mapping[str, Any]) -> Case:
        if not isinstance(env, str):
            known = getattr(getattr(getattr(env, "unwrapped", None), "spec", None), "id", None)
            raise ValueError(
                f"give the environment's id, such as {known or 'SetpointTCL-bandit-v0'!r}, with its gym.make arguments "
                f"as keywords, not a {type(env).__name__}: each episode gets an environment of its own"
            )
        env = env.removeprefix("setpoint_gym:")
        if env not in gym.registry:
            check_name("environment", env, ENV_IDS)
        given = dict(sorted(settings.items()))
        files = {name: self._options(value) for name, value in given.items() if _is_file(name, value)}
        shown = {name: describe(value) for name, value in given.items()}
        case = Case(env, shown, self.read(given), files, None if env in ENV_IDS else gym.spec(env))
        if callable(function := given.get("setpoint")):
            values = Given(function, task_of(case.make()).horizon).values
            case = case.changed({}, {"setpoint": Tabulated(values)})
        return case

    def read(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        return {name: self._resolve(name, value, settings.get("timezone")) for name, value in settings.items()}

    def read_over(self, case: Case, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Read settings that change a case. The `timezone` of either one serves the files of both."""
        if "timezone" in settings:
            return self.read({**case.files, **settings})
        return self.read({name: value for name, value in case.arguments.items() if name == "timezone"} | {**settings})

    def _resolve(self, name: str, value: Any, timezone: str | None) -> Any:
        if name == "render_mode" and value == "human":
            raise ValueError(
                "render_mode='human' would draw every round of every episode; use it with gym.make instead"
            )
        if name == "fleet" and isinstance(value, str) and ":" in value:
            return UserObject.find(value, self.base)
        if not _is_file(name, value):
            return value
        options = self._options(value) if name == "devices" else {"timezone": timezone} | self._options(value)
        if (key := (name, repr(options))) not in self._read:
            step_seconds = [1] * (name in ("signal", "frequency"))  # it only matters for sequences, which are not files
            self._read[key] = getattr(data, f"as_{name}")(options, *step_seconds)
        return self._read[key]

    def _options(self, file: Any) -> dict[str, Any]:
        options = dict(file) if isinstance(file, Mapping) else {"path": file}
        if "path" in options:
            check_path(str(options["path"]))
            options["path"] = self.base / Path(options["path"]).expanduser()
        return options


def _is_file(name: str, value: Any) -> bool:
    return name in FILE_ARGUMENTS and isinstance(value, str | os.PathLike | Mapping) and value != "synthetic"


def case_name(env: str, settings: str) -> str:
    """Return the name that tables, plots and messages give a case."""
    return f"{env} {settings}".strip()


def describe(value: Any) -> str:
    """Return a value as short text. Values that differ get different text, except functions of the same name."""
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if isinstance(value, Series | pd.DataFrame | pd.Series):
        return f"data-{content_digest(value)[:8]}"
    if is_opaque(value):
        return getattr(value, "__name__", type(value).__name__)
    text = json.dumps(value, separators=(",", ":"), default=lambda each: getattr(each, "tolist", each.__str__)())
    return text if len(text) <= LONGEST_VALUE else f"data-{hashlib.sha256(text.encode()).hexdigest()[:8]}"


def is_opaque(value: Any) -> bool:
    """Tell a function or object whose text does not show what it holds."""
    return callable(value) or (not isinstance(value, pd.DataFrame | pd.Series) and " object at 0x" in str(value)[:200])


def content_digest(value: Any) -> str:
    if isinstance(value, UserObject):
        return value.bundle.digest
    if isinstance(value, Tabulated):  # in single precision, because another machine may round a sine differently
        return hashlib.sha256(value.values.astype("<f4").tobytes()).hexdigest()
    if isinstance(value, Series):
        return hashlib.sha256(np.r_[value.step_seconds, value.breaks, value.values].astype("<f8")).hexdigest()
    if isinstance(value, pd.DataFrame) and value.attrs.get("zone_is_inferred"):
        value = _on_one_offset(value)
    if isinstance(value, pd.DataFrame | pd.Series):
        return hashlib.sha256(value.to_csv().encode()).hexdigest()
    return ""


def _on_one_offset(sessions: pd.DataFrame) -> pd.DataFrame:
    """Put the times on their commonest UTC offset. The hash is then of the file, and not of the zone that fits it."""
    ends = sessions.select_dtypes("datetimetz").columns
    offset = pd.concat([sessions[end] for end in ends]).map(pd.Timestamp.utcoffset).mode()[0]
    return sessions.assign(**{end: sessions[end].dt.tz_convert(dt.timezone(offset)) for end in ends})
