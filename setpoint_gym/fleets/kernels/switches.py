"""How a unit with a thermostat turns a signal into on and off. Times are in rounds."""

from typing import NamedTuple

import numpy as np

from setpoint_gym.checks import Array
from setpoint_gym.compiled import compiled, compiled_with
from setpoint_gym.fleets.kernels import ONE, ZERO


class ComingRound(NamedTuple):
    """What a device's physics says about the coming round."""

    coasting: Array
    """The °C above the desired temperature at which it ends the round if the unit stays off."""
    effect: Array
    """The °C that a whole round of running takes off that. Negative for heating."""
    rated_kw: Array
    idle_duty: Array
    """The duty at a signal of 0."""
    baseline_duty: Array
    """The average of `idle_duty`."""


class Units(NamedTuple):
    """Each unit's settings and state."""

    band: Array
    lockout: Array
    opted_out: Array
    phase: Array
    """How far the unit's carrier is ahead of the shared clock."""
    deviation: Array
    """°C above the desired temperature."""
    running: Array
    """The share of the last round in which it ran."""
    wait: Array
    """The rounds for which it cannot switch."""
    switched: Array


class Meters(NamedTuple):
    """What each unit did in the last round."""

    response: Array
    power_kw: Array
    totals: Array
    """Each sub-environment's delivered kW, baseline, switches and °C outside the band, (4, batch)."""


class Carrier(NamedTuple):
    """How the fleet's units turn a duty into running."""

    period: np.float32
    switching: bool
    """If not, they run at any speed and need no carrier."""
    keeps_duty: bool
    """Whether a carrier slows down where the lockout would stretch its pulses."""


@compiled
def run_round(
    signal: Array, noise: Array, coming: ComingRound, units: Units, meters: Meters, carrier: Carrier, round_: int
) -> None:
    if carrier.switching:
        switch(signal, coming, units, np.float32(round_ % int(carrier.period)), carrier.period)
        if carrier.keeps_duty:
            slow_carriers(signal, coming, units, carrier.period)
    else:
        modulate(signal, noise, coming, units)
    finish_round(noise, coming, units, meters)


@compiled
def asked_duty(idle: np.float32, signal: np.float32) -> np.float32:
    """Return the idle duty at a signal of 0, going linearly to 1 at +1 and to 0 at −1."""
    return idle + max(signal, ZERO) * (ONE - idle) + min(signal, ZERO) * idle


@compiled
def allowed_shares(coasting: np.float32, effect: np.float32, band: np.float32) -> tuple[np.float32, np.float32]:
    """Return the least and the most of the round for which a unit may run and still end it inside its band."""
    centre, slack = coasting / effect, band / abs(effect)
    return centre - slack, centre + slack


@compiled
def switch(signal: Array, coming: ComingRound, units: Units, tick: np.float32, period: np.float32) -> None:
    """Run each unit for all of the round or none. The lockout wins over the band, and the band over the signal."""
    for i in range(len(signal)):
        heard = signal[i] * (ONE - units.opted_out[i])
        position = units.phase[i] + tick
        position = position - period if position >= period else position
        carrier = min(position, period - position)  # a triangle, so that the duty moves both ends of a pulse
        wanted = (carrier + carrier < asked_duty(coming.idle_duty[i], heard) * period) | (heard >= ONE)

        least, most = allowed_shares(coming.coasting[i], coming.effect[i], units.band[i])
        run_unless_locked((least > ZERO) | (wanted & (most >= ONE)), units, i)


@compiled
def run_unless_locked(runs: bool, units: Units, i: int) -> None:
    """Turn unit `i` on or off for this round, if its lockout lets it."""
    before, wait = units.running[i], units.wait[i]
    running = before if wait > ZERO else np.float32(runs)
    switched = abs(running - before)
    units.wait[i] = max(max(wait - ONE, switched * (units.lockout[i] - ONE)), ZERO)
    units.running[i], units.switched[i] = running, switched


@compiled
def slow_carriers(signal: Array, coming: ComingRound, units: Units, period: np.float32) -> None:
    """Hold back each carrier whose pulse or pause would be shorter than the lockout, so that the duty stays true."""
    for i in range(len(signal)):
        duty = asked_duty(coming.idle_duty[i], signal[i] * (ONE - units.opted_out[i]))
        speed = min(period * min(duty, ONE - duty) / max(units.lockout[i], ONE), ONE)
        phase = units.phase[i] - (ONE - speed)
        units.phase[i] = phase + period if phase < ZERO else phase


@compiled
def modulate(signal: Array, noise: Array, coming: ComingRound, units: Units) -> None:
    """Run each variable-speed unit at the duty that it is asked for, as far as its band allows."""
    for i in range(len(signal)):
        heard = signal[i] * (ONE - units.opted_out[i])
        duty = asked_duty(coming.idle_duty[i], heard) + noise[i] * heard / coming.rated_kw[i]
        least, most = allowed_shares(coming.coasting[i], coming.effect[i], units.band[i])
        units.running[i] = min(max(min(max(duty, least), most), ZERO), ONE)


@compiled
def finish_round(noise: Array, coming: ComingRound, units: Units, meters: Meters) -> None:
    """Move each temperature by what the unit did, and read the meters."""
    for i in range(len(noise)):
        running, rated_kw, usual = units.running[i], coming.rated_kw[i], coming.baseline_duty[i]
        units.deviation[i] = coming.coasting[i] - coming.effect[i] * running
        meters.response[i] = (ONE - units.opted_out[i]) * (rated_kw * min(usual, ONE - usual) + noise[i])
        meters.power_kw[i] = rated_kw * running
    add_up(coming, units, meters)


@compiled_with(fastmath={"reassoc"})
def add_up(coming: ComingRound, units: Units, meters: Meters) -> None:
    totals, batch = meters.totals, meters.totals.shape[1]
    n_loads = len(units.band) // batch
    for env in range(batch):
        delivered_kw = baseline_kw = switches = degrees_outside = 0.0
        # Unsigned indices cannot count from the end, which leaves numba no branch to add.
        for i in range(np.uint64(env * n_loads), np.uint64((env + 1) * n_loads)):
            delivered_kw += coming.rated_kw[i] * (units.running[i] - coming.baseline_duty[i])
            baseline_kw += coming.rated_kw[i] * coming.baseline_duty[i]
            switches += units.switched[i]
            degrees_outside += float(max(abs(units.deviation[i]) - units.band[i], ZERO))
        totals[0, env], totals[1, env] = delivered_kw, baseline_kw
        totals[2, env], totals[3, env] = switches, degrees_outside
