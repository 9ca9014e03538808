"""The process model of an on/off unit. All particles play it up to the last report, and a sample looks ahead.

With on ∈ {0, 1}, a round moves the two parts of the temperature by

    slow  ← (1 − leak)·slow + fall·(duty − on)
    quick ← quick + settling·(jump·(duty − on) − quick)

The lockout wins over all else. A unit that takes a duty puts its comfort band before the signal, and with no signal it
cycles at its duty. On an ordinary thermostat, the signal only moves the temperatures at which the unit switches.
"""

from typing import Any, NamedTuple

import numpy as np

from setpoint_gym.agents.belief.particles import TABLE, WIDTH, draw_sample
from setpoint_gym.agents.belief.process_noise import BLOCKS
from setpoint_gym.checks import Array
from setpoint_gym.compiled import compiled, compiled_with

ZERO, HALF, ONE = np.float32(0), np.float32(0.5), np.float32(1)
THIRD = np.float32(1 / 3)  # a tank sheds below minus this signal, and loads up above it
# In units of the band. An overshoot counts only up to FAR_OUT: in a narrow band every run ends beyond that, and a
# higher cost would keep the whole fleet from running.
NEAR_EDGE, FAR_OUT = np.float32(0.7), np.float32(1.1)
NOISE_SETS = 8  # each unit has its own filter, so units can share their noise, which then stays in the cache
STOP, RUN = 0, 1
MEANS = ("slow / band", "quick / band", "lockout", "delay")


class Thermostat(NamedTuple):
    """An ordinary thermostat. A house uses the first two numbers, and a tank the last two."""

    sensor_rate: np.float32
    """The share of its distance from the true temperature that the sensor makes up in a round."""
    hysteresis: np.float32
    shed: np.float32
    """Like the next, it is heat, as the kW that would give it in one round."""
    load_up: np.float32


class Model(NamedTuple):
    """What holds for all particles."""

    cycle: np.float32
    """The rounds that a unit takes for a cycle while it gets no signal, unless its band ends the cycle sooner."""
    leak: np.float32
    longest_delay: int
    noise: Array
    least_sample: float = WIDTH / 3
    """The effective size that a unit's first block needs to look ahead for the whole set. See `draw_sample`."""
    thermostat: Thermostat | None = None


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
def advance(
    particles: Array, model: Model, sent: Sent, rounds: Array, duty_shift: Array, uniform: Array, width: int
) -> None:
    """Play the oldest `rounds` (batch,) of the unplayed ones, over which the mean duty rises by `duty_shift`."""
    signals, noise = np.empty(len(sent.ring), np.float32), model.noise
    batch, n_units, blocks = particles.shape
    for row in range(batch):
        shift = np.float32(duty_shift[row] / max(rounds[row], 1))
        for unit in range(n_units):
            _recall(sent.ring, sent.newest, row, unit, model.longest_delay + sent.unplayed[row], signals)
            place = int(uniform[row, unit % NOISE_SETS] * len(noise))
            for now in range(model.longest_delay, model.longest_delay + rounds[row]):
                for b in range(blocks):
                    place = place + 1 if place + 1 < len(noise) else 0
                    _play(particles[row, unit, b], noise[place], signals, now, model, shift, width)


