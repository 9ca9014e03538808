import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from setpoint_gym.benchmarks import evaluate

ID = "SetpointTCLDrift-full-v0"
HOUSE = {"resistance": 2, "capacitance": 10, "thermal_power_kw": 14, "desired_temperature": 22, "noise_std": 0}


def test_without_weather_or_absences_it_is_the_papers_fleet(rollout):
    still = rollout(gym.make(ID, temperature_swing=0, away_share=0, horizon=50))
    papers = rollout(gym.make("SetpointTCL-full-v0", horizon=50))
    for key in ("response", "load_state", "delivered"):
        assert_allclose(still[key], papers[key], atol=1e-4)
    assert_allclose(still["setpoint"][:, 0], 15 * np.sin(0.1 * np.arange(1, 51)), atol=1e-5)


def test_the_response_follows_a_daily_cosine_from_a_random_hour(rollout):
    log = rollout(gym.make_vec(ID, 200, n_loads=1, away_share=0, horizon=288, **HOUSE))
    # c₀ = (θ_a − θ_d) / (R·COP), so its mean is 8 / 5 kW, its daily amplitude 4 / 5 kW, and it has no other harmonic.
    spectrum = np.fft.rfft(log["response"][:, :, 0], axis=0) / 288
    assert_allclose(np.abs(spectrum).T, np.tile(np.r_[1.6, 0.4, np.zeros(143)], (200, 1)), atol=1e-5)
    assert np.histogram(np.angle(spectrum[1]), 4, (-np.pi, np.pi))[0].min() > 30


@pytest.mark.parametrize(("share", "hours"), [(0.5, 8), (0.3, 3)])
def test_spells_have_their_share_and_length_and_are_memoryless_and_independent(share, hours, rollout):
    env = gym.make(ID, n_loads=4000, away_share=share, away_hours=hours, **HOUSE)
    away = rollout(env, 0.0)["response"] == 0
    assert away[[0, -1]].mean(axis=1) == pytest.approx([share] * 2, abs=0.03)
    assert hours * 12 * (~away[1:])[away[:-1]].mean() == pytest.approx(1, rel=0.06)
    away_for_long = away[:-31] & away[15:-16] & away[30:-1]
    assert hours * 12 * (~away[31:])[away_for_long].mean() == pytest.approx(1, rel=0.06)
    assert abs(np.corrcoef(away[:, ::2].ravel(), away[:, 1::2].ravel())[0, 1]) < 0.04


def test_a_house_whose_customer_is_away_keeps_its_temperature(rollout):
    log = rollout(gym.make(ID, away_hours=1e9, horizon=50, **HOUSE), 1.0)
    away = log["response"][0] == 0
    assert np.abs(log["load_state"][:, away]).max() < 1e-4
    assert log["load_state"][-1, ~away].max() < -0.5


def test_the_nominal_response_is_the_mean_over_a_day_and_the_task_is_the_same_for_every_seed(rollout):
    env = gym.make_vec(ID, 200, horizon=288)
    before = repr(env.task)
    assert rollout(env, 0.0)["response"].mean() == pytest.approx(env.task.nominal_response[0], rel=0.02)
    assert repr(env.task) == before
    assert env.task.device == {"mode": "cooling", "temperature_swing": 4, "away_share": 0.5, "away_hours": 8}


def test_the_clairvoyant_knows_who_is_away_in_the_coming_round():
    env = gym.make(ID, away_hours=0.2, noise_std=0)
    env.reset(seed=0)
    for _ in range(5):
        foreseen = env.unwrapped.world.loads.response_moments()[0][0]
        response = env.step(np.zeros(100))[0]["response"]
        assert_allclose(response, foreseen, atol=1e-5)
        assert_array_equal(response == 0, foreseen == 0)


def test_sparsity_costs_by_default_and_both_comparators_apply():
    assert [gym.make(ID, **each).unwrapped.task.sparsity_weight for each in ({}, {"sparsity_weight": 0})] == [7.5, 0]
    row = evaluate(ID, "idle", seeds=1, horizon=100).iloc[0]
    assert row["clairvoyant_objective"] < row["best_fixed_objective"] <= row["objective"] * (1 + 1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"away_share": 1}, "no customer"),
        ({"away_share": 50}, "at most 1"),
        ({"away_hours": 0}, "above 0"),
        ({"temperature_swing": -1}, "at least 0"),
        ({"noise_on": "power"}, "belongs to TCL\\b"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        gym.make(ID, **arguments)
