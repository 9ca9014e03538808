"""Composite objective gradient descent, for full feedback (the paper's Section III)."""

from dataclasses import dataclass

from setpoint_gym.agents.oco.descent import CompositeDescent, Feedback, Setting
from setpoint_gym.agents.oco.step_sizes import FullStep, full_chi


@dataclass(eq=False, kw_only=True)
class COGD(CompositeDescent):
    """Step against the gradient of the last round's loss, then shrink towards 0 and clip.

    `chi` is χ and `gradient_bound` is G in η = χ·√(4N / G²T). `step_size` sets η directly.

    >>> from setpoint_gym.benchmarks import evaluate, loss_reduction
    >>> round(loss_reduction(evaluate("SetpointTCL-full-v0", COGD, seeds=20)), 2)
    0.96
    """

    chi: Setting = None
    gradient_bound: Setting = None
    step_size: Setting = None

    feedback_types = ("full",)

    def configure(self) -> None:
        self._rule = FullStep(self.task, full_chi(self.task), self.chi, self.gradient_bound, self.step_size)
        self.step_size = float(self._rule.nominal(self.task.horizon))

    def take_step(self, feedback: Feedback) -> None:
        self.descend(feedback.gradient, self._rule.capped(self.step_size, feedback.response, feedback.delay_rounds))
