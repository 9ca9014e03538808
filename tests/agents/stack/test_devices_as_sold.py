"""Both stacks on ordinary thermostats, three-state tanks and cars that wake slowly."""

import gymnasium as gym
import numpy as np
import pytest

from setpoint_gym.agents import BeliefStack, Controller, PriorityStack
from setpoint_gym.benchmarks import evaluate, loss_reduction

STACKS = ["priority-stack", "belief-stack,variants=32"]


@pytest.mark.parametrize("agent", STACKS)
def test_on_ordinary_thermostats_they_track_and_keep_the_houses_comfortable(agent):
    episodes = evaluate("SetpointTCLPilot-bandit-v0", agent, seeds=8, control="thermostat")
    assert loss_reduction(episodes) > 0.8
    assert episodes["degree_hours"].mean() < 0.1


@pytest.mark.parametrize("weather", [33, 0], ids=["cooling", "heating"])
def test_from_the_lagging_sensors_they_work_out_the_temperature_of_the_air(weather, rollout):
    settings = {"n_loads": 30, "horizon": 300, "weather": weather, "opt_out": 0, "control": "thermostat"}
    env = gym.make("SetpointTCLField-full-v0", **settings)
    sign = 1 if weather > 20 else -1

    def share_of_the_lag_left(believed):
        loads = env.unwrapped.world.loads
        return np.std(sign * believed - loads.state[0]) / np.std(loads.readings()["load_state"][0] - loads.state[0])

    rollout(env, belief := BeliefStack(env, 0, variants=32))
    particles = belief.filter.particles[0]
    air = ((particles["slow"] + particles["quick"]) * particles["weight"]).sum(axis=(1, 2))
    assert share_of_the_lag_left(air) < 0.5
    rollout(env, stack := PriorityStack(env))
    state = stack._stack.units.state
    assert share_of_the_lag_left((state.slow + state.quick)[0] * env.unwrapped.task.device["comfort_band"]) < 0.7


@pytest.mark.parametrize(("agent", "least"), [(STACKS[0], 0.5), (STACKS[1], 0.63)])
def test_three_state_tanks_track_without_being_left_to_shed(agent, least):
    """Tanks that shed whenever they are not wanted spend over four times as many degree-hours outside their band."""
    idle, steered = (
        evaluate("SetpointWaterHeaterPilot-bandit-v0", each, seeds=12, control="thermostat") for each in ("idle", agent)
    )
    assert loss_reduction(steered) > least
    assert steered["degree_hours"].mean() < 1.6 * idle["degree_hours"].mean()


def test_cars_that_wake_slowly_track_and_still_get_their_energy():
    idle, steered = (
        evaluate("SetpointEVPilot-bandit-v0", each, seeds=16, wake_seconds=(10, 60))
        for each in ("idle", "priority-stack")
    )
    assert loss_reduction(steered) > 0.91
    assert steered["energy_short_kwh"].sum() <= idle["energy_short_kwh"].sum() + 0.01


@pytest.mark.parametrize(
    ("fleet", "agent", "settings"),
    [
        *((fleet, agent, {"control": "thermostat"}) for fleet in ("TCLPilot", "WaterHeaterPilot") for agent in STACKS),
        ("EVPilot", "priority-stack", {"wake_seconds": 30}),
    ],
)
def test_to_tell_a_controller_that_its_signals_went_out_changes_nothing(fleet, agent, settings):
    told, untold = (Controller(f"Setpoint{fleet}-bandit-v0", agent, n_loads=20, **settings) for _ in range(2))
    for round_ in range(40):
        np.testing.assert_array_equal(signals := told.act(), untold.act())
        told.observe(4 * np.sin(round_ / 5), np.cos(round_), sent=signals)
        untold.observe(4 * np.sin(round_ / 5), np.cos(round_))
