"""The process model of an on/off unit. All particles play it up to the last report, and a sample looks ahead.

With on ∈ {0, 1}, a round moves the two parts of the temperature by

    slow  ← (1 − leak)·slow + fall·(duty − on)
    quick ← quick + settling·(jump·(duty − on) − quick)

The lockout wins over the comfort band, and the band over the signal. With no signal, a unit cycles at its duty.
"""

from typing import Any, NamedTuple

import numpy as np

from setpoint_gym.agents.belief.particles import WIDTH
from setpoint_gym.checks import Array
from setpoint_gym.compiled import compiled, compiled_with

ZERO, HALF, ONE, SHARE = np.float32(0), np.float32(0.5), np.float32(1), np.float32(1 / WIDTH)
# In units of the band. An overshoot counts only up to FAR_OUT: in a narrow band every run ends beyond that, and a
# higher cost would keep the whole fleet from running.
NEAR_EDGE, FAR_OUT = np.float32(0.7), np.float32(1.1)
STOP, RUN = 0, 1
MEANS = ("slow / band", "quick / band", "lockout", "delay")


class Model(NamedTuple):
    """What holds for all particles."""

    cycle: np.float32
    """The rounds that a unit takes for a cycle while it gets no signal, unless its band ends the cycle sooner."""
    leak: np.float32
    longest_delay: int
    noise: Array


class Sent(NamedTuple):
    """The signals of the last rounds, as a `History` holds them."""

    ring: Array
    newest: int
    unplayed: Array
    """How many of those rounds the particles have yet to play, (batch,)."""


class Prediction(NamedTuple):
    """What each unit is expected to do if it is told from now on to STOP, or to RUN."""

    change_kw: Array
    """In each coming round, against the last round that the particles played, (2, batch, rounds, N)."""
    variance: Array
    """Of that change."""
    switches: Array
    """The chance that it switches in those rounds, (2, batch, N)."""
    overshoot: Array
    """How far beyond NEAR_EDGE it will be once it is free to switch again, squared, (2, batch, N)."""
    means: Array
    """Its MEANS now, (4, batch, N)."""


@compiled_with(fastmath=True)
def advance(particles: Array, model: Model, sent: Sent, rounds: Array, duty_shift: Array, uniform: Array) -> None:
    """Play the oldest `rounds` (batch,) of the unplayed ones, over which the mean duty rises by `duty_shift`."""
    signals, noise = np.empty(len(sent.ring), np.float32), model.noise
    batch, n_units, blocks = particles.shape
    for row in range(batch):
        shift = np.float32(duty_shift[row] / max(rounds[row], 1))
        for unit in range(n_units):
            _recall(sent.ring, sent.newest, row, unit, model.longest_delay + sent.unplayed[row], signals)
            place = int(uniform[row, unit] * len(noise))
            for now in range(model.longest_delay, model.longest_delay + rounds[row]):
                for b in range(blocks):
                    place = place + 1 if place + 1 < len(noise) else 0
                    _receive(particles[row, unit, b], noise[place], signals, now, model.longest_delay)
                    _play(particles[row, unit, b], noise[place], model.cycle, model.leak, shift)


@compiled_with(fastmath=True)
def look_ahead(sample: Array, model: Model, sent: Sent, options: Array, prediction: Prediction) -> None:
    """Bring each unit's block of `sample` to the present, and play on with each of its two signals in `options`."""
    rounds, longest, noise = prediction.change_kw.shape[2], model.longest_delay, model.noise
    signals, future = np.empty(len(sent.ring) + rounds, np.float32), np.empty(1, sample.dtype)
    for row in range(len(sample)):
        coming = longest + sent.unplayed[row]
        for unit in range(sample.shape[1]):
            present, first_block = sample[row, unit], 7 * unit  # any noise will do, if both options have the same
            _recall(sent.ring, sent.newest, row, unit, coming, signals)
            for k in range(WIDTH):
                present.was_on[k] = present.on[k]
            for now in range(longest, coming):
                own_noise = noise[(first_block + now) % len(noise)]
                _receive(present, own_noise, signals, now, longest)
                _play(present, own_noise, model.cycle, model.leak, ZERO)
            for which, total in enumerate(_sums(present)):
                prediction.means[which, row, unit] = SHARE * total

            for option in (STOP, RUN):
                future[0] = present
                for ahead in range(rounds):
                    now = coming + ahead
                    signals[now], own_noise = options[option, row, unit], noise[(first_block + now) % len(noise)]
                    _receive(future[0], own_noise, signals, now, longest)
                    _play(future[0], own_noise, model.cycle, model.leak, ZERO)
                    cell = option, row, ahead, unit
                    prediction.change_kw[cell], prediction.variance[cell] = _change(future[0])
                prediction.switches[option, row, unit] = _share_switched(future[0], np.float32(rounds))
                prediction.overshoot[option, row, unit] = _overshoot(future[0])


