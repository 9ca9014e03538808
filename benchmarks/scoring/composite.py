"""PJM's composite score, by the rules of PJM's own calculator, the "40-minute performance score template"."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from setpoint_gym.checks import Array

WINDOW = 31  # samples that span five minutes
LONGEST_SHIFT = 30
LOOK_AHEAD = WINDOW - 1 + LONGEST_SHIFT
QUIET = 0.05  # a signal with a smaller standard deviation is compared by its slope
ROUNDING = 1e-5


def composite_parts(signal: Array, response: Array, mean_size: Array | float) -> Array:
    """Return each sample's accuracy, delay and precision, (3, batch, samples). The score is their mean.

    `signal` and `response` are (batch, samples), 10 s apart, in units of the capacity, and NaN where there is none.
    `mean_size` is the mean |signal| of each sample's hour. A sample looks up to ten minutes ahead, as far as there
    are values. With less than five minutes of them, its parts are NaN.
    """
    count, beyond = signal.shape[1], np.full((len(signal), LOOK_AHEAD), np.nan)
    padded = np.hstack([response, beyond])
    accuracy, delay = _accuracy_and_delay(np.hstack([signal, beyond[:, : WINDOW - 1]]), padded)
    precision = (1 - np.abs(padded[:, 1 : count + 1] - signal) / np.maximum(mean_size, 1e-12)).clip(0, 1)
    ahead = sliding_window_view(padded, LOOK_AHEAD + 1, axis=1)
    moves = np.fmax.reduce(ahead, axis=2) - np.fmin.reduce(ahead, axis=2) > ROUNDING
    return np.where(np.isnan(accuracy + precision), np.nan, moves * np.array([accuracy, delay, precision]))


def _accuracy_and_delay(signal: Array, response: Array) -> tuple[Array, Array]:
    """Return both for each window of the signal, at the shift of the response that gives the largest sum."""
    asked, asked_slope, deviation = _windows(signal)
    given, given_slope, _ = _windows(response)
    best_accuracy = np.where(np.isnan(deviation), np.nan, 0)
    best_delay = best_accuracy.copy()
    for shift in range(LONGEST_SHIFT + 1):
        later = slice(shift, shift + asked.shape[1])
        correlation = np.vecdot(asked, given[:, later])
        accuracy = np.where(deviation < QUIET, 1 - np.abs(asked_slope - given_slope[:, later]), correlation).clip(0, 1)
        delay = min(1 - (shift - 1) / LONGEST_SHIFT, 1)
        is_better = accuracy + delay > best_accuracy + best_delay
        best_accuracy[is_better], best_delay[is_better] = accuracy[is_better], delay
    return best_accuracy, best_delay * (best_accuracy > 0)


def _windows(values: Array) -> tuple[Array, Array, Array]:
    """Return each window centred and scaled to length 1, its least-squares slope, and its standard deviation.

    A window that moves by no more than rounding becomes 0, so that it correlates with nothing.
    """
    windows = sliding_window_view(values, WINDOW, axis=1)
    centred, time = windows - windows.mean(axis=2, keepdims=True), np.arange(WINDOW) - WINDOW // 2
    length = np.sqrt(np.vecdot(centred, centred))
    scaled = centred / np.where(length <= ROUNDING, np.inf, length)[..., None]
    return scaled, centred @ time / (time @ time), length / np.sqrt(WINDOW)
