"""`KalmanDispatch`: the agent, its beliefs about the loads' responses, and the allocation that it solves."""

from setpoint_gym.moved import released_names

__getattr__ = released_names(__name__)
