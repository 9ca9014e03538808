"""A suite is data: which agents play which cases, on which seeds."""

import itertools
import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from setpoint_gym.agents.loading.assignments import BACKSLASH_HINT
from setpoint_gym.agents.loading.spec import AgentSpec
from setpoint_gym.benchmarks.files import kept_warnings
from setpoint_gym.benchmarks.plan.agents import read_specs
from setpoint_gym.benchmarks.plan.cases import Case, CaseMaker
from setpoint_gym.benchmarks.rl.recipes import FIRST_TRAINING_SEED
from setpoint_gym.checks import check_count, check_name

SUITES = {path.stem: path for path in sorted((Path(__file__).parents[1] / "suites").glob("*.toml"))}
STUDIES = {"bid": "bid", "communication": None, "regret": "horizon", "sweep": None}  # and what each must vary
DEFAULT_SEEDS = 100


@dataclass(frozen=True)
class Run:
    """Agents on one case. A `study` names the extra analysis that the run belongs to."""

    case: Case
    entrants: tuple[AgentSpec, ...]
    """The agents. Version 0.1 released them under this name."""
    seeds: tuple[int, ...]
    study: str = ""
    swept: tuple[str, ...] = ()
    """The environment's arguments in which the case is one point of a sweep."""


@dataclass(frozen=True)
class Suite:
    name: str
    runs: tuple[Run, ...]
    description: str = ""
    warnings: tuple[str, ...] = ()
    """Those that reading its files gave."""
    notes: tuple[str, ...] = ()
    """How the user's options were applied, where that is not obvious."""
    score: dict[str, Any] = field(default_factory=dict)
    """If it is played for the standard score: the `version` of the tasks, and whether it is to `tune`."""


def seed_list(seeds: int | Iterable[int], first: int = 0) -> tuple[int, ...]:
    """Return `seeds` seeds from `first`, or the given ones."""
    if not isinstance(seeds, Iterable) or isinstance(seeds, str):
        check_count("seeds", seeds)
        check_count("first_seed", first, least=0)
        if int(seeds) > 10**6:
            raise ValueError(f"seeds={seeds} must be at most 1,000,000")
        seeds = range(first, first + int(seeds))
    chosen = list(seeds)
    for seed in chosen:
        check_count("seed", seed, least=0)
    if not chosen or len(set(chosen)) < len(chosen) or max(chosen) >= FIRST_TRAINING_SEED:
        raise ValueError("give at least one seed, none twice, and all below 2**40, where the training seeds begin")
    return tuple(map(int, chosen))


def changed_seeds(own: tuple[int, ...], seeds: int | Iterable[int] | None, first: int | None) -> tuple[int, ...]:
    """Return a run's seeds after the user's options. A count alone keeps the run's own, and continues after them."""
    if isinstance(seeds, Iterable) and not isinstance(seeds, str):
        if first is not None:
            raise ValueError("give either the seeds themselves or first_seed with a count of seeds, not both")
        return seed_list(seeds)
    count = len(own) if seeds is None else len(seed_list(seeds))
    if first is not None:
        return seed_list(count, first)
    return seed_list([*own, *range(max(own) + 1, max(own) + 1 + count)][:count])


