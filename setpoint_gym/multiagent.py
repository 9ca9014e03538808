"""The environments for PettingZoo, with an agent for each load. Importing this needs the `multiagent` extra."""

import copy
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from setpoint_gym.checks import Array, check_flag, check_name, require
from setpoint_gym.feedback import AGGREGATE_KEYS
from setpoint_gym.registration import ENV_IDS
from setpoint_gym.world import NoEpisodeError, Observation, checked_action
from setpoint_gym.wrappers import task_of

require("pettingzoo", "multiagent")
from pettingzoo import ParallelEnv  # noqa: E402 (after the check that explains a missing extra)


def parallel_env(env_id: str, *, same_spaces: bool = False, **make_kwargs: Any) -> "LoadAgents":
    """Return `gym.make(env_id, **make_kwargs)` as a PettingZoo `ParallelEnv`.

    With `same_spaces`, every load has the same observation space, as SuperSuit and shared policies need.
    """
    check_flag("same_spaces", same_spaces)
    if (env_id := env_id.removeprefix("setpoint_gym:")) not in gym.registry:
        check_name("environment", env_id, ENV_IDS)
    return (AlikeLoadAgents if same_spaces else LoadAgents)(gym.make(env_id, **make_kwargs))


class LoadAgents(ParallelEnv):
    """The agents `load_0`, `load_1`, … each choose one load's signal, and all get the fleet's reward.

    ## Action
    The load's own entries of the action: one, or for the paper's EVs its charging and its discharging signal.

    ## Observation
    The keys that describe the whole fleet, and the load's own readings if the feedback type meters it. They come over
    the same link as the aggregator's. `state()` is the aggregator's whole observation, flattened.
    Under polled feedback, `observed` is the load's own flag.
    """

    def __init__(self, env: gym.Env) -> None:
        self.env, self.task = env, task_of(env)
        self.metadata = {**env.metadata, "name": f"setpoint_{self.task.fleet}_{self.task.feedback}_v0"}
        self.render_mode = env.render_mode
        self.possible_agents = [f"load_{index}" for index in range(self.task.n_loads)]
        self.agents: list[str] = []
        self.state_space = spaces.flatten_space(self.task.observation_space)
        self._observation: Observation | None = None

        boxes: Any = self.task.observation_space
        self._entries: dict[str, dict[str, slice]] = {}  # for each agent and key, the entries that it may see
        self.observation_spaces, self.action_spaces = {}, {}
        for index, agent in enumerate(self.possible_agents):
            entries = self._entries[agent] = self._visible_entries(index)
            self.observation_spaces[agent] = spaces.Dict({key: _part(boxes[key], at) for key, at in entries.items()})
            self.action_spaces[agent] = _part(self.task.action_space, slice(index, None, self.task.n_loads))

    def observation_space(self, agent: str) -> spaces.Dict:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Box:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observation], dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self.agents = list(self.possible_agents)
        return self._show(observation), self._for_each(info)

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        if not self.agents:
            raise NoEpisodeError("cannot step: no episode is under way; call reset()")
        observation, reward, terminated, truncated, info = self.env.step(self._join(actions))
        if terminated or truncated:
            self.agents = []
        return self._show(observation), *map(self._for_each, (reward, terminated, truncated, info))

    def poll(self, loads: Any) -> None:
        """Under polled feedback, name the loads to read in the coming round, by their indices."""
        self.env.get_wrapper_attr("poll")(loads)

    def state(self) -> Array:
        if self._observation is None:
            raise NoEpisodeError("there is no state yet; call reset()")
        return np.asarray(spaces.flatten(self.task.observation_space, self._observation))

    def render(self) -> Any:
        return self.env.render()

    def close(self) -> None:
        self.env.close()

    def _visible_entries(self, index: int) -> dict[str, slice]:
        task = self.task
        shared = AGGREGATE_KEYS + (("observed", "observed_next") if task.feedback == "bernoulli" else ())
        entries = {key: slice(None) for key in task.observation_space if key in shared}
        meter = index - (task.n_loads - task.n_metered)  # partial feedback meters the last loads
        if meter >= 0:
            entries |= {key: slice(meter, None, task.n_metered) for key in task.observation_space if key not in entries}
        return entries

    def _join(self, actions: Mapping[str, Any]) -> Array:
        if strangers := set(actions) - set(self.agents):
            raise ValueError(f"unknown agent {strangers.pop()!r}; the agents are load_0 to {self.agents[-1]}")
        columns = []
        for agent in self.agents:
            if agent not in actions:
                raise ValueError(f"there is no action for {agent}; every load needs one in every round")
            try:
                columns.append(checked_action(actions[agent], self.action_spaces[agent].shape))
            except ValueError as error:
                raise ValueError(f"{agent}: {error}") from None
        return np.column_stack(columns).ravel()

    def _show(self, observation: Observation) -> dict[str, Observation]:
        self._observation = observation
        # Copies, because a view would expose the other loads' readings.
        return {
            agent: {key: observation[key][at].copy() for key, at in entries.items()}
            for agent, entries in self._entries.items()
        }

    def _for_each(self, value: Any) -> dict[str, Any]:
        return {agent: copy.copy(value) for agent in self.possible_agents}


class AlikeLoadAgents(LoadAgents):
    """Every load has every key. The key `metered` is 1 for a load with a meter. Any other load's readings are 0."""

    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        boxes: dict[str, spaces.Space] = {"metered": spaces.Box(0, 1, (1,), np.float32)}
        for key in self.task.observation_space:
            own: list[Any] = [space[key] for space in self.observation_spaces.values() if key in space.spaces]
            low, high = np.min([box.low for box in own], axis=0), np.max([box.high for box in own], axis=0)
            boxes[key] = spaces.Box(np.minimum(low, 0), np.maximum(high, 0))
        self._space = spaces.Dict(boxes)
        self.observation_spaces = {agent: copy.deepcopy(self._space) for agent in self.possible_agents}

    def _show(self, observation: Observation) -> dict[str, Observation]:
        shown, first_metered = super()._show(observation), self.task.n_loads - self.task.n_metered
        for index, agent in enumerate(self.possible_agents):
            blank = {key: np.zeros(box.shape or (), np.float32) for key, box in self._space.items()}
            shown[agent] = blank | shown[agent] | {"metered": np.array([index >= first_metered], np.float32)}
        return shown


def _part(box: spaces.Box, entries: slice) -> spaces.Box:
    return spaces.Box(box.low[entries], box.high[entries])
