"""PolicyCOGD, against its argmin and the best fixed policy in cvxpy."""

import gymnasium as gym
import numpy as np
import pytest

from setpoint_gym.agents import Forecaster, PolicyCOGD
from setpoint_gym.benchmarks import evaluate, loss_reduction

cp = pytest.importorskip("cvxpy")

N, LAMBDA = 5, 0.8


def play(env, agent, seed=0):
    """Yield each round's level u, shares before and after, signals, setpoint and true responses."""
    obs, info = env.reset(seed=seed)
    agent.reset(obs, info)
    forecaster, box = Forecaster(agent.task), env.action_space
    for _ in range(agent.task.horizon):
        level = forecaster.predict(obs).item() / agent.task.setpoint_scale
        sent = agent.act(obs).astype(float)
        before = agent.point[0].copy()
        obs, reward, *_ = env.step(sent)
        agent.update(obs, reward)
        forecaster.update(obs)
        u = np.where(box.high if level > 0 else box.low, level, 0)
        yield u, before, agent.point[0], sent, obs["setpoint"].item(), obs["response"].astype(float)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("fleet", ["TCL", "EV"])
def test_each_update_is_the_argmin_of_the_composite_step(fleet):
    rho, step_size, totals = 4.0, 0.03, np.zeros(N)
    settings = {"n_loads": N, "horizon": 12, "mean_weight": rho, "sparsity_weight": LAMBDA}
    env = gym.make(f"Setpoint{fleet}-full-v0", setpoint=[4, 6, 5, -1, -5, -6] * 2, **settings)
    for t, (u, before, after, sent, setpoint, response) in enumerate(
        play(env, PolicyCOGD(env, step_size=step_size)), 1
    ):
        assert sent == pytest.approx(u * before, abs=1e-6)
        weights = np.repeat([0.85, 1 / 0.85], N) * response if fleet == "EV" else 1

        def loss(shares, t=t, u=u, setpoint=setpoint, response=response, weights=weights, totals=totals):
            mean = (totals + (weights * u * shares).reshape(-1, N).sum(axis=0)) / t
            return (setpoint - response @ (u * shares)) ** 2 + rho * mean @ mean

        gradient = np.array([(loss(before + h) - loss(before - h)) / 2e-4 for h in 1e-4 * np.eye(len(u))])
        x = cp.Variable(len(u))
        cost = step_size * (gradient @ x + LAMBDA * cp.norm1(cp.multiply(u, x))) + cp.sum_squares(x - before) / 2
        cp.Problem(cp.Minimize(cost), [x >= 0, x <= 1]).solve(cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=0)
        assert after == pytest.approx(x.value, abs=1e-4)
        totals = totals + (weights * sent).reshape(-1, N).sum(axis=0)


@pytest.mark.parametrize("kind", ["sinusoid", "random", "random walk"])
def test_regret_against_the_best_fixed_policy_is_under_the_bound_and_sublinear(kind):
    per_round = []
    for horizon in (150, 2400):
        draws = np.random.default_rng(0).uniform(-1, 1, horizon)
        wave = {"sinusoid": np.sin(0.1 * np.arange(horizon)), "random": draws, "random walk": np.sin(draws.cumsum())}
        env = gym.make(
            "SetpointTCL-full-v0", n_loads=N, horizon=horizon, setpoint=4 * wave[kind], sparsity_weight=LAMBDA
        )
        step_size = 0.1 / np.sqrt(horizon)
        u, shares, _, sent, setpoints, responses = map(
            np.array, zip(*play(env, PolicyCOGD(env, step_size=step_size)), strict=True)
        )
        errors = setpoints - np.vecdot(responses, sent)
        x = cp.Variable(N)
        cost = cp.sum_squares(setpoints - (responses * u) @ x) + LAMBDA * np.abs(u).sum(axis=0) @ x
        best = cp.Problem(cp.Minimize(cost), [x >= 0, x <= 1 / max(1, np.abs(u).max())]).solve(cp.CLARABEL)
        regret = errors @ errors + LAMBDA * np.abs(sent).sum() - best
        gradients = -2 * errors[:, None] * responses * u + LAMBDA * np.abs(u)
        assert regret < np.sum((x.value - shares[0]) ** 2) / (2 * step_size) + step_size / 2 * np.sum(gradients**2)
        per_round.append(regret / horizon)
    assert per_round[1] < 0.6 * per_round[0]


@pytest.mark.parametrize(("feedback", "most"), [("full", 1.26), ("bernoulli", 1.5), ("polled", 1.42)])
def test_it_stays_near_the_clairvoyant_while_loads_come_and_go(feedback, most):
    episodes = evaluate(f"SetpointTCLDrift-{feedback}-v0", PolicyCOGD, seeds=6)
    assert episodes["objective"].sum() < most * episodes["clairvoyant_objective"].sum()


@pytest.mark.parametrize("feedback", ["full", "bandit", "partial", "bernoulli", "polled"])
def test_it_tracks_the_papers_fleet(feedback):
    assert loss_reduction(evaluate(f"SetpointTCL-{feedback}-v0", PolicyCOGD, seeds=6)) > 0.995
