"""Throughput, as ratios to yardsticks. Each piece of work alternates with its yardstick, on one core."""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from setpoint_gym.agents import COGD, Agent, KalmanDispatch, PriorityStack
from setpoint_gym.checks import require
from setpoint_gym.fleets.field import PILOT_LINK

Work = Callable[[], int]
"""Does some work, and returns how many units of it."""

BANDIT = "SetpointTCL-bandit-v0"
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


def normal_draws() -> int:
    rng, out = np.random.default_rng(0), np.empty(10**6)
    return sum(rng.standard_normal(out=out).size for _ in range(10))


def agent_rounds(kind: type[Agent], fleet: str, batch: int, n_loads: int, **arguments: Any) -> Work:
    """An agent deciding and learning under bandit feedback, on observations that it produced beforehand."""
    env: Any = gym.make_vec(f"Setpoint{fleet}-bandit-v0", batch, n_loads=n_loads, **arguments)
    agent, (first, info), played = kind(env, seed=0), env.reset(seed=0), []
    agent.reset(observation := first, info)
    for _ in range(300 if batch > 1 else 60):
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


def peak_bytes(**arguments: Any) -> int:
    """Return the most memory that an environment takes while it is built and plays an episode."""
    tracemalloc.start()
    try:
        episodes(gym.make(BANDIT, **arguments))()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def million_houses(rounds: int = 10) -> tuple[float, int]:
    """Return the seconds a round and the most memory for a million Pilot houses, decided and stepped."""
    agent_rounds(PriorityStack, "TCLPilot", 1, 100)  # loads the kernels
    tracemalloc.start()
    try:
        env = gym.make("SetpointTCLPilot-bandit-v0", n_loads=10**6)
        agent, (observation, info) = PriorityStack(env, seed=0), env.reset(seed=0)
        agent.reset(observation, info)
        began = time.perf_counter()
        for _ in range(rounds):
            observation, reward, *_ = env.step(agent.act(observation))
            agent.update(observation, reward)
        return (time.perf_counter() - began) / rounds, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


class Comparison(NamedTuple):
    """`build` returns the work and its yardstick. `must` and `goal` are limits on the ratio of their times."""

    work: str
    yardstick: str
    build: Callable[[], tuple[Work, Work]]
    turns: int
    must: float | None = None
    goal: float | None = None


def comparisons() -> list[Comparison]:
    normal, solver = "a bulk standard_normal", "the argmin in cvxpy"

    def single() -> tuple[Work, Work]:
        return episodes(gym.make(BANDIT), 5), episodes(gym.make("Pendulum-v1"), 15)

    def large() -> tuple[Work, Work]:
        return episodes(gym.make(BANDIT, n_loads=10**6)), episodes(gym.make(BANDIT, n_loads=10**5), 10)

    def fleet(name: str, must: float, goal: float) -> Comparison:
        def build() -> tuple[Work, Work]:
            return episodes(gym.make_vec(f"Setpoint{name}-bandit-v0", 256), 1, 256 * 100), normal_draws

        return Comparison(f"a load-step, 256 × 100, {name}", normal, build, 5, must, goal)

    def agent(kind: type[Agent], name: str, batch: int, n_loads: int, must: float, goal: float) -> list[Comparison]:
        """The Pilot link may add half as much again."""
        work, build = f"{kind.__name__}, {batch} × {n_loads:,}", partial(agent_rounds, kind, name, batch, n_loads)
        link = {**PILOT_LINK, "step_seconds": 10}
        return [
            Comparison(f"{work}, {name}", normal, lambda: (build(), normal_draws), 4, must, goal),
            Comparison(f"{work}, Pilot link", normal, lambda: (build(**link), normal_draws), 4, 1.5 * must, 1.5 * goal),
        ]

    def cogd(work: str, yardstick: str, batch: int | None, reuse: bool, *limits: float) -> Comparison:
        return Comparison(work, yardstick, lambda: (cogd_updates(batch), cvxpy_updates(reuse)), 7, *limits)

    return [
        Comparison(f"a step of {BANDIT}", "a step of Pendulum-v1", single, 15, must=1.5, goal=1),
        fleet("TCL", must=2, goal=0.5),
        fleet("EV", must=1.5, goal=0.5),
        *(fleet(name, must=5, goal=1) for name in ("TCLField", "EVField")),
        *(fleet(name, must=4, goal=1.5) for name in ("TCLPilot", "EVPilot", "WaterHeaterPilot")),
        *agent(PriorityStack, "TCLField", 50, 100, must=8, goal=2),
        *agent(PriorityStack, "TCLField", 1, 100_000, must=4, goal=2),
        *agent(KalmanDispatch, "TCL", 50, 100, must=20, goal=8),
        *agent(KalmanDispatch, "TCL", 1, 100_000, must=4, goal=2),
        cogd("a COGD update", solver, None, False, 1 / 100),
        cogd("a COGD update", "the same, compiled once", None, True),
        cogd("a COGD update, batch of 256", solver, 256, False, 1 / 100, 1 / 1000),
        Comparison("a step with 1,000,000 loads", "one with 100,000", large, 2, must=15, goal=10),
    ]


def measure(progress: Callable[[int, int], None] = lambda done, total: None) -> pd.DataFrame:
    """Return a row of text for each comparison."""
    planned, rows = comparisons(), []
    with threadpool_limits(1):
        for done, comparison in enumerate(planned):
            progress(done, len(planned) + 1)
            rows.append(_measured(comparison))
        peak = peak_bytes(n_loads=10**6, horizon=20)
        seconds, pilot_peak = million_houses()
    progress(len(planned) + 1, len(planned) + 1)
    houses = "1,000,000 Pilot houses and PriorityStack"
    for work, takes, must, verdict in [
        ("memory with 1,000,000 loads", f"{peak / 1e6:.0f} MB", "1 GB", _verdict(peak, 1e9)),
        (f"a round of {houses}", _time(seconds), "1 s", _verdict(seconds, 1)),
        (f"memory with {houses}", f"{pilot_peak / 1e6:.0f} MB", "1 GB", _verdict(pilot_peak, 1e9)),
    ]:
        rows.append((work, takes, "", "", "", must, "", verdict))
    return pd.DataFrame(rows, columns=["work", "takes", "yardstick", "which takes", "ratio", "must", "goal", "verdict"])


def _measured(comparison: Comparison) -> tuple[str, ...]:
    work, yardstick, build, turns, must, goal = comparison
    try:
        ours, theirs = best_times(*build(), turns)
    except ImportError as error:
        return work, "", yardstick, "", "", _ratio(must), _ratio(goal), f"not measured: {error}"
    limits = ours / theirs, must, goal
    return work, _time(ours), yardstick, _time(theirs), *map(_ratio, limits), _verdict(*limits)


def _verdict(value: float, must: float | None, goal: float | None = None) -> str:
    if must is None:
        return ""
    if value > must:
        return "MISSED"
    return "goal met" if value <= (goal or 0) else "must met"


def _time(seconds: float) -> str:
    factor, unit = (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs") if seconds >= 1e-6 else (1e9, "ns")
    return f"{seconds * factor:.3g} {unit}"


def _ratio(ratio: float | None) -> str:
    if ratio is None:
        return ""
    return f"{1 / ratio:,.0f} × faster" if ratio < 0.1 else f"{ratio:.3g} ×"
