"""The environment ids, and the factories behind `gym.make` and `gym.make_vec`."""

import sys
from typing import Any

import gymnasium as gym

from setpoint_gym import feedback as rules
from setpoint_gym import wrappers
from setpoint_gym.checks import check_count
from setpoint_gym.conventions import requested_episode_steps
from setpoint_gym.env import SetpointEnv
from setpoint_gym.fleets import FLEETS
from setpoint_gym.scenario import fleet_class
from setpoint_gym.vector import SetpointVectorEnv

# A feedback type's rule, its wrapper, and the argument of `gym.make` that belongs to it.
FEEDBACK: dict[str, tuple[type[rules.Full], Any, dict[str, Any]]] = {
    "full": (rules.Full, wrappers.FullFeedback, {}),
    "bandit": (rules.Bandit, wrappers.BanditFeedback, {}),
    "partial": (rules.Partial, wrappers.PartialFeedback, {"n_observed": rules.DEFAULT_N_OBSERVED}),
    "bernoulli": (
        rules.Bernoulli,
        wrappers.BernoulliFeedback,
        {"bandit_probability": rules.DEFAULT_BANDIT_PROBABILITY},
    ),
    "polled": (rules.Polled, wrappers.PolledFeedback, {"n_observed": rules.DEFAULT_N_OBSERVED}),
}
FEEDBACK_ARGUMENTS = list({name: None for _, _, defaults in FEEDBACK.values() for name in defaults})


def env_id(fleet: str, feedback: str) -> str:
    return f"Setpoint{fleet}-{feedback}-v0"


ENV_IDS = {env_id(fleet, feedback): (fleet, feedback) for fleet in FLEETS for feedback in FEEDBACK}


def make_env(feedback: str, **arguments: Any) -> gym.Env:
    _lengthen(arguments, requested_episode_steps(sys._getframe(1)))
    env, settings = _build(SetpointEnv, feedback, arguments)
    return FEEDBACK[feedback][1](env, **settings)


def make_vector_env(feedback: str, **arguments: Any) -> gym.vector.VectorEnv:
    if arguments.get("max_episode_steps") == -1:  # Gymnasium's way to say that there is no limit
        del arguments["max_episode_steps"]
    _lengthen(arguments, arguments.get("max_episode_steps"))
    env, settings = _build(SetpointVectorEnv, feedback, arguments)
    return wrappers.VectorFeedback(env, FEEDBACK[feedback][0], **settings)


vars(make_env)["metadata"] = SetpointEnv.metadata  # `gym.make` looks here for the render modes


def _lengthen(arguments: dict[str, Any], max_episode_steps: int | None) -> None:
    """Let a time limit past the fleet's default horizon be the horizon, unless one is given."""
    if max_episode_steps is not None and "horizon" not in arguments:
        check_count("max_episode_steps", max_episode_steps)
        if max_episode_steps > fleet_class(arguments.get("fleet", "TCL")).horizon:
            arguments["horizon"] = max_episode_steps


def _build(shell: Any, feedback: str, arguments: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Return the base env and its wrapper's settings.

    Every id checks and accepts the other feedback types' arguments, so that one set of arguments serves a comparison.
    """
    given = {name: arguments.pop(name) for name in FEEDBACK_ARGUMENTS if name in arguments}
    env = shell(**arguments)
    if "n_observed" in given:
        rules.check_n_observed(given["n_observed"], env.task.n_loads)
    if "bandit_probability" in given:
        rules.check_bandit_probability(given["bandit_probability"])
    return env, {name: given.get(name, default) for name, default in FEEDBACK[feedback][2].items()}


def register() -> None:
    for name, (fleet, feedback) in ENV_IDS.items():
        gym.register(
            name,
            entry_point=f"{__name__}:make_env",
            vector_entry_point=f"{__name__}:make_vector_env",
            kwargs={"fleet": fleet, "feedback": feedback},
            # The env enforces the order itself and is checked in the tests; two more wrappers would only slow it.
            order_enforce=False,
            disable_env_checker=True,
        )
