"""The controller follows the clock and its description, and knows what was really sent."""

import pickle
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from setpoint_gym.agents import Agent, Controller

HOUSES, CARS = "SetpointTCLPilot-bandit-v0", "SetpointEVPilot-bandit-v0"
LONG_ROUNDS = {"step_seconds": 600, "horizon": 6, "meter_delay_seconds": 0, "command_delay_seconds": 0, "n_loads": 5}
DAY = {"horizon": 144}


class Recorder(Agent):
    def act(self, obs):
        self.seen = {key: value.item() for key, value in obs.items()}
        return np.full(self.task.n_loads, 0.5)

    def note_sent(self, signals, reached):
        self.sent = signals.tolist(), reached.tolist()


def shown(controller, rounds, key, **given):
    """Return what the agent is shown in each round. `given` goes to every `observe`."""
    values = []
    for _ in range(rounds):
        controller.act()
        values.append(controller.agent.seen[key])
        controller.observe(0, 0, **given)
    return values


def forecast(start, temperatures):
    return pd.Series(temperatures, pd.date_range(start, periods=len(temperatures), freq="h"), float)


def test_the_context_follows_the_clock_the_weather_and_the_capacities():
    description = {"weather": forecast("2024-07-15 22:00", [30, 30, 36, 36, 36]), "start": "2024-07-15 23:00"}
    made = pickle.dumps(Controller(HOUSES, Recorder, context=True, capacity_kw=[0, 4], **description, **LONG_ROUNDS))
    assert shown(pickle.loads(made), 12, "hour")[::3] == [23, 23.5, 0, 0.5]
    assert shown(pickle.loads(made), 12, "capacity_kw") == [0] * 6 + [4] * 6
    assert shown(pickle.loads(made), 8, "outdoor_temperature") == pytest.approx([30, 31, 32, 33, 34, 35, 36, 36])
    env = gym.make(HOUSES, weather=36, context=True, n_loads=5000)
    drawn_kw = env.reset(seed=0)[0]["baseline_kw"].item()
    assert shown(pickle.loads(made), 8, "baseline_kw")[-1] == pytest.approx(drawn_kw / 1000, rel=0.02)


def test_what_the_caller_passes_wins_and_the_baseline_follows_a_measured_temperature():
    def make(weather):
        return Controller(HOUSES, Recorder, context=True, weather=weather, start="12:00", **LONG_ROUNDS)

    assert shown(make(30), 2, "baseline_kw", outdoor_temperature=36)[1] == shown(make(36), 1, "baseline_kw")[0]
    assert shown(make(30), 2, "baseline_kw", baseline_kw=7)[1] == 7
    assert shown(make(30), 2, "outdoor_temperature", outdoor_temperature=np.nan) == [30, 30]
    late = make(30)
    late.reset(hour=15)
    assert shown(late, 4, "hour")[::3] == [15, 15.5]


@pytest.mark.parametrize(("start", "hour", "capacity_kw"), [("06:00", 19, 14), ("00:00", 22, 23), ("22:00", 13, 16)])
def test_after_a_long_outage_the_hour_lies_ahead(start, hour, capacity_kw):
    controller = Controller(CARS, Recorder, context=True, start=start, capacity_kw=range(1, 25), **LONG_ROUNDS | DAY)
    controller.reset(hour=hour)
    assert shown(controller, 4, "hour")[::3] == [hour, hour + 0.5]
    assert shown(controller, 1, "capacity_kw") == [capacity_kw]


@pytest.mark.parametrize("keeps_telling", [False, True])
def test_a_controller_that_is_started_early_reaches_its_first_hour_on_time(keeps_telling):
    controller = Controller(HOUSES, Recorder, context=True, start="06:00", capacity_kw=[3, 4], **LONG_ROUNDS)
    hours, seen = 6 + np.arange(-2, 9) / 6, []
    controller.reset(hour=hours[0])
    for coming in hours[1:]:
        controller.act()
        seen.append([controller.agent.seen[key] for key in ("hour", "capacity_kw")])
        controller.observe(0, 0, hour=coming if keeps_telling else None)
    np.testing.assert_allclose(seen, np.transpose([hours[:-1], [0] * 2 + [3] * 6 + [4] * 2]), rtol=1e-6)


