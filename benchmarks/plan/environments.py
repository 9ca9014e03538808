"""Checks that an environment under the user's own wrappers plays the episodes that its results will name."""

from collections.abc import Sequence
from typing import Any

from gymnasium.utils.seeding import np_random

from setpoint_gym.streams import episode_key
from setpoint_gym.world import World
from setpoint_gym.wrappers import task_of

TRIAL_SEED = 987_654  # one that no wrapper is likely to have fixed


def check_own_id(name: str, env: Any) -> None:
    task = task_of(env)
    if (env.observation_space, env.action_space) != (task.observation_space, task.action_space):
        raise ValueError(
            f"{name} has wrappers that change the observations or actions, and agents need them as they are; "
            "register it without those, and give them to evaluate as wrappers=[...] for a model"
        )
    check_seeding(env)


def check_seeding(env: Any) -> None:
    env.reset(seed=TRIAL_SEED)
    check_seeds_arrived(env.unwrapped.world, [TRIAL_SEED])


def check_seeds_arrived(world: World, seeds: Sequence[int]) -> None:
    """Call it after a reset."""
    if world.round < 0 or world.streams.keys != tuple(episode_key(np_random(seed)[0]) for seed in seeds):
        raise ValueError(
            "a wrapper's reset drops or changes the seed, so other episodes would be scored than the results name; "
            "let it call self.env.reset(seed=seed, options=options), once"
        )
