"""The controller gives an agent's own actions, survives a silent meter, and explains misuse."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

from setpoint_gym.agents import AGENTS, Agent, Controller, NoReportWarning

LINK = {"meter_delay_seconds": 20, "meter_loss": 0.2, "meter_noise": 0.005, "command_delay_seconds": (0, 20)}
HOUSES = "SetpointTCLField-bandit-v0"


class Recorder(Agent):
    def reset(self, obs, info=None):
        self.seen, self.episodes = [], getattr(self, "episodes", 0) + 1

    def act(self, obs):
        return np.full(self.task.n_loads, 0.5 + len(self.seen) / 100)

    def update(self, obs, reward):
        self.seen.append(obs | {"reward": reward})


def feed(controller, obs):
    controller.observe(obs.pop("setpoint"), obs.pop("delivered"), **obs)


def play(controller, *reports, **readings):
    """Play a round for each report, which is kW or (kW, age), and return the first device's signals."""
    signals = []
    for report in reports:
        signals.append(controller.act()[0])
        controller.observe(5.0, *(report if isinstance(report, tuple) else [report]), **readings)
    return signals


@pytest.mark.parametrize("link", [{}, LINK], ids=["perfect", "late"])
@pytest.mark.parametrize(
    ("name", "feedback"), [(name, feedback) for name, kind in AGENTS.items() for feedback in kind.feedback_types]
)
def test_it_gives_the_agents_own_actions(name, feedback, link):
    fleet = "EVField" if feedback == "partial" and name != "belief-stack" else "TCLField"
    env_id, settings = f"Setpoint{fleet}-{feedback}-v0", {"n_loads": 12, "horizon": 20, **link}
    env, controller = gym.make(env_id, **settings), Controller(env_id, name, seed=3, **settings)
    agent = AGENTS[name](env, seed=3)
    obs, info = env.reset(seed=3)
    agent.reset(obs, info)
    for _ in range(20):
        action = agent.act(obs)
        np.testing.assert_array_equal(controller.act(), action)
        if feedback == "polled" and (loads := agent.choose_meters(obs)) is not None:
            np.testing.assert_array_equal(controller.loads_to_read, loads)
            env.get_wrapper_attr("poll")(loads)
        obs, reward, *_ = env.step(action)
        agent.update(obs, reward)
        feed(controller, dict(obs))


def test_the_agent_is_shown_what_the_env_shows_when_lost_reports_are_given_as_none():
    env_id, settings = "SetpointTCLField-bernoulli-v0", {"n_loads": 5, "preview": 2, "bandit_probability": 0.5, **LINK}
    env, controller = gym.make(env_id, **settings), Controller(env_id, Recorder, **settings)
    controller.reset(preview=env.reset(seed=0)[0]["preview"])
    for round_ in range(1, 41):
        obs = env.step(controller.act())[0]
        given = {key: obs[key] for key in ("preview", "observed_next")}
        arrived = obs["age"] == 2 and round_ > 2
        if arrived and obs["observed"]:
            given |= {key: obs[key] for key in ("response", "load_state", "load_power", "locked")}
        controller.observe(obs["setpoint"].item(), obs["delivered"].item() if arrived else None, **given)
        np.testing.assert_equal({key: controller.agent.seen[-1][key] for key in obs}, obs)


def test_a_report_that_a_newer_one_has_overtaken_is_ignored():
    controller = Controller(HOUSES, Recorder, **LINK)
    play(controller, None, None, None, (7.0, 1), (9.0, 3), np.nan, (2.0, 0))
    seen = [(obs["delivered"].item(), obs["age"].item(), obs["reward"]) for obs in controller.agent.seen[3:]]
    assert seen == [(7, 1, -4), (7, 2, -4), (7, 3, -4), (2, 0, -9)]


@pytest.mark.parametrize("link", [{}, {"meter_delay_seconds": 20}])
def test_it_falls_back_after_two_silent_minutes_and_starts_afresh_with_the_next_report(link):
    controller = Controller(HOUSES, Recorder, **link)
    play(controller, *[1.0] * 5)
    assert (controller.status, controller.silent_seconds) == ("tracking", 0)
    assert all(play(controller, *[None] * 11))
    assert (controller.status, controller.silent_seconds) == ("waiting", 110)
    with pytest.warns(NoReportWarning, match="round 17: .* 120 s") as warned:
        signals = play(controller, *[None] * 50)
    assert (len(warned), controller.status, signals[1:]) == (1, "fallback", [0] * 49)
    assert play(controller, 1.0, 1.0) == [0, 0.5]
    assert (controller.status, controller.agent.episodes, controller.round) == ("tracking", 2, 68)


@pytest.mark.filterwarnings("error")
def test_reports_that_are_too_late_to_use_give_one_warning_and_do_not_count_as_tracking():
    controller = Controller(HOUSES, "priority-stack", meter_delay_seconds=20)
    play(controller, *[(1.0, 8)] * 12)
    assert controller.status == "tracking"
    with pytest.warns(UserWarning, match="90 s late.*meter_delay_seconds=20.*meter_delay_seconds=90") as warned:
        play(controller, *[(1.0, 9)] * 12)
    assert (len(warned), controller.status) == (1, "waiting")


def test_a_lossy_link_gets_more_patience_unless_the_caller_says_otherwise():
    patient = Controller(HOUSES, Recorder, meter_loss=0.5)
    hasty = Controller(HOUSES, Recorder, meter_loss=0.5, fallback_seconds=30)
    play(patient, *[None] * 29)  # 0.5³⁰ is the first power below 10⁻⁹
    with pytest.warns(NoReportWarning):
        play(hasty, *[None] * 3)
    assert (patient.status, hasty.status) == ("waiting", "fallback")


