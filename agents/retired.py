"""Names that a release offered and the agents no longer use. They are reached through `setpoint_gym.moved`."""

from setpoint_gym.fleets import FLEETS

GAINS = {name: fleet.traits.integral_gain for name, fleet in FLEETS.items()}
