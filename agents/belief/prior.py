"""The prior: particles drawn from the ranges in `task`, and moved with the hour and the weather."""

import numpy as np
from numpy.random import Generator

from setpoint_gym.agents.belief.particles import WIDTH
from setpoint_gym.agents.estimation.nominal import Nominal
from setpoint_gym.agents.stack.unit_model import LEAST_DUTY, unit_ranges
from setpoint_gym.checks import Array
from setpoint_gym.compiled import compiled
from setpoint_gym.device_facts import derating, device_facts
from setpoint_gym.task import Task
from setpoint_gym.world import Observation

# A range's ends are those of the most extreme devices, so a parameter is drawn from a bell that has little beyond them.
SPREADS_TO_END = 3.2
LEAST_SPREAD = 0.05  # as a share of the value: not even a table of devices is taken at its word
OPT_OUT = 0.1  # a guess of the share of the customers who ignore the signal
LATE_SHARE = 0.03  # of the particles, whose commands take a round longer than the link promises


def delay_shares(task: Task) -> Array:
    """Return the share of the particles whose commands take 0, 1, 2, … rounds."""
    promised = task.link.command_delay_shares(task.step_seconds)[: task.horizon]
    shares = np.append(promised, 1 + LATE_SHARE - promised.sum())
    return shares / shares.sum()


def duty_per_degree(task: Task) -> float:
    """Return by how much the mean duty rises for each °C outdoors, or 0 if the task does not say."""
    if not {"reach_degrees", "balance_temperature"} <= set(task.load_ranges):
        return 0.0
    low, high = task.load_ranges["reach_degrees"]
    return float(np.mean(np.sign(low) / np.sqrt(low * high)))


def leak(task: Task) -> float:
    """Return the share of its distance from the desired temperature that a unit loses to the outdoors in a round."""
    degrees_per_hour = np.sqrt(unit_ranges(task)["degrees_per_hour"].prod(axis=0)).mean()
    return -np.expm1(-abs(duty_per_degree(task)) * degrees_per_hour * task.step_seconds / 3600)


def draw_constants(particles: Array, task: Task, rng: Generator) -> None:
    """Fill in the constants and weights of one fleet's particles, (N, blocks)."""
    draw, seconds = _Draws(task, (*particles.shape, WIDTH), rng), task.step_seconds
    particles["kw"] = draw.kw * sum(task.nominal_range_kw) / draw.kw.mean(axis=(1, 2)).sum()
    particles["fall"] = draw.with_size("degrees_per_hour") * seconds / 3600
    particles["jump"] = draw.with_size("quick_degrees")
    particles["settling"] = -np.expm1(-seconds / np.maximum(draw.bell("quick_seconds"), 1e-9))
    particles["band"] = draw.evenly("comfort_band")
    # Halfway between two rounds, so that a little jitter does not change the round in which it ends.
    particles["lockout"] = np.ceil(draw.evenly("lockout_seconds") / seconds - 1e-4) - 0.5
    particles["delay"] = np.searchsorted(delay_shares(task).cumsum()[:-1], rng.random(draw.shape))
    particles["weight"] = 1 / (particles.shape[1] * WIDTH)
    per_degree, outdoor = duty_per_degree(task), device_facts(task).outdoor_temperature
    if per_degree and outdoor is not None:
        low, high = draw.ranges["balance_temperature"]
        balance = (low + high) / 2 + (high - low) / 2 / SPREADS_TO_END * draw.normal()
        reach = np.sign(per_degree) * draw.with_size("reach_degrees")
        particles["duty"] = (outdoor - balance) / reach
        particles["exposure"] = 1 / (reach * per_degree)
    else:
        low, high = draw.ranges["duty"]
        need = np.maximum((low + high) / 2, 1e-3) * draw.scatter((high - low) / np.maximum(high + low, 1e-3))
        particles["exposure"] = need / need.mean()
        particles["duty"] = particles["exposure"] * task.nominal_range_kw[1] / sum(task.nominal_range_kw)
    # The middle of a range is not the mean of the devices, which the fleet's nominal baseline shows.
    baseline_kw = (particles["kw"] * particles["duty"].clip(0, 1)).mean(axis=(1, 2)).sum()
    particles["duty"] += particles["exposure"] * (task.nominal_range_kw[1] - baseline_kw) / sum(task.nominal_range_kw)


