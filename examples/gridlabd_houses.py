"""Steer GridLAB-D's houses through `Controller`. It needs `pip install gridlabd`.

    python examples/gridlabd_houses.py --outdoor 38 --band 1 --picture houses.png
    python examples/gridlabd_houses.py --control thermostat

GridLAB-D simulates the buildings and their air conditioners. By default, thermostats that take a duty are written here.
With `--control thermostat`, the houses run on GridLAB-D's own, and a signal moves their setting. The controller sees
only the setpoint and a late, noisy total. docs/realism.md has the results.
"""

import argparse
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import gridlabd
import gymnasium as gym
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

from setpoint_gym.agents import Controller

AGENTS = ("belief-stack", "priority-stack", "integral")
STEP_SECONDS = 10
CYCLE_SECONDS = 900
LOCKOUT_SECONDS = (120, 300)
HYSTERESIS_DEGREES = 0.3
SETTLING_ROUNDS = {"duty": 90, "thermostat": 360}  # thermostats need several cycles to fall out of step
BASELINE_ROUNDS = 180
BID = 0.5  # the share of the fleet's flexibility that a regulation signal of 1 asks for

# The Pilot ids' link, which the controller assumes.
METER_DELAY_ROUNDS, METER_LOSS, METER_NOISE = 2, 0.05, 0.005
COMMAND_DELAY_SECONDS, COMMAND_LOSS = (0, 20), 0.05

MODEL = """
clock {{
    timezone UTC0;
    starttime '2023-07-15 12:00:00';
    stoptime '2024-07-15 12:00:00';
}}
module tape;
module residential {{
    implicit_enduses NONE;
    default_outdoor_temperature {outdoor};
}}
"""
HOUSE = """
object house {{
    name house{number};
    floor_area {area:.0f};
    thermostat_control NONE;
    heating_setpoint 40;
    air_temperature {indoor:.3f};
    mass_temperature {indoor:.3f};
}}
"""
# GridLAB-D's step() silently gives wrong temperatures unless some object has an event in every step.
RECORDER = """
object recorder {{
    parent house0;
    property air_temperature;
    interval {seconds};
    file "{file}";
}}
"""


def fahrenheit(celsius: NDArray | float) -> NDArray | float:
    return 1.8 * celsius + 32


class Houses:
    """GridLAB-D's houses. Their air conditioners do as they are told, until `thermostat_control` is written."""

    def __init__(self, simulator: gridlabd.GridLabD, count: int) -> None:
        self._simulator, self.running = simulator, np.zeros(count, bool)

    def switch(self, running: NDArray) -> None:
        self.write("system_mode", np.where(running, "COOL", "OFF"), changed=running != self.running)
        self.running = running

    def write(self, name: str, values: NDArray, changed: NDArray | None = None) -> None:
        """Set a property of every house, or of the `changed` ones, in GridLAB-D's units."""
        for number in range(len(values)) if changed is None else np.flatnonzero(changed):
            self._simulator.set_property(f"house{number}", name, str(values[number]))

    def step(self) -> float:
        """Play a round, and return the kW that the air conditioners drew."""
        if self._simulator.step()[0]:
            raise RuntimeError(f"GridLAB-D stopped: {self._simulator.get_messages()[-1:]}")
        return self.read("hvac_load").sum()

    def read(self, name: str) -> NDArray:
        """Return a property of every house in GridLAB-D's units, as it was when the last round began."""
        values = self._simulator.get_properties_by_class("house", name)
        return np.array([values[f"house{number}"] for number in range(len(self.running))])

    def indoor(self) -> NDArray:
        return (self.read("air_temperature") - 32) / 1.8


@contextmanager
def gridlabd_houses(outdoor: float, indoor: NDArray, areas_ft2: NDArray) -> Iterator[Houses]:
    with TemporaryDirectory() as folder:
        parts = [MODEL.format(outdoor=fahrenheit(outdoor))]
        for number, (area, celsius) in enumerate(zip(areas_ft2, indoor, strict=True)):
            parts.append(HOUSE.format(number=number, area=area, indoor=fahrenheit(celsius)))
        parts.append(RECORDER.format(seconds=STEP_SECONDS, file=Path(folder, "recorded.csv").as_posix()))
        Path(folder, "houses.glm").write_text("".join(parts))
        simulator = gridlabd.GridLabD()
        try:
            if simulator.load(str(Path(folder, "houses.glm"))) or simulator.setup_after_load():
                raise RuntimeError(f"GridLAB-D refused the model: {simulator.get_messages()[:1]}")
            simulator.set_time_step(STEP_SECONDS)
            yield Houses(simulator, len(indoor))
        finally:
            simulator.exit_gld()


