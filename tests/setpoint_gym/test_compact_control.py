import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose

from setpoint_gym.wrappers import CompactControl, SharedSignal, VectorCompactControl

IDS = ["SetpointEV-partial-v0", "SetpointTCLField-bernoulli-v0", "SetpointTCLPilot-bandit-v0", "SetpointEV-polled-v0"]
SMALL = {"n_loads": 12, "horizon": 6}


@pytest.mark.filterwarnings("error", "ignore:.*is different from the unwrapped version")
@pytest.mark.parametrize("env_id", IDS)
def test_it_passes_gymnasiums_checks(env_id):
    check_env(CompactControl(gym.make(env_id, **SMALL)), skip_render_check=True)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("env_id", IDS)
def test_the_vector_wrapper_plays_as_copies_of_the_single_one_do(env_id, mode):
    ours = VectorCompactControl(gym.make_vec(env_id, 2, autoreset_mode=mode, **SMALL))
    copies = gym.vector.SyncVectorEnv([lambda: CompactControl(gym.make(env_id, **SMALL))] * 2, autoreset_mode=mode)
    assert_allclose(ours.reset(seed=3)[0], copies.reset(seed=3)[0])
    for actions in np.random.default_rng(0).uniform(-2, 2, (15, *ours.action_space.shape)):
        (*found, found_info), (*expected, expected_info) = ours.step(actions), copies.step(actions)
        for one, other in zip(found, expected, strict=True):
            assert_allclose(one, other, atol=1e-5)
        assert_allclose(list(found_info.get("final_obs", [])), list(expected_info.get("final_obs", [])), atol=1e-5)


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("recent_rounds", [0, 3])
def test_with_recent_rounds_the_spaces_are_the_same_on_every_link(env_id, recent_rounds):
    links = [{"meter_delay_seconds": seconds, **SMALL, "horizon": 40} for seconds in (0, 60, 300)]
    first, *others = (CompactControl(gym.make(env_id, **link), recent_rounds) for link in links)
    batch = VectorCompactControl(gym.make_vec(env_id, 2, **links[2]), recent_rounds)
    assert batch.single_observation_space == first.observation_space
    for env in others:
        env.reset(seed=0)
        assert env.step(np.ones(first.action_space.shape))[0] in first.observation_space


def test_an_action_changes_the_shared_signal_and_the_reward_is_the_scaled_error():
    env = CompactControl(gym.make("SetpointTCL-bandit-v0", setpoint=[15, 15], horizon=2))
    env.reset(seed=0)
    world, task = env.unwrapped.world, env.unwrapped.task
    for share in (0.5, 1):  # an action of 1 adds the signal for half of the setpoint's peak
        reward = env.step([1])[1]
        assert world.signal[0] == pytest.approx(share * 15 / task.nominal_response.sum())
        assert reward == pytest.approx(-abs(15 - world.delivered.item()) / 3)


def test_with_the_context_its_scales_follow_the_hour_and_it_rests_while_nothing_is_sold():
    day = {"start": "04:00", "step_seconds": 300, "horizon": 96, "hourly_capacity": True, "context": True}
    env = CompactControl(gym.make("SetpointEVField-bandit-v0", **day))
    world, capacities = env.unwrapped.world, set()
    env.reset(seed=0)
    for _ in range(96):
        inputs = env.step([0.1])[0]
        capacities.add(capacity_kw := world.capacity_kw().item())
        if capacity_kw:
            assert inputs[0] == pytest.approx(world.setpoint.item() / capacity_kw, abs=1e-5)
        assert world.signal.any() == (capacity_kw > 0)
    assert 0 in capacities
    assert len(capacities) > 2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: CompactControl(gym.make_vec(IDS[0], 2)), "use VectorCompactControl"),
        (lambda: CompactControl(gym.make(IDS[0]), recent_rounds=-1), "recent_rounds=-1 must be a whole number"),
        (lambda: VectorCompactControl(gym.make(IDS[0])), "use CompactControl"),
        (lambda: CompactControl(SharedSignal(gym.make(IDS[0]))), "apply CompactControl before it"),
    ],
)
def test_an_environment_that_it_cannot_wrap_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(("feedback", "most"), [("full", 0.1), ("bernoulli", 0.25)])
def test_where_customers_come_and_go_the_work_can_follow_those_who_are_present(feedback, most):
    env = CompactControl(gym.make(f"SetpointTCLDrift-{feedback}-v0"))
    env.reset(seed=0)
    world, wasted = env.unwrapped.world, []
    for round_ in range(300):
        away = ~world.loads.present
        env.step(np.array([0.5 * (round_ == 0), 1]))
        wasted.append(world.signal[away].sum() / world.signal.sum())
    assert np.mean(wasted[30:]) < most  # an even spread wastes a half
