import subprocess
import sys
import tracemalloc

import gymnasium as gym
import matplotlib as mpl
import numpy as np
import pytest
from numpy.testing import assert_array_equal, assert_equal

from setpoint_gym import ENV_IDS
from setpoint_gym.fleets import FLEETS


def test_the_prefixed_id_and_the_papers_agents_load_no_heavy_library_and_write_nothing(tmp_path):
    script = """
import sys, gymnasium as gym
env = gym.make("setpoint_gym:SetpointTCL-bandit-v0")
from setpoint_gym.agents import BCOGD
agent, (obs, info) = BCOGD(env), env.reset()
agent.reset(obs, info)
env.step(agent.act(obs))
print(sorted({"scipy", "pandas", "matplotlib", "numba", "torch", "rich", "typer"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).strip() == "[]"
    assert not list(tmp_path.iterdir())


def test_every_id_steps_in_stable_baselines_subprocesses():
    sb3 = pytest.importorskip("stable_baselines3")
    from stable_baselines3.common.env_util import make_vec_env

    for env_id in ENV_IDS:
        # Forked from this process, whose kernels are compiled by the first step.
        single = gym.make(env_id)
        single.reset(seed=4)
        action = np.full(single.action_space.shape, 0.5, np.float32)
        expected = single.step(action)[0]
        options = {"vec_env_cls": sb3.common.vec_env.SubprocVecEnv, "vec_env_kwargs": {"start_method": "fork"}}
        workers = make_vec_env(f"setpoint_gym:{env_id}", 2, seed=3, **options)
        workers.reset()
        obs = workers.step(np.stack([action, action]))[0]
        workers.close()
        assert_equal({key: value[1] for key, value in obs.items()}, expected)


def test_same_step_resets_agree_with_gymnasiums_own():
    env_id, mode = "SetpointTCL-bernoulli-v0", {"autoreset_mode": gym.vector.AutoresetMode.SAME_STEP}
    native = gym.make_vec(env_id, 2, horizon=3, **mode)
    singles = gym.make_vec(env_id, 2, "sync", mode, horizon=3)
    native.reset(seed=0), singles.reset(seed=0)
    for round_ in range(1, 8):
        (*ours, our_info), (*theirs, their_info) = (env.step(np.ones((2, 100))) for env in (native, singles))
        assert_equal(ours, theirs)
        assert set(our_info) == set(their_info)
        if round_ % 3 == 0:
            assert_equal(list(our_info["final_obs"]), list(their_info["final_obs"]))
            assert_array_equal(our_info["bandit_rounds"], their_info["bandit_rounds"])


def test_gymnasiums_vector_wrappers_apply():
    env = gym.make_vec("SetpointTCL-partial-v0", 2, horizon=2)
    env = gym.wrappers.vector.NormalizeObservation(gym.wrappers.vector.FlattenObservation(env))
    env.reset(seed=0)
    assert [env.step(np.ones((2, 100)))[0].shape for _ in range(4)] == [(2, 23)] * 4


@pytest.mark.parametrize("fleet", FLEETS)
def test_frames_follow_the_episode(fleet, rollout):
    env = gym.make(f"Setpoint{fleet}-bandit-v0", render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    rollout(env, rounds=20)
    assert (first.shape, first.dtype) == ((480, 800, 3), np.uint8)
    assert (env.render() != first).any()


def test_record_video_writes_a_film(tmp_path, rollout):
    moviepy = pytest.importorskip("moviepy")
    env = gym.wrappers.RecordVideo(gym.make("SetpointEV-full-v0", horizon=9, render_mode="rgb_array"), tmp_path / "v")
    rollout(env)
    env.close()
    with moviepy.VideoFileClip(next(tmp_path.glob("v/*.mp4"))) as film:
        assert film.duration == pytest.approx(10 / 20, abs=0.06)  # to within a frame


@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_human_mode_draws_every_step_and_closes_its_window(rollout):
    mpl.use("Agg")
    from matplotlib import pyplot

    env = gym.make("SetpointTCL-bandit-v0", render_mode="human")
    log = rollout(env, rounds=3)
    assert pyplot.gcf().axes[0].lines[1].get_ydata() == pytest.approx(log["delivered"][:, 0])
    env.close()
    assert not pyplot.get_fignums()


@pytest.mark.parametrize("fleet", FLEETS)
def test_an_endless_horizon_allocates_nothing_for_its_rounds(fleet):
    def play(horizon):
        env = gym.make(f"Setpoint{fleet}-bernoulli-v0", horizon=horizon)
        env.reset(seed=0)
        return env.step(np.zeros(env.action_space.shape))

    play(1)
    tracemalloc.start()
    play(10**9)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**7
