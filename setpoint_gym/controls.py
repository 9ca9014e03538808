"""What a policy sees and steers under `CompactControl`. Stored policies depend on this layout: never change it."""

from typing import Any

import numpy as np
from gymnasium import spaces

from setpoint_gym.carrier import Carrier
from setpoint_gym.checks import Array, check_count
from setpoint_gym.device_facts import device_facts
from setpoint_gym.inbox import Inbox, Report
from setpoint_gym.task import CONTEXT_KEYS, Task, last_loads
from setpoint_gym.world import Observation

INPUT_LIMIT = 10.0
PREVIEW_USED = 3
MOST_RECENT_ROUNDS = 8
SLOW_ROUNDS = 18  # about a lockout
CHANGE_GAIN = 5.0  # changes and errors are about a fifth of the setpoint's scale
TYPICAL_ERROR = 0.2  # as a share of that scale
MEMORY_OF_A_SPELL = 0.04  # where customers come and go, a reading counts for this share of a typical absence
SHARPNESS = 3.0  # and the work goes as exp(SHARPNESS · output · response / nominal response)


def input_scaling(task: Task) -> dict[str, float]:
    """Return the kW that an input of 1 stands for, and the shared signal that delivers about as much."""
    return {"power_kw": task.setpoint_scale, "signal": min(1.0, task.setpoint_scale / min(task.nominal_range_kw))}


def rounds_to_recall(task: Task) -> int:
    """Return how many of its recent commands a policy is shown: those that a report may not yet reflect."""
    link, seconds = task.link, task.step_seconds
    delay = link.meter_delay_rounds(seconds) + link.longest_command_delay_rounds(seconds)
    return min(delay + 1, MOST_RECENT_ROUNDS) if delay or link.meter_loss else 0


def readings_averaged(task: Task) -> float:
    """Return how many of a load's noisy readings its response is averaged over. Absences make old ones worthless."""
    facts = device_facts(task)
    if not facts.away_share:
        return 50
    share_read = task.n_observed / task.n_metered if task.n_observed else 1 - (task.bandit_probability or 0)
    memory_rounds = MEMORY_OF_A_SPELL * facts.away_hours * 3600 / task.step_seconds
    return 1 / -np.expm1(-1 / (share_read * memory_rounds)) if share_read else 1


class RecentPast:
    """The inputs that a policy needs on a late link, where the newest report does not yet show its last commands."""

    def __init__(self, task: Task, batch: int, rounds: int) -> None:
        self._rounds, self._usual_age = rounds, task.link.meter_delay_rounds(task.step_seconds)
        self._levels = np.zeros((batch, min(self._usual_age, task.horizon) + rounds + 1))  # the newest comes first
        self._reports = np.zeros((batch, 3))
        self._age = np.zeros((batch, 1), int)
        self._slow = np.zeros((batch, 2))

    def add(self, level: Array, delivered: Array, report: Report) -> None:
        """Take in the round just played, with its shared signal and the newest delivered power, both scaled."""
        self._levels = np.hstack([level, self._levels[:, :-1]])
        self._reports = np.hstack([delivered, self._reports[:, :-1]])
        self._age = np.where(report.usable, report.age, self._age + 1)
        self._slow += (np.hstack([level, delivered]) - self._slow) / SLOW_ROUNDS

    def inputs(self) -> Array:
        command_changes = -np.diff(self._levels[:, : self._rounds + 1])
        reported_level = np.take_along_axis(self._levels, np.minimum(self._age, self._levels.shape[1] - 1), axis=1)
        changes = np.hstack([command_changes, self._levels[:, :1] - reported_level, -np.diff(self._reports)])
        rounds_overdue = (self._age - self._usual_age).clip(0, 3)
        return np.hstack([CHANGE_GAIN * changes, self._slow, rounds_overdue])


