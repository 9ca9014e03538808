"""What a fleet provides: its description (`Fleet`) and a batch of drawn devices (`Loads`)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from setpoint_gym.checks import Array, check_count, check_number
from setpoint_gym.inputs.setpoints import Setpoint, Sinusoid
from setpoint_gym.link import Link
from setpoint_gym.streams import Streams
from setpoint_gym.task import Traits


class Loads(ABC):
    """The devices of one episode in every sub-environment. All arrays lead with the batch axis."""

    response: Array
    """c_t of the round just played, in kW per unit of signal, (batch, d)."""
    state: Array
    """Each load's state after that round, (batch, N)."""
    flexibility_kw: Array
    """What the fleet can both add and shed, (batch,); for TCLs, Σc₀. A bid is a share of it."""
    baseline_kw: Array | float = 0.0
    """What the fleet draws with no signal, (batch,). If it changes, it is that of the round just played."""

    @abstractmethod
    def step(self, signal: Array) -> Array:
        """Play a round with float32 signals (batch, d) inside the box. Return kW above the baseline, (batch,).

        `signal` is overwritten in the next round, so copy it to keep it.
        """

    def readings(self) -> dict[str, Array]:
        """Return what a meter on each load shows, under the keys of `Fleet.limits`."""
        return {"response": self.response, "load_state": self.state}

    def drift(self) -> Array:
        """Return how far each load is from the state that its owner wants, (batch, N)."""
        return self.state

    def occupied(self) -> Array | None:
        """Return which loads `drift` speaks of, as booleans (batch, N), or None for all. An empty port has no drift."""
        return None

    def conditions(self) -> dict[str, Array]:
        """Return what drove the baseline in the round just played, such as the weather, each (batch,)."""
        return {}

    def coming_baseline_kw(self) -> Array | float:
        """Return the baseline of the coming round, for `context`."""
        return self.baseline_kw

    def flexibility_between(self, edges: Array) -> Array:
        """Return the flexibility from each of these seconds to the next, (batch, K − 1), for `hourly_capacity`."""
        return np.repeat(self.flexibility_kw[:, None], len(edges) - 1, axis=1)

    def penalty(self) -> Array | None:
        """Return what the round just played adds to F_t for discomfort and wear, (batch,), or None for nothing."""
        return None

    def response_moments(self) -> tuple[Array, Array | float] | None:
        """Return the mean (batch, d) and variance of the coming c_t, if the fleet delivers c_tᵀμ. Regret needs them."""
        return None

    def baseline_covariance(self) -> Array | float:
        """Return the covariance of each coming response with what the fleet delivers at a signal of 0, (batch, d)."""
        return 0.0

    def totals(self) -> dict[str, Array]:
        """Return the fleet's own metrics over the rounds so far, each (batch,)."""
        return {}


@dataclass(frozen=True, kw_only=True)
class Fleet(ABC):
    """A kind of device and its parameter ranges. Every field is an argument of `gym.make`."""

    n_loads: int = 100
    horizon: int = 600
    step_seconds: float = 300
    noise_std: float = 0.0

    name: ClassVar[str] = "custom"
    state_label: ClassVar[str] = "state"
    signal_ranges: ClassVar[tuple[tuple[float, float], ...]] = ((-1.0, 1.0),)
    """The action is one block of N entries for each range."""
    traits: ClassVar[Traits] = Traits()
    """The facts that agents find in `task.traits`."""
    usual_link: ClassVar[Link] = Link()
    """The defaults of the link's arguments."""
    usual_sparsity_weight: ClassVar[float] = 0.0
    """The default of `sparsity_weight`."""

    def __post_init__(self) -> None:
        check_count("n_loads", self.n_loads)
        check_count("horizon", self.horizon)
        check_number("step_seconds", self.step_seconds, above=0)
        check_number("noise_std", self.noise_std, least=0, most=1e6)

    @abstractmethod
    def draw(self, streams: Streams) -> Loads:
        """Draw an episode's devices. Their parameters come from the "fleet" stream, which `fleet_seed` fixes."""

    @abstractmethod
    def nominal_response(self) -> tuple[float, ...]:
        """Return the average kW per unit of signal over the parameter ranges, for each block of the action."""

    @abstractmethod
    def limits(self) -> dict[str, tuple[float, float]]:
        """Return finite (low, high) bounds for each reading, valid for every fleet that can be drawn."""

    def nominal_range_kw(self) -> tuple[float, float]:
        """Return what an average fleet adds and sheds at the ends of the action box."""
        down, up = self.n_loads * np.abs(self.signal_ranges).T @ self.nominal_response()
        return float(up), float(down)

    def peak_kw(self) -> float:
        """Return a bound on how far one load can be from its baseline."""
        return len(self.signal_ranges) * float(np.abs(self.limits()["response"]).max())

    def default_setpoint(self) -> Setpoint | None:
        """Return the setpoint to use when the user names none, or None for the synthetic regulation signal."""
        return Sinusoid(0.1 * self.n_loads * min(self.nominal_response()))

    def impact(self) -> tuple[float, ...] | None:
        """Return the mean regulariser's factor for each block, or None to average the plain signal."""
        return None

    def public_settings(self) -> dict[str, Any]:
        """Return the entries of `task.device`."""
        return {}

    def load_ranges(self) -> dict[str, tuple[Array, Array]]:
        """Return the entries of `task.load_ranges`."""
        return {}

    def drawn(self, streams: Streams) -> dict[str, list[str]]:
        """Return when each episode begins in the fleet's own inputs, such as its weather."""
        return {}

    def _set(self, name: str, value: Any) -> None:
        """Store a checked or derived value on the frozen instance, during construction."""
        object.__setattr__(self, name, value)
