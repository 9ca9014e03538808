"""The result folder, and the tables that are read from it."""

from setpoint_gym.moved import released_names

__getattr__ = released_names(__name__)
