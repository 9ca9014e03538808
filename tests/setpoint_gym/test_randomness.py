import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from setpoint_gym import ENV_IDS
from setpoint_gym.agents import Random
from setpoint_gym.fleets.noise import NoisyResponse, quantile_table
from setpoint_gym.inputs.synthetic import SyntheticSignal, workplace_sessions
from setpoint_gym.streams import RandomBits, Streams, generator


@pytest.mark.parametrize(("std", "bound"), [(0.5, 1), (0.1, 1.5), (3, 1), (0.01, 1)])
def test_noise_is_a_truncated_normal(std, bound):
    exact = stats.truncnorm(-bound / std, bound / std, scale=std)
    noise = NoisyResponse(Streams((0,))("noise"), np.zeros((1, 1000)), std, bound)
    draws = np.array([noise.next()[0].copy() for _ in range(300)])
    assert stats.kstest(draws.ravel(), exact.cdf).pvalue > 0.01
    assert stats.kstest(quantile_table(std, bound), exact.cdf).statistic < 1.01 * 2**-17
    assert noise.variance == pytest.approx(exact.var(), rel=1e-4)
    for first, second in [(draws[1:], draws[:-1]), (draws[:, 1:], draws[:, :-1])]:
        assert abs(np.corrcoef(first.ravel(), second.ravel())[0, 1]) < 0.01


@pytest.mark.parametrize("fleet", sorted({fleet for fleet, _ in ENV_IDS.values()}))
def test_a_large_batch_leaves_each_world_as_it_is(fleet, rollout):
    """A batch this large draws its rounds in shorter blocks than a single environment does."""
    env_id, arguments = f"Setpoint{fleet}-bandit-v0", {"n_loads": 301, "horizon": 130}
    in_batch = rollout(gym.make_vec(env_id, 40, **arguments), 0.5)["reward"][:, 39]
    assert_array_equal(in_batch, rollout(gym.make(env_id, **arguments), 0.5, seed=39)["reward"])


def test_an_agent_with_the_worlds_seed_draws_independently_of_it(rollout):
    env = gym.make("SetpointTCL-full-v0", n_loads=5000, horizon=1, noise_std=0, desired_temperature=22)
    log = rollout(env, Random(env, seed=0))
    assert abs(np.corrcoef(log["action"][0], log["response"][0])[0, 1]) < 0.05


def test_the_synthetic_signal_has_the_statistics_of_regd():
    signal = SyntheticSignal(2).start(Streams(tuple(range(40))))(0, 10_800)
    assert 0.60 < signal.std() < 0.64
    assert 0.16 < (abs(signal) == 1).mean() < 0.22
    assert 25 < abs(np.diff(signal)).mean() * 1800 < 30
    for seconds, low, high in [(10, 0.975, 0.99), (60, 0.67, 0.77), (300, 0, 0.2), (600, -0.05, 0.05)]:
        lag = seconds // 2
        assert low < np.corrcoef(signal[:, lag:].ravel(), signal[:, :-lag].ravel())[0, 1] < high


def test_the_synthetic_sessions_have_the_percentiles_of_caltechs_weekdays():
    drawn = workplace_sessions([np.random.default_rng(0)], 50_000)
    for values, expected in zip(drawn, [(8.3, 10.0, 17.4), (1.4, 6.5, 10.0), (0.9, 5.8, 17.4)], strict=True):
        assert np.percentile(values, [10, 50, 90]) == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("size", [1, 7, 8])
@pytest.mark.parametrize("batch", [3, 19])
def test_the_compiled_generator_gives_numpys_own_draws(size, batch):
    streams = Streams((2**64 - 1, *range(batch - 1)))
    bits = RandomBits(streams("any"), size)
    expected = [generator(key, "any").integers(2**32, size=5 * size, dtype=np.uint32) for key in streams.keys]
    np.testing.assert_array_equal(np.hstack([bits.next() for _ in range(5)]), expected)
