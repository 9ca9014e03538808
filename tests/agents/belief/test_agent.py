"""BeliefStack as a whole. The particles are few and the episodes short; docs/belief-stack.md has the full figures."""

import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from setpoint_gym.agents import BeliefStack, PriorityStack, UnfitAgentError

pytestmark = pytest.mark.filterwarnings("error")


def play(env, agent, spoil=lambda round_, obs: obs, forward=None):
    """Return the share of the loss that is removed. `spoil` changes the reports, and `forward` the signals."""
    obs, info = env.reset(seed=0)
    agent.reset(obs, info)
    world, loss, idle_loss = env.unwrapped.world, 0, 0
    for round_ in range(world.task.horizon):
        signal = agent.act(obs)
        if forward:
            signal, reached = forward(signal)
            agent.note_sent(signal, reached)
        obs = spoil(round_, env.step(signal)[0])
        agent.update(obs, 0.0)
        loss, idle_loss = loss + np.sum((world.setpoint - world.delivered) ** 2), idle_loss + np.sum(world.setpoint**2)
    return 1 - loss / idle_loss


def belief(env, variants=64):
    return BeliefStack(env, seed=0, variants=variants)


def believed(agent, field):
    particles = agent.filter.particles
    return (particles[field] * particles["weight"]).sum(axis=(2, 3)).ravel()


@pytest.mark.parametrize(
    ("env_id", "settings", "share"),
    [
        ("SetpointTCLPilot-bernoulli-v0", {"weather": 35, "bandit_probability": 0.99}, 0.85),
        ("SetpointTCLPilot-bernoulli-v0", {"weather": -5}, 0.6),
        ("SetpointWaterHeaterPilot-bernoulli-v0", {}, 1),
    ],
    ids=["cooling", "heating", "tanks"],
)
def test_with_a_reading_now_and_then_it_leaves_less_loss_than_the_priority_stack(env_id, settings, share):
    env = gym.make_vec(env_id, 6, horizon=400, **settings)
    assert 1 - play(env, belief(env, 32)) < share * (1 - play(env, PriorityStack(env)))


def test_readings_teach_it_each_units_lockout_delay_and_duty():
    env = gym.make("SetpointTCLPilot-full-v0", n_loads=40, weather=33, opt_out=0)
    play(env, agent := belief(env))
    world = env.unwrapped.world
    assert np.median(abs(believed(agent, "lockout") + 0.5 - world.loads.units.lockout)) < 1  # of 12 to 30 rounds
    assert np.mean(believed(agent, "delay").round() == world._commands._delay.ravel()) > 0.8
    duty = world.loads.houses.duty(33.0).ravel()
    assert np.mean(abs(believed(agent, "duty") - duty)) < 0.5 * np.mean(abs(duty - duty.mean()))


def test_the_total_alone_teaches_it_each_units_power():
    env = gym.make_vec("SetpointTCLPilot-bandit-v0", 6, n_loads=15, weather=33, opt_out=0)
    play(env, agent := belief(env, 256))
    true_kw = env.unwrapped.world.loads.houses.power_kw(33.0).ravel()
    assert np.corrcoef(believed(agent, "kw"), true_kw)[0, 1] > 0.5  # it starts from the same belief for all


def test_it_starts_from_a_table_of_devices():
    table = pd.DataFrame({"rated_kw": [1.5, 4.0], "lockout_seconds": [100, 250]})
    env = gym.make("SetpointTCLPilot-bandit-v0", devices=table, weather=35)
    (agent := belief(env)).reset(*env.reset(seed=0))
    assert believed(agent, "kw") == pytest.approx([1.5, 4.0], rel=0.01)
    assert np.ceil(believed(agent, "lockout")).tolist() == [10, 25]


def test_the_context_moves_the_duties_with_the_weather():
    env = gym.make("SetpointTCLPilot-bandit-v0", context=True, start="07:00", step_seconds=40, horizon=600)
    obs, info = env.reset(seed=0)
    (agent := belief(env)).reset(obs, info)
    houses, duties = env.unwrapped.world.loads.houses, []
    for _ in range(599):
        signal = agent.act(obs)
        duties.append([believed(agent, "duty").mean(), houses.duty(obs["outdoor_temperature"]).mean()])
        obs = env.step(signal)[0]
        agent.update(obs | {"delivered": np.full(1, np.nan)}, 0.0)  # so that only the context can tell
    believed_duty, true_duty = np.transpose(duties)
    assert np.ptp(true_duty) > 0.15
    assert believed_duty == pytest.approx(true_duty, rel=0.15)  # the drawn houses are not the average ones


