"""Names that a release offered and the agents no longer use. They are reached through `setpoint_gym.moved`."""

from setpoint_gym.fleets import FLEETS

GAINS = {name: fleet.traits.integral_gain for name, fleet in FLEETS.items()}
MEMORY = 0.98
FORGETTING_SECONDS = 2000
PRIOR_MEAN = (1.0, 1.0, 0.0, 0.0, -0.2, 0.0, 0.0, 0.1)
PRIOR_SPREAD = (0.1, 0.1, 0.1, 0.1, 0.15, 0.1, 0.1, 0.15)
