"""Our own three agents on late, lossy and faulty links."""

import gymnasium as gym
import numpy as np
import pytest

from setpoint_gym.agents import Integral, KalmanDispatch, PriorityStack
from setpoint_gym.benchmarks import evaluate, loss_reduction
from setpoint_gym.fleets.field import PILOT_LINK

pytestmark = pytest.mark.filterwarnings("error")

KINDS = [Integral, KalmanDispatch, PriorityStack]
SHORT = {"horizon": 300}


def removed(env, agent, spoil=lambda round_, obs: obs):
    """Return the share of the loss that is removed, from the truth. `spoil` changes what the agent is shown."""
    obs, info = env.reset(seed=0)
    agent.reset(obs, info)
    world, loss, idle_loss = env.unwrapped.world, 0, 0
    for round_ in range(world.task.horizon):
        obs = spoil(round_, env.step(agent.act(obs))[0])
        agent.update(obs, 0.0)
        loss, idle_loss = loss + np.sum((world.setpoint - world.delivered) ** 2), idle_loss + np.sum(world.setpoint**2)
    return 1 - loss / idle_loss


@pytest.fixture
def regd(published):
    return {"signal": published / "signals" / "pjm_regd_day2.csv", **PILOT_LINK}


@pytest.mark.parametrize(
    ("feedback", "settings", "least"),
    [("bandit", {}, 0.8), ("full", {}, 0.88), ("bandit", {"lockout_seconds": (120, 300)}, 0.75)],
)
def test_the_stack_follows_regd_without_buying_it_with_wear(regd, feedback, settings, least):
    settings = {"seeds": 16, "weather": 30, "opt_out": 0, **regd, **settings}
    stack, integral = (evaluate(f"SetpointTCLField-{feedback}-v0", k, **settings) for k in (PriorityStack, Integral))
    assert loss_reduction(stack) > least
    assert loss_reduction(integral) > 0.5
    assert stack["switches_per_hour"].mean() < 1.1 * integral["switches_per_hour"].mean()


def test_the_stack_follows_regd_with_cars(regd):
    assert loss_reduction(evaluate("SetpointEVField-bandit-v0", PriorityStack, seeds=6, **regd)) > 0.95


def test_a_late_meter_costs_kalman_dispatch_next_to_nothing():
    assert loss_reduction(evaluate("SetpointTCL-bandit-v0", KalmanDispatch, seeds=2, meter_delay_seconds=600)) > 0.998


@pytest.mark.parametrize(("fleet", "share"), [("TCLPilot", 0.95), ("EVPilot", 0.7), ("WaterHeaterPilot", 0.9)])
def test_on_the_pilot_fleets_the_stack_leaves_less_loss_than_integral_control(fleet, share):
    stack, integral = (evaluate(f"Setpoint{fleet}-bandit-v0", kind, seeds=8) for kind in (PriorityStack, Integral))
    assert stack["tracking_loss"].sum() < share * integral["tracking_loss"].sum()
    open_loop = evaluate(f"Setpoint{fleet}-bandit-v0", "open-loop", seeds=8)
    assert stack["tracking_loss"].sum() < 0.7 * open_loop["tracking_loss"].sum()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("fleet", ["TCL", "EVField"])
def test_an_agent_finds_out_that_commands_come_later_than_it_was_told(kind, fleet):
    told = gym.make_vec(f"Setpoint{fleet}-bandit-v0", 3)
    late = gym.make_vec(f"Setpoint{fleet}-bandit-v0", 3, command_delay_seconds=told.unwrapped.task.step_seconds)
    assert removed(late, kind(told, seed=0)) > 0.75


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("env_id", ["SetpointTCL-partial-v0", "SetpointTCLField-full-v0", "SetpointEVPilot-bandit-v0"])
def test_missing_and_wild_readings_do_little_harm(kind, env_id):
    def spoil(round_, obs):
        faults = {40: np.nan, 41: np.nan, 90: np.inf, 140: 1e9, 200: 15 * env.unwrapped.task.setpoint_scale}
        if round_ in faults:
            obs["delivered"][:] = faults[round_]
        if round_ == 60:
            for key in {"response", "load_power", "load_state"} & set(obs):
                obs[key][:, -1] = np.nan
        return obs

    env = gym.make_vec(env_id, 4, **SHORT)
    assert removed(env, kind(env, seed=0), spoil) > removed(env, kind(env, seed=0)) - 0.05


def test_integral_can_forecast_on_a_perfect_link_too():
    def loss_left(spec):
        return 1 - loss_reduction(evaluate("SetpointTCL-bandit-v0", spec, seeds=3))

    assert loss_left("integral,always_forecast=true") < 0.5 * loss_left("integral")
