"""The base class of the gradient agents: the proximal step, the loss, and its exact and one-point gradients."""

import math
from dataclasses import InitVar, dataclass, field
from typing import Any

import numpy as np

from setpoint_gym.agents.base import BatchAgent, regulariser_weights, tracking_error
from setpoint_gym.agents.estimation.reports import responses_read
from setpoint_gym.agents.oco.delayed_feedback import DelayedFeedback, PairedReport
from setpoint_gym.agents.oco.step_sizes import BanditStep, FullStep
from setpoint_gym.checks import Array
from setpoint_gym.objective import MeanSignal
from setpoint_gym.streams import Seeds, random_blocks
from setpoint_gym.world import Observation

Bounds = tuple[Any, Any]
"""The lowest and the highest value, each an array or a number."""
Setting = Any
"""An agent's argument: a number, or None for its default. The agent may replace None with the value that it chose."""


def proximal_step(
    point: Array, gradient: Array, step_size: Array | float, sparsity_weight: Array | float, box: Bounds
) -> Array:
    """Return argmin over the box of η⟨g, μ⟩ + ½‖μ − point‖² + ηλ‖μ‖₁, for arrays of shape (..., d).

    η and λ may differ by row or by coordinate. The problem separates by coordinate, so shrinking and then clipping is
    exact. `box` is (low, high).
    """
    shrinks = isinstance(sparsity_weight, np.ndarray) or sparsity_weight
    moved = np.subtract(point, np.multiply(step_size, gradient), dtype=float)
    return shrink_and_clip(moved, step_size * sparsity_weight if shrinks else None, box)


def shrink_and_clip(values: Array, threshold: Array | float | None, box: Bounds) -> Array:
    """Move `values` towards 0 by up to the threshold, if there is one, and then into the box. It works in place."""
    if threshold is not None:
        values -= values.clip(-threshold, threshold)
    return np.minimum(np.maximum(values, box[0], out=values), box[1], out=values)


def one_point_gradient(loss: Array, direction: Array, delta: Array | float) -> Array:
    """Return g = (d / δ)·f(μ + δv)·v, for v (..., d) on the unit sphere. For a quadratic f, its mean is ∇f(μ)."""
    return direction.shape[-1] / delta * loss * direction


@dataclass(eq=False, slots=True)
class Feedback:
    """What the newest report tells of its own round, whose loss was f = (s − cᵀμ)² + ρ‖⟨μ⟩‖².

    Every array leads with the batch axis. λ‖μ‖₁ is not part of f, because `proximal_step` takes care of it.
    """

    obs: Observation
    """The report, with the setpoint of the round that it describes."""
    memo: Any
    """The agent's `memo` from the round that sent the signals behind the report."""
    delay_rounds: Array
    """How many rounds later than on a perfect link this comes, (batch, 1)."""
    usable: Array
    """Whether a new report has come, (batch, 1). Where none has, the error, the loss and the gradient are 0."""
    response: Array
    """c, (batch, d), from the agent's `estimate_response`."""
    read: Array
    """Which entries of c were measured, (batch, d)."""
    _mean: MeanSignal = field(repr=False)
    _mean_weight: float = field(repr=False)

    @property
    def error_kw(self) -> Array:
        """The setpoint minus the delivered power, (batch, 1)."""
        return tracking_error(self.obs)

    @property
    def loss(self) -> Array:
        """f, (batch, 1)."""
        loss, mean = self.error_kw**2, self._mean
        if self._mean_weight:
            loss += self.usable * self._mean_weight * (np.vecdot(mean.total, mean.total)[:, None] / mean.rounds**2)
        return loss

    @property
    def gradient(self) -> Array:
        """∇f = −2c(s − cᵀμ) + (2ρ / t)⟨μ⟩, (batch, d). It is exact if every response was measured."""
        gradient = -2.0 * self.error_kw * self.response
        if self._mean_weight:
            gradient += self.usable * self._mean.gradient(self.response, self._mean_weight)
        return gradient


