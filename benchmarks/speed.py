"""Throughput, as ratios to yardsticks. Each piece of work alternates with its yardstick, on one core."""

import subprocess
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from setpoint_gym.agents import AGENTS, COGD, Agent, BeliefStack, KalmanDispatch, PriorityStack
from setpoint_gym.benchmarks.offer import find_offer
from setpoint_gym.checks import require
from setpoint_gym.fleets import FLEETS
from setpoint_gym.registration import env_id

Work = Callable[[], int]
"""Does some work, and returns how many units of it."""

BANDIT = "SetpointTCL-bandit-v0"
HOUSES = "SetpointTCLPilot-bandit-v0"
WEIGHTS: dict[str, Any] = {"mean_weight": 250, "sparsity_weight": 7.5}


def episodes(env: Any, count: int = 1, units_per_step: int = 1) -> Work:
    """Whole episodes, each with its reset, under random actions that were drawn beforehand."""
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(2)]
    rounds = env.spec.max_episode_steps or env.unwrapped.task.horizon
    env.reset(seed=0)
    env.step(actions[0])  # compiles the kernel, where there is one

    def work() -> int:
        for _ in range(count):
            env.reset()
            for round_ in range(rounds):
                env.step(actions[round_ % 2])
        return count * rounds * units_per_step

    return work


def whole(work: Work) -> Work:
    """The same work, counted as one unit."""

    def once() -> int:
        work()
        return 1

    return once


def normal_draws() -> int:
    rng, out = np.random.default_rng(0), np.empty(10**6)
    return sum(rng.standard_normal(out=out).size for _ in range(10))


def agent_rounds(kind: type[Agent], fleet: str, batch: int, n_loads: int, rounds: int = 0, **arguments: Any) -> Work:
    """An agent deciding and learning under bandit feedback, on observations that it produced beforehand."""
    env: Any = gym.make_vec(f"Setpoint{fleet}-bandit-v0", batch, n_loads=n_loads, **arguments)
    agent, (first, info), played = kind(env, seed=0), env.reset(seed=0), []
    agent.reset(observation := first, info)
    for _ in range(rounds or (300 if batch > 1 else 60)):
        observation, reward, *_ = env.step(agent.act(observation))
        agent.update(observation, reward)
        played.append((observation, reward))

    def work() -> int:
        agent = kind(env, seed=0)
        agent.reset(last := first, info)
        for observation, reward in played:
            agent.act(last)
            agent.update(last := observation, reward)
        return len(played) * batch * n_loads

    return work


def hours_offer(agent: str) -> Work:
    """Searching and checking one hour's offer for 100 houses, on few seeds."""
    agent_rounds(AGENTS[agent], "TCLPilot", 1, 100)  # loads the kernels

    def work() -> int:
        with warnings.catch_warnings(action="ignore"):
            return len(find_offer(HOUSES, "2024-07-15", "14-15", agent, seeds=20))

    return work


def cogd_updates(batch: int | None) -> Work:
    name = "SetpointTCL-full-v0"
    env: Any = gym.make_vec(name, batch, **WEIGHTS) if batch else gym.make(name, **WEIGHTS)
    agent = COGD(env)
    start = env.reset(seed=0)
    played = [env.step(np.zeros(env.action_space.shape))[:2] for _ in range(100)]

    def work() -> int:
        for _ in range(5):
            agent.reset(*start)
            for observation, reward in played:
                agent.update(observation, reward)
        return 5 * len(played) * (batch or 1)

    return work


def cvxpy_updates(reuse: bool = False) -> Work:
    """State and solve the problem anew in each round, as CVX does for the paper, or `reuse` a compiled one."""
    cp, rng, step_size = require("cvxpy", "dev"), np.random.default_rng(0), 1e-3
    signal, point, gradient = cp.Variable(100), cp.Parameter(100), cp.Parameter(100)

    def problem(point: Any, gradient: Any) -> Any:
        cost = step_size * (gradient @ signal + WEIGHTS["sparsity_weight"] * cp.norm1(signal))
        return cp.Problem(cp.Minimize(cost + cp.sum_squares(signal - point) / 2), [signal >= -1, signal <= 1])

    compiled = problem(point, gradient)

    def work() -> int:
        for _ in range(10):
            point.value, gradient.value = rng.uniform(-0.2, 0.2, 100), rng.normal(0, 10, 100)
            (compiled if reuse else problem(point.value, gradient.value)).solve()
        return 10

    return work


