"""`Controller`: the loop of `act` and `observe`, for a caller who has a real fleet and no environment."""

import math
import warnings
from collections.abc import Mapping
from typing import Any, Literal

import gymnasium as gym
import numpy as np

from setpoint_gym.agents.belief.agent import BeliefStack
from setpoint_gym.agents.controller.description import describe
from setpoint_gym.agents.controller.measurements import Measurements
from setpoint_gym.agents.controller.stored import pack, unpack
from setpoint_gym.agents.controller.watch import USUAL_CAUSES, Round, TrackingWarning, Watch
from setpoint_gym.agents.loading import is_built_in, load_agent
from setpoint_gym.checks import Array, check_count, check_number
from setpoint_gym.feedback import Bernoulli, checked_poll, loads_in_turn
from setpoint_gym.objective import ShownReward
from setpoint_gym.streams import Streams
from setpoint_gym.task import Task
from setpoint_gym.world import Observation, checked_action
from setpoint_gym.wrappers import task_of

PATIENCE_SECONDS, PATIENCE_REPORTS = 120, 3
FALSE_ALARM_CHANCE = 1e-9  # in a round, that the link's ordinary losses are taken for a dead meter


class NoReportWarning(UserWarning):
    """The meter has been silent for so long that the controller has stopped steering."""


