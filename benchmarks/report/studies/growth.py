"""How fast a quantity grows with the horizon T, and whether a power of T describes it."""

import math
from typing import Any

import numpy as np
from scipy.special import stdtrit

from setpoint_gym.checks import Array

# The paper's bounds have exponents of 1/2 and 3/4. A fit that is off by this much cannot tell them apart.
TOLERANCE = 0.2
EXPONENTS = np.linspace(0.01, 3, 300)


def fitted_exponent(horizons: Any, values: Any) -> float:
    """Return the least-squares slope of log value against log T. It needs positive values at two horizons or more."""
    if len(set(horizons)) < 2 or not (np.asarray(values) > 0).all():
        return math.nan
    return float(np.polyfit(np.log(horizons), np.log(values), 1)[0])


def exponent_interval(horizons: Array, resamples: Array) -> tuple[float, float]:
    """Return a 95 % interval from (horizons, 1 + resamples) means, or NaN if a mean could be 0 or less.

    It covers both the spread between seeds and, from three horizons on, the points' scatter about the fitted line.
    """
    positive = resamples.min(axis=0) > 0
    if not positive[0] or positive.mean() < 0.975:
        return math.nan, math.nan
    x, y = np.log(horizons) - np.log(horizons).mean(), np.log(resamples[:, positive])
    slopes = x @ y / (x @ x)
    low, high = np.percentile(slopes, [2.5, 97.5])
    if (freedom := len(x) - 2) > 0:
        residuals = y[:, 0] - y[:, 0].mean() - slopes[0] * x
        reach = stdtrit(freedom, 0.975) * math.sqrt(residuals @ residuals / freedom / (x @ x))
        low, high = min(low, slopes[0] - reach), max(high, slopes[0] + reach)
    return low, high


def exponent_above_a_constant(horizons: Array, values: Array) -> float:
    """Return the k for which a + b·Tᵏ has the least relative error. It needs rising values at three horizons or more.

    What an agent loses while it learns is such a constant. It flattens the plain slope, and can hide linear regret.
    """
    if len(horizons) < 3 or not (np.diff(values) > 0).all():
        return math.nan

    def error(exponent: float) -> float:
        terms = np.c_[np.ones(len(values)), (horizons / horizons[-1]) ** exponent] / values[:, None]
        return float(np.sum((terms @ np.linalg.lstsq(terms, np.ones(len(values)))[0] - 1) ** 2))

    best = float(min(EXPONENTS, key=error))
    return best if EXPONENTS[0] < best < EXPONENTS[-1] else math.nan  # at an end, no such curve fits


def verdict(horizons: Array, values: Array) -> str:
    """Say whether a power of T describes the values, which are in the order of the rising horizons."""
    if len(set(horizons)) < 2:
        return "none: it needs two horizons or more"
    if (values <= 0).any():
        return "none: the regret is not positive at every horizon"
    if len(horizons) == 2:
        return "untested: it needs a third horizon"
    return f"poor: {'; '.join(faults)}" if (faults := misfits(horizons, values)) else "good"


def misfits(horizons: Array, values: Array) -> list[str]:
    """Return each way in which a power of T fails to describe positive values."""
    slopes, faults = np.diff(np.log(values)) / np.diff(np.log(horizons)), []
    if np.ptp(slopes) > TOLERANCE:
        faults.append(f"the slope varies from {slopes.min():.2f} to {slopes.max():.2f} and ends at {slopes[-1]:.2f}")
    if abs((exponent := exponent_above_a_constant(horizons, values)) - fitted_exponent(horizons, values)) > TOLERANCE:
        faults.append(f"above a constant, the exponent is {exponent:.2f}")
    return faults