def best_times(work: Work, yardstick: Work, turns: int) -> tuple[float, float]:
    """Return the least seconds per unit of each."""

    def timed(each: Work) -> float:
        began = time.perf_counter()
        units = each()
        return (time.perf_counter() - began) / units

    ours, theirs = np.min([(timed(work), timed(yardstick)) for _ in range(turns)], axis=0)
    return ours, theirs


def peak_bytes(name: str = BANDIT, **arguments: Any) -> int:
    """Return the most memory that an environment takes while it is built and plays an episode."""
    tracemalloc.start()
    try:
        episodes(gym.make(name, **arguments))()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def million_houses(rounds: int = 10) -> tuple[float, int]:
    """Return the seconds a round and the most memory for a million Pilot houses, decided and stepped."""
    agent_rounds(PriorityStack, "TCLPilot", 1, 100)  # loads the kernels
    tracemalloc.start()
    try:
        env = gym.make(HOUSES, n_loads=10**6)
        agent, (observation, info) = PriorityStack(env, seed=0), env.reset(seed=0)
        agent.reset(observation, info)
        began = time.perf_counter()
        for _ in range(rounds):
            observation, reward, *_ = env.step(agent.act(observation))
            agent.update(observation, reward)
        return (time.perf_counter() - began) / rounds, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def fresh_process(*arguments: str) -> Work:
    """Starting Python with those arguments. The first start, which may have to compile, is not timed."""

    def work() -> int:
        subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
        return 1

    work()
    return work


class Comparison(NamedTuple):
    """`build` returns the work and its yardstick."""

    work: str
    yardstick: str
    build: Callable[[], tuple[Work, Work]]
    turns: int


