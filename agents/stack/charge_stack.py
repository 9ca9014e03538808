"""The priority stack for loads that take any power in a range, such as charging ports."""

import numpy as np

from setpoint_gym.agents.estimation.nominal import Nominal
from setpoint_gym.agents.estimation.regression import Feature
from setpoint_gym.agents.estimation.tracker import Tracker
from setpoint_gym.agents.stack.car_model import Cars
from setpoint_gym.agents.stack.metered_moves import MeteredMoves
from setpoint_gym.checks import Array
from setpoint_gym.device_facts import device_facts
from setpoint_gym.task import Task
from setpoint_gym.world import Observation

# The parts of a round's change in the total. The tracker fits a gain for each: actual kW over predicted kW.
MOVES = (
    Feature("the metered cars", mean=1.0, spread=1e-6),
    Feature("the shared signal above 0, in nominal kW", mean=1.0, spread=0.5),
    Feature("the shared signal below 0, in nominal kW", mean=1.0, spread=0.5),
)
SHARED = slice(1, 3)  # their places in MOVES
MEMORY_ROUNDS = 100
LEAST_GAIN = 0.2
SMOOTH_PART = 0.45  # of a cut; below a half, so that no port at its least power drops out for it
TURN_SECONDS = 7200  # in this time, every port has once been the first to pause
GOLDEN_RATIO = (1 + 5**0.5) / 2  # its multiples spread evenly over any run of ports


class ChargeStack:
    """Cars that were read lately leave their plan one after another, by laxity. The other loads share one signal."""

    def __init__(self, task: Task, batch: int, signal_step: float | None = None) -> None:
        self._task, self._round, self._signal_step = task, 0, signal_step
        self.tracker = Tracker(task, batch, MOVES, MEMORY_ROUNDS, least_gain=LEAST_GAIN)
        self._cars = Cars(task, batch) if "laxity" in task.observation_space.spaces else None
        self._metered = MeteredMoves(self.tracker, (batch, task.n_metered))
        self._metered_share: Array | float = 0.0  # of the loads, (batch, 1)
        self._range_kw = np.array(task.nominal_range_kw)  # of the whole fleet, up and down
        self._shared_kw = np.zeros((batch, 2))  # what the last shared signal stood for, up and down

    def follow(self, obs: Observation, nominal: Nominal) -> None:
        """Take in the context of the coming round."""
        if "baseline_kw" in obs:
            self._range_kw = np.column_stack([nominal.up_kw, nominal.down_kw])

    def dispatch(self, target: Array, hold_rounds: int) -> Array:
        """Return the signals for the coming round, given the coming setpoints (batch, rounds) in kW."""
        gains, nominal_kw = self.tracker.gains[:, SHARED], (1 - self._metered_share) * self._range_kw
        held_kw = np.vecdot(gains, self._shared_kw)[:, None] - self._metered.move_to(0.0)
        wanted_kw = held_kw + self.tracker.shortfall_kw(target, hold_rounds)

        cars_kw = np.zeros_like(wanted_kw)
        if self._cars:
            car_signals = in_steps(self._cars.dispatch(self._metered_share * wanted_kw), self._signal_step)
            self._cars_kw = self._cars.expect(car_signals)
            cars_kw = self._cars_kw.sum(axis=1, keepdims=True)
        rest_kw, reach_kw = wanted_kw - cars_kw, np.maximum(gains * nominal_kw, 1e-9)
        level = (rest_kw / np.where(rest_kw > 0, reach_kw[:, :1], reach_kw[:, 1:])).clip(-1, 1)

        shared_kw = np.column_stack([np.maximum(level, 0), np.minimum(level, 0)]) * nominal_kw
        self._moves_kw = np.column_stack([self._metered.move_to(cars_kw), shared_kw - self._shared_kw])
        self._shared_kw = shared_kw
        box = self._task.action_space
        signal = in_steps(self._spread(level.astype(np.float32)).clip(box.low, box.high), self._signal_step)
        if self._cars:
            np.copyto(signal[:, -self._task.n_metered :], car_signals, where=self._cars.known)
        return signal

    def recount(self, signal: Array) -> None:
        """Count on these signals in place of the ones just dispatched."""
        shared, metered = signal.copy(), np.s_[:, -self._task.n_metered :]
        if self._cars:
            shared[metered] *= ~self._cars.known
        levels = np.column_stack([np.maximum(shared, 0).sum(axis=1), np.minimum(shared, 0).sum(axis=1)])
        shared_kw = levels / self._task.n_loads * self._range_kw
        self._moves_kw[:, SHARED] += shared_kw - self._shared_kw
        self._shared_kw = shared_kw
        if self._cars:
            self._cars_kw = self._cars.expect(signal[metered])
            self._moves_kw[:, :1] = self._metered.move_to(self._cars_kw.sum(axis=1, keepdims=True))

    def _spread(self, level: Array) -> Array:
        """Return the shared signal for each load.

        A port with a least power cannot slow down smoothly. Under one signal, all such ports would stand still at first
        and then drop out together. So only a part of a cut goes to all. For the rest, some pause, and they take turns.
        """
        if not device_facts(self._task).min_charge_kw:
            return level
        place, smooth = places_in_turn(self._task, self._round), SMOOTH_PART * level
        paused_share = (smooth - level) / (1 + smooth)
        return np.where(level < 0, np.where(place < paused_share, -1, smooth), level)

    def observe(self, obs: Observation) -> None:
        """Take in the round just played."""
        self._round += 1
        self.tracker.send(self._moves_kw)
        report = self.tracker.observe(obs)
        if not self._cars:
            return
        self._metered.send(self._cars_kw)
        self._cars.advance()
        known = self._cars.known
        read, measured_kw = self._cars.read(obs, report.usable)
        self._metered.read(measured_kw, read, report)
        # A port that is read takes its part of the shared signal's effect with it, and that is no move.
        n_shared = self._task.n_loads - known.sum(axis=1, keepdims=True)
        self._shared_kw *= 1 - (read & ~known).sum(axis=1, keepdims=True) / np.maximum(n_shared, 1)
        self._metered_share = self._cars.known.sum(axis=1, keepdims=True) / self._task.n_loads


def places_in_turn(task: Task, round_: int) -> Array:
    """Return each port's place in the order of pausing, from 0 to 1."""
    turns = round_ * task.step_seconds / TURN_SECONDS
    return ((np.arange(task.n_loads, dtype=np.float32) + 0.5) / task.n_loads + turns % 1) % 1


def in_steps(signal: Array, step: float | None) -> Array:
    """Round each signal up or down to a step. Each load has its own threshold, so the mean stays as it was."""
    if not step:
        return signal
    thresholds = (0.5 + GOLDEN_RATIO * np.arange(signal.shape[1])) % 1
    return (step * np.floor(signal / step + thresholds)).clip(-1, 1)
