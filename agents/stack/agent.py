"""`PriorityStack`: forecast the setpoint, and meet it with the loads that are first in an order of priority."""

from typing import Any

from setpoint_gym.agents.dispatcher import Dispatcher
from setpoint_gym.agents.estimation.forecast import Forecaster
from setpoint_gym.agents.stack.charge_stack import ChargeStack
from setpoint_gym.agents.stack.switch_stack import SwitchStack
from setpoint_gym.agents.stack.waking_stack import WakingStack
from setpoint_gym.checks import Array, check_number
from setpoint_gym.device_facts import device_facts
from setpoint_gym.streams import Seeds
from setpoint_gym.world import Observation


class PriorityStack(Dispatcher):
    """Forecast the setpoint, and meet it with the loads that most need to run, or least.

    On/off units are ordered by how near they are to the edge of their band, and cars by laxity. Other loads share one
    signal whose effect it learns. It ignores the regularisers.

    With `signal_step`, every load that is not an on/off unit gets a multiple of that step, so that a port's current
    changes less often.

    >>> from setpoint_gym.benchmarks import evaluate, loss_reduction
    >>> loss_reduction(evaluate("SetpointTCLField-full-v0", PriorityStack, seeds=3)) > 0.95
    True
    """

    _stack: SwitchStack | ChargeStack | WakingStack

    def __init__(self, env: Any, seed: Seeds = None, *, signal_step: float | None = None) -> None:
        super().__init__(env, seed)
        if signal_step is not None:
            check_number("signal_step", signal_step, above=0, most=1)
        self.signal_step = signal_step

    def start(self, obs: Observation, info: dict[str, Any]) -> None:
        self._forecaster = Forecaster(self.task, self.batch)
        device = device_facts(self.task)
        if device.switching:
            self._stack = SwitchStack(self.task, self.batch)
        elif device.wake_seconds and not device.discharge_kw:  # a port that can discharge does not pause at −1
            self._stack = WakingStack(self.task, self.batch, self.signal_step)
        else:
            self._stack = ChargeStack(self.task, self.batch, self.signal_step)

    def choose(self, obs: Observation) -> Array:
        self._stack.follow(obs, self.nominal)
        return self._stack.dispatch(self._forecaster.predict(obs, self._stack.tracker.rounds_ahead), self.hold_rounds)

    def recount(self, signal: Array) -> None:
        self._stack.recount(signal)

    def learn(self, obs: Observation) -> None:
        self._forecaster.update(obs)
        self._stack.observe(obs)
