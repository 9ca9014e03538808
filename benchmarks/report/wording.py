"""The results in sentences: who is best, on which seeds and worlds, and what a reader could misread."""

import math
import warnings
from collections import Counter
from collections.abc import Iterable

import pandas as pd

from setpoint_gym.benchmarks.plan.cases import case_name
from setpoint_gym.benchmarks.report.columns import HEADLINE
from setpoint_gym.benchmarks.report.leaderboard import (
    Row,
    agent_name,
    by_case,
    by_pair,
    estimate,
    estimate_of,
    has_penalties,
    value_of,
    without_empty_columns,
)
from setpoint_gym.benchmarks.report.overview import Overview
from setpoint_gym.benchmarks.report.studies.sweeps import Sweep
from setpoint_gym.benchmarks.results.tables import Results
from setpoint_gym.benchmarks.scoring.summary import FEWEST_SEEDS

VALUES_LISTED = 3
BELOW_ZERO = (
    "A loss reduction below 0 means that the fleet was further from the setpoint than if it had stayed exactly at its "
    "baseline, the power that it is expected to draw with no signal."
)
IDLE_BELOW_ZERO = "Even idle, which sends no signal, is below 0, because the loads stray from it by themselves."
FIRST_ROUND = (
    "On the paper's TCL fleet without penalties, a good agent's “× clairvoyant” mostly measures the first round, "
    "which is played before any setpoint is seen."
)


def answer(overview: Overview) -> str:
    """Say who is best. It is empty if no agent has finished a main case."""
    if not (ranked := _ranked(overview)):
        return ""
    name, (best, *others) = next(iter(ranked.items()))
    text = f"On {name}, {agent_name(best)} {'is best. It ' * bool(others)}{_result(best, overview.main_cases[name])}."
    if others:
        lead = _lead(by_pair(overview.results.differences), best, others[0])
        text += f" Next is {agent_name(others[0])}, which {_result(others[0], overview.main_cases[name])}"
        text += "; these seeds do not tell the two apart." if lead == "no" else "."
    contests = [rows[0]["agent"] for rows in ranked.values() if len(rows) > 1]
    if len(contests) > 1:
        [(winner, wins)] = Counter(contests).most_common(1)
        text += f" Across the cases, {winner} comes first in {wins} of {len(contests)}."
    return text


def winners(overview: Overview) -> pd.DataFrame:
    """Return a row for each main case, with its best agent and the next."""
    pairs, rows = by_pair(overview.results.differences), []
    names = ["objective_per_round"] * has_penalties(overview.main) + ["loss_reduction", "switches_per_hour"]
    for name, (best, *others) in _ranked(overview).items():
        cells = {"environment": name, "best agent": agent_name(best)}
        cells |= {HEADLINE[metric][0]: estimate_of(best, metric, HEADLINE[metric][1]) for metric in names}
        cells["next"] = agent_name(others[0]) if others else ""
        cells["lead beyond chance"] = _lead(pairs, best, others[0]) if others else ""
        rows.append(cells)
    return without_empty_columns(pd.DataFrame(rows))


def sweep_answer(sweep: Sweep) -> str:
    """Say who is best at each end of an environment's sweep, or which value suits an agent best."""
    if (finished := sweep.points.query("failed == 0")).empty:
        return ""
    finished = finished.sort_values("objective_per_round", kind="stable")
    if sweep.is_of_agent:
        best = finished.to_dict("records")[0]
        return f"On {sweep.case}, {best['series']} does best at {best['value']}, where it {_result(best, finished)}."
    at_value = {row["value"]: row for row in finished.drop_duplicates("value").to_dict("records")}
    played = [value for value in sweep.values if value in at_value]
    verb = " is best and" * (finished["series"].nunique() > 1)
    ends = [at_value[value] for value in dict.fromkeys([played[0], played[-1]])]
    sentences = [f"at {row['value']}, {row['series']}{verb} {_result(row, finished)}" for row in ends]
    return f"On {sweep.case}: {'; '.join(sentences)}."


