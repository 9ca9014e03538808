from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from setpoint_gym import ENV_IDS
from setpoint_gym.benchmarks import evaluate, load_results, summarise, trace
from setpoint_gym.benchmarks.scoring.pjm import Scorer

OWN_METRIC = {"TCLPilot": "degree_hours", "EVPilot": "energy_short_kwh", "WaterHeaterPilot": "hot_water_lacking_litres"}


@pytest.mark.parametrize("env_id", [name for name in ENV_IDS if "Pilot" in name])
def test_a_pilot_id_is_scored_from_the_truth(env_id, rollout):
    settings = {"horizon": 30, "n_loads": 20, "switch_weight": 3}
    row = summarise(evaluate(env_id, "idle", [4], **settings)).iloc[0]
    assert row["objective"] == pytest.approx(-rollout(gym.make(env_id, **settings), 0, seed=4)["reward"].sum())
    assert row[[OWN_METRIC[ENV_IDS[env_id][0]], "drift", "pjm_precision"]].notna().all()
    assert "static_regret" not in row


def test_empty_ports_do_not_lower_the_drift():
    arrival = pd.date_range("2024-07-15 08:00", periods=10, freq="min")
    sessions = pd.DataFrame({"arrival": arrival, "departure": arrival + pd.Timedelta(hours=6), "energy_kwh": 12})
    settings = {"sessions": sessions, "start": "10:00", "horizon": 20, "capacity_kwh": 60, "setpoint": 0}

    class Charges:
        def __init__(self, n_loads):
            self.signal = np.ones(n_loads)

        def predict(self, observation, deterministic):
            return self.signal, None

    for n_loads in (20, 200):
        episode = evaluate("SetpointEVField-full-v0", Charges(n_loads), 1, n_loads=n_loads, **settings)
        extra_kw = trace("SetpointEVField-full-v0", Charges(n_loads), n_loads=n_loads, **settings)["delivered"]
        stored_kwh = 0.9 * extra_kw.cumsum() * 10 / 3600  # at the default efficiency
        assert episode["drift"].item() == pytest.approx(stored_kwh.mean() / len(sessions) / 60, rel=1e-3)


def test_each_hour_is_scored_against_its_own_capacity():
    scorer = Scorer(np.array([10.0]), 10)
    for capacity_kw, share in [(10.0, 1), (0.0, 0), (40.0, 0.5)]:
        for _ in range(360):
            scorer.record(np.array([capacity_kw]), np.array([share * capacity_kw]), np.array([capacity_kw]))
    assert scorer.results()["pjm_precision"].item() == pytest.approx((1 + 0.5) / 2)
    settings = {"signal": [1] * 24, "horizon": 24, "capacity_kw": [10, 30]}
    row = evaluate("SetpointTCL-bandit-v0", "idle", 1, **settings).iloc[0]
    assert row[["capacity_kw", "signal_mileage", "pjm_precision"]].tolist() == pytest.approx([20, 0, 0])


def test_the_table_says_which_window_each_seed_drew_and_what_was_bid(cli, no_report):
    signal = pd.Series(np.linspace(0, 1, 400), pd.date_range("2024-07-15", periods=400, freq="10s"), name="signal")
    signal.rename_axis("time").to_csv("signal.csv")
    Path("fleet.csv").write_text("rated_kw\n" + "2.5\n" * 12)
    line = "bench --env SetpointTCLPilot-bandit-v0 --agent idle --seeds 3 --out out --set horizon=1 --set capacity_kw=7"
    line += " --set signal=signal.csv --set window=[0.5,1] --set devices=fleet.csv"
    assert cli(line).status == 0
    episodes = pd.read_csv("out/episodes.csv")
    asked = signal[pd.to_datetime(episodes["signal_start"], format="ISO8601")].to_numpy()
    assert (asked.min() >= 0.5, len(set(asked))) == (True, 3)
    assert episodes["idle_loss"].tolist() == pytest.approx((episodes["capacity_kw"] * asked) ** 2, rel=1e-5)
    assert load_results("out")["capacity_kw"].tolist() == [7] * 3
    Path("fleet.csv").write_text("rated_kw\n" + "3.5\n" * 12)
    assert "the content of devices has changed" in cli(line).err
