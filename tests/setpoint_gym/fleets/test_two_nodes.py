import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

from setpoint_gym.inputs.series import Series

ID = "SetpointTCLField-full-v0"
HOUSE = {"resistance": 3.4, "capacitance": 0.54, "mass_resistance": 0.21, "mass_capacitance": 2.2, "gains_kw": 2}
HOUSE |= {"thermal_power_kw": 10, "cop": 2.5, "desired_temperature": 23, "opt_out": 0}


@pytest.mark.parametrize(("weather", "sign", "step"), [(31, -1, 10), (31, -1, 600), (-5, 1, 60)])
def test_the_air_follows_the_matrix_exponential_of_the_heat_equations(weather, sign, step, rollout):
    env = gym.make(ID, n_loads=3, weather=weather, switching=False, step_seconds=step, horizon=200, **HOUSE)
    log = rollout(env)
    ua, hm = 1 / 3.4, 1 / 0.21
    # The state is the air, the mass, the unit's heat and the constant 1. Half of the gains go to each node.
    air, mass = np.array([-ua - hm, hm, 1, ua * weather + 1]) / 0.54, np.array([hm, -hm, 0, 1]) / 2.2
    one_round = expm(np.vstack([air, mass, np.zeros((2, 4))]) * step / 3600)
    state = np.outer([23, 23 + 1 / hm, 0, 1], np.ones(3))
    for power, deviation in zip(log["load_power"], log["load_state"], strict=True):
        state[2] = sign * 2.5 * power
        state = one_round @ state
        assert_allclose(23 + deviation, state[0], atol=1e-4)


def test_a_unit_cools_less_and_draws_more_in_the_heat(rollout):
    log = rollout(gym.make(ID, weather=45, derating=True, horizon=90, **HOUSE), 0.0)
    cooling_kw, cop = 10 * (1 - 0.093), 2.5 / 1.19
    assert log["load_power"].max() == pytest.approx(cooling_kw / cop)
    assert_allclose(log["load_power"].sum(axis=1) - log["delivered"][:, 0], 100 * (22 / 3.4 + 2) / cop, rtol=1e-4)


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"weather": 20},
        {"weather": 40},
        {"weather": 0},
        {"comfort_band": 0.5},
        {"weather": Series([8, 30, 30], 3600), "mode": "cooling"},  # the houses are still cold when the day is warm
    ],
    ids=str,
)
def test_the_idle_pilot_fleet_draws_its_baseline(arguments):
    env = gym.make("SetpointTCLPilot-full-v0", n_loads=2000, **arguments)
    env.reset(seed=0)
    loads, power, baseline = env.unwrapped.world.loads, [], []
    for _ in range(720):
        env.step(np.zeros(2000))
        power.append(loads.readings()["load_power"].sum()), baseline.append(loads.baseline_kw[0])
    assert np.mean(power) == pytest.approx(np.mean(baseline), rel=0.015)


def test_mild_weather_gets_a_warning_with_the_true_bias_and_its_advice_works(rollout):
    with pytest.warns(UserWarning, match=r"about 9\d.\d kW more than its baseline.*exact_baseline=True"):
        released = gym.make(ID, n_loads=1000, weather=25)
    assert rollout(released, 0.0)["delivered"].mean() == pytest.approx(95, rel=0.15)
    assert abs(rollout(gym.make(ID, n_loads=1000, weather=25, exact_baseline=True), 0.0)["delivered"].mean()) < 5


def test_the_public_drift_predicts_a_house_that_is_left_off(rollout):
    env = gym.make(ID, n_loads=1, weather=31, switching=False, comfort_band=9, horizon=120, **HOUSE)
    duty, slope, quick, seconds = (
        env.unwrapped.task.load_ranges[name][0][0]
        for name in ("duty", "degrees_per_hour", "quick_degrees", "quick_seconds")
    )
    time = 10 * np.arange(1, 121)
    expected = duty * (slope * time / 3600 + quick * (1 - np.exp(-time / seconds)))
    assert_allclose(rollout(env, -1.0)["load_state"][:, 0], expected, rtol=0.02)


def test_each_unit_keeps_a_lockout_of_its_own_and_the_task_shows_only_the_ends(rollout):
    env = gym.make(ID, lockout_seconds=(120, 300), comfort_band=9, weather=31, **HOUSE)
    on = rollout(env, lambda round_: (-1.0) ** round_)["load_power"] > 0
    shortest = [10 * np.diff(np.flatnonzero(unit)).min() for unit in (on[1:] != on[:-1]).T]
    assert 120 <= min(shortest) <= 150
    assert 280 <= max(shortest) <= 310
    task = env.unwrapped.task
    assert (task.device["lockout_seconds"], task.device["lockout_seconds_range"]) == (210, (120, 300))
    assert [set(end) for end in task.load_ranges["lockout_seconds"]] == [{120}, {300}]


def test_half_a_mass_is_refused():
    with pytest.raises(ValueError, match="give mass_capacitance and mass_resistance, or neither"):
        gym.make(ID, mass_capacitance=2)
