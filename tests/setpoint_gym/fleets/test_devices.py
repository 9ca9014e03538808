import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

HOUSES, PORTS = "SetpointTCLField-full-v0", "SetpointEVField-full-v0"


def test_a_row_fixes_its_device_and_a_blank_is_drawn(tmp_path, rollout):
    (path := tmp_path / "fleet.csv").write_text("id,Rated (W),lockout_seconds\na,4000,60\nb,5000,\nc,,240\n")
    env = gym.make(HOUSES, devices=path, weather=32)
    first, second = (rollout(env, seed=seed)["load_power"].max(axis=0) for seed in (0, 1))
    assert_allclose([first[:2], second[:2]], [[4, 5]] * 2)
    assert first[2] != second[2]
    task = env.unwrapped.task
    assert (task.n_loads, list(task.devices["id"])) == (3, ["a", "b", "c"])
    assert_allclose(task.load_ranges["rated_kw"], [[4, 5, 4], [4, 5, 7.2]])
    assert_allclose(task.load_ranges["lockout_seconds"], [[60, 180, 240]] * 2)


def test_a_table_of_equal_rows_plays_as_the_arguments_do(rollout):
    house = {"resistance": 3.0, "comfort_band": 0.8, "gains_kw": 1.0, "mass_capacitance": 2.0, "mass_resistance": 0.3}
    by_table, by_arguments = gym.make(HOUSES, devices=pd.DataFrame([house] * 7)), gym.make(HOUSES, n_loads=7, **house)
    assert_array_equal(rollout(by_table)["load_state"], rollout(by_arguments)["load_state"])


def test_each_house_keeps_its_own_band(rollout):
    table = pd.DataFrame({"comfort_band": [0.2, 0.6]})
    log = rollout(gym.make(HOUSES, devices=table, switching=False, opt_out=0), 1.0)
    assert_allclose(log["load_state"][-1], [-0.2, -0.6], atol=1e-5)


def test_thermal_and_rated_power_together_give_the_cop(rollout):
    table = pd.DataFrame({"thermal_power_kw": [12.0], "rated_kw": 3.0, "resistance": 2.0, "desired_temperature": 22.0})
    env = gym.make(HOUSES, devices=table, weather=30)
    assert rollout(env)["load_power"].max() == pytest.approx(3)
    assert env.unwrapped.world.loads.baseline_kw == pytest.approx(8 / 2 / 4)


@pytest.mark.parametrize(("fleet", "column"), [("EVPilot", "charge_kw"), ("WaterHeaterPilot", "rated_kw")])
def test_ports_and_tanks_reach_the_power_of_their_row(fleet, column, rollout):
    powers = np.linspace(2, 11, 10)
    env = gym.make(f"Setpoint{fleet}-full-v0", devices=pd.DataFrame({column: powers}), horizon=3000, start="07:00")
    most = rollout(env, 1.0)["load_power"].max(axis=0)
    assert (most > 0).sum() >= 5
    assert_allclose(most[most > 0], powers[most > 0], rtol=1e-5)


@pytest.mark.parametrize(
    ("env_id", "text", "more", "message"),
    [
        (HOUSES, "resistence\n2\n", {}, "did you mean 'resistance'"),
        (HOUSES, "rated_kw\n4\n-1\n", {}, "line 3, column 'rated_kw': rated_kw=-1.0 must be above 0"),
        (HOUSES, "rated_kw\n4\n5\n", {"n_loads": 3}, "n_loads=3 contradicts the 2 rows"),
        (HOUSES, "rated_kw,thermal_power_kw,cop\n4,10,4\n", {}, "line 2, column 'cop' is not .* = 2.5"),
        (HOUSES, "mass_capacitance,mass_resistance\n2,0.2\n,0.2\n", {}, "line 3, column 'mass_capacitance' is blank"),
        (PORTS, "charge_kw\n7\n1\n", {"min_charge_kw": 1.25}, "line 3, .*must be at most charge_kw=1"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(env_id, text, more, message, tmp_path):
    (path := tmp_path / "fleet.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        gym.make(env_id, devices=path, **more)


def test_numbers_that_are_not_used_are_named_in_a_warning():
    with pytest.warns(UserWarning, match="not used, in latitude; the columns that this fleet takes are .*rated_kw"):
        gym.make(HOUSES, devices=pd.DataFrame({"name": ["a"], "rated_kw": 5.0, "latitude": 42.3}))
