"""The players. COGD, BCOGD, PBCOGD and BerCOGD are Lesage-Landry and Taylor's, and the others are ours."""

from setpoint_gym.agents.base import Agent, BatchAgent, UnfitAgentError
from setpoint_gym.agents.bcogd import BCOGD
from setpoint_gym.agents.bercogd import BerCOGD
from setpoint_gym.agents.cogd import COGD
from setpoint_gym.agents.integral import Integral
from setpoint_gym.agents.kalman import KalmanDispatch
from setpoint_gym.agents.pbcogd import PBCOGD
from setpoint_gym.agents.priority_stack import PriorityStack
from setpoint_gym.agents.trivial import Idle, Random

AGENTS: dict[str, type[Agent]] = {
    "idle": Idle,
    "random": Random,
    "cogd": COGD,
    "bcogd": BCOGD,
    "pbcogd": PBCOGD,
    "bercogd": BerCOGD,
    "integral": Integral,
    "kalman": KalmanDispatch,
    "priority-stack": PriorityStack,
}

__all__ = [
    "AGENTS",
    "BCOGD",
    "COGD",
    "PBCOGD",
    "Agent",
    "BatchAgent",
    "BerCOGD",
    "Idle",
    "Integral",
    "KalmanDispatch",
    "PriorityStack",
    "Random",
    "UnfitAgentError",
]
