"""An episode's PJM-style scores and mileage. The precision score follows public accounts of PJM's Manual 12."""

import math
from collections.abc import Mapping

import numpy as np

from setpoint_gym.benchmarks.scoring.composite import LOOK_AHEAD, composite_parts
from setpoint_gym.checks import Array
from setpoint_gym.inputs.setpoints import Regulation, Rounds, slices
from setpoint_gym.world import World

SAMPLE_SECONDS = 10
WINDOW = 30  # samples in five minutes; an hour with fewer is not scored
QUALIFYING_SCORE = 0.75


def pjm_scores(
    signal: Array, response: Array, capacity: Array | float, between: Mapping[float, Array] | None = None
) -> tuple[Array, Array]:
    """Return the composite score (until September 2025) and the precision score (since October 2025) of one hour.

    `signal` and `response` are (batch, samples), 10 s apart, over five minutes long, and in the unit of `capacity`.
    For the precision score, the response may be up to 10 s late for free. Where rounds are shorter than that,
    `between` holds the response as sampled that many seconds later.
    """
    unit = np.reshape(capacity, (-1, 1))
    parts = composite_parts(signal / unit, response / unit, np.abs(signal / unit).mean(axis=1, keepdims=True))
    return np.nanmean(parts, axis=(0, 2)), _precision(signal, response, capacity, between or {})


def _precision(signal: Array, response: Array, capacity: Array | float, between: Mapping[float, Array]) -> Array:
    late = [response[:, 1:], *(each[:, :-1] for each in between.values())]
    errors = [np.abs(response - signal).mean(axis=1), *(np.abs(each - signal[:, :-1]).mean(axis=1) for each in late)]
    return (1 - np.min(errors, axis=0) / (np.abs(signal).mean(axis=1) / 2 + capacity / 2)).clip(0, 1)


class _Mean:
    """A weighted mean for each episode of a batch, which leaves out the values that are NaN."""

    def __init__(self, batch: int) -> None:
        self._total, self._weight = np.zeros(batch), np.zeros(batch)

    def add(self, values: Array, weight: Array | float) -> None:
        self._total += weight * np.nan_to_num(values)
        self._weight += weight * np.isfinite(values)

    def value(self) -> Array:
        return self._total / np.where(self._weight, self._weight, np.nan)


