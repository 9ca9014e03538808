"""An adaptive filter on the fleet's total power, with a Smith predictor for the commands that are still under way."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from setpoint_gym.agents.estimation.delays import Delays, possible_delays
from setpoint_gym.agents.estimation.filter_gain import (
    gain_tuning,
    largest_gain,
    lockout_caution,
    models_lockouts,
    noise_kw,
    noise_share,
)
from setpoint_gym.agents.estimation.lockouts import LockoutModel
from setpoint_gym.agents.estimation.regression import Feature, Regression
from setpoint_gym.agents.estimation.reports import History, Inbox, Report
from setpoint_gym.checks import Array
from setpoint_gym.compiled import compiled
from setpoint_gym.task import Task
from setpoint_gym.world import Observation

OUTLIER_SPREADS = 7.0  # a report that misses by this many times the usual is held back, unless the next one misses too
FIRST_SPREAD, LEAST_SPREAD = 0.1, 0.01  # of the usual miss, as shares of the setpoint's scale
KEEP = 0.98  # of the running sums, for each report
LEAST_REPORTS = 6  # before another delay than the promised one is believed
EVIDENCE = 16.0  # twice the log of the likelihood ratio by which another delay must fit better
WORST_FIT = 0.6  # the share of the reported changes that another delay may leave unexplained
GAIN_SPREADS = (4, 18)  # how far a fitted gain may lie below and above its prior
MOVE_COST = 0.04  # see `move_gains`
LOCKOUT_COST = 3.0  # an on/off unit cannot take a move back before its lockout ends

_STATE = np.dtype(
    [
        ("level_kw", float),  # the estimated total in the round of the last report that was used
        ("reported_kw", float),  # what that report said
        ("rounds_unused", float),  # since it was used
        ("reports", float),
        ("miss_variance", float),  # of the change between two reports, against the expected change
        ("held_back", bool),  # whether the last report was an outlier
        ("filter_gain", float),  # the share of the innovation that goes into `level_kw`
        ("last_innovation_kw", float),
        ("delay", np.int64),  # the row of `Delays` that fits best
    ],
    align=True,
)
# For each possible delay, running sums over the reported change y and the change x that this delay would have given.
_FIT = np.dtype([("xx", float), ("xy", float), ("yy", float)])


class Tracker:
    """Each round, ask for `shortfall_kw`, `send` the moves that were made, and `observe` what came back.

    A move is the change in kW that a round's commands should make once they have all arrived. `effects` names the kinds
    of move, and gives each a prior on the factor by which it really shows; those factors, `gains`, are fitted online.
    None goes below `least_gain`. Without `effects` there is one kind, which shows in full.

    `filter_gain` is the share of the innovation, the reported total minus the expected one, that the estimate takes in.
    By default it is 1 on a perfect link. On any other it is tuned as the episode goes, until the innovations are white.

    `move_cost` is for a caller that knows which units are locked or asleep. Without it, the tracker allows for them.
    It models those of houses, so that what locked units withhold is expected, and not taken for an error.
    """

    def __init__(
        self,
        task: Task,
        batch: int,
        effects: Sequence[Feature] = (),
        memory: float = 100,
        filter_gain: float | None = None,
        move_cost: float | None = None,
        least_gain: float = -np.inf,
    ) -> None:
        costs = (MOVE_COST, LOCKOUT_COST * lockout_caution(task)) if move_cost is None else (move_cost, 0)
        self._gain_tuning = gain_tuning(task, largest_gain(task) if move_cost is None else 1.0)
        self._inbox, self._delays = Inbox(task, batch), possible_delays(task, *costs)
        self._scale_kw = task.setpoint_scale
        change_noise_kw = np.sqrt(2) * noise_kw(task)
        first_noise_kw = np.hypot(0.05 * self._scale_kw, change_noise_kw)
        self._model = Regression.on(effects, batch, first_noise_kw, memory) if effects else None
        self.noise_share = noise_share(task)
        self._prior_gains = np.array([each.mean for each in effects] or [1.0], float)
        self.gains = np.tile(self._prior_gains, (batch, 1))
        below, above = np.outer(GAIN_SPREADS, [each.spread for each in effects] or [0.0])
        self._gain_limits = np.maximum(self.gains - below, least_gain), self.gains + above
        self.rounds_ahead = self._delays.move_gains.shape[1]
        """How many coming setpoints `shortfall_kw` needs."""
        self.depth = self._inbox.depth + self._delays.shares.shape[1]
        """How many rounds a `History` must hold for `as_received`."""
        self._sent = History(self.depth, self.gains.shape)  # the running sum of each kind of move
        n_delays = len(self._delays.shares)
        self._shown = np.zeros((batch, n_delays, self.gains.shape[1]))  # how much of it the last report held
        self._fits = np.zeros((batch, n_delays), _FIT)
        self._sample = _Sample(np.zeros(self.gains.shape), *np.zeros((2, batch, 1)))

        box = task.observation_space["delivered"]
        self._largest_kw = 2 * float(np.max(getattr(box, "high", np.inf)))
        self._tunes_gain = filter_gain is None and (task.link.meter_noise > 0 or task.link.is_late(task.step_seconds))
        self._state = np.zeros(batch, _STATE)
        default_gain = self._gain_tuning.first if self._tunes_gain else 1
        self._state["filter_gain"] = default_gain if filter_gain is None else filter_gain
        self._state["miss_variance"] = (FIRST_SPREAD * self._scale_kw) ** 2 + change_noise_kw**2
        self._lockouts = LockoutModel(task, batch) if move_cost is None and models_lockouts(task) else None

    @property
    def filter_gain(self) -> Array:
        """The share of the innovation that the estimate takes in, (batch, 1)."""
        return self._state["filter_gain"][:, None]

    def postpone_doubts(self, reports: int) -> None:
        """Believe the promised delay for that many more reports, because the caller's first moves are poor guesses."""
        self._state["reports"] -= reports

    @property
    def doubts_the_link(self) -> Array:
        """Whether the reports point to another delay than the promised one, (batch, 1)."""
        return self._state["delay"][:, None] != 0

    def shortfall_kw(self, setpoints_kw: Array, hold_rounds: int = 1) -> Array:
        """Return the move to make now, (batch, 1), so as to meet the coming setpoints (batch, rounds).

        If there are fewer than `rounds_ahead` of them, the last is taken to stay. The next move can be made after
        `hold_rounds`.
        """
        move, sent = np.empty((len(setpoints_kw), 1)), self._sent
        delays = self._delays if hold_rounds == 1 else self._delays.held_for(hold_rounds)
        if self._lockouts:
            setpoints_kw = setpoints_kw - (1 - self._lockouts.made_up_share) * self._lockouts.lag_kw
        _shortfall(setpoints_kw, self._state, delays, self.gains, sent.ring, sent.newest, self._shown, move)
        return move

    def effect_kw(self, moves_kw: Array) -> Array:
        """Return how much moves (batch, kinds) should really change the total, (batch, 1)."""
        return np.vecdot(self.gains, moves_kw)[:, None]

    def send(self, moves_kw: Array) -> None:
        """Count the round's moves, (batch, kinds)."""
        if self._lockouts:
            moves_kw = self._lockouts.play(moves_kw)
        self._sent.add(self._sent.ring[self._sent.newest] + moves_kw)

    def observe(self, obs: Observation) -> Report:
        """Take in the round just played, and return its report. An outlier is marked as not usable."""
        report = self._inbox.open(obs)
        sample, settings = self._sample, self._settings
        sent = self._sent.ring, self._sent.newest
        beliefs = self._state, self._fits, self._shown, self.gains, self._prior_gains
        _observe(report.usable, report.age, report.delivered_kw, *sent, self._delays.shares, *beliefs, settings, sample)
        if self._model:
            self._model.add(sample.moves_kw, sample.change_kw, sample.weight)
            self.gains = np.minimum(np.maximum(self._model.weights, self._gain_limits[0]), self._gain_limits[1])
        return report

    def as_received(self, history: History, report: Report) -> Array:
        """Return the average of what was sent, (batch, n), that the loads held in the round of the report.

        It is 0 where the report is not usable.
        """
        received, shares = np.zeros(history.ring.shape[1:]), self._delays.shares
        _as_received(history.ring, history.newest, report.usable, report.age, self._state, shares, received)
        return received

    def add_to_level(self, change_kw: Array) -> None:
        """Count a change, (batch, 1), that other meters have shown."""
        self._state["level_kw"] += change_kw[:, 0]

    @cached_property
    def _settings(self) -> "_Settings":
        least_variance = (LEAST_SPREAD * self._scale_kw) ** 2
        return _Settings(self._largest_kw, least_variance, self.noise_share, self._tunes_gain, *self._gain_tuning[1:])


