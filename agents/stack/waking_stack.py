"""The priority stack for cars that take a while to wake after a pause."""

import numpy as np

from setpoint_gym.agents.estimation.nominal import Nominal
from setpoint_gym.agents.estimation.regression import Feature
from setpoint_gym.agents.estimation.tracker import MOVE_COST, Tracker
from setpoint_gym.agents.stack.charge_stack import LEAST_GAIN, MEMORY_ROUNDS, SMOOTH_PART, in_steps, places_in_turn
from setpoint_gym.checks import Array
from setpoint_gym.device_facts import device_facts
from setpoint_gym.task import Task
from setpoint_gym.world import Observation

# The parts of a round's change in the total, in nominal kW. The tracker fits a gain for each.
MOVES = (
    Feature("the cars that charge faster", mean=1.0, spread=0.5),
    Feature("the cars that charge slower", mean=0.8, spread=0.3),
    Feature("the cars that are paused or waking", mean=1.0, spread=0.3),
)
RELEASE_SECONDS = 150  # the time constant with which pauses end once they are not needed
DEEPEST_WITHOUT_MINIMUM = 0.9  # the deepest smooth cut at ports that have no least power


class WakingStack:
    """A pause takes effect at once, but its end does not. So pauses begin when they are needed, and end gradually.

    All other ports share one signal, which is never so low that one of them pauses. They follow the quick changes,
    and make up for the cars that are still asleep. The ports' own readings are not used.
    """

    def __init__(self, task: Task, batch: int, signal_step: float | None) -> None:
        self._task, self._round, self._signal_step = task, 0, signal_step
        self.tracker = Tracker(task, batch, MOVES, MEMORY_ROUNDS, move_cost=MOVE_COST, least_gain=LEAST_GAIN)
        self._paused, self._asleep = np.zeros((2, batch, 1))  # shares of the ports; the second includes the first
        self._sent_kw = np.zeros((batch, len(MOVES)))

    def follow(self, obs: Observation, nominal: Nominal) -> None:
        """Take in the context of the coming round."""
        self._range_kw = np.column_stack([nominal.up_kw, nominal.down_kw, nominal.down_kw])

    def dispatch(self, target: Array, hold_rounds: int) -> Array:
        """Return the signals for the coming round, given the coming setpoints (batch, rounds) in kW."""
        task = self._task
        deepest = SMOOTH_PART if device_facts(task).min_charge_kw else DEEPEST_WITHOUT_MINIMUM
        wanted_kw = self.tracker.effect_kw(self._sent_kw) + self.tracker.shortfall_kw(target, hold_rounds)
        up_kw, down_kw, pause_kw = np.split(self.tracker.gains * self._range_kw, 3, axis=1)

        # The shares to pause at which the others would have to give their lowest, and their highest.
        least = (-wanted_kw - deepest * down_kw) / np.maximum(pause_kw - deepest * down_kw, 0.1 * pause_kw)
        most = (up_kw - wanted_kw) / (up_kw + pause_kw)
        still_paused = self._paused * np.exp(-task.step_seconds / RELEASE_SECONDS)
        paused = np.maximum(np.minimum(still_paused, most), least).clip(0, 1)

        asleep = self._asleep_after(paused)
        rest_kw = (wanted_kw + asleep * pause_kw) / np.maximum(1 - asleep, 1e-6)
        level = (rest_kw / np.where(rest_kw > 0, up_kw, down_kw)).clip(-deepest, 1)
        charging = in_steps(level.repeat(task.n_loads, axis=1), self._signal_step)
        self._signal = np.where(places_in_turn(task, self._round) < paused, -1, charging)
        return self._signal

    def recount(self, signal: Array) -> None:
        """Count on these signals in place of the ones just dispatched."""
        self._signal = signal

    def observe(self, obs: Observation) -> None:
        """Take in the round just played."""
        charging = np.where(self._signal > -1, self._signal, 0)
        self._paused = (self._signal <= -1).mean(axis=1, keepdims=True)
        self._asleep = self._asleep_after(self._paused)
        awake = (1 - self._asleep) / np.maximum(1 - self._paused, 1e-6)  # of the ports that are not paused
        levels = (awake * part.mean(axis=1, keepdims=True) for part in (charging.clip(min=0), charging.clip(max=0)))
        sent_kw = np.column_stack([*levels, -self._asleep]) * self._range_kw
        self.tracker.send(sent_kw - self._sent_kw)
        self.tracker.observe(obs)
        self._round, self._sent_kw = self._round + 1, sent_kw

    def _asleep_after(self, paused: Array) -> Array:
        """Return the share that draws nothing in a round with that share paused."""
        stays_asleep = np.exp(-self._task.step_seconds / device_facts(self._task).wake_seconds)
        return paused + stays_asleep * np.maximum(self._asleep - paused, 0)
