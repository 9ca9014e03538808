"""Houses and tanks with `control="thermostat"`."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

from setpoint_gym.fleets import FLEETS
from setpoint_gym.streams import Streams

ONE_KIND = {"resistance": 5, "capacitance": 0.3, "mass_capacitance": 1.3, "mass_resistance": 0.3, "gains_kw": 1}
ONE_KIND |= {"thermal_power_kw": 7, "desired_temperature": 22, "weather": 32}
TANK = {"volume_litres": 180, "rated_kw": 4.5, "start": "06:00", "opt_out": 0}
DEGREES_PER_KWH = 3600 / (4.18 * 180)


def play(fleet, signal=lambda round_: 0, rounds=720, control="thermostat", **arguments):
    """Return the loads, and their readings, true temperatures and baseline over the rounds."""
    loads, log = FLEETS[fleet](control=control, horizon=rounds, **arguments).draw(Streams((0,))), []
    for round_ in range(rounds):
        loads.step(np.full(loads.shape, signal(round_), np.float32))
        now = loads.readings() | {"air": loads.state, "baseline": loads.baseline_kw}
        log.append({key: np.array(value[0]) for key, value in now.items()})
    return loads, {key: np.array([each[key] for each in log]) for key in log[0]}


@pytest.mark.parametrize(("weather", "sign"), [(32, 1), (0, -1)])
@pytest.mark.parametrize("signal", [-1, 0, 0.5, 1])
def test_a_house_switches_on_each_side_of_the_setting_that_the_signal_moves(weather, sign, signal):
    _, log = play("TCLPilot", lambda _: signal, weather=weather, opt_out=0, lockout_seconds=0, n_loads=20)
    on, past_setting = log["load_power"] > 0, sign * log["load_state"][:-1] + signal * (1 - 0.3)
    assert_array_equal(on[1:], np.where(on[:-1], past_setting > -0.3, past_setting > 0.3))
    assert (on[1:] != on[:-1]).sum() > 40


@pytest.mark.parametrize("lag", [0, 480])
def test_the_reading_lags_the_air_and_comfort_is_scored_on_the_air(lag):
    loads, log = play("TCLPilot", lambda t: np.sign(np.sin(t / 60)), sensor_lag_seconds=lag, n_loads=20)
    air, sensed, kept = log["air"], log["load_state"], np.exp(-10 / lag) if lag else 0
    assert_allclose(sensed[1:], air[1:] + kept * (sensed[:-1] - air[1:]), atol=1e-5)
    assert loads.totals()["degree_hours"] == pytest.approx((abs(air) - 1).clip(0).mean(axis=1).sum() / 360, rel=1e-4)
    assert loads.totals()["degree_hours"] > 0


@pytest.mark.parametrize("fleet", ["TCLPilot", "WaterHeaterPilot"])
def test_lockouts_and_opt_outs_hold(fleet):
    def flapping(round_):
        return (-1) ** round_

    settings = {"sensor_lag_seconds": 0} if fleet == "TCLPilot" else {}
    on = play(fleet, flapping, lockout_seconds=200, opt_out=0, **settings)[1]["load_power"] > 0
    assert min(np.diff(np.flatnonzero(unit)).min(initial=99) for unit in (on[1:] != on[:-1]).T) == 20
    assert_equal(play(fleet, flapping, 99, opt_out=1)[1], play(fleet, rounds=99, opt_out=1)[1])


@pytest.mark.parametrize(
    ("fleet", "arguments"),
    [
        ("TCLPilot", {}),
        ("TCLPilot", {"weather": 25}),
        ("TCLPilot", {"weather": 0}),
        ("TCLPilot", {"sensor_lag_seconds": 0, "hysteresis_degrees": 0.05}),  # the lockout sets the cycle
        ("TCLPilot", ONE_KIND),  # such houses would stay in step if they began so
        ("TCLField", {}),
        ("TCLField", {"weather": 25}),  # where the overshoot alone would be a bias of 8 %
    ],
    ids=str,
)
def test_idle_houses_draw_their_baseline_from_the_first_minutes(fleet, arguments):
    _, log = play(fleet, n_loads=4000, **arguments)
    power_kw, baseline_kw = log["load_power"].sum(axis=1), log["baseline"]
    assert power_kw.mean() == pytest.approx(baseline_kw.mean(), rel=0.03)
    noise_kw = np.sqrt(log["load_power"].var(axis=0).sum())  # of independent cycles
    assert abs(power_kw - baseline_kw)[:180].max() < 4.5 * noise_kw


@pytest.mark.parametrize("fleet", ["TCLField", "TCLPilot"])
def test_the_baseline_follows_the_overshoot_from_the_morning_to_the_night(fleet):
    _, log = play(fleet, rounds=960, n_loads=6000, start="08:00", step_seconds=60)
    assert_allclose(log["load_power"].reshape(8, -1).sum(axis=1), log["baseline"].reshape(8, -1).sum(axis=1), rtol=0.03)


def test_an_idle_tank_plays_as_it_does_with_a_duty():
    ours, released = (play("WaterHeaterPilot", control=each)[1] for each in ("thermostat", "duty"))
    assert_equal(ours, released)
    assert_equal(play("WaterHeaterPilot", lambda t: 0.33 * (-1) ** t)[1], released)


@pytest.mark.parametrize(
    ("signal", "lower", "upper"),
    [(-0.34, -2.8 - 2.3 * DEGREES_PER_KWH, 2.8 - 2.3 * DEGREES_PER_KWH), (0.34, 2.8 - 0.3 * DEGREES_PER_KWH, 2.8)],
)
def test_a_tank_sheds_and_loads_up_between_cta_2045s_thresholds(signal, lower, upper):
    _, log = play("WaterHeaterPilot", lambda _: signal, 1440, **TANK)
    change, before = np.diff(1 * (log["load_power"] > 0), axis=0), log["load_state"][:-1]
    assert (change > 0).sum() > 10
    assert lower <= before[change > 0].min() <= before[change > 0].max() < lower + 0.45  # a bath takes that in a round
    assert upper - 0.07 < before[change < 0].min() <= before[change < 0].max() <= upper


def test_the_task_tells_of_the_thermostats_only_where_there_are_some():
    for fleet, facts in {
        "TCLField": {"hysteresis_degrees": 0.3, "sensor_lag_seconds": 480},
        "WaterHeaterPilot": {"shed_kwh": 2.3, "load_up_kwh": 0.3},
    }.items():
        usual, ours = (gym.make(f"Setpoint{fleet}-bandit-v0", control=each).task for each in ("duty", "thermostat"))
        assert ours.device == usual.device | facts | {"control": "thermostat"}
        assert not usual.device.keys() & {"control", *facts}


@pytest.mark.parametrize("fleet", ["TCLField", "TCLPilot", "WaterHeaterPilot"])
def test_a_row_of_the_vector_env_is_the_single_env(fleet, rollout):
    env_id, settings = f"Setpoint{fleet}-full-v0", {"control": "thermostat", "n_loads": 9, "horizon": 200}
    batch, single = (
        rollout(gym.make_vec(env_id, 3, **settings), 0.5),
        rollout(gym.make(env_id, **settings), 0.5, seed=2),
    )
    assert_equal({key: values[:, 2] for key, values in batch.items()}, single)


@pytest.mark.parametrize("fleet", ["TCLPilot", "WaterHeaterPilot"])
def test_a_copy_plays_on_alike_and_inside_the_observation_space(fleet):
    env = gym.make(f"Setpoint{fleet}-full-v0", control="thermostat", n_loads=9, context=True)
    env.reset(seed=0)
    copy = pickle.loads(pickle.dumps(env))
    for round_ in range(720):
        action = np.full(9, 1 if round_ < 200 else -1)
        assert_equal(step := env.step(action), copy.step(action))
        assert step[0] in env.observation_space


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"control": "thermostats"}, "did you mean 'thermostat'"),
        ({"switching": False}, "leave out switching=False"),
        ({"comfort_band": (0.3, 1)}, "hysteresis_degrees=0.3 must be below comfort_band=0.3"),
        ({"hysteresis_degrees": 0}, "must be above 0"),
        ({"sensor_lag_seconds": -1}, "must be at least 0"),
    ],
)
def test_a_thermostat_that_cannot_work_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        gym.make("SetpointTCLPilot-full-v0", **{"control": "thermostat"} | arguments)


def test_a_thermostats_setting_without_one_gets_a_warning():
    with pytest.warns(UserWarning, match="sensor_lag_seconds is not used; give control='thermostat'"):
        gym.make("SetpointTCLPilot-full-v0", sensor_lag_seconds=60)
