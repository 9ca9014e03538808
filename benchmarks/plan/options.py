"""Turn the options of `setpoint-gym bench` into a suite."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from setpoint_gym import ENV_IDS
from setpoint_gym.agents.loading.spec import AgentSpec
from setpoint_gym.benchmarks.files import kept_warnings
from setpoint_gym.benchmarks.plan.agents import read_specs
from setpoint_gym.benchmarks.plan.cases import CaseMaker, describe
from setpoint_gym.benchmarks.plan.suite import DEFAULT_SEEDS, SUITES, Run, Suite, changed_seeds, load_suite, seed_list
from setpoint_gym.checks import check_name

AGENT_PREFIX = "agent."
# A user's setting takes the place of the suite's own for the same quantity.
INSTEAD_OF = {"capacity_kw": "bid", "bid": "capacity_kw", "frequency": "signal", "signal": "frequency"}
USUAL_SUITES = ("paper", "drift", "field", "pilot")
Sweeps = Mapping[str, Sequence[Any]]


def build_suite(
    suite: str | None = None,
    envs: Sequence[str] = (),
    agents: Sequence[Any] = (),
    settings: Mapping[str, Any] | None = None,
    seeds: int | None = None,
    first_seed: int | None = None,
    sweeps: Sweeps | None = None,
) -> Suite:
    """Return what the options of `setpoint-gym bench` ask for.

    With a suite, `envs` picks from it and `agents` join it. Without one, they are the whole run, and whichever is not
    given comes from the built-in suite for that fleet. `sweeps` holds the values to try for an environment's
    argument, or under `agent.NAME` for an argument of `agents`.
    """
    sweeps, settings = sweeps or {}, settings or {}
    of_agents = {key.removeprefix(AGENT_PREFIX): each for key, each in sweeps.items() if key.startswith(AGENT_PREFIX)}
    of_envs = {key: each for key, each in sweeps.items() if not key.startswith(AGENT_PREFIX)}
    for name in of_envs.keys() & settings.keys():
        raise ValueError(f"{name} is given to both --set and --sweep; give it to one of them")
    for name in {"seed", "seeds", "first_seed"} & {*settings, *of_envs}:
        raise ValueError(
            f"{name} is not an argument of the environment; choose the seeds with --seeds and --first-seed"
        )
    with kept_warnings() as warned:
        added = _swept_specs(agents, of_agents)
        cases = [CaseMaker()(env, {}) for env in envs]
        if suite is None and cases:
            runs = [Run(case, added or _usual_agents(case.env), seed_list(DEFAULT_SEEDS)) for case in cases]
            chosen = Suite("custom", tuple(runs))
        else:
            chosen = _part_of_suite(suite or "paper", [case.env for case in cases])
            if added and suite is None:
                chosen = replace(chosen, runs=tuple(replace(run, entrants=added) for run in chosen.runs))
        chosen = extended(chosen, added if suite else (), seeds, first_seed)
        _refuse_agents_arguments(chosen, [*settings, *of_envs])
        chosen = _with_settings(chosen, settings, of_envs)
    return replace(chosen, warnings=(*chosen.warnings, *warned))


def extended(
    suite: Suite, added: tuple[AgentSpec, ...], seeds: int | Iterable[int] | None, first_seed: int | None
) -> Suite:
    """Return the suite with more agents, and on other seeds."""
    seeds = list(seeds) if isinstance(seeds, Iterable) and not isinstance(seeds, str) else seeds
    runs = []
    for run in suite.runs:
        # Training an agent anew for each point of a study would take hours.
        joining = tuple(spec for spec in added if not (run.study and spec.trains))
        runs.append(replace(run, entrants=run.entrants + joining, seeds=changed_seeds(run.seeds, seeds, first_seed)))
    left_out = [each.label for each in added if each.trains and any(run.study for run in suite.runs)]
    notes = [f"{label} skips the suite's studies, because it would train anew for each point" for label in left_out]
    return replace(suite, runs=tuple(runs), notes=(*suite.notes, *notes))


def _part_of_suite(name: str, envs: list[str]) -> Suite:
    """Return the suite's runs on these environments, or all of them if none is given."""
    suite = load_suite(name)
    for env in envs:
        check_name(f"environment in suite {suite.name}", env, dict.fromkeys(run.case.env for run in suite.runs))
    return replace(suite, runs=tuple(run for run in suite.runs if not envs or run.case.env in envs))


