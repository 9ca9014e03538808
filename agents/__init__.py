"""The agents that steer a fleet, and the `Controller` that runs one on real measurements.

COGD, BCOGD, PBCOGD and BerCOGD are Lesage-Landry and Taylor's, Ader is Zhang, Lu and Zhou's, and the others are ours.
"""

from setpoint_gym.agents.base import Agent, BatchAgent, UnfitAgentError
from setpoint_gym.agents.belief.agent import BeliefStack
from setpoint_gym.agents.built_in import AGENTS
from setpoint_gym.agents.controller import Controller, NoReportWarning, TrackingWarning
from setpoint_gym.agents.estimation.forecast import Forecaster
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
from setpoint_gym.carrier import Carrier

__all__ = [
    "AGENTS",
    "BCOGD",
    "COGD",
    "PBCOGD",
    "Ader",
    "Agent",
    "BatchAgent",
    "BeliefStack",
    "BerCOGD",
    "Carrier",
    "Controller",
    "Forecaster",
    "Idle",
    "Integral",
    "KalmanDispatch",
    "NoReportWarning",
    "OpenLoop",
    "OptimisticCOGD",
    "PolicyCOGD",
    "PriorityStack",
    "Random",
    "TrackingWarning",
    "UnfitAgentError",
]
