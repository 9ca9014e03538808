"""Wrappers: one for each feedback type, and those that give a learner a smaller problem."""

from dataclasses import replace
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import SyncVectorEnv, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space
from gymnasium.wrappers import TimeLimit

from setpoint_gym.checks import Array, check_count
from setpoint_gym.controls import Controls
from setpoint_gym.env import SetpointEnv
from setpoint_gym.feedback import (
    DEFAULT_BANDIT_PROBABILITY,
    DEFAULT_N_OBSERVED,
    Bandit,
    Bernoulli,
    Full,
    Partial,
    Polled,
)
from setpoint_gym.streams import Seeds
from setpoint_gym.task import Task
from setpoint_gym.vector import SetpointVectorEnv, Step, join_batch, split_batch
from setpoint_gym.world import Observation, World, checked_action


def task_of(env: Any) -> Task:
    """Return the public facts of a setpoint-gym environment, single or vector, under any other wrappers."""
    layer = env
    while not isinstance(layer, Task):
        if isinstance(getattr(layer, "task", None), Task):
            layer = layer.task
        elif isinstance(layer, SyncVectorEnv | gym.vector.AsyncVectorEnv):
            layer = layer.get_attr("task")[0]
        elif (layer := getattr(layer, "env", None)) is None:
            raise ValueError(
                f"expected a setpoint-gym environment, such as gym.make('SetpointTCL-full-v0'), not {env!r}"
            )
    return layer


class _Feedback(gym.ObservationWrapper, TimeLimit):
    """It is a `TimeLimit` only so that other wrappers find the horizon. The environment ends its episodes itself."""

    def __init__(self, env: gym.Env, rule: type[Full], **settings: Any) -> None:
        RecordConstructorArgs.__init__(self, **settings)
        gym.Wrapper.__init__(self, env)
        self._rule = rule(task_of(env), **settings)
        self._world: World = env.get_wrapper_attr("world")
        self.task = self._rule.task
        self.observation_space = self.task.observation_space
        self._max_episode_steps = self.task.horizon
        self._info: dict[str, Any] = {}

    @property
    def spec(self) -> EnvSpec | None:  # type: ignore[override]
        """It has no time limit, which would cut `gym.make(spec, horizon=...)` short.

        Nor has it a vector entry point, which `gym.make_vec` refuses for a spec with wrappers.
        """
        spec = super(TimeLimit, self).spec
        return spec and replace(spec, vector_entry_point=None)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._info = {key: value.item() for key, value in self._rule.begin(self._world.streams).items()}
        return self.observation(observation), info | self._info

    def step(self, action: Any) -> Any:
        observation, reward, terminated, truncated, info = _step(self, action)
        # Libraries that record infos need the same keys in every step as after `reset`.
        return self.observation(observation), reward, terminated, truncated, info | self._info

    def observation(self, observation: Observation) -> Observation:
        return self._rule.show(observation, self._world.round)


class FullFeedback(_Feedback):
    """Show every load."""

    def __init__(self, env: gym.Env) -> None:
        super().__init__(env, Full)


class BanditFeedback(_Feedback):
    """Show only the fleet's total."""

    def __init__(self, env: gym.Env) -> None:
        super().__init__(env, Bandit)


class PartialFeedback(_Feedback):
    """Show the total and the last `n_observed` loads."""

    def __init__(self, env: gym.Env, n_observed: int = DEFAULT_N_OBSERVED) -> None:
        super().__init__(env, Partial, n_observed=n_observed)


class BernoulliFeedback(_Feedback):
    """Show only the total with probability `bandit_probability`, and every load otherwise."""

    def __init__(self, env: gym.Env, bandit_probability: float = DEFAULT_BANDIT_PROBABILITY) -> None:
        super().__init__(env, Bernoulli, bandit_probability=bandit_probability)


class PolledFeedback(_Feedback):
    """Show the total and `n_observed` loads in each round: in turn, or those that `poll` names."""

    _rule: Polled

    def __init__(self, env: gym.Env, n_observed: int = DEFAULT_N_OBSERVED) -> None:
        super().__init__(env, Polled, n_observed=n_observed)

    def poll(self, loads: Any) -> None:
        """Name the loads to read in the coming round: at most `n_observed` distinct indices."""
        self._rule.poll(loads)

    def observation(self, observation: Observation) -> Observation:
        shown = super().observation(observation)
        self._world.n_polled = self._rule.n_polled
        return shown


