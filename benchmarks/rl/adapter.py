"""Present a native vector environment to stable-baselines3 as a `VecEnv`."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from setpoint_gym.checks import Array, require

require("stable_baselines3", "rl")
from stable_baselines3.common.vec_env import VecEnv  # noqa: E402 (after the check that explains a missing extra)


class SB3VecEnv(VecEnv):
    """Wrap `gym.make_vec(id, n, autoreset_mode="SameStep")`. `seed_offset` is added to the seeds that SB3 sets."""

    def __init__(self, env: VectorEnv, seed_offset: int = 0) -> None:
        if env.metadata.get("autoreset_mode") is not AutoresetMode.SAME_STEP:
            raise ValueError("stable-baselines3 needs same-step resets; pass autoreset_mode='SameStep' to gym.make_vec")
        self.env, self._seed_offset = env, seed_offset
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Any:
        seeds: Any = [None if seed is None else seed + self._seed_offset for seed in self._seeds]
        observation, info = self.env.reset(seed=seeds)
        self._reset_seeds()
        self._note_reset(info)
        return observation

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        observation, reward, terminated, truncated, info = self.env.step(self._actions)
        infos: list[dict[str, Any]] = [{"TimeLimit.truncated": bool(each)} for each in truncated]
        if "final_obs" in info:
            self._note_reset(info)
            for own, final in zip(infos, info["final_obs"], strict=True):
                own["terminal_observation"] = final
        return observation, reward.astype(np.float32), terminated | truncated, infos

    def close(self) -> None:
        self.env.close()

    def get_images(self) -> Any:
        return self.env.render()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise NotImplementedError("the sub-environments share one simulation; pass settings to gym.make_vec")

    def env_method(self, method_name: str, *arguments: Any, indices: Any = None, **settings: Any) -> list[Any]:
        raise NotImplementedError("the sub-environments share one simulation; call the method on `.env`")

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _note_reset(self, info: dict[str, Any]) -> None:
        keys = [key for key in info if not key.startswith(("_", "final_"))]
        self.reset_infos = [{key: info[key][index] for key in keys} for index in range(self.num_envs)]
