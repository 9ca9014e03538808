"""The metrics of an episode, from the world's truth, the same for every agent."""

from collections import defaultdict
from copy import copy
from typing import Any

import numpy as np

from setpoint_gym.benchmarks.scoring.hours import HourLog, by_hour_of_day
from setpoint_gym.benchmarks.scoring.pjm import Scorer
from setpoint_gym.checks import Array
from setpoint_gym.objective import MeanSignal
from setpoint_gym.world import Observation, World

DISPATCH_TOLERANCE = 1e-2  # the paper's, for its raster of non-zero signals
CHECKPOINTS = 30
SUMMED = ("tracking_loss", "idle_loss", "objective")


def checkpoints(horizon: int) -> list[int]:
    """Return the rounds, up to `CHECKPOINTS` of them, at which running totals are kept for the report's curves."""
    return sorted({-(-horizon * step // CHECKPOINTS) for step in range(1, CHECKPOINTS + 1)})


def stored_curve(totals: list[Array] | Array, row: int) -> list[float]:
    """Return one episode's running totals, with the digits that a plot of their differences needs."""
    return [float(f"{total[row]:.7g}") for total in totals]


class Referee:
    """Create it after `reset`, and call `record` after every step. docs/metrics.md defines the metrics."""

    def __init__(self, world: World, first_observation: Observation | None = None) -> None:
        self._world, task = world, world.task
        self._sums: dict[str, Array] = defaultdict(lambda: np.zeros(world.batch))
        self._mean = MeanSignal(world.batch, task.n_loads, task.impact)
        self._per_load = task.reading_keys
        self._meter_interval = task.link.meter_interval_rounds(task.step_seconds)
        self._metered = copy((first_observation or {}).get("observed_next"))
        self._checkpoints = checkpoints(task.horizon)
        self._curves: dict[str, list[Array]] = {name: [] for name in SUMMED}
        self._hours = HourLog(world) if HourLog.suits(world) else None
        self._drift, self._present = np.zeros(world.batch), np.zeros(world.batch)
        self._scorer = Scorer.of(world)

    def record(self, observation: Observation) -> None:
        """Count the round just played. `observation` only says how many numbers the fleet reported."""
        world, sums, n_loads = self._world, self._sums, self._world.task.n_loads
        sums["tracking_loss"] += (world.setpoint - world.delivered) ** 2
        sums["idle_loss"] += world.setpoint**2
        sums["objective"] += world.objective
        if world.round in self._checkpoints:
            for name in SUMMED:
                self._curves[name].append(sums[name].copy())

        size = np.abs(world.signal)
        sums["signal_l1"] += size.sum(axis=1, dtype=float)
        active = (size > DISPATCH_TOLERANCE).reshape(world.batch, -1, n_loads)
        sums["dispatched_share"] += active.any(axis=1).sum(axis=1) / n_loads
        if active.shape[1] > 1:
            sums["simultaneous_share"] += active.all(axis=1).sum(axis=1) / n_loads
        self._mean.add(world.signal, world.loads.response)
        sums["mean_signal_l2"] += np.sqrt(self._mean.squared_norm())
        drift, occupied = np.abs(world.loads.drift()), world.loads.occupied()
        self._drift += (drift if occupied is None else drift * occupied).sum(axis=1, dtype=float)
        self._present += n_loads if occupied is None else occupied.sum(axis=1)

        readings = sum(observation[key].shape[-1] for key in self._per_load if key in observation)
        # `observed` comes through the link, late or never. Last round's `observed_next` says what was sent.
        metered = observation.get("observed", 1) if self._metered is None else self._metered
        if world.n_polled is not None:
            readings, metered = readings // n_loads, world.n_polled
        reports = world.round % self._meter_interval == 0
        sums["numbers_reported"] += reports * (1 + readings * np.ravel(metered).astype(float))
        self._metered = copy(observation.get("observed_next"))
        if self._scorer and (capacity_kw := world.capacity_kw()) is not None:
            sums["capacity_kw"] += capacity_kw
            self._scorer.record(world.setpoint, world.delivered, capacity_kw)
            if self._hours:
                sold_loss = np.where(capacity_kw > 0, (world.setpoint - world.delivered) ** 2, 0)
                self._hours.record(capacity_kw=capacity_kw, tracking_loss=sold_loss, idle_loss=world.setpoint**2)

    def results(self) -> dict[str, Array]:
        """Return each metric, (batch,)."""
        rounds, sums = self._world.round, self._sums
        metrics = {name: total if name in SUMMED else total / rounds for name, total in sums.items()}
        metrics["loss_reduction"] = 1 - sums["tracking_loss"] / np.where(sums["idle_loss"], sums["idle_loss"], np.nan)
        metrics["drift"] = self._drift / np.where(self._present, self._present, np.nan)
        metrics["rmse_kw"] = np.sqrt(sums["tracking_loss"] / rounds)
        return metrics | self._world.loads.totals() | (self._scorer.results() if self._scorer else {})

    def records(self) -> list[dict[str, Any]]:
        """Return what a journal keeps of each episode.

        Its curves are the running totals at the `checkpoints` and, in a long episode, the totals by hour of the day.
        """
        world, metrics = self._world, self.results()
        hourly = by_hour_of_day(self._hours.hours) if self._hours else {}
        curves: dict[str, Any] = self._curves | {f"hourly_{name}": totals for name, totals in hourly.items()}
        drawn = world.drawn()
        return [
            {name: float(values[row]) for name, values in metrics.items()}
            | {"rounds": world.round}
            | {name: starts[row] for name, starts in drawn.items()}
            | {f"{name}_curve": stored_curve(totals, row) for name, totals in curves.items()}
            for row in range(world.batch)
        ]
