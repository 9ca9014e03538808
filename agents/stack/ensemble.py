"""An ensemble model of the on/off units. It plays the commands as they are sent, and predicts what the next would do.

Nobody knows a unit exactly, so each has eight members, spread over the ranges of its parameters. Their mean is the
expected power: a unit whose lockout may or may not have ended counts in part.

A unit's *need* is its temperature on a scale where it must run at +1 and must stop at −1. Times are in rounds.
"""

from typing import NamedTuple

import numpy as np

from setpoint_gym.checks import Array
from setpoint_gym.compiled import compiled, compiled_with

# Where each member lies in each parameter's range, from −1 to 1. The columns are uncorrelated, or nearly.
DUTY, FALL, LOCKOUT, PHASE = (
    (np.array(ranks, np.float32) - 3.5) / 4
    for ranks in (
        (0, 1, 2, 3, 4, 5, 6, 7),
        (4, 2, 7, 1, 0, 6, 3, 5),
        (2, 7, 4, 0, 6, 1, 5, 3),
        (5, 0, 2, 7, 6, 3, 1, 4),
    )
)
MEMBERS = len(DUTY)
BLOCK = 2064  # units that are worked through at a time, so that they stay in the processor's cache
# Where a block's sums for each field of `EnsembleMean` begin. With fixed places, the compiler vectorises the loop.
ON, ON_IF_RUN, ON_IF_STOP, NEED = (np.uint64(field * BLOCK) for field in range(4))
ZERO, ONE, SHARE = np.float32(0), np.float32(1), np.float32(1 / MEMBERS)


class Parameters(NamedTuple):
    """What is believed about each unit, as float32 arrays (batch, N). A spread is half the width of a range."""

    rated_kw: Array
    duty: Array
    """The share of the time that it must run to hold its temperature."""
    duty_spread: Array
    fall: Array
    """By how much a round of running lowers the need, against a round at rest."""
    fall_spread: Array
    """As a share of `fall` and of `jump`."""
    jump: Array
    """By how much running lowers the need at once, because the air cools before the walls do."""
    settling: Array
    """The share of what is left of the jump that one round brings."""
    lockout: Array
    lockout_spread: Array
    never_read: Array
    """1 for a unit that has never been metered, else 0."""


class State(NamedTuple):
    """float32 arrays (members, batch, N). The need is `slow + quick`."""

    slow: Array
    quick: Array
    on: Array
    since: Array
    """Rounds played since the last switch."""


class EnsembleMean(NamedTuple):
    """Averages over each unit's members, as float32 arrays (batch, N)."""

    on: Array
    """The chance that it ran in the last round."""
    on_if_run: Array
    """The chance that it runs in the next round if told to."""
    on_if_stop: Array
    need: Array


class Thermostats(NamedTuple):
    """Ordinary thermostats, which switch on what a lagging sensor shows."""

    unsensed: Array
    """The part of each member's need that its sensor has yet to follow, (members, batch × N)."""
    sensor_rate: np.float32
    hysteresis: np.float32
    """As a share of the comfort band."""


class _Round(NamedTuple):
    command: Array
    steered: Array


class Ensemble:
    def __init__(self, parameters: Parameters, period: Array, thermostats: Thermostats | None) -> None:
        """Begin with units that have had no signal, and take `period` rounds for a cycle, (batch, N)."""
        batch, n_loads = parameters.duty.shape
        self.parameters, self.thermostats = parameters, thermostats
        self.state = State(*np.zeros((4, MEMBERS, batch, n_loads), np.float32))
        self.mean = EnsembleMean(*np.zeros((4, batch, n_loads), np.float32))
        self.duty_correction = np.zeros(batch, np.float32)
        """What the units without a meter have shown to need beyond their `duty`."""
        self._unplayed: _Round | None = None
        self.scatter(np.ones(batch, bool), period)

    def scatter(self, rows: Array, period: Array) -> None:
        """In those rows, (batch,), put each member at another phase of an idle cycle of `period` rounds."""
        self._catch_up()
        unit, period, state = Parameters(*(values[rows] for values in self.parameters)), period[rows], self.state
        duty = unit.duty.clip(0, 1)
        for member, phase in enumerate((PHASE + 1) / 2):
            on = phase < duty
            since = period * np.where(on, phase, phase - duty)
            height = np.where(on, 1 - 2 * phase / np.maximum(duty, 1e-6), 2 * (phase - duty) / (1.000001 - duty) - 1)
            swing = height * period * duty * (1 - duty) / 2
            state.on[member, rows], state.since[member, rows] = on, since.round()
            state.slow[member, rows] = (swing * unit.fall).clip(-1, 1)
            state.quick[member, rows] = swing * unit.jump * np.minimum(unit.settling, 2.5 / period)
        self.duty_correction[rows] = 0

    def play(self, command: Array, steered: Array) -> None:
        """Play a round of commands, ±1. Units that are not `steered` follow their thermostat, and stand still here."""
        self._catch_up()
        self._unplayed = _Round(command, steered)  # `look_ahead` plays it on its way, which saves a pass over memory

    def look_ahead(self, steered: Array) -> None:
        """Work out `mean` for the coming round."""
        last, self._unplayed = self._unplayed or _Round(steered, np.zeros_like(steered)), None
        _play_and_look(self.state, self.parameters, self.duty_correction, last, steered, self.mean, self.thermostats)

    def restart(self, where: Array, state: State, unsensed: Array) -> None:
        """Put all members of the units `where` (batch, N) in a state that was measured, (batch, N)."""
        self._catch_up()
        share = where.ravel().astype(np.float32)
        for own, measured in zip(self.state, state, strict=True):
            _copy_to_members(measured.ravel(), share, own.reshape(MEMBERS, -1))
        if self.thermostats:
            _copy_to_members(unsensed.ravel(), share, self.thermostats.unsensed)

    def _catch_up(self) -> None:
        if self._unplayed:
            self.look_ahead(self._unplayed.steered)


