import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose

from setpoint_gym.agents.estimation.delays import move_gains, possible_delays
from setpoint_gym.agents.estimation.forecast import Forecaster
from setpoint_gym.agents.estimation.regression import Feature, Regression
from setpoint_gym.agents.estimation.tracker import Tracker


def task_with(**link):
    return gym.make("SetpointTCL-bandit-v0", step_seconds=10, **link).unwrapped.task


def report(delivered_kw, age):
    return {"delivered": np.array([[delivered_kw]], np.float32), "age": np.array([[age]], np.float32)}


def test_a_move_that_no_report_shows_yet_is_not_made_twice():
    tracker, target = Tracker(task_with(meter_delay_seconds=20), 1), np.array([[10.0]])
    moves = []
    for delivered_kw, age in [(0, 1), (0, 2), (10, 2), (10, 2)]:
        moves.append(tracker.shortfall_kw(target))
        tracker.send(moves[-1])
        tracker.observe(report(delivered_kw, age))
    assert_allclose(np.ravel(moves), [10, 0, 0, 0], atol=1e-6)


def test_a_report_that_is_shown_again_is_used_once():
    tracker, used = Tracker(task_with(meter_loss=0.5), 1), []
    for age in (0, 1, 2, 0):
        tracker.send(np.zeros((1, 1)))
        used.append(tracker.observe(report(1, age)).usable.item())
    assert used == [True, False, False, True]


def test_one_wild_report_is_held_back_but_a_second_is_believed():
    tracker, shortfalls = Tracker(task_with(), 1), []
    for delivered_kw in (0, 0, 90, 0, 90, 90):
        tracker.send(np.zeros((1, 1)))
        tracker.observe(report(delivered_kw, 0))
        shortfalls.append(tracker.shortfall_kw(np.zeros((1, 1))).item())
    assert shortfalls == pytest.approx([0, 0, 0, 0, 0, -90])


def test_a_lost_command_counts_as_a_late_one():
    shares = possible_delays(task_with(command_delay_seconds=10, command_loss=0.1), 0.1).shares[0]
    assert shares[:3] == pytest.approx([0, 0.9, 0.09], abs=0.01)


def test_with_one_delay_for_all_the_move_is_the_shortfall_at_that_delay():
    assert_allclose(move_gains((0.0, 0.0, 1.0), 0), [0, 0, 1, 0, 0, 0], atol=1e-6)


def test_the_regression_nears_least_squares_as_data_come():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(500, 2))
    target = features @ [2.0, -1.0] + rng.normal(0, 0.1, 500)
    model = Regression.on([Feature("a", 0, 1), Feature("b", 0, 1)], 1, noise=1, memory=1e9)
    for row, value in zip(features, target, strict=True):
        model.add(row[None], np.array([[value]]))
    assert_allclose(model.weights[0], np.linalg.lstsq(features, target)[0], atol=1e-3)


def test_a_sinusoid_is_forecast_several_rounds_ahead():
    forecaster, wave = (
        Forecaster(gym.make("SetpointTCL-bandit-v0", setpoint=10).unwrapped.task),
        10 * np.sin(0.1 * np.arange(304)),
    )
    for value in wave[:300]:
        forecaster.update(obs := {"setpoint": np.array([[value]])})
    assert_allclose(forecaster.predict(obs, 4)[0], wave[300:], atol=0.05)