def test_resume_keeps_the_constants_and_reset_forgets_them():
    env = gym.make("SetpointTCLPilot-full-v0", n_loads=10, weather=35, horizon=150)
    play(env, agent := belief(env))
    learnt_kw = believed(agent, "kw")
    assert np.ptp(learnt_kw) > 1
    agent.resume(*env.reset(seed=0))
    assert_array_equal(believed(agent, "kw"), learnt_kw)
    assert not agent.filter.particles["signal"].any()
    agent.reset(*env.reset(seed=0))
    assert np.ptp(believed(agent, "kw")) < 0.5


def test_a_pickle_goes_on_alike_and_does_not_grow(rollout):
    env = gym.make("SetpointTCLPilot-bernoulli-v0", n_loads=10)
    rollout(env, agent := belief(env), rounds=5)
    early_size = len(pickle.dumps(agent))
    log = rollout(env, agent, rounds=200)
    stored = pickle.dumps(agent)
    assert len(stored) < early_size + 100
    obs, copy = {key: log[key][-1] for key in env.observation_space}, pickle.loads(stored)
    for _ in range(30):
        assert_array_equal(signal := agent.act(obs), copy.act(obs))
        obs = env.step(signal)[0]
        agent.update(obs, 0.0)
        copy.update(obs, 0.0)


def test_missing_and_wild_reports_do_little_harm():
    def spoil(round_, obs):
        faults = {40: np.nan, 41: np.nan, 90: np.inf, 140: 1e9, 200: 400}
        if round_ in faults:
            obs["delivered"][:] = faults[round_]
        if round_ in (60, 70):
            obs["load_state"][:, -1] = np.nan if round_ == 60 else 1e4
        return obs

    env = gym.make_vec("SetpointTCLPilot-partial-v0", 2, horizon=300)
    assert play(env, agent := belief(env), spoil) > play(env, belief(env)) - 0.05
    assert np.isfinite(agent.filter.particles.view(np.float32)).all()


def test_it_does_without_the_units_that_are_out_of_reach():
    env = gym.make_vec("SetpointTCLPilot-bandit-v0", 6, weather=35, horizon=300, bid=0.3)
    reached = np.tile(np.arange(100) % 2 == 0, (6, 1))
    told = play(env, belief(env, 32), forward=lambda signal: (signal * reached, reached))
    untold = play(env, belief(env, 32), forward=lambda signal: (signal * reached, np.ones_like(reached)))
    assert told > untold + 0.35
    assert told > 0.6


@pytest.mark.parametrize("baseline_error", [-0.3, 0.3])
def test_a_wrong_baseline_does_not_drive_the_duties_ever_further_off(baseline_error):
    env = gym.make_vec("SetpointTCLPilot-bandit-v0", 2, weather=32, comfort_band=0.5, baseline_error=baseline_error)
    play(env, agent := belief(env))
    true_duty = env.unwrapped.world.loads.houses.duty(32.0).mean()
    assert believed(agent, "duty").mean() == pytest.approx(true_duty, abs=0.3)


def test_a_large_fleet_is_dispatched_in_groups_as_well_as_a_small_one():
    envs = (gym.make_vec("SetpointTCLPilot-full-v0", 8, n_loads=n, weather=35, horizon=150) for n in (100, 500))
    small, large = (play(env, belief(env, 32)) for env in envs)
    assert large > small - 0.02 > 0.85
    assert large > 0.9


@pytest.mark.parametrize(
    ("fleet", "settings"), [("TCL", {}), ("EV", {}), ("EVPilot", {}), ("TCLPilot", {"switching": False})]
)
def test_loads_that_do_not_switch_are_refused(fleet, settings):
    with pytest.raises(UnfitAgentError, match=r"on and off.*use priority-stack"):
        BeliefStack(gym.make(f"Setpoint{fleet}-full-v0", **settings))


@pytest.mark.parametrize("variants", [0, 2.5, "many", 10**12])
def test_a_bad_number_of_variants_is_named(variants):
    with pytest.raises(ValueError, match="variants="):
        BeliefStack(gym.make("SetpointTCLPilot-full-v0"), variants=variants)