def draw_state(particles: Array, task: Task, rng: Generator) -> None:
    """Put each of one fleet's particles somewhere on the cycle that it repeats while it gets no signal."""
    shape = (*particles.shape, WIDTH)
    duty, fall, band = particles["duty"].clip(0.001, 0.999), particles["fall"], particles["band"]
    if device_facts(task).is_water_heater:  # it crosses its whole band, and back
        period = 2 * band / (fall * duty * (1 - duty))
    else:
        period = np.float32(device_facts(task).carrier_seconds / task.step_seconds)
    period = np.maximum(period, particles["lockout"] / np.minimum(duty, 1 - duty))
    phase = rng.random(shape, np.float32)
    on = phase < duty
    height = np.where(on, 1 - 2 * phase / duty, 2 * (phase - duty) / (1 - duty) - 1)  # a triangle from 1 to −1 and back
    swing = height * period * duty * (1 - duty) / 2
    particles["slow"] = (swing * fall).clip(-band, band)
    particles["quick"] = swing * particles["jump"] * np.minimum(particles["settling"], 2.5 / period)
    if rate := leak(task):  # a unit that cannot keep up, or is not needed, has settled where that leaves it
        excess = particles["duty"] - particles["duty"].clip(0, 1)
        particles["slow"] += excess * fall / rate
        particles["quick"] += excess * particles["jump"]
    particles["on"] = particles["was_on"] = on
    particles["since"] = np.ceil(period * np.where(on, phase, phase - duty))
    particles["signal"] = particles["unsensed"] = 0
    particles["opted_out"] = rng.random(shape, np.float32) < OPT_OUT


class Conditions:
    """A house's duty follows the outdoor temperature. Any other unit's is in proportion to the declared baseline.

    Only changes are applied, so what has been learnt of a unit stays.
    """

    def __init__(self, task: Task) -> None:
        self._task, self._duty_per_degree = task, duty_per_degree(task)
        self._outdoor: Array | float = device_facts(task).outdoor_temperature or 0.0
        self._mean_duty = max(task.nominal_range_kw[1] / sum(task.nominal_range_kw), LEAST_DUTY)
        self._power: Array | float = 1.0
        self._capacity: Array | float = 1.0

    def follow(self, particles: Array, obs: Observation, nominal: Nominal) -> None:
        if self._duty_per_degree and "outdoor_temperature" in obs:
            self._follow_weather(particles, obs)
        elif "baseline_kw" in obs:
            mean_duty = np.maximum(nominal.down_kw / (nominal.up_kw + nominal.down_kw), LEAST_DUTY)
            particles["duty"] *= (mean_duty / self._mean_duty).astype(np.float32)[..., None, None]
            self._mean_duty = mean_duty

    def _follow_weather(self, particles: Array, obs: Observation) -> None:
        outdoor = obs["outdoor_temperature"].astype(float)
        power, capacity = (derating(self._task, obs, quantity) for quantity in ("power", "capacity"))
        stronger, rise = capacity / self._capacity, (outdoor - self._outdoor) * self._duty_per_degree / capacity
        _change(particles, np.hstack(np.broadcast_arrays(power / self._power, stronger, rise), dtype=np.float32))
        self._outdoor, self._power, self._capacity = outdoor, power, capacity


@compiled
def _change(particles: Array, changes: Array) -> None:
    """Each fleet's row of `changes` has the factors on its power and its capacity, and the rise in its mean duty."""
    for row in range(len(particles)):
        power, stronger, rise = changes[row]
        for block in particles[row].flat:
            for k in range(WIDTH):
                block.kw[k] *= power
                block.fall[k] *= stronger
                block.jump[k] *= stronger
                block.duty[k] = block.duty[k] / stronger + block.exposure[k] * rise


class _Draws:
    """Draws a value for each particle from the range of that name."""

    def __init__(self, task: Task, shape: tuple[int, ...], rng: Generator) -> None:
        self.ranges = {name: ends.reshape(2, -1, 1, 1).astype(np.float32) for name, ends in unit_ranges(task).items()}
        self.shape, self._rng = shape, rng
        self.kw = self.evenly("rated_kw")

    def normal(self) -> Array:
        return self._rng.standard_normal(self.shape, np.float32)

    def evenly(self, name: str) -> Array:
        low, high = self.ranges[name]
        return low + (high - low) * self._rng.random(self.shape, np.float32)

    def scatter(self, half_width: Array) -> Array:
        """Return factors around 1, nearly all of whose logarithms lie within ± `half_width`."""
        return np.exp(np.maximum(half_width / SPREADS_TO_END, LEAST_SPREAD) * self.normal())

    def bell(self, name: str) -> Array:
        return self._middle(name) * self.scatter(self._half_width(name))

    def with_size(self, name: str) -> Array:
        """Draw what grows in proportion to a unit's power. The power explains that much of its range."""
        size = self.kw / self._middle("rated_kw")
        return self._middle(name) * size * self.scatter(self._half_width(name) - self._half_width("rated_kw"))

    def _middle(self, name: str) -> Array:
        return np.sqrt(self.ranges[name].prod(axis=0))

    def _half_width(self, name: str) -> Array:
        low, high = np.log(np.maximum(abs(self.ranges[name]), 1e-9))
        return np.minimum(abs(high - low) / 2, 2)  # a range may begin at 0