@compiled
def _recall(ring: Array, newest: int, row: int, unit: int, count: int, signals: Array) -> None:
    """Put a unit's last `count` signals at the start of `signals`, oldest first."""
    for age in range(count):
        signals[count - 1 - age] = ring[newest - age, row, unit]


@compiled
def _receive(block: Any, noise: Any, signals: Array, now: int, longest_delay: int) -> None:
    """Give each particle the signal that was sent its delay ago, unless that is lost."""
    newest, steady = signals[now], True
    for delay in range(1, longest_delay + 1):
        steady &= signals[now - delay] == newest
    if steady:  # the usual case, and much faster
        for k in range(WIDTH):
            block.signal[k] += noise.arrives[k] * (newest - block.signal[k])
    else:
        for k in range(WIDTH):
            block.signal[k] += noise.arrives[k] * (signals[now - int(block.delay[k])] - block.signal[k])


@compiled_with(fastmath=True)
def _play(block: Any, noise: Any, cycle: np.float32, leak: np.float32, duty_shift: np.float32) -> None:
    """Flags are combined by arithmetic, because a branch would keep the loop from becoming vector instructions."""
    for k in range(WIDTH):
        ran, since, lockout, band = block.on[k] > HALF, block.since[k], block.lockout[k], block.band[k]
        fall, jump, settling = block.fall[k], block.jump[k], block.settling[k]
        duty = block.duty[k] + duty_shift * block.exposure[k] + noise.drift[k]
        opted_out = block.opted_out[k] * (ONE - noise.opts_in[k]) + (ONE - block.opted_out[k]) * noise.opts_out[k]

        # Where a round at rest would leave it, and what its thermostat makes of that.
        load = fall * duty
        drawn = np.float32(load > noise.draw_above[k] * band) * noise.draw[k] * band
        slow = (ONE - leak) * block.slow[k] + load * noise.steady_load[k] + drawn
        quick = block.quick[k] + settling * (jump * duty - block.quick[k])
        must_run, may_run = slow + quick > band, slow + quick - fall - settling * jump >= -band

        # Left alone, it stays as it is for its share of a cycle. The cycle grows until both shares outlast the lockout.
        share = duty if ran else ONE - duty
        stays = (since < share * cycle) | (since * (ONE - share) < lockout * share)
        signal = block.signal[k] * (ONE - opted_out)
        wanted = (signal > HALF) | ((signal >= -HALF) & (stays == ran))

        switches = np.float32((since >= lockout) & ((must_run | (may_run & wanted)) != ran))
        on = abs(block.on[k] - switches)
        block.on[k], block.since[k] = on, since * (ONE - switches) + ONE
        block.slow[k], block.quick[k] = slow - on * fall, quick - on * settling * jump
        block.duty[k], block.opted_out[k] = duty, opted_out


@compiled_with(fastmath=True)
def _sums(block: Any) -> tuple[np.float32, ...]:
    slow = quick = lockout = delay = ZERO
    for k in range(WIDTH):
        slow += block.slow[k] / block.band[k]
        quick += block.quick[k] / block.band[k]
        lockout += block.lockout[k]
        delay += block.delay[k]
    return slow, quick, lockout, delay


@compiled_with(fastmath=True)
def _change(block: Any) -> tuple[np.float32, np.float32]:
    """Return the mean and the variance of the change in kW."""
    total = squares = ZERO
    for k in range(WIDTH):
        change = block.kw[k] * (block.on[k] - block.was_on[k])
        total += change
        squares += change * change
    return SHARE * total, SHARE * (squares - SHARE * total * total)


@compiled_with(fastmath=True)
def _share_switched(block: Any, rounds: np.float32) -> np.float32:
    count = ZERO
    for k in range(WIDTH):
        count += np.float32(block.since[k] <= rounds)
    return SHARE * count


@compiled_with(fastmath=True)
def _overshoot(block: Any) -> np.float32:
    squares = ZERO
    for k in range(WIDTH):
        locked_rounds, push = max(block.lockout[k] - block.since[k], ZERO), block.duty[k] - block.on[k]
        time = locked_rounds * block.settling[k]
        settled = min(time / (ONE + HALF * time), ONE)  # near enough to 1 − exp(−time)
        slow = block.slow[k] + locked_rounds * block.fall[k] * push
        quick = block.quick[k] + settled * (block.jump[k] * push - block.quick[k])
        squares += min(max(abs(slow + quick) / block.band[k] - NEAR_EDGE, ZERO), FAR_OUT - NEAR_EDGE) ** 2
    return SHARE * squares
