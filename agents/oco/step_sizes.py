"""The paper's step sizes, and defaults for the constants G and B that it does not state.

The factors below were fitted to the paper's results. The way they scale keeps the loop gain η‖c‖² of a full-feedback
step, and the random kick of a one-point step relative to the setpoint, the same for every fleet size.
Over a link that delays the feedback by τ rounds, the formulas' steps are divided by √(1 + τ).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from setpoint_gym.agents.estimation.filter_gain import noise_kw
from setpoint_gym.agents.estimation.nominal import Nominal
from setpoint_gym.agents.oco.delayed_feedback import loop_delay_rounds
from setpoint_gym.agents.tuning import tuning_for
from setpoint_gym.checks import Array, check_number
from setpoint_gym.device_facts import device_facts
from setpoint_gym.task import Task

PAPER_HORIZON = 600
BANDIT_CHI = 5.5e4
LOSS_BOUND_FACTOR = 4040.0
LARGEST_LOOP_GAIN = 0.8  # a full-feedback step diverges from η‖c‖² = 1
OPTIMISTIC_LOOP_GAIN = 0.2  # the hint follows the setpoint, so the step only has to mend what the hint gets wrong
SELECTING_LOOP_GAIN = 0.7  # under a sparsity penalty the step also picks the loads, and that has to be quick
LEAST_SQUARED_LEVEL = 0.03  # near a forecast of 0, the error says little about the shares
WATER_HEATER_SHARE = 0.3  # water heaters soon fill up, so only this share of their room above lasts


def full_chi(task: Task) -> float:
    """Return the paper's χ for COGD."""
    return tuning_for(task.traits).descent_chi


def default_gradient_bound(task: Task) -> float:
    """Return G = k·√N·‖c̄‖², with c̄ the nominal response: 1.7e5 for the paper's TCLs and 4.1e4 for its EVs."""
    factor = tuning_for(task.traits).gradient_bound_factor
    return factor * math.sqrt(task.n_loads) * float(task.nominal_response @ task.nominal_response)


def default_loss_bound(task: Task) -> float:
    """Return B = k·‖c̄‖·√(s² + (4·max c̄)²), with s the setpoint's scale: 1.0e6 for the paper's TCLs.

    The second term is for small fleets, where the probe itself causes much of the loss.
    """
    response = task.nominal_response
    return LOSS_BOUND_FACTOR * float(np.linalg.norm(response)) * math.hypot(task.setpoint_scale, 4 * response.max())


def check_constants(**constants: float | None) -> None:
    for name, value in constants.items():
        if value is not None:
            check_number(name, value, above=0)


def delay_factor(task: Task) -> float:
    return 1 / math.sqrt(1 + loop_delay_rounds(task))


def noise_penalty(task: Task) -> float:
    """The fleet repeats the meter's noise in proportion to the loop gain, so noise beside the setpoint divides it."""
    return 1 + (2 * noise_kw(task) / max(task.setpoint_scale, 1e-9)) ** 2


def optimistic_step(task: Task, nominal: Nominal, response: Array, delay_rounds: Array | float) -> Array:
    """Return η = 0.2 / ((2τ + 1)·‖c‖²), (batch, 1), with the larger of the nominal c and `response`.

    A response describes the fleet's weaker side, so η is also divided by how much stronger the other side is.
    """
    usual = nominal.response
    squared_norm = np.maximum(np.vecdot(usual, usual), np.vecdot(response, response))[:, None]
    up_kw = nominal.up_kw * (WATER_HEATER_SHARE if device_facts(task).is_water_heater else 1)
    asymmetry = np.maximum(1, np.maximum(up_kw, nominal.down_kw) / usual.sum(axis=1, keepdims=True))
    return OPTIMISTIC_LOOP_GAIN / (noise_penalty(task) * (2 * delay_rounds + 1) * squared_norm * asymmetry)


