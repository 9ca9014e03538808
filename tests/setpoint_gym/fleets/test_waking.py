import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

ID = "SetpointEVField-full-v0"


def cars(*stays, **arguments):
    """One port of 6 kW, and cars (arrival, minutes, kWh) on one morning. The episode begins at 08:00."""
    arrival = pd.to_datetime([f"2023-07-10 {stay[0]}" for stay in stays])
    departure = arrival + pd.to_timedelta([stay[1] for stay in stays], "min")
    sessions = pd.DataFrame({"arrival": arrival, "departure": departure, "energy_kwh": [stay[2] for stay in stays]})
    port = {"n_loads": 1, "charge_kw": 6, "discharging": False, "start": "2023-07-10 08:00"}
    return gym.make(ID, sessions=sessions, **port | arguments)


def test_after_a_pause_a_car_draws_nothing_until_it_has_been_asked_for_the_whole_waking_time(rollout):
    signals = [0, 1, -1, 1, 1, 1, 1, -1, 1, 1, -1, 0, 0, 0, 0, -0.5]
    power = rollout(cars(("07:00", 240, 8), wake_seconds=25, horizon=16), signals.__getitem__)["load_power"]
    assert_allclose(power[:, 0], [2, 6, 0, 0, 0, 3, 6, 0, 0, 0, 0, 0, 0, 1, 2, 1], atol=1e-5)


@pytest.mark.parametrize("least_kw", [0, 1.25])
def test_a_paused_car_is_woken_in_time_to_get_its_energy(least_kw, rollout):
    env = cars(("08:00", 30, 1), ("08:40", 60, 1), wake_seconds=95, min_charge_kw=least_kw, horizon=180)
    log = rollout(env, -1.0)
    assert log["load_power"].sum() / 360 == pytest.approx(1)
    assert not log["load_power"][:115].any()  # 1 kWh takes the last 60 rounds
    assert log["laxity"][0, 0] == pytest.approx((1800 - 10 - 600 - 95) / 3600)
    assert env.unwrapped.world.loads.totals()["energy_short_kwh"] == 0


def test_a_car_that_follows_a_sleeping_one_is_awake(rollout):
    env = cars(("07:00:00", 60.25, 0.5), ("08:00:15", 120, 4), wake_seconds=60, min_charge_kw=1, horizon=3)
    assert_allclose(rollout(env, 0.0)["load_power"][:, 0], [0, 1, 2], atol=1e-4)


def test_waking_changes_nothing_for_cars_that_are_never_paused(rollout):
    slow, quick = (rollout(gym.make("SetpointEVPilot-bandit-v0", wake_seconds=each), 0.0) for each in ((10, 60), 0))
    assert_equal(slow, quick)


def test_random_signals_leave_no_more_energy_short_than_idle_does(rollout):
    env, short_kwh = gym.make_vec("SetpointEVPilot-bandit-v0", 2, wake_seconds=(10, 60), horizon=2000), []
    for policy in (0.0, None):
        rollout(env, policy)
        short_kwh.append(env.unwrapped.world.loads.totals()["energy_short_kwh"])
    assert_allclose(*short_kwh, atol=1e-6)


def test_a_column_sets_each_ports_waking_and_the_task_shows_only_the_range_of_the_others():
    task = gym.make(ID, devices=pd.DataFrame({"wake_seconds": [0, 30, np.nan]}), wake_seconds=(10, 60)).task
    assert_array_equal(task.load_ranges["wake_seconds"], [[0, 30, 10], [0, 30, 60]])
    assert task.device["wake_seconds_range"] == (0, 60)
    assert "wake_seconds" not in gym.make(ID).task.device
