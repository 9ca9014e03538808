"""Estimate each on/off unit's parameters and state: first from the task, then from its own readings."""

import math
from typing import NamedTuple

import numpy as np

from setpoint_gym.agents.estimation.nominal import Nominal
from setpoint_gym.agents.estimation.reports import loads_read
from setpoint_gym.agents.stack.ensemble import Parameters, State
from setpoint_gym.checks import Array
from setpoint_gym.compiled import compiled
from setpoint_gym.device_facts import derating, device_facts
from setpoint_gym.task import Task
from setpoint_gym.world import Observation

READINGS = ("load_power", "load_state", "locked", "response")
HALF_BAND_SECONDS = 300  # a guess of the running time that moves a unit by its comfort band, if the task gives none
DUTY_SPREAD = 0.1
FALL_SPREAD = 0.4
# Errors of a reading's change in need, as variances in units of a round's fall.
SURE_ERROR, UNSURE_ERROR, SWITCHED_ERROR = 1e-4, 0.0025, 0.05
RISE_DRIFT = 0.002  # for each reading, as a share of the fall: the weather moves it
LEAST_DUTY = 0.01  # in sharing out a baseline, so that some unit can take it


def unit_ranges(task: Task) -> dict[str, Array]:
    """Return each (low, high) of `task.load_ranges`, and guesses where a user's fleet gives none."""
    device, (up_kw, down_kw) = device_facts(task), task.nominal_range_kw
    guesses = {
        "rated_kw": (up_kw + down_kw) / task.n_loads,
        "duty": down_kw / (up_kw + down_kw),
        "comfort_band": device.comfort_band,
        "degrees_per_hour": device.comfort_band * 3600 / HALF_BAND_SECONDS,
        "quick_degrees": 0.0,
        "quick_seconds": 0.0,
        "lockout_seconds": device.lockout_seconds,
    }
    ranges = {name: (guess, guess) for name, guess in guesses.items()} | task.load_ranges
    return {name: np.array(ends, float) for name, ends in ranges.items()}


def sensor_rate(task: Task) -> float:
    """Return the share of its distance from the true temperature that a thermostat's sensor makes up in a round."""
    return -math.expm1(-task.step_seconds / max(device_facts(task).sensor_lag_seconds, 1e-9))


def prior_parameters(task: Task, batch: int) -> Parameters:
    """Return the middle of each of the `unit_ranges`."""
    ranges, (up_kw, down_kw) = unit_ranges(task), task.nominal_range_kw
    # The ends are those of the most extreme devices. For a product of parameters, the geometric mean is more typical.
    products = "degrees_per_hour", "comfort_band", "quick_degrees", "quick_seconds"
    middle = {name: np.sqrt(ranges[name].prod(axis=0)) for name in products}
    rated_kw, duty = (np.broadcast_to(ranges[name].mean(axis=0), task.n_loads) for name in ("rated_kw", "duty"))
    rated_kw = rated_kw * (up_kw + down_kw) / rated_kw.sum()
    duty = np.minimum(duty * down_kw / max(rated_kw @ duty, 1e-9), 1)
    shortest, longest = np.ceil(ranges["lockout_seconds"] / task.step_seconds - 1e-9)
    values = Parameters(
        rated_kw=rated_kw,
        duty=duty,
        duty_spread=np.array(DUTY_SPREAD),
        fall=middle["degrees_per_hour"] / middle["comfort_band"] * task.step_seconds / 3600,
        fall_spread=np.array(FALL_SPREAD),
        jump=middle["quick_degrees"] / middle["comfort_band"],
        settling=-np.expm1(-task.step_seconds / np.maximum(middle["quick_seconds"], 1e-9)),
        lockout=(shortest + longest - 1) / 2,
        lockout_spread=(longest - shortest) / 2,
        never_read=np.array(1.0),
    )
    return Parameters(*(np.full((batch, task.n_loads), value, np.float32) for value in values))


class _Usual(NamedTuple):
    """What the public facts say of the units at some hour."""

    rated_kw: Array
    duty: Array
    strength: Array | float
    """The factor on `fall` and `jump`."""


