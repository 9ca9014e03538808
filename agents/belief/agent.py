"""`BeliefStack`: a particle filter for each on/off unit, and a dispatch on what the filters predict."""

from typing import Any

import numpy as np

from setpoint_gym.agents.base import BatchAgent, UnfitAgentError
from setpoint_gym.agents.belief.dispatch import dispatch
from setpoint_gym.agents.belief.filter import ParticleFilter
from setpoint_gym.agents.belief.particles import BLOCK, WIDTH
from setpoint_gym.agents.estimation.forecast import Forecaster
from setpoint_gym.agents.estimation.nominal import Nominal
from setpoint_gym.agents.stack.shedding import Shedding
from setpoint_gym.agents.stack.switch_stack import TAKEOVER_SECONDS
from setpoint_gym.checks import Array, check_count
from setpoint_gym.device_facts import device_facts
from setpoint_gym.memory import check_fits
from setpoint_gym.streams import Seeds
from setpoint_gym.world import Observation

FIRST_SHARE = 0.5  # of the unread units, which are taken over in the first round
PLANNED_ROUNDS = 1  # beyond the slowest command
LEAST_VARIANCE = 1e-3  # kW², so that a unit that seems certain is read in the end too


class BeliefStack(BatchAgent):
    """Follow each on/off unit with a particle filter, and switch the units that are predicted to help most.

    Every report of the total, and every reading of a unit, shifts the weight to the particles that foresaw it. So it
    learns each unit's power, temperature, lockout and delay, and needs a reading only now and then. Under polled
    feedback it chooses which units to read.

    `variants` is the number of particles for each unit, rounded up to a multiple of 32. It trades time and memory for
    accuracy. The agent ignores the regularisers. See docs/belief-stack.md.

    >>> from setpoint_gym.benchmarks import evaluate, loss_reduction
    >>> loss_reduction(evaluate("SetpointTCLPilot-bernoulli-v0", BeliefStack, seeds=2, horizon=360)) > 0.85
    True
    """

    filter: ParticleFilter
    _steered_rounds: Array  # since the units were last left alone, (batch, 1)
    _out_of_reach: Array  # (batch, N)

    def __init__(self, env: Any, seed: Seeds = None, *, variants: int = 128) -> None:
        super().__init__(env, seed)
        check_count("variants", variants)
        if not device_facts(self.task).switching:
            raise UnfitAgentError(
                f"BeliefStack is for units that switch on and off, and those of this {self.task.fleet} fleet do not; "
                "use priority-stack"
            )
        self._blocks = -(-variants // WIDTH)
        n_units = self.batch * self.task.n_loads
        check_fits(f"variants={variants} for {n_units:,} units", n_units * self._blocks * BLOCK.itemsize)

    @property
    def bytes_per_load(self) -> int:
        """The memory of a unit's particles, from which a benchmark sizes its batches."""
        return self._blocks * BLOCK.itemsize

    def start(self, obs: Observation, info: dict[str, Any]) -> None:
        self.filter = ParticleFilter(self.task, self.rngs, self._blocks)
        self._begin(obs)

    def resume(self, obs: Observation, info: dict[str, Any] | None = None) -> None:
        """Like `reset`, but for the same devices: keep what has been learnt of them, and forget only their state."""
        if self._started:
            self._begin(self._batch(obs))
        else:
            self.reset(obs, info)

    def decide(self, obs: Observation) -> Array:
        task = self.task
        self._nominal.follow(obs)
        self.filter.follow(obs, self._nominal)
        held, taken = self.filter.sent.before(0), self._units_taken_over()
        stop_and_run = np.array([self._shedding.soften(-taken), taken])
        rounds = self.filter.model.longest_delay + PLANNED_ROUNDS
        base_kw, prediction = self.filter.look_ahead(np.where(self._out_of_reach, held, stop_and_run), rounds)
        sold_kw = obs.get("capacity_kw", np.zeros((self.batch, 1)))
        capacity_kw = np.where(sold_kw > 0, sold_kw, task.setpoint_scale)
        run = dispatch(task, prediction, self._forecaster.predict(obs, rounds), base_kw, capacity_kw, held)
        self._signal, self._prediction = np.where(run, taken, stop_and_run[0]), prediction
        return self._signal

    def decide_meters(self, obs: Observation) -> Array | None:
        """Read the units whose coming power is least certain, weighted by how long ago they were last asked for."""
        task = self.task
        if task.link.meter_interval_rounds(task.step_seconds) > 1:  # most polls would come to nothing
            return None
        self._unpolled_rounds += 1
        is_under_way = self._unpolled_rounds <= task.link.meter_delay_rounds(task.step_seconds) + 1
        variance = self._prediction.variance.mean(axis=(0, 2)).clip(min=LEAST_VARIANCE)
        worth = self._unpolled_rounds * np.where(is_under_way, 0, variance)
        loads = np.argsort(-worth, axis=1)[:, : task.n_observed]
        np.put_along_axis(self._unpolled_rounds, loads, 0, axis=1)
        return loads

    def amend(self, signal: Array, reached: Array) -> None:
        self._signal = signal
        # A round in which nothing went out says nothing about any one unit.
        np.copyto(self._out_of_reach, ~reached, where=reached.any(axis=1, keepdims=True))
        self._amended = True

    def learn(self, obs: Observation) -> None:
        self._forecaster.update(obs)
        self._shedding.count(self._signal)
        self.filter.observe(self._signal, obs)
        self._steered_rounds = np.where(self._nominal.resting, 0, self._steered_rounds + 1)
        self._out_of_reach &= self._amended
        self._amended = False

    def _begin(self, obs: Observation) -> None:
        self._forecaster, self._nominal = Forecaster(self.task, self.batch), Nominal(self.task, self.batch)
        self._nominal.follow(obs)
        self.filter.begin(obs, self._nominal)
        self._shedding = Shedding(self.task, self.batch)
        self._steered_rounds = np.zeros((self.batch, 1), int)
        self._unpolled_rounds = self.filter.readings.unread_rounds.copy()
        self._out_of_reach, self._amended = np.zeros((self.batch, self.task.n_loads), bool), False

    def _units_taken_over(self) -> Array:
        """Return 1 for the units that get a signal. Unread ones join a few at a time, or all would lock at once."""
        task = self.task
        count = (FIRST_SHARE + self._steered_rounds * task.step_seconds / TAKEOVER_SECONDS) * task.n_loads
        taken = self.filter.readings.are_fresh | (np.arange(task.n_loads) >= task.n_loads - count)
        return (taken & ~self._nominal.resting).astype(np.float32)
