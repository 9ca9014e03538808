"""What people read: the HTML report, its plots and tables, and the terminal's output."""

from setpoint_gym.moved import released_names

__getattr__ = released_names(__name__)
