import gymnasium as gym
import pytest

from setpoint_gym.agents import BCOGD, COGD, PBCOGD, BerCOGD
from setpoint_gym.agents.oco.step_sizes import default_gradient_bound, default_loss_bound
from setpoint_gym.benchmarks import evaluate, loss_reduction

PAIRS = [("full", COGD), ("bandit", BCOGD), ("partial", PBCOGD), ("bernoulli", BerCOGD)]


def test_the_default_rule_gives_the_fitted_constants_on_the_papers_scenarios():
    tcl, ev = gym.make("SetpointTCL-full-v0"), gym.make("SetpointEV-full-v0")
    assert default_gradient_bound(tcl.task) == pytest.approx(1.7e5, rel=0.03)
    assert default_loss_bound(tcl.task) == pytest.approx(1e6, rel=0.03)
    assert default_gradient_bound(ev.task) == pytest.approx(4e4, rel=0.03)


def test_given_constants_enter_the_papers_formulas():
    env = gym.make("SetpointTCL-full-v0", n_loads=25, horizon=256)
    assert COGD(env, chi=3, gradient_bound=50).step_size == pytest.approx(3 * (4 * 25 / (50**2 * 256)) ** 0.5)
    bandit = BCOGD(env, chi=3, loss_bound=50)
    assert (bandit.step_size, bandit.delta) == pytest.approx((10 * 3 / (50 * 25 * 64), 1 / 4))  # D = 2√N
    partial = PBCOGD(env, chi_bandit=3, loss_bound=50, n_observed=9)
    assert partial.step_size_bandit == pytest.approx(8 * 3 / (50 * 16 * 64))


def test_bercogd_counts_its_rounds_of_each_kind():
    env = gym.make("SetpointTCL-bernoulli-v0")
    agent = BerCOGD(env, chi_full=2, chi_bandit=3, gradient_bound=40, loss_bound=50)
    agent.reset(env.reset(seed=0)[0], {"bandit_rounds": 255})
    assert agent.step_size_full.item() == pytest.approx(2 * 20 / (40 * 346**0.5))
    assert agent.step_size_bandit.item() == pytest.approx(3 * 20 / (50 * 100 * 64))
    assert agent.delta.item() == pytest.approx(1 / 4)


def test_choosing_delta_leaves_the_step_size_alone():
    env = gym.make("SetpointTCL-bandit-v0")
    assert BCOGD(env, delta=0.05).step_size == pytest.approx(BCOGD(env).step_size)


@pytest.mark.parametrize(("feedback", "kind"), PAIRS)
@pytest.mark.parametrize(("n_loads", "horizon"), [(10, 600), (10_000, 150), (100, 20)])
def test_the_defaults_stay_stable_at_other_sizes(feedback, kind, n_loads, horizon):
    """A step that diverges ends at the box's corners, with many times the idle loss."""
    settings = {"n_loads": n_loads, "horizon": horizon, "n_observed": n_loads // 10}
    episodes = evaluate(f"SetpointTCL-{feedback}-v0", kind, seeds=2 if n_loads > 100 else 20, **settings)
    assert loss_reduction(episodes) > (0.85 if kind is COGD else -0.1)


@pytest.mark.parametrize("settings", [{"n_loads": 10}, {"n_loads": 10_000, "horizon": 150}, {"horizon": 20}])
def test_cogd_stays_stable_on_evs(settings):
    assert loss_reduction(evaluate("SetpointEV-full-v0", COGD, seeds=2, **settings)) > 0.9