class _VectorWrapper(VectorWrapper):
    def get_wrapper_attr(self, name: str) -> Any:
        """Return that attribute of the outermost layer that has it. Gymnasium gives only single environments this."""
        layer: Any = self
        while not hasattr(layer, name) and hasattr(layer, "env"):
            layer = layer.env
        return getattr(layer, name)


class VectorFeedback(_VectorWrapper):
    """Apply a rule of `setpoint_gym.feedback` to a `SetpointVectorEnv`: `VectorFeedback(env, Partial, n_observed=5)`.

    Gymnasium's `VectorObservationWrapper` would refuse same-step resets.
    With the rule `Polled` it has `poll(loads)`, which takes indices for all sub-environments, or a row for each.
    """

    def __init__(self, env: VectorEnv, rule: type[Full], **settings: Any) -> None:
        super().__init__(env)
        self._rule = rule(task_of(env), **settings)
        self._world: World = vars(env.unwrapped)["world"]
        self._info: dict[str, Array] = {}
        self.task = self._rule.task
        self.single_observation_space = self.task.observation_space
        self.observation_space = batch_space(self.task.observation_space, self.num_envs)
        if isinstance(self._rule, Polled):
            self.poll = partial(self._rule.poll, batch=self.num_envs)

    def reset(self, *, seed: Seeds = None, options: dict[str, Any] | None = None) -> tuple[Observation, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)  # type: ignore[arg-type]
        return self._show(observation, info), info

    def step(self, actions: Array) -> Step:
        observation, reward, terminated, truncated, info = _step(self, actions)
        if "final_obs" in info:
            last_round = vars(self.unwrapped)["last_round"]
            info["final_obs"] = split_batch(self._rule.show(join_batch(info["final_obs"]), last_round))
            self._put_info(info["final_info"])
        return self._show(observation, info), reward, terminated, truncated, info

    def _show(self, observation: Observation, info: dict[str, Any]) -> Observation:
        if self._world.round == 0:
            self._info = self._rule.begin(self._world.streams)
        self._put_info(info)
        shown = self._rule.show(observation, self._world.round)
        self._world.n_polled = self._rule.n_polled
        return shown

    def _put_info(self, info: dict[str, Any]) -> None:
        for key, value in self._info.items():
            info[key], info[f"_{key}"] = value.copy(), np.ones(self.num_envs, bool)


def _step(wrapper: _Feedback | VectorFeedback, action: Any) -> Any:
    """Step the wrapped environment. It takes no readings of the loads if nothing but this wrapper could see them."""
    env, world = wrapper.env, wrapper._world
    hides_all = type(wrapper) in (BanditFeedback, VectorFeedback) and type(wrapper._rule) is Bandit  # no subclass
    world.reads_loads = not (hides_all and type(env) in (SetpointEnv, SetpointVectorEnv))
    try:
        return env.step(action)
    finally:
        world.reads_loads = True


class SignalSharing:
    """Turns one action from `space` into a signal for every entry of `box`. It is the rule behind `SharedSignal`."""

    def __init__(self, box: spaces.Box, levels: int | None = None) -> None:
        self._box, lowest, highest = box, box.low.min(), box.high.max()
        self._levels: Array | None = None
        self.space: spaces.Space = spaces.Box(lowest, highest, (1,), np.float32)
        if levels is not None:
            check_count("levels", levels, least=2)
            self._levels, self.space = np.linspace(float(lowest), float(highest), levels), spaces.Discrete(levels)

    def signals(self, action: Any) -> Array:
        if self._levels is None:
            signal = checked_action([action] if np.ndim(action) == 0 else action, (1,))
        else:
            level, count = np.asarray(action), len(self._levels)
            if level.size != 1 or level.dtype.kind not in "iu" or not 0 <= level.item() < count:
                raise ValueError(f"the action {action!r:.60} must be a whole number from 0 to {count - 1}")
            signal = self._levels[level.item()]
        return np.clip(signal, self._box.low, self._box.high).astype(np.float32)


