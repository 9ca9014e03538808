import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from setpoint_gym.benchmarks.scoring.comparators import best_fixed_signal, clairvoyant_signal

HOUSE = {"resistance": 2, "capacitance": 10, "thermal_power_kw": 14, "desired_temperature": 22, "noise_std": 0}


@pytest.mark.parametrize(("mode", "outdoor", "sign"), [("cooling", 30, 1), ("cooling", 42, 1), ("heating", 5, -1)])
@pytest.mark.parametrize("signal", [-1, 0, 0.4])
def test_temperature_and_power_follow_the_closed_form(mode, outdoor, sign, signal, rollout):
    log = rollout(gym.make("SetpointTCL-full-v0", mode=mode, ambient_temperature=outdoor, n_loads=3, **HOUSE), signal)
    usual = sign * (outdoor - 22) / 28
    duty = usual + signal * min(usual, 1 - usual)
    settled = outdoor - sign * duty * 28 - 22
    hours = np.arange(1, 601) / 12
    assert_allclose(log["load_state"][:, 0], settled * (1 - np.exp(-hours / 20)), atol=1e-4)
    assert_allclose(log["delivered"], 3 * 14 / 2.5 * (duty - usual), atol=1e-5)


def test_a_unit_with_nothing_to_cool_stays_off_and_drifts_to_the_outdoor_temperature(rollout):
    env = gym.make("SetpointTCL-full-v0", **HOUSE | {"desired_temperature": (25, 35)})
    log = rollout(env, 1.0)
    desired = env.unwrapped.world.loads.houses.desired[0]
    off = desired > 30
    assert 0 < off.sum() < 100
    assert not log["response"][:, off].any()
    assert_allclose(log["load_state"][-1, off], (30 - desired[off]) * (1 - np.exp(-50 / 20)), atol=1e-4)


def test_halving_the_step_gives_the_same_temperatures(rollout):
    coarse = rollout(gym.make("SetpointTCL-full-v0", horizon=100), np.sin)
    fine = rollout(gym.make("SetpointTCL-full-v0", horizon=200, step_seconds=150), lambda t: np.sin(t // 2))
    assert_allclose(fine["load_state"][1::2], coarse["load_state"], atol=1e-6)


def test_the_baseline_and_nominal_response_are_those_of_the_parameter_ranges(rollout):
    env = gym.make_vec("SetpointTCL-full-v0", 1000, horizon=1)
    assert rollout(env)["response"].mean() == pytest.approx(env.task.nominal_response[0], rel=0.005)
    # E[(30 − θ_d) / (R·COP)] = 7.5 · ln(2.5 / 1.5) / 2.5 kW a house
    assert env.unwrapped.world.loads.baseline_kw.mean() == pytest.approx(300 * np.log(5 / 3), rel=0.003)


@pytest.mark.parametrize("signal", [0, -0.4])
def test_noise_on_the_rated_power_moves_the_response_and_the_baseline(signal, rollout):
    house = HOUSE | {"noise_std": 0.5, "n_loads": 3, "horizon": 20}
    rated_kw, duty = 14 / 2.5, 8 / 28
    noise = rollout(gym.make("SetpointTCL-full-v0", **house))["response"] - rated_kw * duty
    log = rollout(gym.make("SetpointTCL-full-v0", noise_on="power", **house), signal)
    assert_allclose(log["response"], (rated_kw + noise) * duty, atol=1e-5)
    each_kw = (rated_kw + noise) * (duty + signal * duty) - rated_kw * duty
    assert_allclose(log["delivered"][:, 0], each_kw.sum(axis=1), atol=1e-5)


def test_with_noise_on_the_rated_power_the_comparators_allow_for_the_baselines_noise():
    env = gym.make_vec("SetpointTCL-full-v0", 1, noise_on="power", n_loads=1, setpoint=0.2, **HOUSE | {"noise_std": 1})
    env.reset(seed=0)
    # The unit gives c₀μ + w·m̄(1 + μ), so the mean squared error is least at μ = (s·c₀ − σ²m̄²) / (c₀² + σ²m̄²).
    noise = stats.truncnorm(-1, 1).var() * (8 / 28) ** 2
    assert clairvoyant_signal(env.unwrapped.world).item() == pytest.approx((0.32 - noise) / (2.56 + noise), rel=1e-3)

    def objective(signal):
        env.reset(seed=[0])
        return -sum(env.step(signal)[1].item() for _ in range(600))

    best = best_fixed_signal(env, [0])
    assert objective(best) < min(objective(best - 0.002), objective(best + 0.002))
