"""Forecasts the setpoint by an autoregression that is fitted online."""

import numpy as np

from setpoint_gym.agents.estimation.regression import Feature, Regression
from setpoint_gym.checks import Array, check_count
from setpoint_gym.compiled import compiled
from setpoint_gym.task import Task
from setpoint_gym.world import Observation

# What the coming change is fitted to, in units of the setpoint's scale. The prior is a damped trend.
FEATURES = (
    Feature("the last change", mean=0.9, spread=0.3),
    Feature("the change before it", mean=-0.1, spread=0.25),
    Feature("the change before that", mean=0.0, spread=0.15),
    Feature("the level", mean=0.0, spread=0.03),
    Feature("a constant", mean=0.0, spread=0.01),
)
LAST_CHANGE, SECOND_CHANGE, THIRD_CHANGE, LEVEL, CONSTANT = range(len(FEATURES))
PRIOR_MEAN, PRIOR_SPREAD = tuple(each.mean for each in FEATURES), tuple(each.spread for each in FEATURES)
MEMORY_ROUNDS = 1000
JUMPY, JUMP_ROUNDS = 0.4, 30  # a ratio of mean squares, and how long they are averaged
FURTHEST_REACH = 1.5  # times the largest setpoint so far; a fit that is unstable for a moment must not run away

_SO_FAR = np.dtype(
    [
        ("peak", float),  # the largest size of the setpoint
        ("has_limit", bool),  # whether the signal has rested at its peak, as one does at its limit
        ("change_square", float),  # running means
        ("level_square", float),
    ],
    align=True,
)


class Forecaster:
    """An autoregression that is fitted online, and that notices when the signal has a limit at which it rests.

    Make one for each episode. In every round, `predict` takes the observation that `act` got, and `update` then takes
    the one after the round. A plain `Agent` passes its own observations, and gets forecasts with no batch axis.
    A `BatchAgent` gives its `batch`.

    Where the observation has `capacity_kw` and no preview, it forecasts the setpoint's share of that capacity.
    """

    def __init__(self, task: Task, batch: int = 1) -> None:
        self._scale = task.setpoint_scale
        self._delay_shares = task.link.command_delay_shares(task.step_seconds)[: task.horizon, None]
        self._model = Regression(batch, PRIOR_MEAN, PRIOR_SPREAD, noise=0.01, memory=MEMORY_ROUNDS)
        self._features = np.zeros((batch, len(FEATURES)))
        self._features[:, CONSTANT] = 1
        self._so_far = np.zeros(batch, _SO_FAR)
        self._started = False
        self._capacity_kw: Array | None = None  # of the round that was last predicted, (batch,)
        self._so_far["level_square"] = 0.1

    @property
    def jumps(self) -> Array:
        """Whether the setpoint has lately changed by much of its own size from round to round, (batch, 1)."""
        return (self._so_far["change_square"] > JUMPY * self._so_far["level_square"])[:, None]

    def predict(self, obs: Observation, rounds: int = 1) -> Array:
        """Return the setpoints of the coming rounds in kW, (batch, rounds). A preview is used as far as it reaches."""
        check_count("rounds", rounds)
        if "setpoint" in obs and obs["setpoint"].ndim == 1:
            return self.predict({key: value[None] for key, value in obs.items()}, rounds)[0]
        if "capacity_kw" in obs and "preview" not in obs:
            self._follow_capacity(obs["capacity_kw"][:, 0].astype(float))
        known = obs["preview"][:, :rounds].astype(float) if "preview" in obs else self._features[:, :0]
        path = np.empty((len(known), rounds - known.shape[1]))
        if self._started or not known.size:
            _extrapolate(self._model.weights, self._features, self._so_far, path)
            path.T[:] *= self._unit_kw
        else:
            path[:] = known[:, -1:]
        return np.concatenate([known, path], axis=1) if known.size else path

    def predict_on_arrival(self, obs: Observation) -> Array:
        """Return the setpoint in kW, (batch, 1), that signals sent now will meet, averaged over the command delays."""
        return self.predict(obs, len(self._delay_shares)) @ self._delay_shares

    def update(self, obs: Observation) -> None:
        """Take in the newest setpoint that is known: the last of the preview, or else that of the round just played."""
        newest_kw = np.ravel(obs.get("preview", obs["setpoint"])[..., -1]).astype(float)
        if len(newest_kw) != len(self._features):
            raise ValueError(f"the observation has {len(newest_kw)} rows; make the Forecaster with that `batch`")
        newest = newest_kw / self._unit_kw
        if not self._started:
            self._features[:, LEVEL], self._so_far["peak"], self._started = newest, np.abs(newest), True
            return
        if self._capacity_kw is not None:
            np.copyto(self._features[:, LEVEL], newest, where=self._resumes)
        before, free = self._features.copy(), np.empty((len(newest), 1))
        _take_in(newest, self._features, self._so_far, free)
        self._model.add(before, self._features[:, LAST_CHANGE, None], free)

    @property
    def _unit_kw(self) -> Array | float:
        """What a level of 1 stands for."""
        capacity_kw = self._capacity_kw
        return self._scale if capacity_kw is None else np.where(capacity_kw > 0, capacity_kw, self._scale)

    def _follow_capacity(self, capacity_kw: Array) -> None:
        """The signal goes on unseen while nothing is sold, so the step into or out of such an hour is no trend."""
        before_kw = capacity_kw if self._capacity_kw is None else self._capacity_kw
        self._capacity_kw, self._resumes = capacity_kw, (capacity_kw > 0) != (before_kw > 0)
        self._features[self._resumes, :CONSTANT] = 0


@compiled
def _take_in(newest: Array, features: Array, records: Array, free: Array) -> None:
    """`free` is set to 0 where the limit cut the move off, for that says nothing about how the signal moves."""
    for row in range(len(newest)):
        so_far, last, size = records[row], features[row, LEVEL], abs(newest[row])
        rests_at_peak = newest[row] == last and size >= so_far.peak
        so_far.has_limit = rests_at_peak or (so_far.has_limit and size <= 1.001 * so_far.peak)
        so_far.peak = max(so_far.peak, size)
        free[row, 0] = not (so_far.has_limit and max(size, abs(last)) >= 0.9999 * so_far.peak)
        so_far.change_square += ((newest[row] - last) ** 2 - so_far.change_square) / JUMP_ROUNDS
        so_far.level_square += (size**2 - so_far.level_square) / JUMP_ROUNDS
        _move_to(newest[row], features[row])


@compiled
def _extrapolate(weights: Array, features: Array, records: Array, path: Array) -> None:
    ahead = np.empty(features.shape[1])
    for row in range(len(path)):
        so_far = records[row]
        reach = so_far.peak if so_far.has_limit else FURTHEST_REACH * max(so_far.peak, 1.0)
        resting = so_far.has_limit and abs(features[row, LEVEL]) >= 0.9999 * so_far.peak
        for i in range(len(ahead)):
            ahead[i] = features[row, i]
        for round_ in range(path.shape[1]):
            change = 0.0
            for i in range(0 if resting else len(ahead)):
                change += weights[row, i] * ahead[i]
            path[row, round_] = min(max(ahead[LEVEL] + change, -reach), reach)
            _move_to(path[row, round_], ahead)


@compiled
def _move_to(level: float, features: Array) -> None:
    features[THIRD_CHANGE], features[SECOND_CHANGE] = features[SECOND_CHANGE], features[LAST_CHANGE]
    features[LAST_CHANGE], features[LEVEL] = level - features[LEVEL], level
