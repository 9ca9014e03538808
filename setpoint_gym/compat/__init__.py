"""All that is kept for the sake of earlier releases: their names, their module paths and what they stored.

`paths` says where each name went, and `finder` makes Python look there. `pickles` migrates pickled controllers. The
other modules hold released names that have no counterpart today.
"""

from setpoint_gym.compat.finder import install

__all__ = ["install"]