class Controller:
    """Run an agent on a real fleet: in each round call `act`, send its signals, and then call `observe`.

    `env_id` and `description`, its `gym.make` arguments, only describe the fleet and the link. Nothing is simulated,
    and there is no last round. Its clock is `start` plus its rounds, and it works out the context from the description.
    `agent` is anything that `evaluate` takes, except an algorithm that has yet to train.

    Once reports have been missing for `fallback_seconds`, every signal is 0, which leaves each device to its own
    thermostat or charging plan. The next report starts the agent on a new episode. See docs/controller.md.

    >>> controller = Controller("SetpointTCLField-bandit-v0", "integral", n_loads=20, meter_delay_seconds=20)
    >>> controller.act().shape
    (20,)
    >>> controller.observe(setpoint_kw=8.0, delivered_kw=None)
    """

    status: Literal["tracking", "waiting", "fallback"]
    """"tracking" after a usable report or if none was due, "waiting" if one is lacking, "fallback" if for long."""
    loads_to_read: Array | None
    """Under polled feedback, after `act`: the indices of the loads to read in the coming round. Otherwise None."""
    _observation: Observation
    _reward: ShownReward
    _must_reset: bool
    _must_decide: bool
    _acted: bool

    def __init__(
        self,
        env_id: str,
        agent: Any,
        seed: int | None = 0,
        *,
        fallback_seconds: float | None = None,
        **description: Any,
    ) -> None:
        if seed is not None:
            check_count("seed", seed, least=0)
        is_ours = is_built_in(agent)
        env, self._day = describe(env_id, description, wants_context=is_ours)
        self.task = task_of(env)
        self._patience = _patience_rounds(self.task, fallback_seconds)
        self.agent, self._users_code = load_agent(agent, env, seed)
        self._info = _episode_info(env, seed)
        self._measurements = Measurements(self.task, agent_takes_nan=is_ours)
        self._watch = Watch(self.task, description.get("baseline_error", 0))
        self._held = np.zeros(self.task.action_space.shape, np.float32)
        if self._day and description.get("context"):
            self._day.insist()
        self.loads_to_read = None
        self.round = 0
        """How many rounds have been observed."""
        opening = {"preview": np.zeros(self.task.preview)} if self.task.preview else {}
        if self.task.feedback == "bernoulli":
            opening["observed_next"] = np.array(self.task.bandit_probability != 1)
        self._begin(opening)

    @property
    def silent_seconds(self) -> float:
        """For how long a report has been overdue. It is 0 while reports come as the link promises."""
        return self._silent_rounds * self.task.step_seconds

    @property
    def loss_reduction(self) -> float:
        """Over the last 15 minutes, by the reports. It is NaN if none came, or nothing was asked for."""
        return self._watch.loss_reduction

    def reset(self, **plans: Any) -> None:
        """Start the agent on a new episode. With a preview, this is how it gets the first: `reset(preview=[...])`."""
        self._begin(plans)

    def act(self) -> Array:
        """Return the coming round's signals, one for each device. Asked again before `observe`, it repeats them."""
        if self._day and self.task.context:
            self._day.warn_if_ended(self.round + 1)
        if self._must_decide:
            box = self.task.action_space
            if self._must_reset:
                # The devices are the same as before, so what has been learnt of them still holds.
                begin = self.agent.resume if isinstance(self.agent, BeliefStack) else self.agent.reset
                begin(self._observation, dict(self._info))
                self._must_reset = False
            action = checked_action(self.agent.act(self._observation), box.shape)
            self._signals, self._must_decide = action.clip(box.low, box.high).astype(np.float32), False
        if self.task.feedback == "polled" and not self._acted:
            self.loads_to_read = self._choose_meters()
        self._acted = True
        return self._signals.copy()

    def observe(
        self, setpoint_kw: Any, delivered_kw: Any = None, age: Any = None, *, sent: Any = None, **readings: Any
    ) -> None:
        """End the round. Both powers are relative to the baseline, and positive for more load.

        `delivered_kw` is None or NaN if no report came. `age` is how many rounds before this one the report was taken,
        by default the link's meter delay. `sent` is what really went out, if that is not what `act` returned, with NaN
        for a device that is out of reach. Per-load readings, `preview` and the context go under their observation keys.
        A reading is NaN for a load that was not read.
        """
        if not self._acted:
            raise RuntimeError("observe ends a round, so call act first, and then each of them once a round")
        meter, earlier_age = self._measurements, self._measurements.age
        context, went_out = meter.context(readings), self._signals if sent is None else meter.sent(sent)
        observation = meter.add(setpoint_kw, delivered_kw, age, readings)
        self._acted, self.round = False, self.round + 1
        reached, arrived = ~np.isnan(went_out), meter.age <= earlier_age
        self._held = np.where(reached, went_out, self._held)
        self._watch.add_round(self._round_played(observation["setpoint"].item()))
        if arrived:
            self._watch.add_report(meter.age, observation["delivered"].item())
        observation |= self._context(context)
        if sent is not None and self.status != "fallback" and hasattr(self.agent, "note_sent"):
            self.agent.note_sent(self._held.copy(), reached)
        self._go_on(observation, readings, arrived)
        if harm := self._watch.harm():
            warnings.warn(f"round {self.round}: by its reports the fleet {harm}. {USUAL_CAUSES}", TrackingWarning, 2)

    def __getstate__(self) -> dict[str, Any]:
        return pack(vars(self), self._users_code)

    def __setstate__(self, state: dict[str, Any]) -> None:
        unpack(self, state)

    def _choose_meters(self) -> Array:
        """The agent chooses if it can and is steering. Otherwise the loads are read in turn."""
        chooses = self.status != "fallback" and hasattr(self.agent, "choose_meters")
        chosen = self.agent.choose_meters(self._observation) if chooses else None
        return loads_in_turn(self.task, self.round + 1) if chosen is None else checked_poll(chosen, self.task)

    def _go_on(self, observation: Observation, readings: Mapping[str, Any], arrived: bool) -> None:
        """Pass the round to the agent, fall back, or recover."""
        meter, interval = self._measurements, self.task.link.meter_interval_rounds(self.task.step_seconds)
        self._silent_rounds = overdue = max(meter.age - meter.delay_rounds - (interval - 1), 0)
        if self.status == "fallback":
            if overdue < self._patience:
                self._begin(readings)  # what the agent believed is stale, and the fleet is at rest, as episodes begin
            return
        if overdue >= self._patience:
            self._fall_back()
            return
        usable = arrived and meter.age <= meter.oldest_usable_age
        self.status = "tracking" if usable or not overdue else "waiting"
        # An agent that is not shown `age` would take a held report for a new one, so its round goes on instead.
        if arrived or "age" in observation:
            self.agent.update(observation, self._reward(observation, self._held[None]).item())
            self._observation, self._must_decide = observation, True

    def _context(self, given: Mapping[str, float]) -> Observation:
        """Return the context keys that the agent is shown. While nothing changes with time, `task` says it all."""
        if self._day is None:
            return {}
        context = self._day.context(self.round, given)
        return context if self.task.context and self._day.is_shown else {}

    def _round_played(self, setpoint_kw: float) -> Round:
        (up_kw, down_kw), baseline_kw = self.task.nominal_range_kw, 0.0
        capacity_kw = self.task.setpoint_scale
        if day := self._day:
            up_kw, down_kw = day.expected.up_kw.item(), day.expected.down_kw.item()
            baseline_kw, capacity_kw = day.expected.baseline_kw.item(), day.capacity_kw
        wander_kw = self._watch.wander_kw(up_kw, down_kw, baseline_kw, capacity_kw)
        return Round(setpoint_kw, self._held.mean() if self._held.any() else math.nan, baseline_kw, wander_kw)

    def _begin(self, plans: Mapping[str, Any]) -> None:
        context = self._measurements.context(plans)
        self._observation = self._measurements.begin(plans) | self._context(context)
        self._reward = ShownReward(self.task, 1)
        self._must_reset = self._must_decide = True
        self._acted, self._silent_rounds, self.status = False, 0, "tracking"

    def _fall_back(self) -> None:
        self.status, self._signals = "fallback", np.zeros_like(self._signals)
        warnings.warn(
            f"round {self.round}: no report for {self.silent_seconds:g} s, so every signal is 0 until one comes",
            NoReportWarning,
            stacklevel=4,
        )


def _patience_rounds(task: Task, fallback_seconds: float | None) -> int:
    if fallback_seconds is not None:
        check_number("fallback_seconds", fallback_seconds, above=0)
        return math.ceil(fallback_seconds / task.step_seconds)
    loss = task.link.meter_loss
    unlucky = math.log(FALSE_ALARM_CHANCE, loss) if 0 < loss < 1 else 0
    missed_reports = max(PATIENCE_REPORTS, unlucky) * task.link.meter_interval_rounds(task.step_seconds)
    return math.ceil(max(PATIENCE_SECONDS / task.step_seconds, missed_reports))


def _episode_info(env: gym.Env, seed: int | None) -> dict[str, Any]:
    """Return the `info` that `env.reset(seed=seed)` would, without drawing a fleet."""
    if (probability := task_of(env).bandit_probability) is None:
        return {}
    streams = Streams((int(np.random.default_rng(seed).bit_generator.random_raw()),))
    return {key: value.item() for key, value in Bernoulli(task_of(env.unwrapped), probability).begin(streams).items()}