@compiled
def _copy_to_members(measured: Array, share: Array, members: Array) -> None:
    """`share` is 1 where a unit was measured, and else 0."""
    for member in range(MEMBERS):
        for i in range(len(share)):
            members[member, i] = share[i] * measured[i] + (ONE - share[i]) * members[member, i]


@compiled_with(fastmath=True)
def _play_and_look(
    state: State,
    unit: Parameters,
    duty_correction: Array,
    last: _Round,
    steered: Array,
    mean: EnsembleMean,
    thermostats: Thermostats | None,
) -> None:
    """The batch's units count as one long row here, so that small fleets fill the vector instructions too.

    Indices are unsigned, which spares numba a check for negative ones.
    """
    duties, sums = np.empty_like(unit.duty), np.empty(len(mean) * BLOCK, np.float32)
    for row in range(len(duties)):
        for i in range(duties.shape[1]):
            duties[row, i] = unit.duty[row, i] + duty_correction[row] * unit.never_read[row, i]
    for first in range(0, steered.size, BLOCK):
        block = np.uint64(first), np.uint64(min(first + BLOCK, steered.size))
        sums[:] = 0
        for member in range(MEMBERS):
            own = State(
                state.slow[member].ravel(),
                state.quick[member].ravel(),
                state.on[member].ravel(),
                state.since[member].ravel(),
            )
            _play_member(own, unit, duties, member, last, steered, block, sums, thermostats)
        for field, average in enumerate(mean):
            for i in range(*block):
                average.flat[i] = SHARE * sums[np.uint64(field * BLOCK) + i - block[0]]


@compiled_with(fastmath=True)
def _play_member(
    state: State,
    unit: Parameters,
    duties: Array,
    member: int,
    last: _Round,
    steered: Array,
    block: tuple[np.uint64, np.uint64],
    sums: Array,
    thermostats: Thermostats | None,
) -> None:
    """Play the last round for one member of a block of units, and add its share of each `EnsembleMean` to `sums`."""
    for i in range(*block):
        duty = duties.flat[i] + DUTY[member] * unit.duty_spread.flat[i]
        strength = ONE + FALL[member] * unit.fall_spread.flat[i]
        fall, jump, settling = strength * unit.fall.flat[i], strength * unit.jump.flat[i], unit.settling.flat[i]
        lockout = unit.lockout.flat[i] + LOCKOUT[member] * unit.lockout_spread.flat[i]
        slow, quick, before, since = state.slow[i], state.quick[i], state.on[i], state.since[i]

        played, told_to_run = last.steered.flat[i], last.command.flat[i] > ZERO
        must_run, may_run = _band(slow, quick, duty, fall, jump, settling)
        if thermostats is not None:
            sensed = slow + quick - thermostats.unsensed[member, i]
            must_run, may_run = _ordinary_thermostat(sensed, before, thermostats.hysteresis)
        wanted = ONE if must_run | (may_run & told_to_run) else ZERO
        was_free = ONE if (since >= lockout) & (played > ZERO) else ZERO
        on = before + was_free * (wanted - before)  # an `if` here becomes a masked store, which is slow on AMD
        since = since + played if on == before else ONE
        slow += played * fall * (duty - on)
        quick += played * settling * (jump * (duty - on) - quick)
        state.slow[i], state.quick[i], state.on[i], state.since[i] = slow, quick, on, since

        must_run, may_run = _band(slow, quick, duty, fall, jump, settling)
        if thermostats is not None:
            sensed += played * thermostats.sensor_rate * (slow + quick - sensed)
            thermostats.unsensed[member, i] = slow + quick - sensed
            must_run, may_run = _ordinary_thermostat(sensed, on, thermostats.hysteresis)
        free, place = (since >= lockout) & (steered.flat[i] > ZERO), i - block[0]
        sums[ON + place] += on
        sums[ON_IF_RUN + place] += (ONE if must_run | may_run else ZERO) if free else on
        sums[ON_IF_STOP + place] += (ONE if must_run else ZERO) if free else on
        sums[NEED + place] += slow + quick


@compiled
def _band(
    slow: np.float32, quick: np.float32, duty: np.float32, fall: np.float32, jump: np.float32, settling: np.float32
) -> tuple[np.bool, np.bool]:
    """Tell whether a round at rest would end above the band, and whether a round of running would end within it."""
    drop = fall + settling * jump
    resting = slow + quick - settling * quick + duty * drop
    return resting > ONE, resting - drop >= -ONE


@compiled
def _ordinary_thermostat(sensed: np.float32, on: np.float32, hysteresis: np.float32) -> tuple[np.bool, np.bool]:
    """Tell whether the unit would run at a signal of −1, and whether it would at +1."""
    return sensed > ONE - (on + on) * hysteresis, sensed > (ONE - on) * (hysteresis + hysteresis) - ONE
