"""Devices that run on their own thermostats, where a signal only moves the temperatures at which they switch."""

from typing import NamedTuple

import numpy as np

from setpoint_gym.checks import Array
from setpoint_gym.compiled import compiled
from setpoint_gym.fleets.kernels import ONE, ZERO
from setpoint_gym.fleets.kernels.switches import ComingRound, Meters, Units, finish_round, run_unless_locked

STATE_THRESHOLD = np.float32(1 / 3)  # a tank sheds below minus this signal, and loads up above it


class RoomThermostats(NamedTuple):
    sensed: Array
    """The °C above the desired temperature that each one senses."""
    sensor_rate: np.float32
    """The share of its distance from the air that a sensor makes up in a round."""
    hysteresis: np.float32
    sign: np.float32
    """1 for cooling, and −1 for heating."""


class TankThermostats(NamedTuple):
    """CTA-2045's two commands, in each tank's °C."""

    shed_degrees: Array
    """How far both thresholds fall."""
    load_up_degrees: Array
    """How far below the top of its band the tank starts to heat."""


@compiled
def run_houses(
    signal: Array, noise: Array, coming: ComingRound, units: Units, meters: Meters, thermostats: RoomThermostats
) -> None:
    """Move each setting by the signal, switch on what the thermostat senses, and let its sensor follow the air."""
    sensed, sensor_rate, hysteresis, sign = thermostats
    for i in range(len(signal)):
        heard = signal[i] * (ONE - units.opted_out[i])
        past_setting = sign * sensed[i] + heard * (units.band[i] - hysteresis)
        threshold = -hysteresis if units.running[i] > ZERO else hysteresis
        run_unless_locked(past_setting > threshold, units, i)
    finish_round(noise, coming, units, meters)
    for i in range(len(signal)):
        sensed[i] += sensor_rate * (units.deviation[i] - sensed[i])


@compiled
def mean_air(settling: Array, intercept: Array, slope: Array, thermostats: RoomThermostats, mean: Array) -> None:
    """Set each house's mean temperature from a line. One too mild to cycle is left alone up to its threshold."""
    sign, hysteresis = thermostats.sign, thermostats.hysteresis
    for i in range(len(mean)):
        on_line = intercept[i] + slope[i] * settling[i]
        mean[i] = on_line if sign * settling[i] > hysteresis else sign * hysteresis


@compiled
def run_tanks(
    signal: Array, noise: Array, coming: ComingRound, units: Units, meters: Meters, thermostats: TankThermostats
) -> None:
    """Start each element if its tank would end the round below the lower threshold, and stop it before the upper."""
    for i in range(len(signal)):
        heard, band = signal[i] * (ONE - units.opted_out[i]), units.band[i]
        fall = thermostats.shed_degrees[i] * np.float32(heard < -STATE_THRESHOLD)
        lower, upper = -band - fall, band - fall
        has_room = (heard > STATE_THRESHOLD) & (coming.coasting[i] < band - thermostats.load_up_degrees[i])
        round_fits = coming.coasting[i] - coming.effect[i] <= upper
        run_unless_locked(
            (coming.coasting[i] < lower) | ((has_room | (units.running[i] > ZERO)) & round_fits), units, i
        )
    finish_round(noise, coming, units, meters)
