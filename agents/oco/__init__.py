"""Online convex optimisation: the gradient agents, and the public parts from which a new one is built."""

from setpoint_gym.agents.oco.descent import CompositeDescent, Feedback, one_point_gradient, proximal_step

__all__ = ["CompositeDescent", "Feedback", "one_point_gradient", "proximal_step"]
