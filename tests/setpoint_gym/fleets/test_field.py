"""What every field fleet takes: `start`, `window`, and the prices of discomfort and wear."""

import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from setpoint_gym.fleets import NoFlexibilityError
from setpoint_gym.inputs.series import Series

HOUSES, PORTS = "SetpointTCLField-full-v0", "SetpointEVField-full-v0"
HOURS = pd.date_range("2023-07-01", periods=240, freq="h")
WARMING = pd.Series(30 + np.arange(240) / 100, HOURS)  # so that a temperature tells the time


def worlds(env_id, **arguments):
    envs = gym.make_vec(env_id, 20, n_loads=5, **arguments)
    envs.reset(seed=0)
    envs.step(np.zeros((20, 5)))
    return envs.unwrapped.world


def hours_into_july(world):
    return (world.loads.conditions()["outdoor_temperature"] - 30) * 100 - 5 / 3600


def daily_sessions(zone=None):
    """A car from 8:00 to 16:00 on each of ten days around the start of daylight saving. Day d plans d kW / 4."""
    arrival = pd.date_range("2024-03-05 08:00", periods=10, freq="D", tz=zone)
    return pd.DataFrame(
        {"arrival": arrival, "departure": arrival + pd.Timedelta(hours=8), "energy_kwh": 2.0 * np.arange(1, 11)}
    )


def test_start_picks_the_date_and_time_in_the_weather():
    world = worlds(HOUSES, weather=WARMING, start="2023-07-03 14:30")
    assert_allclose(hours_into_july(world), 62.5)
    assert set(world.drawn()["weather_start"]) == {"2023-07-03 14:30"}


def test_a_time_alone_is_any_day_of_the_window():
    hours = hours_into_july(worlds(HOUSES, weather=WARMING, start="9:00", window=(0.5, 1))).round(6)
    assert set(hours) == {24 * day + 9 for day in range(5, 10)}


def test_a_typical_year_ignores_the_year():
    typical = Series(WARMING.to_numpy(), 3600, times=HOURS.to_numpy(), calendar="typical")
    assert_allclose(hours_into_july(worlds(HOUSES, weather=typical, start="1999-07-02 01:00")), 25)


def test_the_two_halves_of_a_record_share_nothing():
    signal = np.linspace(-1, 1, 4000)
    for window, (first, last), sign in [((0, 0.5), (0, 117), 1), ((0.5, 1), (120, 237), -1)]:
        world = worlds(HOUSES, weather=WARMING, signal=signal, window=window, preview=719)
        assert first <= hours_into_july(world).round(6).min() < hours_into_july(world).round(6).max() <= last
        assert (np.sign(world.setpoints.coming()) == sign).all()
        days = worlds(PORTS, sessions=daily_sessions(), window=window).drawn()["sessions_start"]
        assert ((days < "2024-03-10") == (sign > 0)).all()


@pytest.mark.parametrize("zone", [None, "America/Los_Angeles"])
def test_start_is_on_the_local_clock_of_the_sessions(zone):
    world = worlds(PORTS, sessions=daily_sessions(zone), start="2024-03-12 15:00")
    assert_allclose(world.loads.baseline_kw, 2)
    assert_allclose(world.loads.readings()["laxity"].max(axis=1), (1 - 1 / 360) * (1 - 2 / 7.2), rtol=1e-5)
    assert set(world.drawn()["sessions_start"]) == {"2024-03-12 15:00"}


@pytest.mark.parametrize("fleet", ["TCLPilot", "EVPilot", "WaterHeaterPilot"])
def test_start_moves_the_synthetic_day(fleet):
    night, day = (worlds(f"Setpoint{fleet}-full-v0", start=start) for start in ("02:00", "12:00"))
    assert day.loads.baseline_kw.sum() > 1.5 * night.loads.baseline_kw.sum()
    assert [set(each) for each in night.drawn().values()] == [{"02:00"}]


@pytest.mark.parametrize(
    ("env_id", "arguments", "message"),
    [
        (HOUSES, {"weather": WARMING, "start": "2023-08-01 12:00"}, "covers 2023-07-01 00:00 to 2023-07-10 23:00"),
        (HOUSES, {"weather": WARMING, "start": "2023-07-10 22:00"}, "does not hold 2 h"),
        (HOUSES, {"weather": Series([30] * 9, 3600), "start": "12:00"}, "needs times"),
        (PORTS, {"sessions": daily_sessions(), "start": "2024-04-01 12:00"}, "2024-03-05 08:00 to 2024-03-14 16:00"),
        (PORTS, {"sessions": daily_sessions(), "start": "20:00"}, "no car is charging then"),
        (PORTS, {"sessions": daily_sessions(), "window": (0, 0.001)}, "widen the window"),
        (HOUSES, {"start": "2 pm"}, "such as '2023-07-15 14:00'"),
        (HOUSES, {"window": (0.5, 0.5)}, "is empty"),
    ],
)
def test_a_start_or_window_that_cannot_be_met_is_refused(env_id, arguments, message):
    with pytest.raises(ValueError, match=message):
        gym.make(env_id, **arguments)


def test_an_hour_without_flexibility_still_tells_its_baseline():
    with pytest.raises(NoFlexibilityError) as caught:
        gym.make(HOUSES, weather=55, thermal_power_kw=10, mode="cooling")
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.baseline_kw, error.conditions) == (pytest.approx(400, rel=0.01), {"outdoor_temperature": 55})


def extra_cost(rollout, env_id, policy, **arguments):
    log = rollout(gym.make(env_id, setpoint=0, horizon=200, **arguments), policy)
    return log, -log["reward"] - log["delivered"][:, 0] ** 2


def test_houses_pay_for_degrees_outside_the_band_and_for_switches(rollout):
    log, cost = extra_cost(rollout, HOUSES, 1.0, comfort_weight=300, switch_weight=20)
    outside = np.maximum(abs(log["load_state"]) - 0.5, 0).sum(axis=1)
    switches = np.count_nonzero(np.diff(log["load_power"], axis=0), axis=1)
    assert outside.any()
    assert switches.any()
    assert_allclose(cost[1:], 300 * outside[1:] + 20 * switches, atol=0.05)


def test_ports_pay_for_energy_behind_the_plan_and_for_starts_and_stops(rollout):
    car = {"sessions": daily_sessions(), "start": "2024-03-12 09:00", "discharging": False}
    _, cost = extra_cost(rollout, PORTS, lambda t: -1.0 * (t >= 50), comfort_weight=3, switch_weight=20, **car)
    rounds = np.arange(200)
    assert_allclose(cost, 3 * 2 * np.maximum(rounds - 49, 0) / 360 + 20 * (rounds == 50), atol=1e-5)