class _Settings(NamedTuple):
    largest_kw: float
    least_variance: float
    carry: float
    tunes_gain: bool
    least_filter_gain: float
    most_filter_gain: float
    filter_gain_step: float


class _Sample(NamedTuple):
    """For the regression of `gains`: the moves that showed since the last report, and the change that they made.

    A meter's error enters one change and leaves the next. To carry a share of each sample over lets it cancel.
    """

    moves_kw: Array
    change_kw: Array
    weight: Array


# These loops index whole arrays, because taking a row costs numba more than the arithmetic on it.


@compiled
def _arrived(sent: Array, newest: int, age: Array, shares: Array) -> Array:
    """Return how much of the moves had arrived in the round of each row's report, (batch, delays, kinds)."""
    arrived_kw = np.zeros((len(age), len(shares), sent.shape[2]))
    for delay in range(len(shares)):
        for rounds in range(shares.shape[1]):
            share = shares[delay, rounds]
            for row in range(len(age) if share > 0 else 0):
                slot = newest - age[row, 0] - rounds  # a negative index wraps around, as the ring does
                for kind in range(sent.shape[2]):
                    arrived_kw[row, delay, kind] += share * sent[slot, row, kind]
    return arrived_kw


@compiled
def _as_received(
    ring: Array, newest: int, usable: Array, age: Array, states: Array, shares: Array, received: Array
) -> None:
    for row in range(len(received)):
        for rounds in range(shares.shape[1]):
            share = shares[states[row].delay, rounds] * usable[row, 0]
            if share > 0:
                slot = (newest - age[row, 0] - rounds) % len(ring)
                for i in range(received.shape[1]):
                    received[row, i] += share * ring[slot, row, i]