@compiled_with(fastmath=True)
def look_ahead(particles: Array, model: Model, sent: Sent, options: Array, prediction: Prediction, width: int) -> None:
    """Bring a sample of each unit's particles to the present, and play on with each of its signals in `options`."""
    rounds, longest, noise = prediction.change_kw.shape[2], model.longest_delay, model.noise
    signals, futures = np.empty(len(sent.ring) + rounds, np.float32), np.zeros(2, particles.dtype)
    tables, sample, picks = particles.view(TABLE), futures.view(TABLE), np.empty(WIDTH + 1, np.uint32)
    for row in range(len(particles)):
        coming = longest + sent.unplayed[row]
        for unit in range(particles.shape[1]):
            draw_sample(tables[row, unit], model.least_sample, picks, sample, width)
            first = 7 * (unit % NOISE_SETS)  # any noise will do, if both options have the same
            _recall(sent.ring, sent.newest, row, unit, coming, signals)
            for now in range(longest, coming):
                _play(futures[STOP], noise[(first + now) % BLOCKS], signals, now, model, ZERO, width)
            for which, mean in enumerate(_means(futures[STOP])):
                prediction.means[which, row, unit] = mean

            futures[RUN] = futures[STOP]
            for option in range(2):
                for now in range(coming, coming + rounds):
                    signals[now], cell = options[option, row, unit], (option, row, now - coming, unit)
                    change = _play(futures[option], noise[(first + now) % BLOCKS], signals, now, model, ZERO, width)
                    prediction.change_kw[cell], prediction.variance[cell] = change
                strain = _strain(futures[option], np.float32(rounds))
                prediction.switches[option, row, unit], prediction.overshoot[option, row, unit] = strain


@compiled
def _recall(ring: Array, newest: int, row: int, unit: int, count: int, signals: Array) -> None:
    """Put a unit's last `count` signals at the start of `signals`, oldest first."""
    for age in range(count):
        signals[count - 1 - age] = ring[newest - age, row, unit]


@compiled
def _receive(block: Any, noise: Any, signals: Array, now: int, longest_delay: int, width: int) -> None:
    """Give each particle the signal that was sent its delay ago, unless that is lost."""
    later = np.float32(2)  # which is no signal
    for delay in range(longest_delay + 1):
        signal = signals[np.uint32(now - delay)]
        if signal != later:  # the signal seldom changes, so one pass mostly serves all delays
            for k in range(width):
                arrives = noise.arrives[k] * np.float32(block.delay[k] >= np.float32(delay))
                block.signal[k] += arrives * (signal - block.signal[k])
        later = signal


@compiled_with(fastmath=True)
def _play(
    block: Any, noise: Any, signals: Array, now: int, model: Model, duty_shift: np.float32, width: int
) -> tuple[np.float32, np.float32]:
    """Play a round, and return the mean and the variance of the change in kW since `was_on`."""
    _receive(block, noise, signals, now, model.longest_delay, width)
    return _step(block, noise, model.cycle, model.leak, model.thermostat, duty_shift)


@compiled_with(fastmath=True)
def _step(
    block: Any, noise: Any, cycle: np.float32, leak: np.float32, thermostat: Thermostat | None, duty_shift: np.float32
) -> tuple[np.float32, np.float32]:
    """Flags are combined by arithmetic, because a branch would keep the loop from becoming vector instructions.

    Whether there is a `thermostat` is settled when numba compiles the loop.
    """
    total = squares = ZERO
    for k in range(WIDTH):
        since, band = block.since[k], block.band[k]
        fall, jump, settling = block.fall[k], block.jump[k], block.settling[k]
        duty = block.duty[k] + duty_shift * block.exposure[k] + noise.drift[k]
        opted_out = block.opted_out[k] * (ONE - noise.opts_in[k]) + (ONE - block.opted_out[k]) * noise.opts_out[k]

        # Where a round at rest would leave it, and by how much running would lower that.
        load = fall * duty
        drawn = np.float32(load > noise.draw_above[k] * band) * noise.draw[k] * band
        slow = (ONE - leak) * block.slow[k] + load * noise.steady_load[k] + drawn
        quick = block.quick[k] + settling * (jump * duty - block.quick[k])
        resting, drop, signal = slow + quick, fall + settling * jump, block.signal[k] * (ONE - opted_out)

        if thermostat is None:
            wanted = _follows_duty(block, k, signal, resting, drop, duty, cycle)
        else:
            wanted = _calls(block, k, signal, resting, drop, thermostat)
        switches = np.float32((since >= block.lockout[k]) & (wanted != (block.on[k] > HALF)))
        on = abs(block.on[k] - switches)
        if thermostat is not None:
            rise = resting - on * drop - block.slow[k] - block.quick[k]
            block.unsensed[k] = (ONE - thermostat.sensor_rate) * (block.unsensed[k] + rise)
        block.on[k], block.since[k] = on, since * (ONE - switches) + ONE
        block.slow[k], block.quick[k] = slow - on * fall, quick - on * settling * jump
        block.duty[k], block.opted_out[k] = duty, opted_out
        change = block.kw[k] * (on - block.was_on[k])
        total, squares = total + block.weight[k] * change, squares + block.weight[k] * change * change
    return total, squares - total * total


