"""The paper's four updates, against its argmin in cvxpy and a loss that is written out afresh here."""

import gymnasium as gym
import numpy as np
import pytest

from setpoint_gym.agents import BCOGD, COGD, PBCOGD, BerCOGD
from setpoint_gym.agents.oco.descent import one_point_gradient

cp = pytest.importorskip("cvxpy")

N, METERED, RHO, LAMBDA, DELTA = 5, 2, 4.0, 0.8, 0.2
FULL_STEP, BANDIT_STEP = 0.03, 0.002
BOTH = {"step_size_full": FULL_STEP, "step_size_bandit": BANDIT_STEP, "delta": DELTA}
PLAYERS = {
    "full": (COGD, {"step_size": FULL_STEP}),
    "bandit": (BCOGD, {"step_size": BANDIT_STEP, "delta": DELTA}),
    "partial": (PBCOGD, BOTH),
    "bernoulli": (BerCOGD, BOTH),
}


def loss(signal, setpoint, response, weights, past):
    """f_t, where `past` lists what each earlier round added to the loads' totals."""
    mean = (sum(past) + per_load(weights * signal)) / (len(past) + 1)
    return (setpoint - response @ signal) ** 2 + RHO * mean @ mean


def per_load(entries):
    return entries.reshape(-1, N).sum(axis=0)


def finite_differences(function, point):
    return np.array([(function(point + step) - function(point - step)) / 2e-4 for step in 1e-4 * np.eye(len(point))])


def argmin(point, gradient, step_size, low, high):
    signal = cp.Variable(len(point))
    cost = (step_size * gradient) @ signal + cp.sum_squares(signal - point) / 2 + LAMBDA * step_size @ cp.abs(signal)
    cp.Problem(cp.Minimize(cost), [signal >= low, signal <= high]).solve(cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=0)
    return signal.value


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("fleet", ["TCL", "EV"])
@pytest.mark.parametrize("feedback", PLAYERS)
def test_each_update_is_the_papers_argmin(fleet, feedback):
    settings = {"n_loads": N, "n_observed": METERED, "bandit_probability": 0.5, "setpoint": [4, 9, -3, -8] * 3}
    env = gym.make(f"Setpoint{fleet}-{feedback}-v0", horizon=12, mean_weight=RHO, sparsity_weight=LAMBDA, **settings)
    kind, arguments = PLAYERS[feedback]
    agent, box, past = kind(env, seed=1, **arguments), env.action_space, []
    obs, info = env.reset(seed=2)
    agent.reset(obs, info)
    for setpoint in settings["setpoint"]:
        hidden = np.full(box.shape, feedback == "bandit" or obs.get("observed_next", [1])[0] == 0)
        hidden |= (feedback == "partial") & (np.arange(len(hidden)) % N < N - METERED)
        sent = agent.act(obs).astype(float)
        point = agent.point[0].copy()
        obs, reward, *_ = env.step(sent)
        agent.update(obs, reward)

        direction = (sent - point) / DELTA
        assert np.linalg.norm(direction[hidden]) == pytest.approx(float(hidden.any()), abs=1e-5)
        assert direction[~hidden] == pytest.approx(0, abs=1e-5)
        assert sent.astype(np.float32) in box

        response = env.unwrapped.world.loads.response[0].astype(float)
        weights = 1.0
        if fleet == "EV":
            weights = np.repeat([0.85, 1 / 0.85], N) * np.where(hidden, np.repeat([3, 1.5], N), response)

        def f(signal, known=(setpoint, response, weights, past)):
            return loss(signal, *known)

        gradient = np.where(hidden, hidden.sum() / DELTA * f(sent) * direction, finite_differences(f, sent))
        # BerCOGD shrinks its box only before it probes.
        margin = DELTA * hidden * (feedback != "bernoulli")
        expected = argmin(
            point, gradient, np.where(hidden, BANDIT_STEP, FULL_STEP), box.low + margin, box.high - margin
        )
        assert agent.point[0] == pytest.approx(expected, abs=1e-4)
        past.append(per_load(weights * sent))


def test_the_one_point_estimators_mean_is_the_gradient():
    env = gym.make_vec("SetpointTCL-bandit-v0", 2000, n_loads=3)
    agent, point, response = BCOGD(env, seed=0), np.array([0.2, -0.1, 0.4]), np.array([1.0, 2.0, 0.5])
    directions = np.concatenate([agent.draw_direction() for _ in range(100)])
    losses = (1 - (point + 0.3 * directions) @ response) ** 2
    mean = one_point_gradient(losses[:, None], directions, 0.3).mean(axis=0)
    assert mean == pytest.approx(-2 * response * (1 - response @ point), abs=0.03)