class DutyThermostats:
    """Each runs its unit for a share of every 15 minutes: its usual share at a signal of 0, all at 1 and none at −1.

    The comfort band comes before the signal, and the compressor's lockout comes before both.
    """

    def __init__(self, houses: Houses, desired: NDArray, band: float, duty: NDArray, rng: np.random.Generator) -> None:
        self._houses, self._desired, self._band, self._usual = houses, desired, band, duty
        self._lockout_seconds = rng.uniform(*LOCKOUT_SECONDS, len(desired))
        self._clock_seconds = rng.uniform(0, CYCLE_SECONDS, len(desired))
        self._seconds_since_switch = np.full(len(desired), np.inf)

    def follow(self, signals: NDArray) -> None:
        self._houses.switch(self.decide(signals, self._houses.indoor(), self._houses.running))

    def decide(self, signals: NDArray, indoor: NDArray, running: NDArray) -> NDArray:
        self._clock_seconds += STEP_SECONDS
        self._seconds_since_switch += STEP_SECONDS
        duty = self._usual + signals * np.where(signals > 0, 1 - self._usual, self._usual)
        wanted = np.abs(2 * (self._clock_seconds / CYCLE_SECONDS % 1) - 1) < duty
        wanted = np.where(np.abs(indoor - self._desired) > self._band, indoor > self._desired, wanted)
        switching = (wanted != running) & (self._seconds_since_switch >= self._lockout_seconds)
        self._seconds_since_switch[switching] = 0
        return running ^ switching


class OwnThermostats:
    """GridLAB-D's own. A signal of +1 lowers the setting, as far as still keeps the house inside its comfort band."""

    def __init__(self, houses: Houses, desired: NDArray, band: float, rng: np.random.Generator) -> None:
        self._houses, self._desired, self._reach = houses, desired, band - HYSTERESIS_DEGREES
        self._signals = np.full(len(desired), np.nan)
        houses.write("thermostat_deadband", np.full(len(desired), 1.8 * 2 * HYSTERESIS_DEGREES))  # its whole width
        houses.write("thermostat_cycle_time", rng.uniform(*LOCKOUT_SECONDS, len(desired)).round().astype(int))
        houses.write("thermostat_control", np.full(len(desired), "FULL"))

    def follow(self, signals: NDArray) -> None:
        setting = fahrenheit(self._desired - self._reach * signals)
        self._houses.write("cooling_setpoint", setting, changed=signals != self._signals)
        self._signals = signals


class Link:
    """Commands and reports come late, and some never come."""

    def __init__(self, rated_kw: NDArray, rng: np.random.Generator) -> None:
        self._rng, self._noise_kw = rng, METER_NOISE * rated_kw.sum()
        self._delays = np.rint(rng.uniform(*COMMAND_DELAY_SECONDS, len(rated_kw)) / STEP_SECONDS).astype(int)
        self._held = np.zeros(len(rated_kw))
        self._commands = deque([self._held] * (self._delays.max() + 1), maxlen=int(self._delays.max()) + 1)
        self._reports: deque[float | None] = deque([None] * METER_DELAY_ROUNDS)

    def command(self, signals: NDArray) -> NDArray:
        """Send a round's signals, and return those that the thermostats now hold."""
        self._commands.appendleft(signals)
        lost = self._rng.random(len(signals)) < COMMAND_LOSS
        self._held = np.where(lost, self._held, np.choose(self._delays, self._commands))
        return self._held

    def report(self, delivered_kw: float) -> float | None:
        """Send a round's total, and return the one that arrives now, if any."""
        measured_kw = delivered_kw + self._noise_kw * self._rng.standard_normal()
        self._reports.append(None if self._rng.random() < METER_LOSS else measured_kw)
        return self._reports.popleft()


def regulation_setpoints(signal: str, capacity_kw: float, rounds: int, seed: int) -> NDArray:
    """Return a seeded window of the signal in kW. An environment's preview does the reading and the averaging."""
    settings = {"step_seconds": STEP_SECONDS, "horizon": rounds, "preview": rounds}
    env = gym.make("SetpointTCLField-bandit-v0", signal=signal, capacity_kw=capacity_kw, **settings)
    return env.reset(seed=seed)[0]["preview"]


