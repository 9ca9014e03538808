"""The two kernels of version 0.1, which took packed arrays, in terms of today's. The package does not use them."""

import numpy as np

from setpoint_gym.checks import Array
from setpoint_gym.fleets.kernels import flat, fleet_sums, houses, ports, switches

_house_kernels = houses  # `step_houses` has an argument of that name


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
    shape, signal, noise = signal.shape, signal.ravel(), noise.ravel()
    desired, reach, rate, rated_kw, phase = houses.reshape(5, -1).copy()
    deviation, running, wait = units.reshape(3, -1)
    zeros, switched, usual = (flat(0, shape) for _ in range(3))
    envelopes = _house_kernels.Envelopes(desired, reach, rated_kw, rate, zeros, zeros, zeros, zeros)
    weather = np.column_stack([outdoor, np.ones((len(outdoor), 2))]).astype(np.float32)
    heat = _house_kernels.Heat(*(zeros.copy() for _ in _house_kernels.Heat._fields))
    coming = switches.ComingRound(zeros.copy(), zeros.copy(), zeros.copy(), usual, usual)
    settings = flat(band, shape), flat(lockout, shape), opted_out.ravel(), phase
    state = switches.Units(*settings, deviation, running, wait, switched)
    meters = switches.Meters(response.ravel(), power.ravel(), np.zeros((4, shape[0])))
    _house_kernels.next_round(weather, envelopes, heat, deviation, running, coming, False)
    if switching:
        switches.switch(signal, coming, state, tick, period)
    else:
        switches.modulate(signal, noise, coming, state)
    switches.finish_round(noise, coming, state, meters)
    totals[:] = meters.totals[[0, 2, 3]]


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
    arrival, departure, plan_kw, size_kwh, need_kwh = cars.reshape(5, -1)
    parked = ports.Cars(arrival, departure, plan_kw, departure, size_kwh, need_kwh, np.zeros(signal.size))
    chargers = ports.Ports(*(flat(kw, signal.shape, float) for kw in (charge_kw, discharge_kw, 0)))
    flows = ports.Flows(*np.zeros((3, signal.size)))
    ports.charge(signal.ravel(), noise.ravel(), chargers, None, parked, flows, now, end, round_trip, reserve)
    ports.read_ports(noise.ravel(), chargers, None, parked, flows, ports.Readings(*readings.reshape(6, -1)), now, end)
    totals[:] = fleet_sums(flows.delivered_kwh, len(signal)) / (end - now), fleet_sums(flows.short_kwh, len(signal))
