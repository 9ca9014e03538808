import json
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_equal

from setpoint_gym import ENV_IDS
from setpoint_gym.benchmarks import evaluate, load_results, loss_reduction, rl
from setpoint_gym.benchmarks.rl.recipes import ALGORITHMS, tuned_settings
from setpoint_gym.vector import SetpointVectorEnv
from setpoint_gym.wrappers import CompactControl

sb3 = pytest.importorskip("stable_baselines3")
from setpoint_gym.benchmarks.rl.adapter import SB3VecEnv  # noqa: E402 (it needs the extra)

BANDIT = "SetpointTCL-bandit-v0"


@pytest.mark.parametrize("env_id", ["SetpointEV-bernoulli-v0", "SetpointTCLField-partial-v0"])
def test_the_adapter_behaves_as_dummy_vec_env_does(env_id):
    ours = SB3VecEnv(gym.make_vec(env_id, 3, horizon=4, autoreset_mode="SameStep"))
    theirs = sb3.common.vec_env.DummyVecEnv([partial(gym.make, env_id, horizon=4)] * 3)
    ours.seed(5), theirs.seed(5)
    assert_equal(ours.reset(), dict(theirs.reset()))
    for action in np.random.default_rng(0).uniform(-1, 1, (10, 3, *ours.action_space.shape)):
        assert_equal(ours.step(action), theirs.step(action))
        assert ours.reset_infos == theirs.reset_infos


def test_the_adapter_hands_gymnasiums_episode_statistics_to_sb3():
    env = gym.make_vec("SetpointTCL-bernoulli-v0", 2, horizon=3, autoreset_mode="SameStep")
    envs = SB3VecEnv(gym.wrappers.vector.RecordEpisodeStatistics(env))
    envs.reset()
    steps = [envs.step(np.zeros((2, 100))) for _ in range(3)]
    assert [info["episode"]["r"] for info in steps[-1][3]] == pytest.approx(sum(step[1] for step in steps))
    assert [set(info) for info in envs.reset_infos] == [{"bandit_rounds"}] * 2


def test_the_adapter_passes_options_to_the_next_reset_only():
    given = []

    class Spy(gym.vector.VectorWrapper):
        def reset(self, *, seed=None, options=None):
            given.append(options)
            return self.env.reset(seed=seed)

    envs = SB3VecEnv(Spy(gym.make_vec(BANDIT, 2, autoreset_mode="SameStep")))
    envs.set_options({"day": 3})
    envs.reset(), envs.reset()
    assert given == [{"day": 3}, None]
    envs.set_options([{"day": 3}, {"day": 4}])
    with pytest.raises(ValueError, match="one dict for all"):
        envs.reset()


def test_late_readings_do_not_handicap_a_policy():
    policies = {
        each: rl.train("ppo", f"SetpointTCLPilot-{each}-v0", steps=1, n_loads=12) for each in ("full", "bandit")
    }
    full, bandit = (
        evaluate(f"SetpointTCLPilot-{each}-v0", policy, seeds=2, n_loads=12, horizon=40)["objective"].tolist()
        for each, policy in policies.items()
    )
    assert full == bandit


def test_tuned_ppo_learns_in_a_fifth_of_its_budget():
    assert loss_reduction(evaluate(BANDIT, "ppo,steps=40960", seeds=10)) > 0.98


@pytest.mark.parametrize(
    ("fleet", "delay", "discount"),
    [("EVField", 0, 0.3), ("EVField", 40, 0.786), ("EVField", (0, 20), 0.669), ("TCLField", 40, 0.9)],
)
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_discount_reaches_the_round_in_which_a_late_command_acts(algorithm, fleet, delay, discount):
    task = gym.make(f"Setpoint{fleet}-bandit-v0", command_delay_seconds=delay).unwrapped.task
    assert tuned_settings(algorithm, task)["gamma"] == pytest.approx(discount, abs=1e-3)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_every_id_trains_and_plays(env_id):
    settings = {"n_loads": 12, "horizon": 10, "preview": 1}
    rows = evaluate(env_id, rl.train("ppo", env_id, steps=1, **settings), seeds=2, **settings)
    assert (rows["signal_l1"] > 0).all()


