"""The rule for passing, and the search for the largest capacity that passes."""

from math import comb
from types import SimpleNamespace

import numpy as np
import pytest

from setpoint_gym.benchmarks.offer.schedule import MEASURES, find_schedule
from setpoint_gym.benchmarks.offer.search import Tally, best_capacity, next_capacity, safe_passes
from setpoint_gym.benchmarks.offer.trials import Outcome


def search(peak_kw, peak_score):
    """Hours score evenly within ±0.05 of a mean that falls by 0.2 for each factor of e from the peak."""
    tried = {}
    while capacity := next_capacity(tried, flexibility_kw=100.0):
        assert capacity not in tried
        scores = peak_score - 0.2 * abs(np.log(capacity / peak_kw)) + np.linspace(-0.05, 0.05, 100)
        tried[capacity] = Tally.of(scores.clip(0, 1), np.zeros(100), 0.75, 0.9)
    return best_capacity(tried), tried[best_capacity(tried)]


@pytest.mark.parametrize("peak_kw", [5, 30, 99, 100, 170, 2000])
def test_it_finds_the_far_edge_of_a_hill(peak_kw):
    sixth_lowest = -0.05 + 0.1 * 5 / 99  # 95 of 100 must pass
    edge = peak_kw * np.exp((0.85 + sixth_lowest - 0.75) / 0.2)
    assert edge / 1.03 <= search(peak_kw, 0.85)[0] <= edge


@pytest.mark.parametrize(("peak_score", "is_enough"), [(0.7945, True), (0.7, False)])
def test_it_finds_the_peak_of_a_hill_that_is_nowhere_safe(peak_score, is_enough):
    capacity, tally = search(59.5, peak_score)  # midway between two strides
    assert (capacity, tally.is_enough, tally.is_safe) == (pytest.approx(59.5, rel=0.05), is_enough, False)


def test_it_ends_if_everything_passes_or_every_score_is_0():
    assert search(100, 9)[0] >= 6400
    assert search(100, -9)[1].passed == 0


@pytest.mark.parametrize(("hours", "confidence"), [(100, 0.9), (40, 0.5), (500, 0.99)])
def test_the_passes_needed_are_the_fewest_that_luck_gives_one_time_in_ten(hours, confidence):
    def chance(least):
        return sum(comb(hours, k) * confidence**k * (1 - confidence) ** (hours - k) for k in range(least, hours + 1))

    needed = safe_passes(hours, confidence)
    assert chance(needed) <= 0.1 < chance(needed - 1)


def test_too_few_hours_must_all_pass_and_none_is_not_enough():
    assert [Tally(*each, 0.9, 0).is_safe for each in [(5, 5), (4, 5), (0, 0)]] == [True, False, False]


def test_an_hour_that_an_idle_fleet_passes_is_not_counted():
    scores, idle_scores = np.array([0.9, 0.9, 0.7, 0.7]), np.array([0.8, 0.3, 0.8, 0.3])
    assert Tally.of(scores, idle_scores, 0.75, 0.9)[:2] == (1, 2)


@pytest.mark.parametrize(("first", "others", "is_offered"), [(91, 84, False), (91, 92, True), (96, 84, True)])
def test_a_pass_without_a_margin_must_be_repeated_on_other_seeds(first, others, is_offered):
    """Up to 100 kW, `first` of the search's 100 seeds pass, and `others` of any other 100."""

    def outcome(trial):
        passes = (others if trial.seeds.start else first) * (trial.capacity_kw[0] <= 100)
        scores = {"score": np.where(np.arange(100) < passes, 0.8, 0.7), "idle_score": np.zeros(100)}
        return Outcome({12: dict.fromkeys(MEASURES, np.full(100, 100.0)) | scores}, {})

    question = SimpleNamespace(hours=range(12, 13), seeds=100, score=0.75, confidence=0.9)
    hour = find_schedule(question, {}, lambda trials: list(map(outcome, trials))).hours[12]
    assert (hour.from_rest_kw, hour.offer_kw) == (100, 100 * is_offered)
    assert ("two sets of seeds" in hour.reason) != is_offered


@pytest.mark.parametrize("peak_score", [0.7, 0.8, 0.83, 0.9])
def test_stopping_a_capacity_early_saves_episodes_and_changes_no_result(peak_score):
    def run(step):
        played = {}

        def outcome(trial):
            hourly = {}
            for hour, capacity in zip(trial.hours, trial.capacity_kw, strict=False):
                noise = np.random.default_rng([hour, round(capacity * 100)]).normal(0, 0.04, (2, 300))[
                    :, list(trial.seeds)
                ]
                scores = (peak_score - 0.2 * abs(np.log((capacity + 1e-9) / (10 * hour))) + noise[0]).clip(0, 1)
                hourly[hour] = dict.fromkeys(MEASURES, np.full(len(scores), 100.0))
                hourly[hour] |= {"score": scores, "idle_score": 0.68 + noise[1]}
            if len(trial.hours) == 1 and not (trial.idle or min(trial.seeds) >= 100):
                played[trial[:2]] = len(trial.seeds)
            return Outcome(hourly, {})

        question = SimpleNamespace(hours=range(3, 15), seeds=100, score=0.75, confidence=0.9, environment=lambda *_: 0)
        hours = find_schedule(question, {}, lambda trials: list(map(outcome, trials)), step).hours.values()
        return [(each.from_rest_kw, each.offer_kw, each.reason) for each in hours], sum(played.values())

    (whole, all_episodes), (early, episodes) = run(None), run(10)
    assert early == whole
    assert episodes < 0.85 * all_episodes
