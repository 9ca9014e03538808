import gymnasium as gym
import numpy as np
import pytest

from setpoint_gym.agents import Agent, Random
from setpoint_gym.benchmarks import evaluate
from setpoint_gym.benchmarks.scoring.pjm import Scorer, pjm_scores
from setpoint_gym.inputs.synthetic import SyntheticSignal
from setpoint_gym.streams import Streams

SIGNAL = 0.7 * np.sin(np.arange(360) / 9)[None] + 0.3 * np.sin(np.arange(360) / 2.3)


class Fixed(Agent):
    def __init__(self, env, seed, signal):
        super().__init__(env, seed)
        self.signal = signal

    def act(self, obs):
        return np.array(self.signal)


def test_the_metrics_equal_those_of_an_episode_played_by_hand(rollout):
    settings = {"horizon": 40, "mean_weight": 30, "sparsity_weight": 2}
    row = evaluate("SetpointTCL-bandit-v0", Random, seeds=[7], **settings).iloc[0]
    env = gym.make("SetpointTCL-full-v0", **settings)
    log = rollout(env, Random(env, seed=7), seed=7)
    loss, l1 = (log["setpoint"] - log["delivered"]) ** 2, abs(log["action"]).sum(axis=1)
    mean = np.linalg.norm(log["action"].cumsum(axis=0), axis=1) / np.arange(1, 41)
    expected = {
        "seed": 7,
        "tracking_loss": loss.sum(),
        "idle_loss": (log["setpoint"] ** 2).sum(),
        "objective": loss.sum() + 30 * (mean**2).sum() + 2 * l1.sum(),
        "loss_reduction": 1 - loss.sum() / (log["setpoint"] ** 2).sum(),
        "rmse_kw": loss.mean() ** 0.5,
        "signal_l1": l1.mean(),
        "dispatched_share": (abs(log["action"]) > 0.01).mean(),
        "mean_signal_l2": mean.mean(),
        "drift": abs(log["load_state"]).mean(),
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected, rel=1e-5)
    assert row["decision_seconds"] > 0


def test_cars_that_charge_and_discharge_at_once_are_counted():
    signal = [1, 1, 0, 0, -1, 0, -1, 0]
    row = evaluate("SetpointEV-full-v0", lambda env, seed: Fixed(env, seed, signal), seeds=1, n_loads=4, horizon=5)
    assert row[["simultaneous_share", "dispatched_share"]].iloc[0].tolist() == [0.25, 0.75]


@pytest.mark.parametrize(("feedback", "numbers"), [("full", 201), ("bandit", 1), ("partial", 21)])
def test_the_fleet_reports_its_total_and_two_numbers_a_meter(feedback, numbers):
    assert evaluate(f"SetpointTCL-{feedback}-v0", "idle", seeds=1, horizon=3)["numbers_reported"].item() == numbers


def test_bernoulli_feedback_reports_its_meters_only_in_full_rounds():
    full_rounds = 50 - gym.make("SetpointTCL-bernoulli-v0", horizon=50).reset(seed=0)[1]["bandit_rounds"]
    row = evaluate("SetpointTCL-bernoulli-v0", "idle", seeds=1, horizon=50)
    assert row["numbers_reported"].item() == pytest.approx(1 + 200 * full_rounds / 50)


def test_a_response_of_four_fifths_gets_the_published_scores():
    size = abs(SIGNAL).mean()
    assert pjm_scores(SIGNAL, 0.8 * SIGNAL, 1)[1] == pytest.approx(1 - 0.2 * size / (size / 2 + 1 / 2))
    assert pjm_scores(50 * SIGNAL, 40 * np.roll(SIGNAL, 1), 50)[0] == pytest.approx((1 + 1 + 0.8) / 3, abs=0.003)


def test_ten_seconds_of_delay_are_free_and_a_minute_is_not():
    assert np.ravel(pjm_scores(SIGNAL, np.roll(SIGNAL, 1), 1)) == pytest.approx([1, 1], abs=1e-3)
    late = np.roll(SIGNAL, 6)
    precision = (1 - abs(late[:, 1:] - SIGNAL[:, :-1]) / abs(SIGNAL).mean()).clip(0)[:, :-29].mean()
    assert pjm_scores(SIGNAL, late, 1)[0] == pytest.approx((1 + 250 / 300 + precision) / 3, abs=0.005)


def test_an_idle_fleet_earns_no_composite_score_from_rounding():
    assert evaluate("SetpointEVField-bandit-v0", "idle", seeds=2)["pjm_composite"].max() < 0.005


def test_mileage_is_the_signals_travel_in_an_hour():
    scorer, signal = Scorer(np.array([40.0]), 2), SyntheticSignal(2).start(Streams((0,)))(0, 3600)[0]
    for value in signal:
        scorer.record(np.array([-40 * value]), np.array([-20 * value]))
    travel, results = abs(np.diff(signal)).sum() / 2, scorer.results()
    assert (results["signal_mileage"].item(), results["response_mileage"].item()) == pytest.approx((travel, travel / 2))


@pytest.mark.parametrize(("rounds_late", "is_free"), [(0, True), (1, True), (3, True), (5, True), (8, False)])
def test_with_two_second_rounds_every_delay_up_to_ten_seconds_is_free(rounds_late, is_free):
    scorer, signal = Scorer(np.ones(1), 2), SyntheticSignal(2).start(Streams((0,)))(0, 1810)[0]
    for round_ in range(10, 1810):
        scorer.record(signal[[round_]], signal[[round_ - rounds_late]])
    assert (scorer.results()["pjm_precision"].item() > 0.995) == is_free
