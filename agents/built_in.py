"""The built-in agents, under the names that the command line and the controller take."""

from setpoint_gym.agents.base import Agent
from setpoint_gym.agents.belief.agent import BeliefStack
from setpoint_gym.agents.integral import Integral
from setpoint_gym.agents.kalman.agent import KalmanDispatch
from setpoint_gym.agents.oco.ader import Ader
from setpoint_gym.agents.oco.bcogd import BCOGD
from setpoint_gym.agents.oco.bercogd import BerCOGD
from setpoint_gym.agents.oco.cogd import COGD
from setpoint_gym.agents.oco.optimistic import OptimisticCOGD
from setpoint_gym.agents.oco.pbcogd import PBCOGD
from setpoint_gym.agents.oco.policy import PolicyCOGD
from setpoint_gym.agents.open_loop import OpenLoop
from setpoint_gym.agents.stack.agent import PriorityStack
from setpoint_gym.agents.trivial import Idle, Random

AGENTS: dict[str, type[Agent]] = {
    "idle": Idle,
    "random": Random,
    "cogd": COGD,
    "bcogd": BCOGD,
    "pbcogd": PBCOGD,
    "bercogd": BerCOGD,
    "ader": Ader,
    "optimistic-cogd": OptimisticCOGD,
    "policy-cogd": PolicyCOGD,
    "open-loop": OpenLoop,
    "integral": Integral,
    "kalman": KalmanDispatch,
    "priority-stack": PriorityStack,
    "belief-stack": BeliefStack,
}
