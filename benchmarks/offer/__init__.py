"""How many kW can a fleet sell in each hour of a day? docs/offer.md explains the method."""

from setpoint_gym.benchmarks.offer.api import find_offer

__all__ = ["find_offer"]