def load_suite(name: str | Path) -> Suite:
    """Return a built-in suite, or read a TOML file. Paths inside a file start from its folder."""
    path = SUITES.get(str(name), Path(name).expanduser())
    if path.suffix != ".toml" and not path.is_file():
        check_name("suite", str(name), SUITES)
    if not path.is_file():
        raise FileNotFoundError(f"there is no suite file {name}")
    raw = path.read_bytes()
    try:
        document = tomllib.loads(raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
        if isinstance(document.get("run"), dict):
            raise ValueError("write [[run]], with two brackets")
        _check_table("the suite", document, name=str, description=str, seeds=int | list, first_seed=int, run=list)
        maker = CaseMaker(path.parent)
        with kept_warnings() as warned:
            runs = [run for table in document.get("run", []) for run in _read_run(table, document, maker)]
        if not runs:
            raise ValueError("it needs a [[run]] table with env and agents")
    except UnicodeDecodeError:
        raise ValueError(f"{path}: not UTF-8 text; save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        hint = f"; {BACKSLASH_HINT}" if re.search(r"\\|hex value|Unicode scalar", str(error)) else ""
        raise ValueError(f"{path}: {error}{hint}") from error
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    return Suite(document.get("name", path.stem), tuple(runs), document.get("description", ""), tuple(warned))


def _read_run(table: Any, document: dict[str, Any], maker: CaseMaker) -> Iterable[Run]:
    kinds = {
        "env": str | list,
        "agents": str | list,
        "set": dict | list,
        "grid": dict | list,
        "seeds": int | list,
        "study": str,
    }
    _check_table("[[run]]", table, **kinds)
    if isinstance(grids := table.get("grid"), list):
        if not (grids and all(isinstance(grid, dict) for grid in grids)):
            raise ValueError(f"grid={grids!r} must be a table of the values to try, or a list of such tables")
        yield from (run for grid in grids for run in _read_run(table | {"grid": grid}, document, maker))
        return
    if not (table.get("env") and table.get("agents")):
        raise ValueError("every [[run]] needs env and agents")
    if study := table.get("study", ""):
        check_name("study", study, STUDIES)
    seeds = seed_list(table.get("seeds", document.get("seeds", DEFAULT_SEEDS)), document.get("first_seed", 0))
    specs = tuple(spec for agent in _listed(table["agents"]) for spec in _read_agent(agent, maker.base))
    for env, settings in itertools.product(_listed(table["env"]), _combinations(table)):
        if (needed := STUDIES.get(study)) and needed not in settings:
            raise ValueError(f'study = "{study}" needs a grid over {needed}')
        case = maker(str(env), settings)
        if study == "regret" and case.make().unwrapped.task.traits.overrides_signal:
            raise ValueError(f"static regret is not defined on {env}")
        yield Run(case, specs, seeds, study, _swept(table))
    if study == "sweep" and not (_swept(table) or any(spec.swept for spec in specs)):
        raise ValueError('study = "sweep" needs a grid with two values or more')


def _read_agent(agent: Any, base: Path) -> Iterable[AgentSpec]:
    table = {"agent": agent} if isinstance(agent, str) else agent
    _check_table("an agent", table, agent=str, name=str, set=dict | list, grid=dict)
    points = _combinations(table)
    varied = tuple({key for point in points for key in point if any(point[key] != each.get(key) for each in points)})
    for point in points:
        yield from read_specs(table.get("agent", ""), point, base, table.get("name"), _swept(table), varied)


def _swept(table: dict[str, Any]) -> tuple[str, ...]:
    return tuple(name for name, values in table.get("grid", {}).items() if len(values) > 1)


def _combinations(table: dict[str, Any]) -> list[dict[str, Any]]:
    """Return each table of `set`, joined with each point of `grid`."""
    grid, fixed = table.get("grid", {}), _listed(table.get("set", {}))
    for name, values in grid.items():
        if not (isinstance(values, list) and values):
            raise ValueError(f"grid.{name}={values!r} must be a list of the values to try")
    if not all(isinstance(each, dict) for each in fixed):
        raise ValueError(f"set={table['set']!r} must be a table of arguments, or a list of such tables")
    return [each | dict(zip(grid, point, strict=True)) for each in fixed for point in itertools.product(*grid.values())]


def _check_table(what: str, table: Any, /, **kinds: Any) -> None:
    if not isinstance(table, dict):
        raise ValueError(f"{what} must be a table, not {table!r}")
    for key, value in table.items():
        check_name(f"key in {what}:", key, kinds)
        if not isinstance(value, kinds[key]):
            raise ValueError(f"{key}={value!r} in {what} must be of type {getattr(kinds[key], '__name__', kinds[key])}")


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