def steer(
    agent: str, outdoor: float, band: float, count: int, rounds: int, signal: str, seed: int, control: str = "duty"
) -> pd.DataFrame:
    """Return a row for each round, with the true powers and the spread of the indoor temperatures."""
    rng = np.random.default_rng(seed)
    desired = rng.uniform(22, 25, count)
    with gridlabd_houses(outdoor, desired, areas_ft2=rng.uniform(1200, 3000, count)) as houses:
        # One round at full power shows each unit's size. Its usual duty removes the heat that leaks in.
        houses.switch(np.ones(count, bool))
        houses.step()
        rated_kw, leak = houses.read("hvac_load"), houses.read("UA") * 1.8 * (outdoor - desired)
        usual_duty = (leak / -houses.read("Qh")).clip(0, 1)
        capacity_kw = BID * rated_kw @ np.minimum(usual_duty, 1 - usual_duty)
        if control == "duty":
            thermostats, device = DutyThermostats(houses, desired, band, usual_duty, rng), {}
        else:
            thermostats = OwnThermostats(houses, desired, band, rng)
            device = {"hysteresis_degrees": HYSTERESIS_DEGREES, "sensor_lag_seconds": 0}
        link = Link(rated_kw, rng)

        def play(signals: NDArray) -> float:
            thermostats.follow(signals)
            return houses.step()

        left_alone_kw = [play(np.zeros(count)) for _ in range(SETTLING_ROUNDS[control] + BASELINE_ROUNDS)]
        baseline_kw = np.mean(left_alone_kw[-BASELINE_ROUNDS:])

        # The controller is told what an aggregator would know, and nothing of any one building.
        controller = Controller(
            "SetpointTCLPilot-bandit-v0",
            agent,
            seed,
            devices=pd.DataFrame({"rated_kw": rated_kw, "desired_temperature": desired}),
            weather=outdoor,
            comfort_band=band,
            lockout_seconds=LOCKOUT_SECONDS,
            opt_out=0,
            capacity_kw=capacity_kw,
            control=control,
            **device,
        )
        rows = []
        for setpoint_kw in regulation_setpoints(signal, capacity_kw, rounds, seed):
            indoor = houses.indoor()
            delivered_kw = play(link.command(controller.act())) - baseline_kw
            controller.observe(setpoint_kw, link.report(delivered_kw), age=METER_DELAY_ROUNDS)
            rows.append([setpoint_kw, delivered_kw, *np.quantile(indoor - desired, [0.05, 0.5, 0.95])])
    return pd.DataFrame(rows, columns=["setpoint_kw", "delivered_kw", "cool", "median", "warm"], dtype=float)


def loss_reduction(rounds: pd.DataFrame) -> float:
    return 1 - ((rounds["setpoint_kw"] - rounds["delivered_kw"]) ** 2).sum() / (rounds["setpoint_kw"] ** 2).sum()


def draw(runs: dict[str, pd.DataFrame], band: float, path: Path) -> None:
    figure = Figure(figsize=(11, 1 + 2.6 * len(runs)), layout="constrained")
    panels = figure.subplots(len(runs), 2, sharex=True, sharey="col", squeeze=False, width_ratios=[2, 1])
    for (agent, rounds), (power, comfort) in zip(runs.items(), panels, strict=True):
        minutes = (rounds.index + 1) * STEP_SECONDS / 60
        power.plot(minutes, rounds["setpoint_kw"], color="black", linewidth=1, label="setpoint")
        power.plot(minutes, rounds["delivered_kw"], color="C3", linewidth=1, label="delivered")
        power.set(title=f"{agent} removes {loss_reduction(rounds):.0%} of the loss", ylabel="kW above the baseline")
        comfort.fill_between(minutes, rounds["cool"], rounds["warm"], alpha=0.3, label="90 % of the houses")
        comfort.plot(minutes, rounds["median"], linewidth=1, label="the median house")
        comfort.hlines([-band, band], 0, minutes[-1], color="black", linestyle=":", label="comfort band")
        comfort.set(ylabel="°C above the desired")
    for panel in panels[-1]:
        panel.set(xlabel="minutes")
    lines = [line for panel in panels[0] for line in panel.get_legend_handles_labels()[0]]
    figure.legend(handles=lines, loc="outside lower center", ncols=len(lines), frameon=False)
    figure.savefig(path, dpi=110)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Steer GridLAB-D's houses through setpoint-gym's Controller.")
    parser.add_argument("--agent", action="append", help=f"repeatable (default: {', '.join(AGENTS)})")
    parser.add_argument("--control", choices=SETTLING_ROUNDS, default="duty", help="what a signal sets (default: duty)")
    parser.add_argument("--outdoor", type=float, default=38, help="the outdoor temperature in °C (default: 38)")
    parser.add_argument("--band", type=float, default=1, help="the comfort band in ± °C (default: 1)")
    parser.add_argument("--houses", type=int, default=100, help="(default: 100)")
    parser.add_argument("--rounds", type=int, default=720, help="of 10 s each (default: 720)")
    parser.add_argument("--signal", default="synthetic", help="a file with a regulation signal (default: synthetic)")
    parser.add_argument("--seeds", type=int, default=4, help="runs for each agent; the first is drawn (default: 4)")
    parser.add_argument("--picture", type=Path, default="gridlabd_houses.png", help="(default: gridlabd_houses.png)")
    given = parser.parse_args(arguments)
    if min(given.houses, given.rounds, given.seeds) < 1 or given.outdoor <= 25:
        parser.error("--houses, --rounds and --seeds must be at least 1, and --outdoor above the houses' 25 °C")

    first_runs = {}
    for agent in given.agent or AGENTS:
        case = agent, given.outdoor, given.band, given.houses, given.rounds, given.signal
        try:
            runs = [steer(*case, seed, given.control) for seed in range(given.seeds)]
        except (ValueError, OSError) as error:
            parser.error(str(error))
        first_runs[agent], each = runs[0], sorted(map(loss_reduction, runs))
        spread = f" (single runs: {each[0]:.1%} to {each[-1]:.1%})" if len(runs) > 1 else ""
        print(f"{agent}, loss reduction: {loss_reduction(pd.concat(runs)):.1%}{spread}")
    draw(first_runs, given.band, given.picture)
    print(f"Wrote {given.picture}")


if __name__ == "__main__":
    main()
