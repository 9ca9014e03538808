"""A whole day: the context, hourly capacities, an estimated baseline, and the day that a description implies."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from setpoint_gym.benchmarks.scoring.referee import Referee
from setpoint_gym.fleets import EVPilotFleet, TCLFieldFleet, WaterHeaterFleet
from setpoint_gym.registration import FEEDBACK

PILOTS = ["TCLPilot", "EVPilot", "WaterHeaterPilot"]
PERFECT = {"meter_delay_seconds": 0, "meter_loss": 0, "meter_noise": 0}
ALIKE = {"resistance": 2, "thermal_power_kw": 10, "cop": 2.5, "desired_temperature": 22}  # m̄ = (θ_a − 22) / 20, 4 kW
RISING = pd.Series(np.arange(24.0, 37), pd.date_range("2023-07-15 06:00", periods=13, freq="h"))  # 1 °C an hour


def one_car_a_day(*energies_kwh):
    """From 08:00 to 12:00, from 2023-07-10 on."""
    arrival = pd.date_range("2023-07-10 08:00", periods=len(energies_kwh), freq="D")
    return pd.DataFrame({"arrival": arrival, "departure": arrival + pd.Timedelta("4h"), "energy_kwh": energies_kwh})


def play(fleet, feedback="full", batch=2, signal=0.0, **arguments):
    """Return each key over the rounds from the reset on, and the truth of each round, all (rounds, batch, …)."""
    env = gym.make_vec(f"Setpoint{fleet}-{feedback}-v0", batch, **({"n_loads": 20} | arguments))
    world, shown, truth = env.unwrapped.world, [env.reset(seed=0)[0]], []
    for _ in range(env.task.horizon):
        observation, reward, *_ = env.step(np.full(env.action_space.shape, signal))
        shown.append(observation)
        now = {"reward": reward, "baseline": world.loads.baseline_kw, "capacity": world.capacity_kw()}
        truth.append(now | world.loads.conditions())
    assert shown[0] in env.observation_space
    assert shown[-1] in env.observation_space
    return ({key: np.array([each[key] for each in rounds]) for key in rounds[0]} for rounds in (shown, truth))


@pytest.mark.parametrize("feedback", FEEDBACK)
@pytest.mark.parametrize("fleet", PILOTS)
def test_the_context_adds_its_keys_and_changes_nothing_else(fleet, feedback):
    (plain, truth), (shown, same_truth) = (play(fleet, feedback, horizon=12, context=each) for each in (False, True))
    added = {"hour", "baseline_kw", "capacity_kw"} | ({"outdoor_temperature"} if fleet == "TCLPilot" else set())
    assert set(shown) - set(plain) == added
    assert all(np.array_equal(shown[key], plain[key]) for key in plain)
    assert_array_equal(same_truth["reward"], truth["reward"])
    assert shown["baseline_kw"].all()  # also in the rounds of Bernoulli feedback that show no load


@pytest.mark.filterwarnings("ignore:in this weather the lockout")
@pytest.mark.parametrize("fleet", [*PILOTS, "TCLField", "EVField"])
def test_the_context_is_that_of_the_coming_round_whatever_the_link_and_the_signals(fleet):
    day = {"context": True, "hourly_capacity": True, "start": "07:00", "step_seconds": 300, "horizon": 300}
    day |= {"meter_delay_seconds": 600, "command_delay_seconds": 0}
    (shown, truth), (pushed, _) = (play(fleet, "bandit", signal=signal, **day) for signal in (0, 1))
    assert_allclose(shown["hour"][:, 0, 0], (7 + np.arange(301) / 12) % 24, atol=1e-5)
    for key, true in {"baseline_kw": "baseline", "capacity_kw": "capacity", "outdoor_temperature": None}.items():
        if key in shown:
            assert_allclose(shown[key][:-1, :, 0], truth[true or key], rtol=1e-5, atol=1e-5)
            assert_array_equal(pushed[key], shown[key])  # or the context would be a second meter


def test_the_hour_is_that_of_the_drawn_start():
    for fleet, arguments in [
        ("TCLField", {"weather": RISING}),
        ("TCLField", {}),
        ("EVField", {"sessions": one_car_a_day(8, 8), "n_loads": 1}),
        ("EVField", {}),
        ("WaterHeaterPilot", {}),
    ]:
        env = gym.make_vec(f"Setpoint{fleet}-bandit-v0", 4, context=True, **arguments)
        hours, (starts,) = env.reset(seed=0)[0]["hour"], env.unwrapped.world.drawn().values()
        stamps = [pd.Timestamp(text) for text in starts]
        assert_allclose(
            hours.ravel(), [each.hour + each.minute / 60 + each.second / 3600 for each in stamps], atol=1e-3
        )


def test_constant_weather_keeps_the_hour_of_start():
    assert gym.make("SetpointTCLPilot-bandit-v0", weather=35, start="04:30", context=True).reset()[0]["hour"] == 4.5


def test_each_hour_sells_its_share_of_that_hours_flexibility():
    hours = {"start": "2023-07-15 06:00", "step_seconds": 300, "horizon": 30, "lockout_seconds": 0}
    _, truth = play("TCLField", weather=RISING, hourly_capacity=True, bid=0.5, **ALIKE, **hours)
    outdoor = np.repeat([24.5, 25.5, 26.25], [12, 12, 6])  # the last hour is half of one
    assert_allclose(truth["capacity"][:, 0], 0.5 * 20 * 4 * (outdoor - 22) / 20)


def test_an_hour_with_next_to_no_flexibility_sells_nothing():
    sessions = one_car_a_day(8)
    sessions["departure"] += pd.Timedelta("3min")
    hours = {"start": "2023-07-10 07:00", "step_seconds": 3600, "horizon": 7}
    shown, truth = play("EVField", n_loads=1, sessions=sessions, discharging=False, hourly_capacity=True, **hours)
    assert_allclose(truth["capacity"][:, 0], np.array([0, 1, 1, 1, 1, 0, 0]) * 0.5 * 8 / 4.05)
    assert_array_equal(shown["setpoint"][1:, :, 0] != 0, truth["capacity"] > 0)


def test_houses_that_the_night_has_cooled_sell_only_what_they_have():
    cold_night = pd.Series([30] * 2 + [5] * 8 + [24] * 7, pd.date_range("2023-04-10 20:00", periods=17, freq="h"))
    hours = {
        "start": "2023-04-10 20:00",
        "step_seconds": 60,
        "horizon": 16 * 60,
        "command_delay_seconds": 0,
        "opt_out": 0,
        "mode": "cooling",
    }
    shown, truth = play("TCLPilot", weather=cold_night, hourly_capacity=True, bid=1, **hours, **PERFECT)
    sold, there = (each.reshape(16, 60, 2).mean(axis=1) for each in (truth["capacity"], shown["response"][1:].sum(2)))
    assert (there[10] < 0.3 * there[15]).all()  # in the same weather
    assert_allclose(sold[sold > 0], there[sold > 0], rtol=0.1)


@pytest.mark.parametrize("fleet", PILOTS)
def test_delivered_power_and_the_loss_count_from_the_declared_baseline(fleet):
    arguments = {"horizon": 20, "context": True, "signal": 0.3, **PERFECT}
    (exact, truth), (shown, declared) = (play(fleet, baseline_error=error, **arguments) for error in (0, -0.2))
    assert_array_equal(shown["load_power"], exact["load_power"])
    assert_allclose(shown["setpoint"], 0.8 * exact["setpoint"], rtol=1e-5)
    assert_allclose(shown["baseline_kw"][:-1, :, 0], 0.8 * truth["baseline"], rtol=1e-5)
    delivered = shown["load_power"][1:].sum(axis=2) - 0.8 * truth["baseline"]
    assert_allclose(shown["delivered"][1:, :, 0], delivered, atol=1e-4)
    assert_allclose(declared["reward"], -((shown["setpoint"][1:, :, 0] - delivered) ** 2), atol=1e-2)


def test_the_referee_counts_from_the_declared_baseline_and_only_the_reports_that_are_sent():
    steady = {"switching": False, "weather": 32, "setpoint": 0, "horizon": 12, "n_loads": 10} | ALIKE
    env = gym.make("SetpointTCLField-bandit-v0", baseline_error=0.1, meter_interval_seconds=60, **steady)
    env.reset(seed=0)
    referee = Referee(env.unwrapped.world)
    for _ in range(12):
        referee.record(env.step(np.zeros(10))[0])
    assert referee.results()["rmse_kw"] == pytest.approx(0.1 * 10 * 4 * 0.5, rel=1e-4)
    assert referee.results()["numbers_reported"] == pytest.approx(1 / 6)


def test_each_episode_draws_its_own_baseline_error_whatever_the_batch():
    errors = []
    for batch in (2, 40):
        shown, truth = play("TCLField", "bandit", batch, horizon=1, context=True, baseline_error=(-0.1, 0.3))
        errors.append(shown["baseline_kw"][0, :, 0] / truth["baseline"][0] - 1)
    assert_array_equal(errors[0], errors[1][:2])
    assert -0.1 < errors[1].min() < 0 < 0.2 < errors[1].max() < 0.3


def test_neither_the_task_nor_info_tells_the_baseline_error():
    one, other = (gym.make("SetpointTCLPilot-bandit-v0", context=True, baseline_error=each) for each in (0.1, -0.3))
    assert pickle.dumps(one.task) == pickle.dumps(other.task)
    assert one.reset(seed=0)[1] == one.step(np.zeros(100))[4] == {}


@pytest.mark.parametrize("hourly_capacity", [False, True])
@pytest.mark.parametrize("fleet", ["TCLField", *PILOTS])
def test_the_ratio_of_baseline_to_capacity_does_not_tell_the_baseline_error(fleet, hourly_capacity):
    arguments = {"horizon": 3, "context": True, "hourly_capacity": hourly_capacity}
    (exact, _), (shown, _) = (play(fleet, baseline_error=error, **arguments) for error in (0, (0.1, 0.3)))
    assert (shown["capacity_kw"] > 1.099 * exact["capacity_kw"]).all()
    for key in ("baseline_kw", "setpoint"):
        assert_allclose(shown[key] / shown["capacity_kw"], exact[key] / exact["capacity_kw"], rtol=1e-5)


def test_a_capacity_in_kw_does_not_carry_the_baseline_error():
    shown, _ = play("TCLField", horizon=2, context=True, capacity_kw=7, baseline_error=0.2)
    assert (shown["capacity_kw"] == 7).all()


def test_a_copy_of_a_day_goes_on_alike():
    env = gym.make("SetpointTCLPilot-bandit-v0", context=True, hourly_capacity=True, baseline_error=(0, 0.1))
    env.reset(seed=0)
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env]
    first, *others = (gym.spaces.flatten(env.observation_space, each.step(np.ones(100))[0]) for each in copies)
    assert_array_equal(others, [first, first])


@pytest.mark.parametrize(
    ("fleet", "arguments", "message"),
    [
        ("TCL", {"context": True}, "belongs to TCLField"),
        ("EV", {"baseline_error": 0.1}, "belongs to TCLField"),
        ("EVField", {"context": "false"}, "True or False"),
        ("EVField", {"baseline_error": 10}, "at most 1"),
        ("EVField", {"hourly_capacity": True, "capacity_kw": 40}, "either it or capacity_kw"),
        ("EVField", {"hourly_capacity": True, "setpoint": 4}, "either it or setpoint"),
    ],
)
def test_a_day_that_makes_no_sense_is_refused(fleet, arguments, message):
    with pytest.raises(ValueError, match=message):
        gym.make(f"Setpoint{fleet}-bandit-v0", **arguments)


def test_a_description_of_houses_follows_its_weather_past_the_horizon_and_holds_its_end():
    fleet = TCLFieldFleet(weather=RISING, start="2023-07-15 08:00", n_loads=10, lockout_seconds=0, **ALIKE)
    day = fleet.expected(3600 * np.array([0, 4.5, 10, 30]))
    assert_allclose(day.hour, [8, 12.5, 18, 14])
    assert_allclose(day.outdoor_temperature, [26, 30.5, 36, 36])
    assert_array_equal(day.ended, [False, False, False, True])
    assert_allclose(
        [day.baseline_kw, day.up_kw, day.flexibility_kw], [[8, 17, 28, 28], [32, 23, 12, 12], [8, 17, 12, 12]]
    )
    assert_allclose(fleet.expected(0, outdoor_temperature=27).down_kw, 10)


def test_a_description_of_cars_gives_the_dated_day_or_the_mean_one():
    cars = {"sessions": one_car_a_day(8, 12), "n_loads": 1, "charge_kw": 7}
    seconds = 3600 * np.array([0, 3, 24, 48])
    dated, any_day = (EVPilotFleet(start=start, **cars).expected(seconds) for start in ("2023-07-10 10:00", "10:00"))
    assert_allclose([dated.baseline_kw, dated.up_kw], [[2, 0, 3, 0], [5, 0, 4, 0]], atol=1e-9)
    assert_array_equal(dated.ended, [False, False, False, True])
    assert_allclose(any_day.baseline_kw, [2.5, 0, 2.5, 2.5], atol=1e-9)
    assert not any_day.ended.any()


@pytest.mark.parametrize("fleet", PILOTS)
def test_the_expected_day_is_the_mean_of_the_days_that_are_drawn(fleet):
    day = {"start": "07:00", "step_seconds": 300, "horizon": 288, "n_loads": 100, "bid": 1}
    day |= {"meter_delay_seconds": 0, "command_delay_seconds": 0}
    _, truth = play(fleet, "bandit", 24, hourly_capacity=True, **day)
    described = gym.make(f"Setpoint{fleet}-bandit-v0", **day).unwrapped.world.scenario.fleet
    expected = described.expected(86400 + 300 * (np.arange(288) + 0.5))
    assert_allclose(expected.baseline_kw, truth["baseline"].mean(axis=1), rtol=0.08, atol=3)
    sold = truth["capacity"].all(axis=1).reshape(24, 12).all(axis=1)
    hourly = [each.reshape(24, -1).mean(axis=1)[sold] for each in (expected.flexibility_kw, truth["capacity"])]
    assert sold.sum() >= 12
    assert_allclose(*hourly, rtol=0.08, atol=3)


def test_without_a_start_every_moment_is_the_nominal_one():
    fleet = WaterHeaterFleet()
    day = fleet.expected([0, 40_000])
    assert np.isnan(day.hour).all()
    assert_allclose(np.transpose([day.up_kw, day.down_kw]), [fleet.nominal_range_kw()] * 2)