def policy_step(task: Task, sparsity_weight: float, level: Array, response: Array, delay_rounds: Array) -> Array:
    """Return η = 0.2 / ((2τ + 1)·‖c‖²·max(u², 1)), (batch, 1), with the larger of the nominal c and `response`.

    On a linear fleet with λ > 0, it is the normalised step 0.7 / ((2τ + 1)·‖c‖²·max(u², 0.03)).
    """
    selects = sparsity_weight > 0 and not task.traits.overrides_signal
    gain, least = (SELECTING_LOOP_GAIN, LEAST_SQUARED_LEVEL) if selects else (OPTIMISTIC_LOOP_GAIN, 1)
    squared_norm = np.maximum(np.vecdot(response, response), task.nominal_response @ task.nominal_response)[:, None]
    return gain / (noise_penalty(task) * (2 * delay_rounds + 1) * squared_norm * np.maximum(level**2, least))


@dataclass(frozen=True)
class FullStep:
    """η = χ·√(4N) / (G·√rounds), or `step_size`. With no constant given, η is capped."""

    task: Task
    default_chi: float
    chi: float | None = None
    gradient_bound: float | None = None
    step_size: float | None = None

    def __post_init__(self) -> None:
        check_constants(chi=self.chi, gradient_bound=self.gradient_bound, step_size=self.step_size)

    def nominal(self, rounds: Array | int) -> Array | float:
        if self.step_size:
            return self.step_size
        bound = self.gradient_bound or default_gradient_bound(self.task)
        chi = self.chi or self.default_chi
        return chi * np.sqrt(4 * self.task.n_loads / rounds) / bound * delay_factor(self.task)

    def capped(self, step_size: Array | float, response: Array, delay_rounds: Array | float = 0.0) -> Array | float:
        """Return the step to take with responses c (batch, d) that are τ rounds old: at most 0.8 / ((2τ + 1)·‖c‖²).

        The loop diverges from η‖c‖² = sin(π / (4τ + 2)). With a delay it rings long before, so the cap is about half.
        """
        if self.chi or self.gradient_bound or self.step_size:
            return step_size
        largest_gain = self._largest_prompt_gain / (2 * delay_rounds + 1)
        return np.minimum(step_size, largest_gain / np.maximum(np.vecdot(response, response)[:, None], 1e-30))

    @cached_property
    def _largest_prompt_gain(self) -> float:
        return LARGEST_LOOP_GAIN / noise_penalty(self.task)


@dataclass(frozen=True)
class BanditStep:
    """η = Dχ / (B·d·rounds^¾), or `step_size`, and δ = rounds^−¼, for the d action entries of these `widths`.

    With no constant given, the kick η·d / δ never exceeds BCOGD's on the paper's horizon.
    """

    task: Task
    widths: Array
    default_chi: float
    chi: float | None = None
    loss_bound: float | None = None
    delta: float | None = None
    step_size: float | None = None

    def __post_init__(self) -> None:
        check_constants(chi=self.chi, loss_bound=self.loss_bound, step_size=self.step_size)
        if self.delta is not None:
            check_number("delta", self.delta, above=0, most=self.widths.min() / 2)

    def radius(self, rounds: Array | int) -> Array | float:
        return self.delta or np.minimum(np.power(rounds, -0.25), self.widths.min() / 2)

    def nominal(self, rounds: Array | int) -> Array | float:
        if self.step_size:
            return self.step_size
        diameter, bound = np.linalg.norm(self.widths), self.loss_bound or default_loss_bound(self.task)
        unit = diameter / (bound * len(self.widths)) * delay_factor(self.task)
        step_size = (self.chi or self.default_chi) * unit / np.power(rounds, 0.75)
        if self.chi or self.loss_bound or self.delta:
            return step_size
        return np.minimum(step_size, BANDIT_CHI * unit * self.radius(rounds) / math.sqrt(PAPER_HORIZON))
