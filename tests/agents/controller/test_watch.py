"""The controller says how well it tracks, and when it does harm."""

import warnings

import gymnasium as gym
import numpy as np
import pytest

from setpoint_gym.agents import Controller, TrackingWarning

FAULTS = {
    "wrong sign": lambda obs: -obs["delivered"],
    "baseline left in": lambda obs: obs["delivered"] + obs["baseline_kw"],
    "none": lambda obs: obs["delivered"],
}


def warnings_in(fleet, agent, fault, rounds, start, **link):
    env_id = f"Setpoint{fleet}-bandit-v0"
    env = gym.make(env_id, start=start, context=True, **link)
    controller = Controller(env_id, agent, start=start, **link)
    env.reset(seed=0)
    with warnings.catch_warnings(record=True, action="always") as warned:
        for _ in range(rounds):
            obs = env.step(controller.act())[0]
            controller.observe(obs["setpoint"], FAULTS[fault](obs), obs["age"])
    return [str(each.message) for each in warned if each.category is TrackingWarning]


@pytest.mark.parametrize("agent", ["integral", "priority-stack"])
@pytest.mark.parametrize(("fleet", "start"), [("TCLPilot", "14:00"), ("EVPilot", "10:00")])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_meter_gets_one_warning_within_half_an_hour_and_a_sound_one_none(fleet, start, agent, fault):
    warned = warnings_in(fleet, agent, fault, 360 if fault == "none" else 180, start)
    assert ["minus its baseline" in each for each in warned] == [True] * (fault != "none")


@pytest.mark.parametrize(("fleet", "start"), [("TCLPilot", "14:00"), ("EVPilot", "10:00")])
def test_with_a_report_every_five_minutes_a_baseline_left_in_is_named_within_40_minutes(fleet, start):
    (warned,) = warnings_in(fleet, "integral", "baseline left in", 240, start, meter_interval_seconds=300)
    assert "never goes below its baseline" in warned
    assert not warnings_in(fleet, "integral", "none", 360, start, meter_interval_seconds=300)


def test_the_loss_reduction_holds_each_report_against_its_own_round_over_15_minutes():
    controller = Controller("SetpointEVPilot-bandit-v0", "idle")
    assert np.isnan(controller.loss_reduction)
    for round_ in range(300):
        controller.act()
        share = 0.0 if round_ < 200 else 0.5
        controller.observe(10 * np.sin(round_), share * 10 * np.sin(round_ - 2))
    assert controller.loss_reduction == pytest.approx(1 - 0.5**2)
