"""Our two-node house against GridLAB-D's, each under a plain thermostat. GridLAB-D's units are °F, Btu and hours."""

import json
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

pytest.importorskip("gridlabd")

STEP, ROUNDS, DESIRED, BAND = 10, 1800, 24.0, 1.0
BTU_PER_KWH = 3412.14
# The recorder is needed: without an event in every step, GridLAB-D's step() gives wrong temperatures.
MODEL = """
clock {{ timezone UTC0; starttime '2023-07-15 00:00:00'; stoptime '2023-07-16 00:00:00'; }}
module tape;
module residential {{ implicit_enduses NONE; default_outdoor_temperature {outdoor}; }}
object house {{
    name home; floor_area 2400; cooling_system_type ELECTRIC; heating_setpoint 40;
    cooling_setpoint {desired}; thermostat_deadband {width}; air_temperature {desired}; mass_temperature {desired};
    object ZIPload {{ base_power {gains_kw}; heatgain_fraction 1; power_fraction 1; power_pf 1; }};
}}
object recorder {{ parent home; property air_temperature; interval {step}; file "recorded.csv"; }}
"""
# GridLAB-D keeps global state, so each run gets a process.
SCRIPT = """
import json, sys, gridlabd
simulator = gridlabd.GridLabD()
assert not (simulator.load(sys.argv[1]) or simulator.setup_after_load())
simulator.set_time_step(int(sys.argv[2]))
read = lambda name: simulator.get_properties_by_class("house", name)["home"]
rows = []
for _ in range(int(sys.argv[3])):
    simulator.step()
    rows.append([read("hvac_load"), read("Qh")])
names = dict(UA="UA", Qi="Qi", Hm="mass_heat_coeff", Ca="air_heat_capacity", Cm="mass_heat_capacity")
facts = {symbol: read(name) for symbol, name in names.items()}
json.dump(facts | {"rows": rows}, open(sys.argv[4], "w"))
simulator.exit_gld()
"""


def gridlabd_house(folder, outdoor, gains_kw, rounds=ROUNDS, band=BAND):
    fahrenheit = {"outdoor": 1.8 * outdoor + 32, "desired": 1.8 * DESIRED + 32, "width": 1.8 * 2 * band}
    (folder / "house.glm").write_text(MODEL.format(step=STEP, gains_kw=gains_kw, **fahrenheit))
    arguments = map(str, (folder / "house.glm", STEP, rounds, folder / "house.json"))
    subprocess.run([sys.executable, "-c", SCRIPT, *arguments], cwd=folder, check=True, capture_output=True)
    facts = json.loads((folder / "house.json").read_text())
    return facts, *np.array(facts["rows"]).T


@pytest.fixture(scope="module")
def same_house(tmp_path_factory):
    """Our arguments for GridLAB-D's house, with its unit as it is at 35 °C."""
    facts, power_kw, heat = gridlabd_house(tmp_path_factory.mktemp("rated"), 35, 0, rounds=200)
    ua, hm, ca, cm = (1.8 * facts[name] / BTU_PER_KWH for name in ("UA", "Hm", "Ca", "Cm"))
    thermal_kw = -heat.min() / BTU_PER_KWH
    house = {"resistance": 1 / ua, "mass_resistance": 1 / hm, "capacitance": ca, "mass_capacitance": cm}
    return house | {"thermal_power_kw": thermal_kw, "cop": thermal_kw / power_kw.max()}


def cycle(power_kw):
    """Return the mean seconds on and off and the mean kW, over the whole cycles after the first two hours."""
    power_kw = power_kw[7200 // STEP :]
    change = np.diff(1 * (power_kw > 0))
    starts, stops = np.flatnonzero(change > 0), np.flatnonzero(change < 0)
    stops = stops[(stops > starts[0]) & (stops < starts[-1])]
    on, off = STEP * (stops - starts[:-1]).mean(), STEP * (starts[1:] - stops).mean()
    return on, off, power_kw[starts[0] : starts[-1]].mean()


@pytest.mark.parametrize(("outdoor", "gains_kw"), [(30, 2), (41, 1)])
def test_on_and_off_times_and_energy_agree_within_five_percent(same_house, outdoor, gains_kw, tmp_path):
    facts, theirs, _ = gridlabd_house(tmp_path, outdoor, gains_kw)
    house = same_house | {"desired_temperature": DESIRED, "gains_kw": facts["Qi"] / BTU_PER_KWH, "derating": True}
    timing = {"step_seconds": STEP, "horizon": ROUNDS, "comfort_band": BAND, "lockout_seconds": 0}
    env = gym.make("SetpointTCLField-full-v0", n_loads=1, weather=outdoor, opt_out=0, **house, **timing)
    env.reset(seed=0)
    ours = [0]
    for _ in range(ROUNDS):  # asking for more of the same leaves the switching to the band
        ours.append(env.step([1 if ours[-1] else -1])[0]["load_power"][0])
    assert cycle(np.array(ours[1:])) == pytest.approx(cycle(theirs), rel=0.05)


@pytest.mark.parametrize(("outdoor", "gains_kw", "hysteresis"), [(32, 2, 0.3), (38, 1, 0.3), (35, 1, 0.6)])
def test_an_ordinary_thermostat_agrees_with_gridlabds_own(same_house, outdoor, gains_kw, hysteresis, tmp_path):
    facts, theirs, _ = gridlabd_house(tmp_path, outdoor, gains_kw, band=hysteresis)
    house = same_house | {"desired_temperature": DESIRED, "gains_kw": facts["Qi"] / BTU_PER_KWH, "derating": True}
    thermostat = {"control": "thermostat", "hysteresis_degrees": hysteresis, "sensor_lag_seconds": 0}
    thermostat |= {"comfort_band": BAND, "lockout_seconds": 120}  # GridLAB-D's thermostat_cycle_time
    env = gym.make("SetpointTCLField-full-v0", n_loads=1, weather=outdoor, horizon=ROUNDS, **house, **thermostat)
    env.reset(seed=0)
    ours = [env.step([0])[0]["load_power"][0] for _ in range(ROUNDS)]
    assert cycle(np.array(ours)) == pytest.approx(cycle(theirs), rel=0.1)
