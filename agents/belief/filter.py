"""A particle filter for each unit: predict with the signals that were sent, weigh by the reports, and resample."""

import numpy as np
from numpy.random import Generator

from setpoint_gym.agents.belief import physics, prior
from setpoint_gym.agents.belief.particles import BLOCK, CONSTANTS, WIDTH, resample
from setpoint_gym.agents.belief.physics import Prediction
from setpoint_gym.agents.belief.process_noise import draw_noise
from setpoint_gym.agents.belief.readings import Readings
from setpoint_gym.agents.belief.total import Total
from setpoint_gym.agents.estimation.nominal import Nominal
from setpoint_gym.agents.estimation.reports import History, Inbox
from setpoint_gym.agents.stack.unit_model import sensor_rate
from setpoint_gym.checks import Array
from setpoint_gym.device_facts import device_facts
from setpoint_gym.task import Task
from setpoint_gym.world import Observation

FOLLOW_SECONDS = 60  # how often the constants are moved with the hour and the weather
# Power that the particles do not account for fades. In houses it mostly comes from mistimed switches, and in tanks from
# the long runs that follow a draw.
FADING_SECONDS, TANK_FADING_SECONDS = 160, 800
SETTLING_SECONDS = 3600  # about two cycles of a house
POOL = 4096  # of random values for resampling


class ParticleFilter:
    """The particles stay as far behind as the meter's reports, and play the signals that were sent.

    Call `begin`. Then in each round call `follow`, `look_ahead` and `observe`.
    """

    def __init__(self, task: Task, rngs: list[Generator], blocks: int) -> None:
        self._task, self._rngs = task, rngs
        self.particles = np.zeros((len(rngs), task.n_loads, blocks), BLOCK)
        for own, rng in zip(self.particles, rngs, strict=True):
            prior.draw_constants(own, task, rng)
        self._conditions = prior.Conditions(task)
        shares, rng = prior.delay_shares(task), np.random.default_rng(0)
        cycle = 1e9 if device_facts(task).is_water_heater else device_facts(task).carrier_seconds / task.step_seconds
        self.model = physics.Model(
            np.float32(cycle),
            np.float32(prior.leak(task)),
            len(shares) - 1,
            draw_noise(task),
            thermostat=_thermostat(task),
        )
        self._normal = rng.standard_normal(POOL + len(CONSTANTS) * blocks * WIDTH, np.float32)
        self._delays = rng.choice(len(shares), POOL, p=shares).astype(np.float32)

    def begin(self, obs: Observation, nominal: Nominal) -> None:
        """Keep the constants, and take the units to have been left alone for a while."""
        task, batch = self._task, len(self._rngs)
        self._conditions.follow(self.particles, obs, nominal)
        for own, rng in zip(self.particles, self._rngs, strict=True):
            prior.draw_state(own, task, rng)
        if self.model.thermostat:
            self._settle()
        self._inbox, self.total, self.readings = Inbox(task, batch), Total(task, batch), Readings(task, batch)
        self.sent = History(self._inbox.depth + self.model.longest_delay, (batch, task.n_loads), np.float32)
        self._round, self._unplayed, self._duty_shift = 0, np.zeros(batch, int), np.zeros(batch)
        self._lag = np.full(batch, min(task.link.meter_delay_rounds(task.step_seconds), self._inbox.depth - 1))

    def follow(self, obs: Observation, nominal: Nominal) -> None:
        """Take in the context of the coming round."""
        if self._round % max(round(FOLLOW_SECONDS / self._task.step_seconds), 1) == 0:
            self._conditions.follow(self.particles, obs, nominal)

    def look_ahead(self, options: Array, rounds: int) -> tuple[Array, Prediction]:
        """Return the kW that the coming rounds' changes add to, (batch, rounds), and what both `options` do."""
        batch, n_units = options.shape[1:]
        change_kw, variance = np.empty((2, 2, batch, rounds, n_units), np.float32)
        switches, overshoot = np.empty((2, 2, batch, n_units), np.float32)
        means = np.empty((len(physics.MEANS), batch, n_units), np.float32)
        prediction = Prediction(change_kw, variance, switches, overshoot, means)
        physics.look_ahead(self.particles, self.model, self._sent(), options, prediction, WIDTH)
        seconds = (self._unplayed[:, None] + 1 + np.arange(rounds)) * self._task.step_seconds
        fading_seconds = TANK_FADING_SECONDS if device_facts(self._task).is_water_heater else FADING_SECONDS
        faded_kw = -np.expm1(-seconds / fading_seconds) * self.total.state["unexplained_kw"][:, None]
        return self.total.state["kw"][:, None] - faded_kw, prediction

    def observe(self, signal: Array, obs: Observation) -> None:
        """Take in the round just played: the signals that went out in it, and the report that came."""
        self._round += 1
        self.sent.add(signal)
        self._unplayed += 1
        usable, age, delivered_kw = (field[:, 0] for field in self._inbox.open(obs))
        np.copyto(self._lag, age, where=usable)
        usable = usable & (age <= self._unplayed)  # or the particles are past it; they will wait longer for the next
        uniform = np.stack([rng.random((2, self._task.n_loads)) for rng in self._rngs], axis=1)

        rounds = np.maximum(self._unplayed - self._lag, 0)
        physics.advance(self.particles, self.model, self._sent(), rounds, self._duty_shift, uniform[0], WIDTH)
        self._unplayed -= rounds
        if self._task.n_metered:
            self.readings.observe(self.particles, rounds, usable, obs)
        self._duty_shift = self.total.observe(self.particles, rounds, usable, delivered_kw)
        resample(self.particles, uniform[1], self._normal, self._delays, WIDTH)

    def _settle(self) -> None:
        """Let the thermostats find their own cycles, with no signal."""
        batch, n_units = self.particles.shape[:2]
        rounds = np.full(batch, round(SETTLING_SECONDS / self._task.step_seconds))
        nothing = physics.Sent(np.zeros((rounds[0] + self.model.longest_delay, batch, n_units), np.float32), 0, rounds)
        uniform = np.stack([rng.random(n_units) for rng in self._rngs])
        physics.advance(self.particles, self.model, nothing, rounds, np.zeros(batch), uniform, WIDTH)
        self.particles["was_on"] = self.particles["on"]

    def _sent(self) -> physics.Sent:
        return physics.Sent(self.sent.ring, self.sent.newest, self._unplayed)


def _thermostat(task: Task) -> physics.Thermostat | None:
    device, rounds_an_hour = device_facts(task), 3600 / task.step_seconds
    if device.control != "thermostat":
        return None
    heat = device.shed_kwh * rounds_an_hour, device.load_up_kwh * rounds_an_hour
    return physics.Thermostat(*np.array([sensor_rate(task), device.hysteresis_degrees, *heat], np.float32))
