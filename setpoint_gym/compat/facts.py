"""The facts of a case in an earlier result folder. Format 2 stored them as sentences, and format 1 stored none."""

import re
import warnings
from dataclasses import replace

import gymnasium as gym

from setpoint_gym import ENV_IDS
from setpoint_gym.benchmarks.report.facts import SHARES, Facts, case_facts, source_of, stored_arguments

NUMBER = r"[-+]?\d[\d.]*(?:e[-+]\d+)?"
INPUTS = {"loads": "loads", "setpoint": "setpoint", "weather": "weather"}
INPUTS |= {"charging sessions": "sessions", "hot-water draws": "draws"}
FAULTS = {
    "meter_delay_seconds": r"reports (\S+) s late",
    "meter_loss": r"(\S+) % of reports lost",
    "meter_noise": r"meter noise of (\S+) %",
    "meter_interval_seconds": r"a report only each (\S+) s",
    "command_delay_seconds": r"commands (\S+) s late",
    "command_loss": r"(\S+) % of commands lost",
}
WEIGHTS = {"ρ": "mean_weight", "λ": "sparsity_weight"}


def facts_from_sentences(said: dict[str, str]) -> Facts:
    horizon, step_seconds = _numbers(said["episode"])
    faults = {name: _numbers(found[1]) for name, words in FAULTS.items() if (found := re.search(words, said["link"]))}
    weights = re.findall(rf"(\w+) = ({NUMBER})", said["objective"])
    return Facts(
        fleet=said["fleet"],
        n_loads=int(_numbers(said["loads"])[0]),
        horizon=int(horizon),
        step_seconds=step_seconds,
        mode=said.get("cooling or heating"),
        sources={name: _source(said[heading]) for heading, name in INPUTS.items() if heading in said},
        link_faults={name: [end / 100 if name in SHARES else end for end in ends] for name, ends in faults.items()},
        baseline_error=[end / 100 for end in _numbers(said.get("declared baseline", ""))],
        weights={WEIGHTS.get(name, name): float(weight) for name, weight in weights},
    )


def facts_from_arguments(env: str, shown: dict[str, str]) -> Facts | None:
    """Make the environment again, with synthetic inputs in place of the user's files. None means that this failed."""
    arguments = stored_arguments(shown)
    recorded = [name for name in ("signal", "weather", "sessions") if source_of(arguments.get(name)) == "recorded"]
    arguments |= dict.fromkeys(recorded, "synthetic")
    sources = {"setpoint" if name == "signal" else name: "recorded" for name in recorded}
    mode = arguments.pop("mode", None) if "weather" in recorded else None  # the synthetic weather may not allow it
    if isinstance(arguments.get("setpoint"), str):
        arguments["setpoint"], sources["setpoint"] = 1, "given"
    if env not in ENV_IDS or "fleet" in arguments:
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            facts = case_facts(gym.make(env, **arguments))
    except (ValueError, TypeError, MemoryError):
        return None
    return replace(facts, sources=facts.sources | sources, mode=mode if "weather" in recorded else facts.mode)


def _numbers(text: str) -> list[float]:
    return [float(each) for each in re.findall(NUMBER, text.replace(",", ""))]


def _source(text: str) -> str | float:
    if text.startswith("constant"):
        return _numbers(text)[0]
    return next(source for source in ("sinusoid", "synthetic", "recorded", "table", "given") if source in text)