class Scorer:
    """Scores each hour of an episode against its own capacity, as PJM does, and weighs the hours by their length.

    An hour also ends where the capacity changes. One with a capacity of 0 is not scored. The composite score of an
    hour's last ten minutes looks ahead into the next hour, and so waits for it.
    `detail` is the regulation signal inside the rounds. With it the scores count from that, and not from the setpoints.
    Without `composite` that score, which takes most of the time, is left out.
    """

    def __init__(
        self, capacity_kw: Array, step_seconds: float, detail: Rounds | None = None, composite: bool = True
    ) -> None:
        self._capacity_kw, self._step_seconds = capacity_kw, step_seconds
        self._detail, self._slices_scored, self._composite = detail, 0, composite
        self.hourly_precision: list[Array] = []
        """The precision score of each hour that has ended, (batch,). It is NaN in one that is not scored."""
        self._signal: list[Array] = []  # this hour's rounds so far, as shares of the capacity
        self._response: list[Array] = []
        self._waiting = np.empty((3, len(capacity_kw), 0))  # the samples' signal, response and hour's mean |signal|
        self._before: dict[str, Array] = {}  # the last round of the hour before
        names = ("pjm_composite", "pjm_precision", "signal_mileage", "response_mileage")
        self._means = {name: _Mean(len(capacity_kw)) for name in names}

    @classmethod
    def of(cls, world: World, composite: bool = True) -> "Scorer | None":
        """Return a scorer for the episode that the world has begun, or None if it has no regulation signal."""
        setpoint, capacity_kw, step_seconds = world.scenario.setpoint, world.capacity_kw(), world.task.step_seconds
        if capacity_kw is None or not isinstance(setpoint, Regulation):
            return None
        # A round's setpoint is the signal's mean over the round, but a market samples the signal itself.
        detail = setpoint.signal.in_detail(world.streams) if step_seconds > SAMPLE_SECONDS else None
        return cls(capacity_kw, step_seconds, detail, composite)

    def record(self, setpoint: Array, delivered: Array, capacity_kw: Array | None = None) -> None:
        if capacity_kw is not None and (capacity_kw != self._capacity_kw).any():
            self._close_hour()
            self._capacity_kw = capacity_kw.copy()
        unit = np.where(self._capacity_kw > 0, self._capacity_kw, np.nan)
        self._signal.append(setpoint / unit)
        self._response.append(delivered / unit)
        if len(self._signal) * self._step_seconds >= 3600 - 1e-6:
            self._close_hour()

    def results(self) -> dict[str, Array]:
        self._close_hour()
        self._add_composite(self._waiting.shape[2])
        return {name: mean.value() for name, mean in self._means.items()}

    def _close_hour(self) -> None:
        if not self._signal:
            return
        signal, response = np.stack(self._signal, axis=1), np.stack(self._response, axis=1)
        self._signal, self._response = [], []
        self._add_mileage("signal_mileage", signal)
        self._add_mileage("response_mileage", response)
        if self._detail is None:
            self._add_scores(signal, response, self._step_seconds)
        else:
            response = response.repeat(parts := slices(self._step_seconds), axis=1)
            signal = -self._detail(self._slices_scored, response.shape[1])  # a positive signal asks for less load
            self._slices_scored += response.shape[1]
            self._add_scores(np.where(np.isnan(response), np.nan, signal), response, self._step_seconds / parts)

    def _add_mileage(self, name: str, values: Array) -> None:
        first_change = np.nan_to_num(np.abs(values[:, 0] - self._before.get(name, np.nan)))
        hours = values.shape[1] * self._step_seconds / 3600
        travel = np.where(np.isnan(values[:, 0]), np.nan, first_change + np.abs(np.diff(values)).sum(axis=1))
        self._means[name].add(travel / hours, hours)
        self._before[name] = values[:, -1]

    def _add_scores(self, signal: Array, response: Array, step: float) -> None:
        last = signal.shape[1] - 1
        samples = int(signal.shape[1] * step / SAMPLE_SECONDS + 1e-9)
        rounds = ((np.arange(samples) + 0.5) * SAMPLE_SECONDS / step).astype(int)
        # Every delay of whole rounds inside a sample, at most one for each second.
        lags = range(0, math.ceil(SAMPLE_SECONDS / step - 1e-9), math.ceil(1 / step))
        later = {lag * step: response.take((rounds + lag).clip(max=last), axis=1) for lag in lags}
        signal, response = signal.take(rounds, axis=1), later.pop(0)
        precision = mean_size = np.full(len(signal), np.nan)
        if samples >= WINDOW:
            precision, mean_size = _precision(signal, response, 1.0, later), np.abs(signal).mean(axis=1)
        self._means["pjm_precision"].add(precision, samples)
        self.hourly_precision.append(precision)
        if self._composite:
            hour = np.broadcast_arrays(signal, response, mean_size[:, None])
            self._waiting = np.concatenate([self._waiting, hour], axis=2)
            self._add_composite(self._waiting.shape[2] - LOOK_AHEAD)

    def _add_composite(self, count: int) -> None:
        """Score the first `count` of the samples that wait."""
        if count > 0:
            scores = composite_parts(*self._waiting).mean(axis=0)[:, :count]
            scored = np.isfinite(scores).sum(axis=1)
            self._means["pjm_composite"].add(np.nansum(scores, axis=1) / np.maximum(scored, 1), scored)
            self._waiting = self._waiting[..., count:]
