"""The native vector environment: a batch of worlds in one set of arrays."""

from typing import Any

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from setpoint_gym.checks import Array, check_count
from setpoint_gym.conventions import WithJsonSpec
from setpoint_gym.scenario import make_scenario
from setpoint_gym.streams import Seeds, spread_seeds
from setpoint_gym.viewer import METADATA, make_viewer
from setpoint_gym.world import Observation, World, warn_of_options

Step = tuple[Observation, Array, Array, Array, dict[str, Any]]


class SetpointVectorEnv(WithJsonSpec, VectorEnv):
    """`num_envs` copies of `SetpointEnv`. After `reset(seed=s)`, copy i is the single environment with seed s + i.

    All copies end in the same step. `autoreset_mode` is one of Gymnasium's `AutoresetMode`s, or its value.
    `max_episode_steps` truncates an episode before its horizon, as Gymnasium's `TimeLimit` does a single one.
    """

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        **arguments: Any,
    ) -> None:
        check_count("num_envs", num_envs)
        self.num_envs = num_envs
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**METADATA, "autoreset_mode": self.autoreset_mode}
        self.world = World(make_scenario(**arguments), num_envs)
        self.task = self.world.task
        self.last_round = self.task.horizon
        if max_episode_steps is not None:
            check_count("max_episode_steps", max_episode_steps)
            self.last_round = min(self.task.horizon, max_episode_steps)
        self.single_observation_space, self.single_action_space = self.task.observation_space, self.task.action_space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.render_mode = render_mode
        self._viewer = make_viewer(self.world, render_mode)
        self._shape = (num_envs, *self.task.action_space.shape)
        self._rngs: list[Any] = [None] * num_envs

    def reset(self, *, seed: Seeds = None, options: dict[str, Any] | None = None) -> tuple[Observation, dict[str, Any]]:
        if not np.all((options or {}).get("reset_mask", True)):
            raise ValueError("the sub-environments play in lockstep, so reset_mask must select all of them")
        warn_of_options(options, known=("reset_mask",))
        seeds = spread_seeds(seed, self.num_envs)
        super().reset(seed=seeds[0])  # `np_random_seed` is the first sub-environment's
        for index, each in enumerate(seeds):
            if each is not None or self._rngs[index] is None:
                self._rngs[index] = seeding.np_random(each)[0]
        return self._show(self.world.reset(self._rngs)), {}

    def step(self, actions: Array) -> Step:
        world, no = self.world, np.zeros(self.num_envs, bool)
        if world.round == self.last_round and self.autoreset_mode is AutoresetMode.NEXT_STEP:
            return self.reset()[0], np.zeros(self.num_envs), no, no.copy(), {}
        observation = self._show(world.step(actions, self._shape))
        reward, over = -world.objective, world.round == self.last_round
        info: dict[str, Any] = {}
        if over and self.autoreset_mode is AutoresetMode.SAME_STEP:
            info = {"final_obs": split_batch(observation), "_final_obs": ~no, "final_info": {}, "_final_info": ~no}
            observation = self.reset()[0]
        return observation, reward, no, ~no if over else no.copy(), info

    def render(self) -> Any:
        return self._viewer.render() if self._viewer else None

    def close_extras(self, **kwargs: Any) -> None:
        if viewer := getattr(self, "_viewer", None):
            viewer.close()

    def _show(self, observation: Observation) -> Observation:
        if self._viewer:
            self._viewer.record()
        return observation


def split_batch(observation: Observation) -> Array:
    """Return an object array with each sub-environment's own observation."""
    rows = zip(*observation.values(), strict=True)
    return np.array([dict(zip(observation, row, strict=True)) for row in rows], dtype=object)


def join_batch(observations: Array | list[Observation]) -> Observation:
    """Undo `split_batch`."""
    return {key: np.stack([each[key] for each in observations]) for key in observations[0]}
