"""The run loop: an agent plays seeded episodes, and each gives one flat record."""

import time
import traceback
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import gymnasium as gym

from setpoint_gym.agents.loading.sources import describe_error
from setpoint_gym.agents.loading.spec import AgentSpec
from setpoint_gym.agents.trained.wrapped import WrappedModel
from setpoint_gym.benchmarks.plan.cases import Case
from setpoint_gym.benchmarks.plan.environments import check_seeds_arrived
from setpoint_gym.benchmarks.results.store import Record
from setpoint_gym.benchmarks.run.own_metrics import own_metrics
from setpoint_gym.benchmarks.scoring.referee import Referee
from setpoint_gym.objective import ShownReward
from setpoint_gym.world import Observation, World
from setpoint_gym.wrappers import task_of

TRACED_ROUNDS = 240


class EpisodeError(Exception):
    """An episode stopped in round `round`, or in round 0 before it began. The cause is chained."""

    def __init__(self, round_: int, cause: BaseException) -> None:
        super().__init__(f"round {round_}: {describe_error(cause)}")
        self.round = round_


class Recorder(Protocol):
    """Measures a batch of episodes, as `Referee` does. It is made after `reset`, and told of every step."""

    def __init__(self, world: World, first_observation: Observation) -> None: ...

    def record(self, observation: Observation) -> None: ...

    def records(self) -> list[Record]: ...


class AgentReward:
    """The reward that `Agent.update` gets in one episode: the true one, unless it would reveal what the link hides."""

    def __init__(self, world: World) -> None:
        self._world, task = world, world.task
        self._shown = ShownReward(task, world.batch) if task.link.disturbs_reports(task.step_seconds) else None

    def __call__(self, observation: Observation, true_reward: Any) -> Any:
        if self._shown is None:
            return true_reward
        reward = self._shown(observation, self._world.signal)
        return reward.item() if isinstance(true_reward, float) else reward


def poll_for(agent: Any, env: Any, observation: Observation) -> None:
    """Under polled feedback, have the loads read that the agent chooses. Call it after `act`."""
    if hasattr(agent, "choose_meters") and (loads := agent.choose_meters(observation)) is not None:
        env.get_wrapper_attr("poll")(loads)


def play(
    env: Any,
    spec: AgentSpec,
    seeds: Sequence[int],
    watch: Callable[[World], None] | None = None,
    recorder: type[Recorder] = Referee,
    rounds: int | None = None,
) -> list[Record]:
    """Play an episode for each seed on a vector env, or the one seed on a single env. `watch` sees every round."""
    world: World = env.unwrapped.world
    seed = list(seeds) if isinstance(env, gym.vector.VectorEnv) else seeds[0]
    round_, thinking, is_polled = 0, 0.0, task_of(env).feedback == "polled"
    try:
        agent = spec.build(env, seed)
        if isinstance(agent, WrappedModel):
            env = agent.env
        observation, info = env.reset(seed=seed)
        check_seeds_arrived(world, seeds)
        referee, agent_reward = recorder(world, observation), AgentReward(world)
        agent.reset(observation, info)
        for round_ in range(1, (rounds or world.task.horizon) + 1):  # noqa: B007 (an error reports it)
            began = time.perf_counter()
            action = agent.act(observation)
            if is_polled:
                poll_for(agent, env, observation)
            thinking += time.perf_counter() - began
            observation, reward, *_ = env.step(action)
            referee.record(observation)
            if watch:
                watch(world)
            reward = agent_reward(observation, reward)
            began = time.perf_counter()
            agent.update(observation, reward)
            thinking += time.perf_counter() - began
        records = referee.records()
        for record, metrics in zip(records, own_metrics(agent, len(seeds), records[0]), strict=True):
            record |= {"metrics": metrics} if metrics else {}
    except (Exception, SystemExit) as error:
        raise EpisodeError(round_, error) from error
    timing = {"decision_seconds": thinking / (round_ * len(seeds))}
    return [{"seed": each} | record | timing for each, record in zip(seeds, records, strict=True)]


def play_seeds(
    case: Case,
    spec: AgentSpec,
    seeds: Sequence[int],
    traced_seed: int | None = None,
    recorder: type[Recorder] = Referee,
    rounds: int | None = None,
) -> list[Record]:
    """Play every seed, and give a record with an `error` for each one that fails.

    The record of `traced_seed` also holds the first rounds' setpoints and delivered power.
    """
    trace: list[tuple[float, float]] = []

    def watch(world: World) -> None:
        if world.round <= TRACED_ROUNDS and seeds[0] == traced_seed:
            trace.append((round(world.setpoint[0], 3), round(world.delivered[0], 3)))

    batched = spec.batched and case.is_vectorised
    if batched or len(seeds) == 1:
        try:
            env = case.make_vec(len(seeds)) if batched else case.make()
            records = play(env, spec, seeds, watch, recorder, rounds)
        except EpisodeError as error:
            if len(seeds) == 1:
                details = "".join(traceback.format_exception(error.__cause__))
                return [{"seed": seeds[0], "error": str(error), "traceback": details}]
        else:
            return [records[0] | {"trace": trace}, *records[1:]] if trace else records
    # One at a time, which also finds out which seeds of a failed batch are to blame.
    return [record for seed in seeds for record in play_seeds(case, spec, [seed], traced_seed, recorder, rounds)]
