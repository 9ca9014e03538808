"""What each feedback type lets the aggregator see. The rules work with and without a leading batch axis."""

from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces

from setpoint_gym.checks import Array, check_count, check_number
from setpoint_gym.streams import Streams, random_blocks
from setpoint_gym.task import CONTEXT_KEYS, REPORT_KEYS, Task, last_loads
from setpoint_gym.world import Observation

AGGREGATE_KEYS = REPORT_KEYS + CONTEXT_KEYS
DEFAULT_N_OBSERVED = 10
DEFAULT_BANDIT_PROBABILITY = 0.9


class Full:
    """Every load is metered in every round. The other types narrow this one."""

    n_polled: Array | None = None
    """Under polled feedback, how many loads were read in the round just played, (batch,)."""

    def __init__(self, task: Task) -> None:
        if task.feedback != "full":
            raise ValueError(f"this environment already has {task.feedback} feedback; wrap env.unwrapped instead")
        self.task = task
        self._boxes: dict[str, Any] = dict(task.observation_space.spaces)
        self._per_load = task.reading_keys
        self._aggregate = [key for key in self._boxes if key not in self._per_load]

    def begin(self, streams: Streams) -> dict[str, Array]:
        """Begin an episode, and return the entries of its `info`, each (batch,)."""
        return {}

    def show(self, observation: Observation, round_: int) -> Observation:
        return observation

    def _publish(self, feedback: str, boxes: dict[str, Any], **facts: Any) -> None:
        self.task = replace(self.task, feedback=feedback, observation_space=spaces.Dict(boxes), **facts)


