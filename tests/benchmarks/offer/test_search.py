"""The rule for passing, and the search for the largest capacity that passes."""

from math import comb

import numpy as np
import pytest

from setpoint_gym.benchmarks.offer.search import Tally, largest, next_capacity, passes_needed


def search(passes, flexibility_kw=100.0):
    verdicts = {}
    while capacity := next_capacity(verdicts, flexibility_kw):
        assert capacity not in verdicts
        verdicts[capacity] = passes(capacity)
    return largest(verdicts)


@pytest.mark.parametrize("limit", [15, 99.9, 100, 103, 399, 400, 5000])
def test_it_finds_the_top_of_a_range_that_small_capacities_miss_too(limit):
    assert limit / 1.03 <= search(lambda capacity: limit / 1.5 < capacity <= limit) <= limit


def test_it_ends_if_nothing_passes_or_everything_does():
    assert search(lambda capacity: False) == 0
    assert search(lambda capacity: True) >= 100_000


@pytest.mark.parametrize(("hours", "confidence"), [(100, 0.9), (40, 0.5), (500, 0.99)])
def test_the_passes_needed_are_the_fewest_that_luck_gives_one_time_in_ten(hours, confidence):
    def chance(least):
        return sum(comb(hours, k) * confidence**k * (1 - confidence) ** (hours - k) for k in range(least, hours + 1))

    needed = passes_needed(hours, confidence)
    assert chance(needed) <= 0.1 < chance(needed - 1)


def test_too_few_hours_must_all_pass_and_none_is_not_enough():
    assert [Tally(*each).reaches(0.9) for each in [(5, 5), (4, 5), (0, 0)]] == [True, False, False]


def test_an_hour_that_an_idle_fleet_passes_is_not_counted():
    scores, idle_scores = np.array([0.9, 0.9, 0.7, 0.7]), np.array([0.8, 0.3, 0.8, 0.3])
    assert Tally.of(scores, idle_scores, 0.75) == (1, 2)
