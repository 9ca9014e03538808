"""A suite is data: which agents play which cases, on which seeds."""

import itertools
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from setpoint_gym import ENV_IDS
from setpoint_gym.benchmarks.plan.cases import Case, CaseMaker, describe
from setpoint_gym.benchmarks.plan.entrants import Entrant, make_entrants
from setpoint_gym.benchmarks.rl.recipes import FIRST_TRAINING_SEED
from setpoint_gym.checks import check_count, check_name

SUITES = {path.stem: path for path in sorted((Path(__file__).parents[1] / "suites").glob("*.toml"))}
STUDIES = {"bid": "bid", "communication": None, "regret": "horizon"}  # and the argument that each must vary
DEFAULT_SEEDS = 100


@dataclass(frozen=True)
class Run:
    """Agents on one case. A `study` names the extra analysis that the run belongs to."""

    case: Case
    entrants: tuple[Entrant, ...]
    seeds: tuple[int, ...]
    study: str = ""


@dataclass(frozen=True)
class Suite:
    name: str
    runs: tuple[Run, ...]
    description: str = ""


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


def load_suite(name: str | Path) -> Suite:
    """Return a built-in suite, or read a TOML file. Paths inside a file start from its folder."""
    path = SUITES.get(str(name), Path(name))
    if path.suffix != ".toml" and not path.is_file():
        check_name("suite", str(name), SUITES)
    raw = path.read_bytes()
    try:
        document = tomllib.loads(raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
        if isinstance(document.get("run"), dict):
            raise ValueError("write [[run]], with two brackets")
        _check_table("the suite", document, name=str, description=str, seeds=int | list, first_seed=int, run=list)
        maker = CaseMaker(path.parent)
        runs = [run for table in document.get("run", []) for run in _read_run(table, document, maker)]
        if not runs:
            raise ValueError("it needs a [[run]] table with env and agents")
    except UnicodeDecodeError:
        raise ValueError(f"{path}: not UTF-8 text; save it as UTF-8") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    return Suite(document.get("name", path.stem), tuple(runs), document.get("description", ""))


def build_suite(
    suite: str | None = None,
    envs: Sequence[str] = (),
    agents: Sequence[Any] = (),
    settings: Mapping[str, Any] | None = None,
    seeds: int | None = None,
    first_seed: int | None = None,
) -> Suite:
    """Return what the options of `setpoint-gym bench` ask for.

    With a suite, `envs` picks from it and `agents` join it. Without one, they are the whole run, and whichever is not
    given comes from the built-in suite for that fleet.
    """
    maker = CaseMaker()
    added = tuple(entrant for agent in agents for entrant in make_entrants(agent))
    named = [maker(env, {}) for env in envs]
    if suite is None and named:
        chosen = Suite("custom", tuple(Run(case, _usual_agents(case.env), seed_list(DEFAULT_SEEDS)) for case in named))
    else:
        chosen = load_suite(suite or "paper")
        for case in named:
            check_name(
                f"environment in suite {chosen.name}", case.env, dict.fromkeys(run.case.env for run in chosen.runs)
            )
    runs = []
    shown = {name: describe(value) for name, value in (settings or {}).items()}
    arguments = maker.read(settings or {})
    for run in chosen.runs:
        if named and run.case.env not in [case.env for case in named]:
            continue
        case = Case(run.case.env, dict(sorted((run.case.shown | shown).items())), run.case.arguments | arguments)
        # Training an agent anew for each point of a study would take hours.
        joining = tuple(entrant for entrant in added if not (run.study and entrant.trains))
        own_seeds = run.seeds
        if seeds is not None or first_seed is not None:
            own_seeds = seed_list(len(run.seeds) if seeds is None else seeds, first_seed or 0)
        runs.append(Run(case, added if added and suite is None else run.entrants + joining, own_seeds, run.study))
    return replace(chosen, runs=tuple(runs))


def _usual_agents(env: str) -> tuple[Entrant, ...]:
    runs = load_suite("field" if "Field" in ENV_IDS.get(env, [""])[0] else "paper").runs
    return next((run.entrants for run in runs if run.case.env == env), runs[-1].entrants)


def _read_run(table: Any, document: dict[str, Any], maker: CaseMaker) -> Iterable[Run]:
    kinds = {
        "env": str | list,
        "agents": str | list,
        "set": dict | list,
        "grid": dict,
        "seeds": int | list,
        "study": str,
    }
    _check_table("[[run]]", table, **kinds)
    if not (table.get("env") and table.get("agents")):
        raise ValueError("every [[run]] needs env and agents")
    if study := table.get("study", ""):
        check_name("study", study, STUDIES)
    seeds = seed_list(table.get("seeds", document.get("seeds", DEFAULT_SEEDS)), document.get("first_seed", 0))
    entrants: list[Entrant] = []
    for agent in _listed(table["agents"]):
        agent = {"agent": agent} if isinstance(agent, str) else agent
        _check_table("an agent", agent, agent=str, name=str, set=dict | list, grid=dict)
        for arguments in _combinations(agent):
            made = make_entrants(agent.get("agent", ""), arguments, maker.base)
            entrants += [replace(each, label=agent.get("name", each.label)) for each in made]
    for env, settings in itertools.product(_listed(table["env"]), _combinations(table)):
        if (swept := STUDIES.get(study)) and swept not in settings:
            raise ValueError(f'study = "{study}" needs a grid over {swept}')
        if study == "regret" and "Field" in str(env):
            raise ValueError(f"static regret is not defined on {env}")
        yield Run(maker(str(env), settings), tuple(entrants), seeds, study)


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