@compiled
def _shortfall(
    setpoints_kw: Array,
    states: Array,
    delays: Delays,
    gains: Array,
    sent: Array,
    newest: int,
    shown: Array,
    move: Array,
) -> None:
    shares, move_gains = delays
    for row in range(len(states)):
        delay, total_kw, move_kw = states[row].delay, states[row].level_kw, 0.0
        for kind in range(gains.shape[1]):
            total_kw += gains[row, kind] * (sent[newest, row, kind] - shown[row, delay, kind])
        for ahead in range(move_gains.shape[1]):
            under_way_kw = 0.0
            for rounds in range(ahead + 2, shares.shape[1]):
                for kind in range(gains.shape[1] if shares[delay, rounds] > 0 else 0):
                    unarrived_kw = sent[newest, row, kind] - sent[newest - (rounds - ahead - 1), row, kind]
                    under_way_kw += shares[delay, rounds] * gains[row, kind] * unarrived_kw
            setpoint_kw = setpoints_kw[row, min(ahead, setpoints_kw.shape[1] - 1)]
            move_kw += move_gains[delay, ahead] * (setpoint_kw - total_kw + under_way_kw)
        move[row, 0] = move_kw


@compiled
def _observe(
    usable: Array,
    age: Array,
    delivered_kw: Array,
    sent: Array,
    newest: int,
    shares: Array,
    states: Array,
    fits: Array,
    shown: Array,
    gains: Array,
    prior_gains: Array,
    settings: _Settings,
    sample: _Sample,
) -> None:
    n_delays, n_kinds = shown.shape[1:]
    moves_kw = _arrived(sent, newest, age, shares) - shown  # since the last report, under each delay
    for row in range(len(states)):
        state, reported_kw = states[row], delivered_kw[row, 0]
        state.rounds_unused += 1
        sample.weight[row, 0] = 0
        if not usable[row, 0]:
            continue
        change_kw, expected_kw = reported_kw - state.reported_kw, 0.0
        for kind in range(n_kinds):
            expected_kw += gains[row, kind] * moves_kw[row, state.delay, kind]
        if abs(reported_kw) > settings.largest_kw or _is_outlier(
            state, change_kw, expected_kw, settings.least_variance
        ):
            usable[row, 0] = False
            continue

        for kind in range(n_kinds):
            sample.moves_kw[row, kind] *= settings.carry
            sample.moves_kw[row, kind] += moves_kw[row, state.delay, kind]
        sample.change_kw[row, 0] = settings.carry * sample.change_kw[row, 0] + change_kw
        sample.weight[row, 0] = 1 / state.rounds_unused
        _correct_level(state, reported_kw, expected_kw, settings)
        for delay in range(n_delays):
            fit, would_be_kw = fits[row, delay], 0.0
            for kind in range(n_kinds):
                would_be_kw += prior_gains[kind] * moves_kw[row, delay, kind]
                shown[row, delay, kind] += moves_kw[row, delay, kind]
            fit.xx = KEEP * fit.xx + would_be_kw**2
            fit.xy = KEEP * fit.xy + would_be_kw * change_kw
            fit.yy = KEEP * fit.yy + change_kw**2
        if state.reports >= LEAST_REPORTS:
            before, state.delay = state.delay, _best_delay(fits, row, state.delay, state.reports)
            # The part of the level that comes from the moves, and not from reports, must follow the new delay.
            for kind in range(n_kinds):
                shift_kw = shown[row, state.delay, kind] - shown[row, before, kind]
                state.level_kw += (1 - state.filter_gain) * gains[row, kind] * shift_kw