def test_past_the_end_it_keeps_the_last_values_and_warns_once_for_each_input():
    description = {"weather": forecast("2024-07-15 12:00", [30, 31, 33]), "start": "2024-07-15 12:00"}
    controller = Controller(HOUSES, Recorder, context=True, capacity_kw=[3, 4], **description, **LONG_ROUNDS)
    with warnings.catch_warnings(action="error"):
        shown(controller, 12, "hour")
    with pytest.warns(UserWarning, match="past the end of") as warned:
        assert shown(controller, 30, "capacity_kw") == [4] * 30
    assert ["weather" in str(each.message) for each in warned] == [False, True]
    assert controller.agent.seen["outdoor_temperature"] == 33


def test_only_our_agents_get_the_context_unasked():
    assert Controller(CARS, "integral,gain=0.5", start="10:00").task.context
    theirs = Controller(CARS, Recorder, start="10:00")
    theirs.act()
    assert "hour" not in theirs.agent.seen
    with pytest.raises(ValueError, match="context=True"):
        shown(theirs, 1, "age", hour=10)


def test_it_can_be_made_before_the_fleet_has_anything_to_give():
    controller = Controller(CARS, Recorder, context=True, start="01:00", hourly_capacity=True, **LONG_ROUNDS | DAY)
    capacities = shown(controller, 72, "capacity_kw")
    assert capacities[0] == 0 < capacities[-1]
    dawn = {"weather": forecast("2024-07-15", [5] * 4 + [35] * 6), "start": "2024-07-15 00:00", "mode": "cooling"}
    assert not Controller(HOUSES, "integral", capacity_kw=[0, 0, 0, 0, 40], **dawn).act().any()


def test_the_weather_at_the_start_settles_heating_or_cooling():
    year = forecast("2023-01-01", 17 - 17 * np.cos(np.arange(8760) / 8760 * 2 * np.pi))
    for start, mode in (("2023-01-15 06:00", "heating"), ("2023-07-15 06:00", "cooling")):
        assert Controller(HOUSES, "integral", weather=year, start=start).task.device["mode"] == mode
    with pytest.warns(UserWarning, match="today's date, or mode"):
        Controller(HOUSES, "integral", weather=year, start="06:00")


def test_a_device_that_is_out_of_reach_keeps_its_last_signal():
    controller = Controller(CARS, Recorder, n_loads=2)
    shown(controller, 1, "age")
    shown(controller, 1, "age", sent=[np.nan, -1])
    assert controller.agent.sent == ([0.5, -1], [False, True])
    with pytest.raises(ValueError, match="sent holds 32"):
        shown(controller, 1, "age", sent=[32, 0])


def test_cars_follow_a_caller_who_forwards_only_every_third_round():
    lost = asked = 0
    for seed in range(3):
        settings = {"start": "10:00", "capacity_kw": 40, "horizon": 360}
        env, controller = gym.make(CARS, **settings), Controller(CARS, "priority-stack", **settings)
        world = env.unwrapped.world
        env.reset(seed=seed)
        for round_ in range(360):
            signals = controller.act()
            if round_ % 3 == 0:
                sent = signals
            obs = env.step(sent)[0]
            controller.observe(obs["setpoint"], obs["delivered"], obs["age"], sent=sent)
            lost, asked = lost + (world.setpoint - world.delivered) ** 2, asked + world.setpoint**2
    assert 1 - lost / asked > 0.8


def test_a_meter_that_reports_seldom_is_not_taken_for_a_dead_one():
    controller = Controller(CARS, "idle", meter_interval_seconds=300, meter_delay_seconds=0)
    for round_ in range(1, 100):
        controller.act()
        controller.observe(0, None if round_ % 30 else 0)
        assert (controller.status, controller.silent_seconds) == ("tracking", 0)


def test_its_pickle_does_not_grow_through_a_day():
    controller, sizes = (
        Controller(CARS, "priority-stack", start="06:00", capacity_kw=4, **LONG_ROUNDS | {"horizon": 36}),
        [],
    )
    for round_ in range(300):
        controller.act()
        controller.observe(np.sin(round_), np.sin(round_))
        sizes.append(len(pickle.dumps(controller)) if round_ in (20, 299) else 0)
    assert sizes[299] < sizes[20] + 100


@pytest.mark.filterwarnings("ignore:.*no report for")
def test_what_belief_stack_has_learnt_outlasts_a_fallback_and_a_reset():
    controller = Controller(HOUSES, "belief-stack,variants=32", n_loads=5)
    controller.act()
    learnt, statuses = controller.agent.filter, set()
    for report in [1.0] * 5 + [None] * 20 + [1.0] * 2:
        controller.act()
        controller.observe(2.0, report, outdoor_temperature=31)
        statuses.add(controller.status)
    controller.reset()
    assert np.isfinite(controller.act()).all()
    assert "fallback" in statuses
    assert controller.agent.filter is learnt
