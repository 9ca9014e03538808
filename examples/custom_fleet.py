"""Your own fleet: `setpoint-gym bench --env SetpointTCL-bandit-v0 --set fleet=examples/custom_fleet.py:PumpFleet`."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from setpoint_gym.benchmarks import evaluate, loss_reduction
from setpoint_gym.fleets import Fleet, Loads
from setpoint_gym.streams import Streams
from setpoint_gym.task import Traits


@dataclass(frozen=True, kw_only=True)
class PumpFleet(Fleet):
    """Pumps that fill a tank faster or slower than usual. Each field is an argument of `gym.make`."""

    swing_kw: tuple[float, float] = (1.0, 5.0)
    tank_kwh: float = 20.0

    name = "pump"
    state_label = "tank level, from empty (−1) to full (1)"
    # Agents never look at the name. They read `traits`, and what the methods below declare, from `task`.
    traits = Traits(overrides_signal=True, integral_gain=1.4)  # a pump ignores the signal at a full or empty tank

    def draw(self, streams: Streams) -> "Pumps":
        return Pumps(self, streams)

    def nominal_response(self) -> tuple[float, ...]:
        """`task.nominal_response`: the kW that an average pump moves at a signal of 1."""
        return (sum(self.swing_kw) / 2,)

    def limits(self) -> dict[str, tuple[float, float]]:
        """The bounds of each reading, for `task.observation_space`."""
        return {"response": (0, self.swing_kw[1]), "load_state": (-1, 1)}

    def public_settings(self) -> dict[str, float]:
        """`task.device`: what holds for all pumps. Leave out what is drawn, for an aggregator would not know it."""
        return {"tank_kwh": self.tank_kwh}


class Pumps(Loads):
    """Every array is (batch, n_loads), so the same code serves the single and the vector environment."""

    def __init__(self, fleet: PumpFleet, streams: Streams) -> None:
        (self.response,) = streams.uniform("fleet", fleet.n_loads, fleet.swing_kw)
        self.state = np.zeros_like(self.response)
        self.flexibility_kw = self.response.sum(axis=1)
        self._level_per_kw = fleet.step_seconds / 3600 / (fleet.tank_kwh / 2)

    def step(self, signal: NDArray) -> NDArray:
        before = self.state
        self.state = np.clip(before + self.response * signal * self._level_per_kw, -1, 1)
        return (self.state - before).sum(axis=1) / self._level_per_kw


if __name__ == "__main__":
    episodes = evaluate("SetpointTCL-bandit-v0", "kalman", seeds=5, fleet=PumpFleet, tank_kwh=30)
    print(f"loss reduction: {loss_reduction(episodes):.1%}")
