"""Your own agent: `setpoint-gym bench --agent examples/custom_agent.py:Trend`, or run this file."""

import numpy as np
from numpy.typing import NDArray

from setpoint_gym.agents import Agent
from setpoint_gym.benchmarks import check_agent, evaluate, loss_reduction


class Trend(Agent):
    """Extend the setpoint's last change, and share the result equally between the loads."""

    def reset(self, obs: dict[str, NDArray], info: dict | None = None) -> None:
        self.last_kw = 0.0

    def act(self, obs: dict[str, NDArray]) -> NDArray:
        setpoint_kw = float(obs["setpoint"][0])
        forecast_kw, self.last_kw = 2 * setpoint_kw - self.last_kw, setpoint_kw
        up_kw, down_kw = self.task.nominal_range_kw
        signal = forecast_kw / (up_kw if forecast_kw > 0 else down_kw)
        return np.clip(signal, self.task.action_space.low, self.task.action_space.high)


if __name__ == "__main__":
    check_agent(Trend)
    episodes = evaluate("SetpointTCL-bandit-v0", Trend, seeds=10)
    print(f"loss reduction: {loss_reduction(episodes):.1%}")
