import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from setpoint_gym.agents import COGD, KalmanDispatch
from setpoint_gym.agents.estimation.forecast import Forecaster
from setpoint_gym.agents.kalman.allocation import allocate
from setpoint_gym.agents.kalman.beliefs import DenseBelief
from setpoint_gym.agents.kalman.covariance import Covariance
from setpoint_gym.benchmarks import evaluate, loss_reduction


@given(seed=st.integers(0, 10**6), sparsity=st.sampled_from([0, 0.5, 20]), noise=st.sampled_from([0, 0.2]))
def test_the_allocation_is_the_minimum_that_cvxpy_finds(seed, sparsity, noise):
    cp, rng = pytest.importorskip("cvxpy"), np.random.default_rng(seed)
    response, slope, target = rng.normal(1, 1, 8) * (rng.random(8) > 0.2), rng.normal(0, 1, 8), rng.normal(0, 5)
    low, high = np.repeat([[-1, 0, -1, 0], [1, 1, 0, 0]], 2, axis=1).astype(float)
    signal = cp.Variable(8)
    cost = (target - response @ signal) ** 2 + noise * cp.sum_squares(signal) + slope @ signal
    cost += sparsity * cp.norm1(signal)
    best = cp.Problem(cp.Minimize(cost), [signal >= low, signal <= high]).solve(cp.CLARABEL)
    signal.value = allocate(np.array([[target]]), response[None], noise, slope, sparsity, (low, high))[0]
    assert ((low <= signal.value) & (signal.value <= high)).all()
    assert cost.value == pytest.approx(best, rel=1e-6, abs=1e-6)


def test_totals_alone_reveal_each_response_and_the_noise():
    rng, truth, belief = np.random.default_rng(0), np.array([0.6, 0.9, 1.1, 1.4]), DenseBelief(1, np.ones(4))
    for _ in range(1500):
        signal = rng.uniform(-1, 1, (1, 4))
        belief.drift()
        belief.observe_total(signal, signal @ rng.normal(truth, 0.4)[:, None])
    assert belief.mean[0] == pytest.approx(truth, abs=0.08)
    assert belief.noise.item() == pytest.approx(0.4**2, rel=0.25)


@pytest.mark.parametrize("period", [15, 63, 400])
def test_the_forecast_beats_the_last_value_on_any_sinusoid(period):
    setpoints, forecasts = 3 + 10 * np.sin(2 * np.pi * np.arange(300) / period), []
    forecaster = Forecaster(gym.make("SetpointTCL-bandit-v0", setpoint=13).unwrapped.task)
    for setpoint in setpoints:
        forecasts.append(forecaster.predict({}).item())
        forecaster.update({"setpoint": np.array([[setpoint]])})
    assert np.std((forecasts - setpoints)[100:]) < 0.1 * np.std(np.diff(setpoints))


@pytest.mark.parametrize("feedback", ["full", "bandit"])
def test_it_follows_responses_that_halve(feedback):
    env = gym.make(f"SetpointTCL-{feedback}-v0", horizon=300, noise_std=0.1, setpoint=15)
    agent, errors = KalmanDispatch(env, seed=0), []
    obs, info = env.reset(seed=0)
    agent.reset(obs, info)
    for round_ in range(300):
        if round_ == 120:
            env.unwrapped.world.loads._noise._mean /= 2  # noise is drawn 120 rounds at a time
        obs, reward, *_ = env.step(agent.act(obs))
        agent.update(obs, reward)
        errors.append(-reward)
    assert errors[120] == pytest.approx(7.5**2, rel=0.1)
    assert np.mean(errors[130:]) < 0.25


def test_it_learns_the_noise_level(rollout):
    env = gym.make("SetpointTCL-partial-v0", horizon=200)
    rollout(env, agent := KalmanDispatch(env, seed=0))
    assert agent.belief.noise.item() == pytest.approx(stats.truncnorm(-2, 2, scale=0.5).var(), rel=0.15)


def test_it_nears_the_clairvoyant_and_gains_from_feedback():
    runs = [evaluate(f"SetpointTCL-{each}-v0", "kalman", seeds=6, sparsity_weight=7.5) for each in ("full", "bandit")]
    full, bandit = (run["objective"].sum() / run["clairvoyant_objective"].sum() for run in runs)
    assert 1 < full < 1.02 < bandit < 1.17