def comparisons() -> list[Comparison]:
    normal, solver = "a bulk standard_normal", "the argmin in cvxpy"

    def single() -> tuple[Work, Work]:
        return episodes(gym.make(BANDIT), 5), episodes(gym.make("Pendulum-v1"), 15)

    def fleet(name: str) -> Comparison:
        def build() -> tuple[Work, Work]:
            return episodes(gym.make_vec(env_id(name, "bandit"), 64), 1, 64 * 100), normal_draws

        return Comparison(f"a load-step of {name}, 64 × 100", normal, build, 7)

    def as_sold(work: str, name: str, **arguments: Any) -> Comparison:
        def build() -> tuple[Work, Work]:
            sold, usual = (gym.make_vec(env_id(name, "bandit"), 64, **each) for each in (arguments, {}))
            return episodes(sold, 1, 64 * 100), episodes(usual, 1, 64 * 100)

        return Comparison(f"a load-step of {name} with {work}, 64 × 100", "one without", build, 7)

    def agent(kind: type[Agent], name: str, batch: int, n_loads: int) -> Comparison:
        work = f"a load-step of {kind.__name__} on {name}, {batch} × {n_loads:,}"
        return Comparison(work, normal, lambda: (agent_rounds(kind, name, batch, n_loads), normal_draws), 4)

    def stacks() -> tuple[Work, Work]:
        return agent_rounds(BeliefStack, "TCLPilot", 8, 100), agent_rounds(PriorityStack, "TCLPilot", 8, 100)

    def cogd(work: str, yardstick: str, batch: int | None, reuse: bool) -> Comparison:
        return Comparison(work, yardstick, lambda: (cogd_updates(batch), cvxpy_updates(reuse)), 7)

    def start(work: str, *arguments: str) -> Comparison:
        def build() -> tuple[Work, Work]:
            return fresh_process(*arguments), fresh_process("-c", "import gymnasium")

        return Comparison(work, "importing gymnasium", build, 4)

    def tenfold(work: str, yardstick: str, argument: str, smaller: int) -> Comparison:
        def episode(size: int) -> Work:
            arguments: dict[str, Any] = {argument: size}
            return whole(episodes(gym.make(HOUSES, **arguments)))

        return Comparison(work, yardstick, lambda: (episode(10 * smaller), episode(smaller)), 3)

    def tenfold_belief(work: str, n_loads: int, rounds: int) -> Comparison:
        def play(n_loads: int, rounds: int) -> Work:
            return whole(agent_rounds(BeliefStack, "TCLPilot", 1, n_loads, rounds, horizon=rounds))

        return Comparison(work, "1 hour of 100", lambda: (play(n_loads, rounds), play(100, 360)), 3)

    def offers() -> tuple[Work, Work]:
        return hours_offer("belief-stack"), hours_offer("priority-stack")

    first_reset = f"import gymnasium; gymnasium.make('setpoint_gym:{HOUSES}').reset()"
    return [
        Comparison(f"a step of {BANDIT}", "a step of Pendulum-v1", single, 15),
        *map(fleet, FLEETS),
        as_sold("thermostats", "TCLPilot", control="thermostat"),
        as_sold("slow waking", "EVPilot", wake_seconds=(10, 60)),
        as_sold("three states", "WaterHeaterPilot", control="thermostat"),
        agent(PriorityStack, "TCLPilot", 50, 100),
        agent(PriorityStack, "TCLPilot", 1, 100_000),
        Comparison("a load-step of BeliefStack on TCLPilot, 8 × 100", "PriorityStack's", stacks, 3),
        Comparison("an hour's offer for 100 houses by BeliefStack, 20 seeds", "PriorityStack's", offers, 1),
        agent(KalmanDispatch, "TCL", 50, 100),
        agent(KalmanDispatch, "TCL", 1, 100_000),
        cogd("a COGD update", solver, None, False),
        cogd("a COGD update", "the same, compiled once", None, True),
        cogd("a COGD update, batch of 256", solver, 256, False),
        start("from import to the first reset of TCLPilot", "-c", first_reset),
        start("setpoint-gym --help", "-m", "setpoint_gym.benchmarks", "--help"),
        tenfold("20 hours of 100 Pilot houses", "2 hours", "horizon", 720),
        tenfold("2 hours of 100,000 Pilot houses", "10,000 houses", "n_loads", 10_000),
        tenfold_belief("BeliefStack for 10 hours of 100 houses", 100, 3600),
        tenfold_belief("BeliefStack for 1 hour of 1,000 houses", 1000, 360),
    ]


def measure(progress: Callable[[int, int], None] = lambda done, total: None) -> pd.DataFrame:
    """Return a row of text for each comparison."""
    planned, rows = comparisons(), []
    with threadpool_limits(1):
        for done, comparison in enumerate(planned):
            progress(done, len(planned) + 1)
            rows.append(_measured(comparison))
        long, short = (peak_bytes(HOUSES, n_loads=10_000, horizon=360 * hours) for hours in (20, 2))
        seconds, peak = million_houses()
    progress(len(planned) + 1, len(planned) + 1)
    rows += [
        ("memory for 20 hours of 10,000 Pilot houses", _size(long), "2 hours", _size(short), _ratio(long / short)),
        ("a round of 1,000,000 Pilot houses and PriorityStack", f"{_time(seconds)}, {_size(peak)}", "", "", ""),
    ]
    return pd.DataFrame(rows, columns=["work", "takes", "yardstick", "which takes", "ratio"])


def _measured(comparison: Comparison) -> tuple[str, ...]:
    work, yardstick, build, turns = comparison
    try:
        ours, theirs = best_times(*build(), turns)
    except ImportError as error:
        return work, "", yardstick, "", f"not measured: {error}"
    return work, _time(ours), yardstick, _time(theirs), _ratio(ours / theirs)


def _size(count: int) -> str:
    return f"{count / 1e6:.3g} MB"


def _time(seconds: float) -> str:
    for unit, length in {"s": 1, "ms": 1e-3, "µs": 1e-6}.items():
        if seconds >= length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds * 1e9:.3g} ns"


def _ratio(ratio: float) -> str:
    return f"{1 / ratio:,.0f} × faster" if ratio < 0.1 else f"{ratio:.3g} ×"