class UnitModel:
    """The metered units as they were in the round of the newest report. All arrays are (batch, N).

    Between readings it goes by dead reckoning. Each reading corrects the state, and sharpens `parameters`.
    `known` marks the units that have been read at some time, and `opted_out` those whose customer has opted out.
    """

    def __init__(self, task: Task, batch: int) -> None:
        shape = batch, task.n_loads
        self.parameters = prior_parameters(task, batch)
        self._prior = self._usual = _Usual(self.parameters.rated_kw[0].copy(), self.parameters.duty[0].copy(), 1.0)
        self.state = State(*np.zeros((4, *shape), np.float32))
        self._sensor_rate, self.unsensed = sensor_rate(task), np.zeros(shape, np.float32)
        """The part of the need that a thermostat's sensor has yet to follow, and which a reading therefore lacks."""
        self.known, self.opted_out, self._timed = np.zeros((3, *shape), bool)  # `_timed`: we saw its last switch happen
        delay_shares = task.link.command_delay_shares(task.step_seconds)
        command_rounds = round(float(delay_shares @ np.arange(len(delay_shares))))
        self.lag_rounds = min(command_rounds + task.link.meter_delay_rounds(task.step_seconds), task.horizon)
        """From a command to the report that shows it."""
        band = np.mean(task.load_ranges.get("comfort_band", [device_facts(task).comfort_band]), axis=0)
        self._need_per_degree = (1 if device_facts(task).mode == "cooling" else -1) / band
        self.unread_rounds, self._unread_running = np.zeros((2, *shape), np.float32)
        self._read_on, self._read_since = np.zeros((2, *shape), np.float32)
        if task.n_metered:
            self._scale = self.parameters.fall.astype(float)
            # Of the rise (duty × fall) and the fall, in units of the prior's fall: two variances and their covariance.
            self._covariance = np.multiply.outer([0.3**2, 0, 0.5**2], np.ones(shape))

    def follow(self, task: Task, obs: Observation, nominal: Nominal) -> None:
        """Move the parameters with the hour and the weather. What a unit's meter has shown beyond that stays."""
        rated_kw, need = self._prior.rated_kw, self._prior.duty
        rated_kw = rated_kw * (nominal.up_kw + nominal.down_kw) / rated_kw.sum()
        if "outdoor_temperature" in obs and "balance_temperature" in task.load_ranges:
            balance, reach = (np.mean(task.load_ranges[name], 0) for name in ("balance_temperature", "reach_degrees"))
            need = (obs["outdoor_temperature"] - balance) / reach
        need = np.maximum(need, LEAST_DUTY)
        duty = np.minimum(need * nominal.down_kw / np.vecdot(rated_kw, need)[:, None], 1)

        unit, before, now = self.parameters, self._usual, _Usual(rated_kw, duty, derating(task, obs, "capacity"))
        unit.rated_kw[:] *= now.rated_kw / before.rated_kw
        unit.duty[:] += now.duty - before.duty
        unit.fall[:] *= now.strength / before.strength
        unit.jump[:] *= now.strength / before.strength
        self._usual = now

    def forget_state(self, units: Array) -> None:
        """Count those units as never read, but keep their parameters."""
        for flags in (self.known, self.opted_out, self._timed):
            flags &= ~units
        self.parameters.never_read[:] = ~self.known

    def idle_period(self, task: Task) -> Array:
        """Return how many rounds each unit takes for a cycle, while it gets no signal."""
        unit = self.parameters
        duty = unit.duty.clip(0.01, 0.99)
        if device_facts(task).is_water_heater:  # it crosses its whole band, and back
            period = 2 / (unit.fall * duty * (1 - duty))
        else:
            period = device_facts(task).carrier_seconds / task.step_seconds
        return np.maximum(period, unit.lockout / np.minimum(duty, 1 - duty))

    def advance(self, on: Array, steered: Array | None = None) -> None:
        """Play a round in which the units should have been in the state `on`. Those not `steered` stay as they were."""
        unit, state = self.parameters, self.state
        on = on if steered is None else np.where(steered, on, state.on)
        state.since[:] = np.where(on == state.on, state.since + 1, 1)
        self._timed &= on == state.on
        state.on[:] = on
        sensed = state.slow + state.quick - self.unsensed
        state.slow[:] += unit.fall * (unit.duty - on)
        state.quick[:] += unit.settling * (unit.jump * (unit.duty - on) - state.quick)
        self.unsensed = (1 - self._sensor_rate) * (state.slow + state.quick - sensed)
        self.unread_rounds += 1
        self._unread_running += on

    def read(self, obs: Observation, usable: Array | bool = True) -> Array:
        """Take in the readings of the rows that are `usable`. Return which units were read."""
        if "load_power" not in obs:
            return np.zeros_like(self.known)
        seen, (power_kw, degrees, locked, response) = loads_read(self.known.shape[1], obs, usable, READINGS)
        if not seen.any():
            return seen
        on, need = (
            (power_kw > 0).astype(np.float32),
            (degrees * self._need_per_degree + self.unsensed).astype(np.float32),
        )
        log = _Log(
            self.known,
            self.opted_out,
            self._timed,
            self.unread_rounds,
            self._unread_running,
            self._read_on,
            self._read_since,
        )
        _learn_slopes(seen, on, need, self.parameters, self.state, log, self._scale, self._covariance)
        _learn_lockouts(seen, on, locked, self.parameters, self.state, log)

        np.copyto(self.state.on, on, where=seen)
        np.copyto(self._read_on, on, where=seen)
        np.copyto(self.opted_out, response == 0, where=seen)
        np.copyto(self.parameters.rated_kw, power_kw, where=power_kw > 0)
        self.known |= seen
        self.parameters.never_read[:] = ~self.known
        self.unread_rounds *= ~seen
        self._unread_running *= ~seen
        return seen


