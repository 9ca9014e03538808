"""`trace`: one episode, round by round."""

from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from setpoint_gym.agents.trained.wrapped import Wrappers
from setpoint_gym.benchmarks.plan.agents import checked, prepared, read_several, under_wrappers
from setpoint_gym.benchmarks.plan.cases import CaseMaker
from setpoint_gym.benchmarks.run.episodes import play
from setpoint_gym.benchmarks.scoring.comparators import play_comparators
from setpoint_gym.checks import Array, check_count, check_flag
from setpoint_gym.memory import check_fits
from setpoint_gym.world import World

BYTES_PER_ROW = 200


def trace(
    env_id: str, agent: Any, seed: int = 0, *, loads: bool = False, wrappers: Wrappers | None = None, **make_kwargs: Any
) -> pd.DataFrame:
    """Play the episode that `evaluate` plays for that seed, and return a row for each round, with the true values.

    With `loads=True` there is a row for each round and load, which adds the signal that was sent and the load's true
    readings, whatever the feedback type and the link hide from the agent. docs/benchmarks.md lists the columns.
    """
    if "seeds" in make_kwargs:
        raise ValueError("trace plays one episode and takes no seeds; give seed=, and call it once for each")
    check_count("seed", seed, least=0)
    check_flag("loads", loads)
    case, specs = CaseMaker()(env_id, make_kwargs), under_wrappers(read_several(agent), wrappers)
    if len(specs) != 1:
        raise ValueError(f"trace plays one agent, but got {len(specs)}; call it once for each")
    env = case.make()
    task = env.unwrapped.task
    rows = task.horizon * (task.n_loads if loads else 1)
    check_fits(f"a trace of {rows:,} rows", rows * BYTES_PER_ROW)
    totals: list[dict[str, Any]] = []
    readings: list[dict[str, Array]] = []

    def watch(world: World) -> None:
        totals.append(_round(world))
        if loads:
            readings.append(_loads(world))

    with threadpool_limits(1):
        spec = checked(specs[0], case, env) or prepared(specs[0], case)
        play(case.make_vec(1) if spec.batched and case.is_vectorised else env, spec, [int(seed)], watch)
        clairvoyant = play_comparators(env, [int(seed)], best_fixed=False).get("clairvoyant")
    table = pd.DataFrame(totals)
    if clairvoyant:
        table["clairvoyant_objective"] = clairvoyant.objectives[:, 0]
    if not loads:
        return table
    table = table.loc[table.index.repeat(task.n_loads)].reset_index(drop=True)
    table.insert(1, "load", np.tile(np.arange(task.n_loads), task.horizon))
    return table.assign(**{name: np.concatenate([each[name] for each in readings]) for name in readings[0]})


def _round(world: World) -> dict[str, Any]:
    setpoint, delivered = world.setpoint[0], world.delivered[0]
    return {
        "round": world.round,
        "seconds": world.round * world.task.step_seconds,
        "setpoint": setpoint,
        "delivered": delivered,
        "tracking_loss": (setpoint - delivered) ** 2,
        "objective": world.objective[0],
        "baseline_kw": world.baseline_kw()[0].item(),
    }


def _loads(world: World) -> dict[str, Array]:
    """A load with two action entries, as the paper's EVs have, gets columns such as `signal_0` and `signal_1`."""
    columns: dict[str, Array] = {}
    for name, values in {"signal": world.signal, **world.loads.readings()}.items():
        blocks = values[0].astype(float).reshape(-1, world.task.n_loads)
        columns |= {name if len(blocks) == 1 else f"{name}_{at}": block for at, block in enumerate(blocks)}
    return columns
