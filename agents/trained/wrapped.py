"""A model that is played under the user's own wrappers."""

from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym

from setpoint_gym.agents.base import UnfitAgentError
from setpoint_gym.agents.trained.user_models import ModelAgent, check_spaces
from setpoint_gym.streams import Seeds
from setpoint_gym.world import Observation, World

Wrappers = Sequence[Callable[[gym.Env], gym.Env]]


class WrappedModel(ModelAgent):
    """Its actions are the outermost wrapper's, so it must play on `self.env`, and not on the env that it was given."""

    def __init__(self, env: gym.Env, seed: Seeds, model: Any, wrappers: Wrappers) -> None:
        super().__init__(env, seed, model)
        self.env = _Wrapped(env, wrappers)
        advice = "give all the wrappers that it was trained under, the innermost first"
        check_spaces(model, self.env.observation_space, self.env.action_space, advice)

    def act(self, obs: Observation) -> Any:
        return self.predict(self.env.shown)


class _Wrapped(gym.Wrapper):
    """The env under the wrappers. It returns the bare observation, for the referee, and keeps theirs in `shown`."""

    def __init__(self, env: gym.Env, wrappers: Wrappers) -> None:
        self._world: World = env.get_wrapper_attr("world")
        env = self._tap = _Tap(env)
        for wrap in wrappers:
            env = _applied(wrap, env)
        super().__init__(env)

    def reset(self, **arguments: Any) -> Any:
        self._steps = 0
        self.shown, info = self.env.reset(**arguments)
        return self._tap.last, info

    def step(self, action: Any) -> Any:
        self._steps += 1
        self.shown, *outcome = self.env.step(action)
        if self._world.round != self._steps:
            raise ValueError("under these wrappers a step is not one round, so the episode cannot be scored")
        return self._tap.last, *outcome


class _Tap(gym.ObservationWrapper):
    def observation(self, observation: Observation) -> Observation:
        self.last = dict(observation)  # a wrapper may change the dictionary in place
        return observation


def _applied(wrap: Callable[[gym.Env], gym.Env], env: gym.Env) -> gym.Env:
    name = getattr(wrap, "__name__", type(wrap).__name__)
    if "VecNormalize" in name:
        raise UnfitAgentError("VecNormalize is not a Gymnasium wrapper; give mine.zip,statistics=vecnormalize.pkl")
    try:
        wrapped = wrap(env)
    except Exception as error:
        raise UnfitAgentError(f"the wrapper {name} cannot be applied: {type(error).__name__}: {error}") from error
    if not isinstance(wrapped, gym.Env):
        raise UnfitAgentError(f"the wrapper {name} must return a Gymnasium environment, not {wrapped!r:.60}")
    if wrapped.has_wrapper_attr("obs_rms") and wrapped.get_wrapper_attr("update_running_mean"):
        raise UnfitAgentError(
            "NormalizeObservation would learn other statistics than the model was trained with; "
            "give a function that sets its obs_rms, and sets its update_running_mean to False"
        )
    return wrapped
