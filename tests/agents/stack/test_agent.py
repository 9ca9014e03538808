import gymnasium as gym
import numpy as np
import pytest

from setpoint_gym.agents import Integral, PriorityStack
from setpoint_gym.benchmarks import evaluate, loss_reduction


@pytest.mark.parametrize("n_loads", [10, 10_000])
def test_integral_control_sends_one_signal_and_removes_a_steady_error(n_loads, rollout):
    env = gym.make("SetpointTCL-bandit-v0", n_loads=n_loads, horizon=60, noise_std=0, setpoint=0.3 * n_loads)
    log = rollout(env, Integral(env))
    assert not np.ptp(log["action"], axis=1).any()
    assert log["delivered"][-1] == pytest.approx(0.3 * n_loads, rel=1e-4)


def test_integral_control_stays_stable_on_a_fleet_far_stronger_than_the_nominal_one(rollout):
    nominal, strong = (gym.make("SetpointEV-bandit-v0", horizon=60, setpoint=9, charge_kw=each) for each in (3, 9))
    assert rollout(strong, Integral(nominal, gain=1))["delivered"][-20:] == pytest.approx(9, abs=0.5)


def test_integral_control_does_not_wind_up(rollout):
    env = gym.make("SetpointTCL-bandit-v0", horizon=110, noise_std=0, setpoint=[1000] * 100 + [0] * 10)
    assert abs(rollout(env, Integral(env))["delivered"][-1]) < 1


@pytest.mark.parametrize("fleet", ["TCLField", "EVField"])
@pytest.mark.parametrize("feedback", ["full", "bandit", "partial", "bernoulli"])
def test_the_priority_stack_beats_integral_control_in_the_field(fleet, feedback):
    stack, integral = (evaluate(f"Setpoint{fleet}-{feedback}-v0", kind, seeds=6) for kind in (PriorityStack, Integral))
    assert stack["tracking_loss"].sum() < 0.75 * integral["tracking_loss"].sum()


def test_the_priority_stack_follows_regd_with_hardly_more_switching_than_an_idle_fleet(published):
    settings = {"seeds": 10, "signal": published / "signals" / "pjm_regd_day.csv", "opt_out": 0, "weather": 30}
    blind, idle = (evaluate("SetpointTCLField-bandit-v0", kind, **settings) for kind in (PriorityStack, "idle"))
    assert loss_reduction(evaluate("SetpointTCLField-full-v0", PriorityStack, **settings)) > 0.97
    assert loss_reduction(blind) > 0.92
    assert blind["switches_per_hour"].mean() < 1.08 * idle["switches_per_hour"].mean()


@pytest.mark.parametrize(("sign", "weather"), [(1, 30), (-1, 5)], ids=["cooling", "heating"])
def test_the_stack_starts_the_units_that_most_need_to_run(sign, weather, rollout):
    env = gym.make("SetpointTCLField-full-v0", horizon=300, opt_out=0, weather=weather, setpoint=0)
    log = rollout(env, PriorityStack(env))
    need, running, free = sign * log["load_state"][:-1], log["load_power"] > 0, log["locked"][:-1] == 0
    started, passed_over = (free & ~running[:-1] & (running[1:] == each) for each in (True, False))
    assert need[started].mean() > need[passed_over].mean() + 0.2


def test_the_stack_charges_the_cars_with_the_least_laxity_first(rollout):
    env = gym.make("SetpointEVField-full-v0", horizon=5, setpoint=40)
    log = rollout(env, PriorityStack(env))
    laxity, raised = log["laxity"][-2], log["action"][-1] > 0
    waiting = ~raised & (log["load_state"][-2] > 0) & (log["load_state"][-2] < 0.97) & (log["locked"][-2] == 0)
    assert laxity[raised].max() <= laxity[waiting].min()


def test_the_stack_keeps_cars_from_filling_up_so_that_meters_pay_off():
    full, bandit = (evaluate(f"SetpointEVField-{each}-v0", PriorityStack, 10, bid=1.5) for each in ("full", "bandit"))
    assert full["tracking_loss"].sum() < bandit["tracking_loss"].sum()


@pytest.mark.parametrize("feedback", ["bandit", "full"])
def test_signals_in_steps_spare_the_ports_and_still_track(feedback):
    episodes = evaluate(f"SetpointEVPilot-{feedback}-v0", "priority-stack,signal_step=0.5", seeds=16)
    assert loss_reduction(episodes) > 0.95
    assert episodes["current_changes_per_hour"].mean() < 40


@pytest.mark.parametrize("step", [0, 1.5, "half"])
def test_a_bad_signal_step_is_named(step):
    with pytest.raises(ValueError, match="signal_step="):
        PriorityStack(gym.make("SetpointEVPilot-bandit-v0"), signal_step=step)
