import numpy as np
import pandas as pd
import pytest

from setpoint_gym.benchmarks.scoring.composite import composite_parts
from setpoint_gym.benchmarks.scoring.pjm import Scorer

# Accuracy, delay, precision and composite score of rows 30 to 269, from PJM's workbook.
CALCULATOR = {
    "houses_regd": (0.6968, 0.9171, 0.6838, 0.7659),
    "tanks_regd": (0.5589, 0.9536, 0.4518, 0.6547),
    "cars_rega": (0.9721, 1, 0.9664, 0.9795),
    "houses_rega": (0.8168, 0.9171, 0.7711, 0.8350),
}
WAVE = np.sin(np.arange(1080) * 2 * np.pi / 40)[None]


def scored(signal, response, capacities_kw):
    scorer, capacity_kw = Scorer(np.array(capacities_kw[:1]), 10), np.repeat(capacities_kw, 360)[:, None]
    for asked, given, kw in zip(signal.T, response.T, capacity_kw, strict=False):
        scorer.record(asked * kw, given * kw, kw)
    return scorer.results()["pjm_composite"].item()


@pytest.mark.parametrize("case", CALCULATOR)
def test_it_matches_pjms_own_calculator(published, case):
    table = pd.read_csv(published / "signals" / "pjm_calculator_cases.csv")
    signal, response = (table[f"{case}_{name}"].to_numpy()[None] for name in ("signal", "response"))
    parts = composite_parts(signal, response, abs(signal[:, 30:270]).mean())[:, 0, 30:270].mean(axis=1)
    assert parts == pytest.approx(CALCULATOR[case][:3], abs=0.01)
    assert parts.mean() == pytest.approx(CALCULATOR[case][3], abs=0.0031)


def test_a_quiet_signal_is_compared_by_its_slope():
    time = np.arange(61.0)[None]
    accuracy, delay, _ = composite_parts(0.5 + 0.001 * time, 0.5 - 0.02 * time, 0.5)[:, 0, 0]
    assert (accuracy, delay) == pytest.approx((1 - 0.021, 1))


def test_a_response_that_is_flat_for_ten_minutes_scores_nothing():
    response = np.where(np.arange(120) < 90, 0.5, 0.6)[None]
    parts = composite_parts(np.full((1, 120), 0.5), response, 0.5)[:, 0]
    assert (parts[:, :30] == 0).all()
    assert parts[:, 30] == pytest.approx([1, 1, 1])


def test_one_wild_sample_loses_no_more_than_its_own_precision():
    response = np.roll(WAVE, 1)
    response[0, 11] = 500
    assert composite_parts(WAVE, response, 0.6)[2, 0, :100].mean() == pytest.approx(0.99)


def test_a_window_looks_ahead_into_the_next_hour_whatever_its_capacity():
    response = 0.7 * np.roll(WAVE, 5)
    in_one_piece = np.nanmean(composite_parts(WAVE, response, abs(WAVE).mean()))
    assert scored(WAVE, response, [10.0, 40.0, 40.0]) == pytest.approx(in_one_piece)


def test_a_window_ends_where_the_capacity_does():
    response = 0.7 * np.roll(WAVE, 5)
    assert scored(WAVE, response, [10.0, 0.0, 40.0]) == pytest.approx(scored(WAVE, response, [10.0]))
