"""The Kalman filter's measurement models: one for loads that obey in proportion, and one for loads that do not."""

import numpy as np

from setpoint_gym.agents.estimation.filter_gain import models_lockouts, noise_kw
from setpoint_gym.agents.estimation.nominal import Nominal
from setpoint_gym.agents.estimation.reports import History, Report, responses_read
from setpoint_gym.agents.estimation.tracker import Tracker
from setpoint_gym.agents.kalman.beliefs import DenseBelief, DiagonalBelief
from setpoint_gym.agents.kalman.two_state import TwoStateBelief
from setpoint_gym.checks import Array
from setpoint_gym.device_facts import device_facts
from setpoint_gym.task import Task
from setpoint_gym.world import Observation

# Limits on a belief, as shares of the nominal response.
LEAST_RESPONSE = 0.05  # a load that cannot move for now must not come to look as if it moved the wrong way
MOST_RESPONSE = 10.0
SPENT_RESPONSE = 0.7  # a battery that looks weaker than this may only be full or empty for now
RECOVERY = 0.05  # by how much the belief about such a battery rises in each round in which it is not used
FIELD_LIMITS = (0.7, 3.0)  # loads that are locked for a moment look weak, and trusting that would overshoot next time
LATE_LIMITS = (1.0, 1.3)  # on a late link, the changes in the total say too little about single loads
LATE_HOUSE_LIMITS = (1.0, 1.05)  # and less still where the total wanders as houses cycle

SEARCH_ROUNDS = 30  # until it has found loads that are present, its misses can look like a delay


class Learner:
    """Keeps a `belief` about the responses, and turns setpoints into a target for the total that it predicts."""

    def __init__(self, belief: DiagonalBelief, tracker: Tracker) -> None:
        self.belief, self.tracker = belief, tracker
        self._sent = History(tracker.depth, belief.mean.shape, np.float32)
        self._expected_kw = np.zeros((len(belief.mean), 1))  # of the last signal

    def target_kw(self, setpoints_kw: Array, hold_rounds: int) -> Array:
        return self._expected_kw + self.tracker.shortfall_kw(setpoints_kw, hold_rounds)

    def response_towards(self, target_kw: Array, nominal: Nominal) -> tuple[Array, Array]:
        """Return the mean (batch, d) and the noise variance (batch, 1) of the responses in the target's direction."""
        return self.belief.mean, self.belief.noise

    def learn(self, signal: Array, obs: Observation, nominal: Nominal) -> Array:
        """Take in the round just played. Return the best guess of each entry's response in it."""
        raise NotImplementedError

    def _receive(self, signal: Array, obs: Observation) -> tuple[Report, Array]:
        """Return the report, and the signals that the loads held in its round, which are 0 if it is not usable."""
        expected_kw = np.vecdot(self.belief.mean, signal)[:, None]
        self.tracker.send(expected_kw - self._expected_kw)
        self._expected_kw = expected_kw
        self._sent.add(signal)
        report = self.tracker.observe(obs)
        self.belief.drift()
        return report, self.tracker.as_received(self._sent, report)


class LinearLearner(Learner):
    """The total is the sum of response × signal, so every reading and every total tells of the responses."""

    def __init__(self, task: Task, batch: int, dense_limit: int) -> None:
        size = len(task.nominal_response)
        # A surprise corrects the responses, so the tracker must not count it again as an offset.
        super().__init__(_belief_for(task, batch, dense_limit), Tracker(task, batch, filter_gain=0))
        if isinstance(self.belief, TwoStateBelief):
            self.tracker.postpone_doubts(SEARCH_ROUNDS)
        self._task, self._meter_variance = task, noise_kw(task) ** 2
        self._nominal, self._has_batteries = task.nominal_response, size > task.n_loads
        self._least, self._most = LEAST_RESPONSE * self._nominal, MOST_RESPONSE * self._nominal

    def learn(self, signal: Array, obs: Observation, nominal: Nominal) -> Array:
        (report, unmetered), belief = self._receive(signal, obs), self.belief
        total_kw, response = report.delivered_kw, belief.mean
        if "response" in obs:
            readings, read = responses_read(self._task, obs, report.usable)
            response = np.where(read, readings, response)
            belief.observe_each(readings, read)
            total_kw = total_kw - np.vecdot(readings, unmetered)[:, None]
            unmetered *= ~read
        belief.observe_total(unmetered, total_kw, self._meter_variance)
        self._limit(signal)
        return response

    def _limit(self, signal: Array) -> None:
        mean = self.belief.mean
        np.minimum(np.maximum(mean, self._least, out=mean), self._most, out=mean)
        if self._has_batteries and (spent := mean < SPENT_RESPONSE * self._nominal).any():
            mean += RECOVERY * (spent & (signal == 0)) * self._nominal


def _belief_for(task: Task, batch: int, dense_limit: int) -> DiagonalBelief:
    nominal, facts = task.nominal_response, device_facts(task)
    if facts.away_share or facts.temperature_swing:
        return TwoStateBelief(batch, nominal, facts, task.step_seconds)
    kind = DenseBelief if len(nominal) <= dense_limit and task.feedback != "full" else DiagonalBelief
    return kind(batch, nominal, len(nominal) // task.n_loads)


class ChangeLearner(Learner):
    """A load overrides its signal, and its `response` is not its gain both ways.

    So this reads only how the total changed with the signal, and takes what no signal explains to last. The belief is
    about a fleet with the same room up and down at all hours, and each signal is stretched to the room that it has.
    """

    def __init__(self, task: Task, batch: int) -> None:
        size = len(task.nominal_response)
        self._even_room_kw = float(np.mean(task.nominal_range_kw))
        self._prior = np.full(size, self._even_room_kw / size)
        self._meter_variance = 2 * noise_kw(task) ** 2  # of a change between two reports
        super().__init__(DiagonalBelief(batch, self._prior), Tracker(task, batch))
        late = task.link.is_late(task.step_seconds)
        late_limits = LATE_HOUSE_LIMITS if models_lockouts(task) else LATE_LIMITS
        self._limits = np.multiply.outer(late_limits if late else FIELD_LIMITS, self._prior)
        self._reported_signal, self._reported_kw = np.zeros((batch, size)), np.zeros((batch, 1))

    def response_towards(self, target_kw: Array, nominal: Nominal) -> tuple[Array, Array]:
        stretch = self._stretch(target_kw, nominal)
        return stretch * self.belief.mean, stretch**2 * self.belief.noise

    def learn(self, signal: Array, obs: Observation, nominal: Nominal) -> Array:
        stretch = self._stretch(signal, nominal)
        signal = stretch * signal
        (report, received), belief = self._receive(signal, obs), self.belief
        change = report.usable * (received - self._reported_signal)
        change_kw = report.usable * (report.delivered_kw - self._reported_kw)
        self._reported_signal, self._reported_kw = self._reported_signal + change, self._reported_kw + change_kw
        belief.observe_total(change, change_kw, self._meter_variance)
        belief.mean.clip(*self._limits, out=belief.mean)
        self._expected_kw = np.vecdot(belief.mean, signal)[:, None]
        return stretch * belief.mean

    def _stretch(self, direction: Array, nominal: Nominal) -> Array | float:
        if not self._even_room_kw:
            return 1.0
        return np.where(direction > 0, nominal.up_kw, nominal.down_kw) / self._even_room_kw
