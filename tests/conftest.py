import os
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import setpoint_gym  # noqa: F401 (registers the ids)

# Tests run side by side, one on each core. With threads of its own, torch is then several times slower.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def published():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the published data files are not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def rollout():
    """Play an episode, and return every observation key, `action` and `reward`, with the rounds on axis 0.

    `policy` is an agent, a function of the round (from 0), one signal for all loads, or None for seeded random signals.
    """

    def play(env, policy=None, seed=0, rounds=None):
        obs, info = env.reset(seed=seed)
        box, rng, log = env.action_space, np.random.default_rng(7), defaultdict(list)
        if is_agent := hasattr(policy, "act"):
            policy.reset(obs, info)
        for round_ in range(rounds or env.unwrapped.task.horizon):
            if is_agent:
                action = policy.act(obs)
            elif policy is None:
                action = rng.uniform(box.low, box.high)
            else:
                action = np.broadcast_to(policy(round_) if callable(policy) else policy, box.shape)
            obs, reward, *_ = env.step(action)
            if is_agent:
                policy.update(obs, reward)
            for key, value in (obs | {"action": action, "reward": reward}).items():
                log[key].append(value)
        return {key: np.array(values, float) for key, values in log.items()}

    return play


def pytest_make_parametrize_id(val, argname):
    """A packed file holds the time at which it was made, and parallel workers must agree on the tests' names."""
    return argname if isinstance(val, bytes) else None