def seeds_text(results: Results) -> str:
    """Say which seeds were asked for, in the main cases and in each study."""
    by_study: dict[str, dict[str, None]] = {}
    for entry in results.manifest["entries"]:
        by_study.setdefault(entry["study"], {})[spans(entry["seeds"])] = None
    texts = {study: " or ".join(each) for study, each in by_study.items()}
    if len(set(texts.values())) == 1:
        return f"Seeds: {next(iter(texts.values()))}."
    return f"Seeds: {'; '.join(f'{text} in the {study} study' if study else text for study, text in texts.items())}."


def setting_text(overview: Overview) -> str:
    """Say in a line which inputs are recorded, whether houses cool or heat, and whether the link is perfect."""
    cases = overview.facts.values()
    if any(
        case_name(each["env"], each["settings"]) not in overview.facts for each in overview.results.manifest["entries"]
    ):
        return ""
    own = dict.fromkeys(name for facts in cases for name in facts.users_inputs())
    text = (
        f"Recorded or given: {', '.join(own)}. All other inputs are synthetic." if own else "All inputs are synthetic."
    )
    modes = {facts.mode for facts in cases if facts.mode}
    text += f" The houses are {min(modes)}." if modes in ({"cooling"}, {"heating"}) else ""
    links = {facts.link_text() for facts in cases}
    return text + (f" Link: {min(links)}." if len(links) == 1 else " The link differs between the cases.")


def spans(seeds: Iterable[int]) -> str:
    """Return seeds as in `0–4, 7`."""
    chosen = set(seeds)
    firsts, lasts = (sorted(seed for seed in chosen if seed + step not in chosen) for step in (-1, 1))
    return ", ".join(
        f"{first}–{last}" if first < last else f"{first}" for first, last in zip(firsts, lasts, strict=True)
    )


def cautions(results: Results) -> list[str]:
    """Return the warnings that were stored with the results, and one more if they are unfinished."""
    with warnings.catch_warnings(record=True, action="always") as unfinished:
        results.warn_if_unfinished()
    return [*results.manifest.get("warnings", []), *(str(each.message) for each in unfinished)]


def too_few_seeds(results: Results) -> str:
    seeds = results.summary["seeds"] - results.summary["failed"]
    if not (few := seeds[(seeds > 0) & (seeds < FEWEST_SEEDS)]).size:
        return ""
    subject = "These figures" if len(few) == (seeds > 0).sum() else "Some figures"
    count = "one seed" if few.max() == 1 else f"{spans(few)} seeds"
    return (
        f"{subject} come from only {count}. That is too few for an interval, so none is shown, and the order of the "
        f"agents may be chance. Use at least {FEWEST_SEEDS} seeds, and 20 or more to publish."
    )


def below_zero(summary: pd.DataFrame) -> str:
    """Explain a negative loss reduction, if there is one."""
    agents = summary["agent"][summary["loss_reduction"] < -1e-6] if "loss_reduction" in summary else pd.Series()
    return f"{BELOW_ZERO} {IDLE_BELOW_ZERO}" if "idle" in set(agents) else BELOW_ZERO * bool(len(agents))


def nothing_asked(results: Results) -> str:
    """Explain a loss reduction that is missing because the setpoint was 0 throughout."""
    empty = results.episodes.query("idle_loss == 0")
    if empty.empty:
        return ""
    name, own = next(iter(by_case(empty).items()))
    return (
        f"On {name}, the setpoint is 0 throughout in {own['seed'].nunique()} of the seeds, as when the "
        "fleet has no flexibility at that time. Such episodes say nothing about tracking."
    )


