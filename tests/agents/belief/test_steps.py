"""The filter's and the dispatch's steps, each against an answer from elsewhere."""

from itertools import product

import gymnasium as gym
import numpy as np
import pytest

from setpoint_gym.agents.belief import dispatch, readings
from setpoint_gym.agents.belief.particles import BLOCK, TABLE, WIDTH, draw_sample, resample
from setpoint_gym.agents.belief.total import Total


def blank_particles(n_units, blocks):
    particles = np.zeros((1, n_units, blocks), BLOCK)
    particles["weight"], particles["kw"] = 1 / (blocks * WIDTH), 10
    return particles


def weighted_particles(concentration):
    """Return one unit's particles, numbered in `since`, and their weights."""
    particles, weights = blank_particles(1, 2), np.random.default_rng(0).dirichlet(np.full(2 * WIDTH, concentration))
    particles["weight"], particles["since"] = weights.reshape(2, WIDTH), np.arange(2 * WIDTH).reshape(2, WIDTH)
    return particles, weights


def shares_in(blocks):
    return (
        np.bincount(blocks["since"].ravel().astype(int), blocks["weight"].ravel(), 2 * WIDTH) / blocks["weight"].sum()
    )


@pytest.mark.parametrize("is_even", [True, False])
def test_a_sample_is_the_first_block_if_its_weights_are_even_and_else_drawn_from_all(is_even):
    (particles, weights), sample = weighted_particles(5 if is_even else 0.1), np.zeros(1, BLOCK)
    draw_sample(particles.view(TABLE)[0, 0], WIDTH / 3, np.empty(WIDTH + 1, np.uint32), sample.view(TABLE), WIDTH)
    assert sample["weight"].sum() == pytest.approx(1)
    if is_even:
        assert shares_in(sample)[:WIDTH] == pytest.approx(weights[:WIDTH] / weights[:WIDTH].sum(), rel=1e-5)
    else:
        assert abs(shares_in(sample) - weights).max() < 1 / WIDTH


def test_after_resampling_each_block_holds_each_particle_in_proportion_to_its_weight():
    particles, weights = weighted_particles(0.2)
    resample(particles, np.full((1, 1), 0.5), np.zeros(4096, np.float32), np.zeros(9, np.float32), WIDTH)
    for block in particles[0, 0]:
        assert abs(shares_in(block) - weights).max() < 1 / WIDTH


def test_the_ensemble_step_gives_the_kalman_filters_mean_and_variance():
    particles, rng = blank_particles(1, 8), np.random.default_rng(0)
    particles["duty"] = duty = 0.5 + 0.1 * rng.standard_normal((8, WIDTH))
    particles["slow"], error, degrees = 2 * duty, 0.1, 1.2
    numbers = np.array([0, degrees], np.float32).reshape(2, 1, 1)
    readings._read_numbers(particles, np.ones((1, 1), bool), numbers, np.float32([[error]]), WIDTH)
    gain = 2 * duty.var() / (4 * duty.var() + error**2)
    assert particles["duty"].mean() == pytest.approx(duty.mean() + gain * (degrees - 2 * duty.mean()), rel=1e-4)
    assert particles["duty"].var() == pytest.approx((1 - 2 * gain) * duty.var(), rel=1e-3)


@pytest.mark.parametrize(("change_kw", "least", "most"), [(10, 0.95, 1), (5, 0.45, 0.55), (0, 0, 0.05)])
def test_a_change_in_the_total_tells_whether_the_one_doubtful_unit_has_started(change_kw, least, most):
    total = Total(gym.make("SetpointTCLField-bandit-v0", n_loads=2).unwrapped.task, 1)
    particles, one, usable = blank_particles(2, 1), np.ones(1, int), np.ones(1, bool)
    total.observe(particles, one, usable, np.zeros(1))
    particles["on"][0, 0, 0, ::2] = 1
    total.observe(particles, one, usable, np.full(1, float(change_kw)))
    assert least <= (particles["on"] * particles["weight"])[0, 0].sum() <= most
    assert total.state["kw"] == pytest.approx(change_kw)


def test_no_single_flip_improves_a_dispatch():
    rng, choices = np.random.default_rng(0), np.array(list(product([False, True], repeat=10)))
    effect_kw = np.sort(rng.uniform(0, 3, (20, 3, 10)), axis=1).astype(np.float32)
    costs, lacking_kw = rng.normal(0, 3, (20, 10)).astype(np.float32), effect_kw.sum(axis=2, dtype=float) / 2
    run = np.zeros((20, 10), bool)
    dispatch._flip_while_it_pays(effect_kw, costs, lacking_kw.copy(), 1, run)
    for effect, cost, lacking, chosen in zip(effect_kw, costs, lacking_kw, run, strict=True):
        objective = ((lacking - choices @ effect.T) ** 2).sum(axis=1) + choices @ cost
        flips = (choices != chosen).sum(axis=1)
        assert objective[flips == 0] <= objective[flips == 1].min()
