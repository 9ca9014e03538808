"""How a charging port turns a signal into energy. Times are in hours since the episode began."""

from typing import NamedTuple

import numpy as np

from setpoint_gym.checks import Array
from setpoint_gym.compiled import compiled
from setpoint_gym.fleets.kernels import ZERO

AMPERES_PER_KW = np.float32(1000 / 208)
UNKNOWN = np.float32(np.nan)


class Ports(NamedTuple):
    charge_kw: Array
    discharge_kw: Array
    min_charge_kw: Array


class Cars(NamedTuple):
    """The car that each port has, or had last. Energy is counted at the port."""

    arrival: Array
    departure: Array
    plan_kw: Array
    plan_end: Array
    """When the plan has given the driver their energy."""
    size_kwh: Array
    """What would fill the empty battery."""
    need_kwh: Array
    hours_asleep: Array
    """For how long the car would still draw nothing, if it were asked to charge from now on."""


class Flows(NamedTuple):
    """What each port did in the last round."""

    energy_kwh: Array
    delivered_kwh: Array
    """The energy above the plan."""
    short_kwh: Array
    """What the cars that have left still needed. This one adds up over the rounds."""


class Readings(NamedTuple):
    """Named as in the observation."""

    response: Array
    load_state: Array
    load_power: Array
    locked: Array
    baseline_power: Array
    laxity: Array


class Wear(NamedTuple):
    """Counts for each port, over the rounds so far."""

    amperes: Array
    """The last round's whole amperes, or NaN if a car came, went or got full in it."""
    changes: Array
    pauses: Array
    occupied_rounds: Array


@compiled
def park(queue: Cars, places: Array, first: int, stop: int, cars: Cars, now: float) -> int:
    """Park the queue's cars from `first` up to `stop`. Return that, or the first car whose port is still taken."""
    for car in range(first, stop):
        i = places[car]
        if cars.departure[i] > now:
            return car
        for field in range(len(cars)):
            cars[field][i] = queue[field][car]
    return stop


@compiled
def play_round(
    signal: Array,
    noise: Array,
    ports: Ports,
    wake_hours: Array | None,
    cars: Cars,
    outputs: tuple[Flows, Readings, Wear],
    now: float,
    end: float,
    round_trip: float,
    reserve: float,
) -> None:
    flows, readings, wear = outputs
    charge(signal, noise, ports, wake_hours, cars, flows, now, end, round_trip, reserve)
    read_ports(noise, ports, wake_hours, cars, flows, readings, now, end)
    count_wear(cars, readings.load_power, wear, now, end)


@compiled
def overlap(now: float, end: float, first: float, last: float) -> float:
    return max(min(end, last) - max(now, first), 0.0)


@compiled
def planned_kw(cars: Cars, now: float, end: float) -> Array:
    """Return each plan's mean power from `now` to `end`."""
    powers = np.empty(len(cars.plan_kw))
    for i in range(len(powers)):
        powers[i] = cars.plan_kw[i] * overlap(now, end, cars.arrival[i], cars.plan_end[i]) / (end - now)
    return powers


@compiled
def charge(
    signal: Array,
    noise: Array,
    ports: Ports,
    wake_hours: Array | None,
    cars: Cars,
    flows: Flows,
    now: float,
    end: float,
    round_trip: float,
    reserve: float,
) -> None:
    """Play the round from `now` to `end`. A car that comes, goes or gets full within it counts for its share.

    `wake_hours` is None if every car wakes at once. numba then compiles the loop without the waking.
    """
    for i in range(len(signal)):
        most_kw, discharge_kw, least_kw = ports.charge_kw[i], ports.discharge_kw[i], ports.min_charge_kw[i]
        present, left = overlap(now, end, cars.arrival[i], cars.departure[i]), max(cars.departure[i] - end, 0.0)
        planned = overlap(now, end, cars.arrival[i], cars.plan_end[i])
        plan_kw, mu, need = cars.plan_kw[i] * (planned > 0), signal[i], cars.need_kwh[i]
        up, down = most_kw - plan_kw, plan_kw + discharge_kw
        wanted_kw = plan_kw + max(mu, ZERO) * up + min(mu, ZERO) * down + noise[i] * mu
        # Between nothing and its least power, a port takes the nearer.
        wanted_kw = max(wanted_kw, least_kw) if wanted_kw + wanted_kw >= least_kw else min(wanted_kw, 0.0)
        awake = present
        if wake_hours is not None:
            wake, asleep = wake_hours[i], cars.hours_asleep[i]
            # A pause that would leave too little time to wake and charge is not made, or is ended.
            too_late = (wanted_kw == 0) & (wake > 0) & (need > most_kw * (left - wake))
            wanted_kw = cars.plan_kw[i] if too_late else wanted_kw
            awake = max(present - asleep, 0.0)
            cars.hours_asleep[i] = wake if (wanted_kw == 0) & (present > 0) else max(asleep - present, 0.0)

        # The need may not end above what the rest of the stay can make up, or above the battery's reserve.
        excess = need - min(most_kw * left, (1 - reserve) * cars.size_kwh[i])
        forced = max(excess, least_kw * awake) if excess > 0 else max(excess * round_trip, -discharge_kw * awake)
        energy = min(max(wanted_kw * awake, forced), most_kw * awake, need)
        need -= min(energy, energy * (1 / round_trip))

        cars.need_kwh[i], flows.energy_kwh[i] = need, energy
        flows.delivered_kwh[i] = energy - plan_kw * planned
        flows.short_kwh[i] += need * ((present > 0) & (left == 0))


@compiled
def read_ports(
    noise: Array,
    ports: Ports,
    wake_hours: Array | None,
    cars: Cars,
    flows: Flows,
    readings: Readings,
    now: float,
    end: float,
) -> None:
    per_hour = 1 / (end - now)
    for i in range(len(noise)):
        left, plan_kw, need = cars.departure[i] - end, cars.plan_kw[i], cars.need_kwh[i]
        stays = (cars.arrival[i] < end) & (left > 0)
        planned_share = overlap(now, end, cars.arrival[i], cars.plan_end[i]) * per_hour
        room_kw = min(ports.charge_kw[i] - plan_kw, plan_kw + ports.discharge_kw[i])
        laxity = left - need / ports.charge_kw[i]
        if wake_hours is not None:
            laxity -= wake_hours[i]
        readings.response[i] = planned_share * (room_kw + noise[i])
        readings.load_state[i] = (1 - need / cars.size_kwh[i]) * stays
        readings.load_power[i] = flows.energy_kwh[i] * per_hour
        readings.locked[i] = stays & (laxity < 1e-9)
        readings.baseline_power[i] = planned_share * plan_kw
        readings.laxity[i] = min(max(laxity, 0.0), 24.0) * stays


@compiled
def count_wear(cars: Cars, power_kw: Array, wear: Wear, now: float, end: float) -> None:
    """Count the changes of current within a session. Plugging in, getting full and leaving are not among them."""
    for i in range(len(power_kw)):
        stays = cars.departure[i] > end
        mid_session = stays & (cars.arrival[i] < now) & (cars.need_kwh[i] > 1e-9)
        amperes = np.rint(power_kw[i] * AMPERES_PER_KW) if mid_session else UNKNOWN
        changed = abs(amperes - wear.amperes[i]) > ZERO
        wear.amperes[i] = amperes
        wear.changes[i] += changed
        wear.pauses[i] += changed & (amperes == ZERO)
        wear.occupied_rounds[i] += stays
