"""The Gymnasium environment: one world, without the batch axis."""

from typing import Any

import gymnasium as gym

from setpoint_gym.checks import Array
from setpoint_gym.conventions import WithJsonSpec
from setpoint_gym.scenario import make_scenario
from setpoint_gym.viewer import METADATA, make_viewer
from setpoint_gym.world import Observation, World, warn_of_options


class SetpointEnv(WithJsonSpec, gym.Env[Observation, Array]):
    """An aggregator signals a fleet of loads so that their total power follows a setpoint.

    ## Action
    A float32 `Box` of signals, laid out as the fleet's docstring says. Finite values outside it are clipped.

    ## Observation
    About the round just played. The wrappers in `setpoint_gym.wrappers` hide the per-load keys.

    | key | meaning |
    |---|---|
    | `setpoint`, `delivered` | kW asked for and given, relative to the baseline |
    | `progress` | t / T |
    | `preview` | the next setpoints, if `preview` > 0 |
    | `age` | how many rounds late the report is, if the meter is late, lossy or slow |
    | `hour`, `baseline_kw`, `capacity_kw`, `outdoor_temperature` | about the coming round, with `context=True` |
    | `response` | c_t: kW per unit of signal, one for each action entry |
    | `load_state` | °C above the desired temperature, or the state of charge |

    ## Reward
    −F_t = −(setpoint − delivered)² − ρ‖⟨μ⟩_t‖² − λ‖μ_t‖₁, less the costs of discomfort and wear if they have weights.

    ## Start and end
    `reset` draws a fleet and shows zeros, except for `preview` and the context. Round `horizon` sets `truncated`.

    ## Arguments
    `fleet` is a name in `setpoint_gym.fleets.FLEETS`, or a `Fleet` subclass. See docs/environments.md for the rest.
    """

    metadata = METADATA
    observation_space: Any

    def __init__(self, render_mode: str | None = None, **arguments: Any) -> None:
        self.world = World(make_scenario(**arguments), batch=1)
        self.task = self.world.task
        self.observation_space, self.action_space = self.task.observation_space, self.task.action_space
        self.render_mode = render_mode
        self._viewer = make_viewer(self.world, render_mode)
        self._shape = self.task.action_space.shape

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        warn_of_options(options)
        super().reset(seed=seed)
        return self._show(self.world.reset([self.np_random])), {}

    def step(self, action: Array) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        world = self.world
        observation = self._show(world.step(action, self._shape))
        return observation, -world.objective.item(), False, world.round == self.task.horizon, {}

    def render(self) -> Any:
        frames = self._viewer.render() if self._viewer else None
        return frames[0] if frames else None

    def close(self) -> None:
        if self._viewer:
            self._viewer.close()

    def _show(self, batched: Observation) -> Observation:
        if self._viewer:
            self._viewer.record()
        return {key: value[0] for key, value in batched.items()}