@compiled_with(fastmath=True)
def _follows_duty(
    block: Any, k: int, signal: np.float32, resting: np.float32, drop: np.float32, duty: np.float32, cycle: np.float32
) -> np.bool:
    """Tell whether a unit that takes a duty wants to run.

    Left alone, it stays as it is for its share of a cycle. The cycle grows until both shares outlast the lockout.
    """
    ran, since, band = block.on[k] > HALF, block.since[k], block.band[k]
    share = duty if ran else ONE - duty
    stays = (since < share * cycle) | (since * (ONE - share) < block.lockout[k] * share)
    asked = (signal > HALF) | ((signal >= -HALF) & (stays == ran))
    return (resting > band) | (asked & (resting - drop >= -band))


@compiled_with(fastmath=True)
def _calls(
    block: Any, k: int, signal: np.float32, resting: np.float32, drop: np.float32, thermostat: Thermostat
) -> np.bool:
    """Tell whether an ordinary thermostat calls for its unit to run."""
    ran, band, hysteresis = block.on[k] > HALF, block.band[k], thermostat.hysteresis
    past_setting = block.slow[k] + block.quick[k] - block.unsensed[k] + signal * (band - hysteresis)
    house_calls = past_setting > (-hysteresis if ran else hysteresis)

    degrees_per_kw = drop / block.kw[k]
    lacking = resting - np.float32(signal < -THIRD) * thermostat.shed * degrees_per_kw
    loads_up = (signal > THIRD) & (lacking > thermostat.load_up * degrees_per_kw - band)
    tank_calls = (lacking > band) | ((ran | loads_up) & (lacking - drop >= -band))
    return tank_calls if thermostat.shed > ZERO else house_calls


@compiled_with(fastmath=True)
def _means(block: Any) -> tuple[np.float32, ...]:
    slow = quick = lockout = delay = ZERO
    for k in range(WIDTH):
        slow += block.weight[k] * block.slow[k] / block.band[k]
        quick += block.weight[k] * block.quick[k] / block.band[k]
        lockout += block.weight[k] * block.lockout[k]
        delay += block.weight[k] * block.delay[k]
    return slow, quick, lockout, delay


@compiled_with(fastmath=True)
def _strain(block: Any, rounds: np.float32) -> tuple[np.float32, np.float32]:
    """Return `Prediction.switches` and `Prediction.overshoot` for a sample that has played that many rounds ahead."""
    switches = squares = ZERO
    for k in range(WIDTH):
        switches += block.weight[k] * np.float32(block.since[k] <= rounds)
        locked_rounds, push = max(block.lockout[k] - block.since[k], ZERO), block.duty[k] - block.on[k]
        time = locked_rounds * block.settling[k]
        settled = min(time / (ONE + HALF * time), ONE)  # near enough to 1 − exp(−time)
        slow = block.slow[k] + locked_rounds * block.fall[k] * push
        quick = block.quick[k] + settled * (block.jump[k] * push - block.quick[k])
        beyond = min(max(abs(slow + quick) / block.band[k] - NEAR_EDGE, ZERO), FAR_OUT - NEAR_EDGE)
        squares += block.weight[k] * beyond * beyond
    return switches, squares
