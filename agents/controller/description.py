"""Turn a controller's `gym.make` arguments into its task and its clock. The environment is never played."""

import dataclasses
import warnings
from contextlib import suppress
from typing import Any

import gymnasium as gym
import numpy as np

from setpoint_gym.agents.controller.day import Day
from setpoint_gym.checks import check_name, check_number, finite_vector
from setpoint_gym.fleets import FLEETS, NoFlexibilityError, TCLFieldFleet
from setpoint_gym.fleets.field import FieldFleet
from setpoint_gym.registration import ENV_IDS

LONGER_HOURS = (4, 8, 12, 24)


def describe(env_id: str, description: dict[str, Any], wants_context: bool) -> tuple[gym.Env, Day | None]:
    """`wants_context` is the default of `context`. Only a field fleet has a day."""
    env_id = env_id.removeprefix("setpoint_gym:")
    if env_id not in gym.registry:
        check_name("environment", env_id, ENV_IDS)
    kind = description.get("fleet", gym.spec(env_id).kwargs.get("fleet", "TCL"))
    kind = FLEETS.get(kind, kind) if isinstance(kind, str) else kind
    if not (isinstance(kind, type) and issubclass(kind, FieldFleet)):
        return gym.make(env_id, **description), None

    settings, hourly_kw = {"context": wants_context} | description, _listed_capacities(description.get("capacity_kw"))
    if hourly_kw:  # an environment needs exactly one for each hour of its horizon, and a controller has no last hour
        settings["capacity_kw"] = max(hourly_kw)
    env = _with_flexibility(env_id, settings, kind.step_seconds)
    scenario = env.unwrapped.world.scenario  # type: ignore[attr-defined]
    if isinstance(scenario.fleet, TCLFieldFleet) and description.get("mode") is None:
        _warn_if_mode_is_open(scenario.fleet)
    return env, Day(scenario.fleet, scenario.setpoint, hourly_kw)


def _listed_capacities(capacity_kw: Any) -> tuple[float, ...] | None:
    if capacity_kw is None or np.isscalar(capacity_kw):
        return None
    hourly_kw = tuple(finite_vector("capacity_kw", capacity_kw).tolist())
    for each in hourly_kw:
        check_number("capacity_kw", each, least=0)
    if not any(hourly_kw):
        raise ValueError("capacity_kw is 0 in every hour; at least one hour needs a capacity above 0")
    return hourly_kw


def _with_flexibility(env_id: str, settings: dict[str, Any], step_seconds: float) -> gym.Env:
    """A day may begin before the fleet can give anything. `task` then describes more hours than the usual two."""
    try:
        return gym.make(env_id, **settings)
    except NoFlexibilityError:
        rounds_an_hour = 3600 / settings.get("step_seconds", step_seconds)
        for hours in () if "horizon" in settings else LONGER_HOURS:
            with suppress(ValueError):
                return gym.make(env_id, **settings, horizon=round(hours * rounds_an_hour))
        raise


def _warn_if_mode_is_open(houses: TCLFieldFleet) -> None:
    """With a date, the weather of that day settles it. Without one, the fleet takes cooling if any day allows it."""
    if houses.is_recorded and houses.mode == "cooling" and (houses.start is None or houses.start.date is None):
        with suppress(NoFlexibilityError):
            dataclasses.replace(houses, mode="heating")
            warnings.warn(
                "the weather has days for both heating and cooling, and the controller takes the units to be cooling; "
                "give start with today's date, or mode",
                stacklevel=4,
            )
