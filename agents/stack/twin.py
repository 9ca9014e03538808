"""A model of the on/off units that plays our commands as they are sent, and so tells what the next ones would do.

Nobody knows a unit exactly, so each has several variants, spread over what is plausible. Their average is the
expected power: a unit whose lockout may or may not have ended counts in part.

A unit's *need* is its temperature on a scale where it must run at +1 and must stop at −1. Times are in rounds.
"""

from typing import NamedTuple

import numpy as np

from setpoint_gym.checks import Array
from setpoint_gym.compiled import compiled, compiled_with

# Where each variant lies in each parameter's range, from −1 to 1. The columns are uncorrelated, or nearly.
DUTY, FALL, LOCKOUT, PHASE = (
    (np.array(ranks, np.float32) - 3.5) / 4
    for ranks in (
        (0, 1, 2, 3, 4, 5, 6, 7),
        (4, 2, 7, 1, 0, 6, 3, 5),
        (2, 7, 4, 0, 6, 1, 5, 3),
        (5, 0, 2, 7, 6, 3, 1, 4),
    )
)
VARIANTS = len(DUTY)
BLOCK = 512  # units that are worked through at a time, so that their parameters stay in the processor's cache
ZERO, ONE, SHARE = np.float32(0), np.float32(1), np.float32(1 / VARIANTS)


class Parameters(NamedTuple):
    """What is believed about each unit, as float32 arrays (batch, N). A doubt is half the width of a range."""

    rated_kw: Array
    duty: Array
    """The share of the time that it must run to hold its temperature."""
    duty_doubt: Array
    fall: Array
    """By how much a round of running lowers the need, against a round at rest."""
    fall_doubt: Array
    """As a share of `fall` and of `jump`."""
    jump: Array
    """By how much running lowers the need at once, because the air cools before the walls do."""
    settling: Array
    """The share of what is left of the jump that one round brings."""
    lockout: Array
    lockout_doubt: Array
    blind: Array
    """1 for a unit that has never been metered, else 0."""


class State(NamedTuple):
    """float32 arrays (batch, variants, N). The need is `slow + quick`."""

    slow: Array
    quick: Array
    on: Array
    since: Array
    """Rounds played since the last switch."""


class Outlook(NamedTuple):
    """Averages over each unit's variants, as float32 arrays (batch, N)."""

    on: Array
    """The chance that it ran in the last round."""
    on_if_run: Array
    """The chance that it runs in the next round if told to."""
    on_if_stop: Array
    on_if_same: Array
    """The chance that it runs if it gets the same command as in the last round."""
    need: Array


class Twin:
    def __init__(self, parameters: Parameters, period: Array) -> None:
        """Begin with each variant at another phase of a cycle that takes `period` rounds, (batch, N)."""
        batch, n_loads = parameters.duty.shape
        self.parameters = parameters
        self.state = State(*np.zeros((4, batch, VARIANTS, n_loads), np.float32))
        self.outlook = Outlook(*np.zeros((5, batch, n_loads), np.float32))
        self.extra_duty = np.zeros(batch, np.float32)
        """What the units without a meter have shown to need beyond their `duty`."""
        duty, state = parameters.duty, self.state
        for variant, phase in enumerate((PHASE + 1) / 2):
            on = phase < duty
            since = period * np.where(on, phase, phase - duty)
            height = np.where(on, 1 - 2 * phase / np.maximum(duty, 1e-6), 2 * (phase - duty) / (1.000001 - duty) - 1)
            swing = height * period * duty * (1 - duty) / 2
            state.on[:, variant], state.since[:, variant] = on, since.round()
            state.slow[:, variant] = (swing * parameters.fall).clip(-1, 1)
            state.quick[:, variant] = swing * parameters.jump * np.minimum(parameters.settling, 2.5 / period)

    def play(self, command: Array, steered: Array) -> None:
        """Play a round of commands, ±1. Units that are not `steered` follow their thermostat, and stand still here."""
        _play(self.state, self.parameters, self.extra_duty, command, steered)

    def look_ahead(self, steered: Array, last_command: Array) -> None:
        """Work out `outlook` for the coming round."""
        _look_ahead(self.state, self.parameters, self.extra_duty, steered, self.outlook)
        _repeat(last_command, self.outlook)

    def restart(self, where: Array, state: State) -> None:
        """Put all variants of the units `where` (batch, N) in a state that was measured, (batch, N)."""
        for own, measured in zip(self.state, state, strict=True):
            np.copyto(own, measured[:, None], where=where[:, None])