@pytest.mark.parametrize(
    ("algorithm", "steps", "tuned"), [("ppo", 1, True), ("sac", 1100, True), ("td3", 1100, True), ("td3", 105, False)]
)
def test_a_trained_agent_scores_the_same_after_reloading(tmp_path, algorithm, steps, tuned):
    env_id, settings = "SetpointEV-partial-v0", {"n_loads": 12, "horizon": 20}
    policy = rl.train(algorithm, env_id, tmp_path, steps=steps, tuned=tuned, **settings)
    fresh, reloaded = (evaluate(env_id, agent, seeds=3, **settings)["objective"] for agent in (policy, tmp_path))
    assert fresh.notna().all()
    assert fresh.tolist() == reloaded.tolist()


def test_a_tuned_policy_plays_another_number_of_loads_as_its_model_does_and_an_untuned_one_refuses():
    env_id, larger = "SetpointTCL-partial-v0", {"seeds": 2, "horizon": 20, "n_loads": 50, "n_observed": 5}
    policy = rl.train("ppo", env_id, steps=1, n_loads=12, horizon=20)
    as_folder, as_model = (evaluate(env_id, each, **larger)["objective"] for each in (policy, policy.model))
    assert as_folder.tolist() == pytest.approx(as_model.tolist(), rel=1e-4)
    with pytest.raises(ValueError, match="with n_loads=12 and does not fit n_loads=50"):
        evaluate(env_id, rl.train("td3", env_id, steps=1, tuned=False, n_loads=12), **larger)


def test_a_model_plays_another_meter_delay_with_the_recent_rounds_of_its_training():
    env = CompactControl(gym.make(BANDIT, meter_delay_seconds=300))
    model, later = sb3.PPO("MlpPolicy", env, seed=0), {"meter_delay_seconds": 900, "seeds": 1, "horizon": 9}
    with pytest.raises(ValueError, match="recent_rounds"):
        evaluate(BANDIT, model, **later)
    wrapper = partial(CompactControl, recent_rounds=env.recent_rounds)
    assert evaluate(BANDIT, model, wrappers=[wrapper], **later)["signal_l1"].item() > 0


def test_training_never_meets_an_evaluation_seed(monkeypatch):
    seeds, reset = [], SetpointVectorEnv.reset

    def spy(self, *, seed=None, options=None):
        seeds.extend(seed or [])
        return reset(self, seed=seed, options=options)

    monkeypatch.setattr(SetpointVectorEnv, "reset", spy)
    for seed in (0, 1):
        rl.train("ppo", BANDIT, steps=1, seed=seed)
    assert len(set(seeds)) == 2 * 64
    with pytest.raises(ValueError, match="training seeds"):
        evaluate(BANDIT, "idle", seeds=[min(seeds)])


def test_a_folder_from_the_command_line_is_used_refused_where_it_does_not_fit_and_never_overwritten(cli):
    train = f"train ppo --env {BANDIT} --steps 1 --set horizon=5 --out ppo"
    assert cli(train).status == 0
    assert json.loads(Path("ppo/agent.json").read_text())["settings"] == {"horizon": "5"}
    assert "taken as the trained folder" in cli(f"bench --env {BANDIT} --agent ppo --seeds 1 --out out").err
    assert load_results("out")["training_steps"].item() == 2048
    assert "with preview=0 and does not fit preview=1" in cli(f"bench --env {BANDIT} --agent ./ppo --set preview=1").err
    assert "already holds a trained agent" in cli(train).err
    Path("ppo/model.zip").write_bytes(b"cut short")
    assert "cannot load the trained agent" in cli(f"bench --env {BANDIT} --agent ./ppo").err


def test_a_model_trained_under_gymnasiums_wrappers_is_played_under_them():
    env = gym.make("SetpointEV-partial-v0", horizon=5)
    wrapped = gym.wrappers.FlattenObservation(gym.wrappers.RescaleAction(env, np.float32(-1), np.float32(1)))
    model, obs, total = sb3.PPO("MlpPolicy", wrapped, seed=0), wrapped.reset(seed=0)[0], 0
    for _ in range(5):
        obs, reward, *_ = wrapped.step(model.predict(obs, deterministic=True)[0])
        total -= reward
    assert evaluate(env.spec.id, model, seeds=1, horizon=5)["objective"].item() == pytest.approx(total)
