"""Drawing: the setpoint against the delivered power, and each load's state."""

from collections import deque
from typing import Any

import numpy as np

from setpoint_gym.checks import Array, check_name
from setpoint_gym.world import NoEpisodeError, World

METADATA: dict[str, Any] = {"render_modes": ["human", "rgb_array"], "render_fps": 20}
ROUNDS_SHOWN = 720
LOADS_SHOWN = 500
BLUE, ORANGE = "#3f90da", "#e76300"


class Viewer:
    """Keeps the latest rounds of a world and draws them. A window shows the first sub-environment."""

    def __init__(self, world: World, mode: str) -> None:
        self._world, self._mode = world, mode
        self._history: deque[tuple[Array, Array]] = deque(maxlen=ROUNDS_SHOWN)
        self._figure: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_figure": None}

    def record(self) -> None:
        """Note the reset or the step that has just happened."""
        if self._world.round == 0:
            self._history.clear()
        else:
            self._history.append((self._world.setpoint.copy(), self._world.delivered))
        if self._mode == "human":
            self.render()

    def render(self) -> tuple[Array, ...] | None:
        if self._world.round < 0:
            raise NoEpisodeError("cannot render: no episode has begun; call reset()")
        if self._mode == "human":
            self._draw(0)
            self._figure.canvas.flush_events()
            return None
        return tuple(np.array(self._draw(index).buffer_rgba())[..., :3].copy() for index in range(self._world.batch))

    def close(self) -> None:
        if self._figure is not None and self._mode == "human":
            from matplotlib import pyplot

            pyplot.close(self._figure)
        self._figure = None

    def _draw(self, index: int) -> Any:
        if self._figure is None:
            self._open()
        power, loads = self._figure.axes
        self._draw_power(power, index)
        self._draw_loads(loads, index)
        self._figure.canvas.draw()
        return self._figure.canvas

    def _draw_power(self, panel: Any, index: int) -> None:
        world = self._world
        history = np.array([(asked[index], given[index]) for asked, given in self._history]).reshape(-1, 2)
        first = world.round - len(history)
        for line, values in zip(panel.lines, history.T, strict=True):
            line.set_data(np.arange(first + 1, world.round + 1), values)
        reach = 1.1 * max(world.task.setpoint_scale, np.abs(history).max(initial=0))
        panel.set(xlim=(first, first + min(world.task.horizon, ROUNDS_SHOWN)), ylim=(-reach, reach))
        panel.set_title(f"{world.task.fleet} fleet, round {world.round} of {world.task.horizon}", loc="left")

    def _draw_loads(self, panel: Any, index: int) -> None:
        """Draw a dot for each load. An empty port has none."""
        world, occupied = self._world, self._world.loads.occupied()
        state = world.loads.state[index, :LOADS_SHOWN]
        shown = np.ones(len(state), bool) if occupied is None else occupied[index, :LOADS_SHOWN]
        if occupied is not None and world.round == 0:
            shown = np.zeros_like(shown)  # ports are first read in round 1
        panel.lines[0].set_data(np.flatnonzero(shown) + 1, state[shown])
        notes = [f"the first {len(state)} of {world.task.n_loads:,}"] * (len(state) < world.task.n_loads)
        notes += [f"{(~shown).sum()} are empty and have no dot"] * bool(world.round and not shown.all())
        low, high = world.scenario.fleet.limits()["load_state"]
        if low < 0:
            reach = max(0.6, 1.2 * self._bands().max())
            low, high = min(-reach, state.min()), max(reach, state.max())
        margin = 0.05 * (high - low)
        label = f"load ({'; '.join(notes)})" if notes else "load"
        panel.set(xlim=(0, len(state) + 1), ylim=(low - margin, high + margin), xlabel=label)

    def _bands(self) -> Array:
        """Return the widest comfort band that each load shown can have, or 0 if the fleet has none."""
        task = self._world.task
        return np.broadcast_to(task.load_ranges.get("comfort_band", (0, 0))[1], task.n_loads)[:LOADS_SHOWN]

    def _open(self) -> None:
        # Imported here, so that an environment which is never drawn does not load matplotlib.
        if self._mode == "human":
            from matplotlib import pyplot

            self._figure = pyplot.figure("setpoint-gym", figsize=(8, 4.8), dpi=100, clear=True)
            self._figure.show()
        else:
            from matplotlib.backends.backend_agg import FigureCanvasAgg
            from matplotlib.figure import Figure

            self._figure = FigureCanvasAgg(Figure(figsize=(8, 4.8), dpi=100)).figure
        power, loads = self._figure.subplots(2, gridspec_kw={"hspace": 0.4, "top": 0.92, "left": 0.1, "right": 0.97})
        power.plot([], [], color="black", linewidth=1, label="setpoint")
        power.plot([], [], color=ORANGE, linewidth=1, label="delivered")
        power.set(xlabel="round", ylabel="kW above baseline")
        power.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)
        loads.plot([], [], ".", color=BLUE)
        if (bands := self._bands()).any():
            edges = np.arange(len(bands) + 1) + 0.5
            loads.stairs(bands, edges, baseline=-bands, fill=True, color="black", alpha=0.08, label="comfort band")
            loads.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0)
        loads.set(ylabel=self._world.scenario.fleet.state_label)
        loads.grid(axis="y", alpha=0.3)


def make_viewer(world: World, mode: str | None) -> Viewer | None:
    if mode is None:
        return None
    check_name("render_mode", mode, METADATA["render_modes"])
    return Viewer(world, mode)
