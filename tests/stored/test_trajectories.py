"""A released id keeps its dynamics and random streams. Run this file to record the ids that have no trajectory yet."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from setpoint_gym import ENV_IDS

NEWEST_RECORD = Path(__file__).with_name("trajectories-0.2.jsonl")  # each release adds a file
LINES = [
    line for record in Path(__file__).parent.glob("trajectories*.jsonl") for line in record.read_text().splitlines()
]
RECORDED = {entry["id"]: entry["values"] for entry in map(json.loads, LINES)}


def trajectory(env_id):
    """Return the reward and a weighted sum of each observation key: in four rounds, and after an unseeded reset."""
    env, values = gym.make(env_id, mean_weight=2, sparsity_weight=1), {}
    env.reset(seed=2026)
    for round_ in range(1, env.task.horizon + 2):
        if round_ > env.task.horizon:
            env.reset()
        obs, reward, *_ = env.step(np.sin(round_ / 20 + np.arange(env.action_space.shape[0]) / 50))
        if round_ in (1, 2, 250) or round_ >= env.task.horizon:
            for key, value in (obs | {"reward": [reward]}).items():
                values.setdefault(key, []).append(float(f"{np.linspace(1, 2, len(value)) @ value:.6g}"))
    return values


@pytest.mark.parametrize("env_id", sorted({*ENV_IDS, *RECORDED}))
def test_an_id_plays_as_it_was_recorded(env_id):
    assert trajectory(env_id) == {key: pytest.approx(each, 1e-4, 1e-3) for key, each in RECORDED[env_id].items()}


if __name__ == "__main__":
    with NEWEST_RECORD.open("a") as record:
        for env_id in [each for each in ENV_IDS if each not in RECORDED]:
            print(json.dumps({"id": env_id, "values": trajectory(env_id)}), file=record)
