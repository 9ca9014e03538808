"""The simulation, written once over a leading batch axis."""

import math
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, cast

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.random import Generator

from setpoint_gym.checks import Array, checked_range
from setpoint_gym.fleets import Loads
from setpoint_gym.fleets.field import FieldFleet
from setpoint_gym.inputs.setpoints import Lookahead, RecordedSignal, Regulation, Rounds
from setpoint_gym.link import Commands, Meter
from setpoint_gym.objective import MeanSignal
from setpoint_gym.scenario import Scenario
from setpoint_gym.streams import Blocks, Streams, episode_key

Observation = dict[str, Array]


class NoEpisodeError(ResetNeeded, RuntimeError):
    """`step` was called before `reset` or after the last round."""


class World:
    """A batch of fleets that play their rounds in lockstep. The referee reads the truth from here.

    After a step, `setpoint`, `delivered` and `objective` (batch,) and `signal` (batch, d) describe round `round`.
    `signal` is what was sent. The link decides what the loads receive, and what the observation shows.
    `delivered` counts from the baseline that the aggregator declared, which is `baseline_kw()`.
    """

    loads: Loads
    streams: Streams
    setpoint: Array
    delivered: Array
    objective: Array
    n_polled: Array | None = None
    """How many loads were read in that round, (batch,), if the feedback is polled. Its wrapper sets this."""
    reads_loads: bool = True
    """A wrapper that hides every load's readings turns this off during its step, so that none are taken."""
    _commands: Commands | None
    _meter: Meter | None
    _capacities: Rounds | None
    _baseline_error: Array | None
    _start_hours: Array | None

    def __init__(self, scenario: Scenario, batch: int) -> None:
        self.scenario, self.batch = scenario, batch
        self.task = scenario.task(batch)
        self.round = -1
        self.signal = np.zeros((batch, *self.task.action_space.shape), np.float32)  # reused: fresh pages are slow
        # NumPy clips fastest to scalars. With arrays, a maximum and a minimum are faster, if nothing is broadcast.
        self._uniform, box = len(scenario.fleet.signal_ranges) == 1, self.task.action_space
        self._low, self._high = (
            np.array(end[0]) if self._uniform else self.signal + end for end in (box.low, box.high)
        )

    def reset(self, rngs: Sequence[Generator]) -> Observation:
        """Begin an episode in every sub-environment, taking one number from each generator."""
        task = self.task
        self.streams = Streams(tuple(map(episode_key, rngs)), self.scenario.fleet_seed)
        self.round = -1
        for name in ("loads", "_commands", "_meter"):  # or a large fleet would be in memory twice
            vars(self).pop(name, None)
        self.loads = self.scenario.fleet.draw(self.streams)
        self._baseline_error = None
        if any(errors := checked_range("baseline_error", self.scenario.baseline_error)):
            self._baseline_error = self.streams.uniform("baseline error", 1, errors)[0].ravel()
        self.setpoints = Lookahead(self._start_setpoint(), self.batch, task.horizon, task.preview)
        self._mean = MeanSignal(self.batch, task.n_loads, task.impact)
        self.round = 0
        self._open_link()
        self._begin_day()
        return self._with_plans(self._zeros(task.observation_space))

    def step(self, action: Any, shape: tuple[int, ...]) -> Observation:
        """Play a round. `shape` is the one that the caller's users must give the action."""
        task = self.task
        if not 0 <= self.round < task.horizon:
            cause = "no episode has begun" if self.round < 0 else f"the episode ended at horizon={task.horizon}"
            raise NoEpisodeError(f"cannot step: {cause}; call reset()")
        action, signal = checked_action(action, shape), self.signal
        action = action if action.ndim == 2 else action[None]
        if self._uniform:
            action.clip(self._low, self._high, out=signal)
        else:
            np.minimum(np.maximum(action, self._low), self._high, out=signal)
        self.round += 1
        self.setpoint = self.setpoints.next()
        self.delivered = self.loads.step(self._commands.deliver(signal) if self._commands else signal).astype(float)
        if self._baseline_error is not None:
            self.delivered -= self._baseline_error * self.loads.baseline_kw

        error = self.setpoint - self.delivered
        self.objective = error * error
        if task.mean_weight:
            self._mean.add(signal, self.loads.response)
            self.objective += task.mean_weight * self._mean.squared_norm()
        if task.sparsity_weight:
            self.objective += task.sparsity_weight * np.abs(signal).sum(axis=1, dtype=float)
        if (penalty := self.loads.penalty()) is not None:
            self.objective += penalty

        progress = np.empty((self.batch, 1), np.float32)
        progress.fill(self.round / task.horizon)
        # Copies, because a view would expose the block of coming rounds that it points into.
        report = {"delivered": self.delivered[:, None].astype(np.float32)}
        if self.reads_loads:
            for key, reading in self.loads.readings().items():
                report[key] = reading.astype(np.float32, order="C")
        if self._meter:
            report = self._meter.deliver(report)
        setpoint = self.setpoint[:, None].astype(np.float32)
        return self._with_plans(
            {"setpoint": setpoint, "delivered": report["delivered"], "progress": progress, **report}
        )

    def capacity_kw(self) -> Array | None:
        """Return what a signal of 1 stood for in the round just played, (batch,), or None without a signal.

        Before the first round it is the first round's.
        """
        return self._capacities(max(self.round - 1, 0), 1)[:, 0] if self._capacities else None

    def hour(self) -> Array | None:
        """Return the local time of day at which the coming round begins, (batch,), or None if the fleet has no day."""
        return self._hours(self.round, 1)[:, 0] if isinstance(self.scenario.fleet, FieldFleet) else None

    def baseline_kw(self) -> Array:
        """Return the baseline that the aggregator declared for the round just played, (batch,)."""
        return self._declared(self.loads.baseline_kw)

    def drawn(self) -> dict[str, Array]:
        """Return when this episode begins in each of its inputs, as text, each (batch,)."""
        starts, setpoint = self.scenario.fleet.drawn(self.streams), self.scenario.setpoint
        if isinstance(setpoint, Regulation) and isinstance(setpoint.signal, RecordedSignal):
            starts = {"signal_start": setpoint.signal.drawn(self.streams)} | starts
        return {name: np.array(texts, object) for name, texts in starts.items()}

    def _start_setpoint(self) -> Rounds:
        setpoint, self._capacities = self.scenario.setpoint, None
        if not isinstance(setpoint, Regulation):
            return setpoint.start(self.streams, self.loads)
        # An aggregator that misjudges its baseline misjudges its flexibility alike. Their ratio then tells no error.
        self._capacities = setpoint.capacities(self.loads, misjudged_by=self._declared(1.0)[:, None])
        return setpoint.start_with(self.streams, self._capacities)

    def _begin_day(self) -> None:
        fleet, self._start_hours = self.scenario.fleet, None
        if self.task.context and isinstance(fleet, FieldFleet):
            known: dict[str, Rounds] = {"hour": self._hours, "capacity_kw": self._capacities or self._peaks_kw}
            known |= fleet.surroundings(self.streams)
            self._known_ahead = {key: Blocks(rounds, self.batch) for key, rounds in known.items()}

    def _hours(self, first: int, count: int) -> Array:
        if self._start_hours is None:  # drawn only when asked for, because that slows a reset
            self._start_hours = cast(FieldFleet, self.scenario.fleet).start_hours(self.streams)
        return (self._start_hours + np.arange(first, first + count) * self.task.step_seconds / 3600).round(9) % 24

    def _peaks_kw(self, first: int, count: int) -> Array:
        """A setpoint in kW has no capacity, so its peak stands for one."""
        return np.full((self.batch, count), self.task.setpoint_scale)

    def _declared(self, baseline_kw: Array | float) -> Array:
        return baseline_kw * (np.ones(self.batch) if self._baseline_error is None else 1 + self._baseline_error)

    def _open_link(self) -> None:
        task, link, seconds = self.task, self.task.link, self.task.step_seconds
        self._commands = self._meter = None
        if link.disturbs_commands(seconds):
            self._commands = Commands(link, self.streams, task.n_loads, self.signal.shape[1], seconds, task.horizon)
        if link.disturbs_reports(seconds):
            blank = self._zeros(["delivered", *self.scenario.fleet.limits()])
            self._meter = Meter(link, self.streams, blank, sum(task.nominal_range_kw), seconds)

    def _zeros(self, keys: Iterable[str]) -> Observation:
        boxes: Any = self.task.observation_space
        return {key: np.zeros((self.batch, *boxes[key].shape), np.float32) for key in keys}

    def _with_plans(self, observation: Observation) -> Observation:
        """Add what is known of the coming rounds. It does not come over the link, so it is never late."""
        if self.task.context:
            context = {key: blocks.next() for key, blocks in self._known_ahead.items()}
            context["baseline_kw"] = self._declared(self.loads.coming_baseline_kw())
            observation |= {key: values[:, None].astype(np.float32) for key, values in context.items()}
        if self.task.preview:
            observation["preview"] = self.setpoints.coming().astype(np.float32, order="C")
        return observation


def warn_of_options(options: dict[str, Any] | None, known: tuple[str, ...] = ()) -> None:
    if unknown := [repr(name) for name in options or () if name not in known]:
        warnings.warn(
            f"reset ignores the unknown option(s) {', '.join(unknown)}; arguments such as start go to gym.make",
            stacklevel=3,
        )


def checked_action(action: Any, shape: tuple[int, ...]) -> Array:
    """Return the action as a float array, or say what is wrong with it."""
    try:
        array = np.asarray(action)
    except ValueError:
        raise ValueError(f"the action must be an array of shape {shape}, not a ragged sequence") from None
    if array.dtype.kind != "f":
        if array.dtype.kind not in "iub":
            raise ValueError(f"the action must be an array of real numbers of shape {shape}, not {action!r:.60}")
        array = array.astype(float)
    if array.shape != shape:
        raise ValueError(f"the action has shape {array.shape}, but must have shape {shape}")
    # The sum of squares is the quick test. It can also overflow, so a failure is confirmed entry by entry.
    if not math.isfinite(np.vdot(array, array)) and not np.isfinite(array).all():
        raise ValueError("the action holds NaN or infinity; every entry must be finite")
    return array
