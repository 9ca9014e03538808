import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose

ID = "SetpointTCL-bandit-v0"


def test_capacity_kw_is_what_a_signal_of_one_stands_for_in_each_hour(rollout):
    signal = {"signal": [0.5] * 30, "horizon": 30}
    assert_allclose(rollout(gym.make(ID, capacity_kw=80, **signal))["setpoint"], -40)
    env = gym.make(ID, capacity_kw=[80, 0, 20], **signal)
    assert_allclose(rollout(env)["setpoint"][:, 0], np.repeat([-40, 0, -10], [12, 12, 6]))
    assert env.unwrapped.world.capacity_kw() == 20


@pytest.mark.parametrize("hz", [50, 60])
def test_low_frequency_asks_for_less_load(hz, rollout):
    frequency = hz + np.array([-0.3, -0.05, 0.005, 0.1])
    env = gym.make(ID, frequency=frequency, droop_hz=0.1, deadband_hz=0, capacity_kw=100, horizon=4)
    assert_allclose(rollout(env)["setpoint"][:, 0], [-100, -50, 5, 100], rtol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"signal": "synthetic", "bid": 1, "capacity_kw": 5}, "either bid .* or capacity_kw"),
        ({"signal": "synthetic", "capacity_kw": [5, 5]}, "has 2 values, .* needs 50"),
        ({"capacity_kw": 5}, "also give signal"),
        ({"droop_hz": 0.1}, "also give frequency"),
        ({"signal": [50.01, 49.99], "horizon": 2}, "frequency="),
        ({"setpoint": "regd.csv"}, "A file goes to signal="),
    ],
)
def test_arguments_that_do_not_fit_together_are_refused_with_advice(arguments, message):
    with pytest.raises(ValueError, match=message):
        gym.make(ID, **arguments)


def test_a_window_with_nothing_recorded_gets_a_warning():
    with pytest.warns(UserWarning, match="has no effect"):
        gym.make(ID, window=(0, 0.5))
