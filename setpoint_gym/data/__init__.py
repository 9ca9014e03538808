"""Readers for regulation signals, weather and charging sessions, as people save them."""

from setpoint_gym.data.sessions import as_sessions, read_sessions
from setpoint_gym.data.signals import as_signal, read_signal
from setpoint_gym.data.weather import as_weather, read_weather
from setpoint_gym.inputs.series import Series

__all__ = ["Series", "as_sessions", "as_signal", "as_weather", "read_sessions", "read_signal", "read_weather"]
