import gymnasium as gym
import numpy as np
import pytest

from setpoint_gym.viewer import Viewer


def drawn(env_id, **arguments):
    env = gym.make(env_id, **arguments)
    env.reset(seed=0)
    env.step(np.zeros(env.action_space.shape))
    world = env.unwrapped.world
    viewer = Viewer(world, "rgb_array")
    viewer.render()
    return world, viewer._figure.axes[1]


@pytest.mark.parametrize("fleet", ["EVField", "EVPilot"])
def test_an_empty_port_is_not_drawn_as_a_car(fleet):
    world, panel = drawn(f"Setpoint{fleet}-full-v0")
    cars = np.flatnonzero(world.loads.state[0] > 0)
    assert 0 < len(cars) < 100
    assert panel.lines[0].get_xdata().tolist() == (cars + 1).tolist()
    assert f"{100 - len(cars)} are empty" in panel.get_xlabel()


def test_a_cold_tank_and_the_comfort_band_are_in_view_and_a_cut_is_named():
    world, panel = drawn("SetpointWaterHeaterPilot-full-v0", n_loads=600, start="08:00")
    low, high = panel.get_ylim()
    assert low < world.loads.state[0, :500].min() < -5 < 2.8 < high < 5
    assert panel.patches[0].get_data().values == pytest.approx(np.full(500, 2.8))
    assert "the first 500 of 600" in panel.get_xlabel()
