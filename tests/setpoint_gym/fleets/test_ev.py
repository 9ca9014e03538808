import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose


@given(seed=st.integers(0, 10**6), capacity=st.floats(0.2, 20), start=st.floats(0, 1), lean=st.floats(-1, 1))
def test_energy_balances_and_charge_stays_in_range(rollout, seed, capacity, start, lean):
    battery = {"capacity_kwh": capacity, "initial_charge": start, "discharge_efficiency": 0.7}
    env, rng = gym.make("SetpointEV-full-v0", n_loads=4, horizon=60, **battery), np.random.default_rng(seed)
    log = rollout(env, lambda _: (lean + rng.uniform(-1, 1, 8)).clip(env.action_space.low, env.action_space.high), seed)
    taken, given_back = np.split(log["response"] * log["action"], 2, axis=1)
    stored_kwh = np.cumsum(0.85 * taken + given_back / 0.7, axis=0) / 60
    assert_allclose((log["load_state"] - start) * capacity, stored_kwh, atol=1e-4)
    assert_allclose(log["delivered"][:, 0], (taken + given_back).sum(axis=1), atol=1e-5)
    assert 0 <= log["load_state"].min() <= log["load_state"].max() <= 1


@pytest.mark.parametrize(("signal", "end", "grid_kwh"), [(1, 1, 2.5 / 0.85), (-1, 0, -7.5 * 0.85)])
def test_a_battery_stops_at_full_and_at_empty(signal, end, grid_kwh, rollout):
    log = rollout(gym.make("SetpointEV-full-v0", n_loads=1), signal)
    assert log["load_state"][-1, 0] == pytest.approx(end, abs=1e-6)
    assert log["delivered"].sum() / 60 == pytest.approx(grid_kwh, rel=1e-4)


def test_halving_the_step_gives_the_same_charge(rollout):
    coarse = rollout(gym.make("SetpointEV-full-v0", horizon=100, noise_std=0), np.sin)
    fine = rollout(gym.make("SetpointEV-full-v0", horizon=200, step_seconds=30, noise_std=0), lambda t: np.sin(t // 2))
    assert_allclose(fine["load_state"][1::2], coarse["load_state"], atol=1e-5)
