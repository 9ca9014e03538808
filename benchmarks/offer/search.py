"""When does a capacity pass, and which one should be tried next?"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from setpoint_gym.checks import Array

LUCK = 0.1  # the chance that a capacity which only just reaches the confidence is accepted
RUNG = math.sqrt(2)
FIRST_RUNG, LOWEST_RUNG, HIGHEST_RUNG = 4.0, 0.1, 1000.0  # as shares of the fleet's flexibility
PRECISION = 1.03


class Tally(NamedTuple):
    """Of the simulated hours that count, how many reached the score."""

    passed: int
    counted: int

    @classmethod
    def of(cls, scores: Array, idle_scores: Array, least: float) -> "Tally":
        """An hour does not count if a fleet that stayed on its baseline would have passed it."""
        counts = idle_scores < least
        return cls(int((counts & (scores >= least)).sum()), int(counts.sum()))

    @property
    def rate(self) -> float:
        return self.passed / self.counted if self.counted else math.nan

    def reaches(self, confidence: float) -> bool:
        return self.counted > 0 and self.passed >= passes_needed(self.counted, confidence)


def passes_needed(counted: int, confidence: float) -> int:
    """Return the fewest passes that are unlikely to be luck, or all of them if there are too few hours to tell.

    This is a one-sided binomial test. A search that asked only for the share itself would pick a capacity that was
    lucky on its seeds, and would fall short on others half of the time.
    """
    from scipy.stats import binom  # slow to import, and every command loads this module

    return min(int(binom.ppf(1 - LUCK, counted, confidence)) + 1, counted)


def next_capacity(passed: Mapping[float, bool], flexibility_kw: float) -> float | None:
    """Return the kW to try next, given the verdicts so far, or None when the largest that passes is known.

    Small capacities fail too, because the fleet's own noise drowns the signal. So the search climbs down from far
    too much until one passes, and only then bisects.
    """
    if not passed:
        return rounded(FIRST_RUNG * flexibility_kw)
    if not (best := largest(passed)):
        lower = rounded(min(passed) / RUNG)
        return lower if lower >= LOWEST_RUNG * flexibility_kw else None
    if not (above := [capacity for capacity in passed if capacity > best]):
        return rounded(2 * best) if best < HIGHEST_RUNG * flexibility_kw else None
    return rounded(math.sqrt(best * min(above))) if min(above) > PRECISION * best else None


def largest(passed: Mapping[float, bool]) -> float:
    return max((capacity for capacity, verdict in passed.items() if verdict), default=0.0)


def rounded(capacity_kw: float) -> float:
    """Keep three digits, so that the capacity which is printed is the one that was tried."""
    return float(np.format_float_scientific(capacity_kw, 2))
