"""What houses and water heaters share: a thermostat's band, a lockout, a carrier, and customers who opt out."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from setpoint_gym.checks import Array, Range, check_flag, check_name, check_number
from setpoint_gym.fleets.base import Loads
from setpoint_gym.fleets.devices import Limits
from setpoint_gym.fleets.field import Expected, FieldFleet
from setpoint_gym.fleets.kernels import flat, fleet_sums, switches
from setpoint_gym.fleets.noise import NoisyResponse
from setpoint_gym.fleets.tcl import NOISE_BOUND_KW
from setpoint_gym.streams import Streams
from setpoint_gym.task import Traits

CARRIER_SECONDS = 900
OPT_OUT_SECONDS = 3600


def moments_between(edges: Array) -> Array:
    """Return, for each span between these seconds, four times that stand for it in averages, (K − 1, 4)."""
    return edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(4) + 0.5) / 4


@dataclass(frozen=True, kw_only=True)
class SwitchingFleet(FieldFleet):
    """Units that switch on and off to keep a temperature inside a band."""

    comfort_band: Range = 0.5
    lockout_seconds: Range = 180
    opt_out: float = 0.1
    switching: bool = True
    control: str = "duty"

    state_label: ClassVar[str] = "°C above desired"
    traits: ClassVar[Traits] = Traits(overrides_signal=True, stores="heat")
    PARAMETERS: ClassVar[dict[str, Limits]] = {
        "comfort_band": {"above": 0},
        "lockout_seconds": {"least": 0, "most": 86400},
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("opt_out", self.opt_out, least=0, most=1)
        check_flag("switching", self.switching)
        check_name("control", self.control, ("duty", "thermostat"))
        if self.has_thermostats and not self.switching:
            raise ValueError("control='thermostat' switches units on and off; leave out switching=False")
        if self.switching and self.noise_std:
            raise ValueError(f"noise_std={self.noise_std} needs switching=False; on/off units have no response noise")

    @abstractmethod
    def deviation_limits(self) -> tuple[float, float]:
        """Return bounds on the °C above the desired temperature."""

    @property
    def has_thermostats(self) -> bool:
        return self.control == "thermostat"

    @property
    def carrier_rounds(self) -> int:
        return max(1, round(CARRIER_SECONDS / self.step_seconds))

    def lockout_rounds(self, seconds: Array) -> Array:
        return np.ceil(seconds / self.step_seconds - 1e-9)

    def moments(self) -> Array:
        """Return a few times, in seconds, that stand for the whole episode in averages."""
        if self.hours <= 25:
            count = 4 if self.hours <= 4 else 25
            return (np.arange(count) + 0.5) / count * self.horizon * self.step_seconds
        # Even spacing could put them all on one hour of the day. Steps of the golden ratio never line up.
        slots = np.arange(min(int(self.hours), 240))
        return (slots + (0.5 + slots * (5**0.5 - 1) / 2) % 1) / len(slots) * self.horizon * self.step_seconds

    def expected_of(self, hour: Array, rated_kw: Array, baseline_kw: Array) -> Expected:
        """Return what the fleet does if its units are like these, (K, units)."""
        room_kw = rated_kw - baseline_kw
        baseline, up, flexibility = (
            self.n_loads * kw.mean(axis=1) for kw in (baseline_kw, room_kw, np.minimum(baseline_kw, room_kw))
        )
        return Expected(hour, baseline, up, baseline, flexibility, ended=np.zeros(len(hour), bool))

    def limits(self) -> dict[str, tuple[float, float]]:
        return {
            "response": (-NOISE_BOUND_KW, self.peak_kw() / 2 + NOISE_BOUND_KW),
            "load_state": self.deviation_limits(),
            "load_power": (0, self.peak_kw()),
            "locked": (0, 1),
        }

    def public_settings(self) -> dict[str, Any]:
        shared: dict[str, Any] = {"switching": self.switching, "carrier_seconds": CARRIER_SECONDS}
        shared |= {"control": self.control} if self.has_thermostats else {}
        return super().public_settings() | shared | self.public_parameters(*SwitchingFleet.PARAMETERS)

    def load_ranges(self) -> dict[str, tuple[Array, Array]]:
        return {name: self.spans[name] for name in SwitchingFleet.PARAMETERS}


class SwitchingLoads(Loads):
    """A subclass fills in `coming` before each round, and this class decides which units run."""

    def __init__(self, fleet: SwitchingFleet, streams: Streams, keeps_duty: bool) -> None:
        self._fleet, self._round = fleet, 0
        self._carrier = switches.Carrier(np.float32(fleet.carrier_rounds), bool(fleet.switching), keeps_duty)
        self.shape = shape = len(streams), fleet.n_loads
        customers = streams("customers")
        phase, turn = np.stack([rng.random((2, fleet.n_loads)) for rng in customers], axis=1)
        self._opt_outs = _OptOuts(fleet, customers, turn)
        band, lockout_seconds = fleet.draw_parameters(streams, "fleet switches", *SwitchingFleet.PARAMETERS)
        self.units = switches.Units(
            band=flat(band, shape),
            lockout=flat(fleet.lockout_rounds(lockout_seconds), shape),
            opted_out=self._opt_outs.draw(),
            phase=flat(phase * fleet.carrier_rounds, shape),
            **{name: flat(0, shape) for name in ("deviation", "running", "wait", "switched")},
        )
        self.coming = switches.ComingRound(*(flat(0, shape) for _ in switches.ComingRound._fields))
        self.meters = switches.Meters(flat(0, shape), flat(0, shape), totals=np.zeros((4, len(streams))))
        self._zeros = flat(0, shape)
        self._noise = None
        if fleet.noise_std:
            self._noise = NoisyResponse(streams("noise"), np.zeros(shape), fleet.noise_std, NOISE_BOUND_KW)
        self._all_totals = np.zeros_like(self.meters.totals)

    def look_ahead(self) -> None:
        """Fill in what is not yet known of `self.coming`."""

    def step(self, signal: Array) -> Array:
        self._opt_outs.update(self.units.opted_out, self._round)
        self.look_ahead()
        self.run_units(signal.ravel(), self._noise.next().ravel() if self._noise else self._zeros, self._round)
        self._round += 1
        totals = self.meters.totals.copy()
        self._all_totals += totals
        self.baseline_kw = totals[1]
        return totals[0]

    @property
    def response(self) -> Array:  # type: ignore[override]
        return self.meters.response.reshape(self.shape)

    @property
    def state(self) -> Array:  # type: ignore[override]
        return self.units.deviation.reshape(self.shape)

    def run_units(self, signal: Array, noise: Array, round_: int) -> None:
        switches.run_round(signal, noise, self.coming, self.units, self.meters, self._carrier, round_)

    def summed_baseline_kw(self) -> Array:
        return self.sums(self.coming.rated_kw * self.coming.baseline_duty)

    def readings(self) -> dict[str, Array]:
        power_kw, wait = self.meters.power_kw.reshape(self.shape), self.units.wait.reshape(self.shape)
        return super().readings() | {"load_power": power_kw, "locked": wait > 0}

    def penalty(self) -> Array | None:
        if not self._fleet.has_penalty:
            return None
        _, _, switches, degrees_outside = self.meters.totals
        return self._fleet.penalty(degrees_outside, switches)

    def totals(self) -> dict[str, Array]:
        hours, n_loads = self._fleet.step_seconds / 3600, self._fleet.n_loads
        _, _, switches, degrees_outside = self._all_totals
        return {
            "switches_per_hour": switches / n_loads / (self._round * hours),
            "degree_hours": degrees_outside / n_loads * hours,
        }

    def sums(self, values: Array) -> Array:
        return fleet_sums(values, self.shape[0])


class _OptOuts:
    """Every customer decides afresh once an hour whether to ignore the signal, each in a round of their own."""

    def __init__(self, fleet: SwitchingFleet, rngs: list[np.random.Generator], turn: Array) -> None:
        self._rngs, self._share, self._n_loads = rngs, fleet.opt_out, fleet.n_loads
        self._rounds = max(1, round(OPT_OUT_SECONDS / fleet.step_seconds))
        turn = (turn.ravel() * self._rounds).astype(int)
        self._by_turn = np.argsort(turn)
        self._turn_starts = np.searchsorted(turn[self._by_turn], np.arange(self._rounds + 1))

    def draw(self) -> Array:
        return (np.concatenate([rng.random(self._n_loads) for rng in self._rngs]) < self._share).astype(np.float32)

    def update(self, opted_out: Array, round_: int) -> None:
        turn = round_ % self._rounds
        if turn == 0:
            self._decisions = self.draw()
        deciding = self._by_turn[self._turn_starts[turn] : self._turn_starts[turn + 1]]
        opted_out[deciding] = self._decisions[deciding]