@dataclass(eq=False)
class CompositeDescent(BatchAgent):
    """Subclass this and write `take_step`, which moves `self.point`, (batch, d), by a round's `Feedback`.

    The point begins at 0, and `decide` sends it. If you override `decide`, you may set `self.memo` there to an array
    that leads with the batch axis, such as a probe's direction. It comes back with that round's report, however late.
    List your arguments as the fields of a dataclass, or write `__init__`. Keep an episode's state in `start`.
    """

    env: InitVar[Any]
    seed: InitVar[Seeds] = None
    mean_weight: Setting = None
    sparsity_weight: Setting = None

    batched = True
    uses_carrier = True

    def __post_init__(self, env: Any, seed: Seeds) -> None:
        super().__init__(env, seed)
        self.mean_weight, self.sparsity_weight = regulariser_weights(self.task, self.mean_weight, self.sparsity_weight)
        self._normal = random_blocks(self.rngs, "standard_normal", self.size)
        self._commands_are_late = self.task.link.longest_command_delay_rounds(self.task.step_seconds) > 0
        self.configure()

    def configure(self) -> None:
        """Check the arguments, and work out the step sizes."""

    def start(self, obs: Observation, info: dict[str, Any]) -> None:
        self.point = np.zeros((self.batch, self.size))
        self.box = self.point + self.low, self.point + self.high
        self.memo: Array | None = None
        self._sent: Array | None = None
        self._mean = MeanSignal(self.batch, self.task.n_loads, self.task.impact)
        self._delayed: DelayedFeedback | None = None

    def decide(self, obs: Observation) -> Array:
        return self.point

    def act(self, obs: Observation) -> Array:
        self._sent = super().act(obs)
        return self._sent.copy()

    def note_sent(self, signals: Array, reached: Array) -> None:
        self._sent = signals
        super().note_sent(signals, reached)

    def learn(self, obs: Observation) -> None:
        report = self._paired(obs)
        readings, read = responses_read(self.task, report.obs, report.usable)
        response = self.estimate_response(readings, read)
        mean = self._mean
        sent = self.point if self._sent is None else self._sent  # a replay of recorded rounds need not call `act`
        self._sent = None
        if self.mean_weight:
            mean.add(sent.reshape(self.batch, -1).clip(self.low, self.high), response)
            mean = self._delayed.past_mean(mean) if self._delayed else mean
        before = self.point.copy() if self._delayed else None
        self.take_step(Feedback(*report, response, read, mean, self.mean_weight))
        if before is not None:
            self.point = np.where(report.usable, self.point, before)

    def estimate_response(self, readings: Array, read: Array) -> Array:
        """Return c, (batch, d). By default it is the reading where there is one, and the nominal response elsewhere."""
        return np.where(read, readings, self.task.nominal_response)

    def take_step(self, feedback: Feedback) -> None:
        """Move `self.point`. It is called after every round, and a row that had no usable report is moved back."""
        raise NotImplementedError(f"{type(self).__name__} must define take_step(self, feedback)")

    def descend(self, gradient: Array, step_size: Array | float, box: Bounds | None = None) -> None:
        """Take `proximal_step` from `self.point`, with the agent's λ, and by default within the signals' ranges."""
        self.point = proximal_step(self.point, gradient, step_size, self.sparsity_weight, box or self.box)

    def shrunken_box(self, delta: Array | float) -> Bounds:
        """Return K^δ, from which a probe of length δ stays inside the box."""
        return self.low + delta, self.high - delta

    def draw_direction(self, entries: Array | slice = slice(None)) -> Array:
        """Return v, uniform on the unit sphere of those action entries."""
        normal = np.ascontiguousarray(self._normal.next()[:, entries])
        return normal / np.sqrt(np.vecdot(normal, normal))[:, None]

    def _paired(self, obs: Observation) -> PairedReport:
        # Remembering past rounds takes as long as a step does, so it begins with the first report that needs it.
        if self._delayed is None and (self._commands_are_late or "age" in obs or not _is_finite(obs)):
            self._delayed = DelayedFeedback(self.task, self.batch)
        if self._delayed:
            return self._delayed.pair(obs, self.memo)
        return PairedReport(obs, self.memo, np.zeros((self.batch, 1)), np.ones((self.batch, 1), bool))


@dataclass(eq=False, kw_only=True)
class MixedDescent(CompositeDescent):
    """The arguments of an agent that takes both COGD's steps and BCOGD's."""

    chi_full: Setting = None
    chi_bandit: Setting = None
    gradient_bound: Setting = None
    loss_bound: Setting = None
    delta: Setting = None
    step_size_full: Setting = None
    step_size_bandit: Setting = None

    def full_rule(self, default_chi: float) -> FullStep:
        return FullStep(self.task, default_chi, self.chi_full, self.gradient_bound, self.step_size_full)

    def bandit_rule(self, default_chi: float, widths: Array) -> BanditStep:
        given = self.chi_bandit, self.loss_bound, self.delta, self.step_size_bandit
        return BanditStep(self.task, widths, default_chi, *given)


def _is_finite(obs: Observation) -> bool:
    """A quick test: a sum of products is finite only if every factor is."""
    return math.isfinite(np.vdot(obs["setpoint"], obs["delivered"]))
