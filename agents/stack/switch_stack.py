"""The priority stack for on/off units, which ranks them by temperature."""

import math
from functools import cached_property

import numpy as np

from setpoint_gym.agents.estimation.nominal import Nominal
from setpoint_gym.agents.estimation.regression import Feature
from setpoint_gym.agents.estimation.reports import History, Report
from setpoint_gym.agents.estimation.tracker import Tracker
from setpoint_gym.agents.stack.ensemble import MEMBERS, Ensemble, EnsembleMean, Thermostats
from setpoint_gym.agents.stack.metered_moves import MeteredMoves
from setpoint_gym.agents.stack.ranking import fill
from setpoint_gym.agents.stack.shedding import Shedding
from setpoint_gym.agents.stack.unit_model import UnitModel, sensor_rate
from setpoint_gym.checks import Array
from setpoint_gym.compiled import compiled, compiled_with
from setpoint_gym.device_facts import device_facts
from setpoint_gym.task import Task
from setpoint_gym.world import Observation

# Both are added to a unit's need when the units are ranked, so that they do not swap places for little gain.
HYSTERESIS = 0.55  # plus if it runs, minus if it rests
PERSISTENCE = 0.3  # plus if it was last told to run, minus if it was told to stop
GUESS_DISCOUNT = 0.55  # the share by which a need counts less if it is only estimated

FIRST_SHARE = 0.2  # the share of the units that is taken over in the first round
TAKEOVER_SECONDS = 300  # that share then grows by 1 / TAKEOVER_SECONDS each second
DUTY_SECONDS = 200  # how long the total is averaged, to learn how much the unmetered units need to run
STALE_SECONDS = 1200  # a unit that has not been read for this long counts as unmetered again
FOLLOW_SECONDS = 60  # how often the units' parameters are moved with the hour and the weather
# A penalty on large moves, which damps the tracker. It is below the tracker's own for units that lock, because the
# ensemble knows which units are free.
MOVE_COST = 1.5

# The three parts of a round's change in the total. The tracker fits a gain for each: actual kW over predicted kW.
MOVES = (
    Feature("the change in the metered units", mean=1.0, spread=1e-6),
    Feature("what our new commands change in the unmetered units", mean=1.0, spread=0.1),
    Feature("what the unmetered units would change if their last commands stayed", mean=0.8, spread=0.2),
)
METERED, COMMANDED, UNASKED = range(len(MOVES))
MEMORY_ROUNDS = 400