class Controls:
    """Turns observations into a few scaled inputs, and a few outputs into a signal for every load.

    Inputs: the setpoint and its last three changes, the delivered power, the error, the shared signal, the next
    setpoints if there is a preview, the mean of each per-load reading, and with `recent_rounds` the `RecentPast`.
    Outputs: the change of the signal that all loads share. Where there are meters, a second output moves the work to
    the loads that respond most. For on/off units it moves it by temperature, and a third holds units as they are.
    Where the observation has the context, the scales follow it, so that a policy meets the same problem at every hour.
    """

    def __init__(self, task: Task, scaling: dict[str, float], batch: int, recent_rounds: int = 0) -> None:
        self._task, self._batch, self.recent_rounds = task, batch, recent_rounds
        self._power: Any = scaling["power_kw"]
        self._unit: Any = scaling["signal"]
        self._usual_room_kw = self._power / self._unit  # what a signal of 1 is taken to deliver
        self._resting: Array | bool = False
        self._readings = task.reading_keys
        if recent_rounds and task.traits.overrides_signal:
            self._readings = []  # their states are out of date on arrival, and policies that act on them do worse
        self._metered = last_loads(task.n_metered, task.n_loads, len(task.nominal_response))
        self._switching = device_facts(task).switching and bool(self._readings)
        self.n_inputs = 7 + min(task.preview, PREVIEW_USED) + len(self._readings)
        if recent_rounds:
            self.n_inputs += RecentPast(task, 1, recent_rounds).inputs().size
        self.n_outputs = 1 + bool(self._readings) + self._switching

    @classmethod
    def for_task(cls, task: Task, batch: int, recent_rounds: int | None = None) -> "Controls":
        recent_rounds = rounds_to_recall(task) if recent_rounds is None else recent_rounds
        check_count("recent_rounds", recent_rounds, least=0)
        return cls(task, input_scaling(task), batch, int(recent_rounds))

    @property
    def input_space(self) -> spaces.Box:
        return spaces.Box(-INPUT_LIMIT, INPUT_LIMIT, (self.n_inputs,))

    @property
    def output_space(self) -> spaces.Box:
        return spaces.Box(-1, 1, (self.n_outputs,))

    def start(self, obs: Observation) -> Array:
        """Begin an episode, and return its first inputs."""
        self._level = np.zeros((self._batch, 1))
        self._setpoints = np.zeros((self._batch, 4))
        self._delivered = np.zeros((self._batch, 1), np.float32)
        self._inbox, self._carrier = Inbox(self._task, self._batch), Carrier(self._task)
        self._past = RecentPast(self._task, self._batch, self.recent_rounds) if self.recent_rounds else None
        self._rounds_seen = np.zeros((self._batch, 1))
        self._latest = {key: np.zeros(obs[key].shape) for key in self._readings}
        self._follow_context(obs)
        return self._inputs(obs)

    def observe(self, obs: Observation) -> Array:
        """Take in the round just played, and return the inputs for the next. A missing reading keeps its last value."""
        setpoint = np.where(np.isfinite(obs["setpoint"]), obs["setpoint"] / self._power, self._setpoints[:, :1])
        self._setpoints = np.column_stack([setpoint, self._setpoints[:, :-1]])
        report = self._inbox.open(obs)
        self._delivered = np.where(report.usable, obs["delivered"] / self._power, self._delivered)
        if self._past:
            self._past.add(self._level / self._unit, self._delivered, report)
        if self._readings:
            self._take_readings(obs, obs.get("observed", 1) * report.usable > 0)
        self._follow_context(obs)
        return self._inputs(obs)

    def _take_readings(self, obs: Observation, seen: Array) -> None:
        """Update the loads that were read. One that has never been read counts as the mean of the others."""
        blocks = self._batch, -1, self._task.n_metered  # the paper's EVs have two blocks of responses
        readings = {key: obs[key].reshape(blocks) for key in self._readings}
        seen = seen & np.isfinite(np.hstack(list(readings.values()))).any(axis=1)
        self._rounds_seen = self._rounds_seen + seen
        known = self._rounds_seen[:, None] > 0
        for key, fresh in readings.items():
            latest = self._latest[key].reshape(blocks)
            weight = seen / (self._rounds_seen.clip(1, readings_averaged(self._task)) if key == "response" else 1)
            latest += weight[:, None] * np.where(np.isfinite(fresh), fresh - latest, 0)
            if not known.all():
                mean = latest.sum(axis=2, where=known, keepdims=True) / known.sum(axis=2, keepdims=True).clip(1)
                np.copyto(latest, mean, where=~known)

    def signal(self, outputs: Array) -> Array:
        """Return the signals (batch, d) for outputs in [−1, 1]."""
        outputs = np.where(self._resting, 0, outputs)
        self._level = (self._level + 0.5 * self._unit * outputs[:, :1]).clip(-1, 1)
        signal = np.repeat(self._level, len(self._task.nominal_response), axis=1)
        if self._switching:
            warmth, running = _standardised(self._latest["load_state"]), _standardised(self._latest["load_power"] > 0)
            signal[:, self._metered] += outputs[:, 1:2] * warmth + outputs[:, 2:3] * running
        elif self._readings and device_facts(self._task).away_share:
            response = np.ones_like(signal)  # a load with no meter counts as a typical one
            response[:, self._metered] = self._latest["response"] / self._task.nominal_response[self._metered]
            share = np.exp(
                SHARPNESS * outputs[:, 1:2] * (response - response.mean(axis=1, keepdims=True)).clip(-20, 20)
            )
            signal *= share / share.mean(axis=1, keepdims=True)
        elif self._readings:
            # Relative to the mean, so that identical loads are not told apart by their noise.
            response = self._latest["response"] / self._task.nominal_response[self._metered]
            share = np.maximum(0, 1 + 20 * outputs[:, 1:2] * (response - response.mean(axis=1, keepdims=True)))
            signal[:, self._metered] *= share / share.mean(axis=1, keepdims=True)
        signal = signal.clip(self._task.action_space.low, self._task.action_space.high).astype(np.float32)
        return self._carrier.pulses(signal, self._context)

    def reward(self, true_reward: Array) -> Array:
        """Return the reward to learn from, (batch,), which is about 1 in size. Call it before `observe`."""
        # The root keeps the first, wild episodes from drowning the small errors that matter in the end.
        return -np.sqrt(-true_reward) / np.ravel(TYPICAL_ERROR * self._power)

    def _follow_context(self, obs: Observation) -> None:
        """Scale power by the coming round's capacity, and rest while nothing is sold and nothing is asked for."""
        self._context = {key: obs[key] for key in CONTEXT_KEYS if key in obs}
        if not self._task.context:
            return
        task, capacity_kw = self._task, obs["capacity_kw"].astype(float)
        self._power = np.where(capacity_kw > 0, capacity_kw, task.setpoint_scale)
        room_kw: Array | float = self._usual_room_kw
        if task.traits.stores == "charge" and task.nominal_baseline_kw:  # cars come and go, and take their room along
            room_kw = min(task.nominal_range_kw) * obs["baseline_kw"] / task.nominal_baseline_kw
        self._unit = self._power / np.maximum(room_kw, self._power)
        if not device_facts(task).is_water_heater:  # such units would all start at once if they were let go
            self._resting = (capacity_kw == 0) & (obs["setpoint"] == 0)
            self._level = np.where(self._resting, 0, self._level)

    def _inputs(self, obs: Observation) -> Array:
        setpoint, delivered = self._setpoints[:, :1], self._delivered
        changes = [-np.diff(self._setpoints), setpoint - delivered]
        if "preview" in obs:
            changes.append(obs["preview"][:, :PREVIEW_USED] / self._power - setpoint)
        typical = self._task.nominal_response.mean()
        means = [
            np.tanh(latest.mean(axis=1) / (1 if key in ("load_state", "locked") else 2 * typical))
            for key, latest in self._latest.items()
        ]
        past = [self._past.inputs()] if self._past else []
        inputs = np.column_stack(
            [setpoint, delivered, self._level / self._unit, CHANGE_GAIN * np.hstack(changes), *means, *past]
        )
        return inputs.clip(-INPUT_LIMIT, INPUT_LIMIT).astype(np.float32)


def _standardised(values: Array) -> Array:
    return (values - values.mean(axis=1, keepdims=True)) / (values.std(axis=1, keepdims=True) + 1e-6)
