"""The base class of the gradient agents: the proximal step, the loss, and its exact and one-point gradients."""

import math
from dataclasses import InitVar, dataclass
from typing import Any

import numpy as np

from setpoint_gym.agents.base import BatchAgent, regulariser_weights, tracking_error
from setpoint_gym.agents.oco.delayed_feedback import DelayedFeedback, Feedback
from setpoint_gym.agents.oco.step_sizes import BanditStep, FullStep
from setpoint_gym.checks import Array
from setpoint_gym.objective import MeanSignal
from setpoint_gym.streams import Seeds, random_blocks
from setpoint_gym.world import Observation

Bounds = tuple[Array, Array]
Setting = Any
"""An agent's argument: a number, or None for its default. The agent may replace None with the value that it chose."""


def proximal_step(
    point: Array, gradient: Array, step_size: Array | float, sparsity_weight: float, box: Bounds
) -> Array:
    """Return argmin over the box of η⟨g, μ⟩ + ½‖μ − point‖² + ηλ‖μ‖₁, for arrays of shape (..., d).

    The problem separates by coordinate, so shrinking and then clipping is exact.
    """
    return shrink_and_clip(point - step_size * gradient, step_size * sparsity_weight if sparsity_weight else None, box)


def shrink_and_clip(values: Array, threshold: Array | float | None, box: Bounds) -> Array:
    """Move `values` towards 0 by up to the threshold, if there is one, and then into the box. It works in place."""
    if threshold is not None:
        values -= values.clip(-threshold, threshold)
    return np.minimum(np.maximum(values, box[0], out=values), box[1], out=values)


def one_point_gradient(loss: Array, direction: Array, delta: Array | float) -> Array:
    """Return g = (d / δ)·f(μ + δv)·v, for v (..., d) on the unit sphere. For a quadratic f, its mean is ∇f(μ)."""
    return direction.shape[-1] / delta * loss * direction


@dataclass(eq=False)
class CompositeDescent(BatchAgent):
    """Holds the iterate μ_t and evaluates f_t = (s_t − c_tᵀμ)² + ρ‖⟨μ⟩_t‖² at the signals that were sent.

    A subclass lists its further arguments as fields, and writes `configure`, `decide` and `take_step`.
    """

    env: InitVar[Any]
    seed: InitVar[Seeds] = None
    mean_weight: Setting = None
    sparsity_weight: Setting = None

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
        self.memo: Array | None = None  # `decide` may put here what `take_step` needs back with this round's report
        self._mean = self._reported_mean = MeanSignal(self.batch, self.task.n_loads, self.task.impact)
        self._delayed: DelayedFeedback | None = None

    def learn(self, obs: Observation) -> None:
        # Remembering past rounds takes as long as a step does, so it begins with the first report that needs it.
        if self._delayed is None and (self._commands_are_late or "age" in obs or not _is_finite(obs)):
            self._delayed = DelayedFeedback(self.task, self.batch)
        self.take_step(self._delayed.pair(obs, self.memo) if self._delayed else Feedback(obs, self.memo))

    def take_step(self, feedback: Feedback) -> None:
        """Record the round just played, and take a step on what the feedback says about its own round."""
        raise NotImplementedError

    def descend(self, feedback: Feedback, gradient: Array, step_size: Array | float, box: Bounds) -> None:
        """Take the composite step, except where the feedback is not usable."""
        self.point = proximal_step(self.point, gradient, step_size * feedback.usable, self.sparsity_weight, box)

    def shrunken_box(self, delta: Array | float) -> Bounds:
        """Return K^δ, from which a probe of length δ stays inside the box."""
        return self.low + delta, self.high - delta

    def draw_direction(self, entries: Array | slice = slice(None)) -> Array:
        """Return v, uniform on the unit sphere of those action entries."""
        normal = np.ascontiguousarray(self._normal.next()[:, entries])
        return normal / np.sqrt(np.vecdot(normal, normal))[:, None]

    def record(self, sent: Array, response: Array) -> None:
        """Count the signals of the round just played in ⟨μ⟩. Call it before `loss` or `gradient`."""
        if self.mean_weight:
            self._mean.add(sent, response)
            if self._delayed:
                self._reported_mean = self._delayed.past_mean(self._mean)

    def loss(self, obs: Observation) -> Array:
        """Return f_t, (batch, 1)."""
        loss, mean = tracking_error(obs) ** 2, self._reported_mean
        if self.mean_weight:
            loss += self.mean_weight * (np.vecdot(mean.total, mean.total)[:, None] / mean.rounds**2)
        return loss

    def gradient(self, obs: Observation, response: Array) -> Array:
        """Return ∇f_t = −2c_t(s_t − c_tᵀμ) + (2ρ / t)⟨μ⟩_t, (batch, d)."""
        gradient = -2.0 * tracking_error(obs) * response
        if self.mean_weight:
            gradient += self._reported_mean.gradient(response, self.mean_weight)
        return gradient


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
    if not math.isfinite(np.vdot(obs["setpoint"], obs["delivered"])):
        return False
    return "response" not in obs or math.isfinite(np.vdot(obs["response"], obs["response"]))