class SwitchStack:
    """Tell the units that most need to run to do so, as many as the setpoint takes, and tell the others to stop.

    A unit's need is its temperature, on a scale where it must run at +1 and must stop at −1. Three parts help:

    - `ensemble` plays our commands on a model of the units. It says which units are free to obey the next one.
    - `tracker` follows the reported total. It says how many kW are lacking, once the commands under way have arrived.
    - `units` learns from the metered units' own readings, where there are any, and corrects the ensemble.
    """

    def __init__(self, task: Task, batch: int) -> None:
        self._task, self._round, shape = task, 0, (batch, task.n_loads)
        self.units = UnitModel(task, batch)
        self.ensemble = Ensemble(self.units.parameters, self.units.idle_period(task), _thermostats(task, batch))
        self.tracker = Tracker(task, batch, MOVES, MEMORY_ROUNDS, move_cost=MOVE_COST)
        self._shedding = Shedding(task, batch)
        self._metered = MeteredMoves(self.tracker, shape)
        self._command: Array = np.zeros(shape, np.float32)  # +1 to run, −1 to stop, 0 if left to its thermostat
        self._last_command = self._command
        self._first_round: Array | int = 0  # in which the units were last taken from their thermostats, (batch, 1)
        self._latest_start = 0  # the latest of those rounds
        self._steered: Array = np.zeros(shape, np.float32)  # 1 for a unit that is taken over and has not opted out
        self._run: Array = np.zeros(shape, bool)
        # What the last commands should do: the MOVES, and the kW above the baseline that they lead to.
        self._moves_kw: Array = np.zeros((batch, len(MOVES)))
        self._above_kw: Array = np.zeros((batch, 1))
        self._past_above_kw = History(self.tracker.depth, (batch, 1))
        if task.n_metered:
            self._past_commands = History(self.tracker.depth, shape, np.float32)
            self._past_on = History(self.tracker.depth, shape, bool)

    def follow(self, obs: Observation, nominal: Nominal) -> None:
        """Take in the context of the coming round. After a rest, the units are met as at the start of an episode."""
        if "baseline_kw" not in obs:
            return
        if self._round % math.ceil(FOLLOW_SECONDS / self._task.step_seconds) == 0:
            self.units.follow(self._task, obs, nominal)
        if nominal.resting.any():
            self.units.forget_state(nominal.resting)
            self._metered.forget(nominal.resting)
            self._latest_start = self._round + 1
        self._first_round = np.where(nominal.resting, self._round + 1, self._first_round)
        if (beginning := self._first_round[:, 0] == self._round).any():
            self.ensemble.scatter(beginning, self.units.idle_period(self._task))

    def dispatch(self, target: Array, hold_rounds: int) -> Array:
        """Return the signals for the coming round, given the coming setpoints (batch, rounds) in kW."""
        taken, self._last_command = self._units_taken_over(), self._command
        self._steered = taken * ~self.units.opted_out if self._task.n_metered else taken
        self.ensemble.look_ahead(self._steered)

        # Begin with every unit told to stop. Then tell units to run, in order of need, until nothing is lacking.
        all_stop_kw, _ = self._expect(np.zeros(taken.shape, bool))
        lacking_kw = self.tracker.shortfall_kw(target, hold_rounds) - self.tracker.effect_kw(all_stop_kw)
        priority, room_kw = self._priority_and_room_kw()
        self._run = fill(priority, room_kw, lacking_kw) > 0.5

        self._moves_kw, self._above_kw = self._expect(self._run)
        self._command = np.empty_like(taken)
        _commands(self._run, taken, self._command)
        return self._shedding.soften(self._command)

    def recount(self, signal: Array) -> None:
        """Count on these signals in place of the ones just dispatched."""
        if device_facts(self._task).shed_kwh:  # a tank that is left normal counts as told to stop
            signal = np.where(signal > 0, 1, -1)
        self._steered = ((signal != 0) & ~self.units.opted_out).astype(np.float32)
        self.ensemble.look_ahead(self._steered)
        self._run = signal > 0
        self._moves_kw, self._above_kw = self._expect(self._run)
        self._command = np.sign(signal).astype(np.float32)

    def observe(self, obs: Observation) -> None:
        """Take in the round just played."""
        self._round += 1
        self._shedding.count(self._command)
        self.ensemble.play(self._command, self._steered)
        self.tracker.send(self._moves_kw)
        report = self.tracker.observe(obs)
        self._learn_duty(report)
        if self._task.n_metered:
            self._read_meters(obs, report)

    def _units_taken_over(self) -> Array:
        """Unmetered units join a few at a time, because switching them all at once would lock them all at once."""
        n_loads, seconds = self._task.n_loads, (self._round - self._first_round) * self._task.step_seconds
        if self._round - self._latest_start > TAKEOVER_SECONDS / self._task.step_seconds:
            return self._everyone
        count = np.floor((FIRST_SHARE + seconds / TAKEOVER_SECONDS) * n_loads)
        return (self.units.known | (np.arange(n_loads) >= n_loads - count)).astype(np.float32)

    @cached_property
    def _everyone(self) -> Array:
        return np.ones(self._command.shape, np.float32)

    def _priority_and_room_kw(self) -> tuple[Array, Array]:
        """A unit's room is the kW that it adds if told to run rather than to stop: 0 if it is surely locked."""
        priority, room_kw = np.empty_like(self._command), np.empty_like(self._command)
        unit, obedience = self.units.parameters, self.tracker.gains[:, COMMANDED].astype(np.float32)
        _rank(self.ensemble.mean, unit.rated_kw, unit.never_read, self._command, obedience, priority, room_kw)
        return priority, room_kw

    def _expect(self, run: Array) -> tuple[Array, Array]:
        """Return the MOVES in kW if the units `run` are told to run, and the kW above the baseline that follow."""
        unit, (batch, _) = self.units.parameters, run.shape
        moves_kw, above_kw = np.empty((batch, len(MOVES))), np.empty((batch, 1))
        mean, last_command = self.ensemble.mean, self._last_command
        _add_up(mean, unit.rated_kw, unit.duty, unit.never_read, last_command, run, moves_kw, above_kw)
        if self._task.n_metered:
            # So far this column holds the metered units' total. Turn it into a change.
            moves_kw[:, METERED, None] = self._metered.move_to(moves_kw[:, METERED, None])
        return moves_kw, above_kw

    def _learn_duty(self, report: Report) -> None:
        """If the ensemble draws more above the baseline than is reported, its duty is too low: raise it."""
        task = self._task
        self._past_above_kw.add(self._above_kw)
        gap = (self.tracker.as_received(self._past_above_kw, report) - report.delivered_kw) / sum(task.nominal_range_kw)
        rounds = self._round - np.full(gap.shape, self._first_round)
        _average(gap, report.usable, rounds, task.step_seconds / DUTY_SECONDS, self.ensemble.duty_correction)

    def _read_meters(self, obs: Observation, report: Report) -> None:
        """Put the ensemble's metered units in the reported state, and play the commands sent since then again."""
        units, mean = self.units, self.ensemble.mean
        on = np.where(self._run, mean.on_if_run, mean.on_if_stop)
        self._metered.send(units.parameters.rated_kw * units.known * on)
        self._past_commands.add(self._command)
        self._past_on.add(on > 0.5)
        units.advance(self._past_on.before(units.lag_rounds), ~units.opted_out)
        seen = units.read(obs, report.usable)
        self._metered.read(units.parameters.rated_kw * units.state.on, seen, report)
        if self._task.feedback == "full" and not self.tracker.noise_share:
            self.tracker.filter_gain[seen.all(axis=1)] = 1  # while every unit is read, no surprise is a passing one
        if (stale := units.known & (units.unread_rounds * self._task.step_seconds > _stale_seconds(self._task))).any():
            units.forget_state(stale)
            self._metered.forget(stale)
        if not seen.any():
            return
        self.ensemble.restart(seen, units.state, units.unsensed)
        for age in reversed(range(report.age.max())):
            command = self._past_commands.before(age)
            self.ensemble.play(
                command, (seen & ~units.opted_out & (age < report.age) & (command != 0)).astype(np.float32)
            )


