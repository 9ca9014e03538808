"""What an agent may know before the first round."""

import textwrap
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from gymnasium import spaces

from setpoint_gym.checks import Array
from setpoint_gym.link import Link

CONTEXT_KEYS = ("hour", "baseline_kw", "capacity_kw", "outdoor_temperature")
REPORT_KEYS = ("setpoint", "delivered", "progress", "preview", "age")


class Unset(float):
    """A default that the fleet did not choose, so that an agent may put its own value in its place."""


@dataclass(frozen=True)
class Traits:
    """What a kind of fleet declares about itself, so that no agent needs its name. The defaults suit a linear fleet."""

    overrides_signal: bool = False
    """Whether a load puts its own limits first, as a thermostat does. The total is then not linear in the signals."""
    integral_gain: float = Unset(1.0)
    """Set this or the next two to overrule the tuning that our agents derive. This one is the gain of `Integral`."""
    descent_chi: float = Unset(200.0)
    """χ in the step size of the paper's COGD."""
    gradient_bound_factor: float = Unset(74.0)
    """k in the gradient bound G = k·√N·‖nominal response‖² of the same step size."""
    stores: Literal["heat", "charge"] | None = None
    """What lets a load shift its demand: a thermal mass, a battery, or something else."""


@dataclass(frozen=True, eq=False)
class Task:
    """The public facts of an environment. They follow from its arguments, and never from what an episode drew.

    An action has d entries: one for each of the N loads, or for the paper's EVs N charging and then N discharging.
    """

    fleet: str
    """The fleet's name, such as "TCL". It is a label: act on `traits` and `device` instead."""
    feedback: str
    """"full", "bandit", "partial", "bernoulli" or "polled"."""
    observation_space: spaces.Dict
    """Of one environment, also where the agent plays a vector environment. So is `action_space`."""
    action_space: spaces.Box
    n_loads: int
    horizon: int
    step_seconds: float
    mean_weight: float
    sparsity_weight: float
    nominal_response: Array
    """kW per unit of signal for each action entry, averaged over the parameter ranges."""
    nominal_range_kw: tuple[float, float]
    """What the whole fleet adds at a signal of +1 and sheds at −1, averaged over the parameter ranges."""
    setpoint_scale: float
    """The setpoint's nominal peak, in kW."""
    impact: Array | None
    """The mean regulariser's factor for each action entry, or None where it averages the plain signal."""
    device: dict[str, Any]
    """Settings that the aggregator agreed with all its customers, such as the comfort band."""
    preview: int = 0
    n_observed: int | None = None
    """Under partial feedback, how many loads are metered. Under polled feedback, how many are read in a round."""
    bandit_probability: float | None = None
    """Under Bernoulli feedback, p."""
    traits: Traits = Traits()
    link: Link = field(default_factory=Link)
    """The link's settings, but not the delay that each load drew."""
    devices: Any = None
    """The table that was given as `devices`, as a DataFrame with a row for each load, or None."""
    load_ranges: dict[str, tuple[Array, Array]] = field(default_factory=dict)
    """What the aggregator may know of each load: by name, (low, high) arrays of shape (N,), which are read-only.

    The ends are equal where an argument or the table fixes a value. docs/fleets.md lists the names.
    """
    comfort_weight: float = 0.0
    switch_weight: float = 0.0
    context: bool = False
    """Whether the observation has the `CONTEXT_KEYS` that apply to this fleet."""

    def __str__(self) -> str:
        """Summarise what someone who writes an agent needs. `repr` has every value."""
        up_kw, down_kw = self.nominal_range_kw
        metered = f" of {self.n_observed} loads" if self.n_observed else ""
        metered += " a round" if self.feedback == "polled" else ""
        chance = "" if self.bandit_probability is None else f", bandit with probability {self.bandit_probability:g}"
        weights = {name: value for name, value in vars(self).items() if name.endswith("_weight") and value}
        link = {name: value for name, value in self.link.items() if np.any(value)}
        boxes: Any = self.observation_space
        observation = [f"{key}: {box.shape} in {_range_text(box.low, box.high)}" for key, box in boxes.items()]
        load_ranges = {name: _range_text(low, high) for name, (low, high) in self.load_ranges.items()}
        blocks = zip(self.action_space.low[:: self.n_loads], self.action_space.high[:: self.n_loads], strict=True)
        signals = [f"a signal for each load in {_range_text(low, high)}" for low, high in blocks]
        lines = {
            "horizon": f"{self.horizon:,} rounds of step_seconds={self.step_seconds:g}",
            "action_space": f"{self.action_space.shape}: {', then '.join(signals)}",
            "observation_space": "\n".join(observation),
            "setpoint_scale": f"{self.setpoint_scale:.4g} kW",
            "nominal_range_kw": f"{up_kw:.4g} up at a signal of +1, {down_kw:.4g} down at -1",
            "nominal_response": f"{_range_text(self.nominal_response, self.nominal_response)} kW for each entry",
            "link": _listed(link) or "perfect",
            "weights": _listed(weights),
            "device": _listed(self.device),
            "load_ranges": _listed(load_ranges),
        }
        title = f"Task: {self.n_loads:,} {self.fleet} loads, {self.feedback} feedback{metered}{chance}"
        rows = [f"  {name:<19}" + text.replace("\n", "\n" + " " * 21) for name, text in lines.items() if text]
        return "\n".join([title, *rows])

    @property
    def reading_keys(self) -> list[str]:
        """The keys of the observation that have an entry for each metered load."""
        shared = REPORT_KEYS + (CONTEXT_KEYS if self.context else ())
        flags = ("observed", "observed_next") if self.feedback in ("bernoulli", "polled") else ()
        return [key for key in self.observation_space if key not in shared + flags]

    nominal_baseline_kw: float | None = None
    """What a field fleet draws with no signal, averaged as `nominal_range_kw` is."""

    @property
    def n_metered(self) -> int:
        """How many loads ever show their own readings. Under partial feedback they are the last ones."""
        if self.feedback == "partial" and self.n_observed:
            return self.n_observed
        return 0 if self.feedback == "bandit" else self.n_loads


def _range_text(low: Array, high: Array) -> str:
    least, most = f"{np.min(low):.4g}", f"{np.max(high):.4g}"
    return least if least == most else f"{least}..{most}"


def _listed(values: dict[str, Any]) -> str:
    """Return name=value pairs in lines that fit a terminal. A table is only named."""
    pairs = []
    for name, value in values.items():
        text = f"{value:.4g}" if isinstance(value, float) else str(value).replace(" ", "")
        pairs.append(f"{name}={text if len(text) < 30 else '...'}")
    return textwrap.fill(", ".join(pairs), width=79)


def last_loads(count: int, n_loads: int, size: int) -> Array:
    """Return where the last `count` loads stand in a vector of `size` entries, made of blocks of `n_loads`."""
    return np.arange(size).reshape(-1, n_loads)[:, n_loads - count :].ravel()
