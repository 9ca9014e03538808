"""Agents that think in duties: on devices with their own thermostats, and on signals that outrun the lockouts."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from setpoint_gym.agents import Agent, Carrier, Controller, Integral, OpenLoop
from setpoint_gym.benchmarks import evaluate, loss_reduction
from setpoint_gym.data import Series
from setpoint_gym.wrappers import CompactControl

HOUSES, TANKS = "SetpointTCLPilot-bandit-v0", "SetpointWaterHeaterPilot-bandit-v0"


@pytest.mark.parametrize("signal", [-1, -0.4, 0.3, 1])
def test_each_house_gets_plus_one_for_the_duty_that_its_signal_stands_for(signal):
    task = gym.make(HOUSES, control="thermostat").unwrapped.task
    carrier, (up_kw, down_kw) = Carrier(task), task.nominal_range_kw
    pulses = np.array([carrier.pulses(np.full(100, signal), {}) for _ in range(90)])
    duty = (down_kw + signal * (up_kw if signal > 0 else down_kw)) / (up_kw + down_kw)
    assert set(pulses.ravel()) <= {-1, 1}
    assert (pulses > 0).mean(axis=0) == pytest.approx(duty, abs=0.02)  # of each house, over a cycle
    assert (pulses > 0).mean(axis=1) == pytest.approx(duty, abs=0.02)  # of the fleet, in each round


def test_the_carrier_leaves_duties_and_signals_of_zero_as_they_are():
    signals = np.linspace(-1, 1, 100)
    assert_array_equal(Carrier(gym.make(HOUSES).unwrapped.task).pulses(signals, {}), signals)
    assert not Carrier(gym.make(HOUSES, control="thermostat").unwrapped.task).pulses(0 * signals, {}).any()


def test_a_plain_agent_reaches_the_same_carrier_as_ours(rollout):
    class Mine(Agent):
        def reset(self, obs, info=None):
            self.carrier = Carrier(self.task)

        def act(self, obs):
            return self.carrier.pulses(np.full(100, obs["preview"][0] / self.task.nominal_range_kw[0]), obs)

    env = gym.make("SetpointTCLField-bandit-v0", control="thermostat", setpoint=20, preview=1, horizon=30)
    assert_array_equal(rollout(env, Mine(env))["action"], rollout(env, OpenLoop(env))["action"])


def test_compact_control_sends_pulses():
    env = CompactControl(gym.make(HOUSES, control="thermostat"))
    env.reset(seed=0)
    env.step(np.array([0.5], np.float32))
    assert set(env.unwrapped.world.signal[0]) == {-1, 1}


def test_a_controller_that_is_told_that_its_pulses_were_sent_goes_on_as_before():
    told, plain = (Controller(HOUSES, Integral, control="thermostat") for _ in range(2))
    for round_ in range(30):
        assert_array_equal(signals := told.act(), plain.act())
        told.observe(20.0, round_, sent=signals)
        plain.observe(20.0, round_)


def test_houses_track_on_their_own_thermostats():
    least = {"integral": 0.68, "kalman": 0.68, "open-loop": 0.6, "optimistic-cogd": 0.5, "policy-cogd": 0.5}
    episodes = evaluate(HOUSES, list(least), seeds=24, control="thermostat")
    assert [name for name, rows in episodes.groupby("agent") if loss_reduction(rows) < least[name]] == []


def test_tanks_track_without_letting_their_water_go_cold():
    episodes = evaluate(TANKS, ["idle", "integral"], seeds=16, control="thermostat")
    assert loss_reduction(episodes.query("agent == 'integral'")) > 0.4
    lacking = episodes.groupby("agent")["hot_water_lacking_litres"].mean()
    assert lacking["integral"] < 1.8 * lacking["idle"]  # shedding them between all pulses gives about 2.5


def test_the_meter_helps_even_on_a_fast_signal():
    smooth = np.convolve(np.random.default_rng(0).normal(size=4000), np.hanning(24), "valid")
    signal = Series((0.7 * smooth / smooth.std()).clip(-1, 1), 10)  # about as fast as RegD
    episodes = evaluate(HOUSES, ["open-loop", "integral", "kalman"], seeds=12, signal=signal)
    reduction = episodes.groupby("agent").apply(loss_reduction)
    assert min(reduction["integral"], reduction["kalman"]) > reduction["open-loop"]


def test_integral_still_helps_if_commands_come_later_than_stated():
    stated = gym.make_vec(HOUSES, 8)
    env, agent = gym.make_vec(HOUSES, 8, command_delay_seconds=(30, 60)), Integral(stated)
    obs, info = env.reset(seed=0)
    agent.reset(obs, info)
    world, loss, idle_loss = env.unwrapped.world, 0, 0
    for _ in range(720):
        obs, reward, *_ = env.step(agent.act(obs))
        agent.update(obs, reward)
        loss, idle_loss = loss + world.objective.sum(), idle_loss + (world.setpoint**2).sum()
    assert loss < 0.85 * idle_loss


def test_the_meter_helps_on_cars_that_wake_slowly():
    agents = ["open-loop", "integral", "kalman"]
    episodes = evaluate("SetpointEVPilot-bandit-v0", agents, seeds=12, wake_seconds=(10, 60))
    reduction = episodes.groupby("agent").apply(loss_reduction)
    assert min(reduction["integral"], reduction["kalman"]) > reduction["open-loop"]