def equal_points(overview: Overview) -> str:
    """Point out values of a sweep that give one and the same result, which could be taken for a robust agent."""
    found = []
    for sweep in overview.sweeps:
        series, alike = list(sweep.series().values()), dict[tuple[float, ...], list[str]]()
        for at, value in enumerate(sweep.values):
            objectives = tuple(rows[at].get("objective", math.nan) for rows in series)
            if not any(map(math.isnan, objectives)):
                alike.setdefault(objectives, []).append(value)
        found += [f"{sweep.argument} = {', '.join(each)} on {sweep.case}" for each in alike.values() if len(each) > 1]
    reason = "The argument has no effect there, or the values come to the same, as delays do in whole rounds."
    return f"These values give exactly the same results: {'; '.join(found)}. {reason}" if found else ""


def link_note(overview: Overview, rows: pd.DataFrame) -> str:
    """Say which link the agents and the comparators had in one case."""
    if not (facts := overview.facts.get(next(iter(by_case(rows))))):
        return ""
    compared = bool(rows.filter(["best_fixed_objective", "clairvoyant_objective"]).notna().any(axis=None))
    if not facts.link_faults:
        return f"The agents{' and the comparators' * compared} had a perfect link."
    comparators = " The comparators behind regret and “× clairvoyant” had a perfect link." * compared
    return f"The agents' link: {facts.link_text()}.{comparators}"


def first_round(overview: Overview, rows: pd.DataFrame) -> str:
    """Warn of what "× clairvoyant" measures, if these rows give it for the paper's TCLs with no preview."""
    entries = overview.results.manifest["entries"]
    foreseen = {case_name(e["env"], e["settings"]) for e in entries if e["arguments"].get("preview", "0") != "0"}
    given = by_case(rows.dropna(subset="clairvoyant_ratio")) if "clairvoyant_ratio" in rows else {}
    fleets = {facts.fleet for name, facts in overview.facts.items() if name in given and name not in foreseen}
    return FIRST_ROUND if "TCL" in fleets else ""


def facts_table(overview: Overview) -> pd.DataFrame:
    """Return a row for each fact, and a column for each fleet."""
    fleets: dict[str, dict[str, dict[str, None]]] = {}
    for facts in filter(None, map(overview.facts.get, [*overview.main_cases, *overview.facts])):
        for name, value in facts.texts().items():
            fleets.setdefault(facts.fleet, {}).setdefault(name, {})[value] = None
    cells = {
        fleet: {
            name: "; or ".join(values) if len(values) <= VALUES_LISTED else "differs from case to case"
            for name, values in own.items()
            if name != "fleet"
        }
        for fleet, own in fleets.items()
    }
    return pd.DataFrame(cells).fillna("").rename_axis("fleet").reset_index()


def _ranked(overview: Overview) -> dict[str, list[Row]]:
    finished = {name: case.query("failed == 0").to_dict("records") for name, case in overview.main_cases.items()}
    return {name: rows for name, rows in finished.items() if rows}


def _result(row: Row, case: pd.DataFrame) -> str:
    """Finish a sentence that begins with an agent."""
    if has_penalties(case) or pd.isna(row["loss_reduction"]):
        text = f"has an objective of {value_of(row, 'objective_per_round')} kW² a round"
    else:
        share = value_of(row, "loss_reduction", 100).lstrip("-")
        is_gain = row["loss_reduction"] >= 0
        text = f"removes {share} % of the tracking loss" if is_gain else f"adds {share} % to the tracking loss"
    switches = row.get("switches_per_hour")
    return text + (f", with {switches:.1f} switches an hour" if pd.notna(switches) else "")


def _lead(pairs: dict[tuple[str, ...], Row], best: Row, other: Row) -> str:
    """Say whether the paired interval of the gap between two agents lies above 0."""
    _, low, _ = estimate(
        pairs.get((best["env"], best["settings"], other["agent"], best["agent"]), {}), "objective_per_round"
    )
    return "too few shared seeds" if pd.isna(low) else "yes" if low > 0 else "no"
