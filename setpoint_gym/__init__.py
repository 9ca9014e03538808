"""Gymnasium environments for fleets of flexible loads that track a grid signal. Importing this registers the ids."""

from setpoint_gym import checkout, compat
from setpoint_gym.env import SetpointEnv
from setpoint_gym.registration import ENV_IDS, register
from setpoint_gym.task import Task
from setpoint_gym.vector import SetpointVectorEnv

__version__ = "0.4.0"
__all__ = ["ENV_IDS", "SetpointEnv", "SetpointVectorEnv", "Task"]

checkout.install()
compat.install()
register()
