"""An episode's totals for each of its hours."""

import numpy as np

from setpoint_gym.benchmarks.scoring.pjm import Scorer
from setpoint_gym.checks import Array
from setpoint_gym.world import World

SNAPSHOT_SECONDS = 7200  # an episode of up to this length gets no figures by the hour
TOTALS = ("rounds", "capacity_kw", "tracking_loss", "idle_loss", "scored_rounds", "pjm_precision")


class HourLog:
    """Sums measures over each hour of an episode. Hours count from its start, as capacities and scores do.

    Each of `hours` holds those sums, `rounds`, the `hour_of_day` that it overlaps most, and the precision `score`,
    which is NaN without a capacity. All are (batch,). An `idle` log scores a fleet that stays on its baseline.
    """

    def __init__(self, world: World, idle: bool = False) -> None:
        scorer = Scorer.of(world, composite=False)
        assert scorer, "only a regulation signal is scored by the hour"
        self._world, self._scorer, self._idle = world, scorer, idle
        self.hours: list[dict[str, Array]] = []
        self._begin_hour()

    @staticmethod
    def suits(world: World) -> bool:
        """Tell whether an episode is long, and has a time of day and a regulation signal."""
        is_long = world.task.horizon * world.task.step_seconds > SNAPSHOT_SECONDS
        return is_long and world.hour() is not None and Scorer.of(world) is not None

    def record(self, **measures: Array | float) -> None:
        """Call it after every step."""
        world = self._world
        for name, values in {"rounds": 1, **measures}.items():
            self._sums[name] = self._sums.get(name, np.zeros(world.batch)) + values
        self._scorer.record(
            world.setpoint, np.zeros(world.batch) if self._idle else world.delivered, world.capacity_kw()
        )
        if self._whole_hours() > self._hours_before or world.round == world.task.horizon:
            self._scorer.results()  # which ends its hour too
            self.hours.append(self._sums | {"score": self._scorer.hourly_precision.pop()})
            self._begin_hour()

    def _whole_hours(self) -> int:
        return int(self._world.round * self._world.task.step_seconds / 3600 + 1e-9)

    def _begin_hour(self) -> None:
        self._hours_before, hour = self._whole_hours(), self._world.hour()
        self._sums = {} if hour is None else {"hour_of_day": (np.asarray(hour) + 0.5).astype(int) % 24}


def by_hour_of_day(hours: list[dict[str, Array]]) -> dict[str, Array]:
    """Return each of `TOTALS` as (24, batch). The days of a longer episode share the same 24 sums."""
    batch = len(hours[0]["rounds"])
    totals = {name: np.zeros((24, batch)) for name in TOTALS}
    for hour in hours:
        scored_rounds = np.where(np.isnan(hour["score"]), 0, hour["rounds"])
        sums = hour | {"scored_rounds": scored_rounds, "pjm_precision": np.nan_to_num(hour["score"]) * scored_rounds}
        for name, total in totals.items():
            total[hour["hour_of_day"], np.arange(batch)] += sums[name]
    return totals
