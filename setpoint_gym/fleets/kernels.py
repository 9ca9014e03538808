"""The field fleets' physics, compiled. Array code for the same rules is over three times slower.

Nothing is cached on disk, because an environment writes no file. A process compiles each kernel once.
"""

import numpy as np
from numba import njit

from setpoint_gym.checks import Array

ZERO, ONE = np.float32(0), np.float32(1)


@njit(fastmath={"reassoc"})
def _total(values: Array) -> float:
    """Sums stand apart, because a running sum in a physics loop would keep that loop from using vector instructions."""
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@njit(error_model="numpy")
def step_houses(
    signal: Array,
    noise: Array,
    outdoor: Array,
    houses: Array,
    opted_out: Array,
    units: Array,
    tick: np.float32,
    period: np.float32,
    band: np.float32,
    lockout: np.float32,
    switching: bool,
    response: Array,
    power: Array,
    totals: Array,
) -> None:
    """Play a round. Times are in rounds, and `tick` is the carrier's clock.

    `houses` (5, batch, N) is constant. `units` (3, batch, N) is updated: θ − θ_d, the share of the round spent
    running, and the rounds of lockout left. `totals` (3, batch) gets the kW above the baseline, the switches and the
    °C outside the band.
    """
    delivered, switches, outside = np.zeros((3, signal.shape[1]), np.float32)
    for env in range(signal.shape[0]):
        desired, reach, rate, rated, phase = (
            houses[0, env],
            houses[1, env],
            houses[2, env],
            houses[3, env],
            houses[4, env],
        )
        deviation, running, wait = units[0, env], units[1, env], units[2, env]
        for i in range(signal.shape[1]):
            gap = outdoor[env] - desired[i]
            usual = min(max(gap / reach[i], ZERO), ONE)
            listens = ONE - opted_out[env, i]
            mu = signal[env, i] * listens
            duty = usual + max(mu, ZERO) * (ONE - usual) + min(mu, ZERO) * usual

            # The shares of the round between which the unit may run and still end it inside the band.
            coasting = deviation[i] + rate[i] * (gap - deviation[i])
            effect = rate[i] * reach[i]
            centre, slack = coasting / effect, band / abs(effect)
            modulated = min(
                max(min(max(duty + noise[env, i] * mu / rated[i], centre - slack), centre + slack), ZERO), ONE
            )

            # Both kinds of unit are worked out, because a branch here would rule out vector instructions.
            position, before, locked = phase[i] + tick, running[i], wait[i]
            position = position - period if position >= period else position
            carrier = min(position, period - position)  # a triangle, so that the duty moves both ends of a pulse
            wanted = (carrier + carrier < duty * period) | (mu >= ONE)
            free = ONE if (centre - slack > ZERO) | (wanted & (centre + slack >= ONE)) else ZERO
            on_off = before if locked > ZERO else free
            switched = abs(on_off - before) if switching else ZERO
            on = on_off if switching else modulated

            wait[i], switches[i] = max(max(locked - ONE, switched * (lockout - ONE)), ZERO), switched
            running[i] = on
            deviation[i] = coasting - effect * on
            response[env, i] = listens * (rated[i] * min(usual, ONE - usual) + noise[env, i])
            power[env, i] = rated[i] * on
            delivered[i] = rated[i] * (on - usual)
            outside[i] = max(abs(deviation[i]) - band, ZERO)
        totals[0, env], totals[1, env], totals[2, env] = _total(delivered), _total(switches), _total(outside)


@njit(error_model="numpy")
def step_ports(
    signal: Array,
    noise: Array,
    cars: Array,
    now: float,
    end: float,
    charge_kw: float,
    discharge_kw: float,
    round_trip: float,
    reserve: float,
    readings: Array,
    totals: Array,
) -> None:
    """Play the round from `now` to `end`, in hours. A car that comes or goes within it counts for its share.

    `cars` (5, batch, N) holds arrival, departure, planned kW, the kWh at the port that would fill an empty battery,
    and the kWh still needed, which is updated. `readings` (6, batch, N) follows the order of `EVFieldFleet.limits`.
    `totals` (2, batch) gets the kW above the plan, and the kWh that leaving cars lack.
    """
    per_hour = 1 / (end - now)
    delivered, short = np.zeros((2, signal.shape[1]))
    for env in range(signal.shape[0]):
        arrival, departure, plan, size, need = cars[0, env], cars[1, env], cars[2, env], cars[3, env], cars[4, env]
        for i in range(signal.shape[1]):
            present = max(min(end, departure[i]) - max(now, arrival[i]), 0.0)
            left = max(departure[i] - end, 0.0)
            up, down, mu = charge_kw - plan[i], plan[i] + discharge_kw, signal[env, i]
            wanted = plan[i] + max(mu, ZERO) * up + min(mu, ZERO) * down + noise[env, i] * mu

            # The need may not end above what the rest of the stay can make up, or above the battery's reserve.
            excess = need[i] - min(charge_kw * left, (1 - reserve) * size[i])
            least = max(excess, excess * round_trip, -discharge_kw * present)
            energy = min(max(wanted * present, least), charge_kw * present, need[i])
            need[i] -= min(energy, energy * (1 / round_trip))

            here, stays = present * per_hour, (present > 0) & (left > 0)
            laxity = left - need[i] * (1 / charge_kw)
            readings[0, env, i] = here * (min(up, down) + noise[env, i])
            readings[1, env, i] = (1 - need[i] / size[i]) * stays
            readings[2, env, i] = energy * per_hour
            readings[3, env, i] = stays & (laxity < 1e-9)
            readings[4, env, i] = here * plan[i]
            readings[5, env, i] = min(max(laxity, 0.0), 24.0) * stays
            delivered[i] = energy - plan[i] * present
            short[i] = need[i] * ((present > 0) & (left == 0))
        totals[0, env], totals[1, env] = _total(delivered) * per_hour, _total(short)
