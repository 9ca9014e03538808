"""The arguments of `gym.make`, checked and put together."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from gymnasium import spaces

from setpoint_gym.checks import Range, check_count, check_flag, check_name, check_number, checked_range
from setpoint_gym.conventions import UnknownArgumentError
from setpoint_gym.demand import Demand
from setpoint_gym.fleets import FLEETS, Fleet
from setpoint_gym.fleets.field import FieldFleet
from setpoint_gym.inputs.setpoints import Setpoint
from setpoint_gym.inputs.timing import WHOLE
from setpoint_gym.link import NOISE_LIMIT, Link
from setpoint_gym.memory import check_fits
from setpoint_gym.spelling import suggestion
from setpoint_gym.task import Task

BYTES_PER_ENTRY = 250  # an upper figure for a world with its spaces and one step's temporaries
OTHER_ARGUMENTS = ("fleet", "setpoint", "signal", "bid", "n_observed", "bandit_probability", "render_mode")
_OWN_ARGUMENTS = ("mean_weight", "sparsity_weight", "preview", "fleet_seed", "context", "baseline_error")
_FIELD_ARGUMENTS = ("context", "baseline_error", "hourly_capacity")  # only for fleets that have a day
_DEMAND_ARGUMENTS = [field.name for field in fields(Demand)]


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
    context: bool = False
    baseline_error: Range = 0.0

    def __post_init__(self) -> None:
        check_number("mean_weight", self.mean_weight, least=0, most=1e15)
        check_number("sparsity_weight", self.sparsity_weight, least=0, most=1e15)
        check_count("preview", self.preview, least=0)
        check_flag("context", self.context)
        checked_range("baseline_error", self.baseline_error, least=-1, most=1)
        if self.fleet_seed is not None:
            check_count("fleet_seed", self.fleet_seed, least=0)
        self.link.warn_of_vanishing_delays(self.fleet.step_seconds)
        if self.link != self.fleet.usual_link:
            self.link.warn_of_endless_delays(self.fleet.horizon * self.fleet.step_seconds)

    def task(self, batch: int) -> Task:
        """Return the public facts under full feedback, once it is clear that `batch` such worlds fit in memory."""
        fleet, n_loads = self.fleet, int(self.fleet.n_loads)
        size = n_loads * len(fleet.signal_ranges)
        self._check_memory(int(batch), size)
        range_kw = fleet.nominal_range_kw()
        low, high = np.repeat(np.array(fleet.signal_ranges, np.float32).T, n_loads, axis=1)
        # The slack covers rounding in float32 sums.
        asked, given = 1.001 * self.setpoint.limit_kw, 1.001 * n_loads * fleet.peak_kw()
        given *= 2 if np.any(self.baseline_error) else 1  # whatever its size, which is hidden
        given += NOISE_LIMIT * self.link.meter_noise * sum(range_kw)
        boxes = {"setpoint": _box(-asked, asked, 1), "delivered": _box(-given, given, 1), "progress": _box(0, 1, 1)}
        if self.preview:
            boxes["preview"] = _box(-asked, asked, self.preview)
        if self.link.has_age(fleet.step_seconds):
            boxes["age"] = _box(0, fleet.horizon, 1)
        if self.context and isinstance(fleet, FieldFleet):
            boxes |= {key: _box(*limits, 1) for key, limits in fleet.surroundings_limits().items()}
            boxes |= {"hour": _box(0, 24, 1), "baseline_kw": _box(0, given, 1), "capacity_kw": _box(0, asked, 1)}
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
            context=bool(self.context),
            load_ranges={
                name: (np.broadcast_to(low, n_loads), np.broadcast_to(high, n_loads))
                for name, (low, high) in fleet.load_ranges().items()
            },
            **(fleet.public_facts() if isinstance(fleet, FieldFleet) else {}),
        )

    def _check_memory(self, batch: int, size: int) -> None:
        fleet, link = self.fleet, self.link
        reports = min(link.meter_delay_rounds(fleet.step_seconds), fleet.horizon)
        commands = min(link.longest_command_delay_rounds(fleet.step_seconds), fleet.horizon)
        under_way = 4 * (commands + reports * len(fleet.limits()))  # bytes for each action entry
        delays = f" with delays of {reports + commands:,} rounds" if under_way else ""
        request = f"n_loads={fleet.n_loads:,} and preview={self.preview:,}{delays} in {batch:,} environment(s)"
        check_fits(request, batch * ((BYTES_PER_ENTRY + under_way) * (size + 100) + 64 * int(self.preview)))


def argument_names(fleet: str | type[Fleet]) -> list[str]:
    """Return every argument of `gym.make` that an environment of this fleet takes."""
    fleet, names = fleet_class(fleet), [*_OWN_ARGUMENTS, *Link(), *_DEMAND_ARGUMENTS, *OTHER_ARGUMENTS]
    if not issubclass(fleet, FieldFleet):
        names = [name for name in names if name not in _FIELD_ARGUMENTS]
    return list(dict.fromkeys([*_fleet_arguments(fleet), *names]))


def make_scenario(
    fleet: str | type[Fleet] = "TCL", setpoint: Any = None, signal: Any = None, bid: float | None = None, **given: Any
) -> Scenario:
    fleet, given = fleet_class(fleet), given | {"setpoint": setpoint, "signal": signal, "bid": bid}

    def among(names: Iterable[str]) -> dict[str, Any]:
        return {name: given[name] for name in names if name in given}

    known = argument_names(fleet)
    for name in [name for name in given if name not in known]:
        raise _unknown_argument(name, fleet)
    devices = fleet(**among(_fleet_arguments(fleet)))
    if given.get("devices") is not None and given.get("n_loads", devices.n_loads) != devices.n_loads:
        raise ValueError(f"n_loads={given['n_loads']} contradicts the {devices.n_loads} rows of devices; leave it out")
    # A user's fleet keeps an argument of its own that has the name of one of these, but for the two shared ones.
    shared = set(_fleet_arguments(fleet)) - ({"window", "timezone"} if isinstance(devices, FieldFleet) else set())
    demand = Demand(**among(name for name in _DEMAND_ARGUMENTS if name not in shared))
    if demand.window != WHOLE and not (demand.is_recorded or (isinstance(devices, FieldFleet) and devices.is_recorded)):
        warnings.warn(f"window={demand.window} has no effect, because no input is a recorded file", stacklevel=2)
    link = replace(fleet.usual_link, **among(name for name in Link() if name not in shared))
    own = among(name for name in _OWN_ARGUMENTS if name not in shared)
    own.setdefault("sparsity_weight", fleet.usual_sparsity_weight)
    return Scenario(devices, demand.setpoint_for(devices), link=link, **own)


def _unknown_argument(name: str, fleet: type[Fleet]) -> UnknownArgumentError:
    known = argument_names(fleet)
    if takers := [each for each in FLEETS if name in argument_names(each)]:
        hint = f" for the {fleet.name} fleet; it belongs to {', '.join(takers)}. Choose"
    else:
        hint = f"; did you mean {near!r}? Choose" if (near := suggestion(name, known)) else "; choose"
    # TorchRL looks for Python's own words, and then tries again without the argument.
    return UnknownArgumentError(
        f"unknown argument {name!r}{hint} from {', '.join(known)} (unexpected keyword argument {name!r})"
    )


def fleet_class(fleet: str | type[Fleet]) -> type[Fleet]:
    if isinstance(fleet, str):
        check_name("fleet", fleet, FLEETS)
        return FLEETS[fleet]
    if not (isinstance(fleet, type) and issubclass(fleet, Fleet)):
        raise ValueError(f"fleet={fleet!r} must be a subclass of setpoint_gym.fleets.Fleet (the class itself)")
    return fleet


def _fleet_arguments(fleet: type[Fleet]) -> list[str]:
    return [field.name for field in fields(fleet) if field.init]


def _box(low: float, high: float, size: int) -> spaces.Box:
    """Return a box that also holds 0, which stands for "not observed"."""
    return spaces.Box(np.float32(min(low, 0)), np.float32(max(high, 0)), (int(size),))
