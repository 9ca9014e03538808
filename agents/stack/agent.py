"""A priority stack, for the field fleets."""

from typing import Any

from setpoint_gym.agents.base import BatchAgent
from setpoint_gym.agents.estimation.forecast import Forecaster
from setpoint_gym.agents.stack.charge_stack import ChargeStack
from setpoint_gym.agents.stack.switch_stack import SwitchStack
from setpoint_gym.checks import Array
from setpoint_gym.world import Observation


class PriorityStack(BatchAgent):
    """Forecast the setpoint, and meet it with the loads that most need to run, or least.

    On/off units are ordered by how near they are to the edge of their band, and cars by laxity. Other loads share one
    signal whose effect it learns. It ignores the regularisers.

    >>> from setpoint_gym.benchmarks import evaluate, loss_reduction
    >>> loss_reduction(evaluate("SetpointTCLField-full-v0", PriorityStack, seeds=3)) > 0.95
    True
    """

    def start(self, obs: Observation, info: dict[str, Any]) -> None:
        self._forecaster = Forecaster(self.batch, self.task.setpoint_scale)
        self._stack = (SwitchStack if self.task.device.get("switching") else ChargeStack)(self.task, self.batch)

    def decide(self, obs: Observation) -> Array:
        return self._stack.dispatch(self._forecaster.predict(obs, self._stack.tracker.rounds_ahead))

    def learn(self, obs: Observation) -> None:
        self._forecaster.update(obs)
        self._stack.observe(obs)
