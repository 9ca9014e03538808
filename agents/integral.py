"""Integral control: the simple baseline."""

from typing import Any

import numpy as np

from setpoint_gym.agents.dispatcher import Dispatcher
from setpoint_gym.agents.estimation.forecast import Forecaster
from setpoint_gym.agents.estimation.regression import Feature
from setpoint_gym.agents.estimation.tracker import Tracker
from setpoint_gym.agents.tuning import tuning_for
from setpoint_gym.checks import Array, check_flag, check_number
from setpoint_gym.device_facts import device_facts
from setpoint_gym.streams import Seeds
from setpoint_gym.task import Task
from setpoint_gym.world import Observation

STRENGTH = Feature("kW delivered for each nominal kW", mean=1.0, spread=0.5)
MEMORY_ROUNDS = 50
GAIN_SLACK = 0.2  # by how much a fleet that is stronger than nominal may raise the loop's gain
LATE_GAIN = 1.0


def default_gain(task: Task) -> float:
    """Return the fleet's own gain, whose overshoot makes up for acting a round late, unless nothing is late."""
    if task.link.is_late(task.step_seconds):
        return LATE_GAIN
    # On/off units lag even behind a preview, because some of them are locked.
    return 1.0 if task.preview and not device_facts(task).switching else tuning_for(task.traits).integral_gain


class Integral(Dispatcher):
    """Send one signal to all loads, and add each round's error to it.

    `gain` is the share of the error that one round corrects, if the fleet responds as its nominal response says.
    Where the fleet proves stronger, the gain is lowered, so that the loop stays stable. On a late or noisy link, or if
    the setpoint jumps about, the error is the one that it forecasts for the time when its command arrives.
    `always_forecast` makes it do so on a perfect link too.

    >>> from setpoint_gym.benchmarks import evaluate, loss_reduction
    >>> loss_reduction(evaluate("SetpointTCL-bandit-v0", Integral, seeds=5)) > 0.99
    True
    """

    uses_carrier = True

    def __init__(
        self, env: Any, seed: Seeds = None, *, gain: float | None = None, always_forecast: bool = False
    ) -> None:
        super().__init__(env, seed)
        self.gain = default_gain(self.task) if gain is None else gain
        check_number("gain", self.gain, above=0)
        check_flag("always_forecast", always_forecast)
        self.always_forecast = always_forecast

    def start(self, obs: Observation, info: dict[str, Any]) -> None:
        # Locked units answer late, so a fleet of on/off units looks weaker than it is.
        least = 1.0 if device_facts(self.task).switching else 0.0
        self._tracker = Tracker(self.task, self.batch, [STRENGTH], MEMORY_ROUNDS, least_gain=least)
        self._late = self.task.link.is_late(self.task.step_seconds)
        self._forecaster = Forecaster(self.task, self.batch)
        self._command_kw = self._last_command_kw = np.zeros((self.batch, 1))

    def choose(self, obs: Observation) -> Array:
        # Following the last setpoint, with overshoot, pays only if that is much like the next and nothing is late.
        hindered = self._late or self._tracker.noise_share > 0 or self.hold_rounds > 1
        careful = (hindered or self.always_forecast) | self._forecaster.jumps | self._tracker.doubts_the_link
        targets_kw = obs["preview"][:, :1] if "preview" in obs else obs["setpoint"]
        if careful.any():
            targets_kw = np.where(careful, self._forecaster.predict(obs, self._tracker.rounds_ahead), targets_kw)
        error_kw = self._tracker.shortfall_kw(targets_kw.astype(float), self.hold_rounds)

        gain = self.gain if self._late else np.where(careful, min(self.gain, LATE_GAIN), self.gain)
        gain = gain / np.maximum(1, gain * self._tracker.gains / (gain + GAIN_SLACK))
        # Anti-windup: the command never passes what a signal of ±1 stands for.
        self._command_kw = (self._last_command_kw + gain * error_kw).clip(-self.nominal.down_kw, self.nominal.up_kw)
        return self.nominal.signal_for(self._command_kw).clip(self.low, self.high)

    def recount(self, signal: Array) -> None:
        self._command_kw = self.nominal.kw_for(signal).sum(axis=1, keepdims=True) / self.task.n_loads

    def learn(self, obs: Observation) -> None:
        self._tracker.send(self._command_kw - self._last_command_kw)
        self._last_command_kw = self._command_kw
        self._tracker.observe(obs)
        self._forecaster.update(obs)