class _Log(NamedTuple):
    """What `UnitModel` has kept of each unit since its last reading."""

    known: Array
    opted_out: Array
    timed: Array
    rounds: Array
    running: Array
    read_on: Array
    read_since: Array


@compiled
def _learn_slopes(
    seen: Array, on: Array, need: Array, unit: Parameters, state: State, log: _Log, scale: Array, covariance: Array
) -> None:
    """Set each need to its reading, and take a Kalman step on the unit's rise and fall from how far off it was."""
    rise_rise, rise_fall, fall_fall = covariance[0].ravel(), covariance[1].ravel(), covariance[2].ravel()
    for i in range(seen.size):
        if not seen.flat[i]:
            continue
        rounds, running, fall = log.rounds.flat[i], log.running.flat[i], unit.fall.flat[i]
        quick_fall, reckoned = unit.settling.flat[i] * unit.jump.flat[i], state.slow.flat[i]
        # After one round, the reading tells how the unit ran. After more, dead reckoning must stand in.
        misjudged = on.flat[i] - state.on.flat[i]
        if rounds == 1:
            running, reckoned, variance = running + misjudged, reckoned - misjudged * fall, SURE_ERROR
            state.quick.flat[i] -= misjudged * quick_fall
        else:
            variance = rounds**2 * (SWITCHED_ERROR if misjudged else UNSURE_ERROR)
        state.slow.flat[i] = need.flat[i] - state.quick.flat[i]
        if not log.known.flat[i]:
            continue
        if rounds == 1 or not log.opted_out.flat[i]:
            error = state.slow.flat[i] - reckoned
            variance += (0.1 * rounds * quick_fall / scale.flat[i]) ** 2
            with_rise = rise_rise[i] * rounds - rise_fall[i] * running
            with_fall = rise_fall[i] * rounds - fall_fall[i] * running
            gain = 1 / (with_rise * rounds - with_fall * running + variance + 1e-12)
            rise = unit.duty.flat[i] * fall + gain * with_rise * error
            unit.fall.flat[i] = max(fall + gain * with_fall * error, 0.1 * scale.flat[i])
            unit.duty.flat[i] = rise / unit.fall.flat[i]
            rise_rise[i] -= gain * with_rise**2
            rise_fall[i] -= gain * with_rise * with_fall
            fall_fall[i] -= gain * with_fall**2
        rise_rise[i] += RISE_DRIFT**2
        unit.duty_spread.flat[i] = min(unit.duty_spread.flat[i], np.sqrt(abs(rise_rise[i])))
        unit.fall_spread.flat[i] = min(unit.fall_spread.flat[i], np.sqrt(abs(fall_fall[i])))


@compiled
def _learn_lockouts(seen: Array, on: Array, locked: Array, unit: Parameters, state: State, log: _Log) -> None:
    """Date each unit's last switch, and narrow the range of its lockout where that date is certain."""
    for i in range(seen.size):
        if not seen.flat[i]:
            continue
        since, rounds, unexpected = state.since.flat[i], log.rounds.flat[i], on.flat[i] != state.on.flat[i]
        if log.known.flat[i] and on.flat[i] != log.read_on.flat[i]:
            log.timed.flat[i] = rounds == 1
            if unexpected or rounds == 1:
                since = np.ceil(rounds / 2)  # on average, it came halfway between the two readings
        elif unexpected:
            since = log.read_since.flat[i] + rounds

        middle, spread = unit.lockout.flat[i] + 0.5, unit.lockout_spread.flat[i]
        shortest, longest = middle - spread, middle + spread
        if log.timed.flat[i]:
            if locked.flat[i]:
                shortest, longest = max(shortest, since + 1), max(longest, since + 1)
            else:
                shortest, longest = min(shortest, since), min(longest, since)
            unit.lockout.flat[i], unit.lockout_spread.flat[i] = (shortest + longest - 1) / 2, (longest - shortest) / 2
        elif locked.flat[i]:
            since = min(since if log.known.flat[i] else np.floor(unit.lockout.flat[i] / 2), shortest - 1)
        else:
            since = max(since, longest) if log.known.flat[i] else longest
        state.since.flat[i] = log.read_since.flat[i] = since
