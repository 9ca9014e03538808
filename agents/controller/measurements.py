"""Turn the caller's measurements into the observations that an environment would show."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from setpoint_gym.checks import Array, check_name, check_number
from setpoint_gym.inbox import Inbox
from setpoint_gym.task import CONTEXT_KEYS, Task
from setpoint_gym.world import Observation

CONTEXT_LIMITS: dict[str, dict[str, Any]] = {
    "hour": {"least": 0, "most": 24},
    "baseline_kw": {},
    "capacity_kw": {"least": 0},
    "outdoor_temperature": {"least": -90, "most": 60},
}


class Measurements:
    """Holds the newest report, as the link's meter does. `begin` starts an episode, and `add` ends a round."""

    def __init__(self, task: Task, agent_takes_nan: bool) -> None:
        self._task, self.agent_takes_nan = task, agent_takes_nan
        self._boxes: dict[str, Any] = dict(task.observation_space.spaces)
        self._per_load = task.reading_keys
        self.delay_rounds = task.link.meter_delay_rounds(task.step_seconds)
        self.oldest_usable_age = Inbox(task, 1).depth - 1
        """Our agents do not remember their signals for long enough to use an older report."""
        self._warned_of: set[str] = set()

    @property
    def age(self) -> int:
        """How many rounds before the one just played the newest report was taken. The start counts as a report."""
        return self._round - self._report_round

    def begin(self, given: Mapping[str, Any]) -> Observation:
        keys = [key for key in self._boxes if not (self._task.context and key in CONTEXT_KEYS)]
        self._shown = {key: np.zeros(self._boxes[key].shape, np.float32) for key in keys} | self._plans(given)
        self._round = self._report_round = 0
        return self._copy()

    def add(self, setpoint_kw: Any, delivered_kw: Any, age: Any, given: Mapping[str, Any]) -> Observation:
        """Return the observation of the round just played. A mistake raises before anything has changed."""
        shown = self._plans(given) | {"setpoint": _vector("setpoint_kw", setpoint_kw, 1)}
        if np.isnan(shown["setpoint"]).any():
            raise ValueError(f"setpoint_kw={setpoint_kw} must be a number; pass 0 while the grid asks for nothing")
        delivered = _vector("delivered_kw", delivered_kw, 1)
        if not np.isnan(delivered).any():
            taken = self._round + 1 - self._checked_age(age)
            if taken > self._report_round:  # anything else is a repeat, or has been overtaken by a newer report
                shown |= self._readings(given) | {"delivered": delivered}
                self._check_report(delivered.item(), age=self._round + 1 - taken)
                self._report_round = taken
        self._round += 1
        horizon = self._task.horizon
        shown["progress"] = np.array([((self._round - 1) % horizon + 1) / horizon], np.float32)
        if "age" in self._boxes:
            shown["age"] = np.array([self.age], np.float32)
        self._shown |= shown
        return self._copy()

    def context(self, given: Mapping[str, Any]) -> dict[str, float]:
        """Return the context keys that the caller gave. One that is None or NaN is missing."""
        context = {}
        for key in given.keys() & CONTEXT_LIMITS.keys() if self._task.context else ():
            if not math.isnan(value := _vector(key, given[key], 1).item()):
                check_number(key, value, **CONTEXT_LIMITS[key])
                context[key] = value
        return context

    def sent(self, signals: Any) -> Array:
        """Return the signals that the caller says went out, with NaN for a device that is out of reach."""
        box = self._task.action_space
        sent = _vector("sent", signals, len(box.low))
        if (wrong := (sent < box.low) | (sent > box.high)).any():
            raise ValueError(f"sent holds {sent[wrong][0]:g}, which is no signal; it takes values like those of act")
        return sent

    def _plans(self, given: Mapping[str, Any]) -> Observation:
        """Return the entries about coming rounds, which are never late."""
        for key in given:
            if key in ("load_power", "load_state", "response", "locked") and self._task.feedback == "bandit":
                raise ValueError(f"bandit feedback has no per-load readings such as {key}; use a full or partial id")
            if key in CONTEXT_KEYS and not self._task.context and key not in self._boxes:
                raise ValueError(f"this controller's agent is not shown {key}; make it with context=True")
            check_name("reading", key, [each for each in self._boxes if each not in ("setpoint", "delivered", "age")])
        plans = {}
        if "observed_next" in self._boxes:
            plans["observed_next"] = (_vector("observed_next", given.get("observed_next"), 1) > 0).astype(np.float32)
        if self._task.preview:
            plans["preview"] = _vector("preview", given.get("preview"), self._task.preview)
            if np.isnan(plans["preview"]).any():
                raise ValueError(f"preview must hold the next {self._task.preview} setpoint(s) in kW, in every round")
        return plans

    def _checked_age(self, age: Any) -> int:
        rounds = _vector("age", self.delay_rounds if age is None else age, 1).item()
        if not (rounds >= 0 and rounds.is_integer()):
            raise ValueError(f"age={age} must be a whole number of rounds, at least 0")
        if rounds and "age" not in self._boxes:
            raise ValueError(
                f"age={rounds:g}, but this controller was told that reports are never late; "
                f"make it with meter_delay_seconds={rounds * self._task.step_seconds:g}"
            )
        return int(rounds)

    def _readings(self, given: Mapping[str, Any]) -> Observation:
        """Return a report's per-load entries, in which the loads that were not read are marked as the agent expects."""
        absent = [key for key in self._per_load if given.get(key) is None]
        marks = {}
        if "observed" in self._boxes:
            size = len(self._shown["observed"])
            marks["observed"] = _vector("observed", given.get("observed", [absent != self._per_load] * size), size) > 0
        if absent and marks.get("observed", np.True_).any():
            raise ValueError(
                f"a report under {self._task.feedback} feedback needs {', '.join(absent)} for each metered load; "
                "pass them to observe, or use the bandit id if only the total is metered"
            )
        readings = {key: _vector(key, given.get(key), len(self._shown[key])) for key in self._per_load}
        if self._task.feedback == "polled":
            marks["observed"] &= ~np.isnan(np.concatenate([*readings.values()])).reshape(-1, size).any(axis=0)
        for key, values in readings.items():
            if marks:
                values[~np.resize(marks["observed"], len(values))] = 0
            if (unread := np.isnan(values)).any() and not self.agent_takes_nan:
                values[unread] = self._shown[key][unread]
                self._warn_once(
                    "unread",
                    "a load whose reading is NaN keeps its last one, which this agent cannot tell from a fresh one; "
                    'the polled id marks the unread loads in obs["observed"]',
                )
        return readings | {key: flags.astype(np.float32) for key, flags in marks.items()}

    def _check_report(self, delivered_kw: float, age: int) -> None:
        if abs(delivered_kw) > (limit := self._boxes["delivered"].high.item()):
            self._warn_once(
                "impossible",
                f"delivered_kw={delivered_kw:g} is beyond the {limit:.0f} kW that this fleet can move; "
                "it must be the fleet's power minus its baseline, in kW",
            )
        if age > self.oldest_usable_age:
            step_seconds = self._task.step_seconds
            self._warn_once(
                "late",
                f"a report came {age * step_seconds:g} s late, and with meter_delay_seconds="
                f"{self._task.link.meter_delay_seconds:g} our agents cannot use one that is more than "
                f"{self.oldest_usable_age * step_seconds:g} s late; "
                f"if that is usual, make the controller with meter_delay_seconds={age * step_seconds:g}",
            )

    def _warn_once(self, topic: str, message: str) -> None:
        if topic not in self._warned_of:
            self._warned_of.add(topic)
            warnings.warn(message, stacklevel=5)

    def _copy(self) -> Observation:
        return {key: values.copy() for key, values in self._shown.items()}


def _vector(name: str, value: Any, size: int) -> Array:
    """Return `size` float32 numbers, with NaN for None."""
    try:
        with np.errstate(over="ignore"):
            vector = np.array(np.full(size, np.nan) if value is None else value, np.float32).ravel()
    except (TypeError, ValueError):
        raise ValueError(f"{name}={value!r:.60} must be {'a number' if size == 1 else 'numbers'}") from None
    if vector.size != size:
        raise ValueError(f"{name} has {vector.size} value(s), but must have {size}")
    if np.isinf(vector).any():
        raise ValueError(f"{name} holds infinity; a measurement that is missing is None or NaN")
    return vector
