"""A model that is played under the user's own wrappers."""

from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym

from setpoint_gym.agents.base import UnfitAgentError
from setpoint_gym.agents.trained.user_models import ModelAgent, check_spaces
from setpoint_gym.registration import FEEDBACK_ARGUMENTS
from setpoint_gym.streams import Seeds
from setpoint_gym.task import Task
from setpoint_gym.world import Observation, World
from setpoint_gym.wrappers import task_of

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
        allowed = task_of(env)
        env = self._tap = _Tap(env)
        for wrap in wrappers:
            env = _applied(wrap, env)
        super().__init__(env)
        layers: list[Any] = [self]
        while isinstance(layers[-1], gym.Wrapper):
            layers.append(layers[-1].env)
        if getattr(layers[-1], "world", None) is not self._world:
            raise UnfitAgentError("a wrapper must wrap the environment that it is given, and not make another")
        if self._tap not in layers:  # as with BanditFeedback(env.unwrapped), which takes the place of the id's feedback
            _check_feedback(task_of(env), allowed)
            outer = next(layer for layer in layers if "task" in vars(layer.env))
            outer.env = self._tap = _Tap(outer.env)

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


def _check_feedback(shown: Task, allowed: Task) -> None:
    is_same = all(getattr(shown, name) == getattr(allowed, name) for name in ("feedback", *FEEDBACK_ARGUMENTS))
    if not (is_same or shown.feedback == "bandit" or allowed.feedback == "full"):
        raise UnfitAgentError(
            f"the wrappers go around env.unwrapped and show {shown.feedback} feedback, with readings that this "
            f"{allowed.feedback} id hides; use the full-feedback id, or the id and arguments of their own feedback"
        )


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
