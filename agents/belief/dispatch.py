"""Choose which units to tell to run, by a local search on the filter's predictions.

Over the next few rounds, the choice minimises

    the mean of (setpoint − expected total)² + Σ over the units that are told to run of their `run_costs`.

The costs stand for what comes after those rounds. They are in kW², through a price: the capacity sold for 100 units.
"""

import numpy as np

from setpoint_gym.agents.belief.physics import RUN, STOP, Prediction
from setpoint_gym.checks import Array
from setpoint_gym.compiled import compiled_with
from setpoint_gym.device_facts import device_facts
from setpoint_gym.task import Task

GROUP = 128  # a larger fleet is dispatched in groups of at most this many units, so that time grows linearly
AIM = 1.06  # costs hold the fleet back from the setpoint, so it aims a little beyond

# The costs, as factors on the price and on a unit's kW. A unit's *need* is its temperature in units of its band.
NEED = 0.06  # a reward for running, times the need
SLOW_WEIGHT = 1.2  # the slow part of a temperature counts more in the need, because it lasts
COMFORT = 0.7  # for coming near the edge of the band, where the thermostat takes over
LOCKOUT_PER_MINUTE = 0.046  # for a switch, because a locked unit cannot help
PROMPTNESS = 0.03  # more for a switch of a unit with a short command delay, so that it is kept for surprises
WEAR = 0.06  # the least for a switch
PERSISTENCE = 0.006  # a reward for keeping a signal, or following the need, where neither makes a difference yet
RISK = 2.0  # the factor on the variance of a unit's power, which needs no price
# A tank's heat is also its reserve against the next draw. It has no lockout to hold its switching down, and a switch
# that goes wrong can be taken back at once.
TANK_FACTORS = 0.35, 0.08, 1.0  # in place of NEED, WEAR and RISK


def dispatch(
    task: Task, prediction: Prediction, wanted_kw: Array, base_kw: Array, capacity_kw: Array, held: Array
) -> Array:
    """Return which units to tell to run, (batch, N), starting from the signals that they have `held`.

    The setpoints `wanted_kw`, and `base_kw` to which the prediction's changes add, are (batch, rounds).
    """
    run, (if_stop, if_run) = held > 0, prediction.change_kw
    lacking_kw = AIM * wanted_kw - base_kw - np.where(run[:, None], if_run, if_stop).sum(axis=2)
    effect_kw, price_kw = if_run - if_stop, capacity_kw[:, 0] / max(task.n_loads / 100, 1)
    factors = TANK_FACTORS if device_facts(task).is_water_heater else (NEED, WEAR, RISK)
    unit_kw = sum(task.nominal_range_kw) / task.n_loads
    costs = run_costs(prediction, effect_kw, held, price_kw, unit_kw, task.step_seconds / 60, factors)
    _flip_while_it_pays(effect_kw, costs, lacking_kw, -(-task.n_loads // GROUP), run)
    return run


@compiled_with(fastmath=True)
def run_costs(
    prediction: Prediction,
    effect_kw: Array,
    held: Array,
    price_kw: Array,
    unit_kw: float,
    round_minutes: float,
    factors: tuple[float, float, float],
) -> Array:
    """Return what it costs to tell each unit to run rather than to stop, (batch, N). `effect_kw` is what that adds."""
    (need_price, wear, risk), (batch, horizon, n_units) = factors, effect_kw.shape
    _, variance, switches, overshoot, means = prediction
    costs = np.empty((batch, n_units), np.float32)
    for row in range(batch):
        rounds = max(sum([effect_kw[row, ahead].any() for ahead in range(horizon)]), 1)  # in which the choice can show
        slow, quick, lockout, delay = means[0, row], means[1, row], means[2, row], means[3, row]
        mean_delay = delay.mean()
        for i in range(n_units):
            need, lead = min(max(SLOW_WEIGHT * slow[i] + quick[i], -3), 3), min(max(mean_delay - delay[i], -1), 1)
            per_switch = max(LOCKOUT_PER_MINUTE * lockout[i] * round_minutes + PROMPTNESS * lead, wear)
            strain = per_switch * (switches[RUN, row, i] - switches[STOP, row, i])
            strain += COMFORT * (overshoot[RUN, row, i] - overshoot[STOP, row, i])
            cost = price_kw[row] * rounds * unit_kw * (strain - PERSISTENCE * (held[row, i] + need))
            for ahead in range(horizon):
                cost -= price_kw[row] * need_price * need * effect_kw[row, ahead, i]
                cost += risk * rounds / horizon * (variance[RUN, row, ahead, i] - variance[STOP, row, ahead, i])
            costs[row, i] = cost
    return costs


@compiled_with(fastmath=True)
def _flip_while_it_pays(effect_kw: Array, costs: Array, lacking_kw: Array, groups: int, run: Array) -> None:
    """Each group makes up its share of what is lacking, by flipping the unit that pays most, until none does."""
    batch, rounds, n_units = effect_kw.shape
    for row in range(batch):
        for group in range(groups):
            first, end = group * n_units // groups, (group + 1) * n_units // groups
            share_kw = lacking_kw[row] / (groups - group)
            for _ in range(2 * (end - first)):
                unit = _best_flip(effect_kw[row], costs[row], run[row], share_kw, first, end)
                if unit < 0:
                    break
                for ahead in range(rounds):
                    added_kw = -effect_kw[row, ahead, unit] if run[row, unit] else effect_kw[row, ahead, unit]
                    share_kw[ahead] -= added_kw
                    lacking_kw[row, ahead] -= added_kw
                run[row, unit] = not run[row, unit]


@compiled_with(fastmath=True)
def _best_flip(effect_kw: Array, costs: Array, run: Array, lacking_kw: Array, first: int, end: int) -> int:
    """Return the unit whose flip lowers Σ lacking² + costs most, or −1."""
    best, most = -1, 0.0
    for unit in range(first, end):
        sign = -1 if run[unit] else 1
        saving = -sign * costs[unit]
        for ahead in range(len(lacking_kw)):
            added_kw = sign * effect_kw[ahead, unit]
            saving += added_kw * (2 * lacking_kw[ahead] - added_kw)
        if saving > most:
            best, most = unit, saving
    return best
