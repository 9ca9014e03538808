"""What kind of device a task's loads are: `task.device`, read once into typed facts."""

import math
from dataclasses import dataclass, fields
from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np

from setpoint_gym.checks import Array
from setpoint_gym.task import Task


@dataclass(frozen=True)
class DeviceFacts:
    """A fact that the fleet does not declare has its default. Where loads differ, a number is their range's middle."""

    switching: bool = False
    """Whether the loads are on/off units. Such a fleet declares the next four too."""
    mode: Literal["cooling", "heating"] | None = None
    comfort_band: float = 0.0
    """How far a unit's temperature may lie on each side of its setting, in °C."""
    lockout_seconds: float = 0.0
    carrier_seconds: float = 0.0
    """The period of the carrier that turns a signal into on and off."""
    is_water_heater: bool = False
    """Whether a unit with no signal heats from the bottom of its band to the top, and then waits.

    In `task.device` this is "own_thermostat".
    """
    control: Literal["duty", "thermostat"] = "duty"
    """Whether a signal sets a unit's duty, or only moves the thresholds of its own thermostat."""
    hysteresis_degrees: float = 0.0
    """How far on each side of its setting a house's thermostat switches."""
    sensor_lag_seconds: float = 0.0
    shed_kwh: float = 0.0
    """The heat by which both thresholds of a tank's thermostat fall at a signal below −1/3."""
    load_up_kwh: float = 0.0
    """At a signal above 1/3, such a tank heats as soon as it has room for this."""
    outdoor_temperature: float | None = None
    """The mean that episodes meet, at which `task.load_ranges` holds."""
    derating: dict[str, list[float]] | None = None
    """The factors on a unit's "power" and "capacity" at each "outdoor_temperature"."""
    temperature_swing: float = 0.0
    """The amplitude of a daily cycle in the outdoor temperature, in °C, which the responses follow."""
    away_share: float = 0.0
    """The share of the time for which a customer is away, and their load ignores its signal."""
    away_hours: float = math.inf
    """The mean length of such a spell."""
    charge_kw: float = 0.0
    discharge_kw: float = 0.0
    min_charge_kw: float = 0.0
    capacity_kwh: float = 0.0
    charge_efficiency: float = 1.0
    wake_seconds: float = 0.0
    """For how long a car draws nothing after a pause."""


_known: WeakKeyDictionary[Task, DeviceFacts] = WeakKeyDictionary()


def device_facts(task: Task) -> DeviceFacts:
    """Return the task's facts. They are read once for each task, so asking again is cheap."""
    if task not in _known:
        settings = task.device
        declared = {each.name: settings[each.name] for each in fields(DeviceFacts) if each.name in settings}
        declared.update(switching=bool(settings.get("switching")), is_water_heater=bool(settings.get("own_thermostat")))
        _known[task] = DeviceFacts(**declared)
    return _known[task]


def derating(task: Task, obs: dict[str, Array], quantity: str) -> Array | float:
    """Return the factor on the units' "power" or "capacity" in the coming round, against what `task` describes."""
    device = device_facts(task)
    if not device.derating or device.outdoor_temperature is None or "outdoor_temperature" not in obs:
        return 1.0
    curve = device.derating["outdoor_temperature"], device.derating[quantity]
    return np.interp(obs["outdoor_temperature"], *curve) / np.interp(device.outdoor_temperature, *curve)
