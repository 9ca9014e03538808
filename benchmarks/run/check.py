"""`check_agent`: tell users what their agent gets wrong, before they publish its numbers."""

import copy
import warnings
from typing import Any

import gymnasium as gym
import numpy as np

from setpoint_gym import ENV_IDS
from setpoint_gym.agents import Agent, BatchAgent, UnfitAgentError
from setpoint_gym.agents.loading.sources import describe_error
from setpoint_gym.agents.loading.spec import AgentSpec
from setpoint_gym.benchmarks.plan.agents import prepared, read_specs
from setpoint_gym.benchmarks.plan.cases import Case, CaseMaker
from setpoint_gym.benchmarks.run.episodes import AgentReward, poll_for
from setpoint_gym.benchmarks.run.own_metrics import own_metrics
from setpoint_gym.checks import Array
from setpoint_gym.world import World
from setpoint_gym.wrappers import task_of

ROUNDS = 30


class AgentCheckError(AssertionError):
    """The agent has faults, which the message lists."""


def check_agent(agent: Any, env_id: str | None = None, **make_kwargs: Any) -> None:
    """Play a few rounds, and raise `AgentCheckError` with every fault found. Signals outside the box only warn.

    `agent` is anything that `evaluate` takes. With no `env_id`, it is tried on each TCL id that it does not refuse.
    That includes the polled one only if it chooses its meters, or names that type in its own `feedback_types`.
    """
    spec = read_specs(agent)[0]
    ids = [env_id] if env_id else [name for name, (fleet, _) in ENV_IDS.items() if fleet == "TCL"]
    if not (env_id or _is_for_polling(spec)):
        ids.remove("SetpointTCL-polled-v0")
    faults: dict[str, list[str]] = {}
    refusals = []
    for name in ids:
        case = CaseMaker()(name, make_kwargs)
        try:
            for fault in _faults(case, prepared(spec, case)):
                faults.setdefault(fault, []).append(name)
        except UnfitAgentError as error:
            refusals.append(str(error))
    if len(refusals) == len(ids):
        faults[refusals[0]] = ids
    if faults:
        lines = [f"- {fault} (on {', '.join(names)})" for fault, names in faults.items()]
        raise AgentCheckError("\n".join([f"{spec.label} has {len(faults)} fault(s):", *lines]))


def _is_for_polling(spec: AgentSpec) -> bool:
    source = None if spec.trains else spec.opened().source
    source = getattr(source, "func", source)  # of a functools.partial
    kinds = (source if isinstance(source, type) else type(source)).__mro__
    own = {name: value for kind in kinds if kind not in (Agent, BatchAgent) for name, value in vars(kind).items()}
    return "choose_meters" in own or "decide_meters" in own or "polled" in own.get("feedback_types", ())


def _faults(case: Case, spec: AgentSpec) -> list[str]:
    faults: list[str] = []
    env = case.make()
    try:
        signals = _rehearse(env, spec, 0, faults)
        if not np.array_equal(signals, _rehearse(env, spec, 0, faults)):
            faults.append(
                "the same seed gives other signals; draw from self.rng, and keep no state in the class or module"
            )
        elif spec.batched and case.is_vectorised:
            in_batch = _rehearse(case.make_vec(2), spec, [0, 1], faults)[:, 0]
            if not np.allclose(signals, in_batch, atol=1e-3):
                faults.append("a seed gives other signals in a batch than alone; keep the batch's rows apart")
    except AgentCheckError as error:
        return [*dict.fromkeys(faults), str(error)]
    if not ((env.action_space.low - 1e-6 <= signals) & (signals <= env.action_space.high + 1e-6)).all():
        warnings.warn("the agent sends signals outside the action box, and the environment clips them", stacklevel=3)
    return list(dict.fromkeys(faults))


def _rehearse(env: Any, spec: AgentSpec, seed: Any, faults: list[str]) -> Array:
    """Return the signals of the first rounds, and add the faults that do not stop the episode."""
    stage, signals = "the constructor", []
    try:
        agent = spec.build(env, seed)
        if isinstance(agent, Agent) and not hasattr(agent, "task"):
            faults.append("__init__ must call super().__init__(env, seed), which sets self.task and self.rng")
        if any(isinstance(value, gym.Env | gym.vector.VectorEnv | World) for value in vars(agent).values()):
            faults.append("it keeps the environment, which holds what the feedback type hides; use self.task")
        observation, info = env.reset(seed=seed)
        stage, agent_reward = "reset()", AgentReward(env.unwrapped.world)
        agent.reset(observation, info)
        for round_ in range(1, min(ROUNDS, task_of(env).horizon) + 1):
            stage, before = f"act() in round {round_}", copy.deepcopy(observation)
            action = agent.act(observation)
            if any(not np.array_equal(observation.get(key), value) for key, value in before.items()):
                faults.append("act() changes the observation in place; work on a copy")
            if task_of(env).feedback == "polled":
                stage = f"choose_meters() in round {round_}"
                poll_for(agent, env, observation)
            stage = f"what act() returned in round {round_}"
            observation, reward, *_ = env.step(action)
            signals.append(np.array(action, float))
            stage = f"update() in round {round_}"
            agent.update(observation, agent_reward(observation, reward))
        stage = "metrics()"
        own_metrics(agent, np.size(seed))
    except UnfitAgentError:
        raise
    except Exception as error:
        hint = ""
        if isinstance(error, KeyError):
            hint = (
                f"; the observation holds {', '.join(task_of(env).observation_space)} (set feedback_types to refuse it)"
            )
        raise AgentCheckError(f"{stage} failed with {describe_error(error)}{hint}") from error
    return np.array(signals)