def test_with_both_regularisers_and_bandit_feedback_it_beats_cogd_with_full_feedback():
    settings = {"seeds": 4, "mean_weight": 250, "sparsity_weight": 7.5}
    ours = evaluate("SetpointTCL-bandit-v0", KalmanDispatch, **settings)["objective"]
    assert (ours < evaluate("SetpointTCL-full-v0", COGD, **settings)["objective"]).all()


@pytest.mark.parametrize("mean_weight", [0, 100])
def test_it_never_charges_and_discharges_one_car_at_once(mean_weight, rollout):
    env = gym.make("SetpointEV-bandit-v0", n_loads=20, horizon=200, mean_weight=mean_weight)
    log = rollout(env, KalmanDispatch(env, seed=0))
    assert not (log["action"][:, :20] * log["action"][:, 20:]).any()
    assert np.mean((log["setpoint"] - log["delivered"]) ** 2) < 0.2 * np.mean(log["setpoint"] ** 2)


def test_it_runs_with_100_000_loads(rollout):
    env = gym.make("SetpointTCL-bandit-v0", n_loads=100_000, horizon=30)
    log = rollout(env, KalmanDispatch(env, seed=0))
    assert np.mean((log["setpoint"] - log["delivered"])[5:] ** 2) < 0.001 * np.mean(log["setpoint"] ** 2)


def test_a_preview_removes_the_loss_of_a_setpoint_that_cannot_be_forecast():
    setpoint = np.random.default_rng(0).uniform(-15, 15, 100)
    settings = {"seeds": 2, "horizon": 100, "setpoint": setpoint}
    blind, told = (evaluate("SetpointTCL-bandit-v0", "kalman", preview=each, **settings) for each in (0, 1))
    assert loss_reduction(blind) < 0.1 < 0.99 < loss_reduction(told)


def test_draws_have_the_covariance_that_the_totals_have_left():
    rng, size = np.random.default_rng(0), 4
    covariance, expected = Covariance(np.ones((size, size))), np.eye(size)
    covariance.draw(np.eye(size))
    for signal in rng.normal(size=(7, size)):
        direction = signal / np.sqrt(signal @ expected @ signal + 0.1)
        factor = expected @ direction
        assert covariance.times(np.tile(direction, (size, 1)))[0] == pytest.approx(factor)
        covariance.narrow(factor, direction)
        expected -= np.outer(factor, factor)
    # Each row of the batch draws one column of the root.
    root = covariance.draw(np.eye(size)).T
    assert root @ root.T == pytest.approx(expected, abs=1e-5)
    assert covariance.matrices()[0] == pytest.approx(expected)


def test_any_set_of_readings_gives_the_textbook_kalman_update():
    rng, belief = np.random.default_rng(0), DenseBelief(1, np.ones(5))
    belief.observe_total(rng.uniform(-1, 1, (1, 5)), np.ones((1, 1)))  # now the loads are correlated
    mean, covariance = belief.mean[0].copy(), belief.covariance[0].copy()
    read, readings = np.array([1, 0, 0, 1, 1], bool), rng.normal(1, 0.2, 5)
    belief.observe_each(readings[None], read[None])
    gain = covariance[:, read] @ np.linalg.inv(covariance[read][:, read] + belief.noise.item() * np.eye(3))
    assert belief.mean[0] == pytest.approx(mean + gain @ (readings - mean)[read])
    assert belief.covariance[0] == pytest.approx(covariance - gain @ covariance[read])


def test_a_missing_reading_does_not_cost_the_others():
    env = gym.make("SetpointTCL-full-v0", n_loads=4, noise_std=0)
    agent = KalmanDispatch(env, seed=0)
    obs, info = env.reset(seed=0)
    agent.reset(obs, info)
    for _ in range(20):
        obs, reward, *_ = env.step(agent.act(obs))
        truth, obs["response"][0] = obs["response"].copy(), np.nan
        agent.update(obs, reward)
    assert agent.belief.mean[0] == pytest.approx(truth, rel=0.02)  # the total reveals the one that is missing


def test_it_explores_only_where_a_penalty_makes_it_pick_loads():
    tasks = [gym.make("SetpointTCL-bandit-v0", **each) for each in ({}, {"sparsity_weight": 1}, {"mean_weight": 1})]
    assert [KalmanDispatch(each).exploration for each in tasks] == [0, 0.4, 0.4]
