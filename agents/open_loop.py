"""`OpenLoop`: feedforward control from the setpoint's forecast, as a baseline that never reads the meter."""

from typing import Any

from setpoint_gym.agents.base import BatchAgent
from setpoint_gym.agents.estimation.forecast import Forecaster
from setpoint_gym.agents.estimation.nominal import Nominal
from setpoint_gym.checks import Array
from setpoint_gym.world import Observation


class OpenLoop(BatchAgent):
    """Send one signal to all loads: the setpoint that is forecast for its arrival, over the nominal response.

    What another agent gains over this one is what it makes of the meter.

    >>> from setpoint_gym.benchmarks import evaluate, loss_reduction
    >>> loss_reduction(evaluate("SetpointEVPilot-bandit-v0", OpenLoop, seeds=5)) > 0.8
    True
    """

    uses_carrier = True

    def start(self, obs: Observation, info: dict[str, Any]) -> None:
        task = self.task
        self._forecaster, self._nominal = Forecaster(task, self.batch), Nominal(task, self.batch)

    def decide(self, obs: Observation) -> Array:
        self._nominal.follow(obs)
        target_kw = self._forecaster.predict_on_arrival(obs)
        return self._nominal.signal_for(target_kw).clip(self.low, self.high)

    def learn(self, obs: Observation) -> None:
        self._forecaster.update(obs)
