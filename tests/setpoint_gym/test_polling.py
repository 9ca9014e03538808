import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from setpoint_gym.benchmarks.scoring.referee import Referee
from setpoint_gym.fleets import FLEETS
from setpoint_gym.wrappers import CompactControl, VectorCompactControl

POLLED, SMALL = "SetpointTCL-polled-v0", {"n_loads": 7, "n_observed": 3}


def read(observed):
    return np.flatnonzero(observed).tolist()


def test_loads_are_read_in_turn_but_for_the_one_round_after_a_poll():
    env, shown = gym.make(POLLED, **SMALL), []
    env.reset(seed=0)
    for loads in (None, None, None, [5, 1], None, [], range(3), {6}):
        if loads is not None:
            env.get_wrapper_attr("poll")(loads)
        shown.append(read(env.step(np.zeros(7))[0]["observed"]))
    assert shown == [[0, 1, 2], [3, 4, 5], [0, 1, 6], [1, 5], [0, 5, 6], [], [0, 1, 2], [6]]
    env.poll([4])
    env.reset()
    assert read(env.step(np.zeros(7))[0]["observed"]) == [0, 1, 2]


def test_a_meter_that_reports_now_and_then_still_reads_every_load(rollout):
    env = gym.make(POLLED, n_loads=6, n_observed=2, horizon=9, meter_interval_seconds=900)
    assert [read(each) for each in rollout(env)["observed"][2::3]] == [[0, 1], [2, 3], [4, 5]]


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("fleet", FLEETS)
def test_it_shows_of_the_same_world_exactly_the_loads_that_the_shown_report_read(fleet, late):
    link = {"meter_delay_seconds": 2 * FLEETS[fleet].step_seconds * late, "meter_loss": 0.3 * late}
    polled, full = (gym.make_vec(f"Setpoint{fleet}-{each}-v0", 2, **SMALL, **link) for each in ("polled", "full"))
    polled.reset(seed=0), full.reset(seed=0)
    rng, asked = np.random.default_rng(0), [np.zeros((2, 7), bool)]
    for round_ in range(1, 25):
        rows = [rng.choice(7, rng.integers(4), replace=False) for _ in range(2)]
        asked.append(np.array([np.isin(range(7), row) for row in rows]))
        polled.get_wrapper_attr("poll")(rows)
        action = rng.uniform(-1, 1, full.action_space.shape)
        (shown, reward, *_), (whole, true_reward, *_) = polled.step(action), full.step(action)
        ages = whole.get("age", np.zeros((2, 1))).astype(int).ravel()
        mask = np.array([asked[round_ - age][row] for row, age in enumerate(ages)])
        assert_array_equal(shown.pop("observed"), mask)
        assert_array_equal(reward, true_reward)
        for key in polled.task.reading_keys:
            whole[key][~np.tile(mask, whole[key].shape[1] // 7)] = 0
        # As bytes, which also tells 0 from −0.
        assert {key: each.tobytes() for key, each in shown.items()} == {
            key: each.tobytes() for key, each in whole.items()
        }


def test_a_vector_env_takes_one_list_for_all_or_a_row_for_each():
    env = VectorCompactControl(inner := gym.make_vec(POLLED, 2, horizon=3, autoreset_mode="SameStep", **SMALL))
    env.reset(seed=0)
    poll, zeros = env.get_wrapper_attr("poll"), np.zeros((2, 7))
    poll([4, 2])
    assert list(map(read, inner.step(zeros)[0]["observed"])) == [[2, 4], [2, 4]]
    poll([None, [6]])
    assert list(map(read, inner.step(zeros)[0]["observed"])) == [[3, 4, 5], [6]]
    poll(np.array([[0], [1]]))
    obs, *_, info = inner.step(zeros)
    assert [read(each["observed"]) for each in info["final_obs"]] == [[0], [1]]
    assert not obs["observed"].any()
    with pytest.raises(ValueError, match="3 rows for 2 sub-environments"):
        poll([[0], [1], [2]])
    assert not hasattr(gym.make_vec("SetpointTCL-full-v0"), "poll")


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize(
    ("loads", "message"),
    [
        ([0, 1, 2, 3], "n_observed=3 is the most"),
        ([1, 1], "names one twice"),
        ([7], "from 0 to 6"),
        ([-1], "from 0 to 6"),
        *((each, "whole numbers") for each in ([1.0], [True], 3, np.array(3), None, "12", ["load_0"], [[[0]]], {0: 1})),
    ],
)
def test_a_bad_poll_is_refused_and_changes_nothing(make, loads, message):
    env = make(POLLED, **SMALL)
    env.reset(seed=0)
    env.poll([5])
    with pytest.raises(ValueError, match=message):
        env.poll(loads)
    assert read(env.step(np.zeros(env.action_space.shape))[0]["observed"]) == [5]


@pytest.mark.parametrize(("fleet", "numbers_a_load"), [("TCL", 2), ("EV", 3), ("TCLPilot", 4)])
def test_the_referee_counts_only_what_was_read_however_late_it_comes(fleet, numbers_a_load):
    env = gym.make(f"Setpoint{fleet}-polled-v0", **SMALL)
    referee = Referee(env.unwrapped.world, env.reset(seed=0)[0])
    for loads in ([0], [], [1, 2, 3], [4, 5]):
        env.poll(loads)
        referee.record(env.step(np.zeros(env.action_space.shape))[0])
    assert referee.results()["numbers_reported"] == 1 + numbers_a_load * 6 / 4


def test_compact_control_takes_a_load_that_is_not_yet_read_to_be_like_the_others():
    alike = {"n_loads": 7, "n_observed": 1, "noise_std": 0, "weather": 32, "opt_out": 0, "switching": False}
    alike |= {"resistance": 2, "capacitance": 2, "thermal_power_kw": 12, "desired_temperature": 22}
    polled, full = (CompactControl(gym.make(f"SetpointTCLField-{each}-v0", **alike)) for each in ("polled", "full"))
    polled.reset(seed=0), full.reset(seed=0)
    for _ in range(3):
        assert_allclose(polled.step([0, 1])[0], full.step([0, 1])[0], atol=1e-5)


def test_a_pettingzoo_load_sees_only_its_own_flag_and_readings():
    multiagent = pytest.importorskip("setpoint_gym.multiagent", exc_type=ImportError)
    env = multiagent.parallel_env("SetpointEV-polled-v0", same_spaces=True, **SMALL)
    env.reset(seed=0)
    env.poll([2])
    seen = env.step(dict.fromkeys(env.agents, (0, 0)))[0]
    assert [each["observed"].item() for each in seen.values()] == [0, 0, 1, 0, 0, 0, 0]
    assert [np.count_nonzero(each["response"]) for each in seen.values()] == [0, 0, 2, 0, 0, 0, 0]