class Bandit(Full):
    """Only the fleet's total is metered."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._publish("bandit", self.show(self._boxes, 0))

    def show(self, observation: Observation, round_: int) -> Observation:
        return {key: observation[key] for key in self._aggregate}


class Partial(Full):
    """The total and the last `n_observed` loads are metered."""

    def __init__(self, task: Task, n_observed: int) -> None:
        super().__init__(task)
        check_n_observed(n_observed, task.n_loads)
        boxes = self._boxes
        self._metered = {key: last_loads(n_observed, task.n_loads, boxes[key].shape[0]) for key in self._per_load}
        narrowed = {key: spaces.Box(boxes[key].low[at], boxes[key].high[at]) for key, at in self._metered.items()}
        self._publish("partial", boxes | narrowed, n_observed=int(n_observed))

    def show(self, observation: Observation, round_: int) -> Observation:
        return observation | {key: observation[key].take(at, axis=-1) for key, at in self._metered.items()}


class Bernoulli(Full):
    """A round has bandit feedback with probability p, and full feedback otherwise.

    Unless p is 0 or 1, the first round is full and the second bandit, as the paper's two opening rounds are.
    `observed` belongs to the report that is shown, however late. `observed_next` is the schedule, and is never late.
    """

    def __init__(self, task: Task, bandit_probability: float) -> None:
        super().__init__(task)
        check_bandit_probability(bandit_probability)
        self._probability = float(bandit_probability)
        flags = {key: spaces.Box(0, 1, (1,), np.float32) for key in ("observed", "observed_next")}
        self._publish("bernoulli", self._boxes | flags, bandit_probability=self._probability)

    def begin(self, streams: Streams) -> dict[str, Array]:
        # Drawing T_B and then placing the bandit rounds one by one gives independent Bernoulli rounds, with no
        # schedule to store.
        rngs, horizon = streams("feedback"), self.task.horizon
        self._opening = [True, False][:horizon] if 0 < self._probability < 1 else []
        self._bandit_left = np.array([rng.binomial(horizon - len(self._opening), self._probability) for rng in rngs])
        info = {"bandit_rounds": self._bandit_left + self._opening.count(False)}
        self._uniform = random_blocks(rngs, "random", 1)
        self._round = 0
        self._observed, self._observed_next = _ReadInShownReport(self.task, (len(rngs), 1)), self._is_full(1)
        return info

    def show(self, observation: Observation, round_: int) -> Observation:
        while self._round < round_:
            self._round += 1
            self._observed.add_round(self._observed_next[:, None], observation)
            self._observed_next = self._is_full(self._round + 1)
        shape = observation["progress"].shape
        observed = self._observed.mask.reshape(shape)
        # Multiplying by 0 would leave the hidden value's sign on the zero.
        shown = {key: np.where(observed, observation[key], np.float32(0)) for key in self._per_load}
        shown["observed"] = observed.astype(np.float32)
        shown["observed_next"] = self._observed_next.reshape(shape).astype(np.float32)
        return observation | shown

    def _is_full(self, round_: int) -> Array:
        rounds_left = self.task.horizon - round_ + 1
        if round_ <= len(self._opening) or rounds_left == 0:
            return np.full(len(self._bandit_left), rounds_left > 0 and self._opening[round_ - 1])
        bandit = self._uniform.next()[:, 0] * rounds_left < self._bandit_left
        self._bandit_left = self._bandit_left - bandit
        return ~bandit


class Polled(Full):
    """The total is metered, and `n_observed` loads are read in each round: in turn, or those that `poll` names.

    `observed` is 1 for the loads that were read in the report that is shown, however late. The others' readings are 0.
    """

    def __init__(self, task: Task, n_observed: int) -> None:
        super().__init__(task)
        check_n_observed(n_observed, task.n_loads)
        flags = {"observed": spaces.Box(0, 1, (task.n_loads,), np.float32)}
        self._publish("polled", self._boxes | flags, n_observed=int(n_observed))

    def begin(self, streams: Streams) -> dict[str, Array]:
        self._observed = _ReadInShownReport(self.task, (len(streams), self.task.n_loads))
        self._round = 0
        self._asked: dict[int, Array] = {}  # by sub-environment
        return {}

    def poll(self, loads: Any, batch: int | None = None) -> None:
        """Name the loads to read in the coming round. In a `batch`, `loads` may have a row for each sub-environment.

        A row that is None is read in turn.
        """
        loads = loads.tolist() if hasattr(loads, "tolist") else loads
        if not (batch and isinstance(loads, list | tuple) and not all(map(np.isscalar, loads))):
            self._asked = dict.fromkeys(range(batch or 1), checked_poll(loads, self.task))
        elif len(loads) == batch:
            self._asked = {at: checked_poll(row, self.task) for at, row in enumerate(loads) if row is not None}
        else:
            raise ValueError(f"poll got {len(loads)} rows for {batch} sub-environments; give a row for each")

    def show(self, observation: Observation, round_: int) -> Observation:
        if self._round < round_:
            self._round = round_
            read = np.zeros(self._observed.mask.shape, bool)
            read[:, loads_in_turn(self.task, round_)] = True
            for at, loads in self._asked.items():
                read[at] = False
                read[at, loads] = True
            self._asked, self.n_polled = {}, read.sum(axis=1)
            self._observed.add_round(read, observation)
        observed = self._observed.mask.reshape(*observation["progress"].shape[:-1], -1)
        shown = {"observed": observed.astype(np.float32)}
        for key in self._per_load:
            values = observation[key]
            read = np.tile(observed, values.shape[-1] // self.task.n_loads)  # the paper's EVs have two responses each
            shown[key] = np.where(read, values, np.float32(0))
        return observation | shown


class _ReadInShownReport:
    """Sends what was read in each round along with its report, so that `mask` is that of the report which is shown."""

    def __init__(self, task: Task, shape: tuple[int, int]) -> None:
        self.mask = np.zeros(shape, bool)
        self._under_way: deque[Array] = deque(maxlen=task.link.meter_delay_rounds(task.step_seconds) + 1)

    def add_round(self, read: Array, observation: Observation) -> None:
        self._under_way.append(read)
        # A report has just arrived if it is as old as the oldest round that was under way.
        arrived = np.reshape(observation.get("age", 0), (-1, 1)) == len(self._under_way) - 1
        self.mask = np.where(arrived, self._under_way[0], self.mask)


def loads_in_turn(task: Task, round_: int) -> Array:
    """Return the loads that are read in that round, from 1, unless others are polled. Each report takes the next."""
    count, earlier_reports = task.n_observed or 0, (round_ - 1) // task.link.meter_interval_rounds(task.step_seconds)
    return (earlier_reports * count + np.arange(count)) % task.n_loads


def checked_poll(loads: Any, task: Task) -> Array:
    """Return the loads to read as an array of indices, or say what is wrong with them."""
    try:
        indices = np.asarray(sorted(loads) if isinstance(loads, set) else loads)
    except (TypeError, ValueError):
        indices = np.array(None)
    if indices.ndim != 1 or (indices.size and indices.dtype.kind not in "iu"):
        raise ValueError(f"the loads to read must be a list of whole numbers, such as [0, 7], not {loads!r:.60}")
    listed = indices.tolist()
    if len(listed) > (task.n_observed or 0):
        raise ValueError(f"{len(listed)} loads are to be read, but n_observed={task.n_observed} is the most in a round")
    if listed and not 0 <= min(listed) <= max(listed) < task.n_loads:
        raise ValueError(f"the loads to read must be indices from 0 to {task.n_loads - 1}, not {listed!r:.60}")
    if len(set(listed)) < len(listed):
        raise ValueError(f"the loads to read must be distinct, but {listed!r:.60} names one twice")
    return indices.astype(int)


def check_n_observed(n_observed: int, n_loads: int) -> None:
    check_count("n_observed", n_observed)
    if n_observed >= n_loads:
        raise ValueError(
            f"n_observed={n_observed} must be below n_loads={n_loads}; use the full-feedback id to meter every load"
        )


def check_bandit_probability(bandit_probability: float) -> None:
    check_number("bandit_probability", bandit_probability, least=0, most=1)
