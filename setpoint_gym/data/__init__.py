"""Readers for regulation signals, grid frequency, weather, charging sessions and devices, as people save them."""

from setpoint_gym.data.devices import as_devices, read_devices
from setpoint_gym.data.frequency import as_frequency, frequency_signal, read_frequency
from setpoint_gym.data.sessions import as_sessions, read_sessions
from setpoint_gym.data.signals import as_signal, read_signal
from setpoint_gym.data.weather import as_weather, read_weather
from setpoint_gym.inputs.series import Series

__all__ = [
    "Series",
    "as_devices",
    "as_frequency",
    "as_sessions",
    "as_signal",
    "as_weather",
    "frequency_signal",
    "read_devices",
    "read_frequency",
    "read_sessions",
    "read_signal",
    "read_weather",
]
