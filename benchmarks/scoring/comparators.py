"""What an agent's objective is held against: the best fixed decision in hindsight, and a clairvoyant."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from gymnasium.utils.seeding import np_random

from setpoint_gym.agents.kalman.allocation import allocate
from setpoint_gym.agents.oco.descent import Bounds
from setpoint_gym.benchmarks.scoring.referee import checkpoints, stored_curve
from setpoint_gym.checks import Array
from setpoint_gym.link import Link
from setpoint_gym.world import World

LARGEST_STATIC_SIZE = 500  # action entries; the solve takes cubic time


class Episodes(NamedTuple):
    """What a comparator did."""

    objectives: Array
    """F_t, (rounds, batch)."""
    path_length: Array
    """Σ‖μ_t − μ_{t−1}‖₂, (batch,)."""
    responses: Array
    """The sum of all the responses that it met, (batch,)."""


def comparator_records(env: Any, seeds: Sequence[int]) -> list[dict[str, Any]]:
    """Return, for each seed, the figures of those comparators that are defined.

    Both take the responses as given. One whose own play changes them, as by emptying a battery, is no limit: it is NaN.
    They play on a perfect link, whatever the env's is: on another, a player who ignores the link is no limit either.
    """
    records: list[dict[str, Any]] = [{"seed": seed} for seed in seeds]
    for name, episodes in play_comparators(env, seeds).items():
        totals = episodes.objectives.cumsum(axis=0)[np.array(checkpoints(len(episodes.objectives))) - 1]
        for row, record in enumerate(records):
            record |= {"comparator_link": "perfect", f"{name}_objective": float(totals[-1, row])}
            if np.isfinite(totals[-1, row]):
                record[f"{name}_curve"] = stored_curve(totals, row)
                if name == "clairvoyant":
                    record["path_length"] = float(episodes.path_length[row])
    return records


def play_comparators(env: Any, seeds: Sequence[int], best_fixed: bool = True) -> dict[str, Episodes]:
    world = _begun(env, seeds)
    if world.loads.response_moments() is None:
        return {}
    played = {}
    if world.task.mean_weight == 0:
        played["clairvoyant"] = _play(env, seeds, clairvoyant_signal)
    if best_fixed and world.task.action_space.shape[0] <= LARGEST_STATIC_SIZE:
        fixed = best_fixed_signal(env, seeds)
        played["best_fixed"] = _play(env, seeds, lambda _: fixed)
    if played:
        when_idle = _play(env, seeds, lambda world: np.zeros_like(world.signal)).responses
        for episodes in played.values():
            episodes.objectives[:, episodes.responses != when_idle] = np.nan
    return played


def clairvoyant_signal(world: World) -> Array:
    """Return argmin E F_t = (s_t − c̄ᵀμ)² + σ²‖μ‖² + 2kᵀμ + λ‖μ‖₁ for the coming round.

    This player knows s_t and the responses' mean and variance, but not the noise to come. k is the covariance of the
    responses with the baseline, which is 0 unless the same noise moves both.
    """
    moments: Any = world.loads.response_moments()
    (mean, variance), slope = moments, 2 * world.loads.baseline_covariance()
    return allocate(world.setpoints.peek()[:, None], mean, variance, slope, world.task.sparsity_weight, _box(world))


def best_fixed_signal(env: Any, seeds: Sequence[int]) -> Array:
    """Return argmin over fixed μ of Σ F_t(μ), on the responses that an idle fleet shows, (batch, d)."""
    world = _begun(env, seeds)
    task, batch, size = world.task, len(seeds), world.task.action_space.shape[0]
    entries = np.arange(size)
    same_load = np.nonzero(entries[:, None] % task.n_loads == entries % task.n_loads)
    # With z = (c_t, the idle error), Σ z·zᵀ holds all that the tracking loss of a fixed μ depends on.
    gram, pending = np.zeros((batch, size + 1, size + 1)), []
    weight_total, mean_form = np.zeros((batch, size)), np.zeros((batch, len(same_load[0])))
    for round_ in range(1, task.horizon + 1):
        world.step(np.zeros((batch, size), np.float32), (batch, size))
        pending.append(np.column_stack([world.loads.response, world.setpoint - world.delivered]))
        if len(pending) == 200 or round_ == task.horizon:
            block, pending = np.stack(pending, axis=1), []
            gram += block.mT @ block
        if task.mean_weight:
            weight_total += 1 if task.impact is None else task.impact * world.loads.response
            mean_form += weight_total[:, same_load[0]] * weight_total[:, same_load[1]] / round_**2
    gram[:, same_load[0], same_load[1]] += task.mean_weight * mean_form
    return np.array(
        [
            minimise_quadratic(each[:-1, :-1], each[-1, :-1], each[-1, -1], task.sparsity_weight, _box(world))
            for each in gram / task.horizon
        ]
    )


def minimise_quadratic(form: Array, linear: Array, constant: float, sparsity_weight: float, box: Bounds) -> Array:
    """Return argmin over a box around 0 of μᵀAμ − 2bᵀμ + k + λ‖μ‖₁, for positive semidefinite A.

    Writing μ as its positive and negative parts x ∈ [0, 1] makes this a smooth problem. A primal-dual interior-point
    method solves it until the duality gap, which bounds the error, is below 1e-11 of k.
    """
    ends = np.concatenate(box)
    entry, length = np.flatnonzero(ends) % len(linear), ends[ends != 0]
    hessian = 2 * form[np.ix_(entry, entry)] * np.outer(length, length)
    slope = sparsity_weight * np.abs(length) - 2 * linear[entry] * length
    x = np.full(len(entry), 0.5)
    room, gradient = 1 - x, hessian @ x + slope
    # These multipliers are dual feasible, and Newton steps keep them so.
    lower, upper = (np.maximum(sign * gradient, 0) + np.abs(gradient).mean() + 1 for sign in (1, -1))
    ridge = 1e-14 * hessian.diagonal().max()
    for _ in range(200):
        gap = lower @ x + upper @ room
        if gap < 1e-11 * max(constant, 1):
            return np.bincount(entry, length * x) * (x @ (hessian @ x / 2 + slope) < 0)  # 0, unless x beats it
        aim = 0.1 * gap / (2 * len(x))
        system = hessian + np.diag(lower / x + upper / room + ridge)
        move = np.linalg.solve(system, aim / x - aim / room - hessian @ x - slope)
        moves = move, -move, (aim - lower * move) / x - lower, (aim + upper * move) / room - upper
        values = x, room, lower, upper
        step = 1 / max(1, -(np.concatenate(moves) / np.concatenate(values)).min() / 0.99)
        x, room, lower, upper = (value + step * change for value, change in zip(values, moves, strict=True))
    raise ArithmeticError("the best fixed decision was not found within 200 interior-point steps")


def _begun(env: Any, seeds: Sequence[int]) -> World:
    """Return the env's episodes for these seeds, on a perfect link and without any wrapper."""
    world = World(replace(env.unwrapped.world.scenario, link=Link()), len(seeds))
    world.reset([np_random(seed)[0] for seed in seeds])
    return world


def _play(env: Any, seeds: Sequence[int], player: Callable[[World], Array]) -> Episodes:
    world, objectives = _begun(env, seeds), []
    path_length, responses = np.zeros((2, len(seeds)))
    for _ in range(world.task.horizon):
        before = world.signal.copy()
        world.step(player(world), before.shape)
        objectives.append(world.objective)
        responses += world.loads.response.sum(axis=1, dtype=float)
        if world.round > 1:
            path_length += np.linalg.norm(world.signal - before, axis=1)
    return Episodes(np.array(objectives), path_length, responses)


def _box(world: World) -> Bounds:
    return world.task.action_space.low.astype(float), world.task.action_space.high.astype(float)
