"""A released id keeps its dynamics and random streams. Run this file to record the ids that have no trajectory yet."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from setpoint_gym import ENV_IDS

NEWEST_RECORD = Path(__file__).with_name("trajectories-0.4.jsonl")  # each release adds a file
LINES = [
    line for record in Path(__file__).parent.glob("trajectories*.jsonl") for line in record.read_text().splitlines()
]
RECORDED = {entry["id"]: entry["values"] for entry in map(json.loads, LINES)}

# A name is an id, or an id and one of these sets of arguments.
ARGUMENTS = {
    "day": {"context": True, "hourly_capacity": True, "start": "08:00"},
    "metering": {"baseline_error": (-0.1, 0.1), "meter_interval_seconds": 30},
    "noisy-power": {"noise_on": "power"},
}
NAMES = [
    *ENV_IDS,
    *(
        f"Setpoint{fleet}Pilot-bandit-v0 {each}"
        for fleet in ("TCL", "EV", "WaterHeater")
        for each in ("day", "metering")
    ),
    "SetpointTCL-full-v0 noisy-power",
]


def undo_the_capacitys_error(world, obs, reward):
    """When these were recorded, `baseline_error` did not scale the capacity, and so the context gave it away."""
    recorded = world.setpoint * world.loads.baseline_kw / world.baseline_kw()
    obs["setpoint"] = recorded
    return reward + ((world.setpoint - world.delivered) ** 2 - (recorded - world.delivered) ** 2).item()


def trajectory(name):
    """Return the reward and a weighted sum of each observation key: in four rounds, and after an unseeded reset."""
    env_id, _, arguments = name.partition(" ")
    env, values = gym.make(env_id, mean_weight=2, sparsity_weight=1, **ARGUMENTS.get(arguments, {})), {}
    env.reset(seed=2026)
    for round_ in range(1, env.task.horizon + 2):
        if round_ > env.task.horizon:
            env.reset()
        obs, reward, *_ = env.step(np.sin(round_ / 20 + np.arange(env.action_space.shape[0]) / 50))
        if round_ in (1, 2, 250) or round_ >= env.task.horizon:
            if arguments == "metering":
                reward = undo_the_capacitys_error(env.unwrapped.world, obs, reward)
            for key, value in (obs | {"reward": [reward]}).items():
                values.setdefault(key, []).append(float(f"{np.linspace(1, 2, len(value)) @ value:.6g}"))
    return values


@pytest.mark.parametrize("name", sorted({*NAMES, *RECORDED}))
def test_an_id_plays_as_it_was_recorded(name):
    assert trajectory(name) == {key: pytest.approx(each, 1e-4, 1e-3) for key, each in RECORDED[name].items()}


if __name__ == "__main__":
    with NEWEST_RECORD.open("a") as record:
        for name in [each for each in NAMES if each not in RECORDED]:
            print(json.dumps({"id": name, "values": trajectory(name)}), file=record)
