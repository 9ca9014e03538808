"""The forecaster with the arguments that it took in version 0.1."""

from types import SimpleNamespace
from typing import Any

from setpoint_gym.agents.estimation import forecast
from setpoint_gym.link import Link


class Forecaster(forecast.Forecaster):
    def __init__(self, batch: int, scale_kw: float) -> None:
        task: Any = SimpleNamespace(setpoint_scale=scale_kw, link=Link(), step_seconds=1, horizon=1)
        super().__init__(task, batch)
