"""Evenly spaced measurements: a regulation signal or outdoor temperatures."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from setpoint_gym.checks import Array, check_number, finite_vector


@dataclass(frozen=True, eq=False)
class Series:
    """Finite values, `step_seconds` apart.

    `breaks` lists the indices at which the record resumes after a gap. No episode spans one.
    `name` says where the values came from, for messages.
    """

    values: Array
    step_seconds: float
    breaks: tuple[int, ...] = ()
    name: str = "the series"

    def __post_init__(self) -> None:
        check_number("step_seconds", self.step_seconds, above=0)
        object.__setattr__(self, "values", finite_vector(self.name, self.values))
        if any(stop <= start for start, stop in self.stretches):
            raise ValueError(f"breaks={self.breaks} must rise, and lie between 1 and {len(self) - 1}")

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return f"Series({self.name}: {len(self)} values, {self.step_seconds:g} s apart)"

    @property
    def stretches(self) -> list[tuple[int, int]]:
        """The (start, stop) indices of each unbroken run of values."""
        return list(pairwise((0, *self.breaks, len(self))))

    def window_starts(self, length: int) -> Array:
        """Return every index from which `length` values follow without a gap."""
        return np.concatenate([np.arange(start, stop - length + 1) for start, stop in self.stretches])


def flexible(flexibility: Array, floor: float) -> Array:
    """Mark the windows worth bidding on: above the floor, and at least half as flexible as a good one.

    A good one is the 90th percentile of those above the floor.
    """
    above = flexibility > floor
    return above & (flexibility >= np.quantile(flexibility[above], 0.9) / 2) if above.any() else above
