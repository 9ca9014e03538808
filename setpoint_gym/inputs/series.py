"""Evenly spaced measurements: a regulation signal, grid frequency or outdoor temperatures."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from setpoint_gym.checks import Array, check_name, check_number, finite_vector

CALENDARS = ("dated", "typical", "clock")


@dataclass(frozen=True, eq=False)
class Series:
    """Finite values, `step_seconds` apart.

    `breaks` lists the indices at which the record resumes after a gap. No episode spans one.
    `name` says where the values came from, for messages.
    `times` holds the local wall-clock time of each value as datetime64, or is None if the source has no times.
    A wall clock skips or repeats an hour when daylight saving begins or ends, so the times need not rise.
    `calendar` says how much of each time counts: all of it ("dated"), all but the year ("typical"), or only the time
    of day ("clock").
    `unit` is "°C" for temperatures that a reader has checked, so that they are not doubted a second time.
    `in_utc` says that the times are UTC, because nothing has named the local zone.
    `utc_times` holds the same moments in UTC where the source told them and was read with no `timezone`, so that an
    environment's `timezone` can still convert them.
    """

    values: Array
    step_seconds: float
    breaks: tuple[int, ...] = ()
    name: str = "the series"
    times: Array | None = None
    calendar: str = "dated"
    unit: str = ""
    in_utc: bool = False
    utc_times: Array | None = None

    def __post_init__(self) -> None:
        check_number("step_seconds", self.step_seconds, above=0)
        object.__setattr__(self, "values", finite_vector(self.name, self.values))
        if any(stop <= start for start, stop in self.stretches):
            raise ValueError(f"breaks={self.breaks} must rise, and lie between 1 and {len(self) - 1}")
        check_name("calendar", self.calendar, CALENDARS)
        if self.times is not None:
            object.__setattr__(self, "times", _checked_times(self.times, len(self)))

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


def _checked_times(times: Array, count: int) -> Array:
    problem = f"times must hold a date and time for each of the {count} values, such as 2024-07-15T14:00, with no zone"
    try:
        stamps = np.array(times, dtype="datetime64[us]")
    except (TypeError, ValueError):
        raise ValueError(problem) from None
    zoned = getattr(getattr(times, "dtype", None), "tz", None) is not None
    if zoned or np.asarray(times).dtype.kind in "iuf" or stamps.shape != (count,) or np.isnat(stamps).any():
        raise ValueError(problem)
    return stamps


def nominal_frequency(values: Array) -> float | None:
    """Return 50 or 60 if most values lie within 1 Hz of it. Zeros and NaN, which mark dropouts, do not count."""
    measured = values[np.abs(values) > 0]
    return next((hz for hz in (50.0, 60.0) if (np.abs(measured - hz) <= 1).sum() > len(measured) / 2), None)


def looks_like_frequency(series: Series) -> bool:
    """Tell whether the values are those of a 50 or 60 Hz grid, in Hz or in mHz."""
    return any(nominal_frequency(series.values / per_hz) for per_hz in (1, 1000))


def flexible(flexibility: Array, floor: float) -> Array:
    """Mark the windows worth bidding on: above the floor, and at least half as flexible as a good one.

    A good one is the 90th percentile of those above the floor.
    """
    above = flexibility > floor
    return above & (flexibility >= np.quantile(flexibility[above], 0.9) / 2) if above.any() else above
