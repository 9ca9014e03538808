"""The process noise: lost commands, opt-outs and changing heat loads. It is drawn once, as a table of blocks."""

import numpy as np

from setpoint_gym.agents.belief.particles import WIDTH
from setpoint_gym.agents.belief.prior import OPT_OUT
from setpoint_gym.checks import Array
from setpoint_gym.device_facts import device_facts
from setpoint_gym.task import Task

BLOCKS = 512
DECISION_SECONDS = 3600  # a guess of how long a customer keeps to a decision to opt out, or not to
# Both are σ over 10 s. They stand for all that the model leaves out: sun, cooking, open doors.
LOAD_NOISE = 1.0  # of the heat load, as a share of it
DRIFT = 0.001  # of the duty, which keeps the change
# A water heater loses most of its heat in draws. Their size is log-normal, and on average half the comfort band.
DRAWN_SHARE, DRAW_SPREAD = 0.9, 1.0

NOISE = np.dtype(
    [
        (name, np.float32, WIDTH)
        for name in (
            "arrives",  # 0 if the round's command is lost
            "opts_out",  # 1 if a customer who follows the signal stops doing so
            "opts_in",
            "drift",
            "steady_load",  # the factor on the heat load
            "draw_above",  # there is a draw if the round's mean heat load exceeds this
            "draw",  # like the last, in units of `band`
        )
    ]
)


def draw_noise(task: Task) -> Array:
    rng, shape = np.random.default_rng(0), (BLOCKS, WIDTH)

    def uniform() -> Array:
        """Evenly spread, so that rare events come as often as they should."""
        return (rng.permutation(BLOCKS * WIDTH).reshape(shape) + 0.5) / (BLOCKS * WIDTH)

    def normal() -> Array:
        values = rng.standard_normal(shape)
        return values - values.mean(axis=0)

    noise = np.zeros(BLOCKS, NOISE)
    decides, root_time = task.step_seconds / DECISION_SECONDS, np.sqrt(task.step_seconds / 10)
    noise["arrives"] = uniform() >= task.link.command_loss
    noise["opts_out"], noise["opts_in"] = uniform() < decides * OPT_OUT, uniform() < decides * (1 - OPT_OUT)
    if device_facts(task).is_water_heater:
        noise["steady_load"], noise["draw_above"] = 1 - DRAWN_SHARE, uniform() / DRAWN_SHARE
        noise["draw"] = np.exp(DRAW_SPREAD * normal() - DRAW_SPREAD**2 / 2)
    else:
        noise["steady_load"], noise["drift"] = 1 + LOAD_NOISE / root_time * normal(), DRIFT * root_time * normal()
    return noise
