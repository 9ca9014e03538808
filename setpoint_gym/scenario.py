"""The arguments of `gym.make`, checked and put together."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from gymnasium import spaces

from setpoint_gym.checks import check_count, check_name, check_number
from setpoint_gym.fleets import FLEETS, Fleet
from setpoint_gym.inputs.setpoints import SIGNAL_LIMIT, Given, RecordedSignal, Regulation, Setpoint, Signal
from setpoint_gym.inputs.synthetic import SyntheticSignal
from setpoint_gym.link import NOISE_LIMIT, Link
from setpoint_gym.memory import check_fits
from setpoint_gym.task import Task

DEFAULT_BID = 0.5
BYTES_PER_ENTRY = 250  # an upper figure for a world with its spaces and one step's temporaries
OTHER_ARGUMENTS = ("fleet", "setpoint", "signal", "bid", "n_observed", "bandit_probability", "render_mode")


@dataclass(frozen=True)
class Scenario:
    """Everything about an environment but its seed and its feedback type."""

    fleet: Fleet
    setpoint: Setpoint
    mean_weight: float = 0.0
    sparsity_weight: float = 0.0
    preview: int = 0
    fleet_seed: int | None = None
    link: Link = field(default_factory=Link)

    def __post_init__(self) -> None:
        check_number("mean_weight", self.mean_weight, least=0, most=1e15)
        check_number("sparsity_weight", self.sparsity_weight, least=0, most=1e15)
        check_count("preview", self.preview, least=0)
        if self.fleet_seed is not None:
            check_count("fleet_seed", self.fleet_seed, least=0)
        self.link.warn_of_vanishing_delays(self.fleet.step_seconds)

    def task(self, batch: int) -> Task:
        """Return the public facts under full feedback, once it is clear that `batch` such worlds fit in memory."""
        fleet, n_loads = self.fleet, int(self.fleet.n_loads)
        size = n_loads * len(fleet.signal_ranges)
        self._check_memory(int(batch), size)
        range_kw = fleet.nominal_range_kw()
        low, high = np.repeat(np.array(fleet.signal_ranges, np.float32).T, n_loads, axis=1)
        # The slack covers rounding in float32 sums.
        asked, given = 1.001 * self.setpoint.limit_kw, 1.001 * n_loads * fleet.peak_kw()
        given += NOISE_LIMIT * self.link.meter_noise * sum(range_kw)
        boxes = {"setpoint": _box(-asked, asked, 1), "delivered": _box(-given, given, 1), "progress": _box(0, 1, 1)}
        if self.preview:
            boxes["preview"] = _box(-asked, asked, self.preview)
        if self.link.has_age(fleet.step_seconds):
            boxes["age"] = _box(0, fleet.horizon, 1)
        for key, limits in fleet.limits().items():
            boxes[key] = _box(*limits, size if key == "response" else n_loads)
        impact = fleet.impact()
        return Task(
            fleet=fleet.name,
            feedback="full",
            observation_space=spaces.Dict(dict[str, spaces.Space](boxes)),
            action_space=spaces.Box(low, high),
            n_loads=n_loads,
            horizon=int(fleet.horizon),
            step_seconds=float(fleet.step_seconds),
            mean_weight=float(self.mean_weight),
            sparsity_weight=float(self.sparsity_weight),
            nominal_response=np.repeat(fleet.nominal_response(), n_loads),
            nominal_range_kw=range_kw,
            setpoint_scale=self.setpoint.scale_kw,
            impact=None if impact is None else np.repeat(impact, n_loads),
            device=fleet.public_settings(),
            preview=int(self.preview),
            traits=fleet.traits,
            link=self.link,
        )

    def _check_memory(self, batch: int, size: int) -> None:
        fleet, link = self.fleet, self.link
        reports = min(link.meter_delay_rounds(fleet.step_seconds), fleet.horizon)
        commands = min(link.longest_command_delay_rounds(fleet.step_seconds), fleet.horizon)
        under_way = 4 * (commands + reports * len(fleet.limits()))  # bytes for each action entry
        delays = f" with delays of {reports + commands:,} rounds" if under_way else ""
        request = f"n_loads={fleet.n_loads:,} and preview={self.preview:,}{delays} in {batch:,} environment(s)"
        check_fits(request, batch * ((BYTES_PER_ENTRY + under_way) * (size + 100) + 64 * int(self.preview)))


def make_scenario(
    fleet: str | type[Fleet] = "TCL", setpoint: Any = None, signal: Any = None, bid: float | None = None, **given: Any
) -> Scenario:
    if isinstance(fleet, str):
        check_name("fleet", fleet, FLEETS)
        fleet = FLEETS[fleet]
    if not (isinstance(fleet, type) and issubclass(fleet, Fleet)):
        raise ValueError(f"fleet={fleet!r} must be a subclass of setpoint_gym.fleets.Fleet (the class itself)")
    device_names = [field.name for field in fields(fleet) if field.init]
    own_names = [field.name for field in fields(Scenario) if field.name not in (*OTHER_ARGUMENTS, "link")]
    for name in given:
        check_name("argument", name, [*device_names, *own_names, *Link(), *OTHER_ARGUMENTS])
    devices = fleet(**{name: given.pop(name) for name in device_names if name in given})
    link = Link(**{name: given.pop(name) for name in Link() if name in given})
    return Scenario(devices, _choose_setpoint(devices, setpoint, signal, bid), link=link, **given)


def _choose_setpoint(fleet: Fleet, setpoint: Any, signal: Any, bid: float | None) -> Setpoint:
    if setpoint is not None and signal is not None:
        raise ValueError("give either setpoint (kW) or signal (a share of the bid), not both")
    if signal is None:
        if setpoint is not None:
            check_fits(f"a setpoint for horizon={fleet.horizon:,}", 48 * int(fleet.horizon))
        chosen = fleet.default_setpoint() if setpoint is None else Given(setpoint, fleet.horizon)
        if chosen is not None and bid is not None:
            raise ValueError(
                f"bid={bid} scales a regulation signal; also give signal (a file, a series or 'synthetic')"
            )
        if chosen is not None:
            return chosen
    bid = DEFAULT_BID if bid is None else bid
    check_number("bid", bid, above=0, most=100)
    scale_kw = bid * fleet.n_loads * min(fleet.nominal_response())
    return Regulation(
        _choose_signal(fleet, signal), bid, scale_kw, SIGNAL_LIMIT * bid * fleet.n_loads * fleet.peak_kw()
    )


def _choose_signal(fleet: Fleet, signal: Any) -> Signal:
    if signal is None or (isinstance(signal, str) and signal == "synthetic"):
        return SyntheticSignal(fleet.step_seconds)
    from setpoint_gym.data import as_signal  # loads pandas, which the plain environments do without

    return RecordedSignal(as_signal(signal, fleet.step_seconds), fleet.horizon, fleet.step_seconds)


def _box(low: float, high: float, size: int) -> spaces.Box:
    """Return a box that also holds 0, which stands for "not observed"."""
    return spaces.Box(np.float32(min(low, 0)), np.float32(max(high, 0)), (int(size),))
