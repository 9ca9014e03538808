"""Our agents follow the hour, and count the signals that really went out."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

from setpoint_gym.agents import Integral, KalmanDispatch, OpenLoop, PriorityStack
from setpoint_gym.agents.estimation.forecast import Forecaster
from setpoint_gym.agents.estimation.nominal import Nominal

pytestmark = pytest.mark.filterwarnings("error")

KINDS = [Integral, KalmanDispatch, PriorityStack]
HOUR = 360


def removed(env, agent, last_rounds=0, reaches=None):
    """Return the share of the loss that is removed. `reaches(round)` tells which signals go out."""
    obs, info = env.reset(seed=0)
    agent.reset(obs, info)
    world, held, losses = env.unwrapped.world, 0, []
    for round_ in range(world.task.horizon):
        signals = agent.act(obs)
        if reaches:
            reached = np.broadcast_to(reaches(round_), signals.shape)
            held = signals = np.where(reached, signals, held)
            agent.note_sent(signals, reached)
        obs = env.step(signals)[0]
        agent.update(obs, 0.0)
        losses.append([np.sum((world.setpoint - world.delivered) ** 2), np.sum(world.setpoint**2)])
    loss, at_baseline = np.sum(losses[-last_rounds:], axis=0)
    return 1 - loss / at_baseline


@pytest.mark.parametrize(
    ("kind", "least"), [(OpenLoop, 0.8), (Integral, 0.85), (KalmanDispatch, 0.85), (PriorityStack, 0.94)]
)
def test_an_agent_made_for_the_first_few_cars_tracks_with_a_full_car_park(kind, least):
    settings = {"start": "06:00", "capacity_kw": 40, "context": True}
    told, day = (gym.make_vec("SetpointEVPilot-bandit-v0", 4, horizon=hours * HOUR, **settings) for hours in (2, 5))
    assert removed(day, kind(told), last_rounds=HOUR) > least


def test_the_nominal_range_follows_the_weather():
    mild, hot = (gym.make("SetpointTCLPilot-bandit-v0", weather=each, n_loads=3000, context=True) for each in (27, 38))
    told = gym.make("SetpointTCLPilot-bandit-v0", weather=27, n_loads=3000).unwrapped.task
    for env in (mild, hot):
        nominal = Nominal(told, 1)
        nominal.follow({key: value[None] for key, value in env.reset(seed=0)[0].items()})
        assert (nominal.up_kw.item(), nominal.down_kw.item()) == pytest.approx(
            env.unwrapped.task.nominal_range_kw, 0.03
        )


def test_the_forecast_follows_the_capacity_and_takes_its_return_for_no_trend():
    forecaster, forecasts = Forecaster(gym.make("SetpointTCL-bandit-v0", setpoint=10).unwrapped.task), []
    for capacity_kw in [10.0] * 5 + [40.0] * 5 + [0.0] * 5 + [20.0] * 5:
        forecasts.append(forecaster.predict({"capacity_kw": np.array([[capacity_kw]])}).item())
        forecaster.update({"setpoint": np.array([[0.5 * capacity_kw]])})
    assert forecasts[1:] == pytest.approx([5] * 4 + [20] * 5 + [0] * 6 + [10] * 4, abs=0.01)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("env_id", ["SetpointTCLPilot-full-v0", "SetpointEVPilot-partial-v0"])
def test_the_loads_are_left_alone_in_an_hour_with_no_capacity_and_taken_up_again(kind, env_id, rollout):
    env = gym.make(env_id, horizon=3 * 120, step_seconds=30, start="10:00", capacity_kw=[30, 0, 30], context=True)
    log = rollout(env, kind(env))
    assert not log["action"][121:240].any()
    assert np.corrcoef(log["setpoint"][240:, 0], np.roll(log["delivered"], -2)[240:, 0])[0, 1] > 0.4


@pytest.mark.parametrize("kind", KINDS)
def test_an_agent_grows_neither_with_time_nor_with_the_horizon(kind, rollout):
    def size(horizon, rounds):
        env = gym.make("SetpointTCLPilot-full-v0", horizon=horizon, n_loads=10, weather=32, context=True)
        rollout(env, agent := kind(env), rounds=rounds)
        return len(pickle.dumps(agent))

    assert size(24 * HOUR, 300) == pytest.approx(size(HOUR, 50), abs=100)


@pytest.mark.parametrize(("kind", "least"), [(Integral, 0.65), (KalmanDispatch, 0.65), (PriorityStack, 0.8)])
def test_an_agent_that_is_told_copes_when_only_every_third_round_goes_out(kind, least):
    env = gym.make_vec("SetpointEVPilot-bandit-v0", 6, horizon=HOUR)
    assert removed(env, kind(env), reaches=lambda round_: round_ % 3 == 0) > least


@pytest.mark.parametrize("kind", KINDS)
def test_the_other_loads_make_up_for_those_that_stay_out_of_reach(kind):
    env = gym.make_vec("SetpointEVField-bandit-v0", 4, horizon=HOUR)
    assert removed(env, kind(env), reaches=lambda round_: np.arange(100) % 10 >= 3) > 0.95


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("limit", [{"meter_interval_seconds": 60}, {"baseline_error": 0.2}], ids=str)
def test_a_slow_meter_or_a_wrong_baseline_costs_little(kind, limit):
    plain, limited = (gym.make_vec("SetpointEVPilot-bandit-v0", 6, horizon=HOUR, **each) for each in ({}, limit))
    assert removed(limited, kind(limited)) > removed(plain, kind(plain)) - 0.05