def test_an_agent_that_is_not_shown_ages_never_sees_a_report_twice():
    controller = Controller(HOUSES, Recorder)
    assert play(controller, 1.0, None, 2.0, 3.0) == pytest.approx([0.5, 0.51, 0.51, 0.52])
    assert [obs["delivered"].item() for obs in controller.agent.seen] == [1, 2, 3]


def test_a_users_agent_keeps_the_last_reading_of_an_unread_load_and_is_told_once():
    controller = Controller("SetpointTCL-full-v0", Recorder, n_loads=2)
    play(controller, 1.0, response=[1, 2], load_state=[0, 0])
    with pytest.warns(UserWarning, match="the polled id marks") as warned:
        play(controller, 1.0, 1.0, response=[None, 3], load_state=[0, np.nan])
    assert controller.agent.seen[-1]["response"].tolist() == [1, 3]
    assert [each.filename for each in warned] == [__file__]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("agent", ["priority-stack", "belief-stack,variants=32"])
def test_a_stack_whose_readings_are_all_nan_acts_as_under_bandit_feedback(agent):
    full, bandit = (Controller(f"SetpointTCLPilot-{each}-v0", agent, n_loads=12) for each in ("full", "bandit"))
    unread = dict.fromkeys(full.task.reading_keys, np.full(12, np.nan))
    for round_ in range(40):
        np.testing.assert_array_equal(full.act(), bandit.act())
        full.observe(5 * np.sin(round_ / 5), np.cos(round_), **unread)
        bandit.observe(5 * np.sin(round_ / 5), np.cos(round_))


def test_under_polled_feedback_it_names_the_loads_to_read_and_marks_those_that_were_not():
    controller = Controller("SetpointEV-polled-v0", Recorder, n_loads=3, n_observed=2)
    controller.agent.act = lambda obs: np.zeros(6)
    named = []
    for readings in ({"response": [1, 2, 3, 4, np.nan, 6], "load_state": [0.5, 0.5, None]}, {}):
        controller.act()
        named.append(controller.loads_to_read.tolist())
        controller.observe(1.0, 1.0, **readings)
    assert named == [[0, 1], [2, 0]]
    seen = [(obs["observed"].tolist(), obs["response"].tolist()) for obs in controller.agent.seen]
    assert seen == [([1, 0, 0], [1, 0, 0, 4, 0, 0]), ([0, 0, 0], [0] * 6)]
    controller.agent.choose_meters = lambda obs: [0, 1, 2]
    with pytest.raises(ValueError, match="n_observed=2"):
        controller.act()


@pytest.mark.parametrize("name", ["integral", "kalman", "priority-stack"])
def test_an_agent_tracks_as_well_after_a_long_flat_signal_and_memory_does_not_grow(name):
    def loss_reduction(controller, setpoints):
        delivered = []
        for setpoint in setpoints:
            delivered.append(0.8 * controller.act() @ controller.task.nominal_response)
            controller.observe(setpoint, delivered[-1])
        return 1 - np.sum((setpoints - delivered) ** 2) / max(setpoints @ setpoints, 1)

    controller = Controller("SetpointTCL-bandit-v0", name, n_loads=5, horizon=50)
    wave = 2 * np.sin(np.arange(200) / 10)
    before, size = loss_reduction(controller, wave), len(pickle.dumps(controller))
    loss_reduction(controller, np.zeros(1500))
    assert loss_reduction(controller, wave) > before - 0.02 > 0.9
    assert len(pickle.dumps(controller)) < size + 100


@pytest.mark.parametrize(
    ("feedback", "call", "message"),
    [
        ("bandit", {"setpoint_kw": None}, "pass 0 while"),
        ("bandit", {"delivered_kw": "high"}, "must be a number"),
        ("bandit", {"delivered_kw": np.inf}, "None or NaN"),
        ("bandit", {"delivered_kw": [1, 2]}, "has 2 value"),
        ("bandit", {"age": 1.5}, "whole number of rounds"),
        ("bandit", {"age": 2}, "meter_delay_seconds=20"),
        ("bandit", {"load_power": np.ones(100)}, "use a full or partial id"),
        ("full", {"load_powr": np.ones(100)}, "did you mean 'load_power'"),
        ("full", {}, "needs load_power, load_state"),
    ],
)
def test_a_mistake_is_named_and_leaves_the_round_open(feedback, call, message):
    controller = Controller(f"SetpointTCLField-{feedback}-v0", "idle")
    controller.act()
    with pytest.raises(ValueError, match=message):
        controller.observe(**{"setpoint_kw": 1.0, "delivered_kw": 1.0} | call)
    controller.observe(1.0, None)
    assert controller.round == 1


def test_act_and_observe_take_turns():
    controller = Controller(HOUSES, "random")
    np.testing.assert_array_equal(controller.act(), controller.act())
    controller.observe(0, 0)
    with pytest.raises(RuntimeError, match="call act first"):
        controller.observe(0, 0)


def test_watts_instead_of_kilowatts_give_a_warning():
    with pytest.warns(UserWarning, match="minus its baseline, in kW"):
        play(Controller(HOUSES, "idle"), 71_500.0)


@pytest.mark.parametrize(
    ("env_id", "agent", "message"),
    [("SetpointTCL-bandit", "idle", "did you mean"), (HOUSES, "ppo", "setpoint-gym train"), (HOUSES, "cogd", "bandit")],
)
def test_a_wrong_id_or_agent_is_refused(env_id, agent, message):
    with pytest.raises(ValueError, match=message):
        Controller(env_id, agent)