@compiled
def _is_outlier(state: Any, change_kw: float, expected_kw: float, least_variance: float) -> bool:
    """Tell whether to hold a report back. If it is used, its miss counts towards the usual one."""
    miss = (change_kw - expected_kw) ** 2 / state.rounds_unused
    # The fleet may be several times as strong as it is believed to be.
    limit = OUTLIER_SPREADS**2 * max(state.miss_variance, least_variance) + (3 * expected_kw) ** 2
    state.held_back = miss > limit and not state.held_back
    if not state.held_back:
        state.miss_variance = KEEP * state.miss_variance + (1 - KEEP) * min(miss, 4 * limit)
    return state.held_back


@compiled
def _correct_level(state: Any, reported_kw: float, expected_kw: float, settings: _Settings) -> None:
    """Blend a report into the level."""
    innovation_kw = reported_kw - state.level_kw - expected_kw
    if settings.tunes_gain:
        # Innovations that repeat show too low a gain, and those that reverse too high a one.
        agreement = innovation_kw * state.last_innovation_kw / (state.miss_variance + 1e-30)
        tuned = state.filter_gain + settings.filter_gain_step * min(max(agreement, -2), 2)
        state.filter_gain = min(max(tuned, settings.least_filter_gain), settings.most_filter_gain)
    # A report counts for the rounds without one too, but no single look at a wandering total may count for too much.
    filter_gain = min(1 - (1 - state.filter_gain) ** state.rounds_unused, 2 * settings.most_filter_gain)
    state.level_kw += expected_kw + filter_gain * innovation_kw
    state.reported_kw, state.last_innovation_kw = reported_kw, innovation_kw
    state.rounds_unused, state.reports = 0, state.reports + 1


@compiled
def _best_delay(fits: Array, row: int, present: int, reports: float) -> int:
    """Return the delay whose moves, at their best scale, leave least of the reported changes unexplained."""
    best, least, head_start = present, np.inf, np.exp(-EVIDENCE / min(reports, 1 / (1 - KEEP)))
    for delay in range(fits.shape[1]):
        fit = fits[row, delay]
        unexplained = fit.yy - max(fit.xy, 0) ** 2 / (fit.xx + 1e-30) + 1e-6 * fit.yy
        plausible = delay == present or delay == 0 or unexplained < WORST_FIT * fit.yy
        unexplained *= head_start if delay == present or delay == 0 else 1
        if plausible and unexplained < least:
            best, least = delay, unexplained
    return best