@compiled_with(inline="always")
def _variant(unit: Parameters, row: int, variant: int, i: int, extra_duty: np.float32) -> tuple[np.float32, ...]:
    """Return a variant's duty, fall, jump and lockout."""
    duty = unit.duty[row, i] + extra_duty * unit.blind[row, i] + DUTY[variant] * unit.duty_doubt[row, i]
    strength = ONE + FALL[variant] * unit.fall_doubt[row, i]
    lockout = unit.lockout[row, i] + LOCKOUT[variant] * unit.lockout_doubt[row, i]
    return duty, strength * unit.fall[row, i], strength * unit.jump[row, i], lockout


@compiled_with(inline="always")
def _thermostat(
    slow: np.float32, quick: np.float32, duty: np.float32, fall: np.float32, jump: np.float32, settling: np.float32
) -> tuple[np.bool, np.bool]:
    """Tell whether a round at rest would end above the band, and whether a round of running would end within it."""
    drop = fall + settling * jump
    resting = slow + quick - settling * quick + duty * drop
    return resting > ONE, resting - drop >= -ONE


@compiled_with(fastmath=True)
def _play(state: State, unit: Parameters, extra_duty: Array, command: Array, steered: Array) -> None:
    batch, n_loads = command.shape
    for row in range(batch):
        extra = extra_duty[row]
        for first in range(0, n_loads, BLOCK):
            for variant in range(VARIANTS):
                for i in range(np.uint64(first), np.uint64(min(first + BLOCK, n_loads))):
                    duty, fall, jump, lockout = _variant(unit, row, variant, i, extra)
                    at, settling, moves = (row, variant, i), unit.settling[row, i], steered[row, i]
                    slow, quick, before, since = state.slow[at], state.quick[at], state.on[at], state.since[at]
                    must_run, may_run = _thermostat(slow, quick, duty, fall, jump, settling)
                    wanted = ONE if must_run | (may_run & (command[row, i] > ZERO)) else ZERO
                    on = wanted if (since >= lockout) & (moves > ZERO) else before
                    state.on[at], state.since[at] = on, since + moves if on == before else ONE
                    state.slow[at] = slow + moves * fall * (duty - on)
                    state.quick[at] = quick + moves * settling * (jump * (duty - on) - quick)


@compiled_with(fastmath=True)
def _look_ahead(state: State, unit: Parameters, extra_duty: Array, steered: Array, outlook: Outlook) -> None:
    batch, n_loads = steered.shape
    for average in outlook:
        average[:] = 0
    for row in range(batch):
        extra = extra_duty[row]
        for first in range(0, n_loads, BLOCK):
            for variant in range(VARIANTS):
                for i in range(np.uint64(first), np.uint64(min(first + BLOCK, n_loads))):
                    duty, fall, jump, lockout = _variant(unit, row, variant, i, extra)
                    at = row, variant, i
                    slow, quick, on = state.slow[at], state.quick[at], state.on[at]
                    must_run, may_run = _thermostat(slow, quick, duty, fall, jump, unit.settling[row, i])
                    free = (state.since[at] >= lockout) & (steered[row, i] > ZERO)
                    outlook.on[row, i] += SHARE * on
                    outlook.on_if_run[row, i] += SHARE * ((ONE if must_run | may_run else ZERO) if free else on)
                    outlook.on_if_stop[row, i] += SHARE * ((ONE if must_run else ZERO) if free else on)
                    outlook.need[row, i] += SHARE * (slow + quick)


@compiled
def _repeat(command: Array, outlook: Outlook) -> None:
    for row in range(command.shape[0]):
        for i in range(command.shape[1]):
            on, if_run, if_stop = outlook.on[row, i], outlook.on_if_run[row, i], outlook.on_if_stop[row, i]
            outlook.on_if_same[row, i] = if_run if command[row, i] > 0 else if_stop if command[row, i] < 0 else on
