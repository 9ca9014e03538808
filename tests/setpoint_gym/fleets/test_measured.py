"""The Pilot fleets, left alone, against measurements of real devices. docs/realism.md has the figures and sources."""

import itertools

import gymnasium as gym
import numpy as np

STEP = 10


def left_alone(fleet, rounds, seed=0, **arguments):
    """Return each load's kW and the temperature that its thermostat senses, (rounds, loads)."""
    link = {"meter_delay_seconds": 0, "meter_loss": 0}
    env = gym.make(f"setpoint_gym:Setpoint{fleet}-full-v0", horizon=rounds, **link, **arguments)
    env.reset(seed=seed)
    observations = [env.step(np.zeros(env.action_space.shape))[0] for _ in range(rounds)]
    return [np.array([each[key] for each in observations]) for key in ("load_power", "load_state")]


def spells(running, degrees):
    """Yield each whole spell of one load: whether it ran, its seconds, and those until the temperature turned."""
    switches = np.flatnonzero(np.diff(running))
    for before, last in itertools.pairwise(switches):
        course = degrees[before : last + 1]
        yield running[last], STEP * (last - before), STEP * (course.argmax() if running[last] else course.argmin())


def medians(power_kw, degrees):
    """Return the seconds of a spell and until the temperature turns: for running, and then for resting."""
    found = np.array([each for load in zip(power_kw.T > 0, degrees.T, strict=True) for each in spells(*load)])
    return [np.median(found[found[:, 0] == running, 1:], axis=0) for running in (True, False)]


def test_an_ordinary_thermostat_cycles_and_turns_as_measured_ones_do():
    houses = left_alone("TCLPilot", 1080, control="thermostat", weather=32)
    (on, after_on), (off, after_off) = medians(*houses)
    # The 10th to the 90th percentile of 9,429 cycles in three homes, and of the delays in 15 homes.
    assert 6 * 60 <= on <= 19 * 60
    assert 13 * 60 <= off <= 63 * 60
    assert 60 <= after_on <= 255
    assert 61 <= after_off <= 227


def test_a_tank_with_a_narrow_band_makes_up_for_its_losses_as_the_measured_one_does():
    tanks = {"daily_litres": 0.001, "comfort_band": 1.2, "n_loads": 20}
    (on, _), (off, _) = medians(*left_alone("WaterHeaterPilot", 10_000, **tanks))
    assert 5 * 60 <= on <= 7 * 60
    assert 4 * 3600 <= off <= 13 * 3600
