"""What the paper's four algorithms share: the composite update and the two ways to get a gradient."""

from typing import Any

import numpy as np

from setpoint_gym.agents.base import BatchAgent, regulariser_weights, tracking_error
from setpoint_gym.checks import Array
from setpoint_gym.objective import MeanSignal
from setpoint_gym.streams import Seeds, random_blocks
from setpoint_gym.world import Observation

Bounds = tuple[Array, Array]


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


class CompositeDescent(BatchAgent):
    """Holds the iterate μ_t and evaluates f_t = (s_t − c_tᵀμ)² + ρ‖⟨μ⟩_t‖² at the signals that were sent."""

    def __init__(self, env: Any, seed: Seeds, mean_weight: float | None, sparsity_weight: float | None) -> None:
        super().__init__(env, seed)
        self.mean_weight, self.sparsity_weight = regulariser_weights(self.task, mean_weight, sparsity_weight)
        self._normal = random_blocks(self.rngs, "standard_normal", self.size)

    def start(self, obs: Observation, info: dict[str, Any]) -> None:
        self.point = np.zeros((self.batch, self.size))
        self.box = self.point + self.low, self.point + self.high
        self._mean = MeanSignal(self.batch, self.task.n_loads, self.task.impact)

    def shrunken_box(self, delta: Array | float) -> Bounds:
        """Return K^δ, from which a probe of length δ stays inside the box."""
        return self.low + delta, self.high - delta

    def draw_direction(self, entries: Array | slice = slice(None)) -> Array:
        """Return v, uniform on the unit sphere of those action entries."""
        normal = np.ascontiguousarray(self._normal.next()[:, entries])
        return normal / np.sqrt(np.vecdot(normal, normal))[:, None]

    def record(self, sent: Array, response: Array) -> None:
        """Count the round's signals in ⟨μ⟩. Call it before `loss` or `gradient`."""
        if self.mean_weight:
            self._mean.add(sent, response)

    def loss(self, obs: Observation) -> Array:
        """Return f_t, (batch, 1)."""
        loss = tracking_error(obs) ** 2
        return loss + self.mean_weight * self._mean.squared_norm()[:, None] if self.mean_weight else loss

    def gradient(self, obs: Observation, response: Array) -> Array:
        """Return ∇f_t = −2c_t(s_t − c_tᵀμ) + (2ρ / t)⟨μ⟩_t, (batch, d)."""
        gradient = -2 * tracking_error(obs) * response
        return gradient + self._mean.gradient(response, self.mean_weight) if self.mean_weight else gradient