def _usual_agents(env: str) -> tuple[AgentSpec, ...]:
    """Return the agents that a built-in suite has on that id, without those that need training."""
    for name in filter(SUITES.__contains__, USUAL_SUITES):
        if own := [run for run in load_suite(name).runs if run.case.env == env and not run.study]:
            return tuple(spec for spec in own[0].entrants if not spec.trains)
    in_the_field = env in ENV_IDS and CaseMaker()(env, {}).make().task.traits.overrides_signal
    names = ["idle", "integral", "kalman", *["priority-stack"] * in_the_field]
    return tuple(spec for name in names for spec in read_specs(name))


def _swept_specs(agents: Sequence[Any], sweeps: Sweeps) -> tuple[AgentSpec, ...]:
    """Return a spec for each point of the sweeps over the arguments that an agent takes."""
    specs: list[AgentSpec] = []
    unused = set(sweeps)
    for agent in agents:
        plain = read_specs(agent)
        own = {name: values for name, values in sweeps.items() if plain[0].takes(name)}
        unused -= set(own)
        for point in _points(own):
            specs += read_specs(agent, point, swept=tuple(own)) if own else plain
    for name in sorted(unused):
        raise ValueError(f"--sweep {AGENT_PREFIX}{name} needs an --agent that takes the argument {name}")
    return tuple(specs)


def _refuse_agents_arguments(suite: Suite, names: list[str]) -> None:
    """Say how to give an agent's argument, where it was given as an environment's."""
    for name in names:
        if "fleet" in names or any(run.case.takes(name) for run in suite.runs):
            continue
        key = name.removeprefix(AGENT_PREFIX)
        # An agent that takes any name, even "", is no sign that the argument was meant for it.
        if key != name or any(each.takes(key) and not each.takes("") for run in suite.runs for each in run.entrants):
            raise ValueError(
                f"{key} is not an argument of the environment; for an agent's, write --agent NAME,{key}=VALUE "
                f"or --sweep {AGENT_PREFIX}{key}=A,B"
            )


def _with_settings(suite: Suite, settings: Mapping[str, Any], sweeps: Sweeps) -> Suite:
    """Give each setting and sweep to the environments that take it. One that none takes is left to be refused."""
    if not (settings or sweeps):
        return suite
    given, maker = [*settings, *sweeps], CaseMaker()
    fleet = maker.read({"fleet": settings["fleet"]}) if "fleet" in settings else {}
    takers = {name: [run.case.env for run in suite.runs if run.case.changed({}, fleet).takes(name)] for name in given}
    runs, dropped = [], False
    for run in suite.runs:
        own = [name for name in given if not takers[name] or run.case.env in takers[name]]
        own_sweeps = {name: values for name, values in sweeps.items() if name in own}
        displaced = {INSTEAD_OF[name] for name in own if name in INSTEAD_OF}
        if run.study == "bid" and "bid" in displaced - set(own) and any(not each.study for each in suite.runs):
            dropped = True
            continue
        swept = (*(name for name in run.swept if name not in {*own, *displaced}), *own_sweeps)
        study = "" if run.study == "sweep" and run.swept and not swept else run.study
        for point in _points(own_sweeps):
            values = {name: value for name, value in settings.items() if name in own} | point
            shown = {name: describe(value) for name, value in values.items()}
            case = run.case.without(displaced if run.study != "bid" else ())
            case = case.changed(shown, maker.read_over(case, values))
            runs.append(replace(run, case=case, swept=swept, study=study))
    envs = {run.case.env for run in runs}
    notes = [
        f"{name} goes only to {', '.join(dict.fromkeys(own))}; the other environments do not take it"
        for name, own in takers.items()
        if own and set(own) != envs
    ]
    notes += ["the search for the largest bid is left out, because capacity_kw fixes the bid"] * dropped
    # The suite's own description may no longer be true.
    changes = [*(f"{name}={describe(value)}" for name, value in settings.items()), *(f"a sweep of {x}" for x in sweeps)]
    description = f"The suite {suite.name}, changed to have {', '.join(changes)}." if suite.description else ""
    return replace(suite, runs=tuple(runs), description=description, notes=(*suite.notes, *notes))


def _points(sweeps: Sweeps) -> list[dict[str, Any]]:
    return [dict(zip(sweeps, point, strict=True)) for point in itertools.product(*sweeps.values())]
