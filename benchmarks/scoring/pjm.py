"""PJM-style performance scores and mileage. They follow public accounts of PJM's Manual 12, not the manual itself."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from setpoint_gym.checks import Array

SAMPLE_SECONDS = 10
WINDOW = 30  # samples in five minutes, which is also the longest delay that earns anything
QUALIFYING_SCORE = 0.75


def pjm_scores(signal: Array, response: Array, capacity: Array | float) -> tuple[Array, Array]:
    """Return the composite score (until September 2025) and the precision score (since October 2025).

    `signal` and `response` are (batch, samples), 10 s apart, at least five minutes long, and in the unit of `capacity`.
    The response may be one sample late for free. Every part is kept in [0, 1].
    """
    on_time, late = np.abs(response - signal), np.abs(response[:, 1:] - signal[:, :-1])
    error, size = np.minimum(on_time.mean(axis=1), late.mean(axis=1)), np.abs(signal).mean(axis=1)
    precision = (1 - error / np.maximum(size, 1e-12)).clip(0, 1)
    composite = (_accuracy_plus_delay(signal, response, capacity) + precision) / 3
    return composite, (1 - error / (size / 2 + capacity / 2)).clip(0, 1)


def _accuracy_plus_delay(signal: Array, response: Array, capacity: Array | float) -> Array:
    """Average, over the five-minute windows in which the signal moves, the best of correlation + delay score."""
    asked, given = _standardised_windows(signal, capacity), _standardised_windows(response, capacity)
    best = np.zeros(asked.shape[:2])
    for shift in range(min(WINDOW + 1, asked.shape[1])):
        count = asked.shape[1] - shift
        correlation = np.vecdot(asked[:, :count], given[:, shift:])
        delay = 1 - max(shift - 1, 0) / WINDOW
        # A response that does not follow the signal has no delay to reward.
        np.maximum(best[:, :count], np.where(correlation > 0, correlation + delay, 0), out=best[:, :count])
    moving = asked.any(axis=2).sum(axis=1)
    return best.sum(axis=1) / np.where(moving, moving, np.nan)


def _standardised_windows(values: Array, capacity: Array | float) -> Array:
    """A window that moves by no more than rounding becomes 0, so that it correlates with nothing."""
    windows = sliding_window_view(values, WINDOW, axis=1)
    centred = windows - windows.mean(axis=2, keepdims=True)
    norm = np.sqrt(np.vecdot(centred, centred))[..., None]
    flat = norm <= 1e-5 * np.reshape(capacity, (-1, 1, 1))
    return centred / np.where(flat, np.inf, norm)


class Scorer:
    """Scores each hour of an episode by itself, as PJM does, and weighs the hours by their length."""

    def __init__(self, capacity_kw: Array, step_seconds: float) -> None:
        self._capacity, self._step_seconds = np.where(capacity_kw > 0, capacity_kw, np.nan), step_seconds
        self._hour: list[Array] = []
        self._last: Array | None = None
        self._rounds = 0
        self._mileage, self._scores, self._weights = np.zeros((3, 2, len(capacity_kw)))

    def record(self, setpoint: Array, delivered: Array) -> None:
        pair = np.array([setpoint, delivered]) / self._capacity
        if self._last is not None:
            self._mileage += np.abs(pair - self._last)
        self._last, self._rounds = pair, self._rounds + 1
        self._hour.append(pair)
        if len(self._hour) * self._step_seconds >= 3600:
            self._close_hour()

    def results(self) -> dict[str, Array]:
        self._close_hour()
        scores = self._scores / np.where(self._weights, self._weights, np.nan)
        mileage = self._mileage * 3600 / (self._rounds * self._step_seconds)
        names = ("pjm_composite", "pjm_precision", "signal_mileage", "response_mileage")
        return dict(zip(names, [*scores, *mileage], strict=True))

    def _close_hour(self) -> None:
        samples = int(len(self._hour) * self._step_seconds / SAMPLE_SECONDS + 1e-9)
        if samples >= WINDOW:
            rounds = ((np.arange(samples) + 0.5) * SAMPLE_SECONDS / self._step_seconds).astype(int)
            signal, response = np.ascontiguousarray(np.stack(self._hour, axis=2)[..., rounds])
            scores = np.array(pjm_scores(signal, response, 1.0))
            self._scores += samples * np.nan_to_num(scores)
            self._weights += samples * np.isfinite(scores)
        self._hour = []
