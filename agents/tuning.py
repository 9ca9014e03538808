"""The default gain of `Integral` and the step-size constants of COGD, for each kind of load."""

from typing import NamedTuple

from setpoint_gym.task import Traits, Unset


class Tuning(NamedTuple):
    """`Traits` has a field of each name, by which a fleet can overrule it."""

    integral_gain: float = 1.0
    """Above 1, overshoot makes up for acting a round late. From 2 it is unstable."""
    descent_chi: float = 200.0
    gradient_bound_factor: float = 74.0


# By what the loads store, and whether they override their signal.
TUNINGS: dict[tuple[str | None, bool], Tuning] = {
    ("heat", False): Tuning(integral_gain=1.4),
    ("heat", True): Tuning(integral_gain=1.5),
    ("charge", False): Tuning(integral_gain=1.7, descent_chi=35.0, gradient_bound_factor=3.63),
    ("charge", True): Tuning(integral_gain=1.6),
}


def tuning_for(traits: Traits) -> Tuning:
    """Return the tuning for such loads, with any value that the fleet has set in place of ours."""
    ours = TUNINGS.get((traits.stores, traits.overrides_signal), Tuning())
    declared = {name: getattr(traits, name) for name in Tuning._fields}
    return ours._replace(**{name: value for name, value in declared.items() if not isinstance(value, Unset)})
