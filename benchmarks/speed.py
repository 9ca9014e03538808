"""Throughput as ratios to yardsticks that are timed in the same run, turn about, on one core."""

import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from setpoint_gym.agents import COGD
from setpoint_gym.checks import require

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


def measure(progress: Callable[[int, int], None] = lambda done, total: None) -> pd.DataFrame:
    """Return a row of text for each comparison."""

    def vector(fleet: str) -> tuple[Work, Work]:
        return episodes(gym.make_vec(f"Setpoint{fleet}-bandit-v0", 256), 1, 256 * 100), normal_draws

    def single() -> tuple[Work, Work]:
        return episodes(gym.make(BANDIT), 5), episodes(gym.make("Pendulum-v1"), 15)

    def large() -> tuple[Work, Work]:
        return episodes(gym.make(BANDIT, n_loads=10**6)), episodes(gym.make(BANDIT, n_loads=10**5), 10)

    load_step, normal, solver = "a load-step, 256 × 100", "a bulk standard_normal", "the argmin in cvxpy"
    # work, yardstick, how to build both, turns, the ratio that must hold, the goal
    comparisons: list[tuple[str, str, Callable[[], tuple[Work, Work]], int, float | None, float | None]] = [
        (f"a step of {BANDIT}", "a step of Pendulum-v1", single, 15, 1.5, 1),
        (f"{load_step}, TCL", normal, lambda: vector("TCL"), 7, 2, 0.5),
        (f"{load_step}, EV", normal, lambda: vector("EV"), 5, 2, 0.5),
        (f"{load_step}, TCLField", normal, lambda: vector("TCLField"), 5, 5, 1),
        (f"{load_step}, EVField", normal, lambda: vector("EVField"), 5, 5, 1),
        ("a COGD update", solver, lambda: (cogd_updates(None), cvxpy_updates()), 9, 1 / 100, None),
        ("a COGD update", "the same, compiled once", lambda: (cogd_updates(None), cvxpy_updates(True)), 9, None, None),
        ("a COGD update, batch of 256", solver, lambda: (cogd_updates(256), cvxpy_updates()), 5, 1 / 100, 1 / 1000),
        ("a step with 1,000,000 loads", "one with 100,000", large, 2, 15, 10),
    ]
    rows: list[tuple[str, ...]] = []
    with threadpool_limits(1):
        for done, (work, yardstick, build, turns, must, goal) in enumerate(comparisons):
            progress(done, len(comparisons) + 1)
            try:
                ours, theirs = best_times(*build(), turns)
            except ImportError as error:
                rows.append((work, "", yardstick, "", "", _ratio(must), _ratio(goal), f"not measured: {error}"))
                continue
            limits = ours / theirs, must, goal
            rows.append((work, _time(ours), yardstick, _time(theirs), *map(_ratio, limits), _verdict(*limits)))
        peak = peak_bytes(n_loads=10**6, horizon=20)
    progress(len(comparisons) + 1, len(comparisons) + 1)
    rows.append(("memory with 1,000,000 loads", f"{peak / 1e6:.0f} MB", "", "", "", "1 GB", "", _verdict(peak, 1e9)))
    return pd.DataFrame(rows, columns=["work", "takes", "yardstick", "which takes", "ratio", "must", "goal", "verdict"])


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