def _stale_seconds(task: Task) -> float:
    """Under Bernoulli feedback a long wait is usual, and the reading that ends it teaches much about a known unit."""
    if task.bandit_probability is None:
        return STALE_SECONDS
    return STALE_SECONDS + 5 * task.step_seconds / max(1 - task.bandit_probability, 1e-9)


def _thermostats(task: Task, batch: int) -> Thermostats | None:
    device = device_facts(task)
    if not device.hysteresis_degrees:
        return None
    constants = np.array([sensor_rate(task), device.hysteresis_degrees / device.comfort_band], np.float32)
    return Thermostats(np.zeros((MEMBERS, batch * task.n_loads), np.float32), *constants)


@compiled_with(fastmath=True)
def _rank(
    mean: EnsembleMean,
    rated_kw: Array,
    never_read: Array,
    command: Array,
    obedience: Array,
    priority: Array,
    room_kw: Array,
) -> None:
    one, hysteresis, persistence = np.float32(1), np.float32(HYSTERESIS), np.float32(PERSISTENCE)
    for row in range(len(command)):
        disobedience = one - obedience[row]
        for i in range(command.shape[1]):
            on, need = (
                mean.on[row, i],
                mean.need[row, i] * (one - np.float32(GUESS_DISCOUNT) * never_read[row, i]),
            )
            priority[row, i] = need + hysteresis * (on + on - one) + persistence * command[row, i]
            can_obey = mean.on_if_run[row, i] - mean.on_if_stop[row, i]
            room_kw[row, i] = rated_kw[row, i] * can_obey * (one - disobedience * never_read[row, i])


@compiled_with(fastmath=True)
def _add_up(
    mean: EnsembleMean,
    rated_kw: Array,
    duty: Array,
    never_read: Array,
    last_command: Array,
    run: Array,
    moves_kw: Array,
    above_kw: Array,
) -> None:
    for row in range(len(run)):
        metered = commanded = unasked = above = np.float32(0)
        for i in range(run.shape[1]):
            now, if_run, if_stop = mean.on[row, i], mean.on_if_run[row, i], mean.on_if_stop[row, i]
            on = if_run if run[row, i] else if_stop
            if_same = if_run if last_command[row, i] > 0 else if_stop if last_command[row, i] < 0 else now
            unmetered_kw = rated_kw[row, i] * never_read[row, i]
            metered += (rated_kw[row, i] - unmetered_kw) * on
            commanded += unmetered_kw * (on - if_same)
            unasked += unmetered_kw * (if_same - now)
            above += rated_kw[row, i] * (on - duty[row, i])
        moves_kw[row, METERED], moves_kw[row, COMMANDED], moves_kw[row, UNASKED] = metered, commanded, unasked
        above_kw[row, 0] = above


@compiled
def _average(values: Array, usable: Array, rounds: Array, least_rate: float, means: Array) -> None:
    """Keep a mean over all the `rounds` so far, until that would move by less than `least_rate`."""
    for row in range(len(means)):
        if usable[row, 0]:
            means[row] += min(max(1 / (rounds[row, 0] + 1), least_rate), 1) * (values[row, 0] - means[row])


@compiled
def _commands(run: Array, taken: Array, command: Array) -> None:
    for i in range(run.size):
        command.flat[i] = taken.flat[i] * np.float32(2 * run.flat[i] - 1)
