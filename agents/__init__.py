"""The players. COGD, BCOGD, PBCOGD and BerCOGD are Lesage-Landry and Taylor's."""

from setpoint_gym.agents.base import Agent, BatchAgent, UnfitAgentError
from setpoint_gym.agents.bcogd import BCOGD
from setpoint_gym.agents.bercogd import BerCOGD
from setpoint_gym.agents.cogd import COGD
from setpoint_gym.agents.pbcogd import PBCOGD
from setpoint_gym.agents.trivial import Idle, Random

AGENTS: dict[str, type[Agent]] = {
    "idle": Idle,
    "random": Random,
    "cogd": COGD,
    "bcogd": BCOGD,
    "pbcogd": PBCOGD,
    "bercogd": BerCOGD,
}

__all__ = ["AGENTS", "BCOGD", "COGD", "PBCOGD", "Agent", "BatchAgent", "BerCOGD", "Idle", "Random", "UnfitAgentError"]