class SharedSignal(gym.ActionWrapper, RecordConstructorArgs):
    """Send one signal to all loads, so that a learner with one output, such as DQN or a table, can play.

    The action is a `Box` with one entry. With `levels` it is `Discrete(levels)`, and picks from that many evenly
    spaced signals from −1 to 1; only an odd number includes 0. The paper's EVs charge at a positive signal and
    discharge at a negative one.
    """

    def __init__(self, env: gym.Env, levels: int | None = None) -> None:
        if isinstance(env, VectorEnv):
            raise ValueError("SharedSignal wraps a single environment; make it with gym.make, not gym.make_vec")
        box = task_of(env).action_space
        if env.action_space != box:
            raise ValueError("another wrapper has changed this environment's actions; apply SharedSignal before it")
        RecordConstructorArgs.__init__(self, levels=levels)
        gym.ActionWrapper.__init__(self, env)
        self._sharing = SignalSharing(box, levels)
        self.action_space = self._sharing.space

    def action(self, action: Any) -> Array:
        return self._sharing.signals(action)


class CompactControl(gym.Wrapper, RecordConstructorArgs):
    """The environment as the tuned RL recipe meets it, for any RL library.

    The observation is a flat `Box` of a few scaled inputs. The action has one to three entries from −1 to 1, of which
    the first changes a signal that all loads share. The reward is the negative root of the round's cost, scaled.
    docs/rl.md describes each.

    `recent_rounds` is how many of its recent commands the observation holds. By default that follows from the link's
    delays. Give a number, and one model can play on every link.
    """

    def __init__(self, env: gym.Env, recent_rounds: int | None = None) -> None:
        if isinstance(env, VectorEnv):
            raise ValueError("CompactControl wraps a single environment; use VectorCompactControl for gym.make_vec")
        RecordConstructorArgs.__init__(self, recent_rounds=recent_rounds)
        gym.Wrapper.__init__(self, env)
        self._controls = _controls_for(task_of(env), env.observation_space, env.action_space, 1, recent_rounds)
        self.recent_rounds = self._controls.recent_rounds
        self.observation_space, self.action_space = self._controls.input_space, self._controls.output_space

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._controls.start(join_batch([observation]))[0], info

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        outputs = checked_action(action, (self._controls.n_outputs,)).clip(-1, 1)
        observation, true_reward, terminated, truncated, info = self.env.step(self._controls.signal(outputs[None])[0])
        reward = self._controls.reward(np.array([true_reward])).item()
        return self._controls.observe(join_batch([observation]))[0], reward, terminated, truncated, info


class VectorCompactControl(_VectorWrapper):
    """`CompactControl` for the environments of `gym.make_vec`."""

    def __init__(self, env: VectorEnv, recent_rounds: int | None = None) -> None:
        if not isinstance(env.unwrapped, SetpointVectorEnv):
            raise ValueError("VectorCompactControl wraps our own vector environment; use CompactControl on each copy")
        super().__init__(env)
        self._world: World = env.unwrapped.world
        self._controls = _controls_for(
            task_of(env), env.single_observation_space, env.single_action_space, env.num_envs, recent_rounds
        )
        self.recent_rounds = self._controls.recent_rounds
        self.single_observation_space = self._controls.input_space
        self.single_action_space = self._controls.output_space
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self.action_space = batch_space(self.single_action_space, env.num_envs)

    def reset(self, **arguments: Any) -> Any:
        observation, info = self.env.reset(**arguments)
        return self._controls.start(observation), info

    def step(self, actions: Array) -> Any:
        outputs = checked_action(actions, (self.num_envs, self._controls.n_outputs)).clip(-1, 1)
        observation, true_reward, terminated, truncated, info = self.env.step(self._controls.signal(outputs))
        reward = self._controls.reward(true_reward)
        if "final_obs" in info:
            info["final_obs"] = self._controls.observe(join_batch(info["final_obs"]))
        inputs = self._controls.start(observation) if self._world.round == 0 else self._controls.observe(observation)
        return inputs, reward, terminated, truncated, info


def _controls_for(
    task: Task, observation_space: spaces.Space, action_space: spaces.Space, batch: int, recent_rounds: int | None
) -> Controls:
    if (observation_space, action_space) != (task.observation_space, task.action_space):
        raise ValueError("another wrapper has changed this environment's spaces; apply CompactControl before it")
    return Controls.for_task(task, batch, recent_rounds)
