"""What a reader must know of a case to judge its figures: the values that a result folder keeps, and their words."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from setpoint_gym.agents.loading.assignments import parse_assignment
from setpoint_gym.inputs.setpoints import Regulation, Sinusoid
from setpoint_gym.inputs.synthetic import SyntheticSignal

SOURCE_TEXTS = {
    "synthetic": "synthetic",
    "recorded": "recorded",
    "table": "from a table",
    "sinusoid": "synthetic sinusoid",
    "given": "given in kW",
}
USERS_SOURCES = ("recorded", "table", "given")
INPUT_NAMES = {"sessions": "charging sessions", "draws": "hot-water draws"}
WEIGHT_SYMBOLS = {"mean_weight": "ρ", "sparsity_weight": "λ"}
FAULT_TEXTS = {
    "meter_delay_seconds": "reports {} s late",
    "meter_loss": "{} % of reports lost",
    "meter_noise": "meter noise of {} % of the fleet's range",
    "meter_interval_seconds": "a report only each {} s",
    "command_delay_seconds": "commands {} s late",
    "command_loss": "{} % of commands lost",
}
SHARES = ("meter_loss", "meter_noise", "command_loss")


@dataclass(frozen=True)
class Facts:
    """A result folder stores these as JSON, because it may outlive the user's files."""

    fleet: str
    n_loads: int
    horizon: int
    step_seconds: float
    mode: str | None
    """Whether houses are "cooling" or "heating". It is None for other loads, and where it is not known."""
    sources: dict[str, str | float]
    """Where each input comes from, as a key of `SOURCE_TEXTS`. A constant weather is given by its °C."""
    link_faults: dict[str, list[float]]
    """The link's arguments that are not 0, each as one number or the two ends of a range."""
    baseline_error: list[float]
    """The same for the error of the declared baseline. It is empty if there is none."""
    weights: dict[str, float]
    """Those of the objective's penalties that are not 0."""

    def texts(self) -> dict[str, str]:
        """Return each fact in words, under the name that a reader sees."""
        texts = {"fleet": self.fleet}
        texts |= {INPUT_NAMES.get(name, name): self._source_text(name) for name in self.sources}
        if self.mode:
            texts["cooling or heating"] = self.mode
        texts["episode"] = f"{self.horizon:,} rounds of {self.step_seconds:g} s"
        texts["link"] = self.link_text()
        if self.baseline_error:
            texts["declared baseline"] = f"off by {' to '.join(f'{100 * end:+g}' for end in self.baseline_error)} %"
        terms = ", ".join(f"{WEIGHT_SYMBOLS.get(name, name)} = {weight:g}" for name, weight in self.weights.items())
        texts["objective"] = f"tracking loss, and penalties with {terms}" if terms else "tracking loss alone"
        return texts

    def link_text(self) -> str:
        faults = []
        for name, ends in self.link_faults.items():
            factor = 100 if name in SHARES else 1
            faults.append(FAULT_TEXTS[name].format("–".join(f"{factor * end:g}" for end in ends)))
        return ", ".join(faults) or "perfect"

    def users_inputs(self) -> list[str]:
        """Return the names of the inputs that the user recorded or gave."""
        return [INPUT_NAMES.get(name, name) for name, source in self.sources.items() if source in USERS_SOURCES]

    def _source_text(self, name: str) -> str:
        source = self.sources[name]
        if not isinstance(source, str):
            return f"constant, {source:g} °C"
        if name == "setpoint" and source in ("synthetic", "recorded"):
            return f"{source} regulation signal"
        return f"{self.n_loads:,}, {SOURCE_TEXTS[source]}" if name == "loads" else SOURCE_TEXTS[source]


def case_facts(env: Any) -> Facts:
    world = env.unwrapped.world
    task, fleet = world.task, world.scenario.fleet
    sources: dict[str, str | float] = {"loads": "synthetic" if getattr(task, "devices", None) is None else "table"}
    sources["setpoint"] = _setpoint_source(world.scenario.setpoint)
    sources |= {name: source_of(getattr(fleet, name)) for name in ("weather", "sessions") if hasattr(fleet, name)}
    if hasattr(fleet, "daily_litres"):
        sources["draws"] = "synthetic"
    weights = {"mean_weight": task.mean_weight, "sparsity_weight": task.sparsity_weight}
    weights |= {name: getattr(fleet, name, 0) for name in ("comfort_weight", "switch_weight")}
    return Facts(
        fleet=task.fleet,
        n_loads=int(task.n_loads),
        horizon=int(task.horizon),
        step_seconds=float(task.step_seconds),
        mode=str(mode) if (mode := getattr(fleet, "mode", None)) else None,
        sources=sources,
        link_faults={name: ends for name in FAULT_TEXTS if (ends := _unless_zero(task.link[name]))},
        baseline_error=_unless_zero(world.scenario.baseline_error),
        weights={name: float(weight) for name, weight in weights.items() if weight},
    )


def stored_arguments(shown: dict[str, str]) -> dict[str, Any]:
    """Read a case's arguments back from the text that a result folder keeps."""
    return dict(parse_assignment(f"{name}={text}") for name, text in shown.items())


def source_of(value: Any) -> str | float:
    if value is None or (isinstance(value, str) and value == "synthetic"):
        return "synthetic"
    return float(value) if isinstance(value, Real) else "recorded"


def _setpoint_source(setpoint: Any) -> str:
    if isinstance(setpoint, Regulation):
        return "synthetic" if isinstance(setpoint.signal, SyntheticSignal) else "recorded"
    return "sinusoid" if isinstance(setpoint, Sinusoid) else "given"


def _unless_zero(number_or_range: Any) -> list[float]:
    return np.atleast_1d(number_or_range).astype(float).tolist() if np.any(number_or_range) else []
