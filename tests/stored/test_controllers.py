"""Controllers as a release pickled them, each beside the signals that it sent next. Never write them again."""

import lzma
import pickle
import sys
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest

import setpoint_gym.agents  # noqa: F401 (loads every class that a controller can hold)
from setpoint_gym.compat import pickles

FORMAT_1 = Path(__file__).parent / "controller-format-1"
FORMAT_2 = Path(__file__).parent / "controller-format-2"
FORMAT_3 = Path(__file__).parent / "controller-format-3"


def play(controller, rounds):
    """The stored signals answer exactly these readings, so they must not change."""
    signals = []
    for round_ in range(rounds):
        signals.append(controller.act().copy())
        controller.observe(5 * np.sin(round_ / 3), None if round_ % 4 == 0 else 4 * np.sin((round_ - 2) / 3))
    return np.array(signals)


@pytest.mark.filterwarnings("ignore:this controller was pickled by")
@pytest.mark.parametrize("agent", ["integral", "kalman", "priority-stack"])
def test_a_controller_of_format_1_goes_on_as_it_did(agent):
    controller = pickle.loads((FORMAT_1 / f"{agent}.pickle").read_bytes())
    assert play(controller, 5) == pytest.approx(np.loadtxt(FORMAT_1 / f"{agent}.txt"), abs=1e-3)


@pytest.mark.filterwarnings("ignore:this controller was pickled by")
@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the pickle holds the bytecode of one version of Python")
def test_a_controller_of_format_1_with_a_users_file_goes_on_as_it_did(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    controller = pickle.loads((FORMAT_1 / "own-file.pickle").read_bytes())
    assert play(controller, 5) == pytest.approx(np.loadtxt(FORMAT_1 / "own-file.txt"), abs=1e-3)


@pytest.mark.filterwarnings("ignore:this controller was pickled by")
@pytest.mark.parametrize(
    "agent", ["open-loop", "optimistic-cogd", "integral", "kalman", "priority-stack", "belief-stack"]
)
def test_a_controller_of_format_2_goes_on_as_it_did(agent):
    """These have a clock and the context. They are compressed, because BeliefStack holds a table of random values."""
    controller = pickle.loads(lzma.decompress((FORMAT_2 / f"{agent}.pickle.xz").read_bytes()))
    assert play(controller, 5) == pytest.approx(np.loadtxt(FORMAT_2 / f"{agent}.txt"), abs=1e-3)


def test_every_row_of_the_migration_names_a_class_of_today():
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("setpoint_gym.")]
    classes = {name for module in modules for name, value in vars(module).items() if isinstance(value, type)}
    rows = [*pickles.RENAMED_ATTRIBUTES, *pickles.ADDED_ATTRIBUTES, *pickles.CONVERSIONS]
    assert {row.partition(".")[0] for row in rows} - classes == set()
    for path in pickles.RENAMED_CLASSES.values():
        assert callable(resolve_name(f"setpoint_gym.{path}"))


def play_polled(controller, rounds):
    """As `play`, with readings of the loads that the controller asks for."""
    log, keys = [], controller.task.reading_keys
    for round_ in range(rounds):
        log.append([*controller.act(), *sorted(controller.loads_to_read)])
        read = np.isin(np.arange(controller.task.n_loads), controller.loads_to_read)
        readings = {key: np.where(read, 0.0 if key == "locked" else 0.5, np.nan) for key in keys}
        controller.observe(2 * np.sin(round_ / 3), 1.5 * np.sin((round_ - 1) / 3), **readings)
    return np.array(log)


@pytest.mark.filterwarnings("ignore:this controller was pickled by")
@pytest.mark.parametrize(
    "name", ["drift-kalman", "drift-policy-cogd", "thermostats-integral", "thermostats-belief-stack", "waking-cars"]
)
def test_a_controller_of_format_3_goes_on_as_it_did(name):
    """All are on polled ids. Each row of the record holds a round's signals, and then the loads to read."""
    controller = pickle.loads(lzma.decompress((FORMAT_3 / f"{name}.pickle.xz").read_bytes()))
    assert play_polled(controller, 5) == pytest.approx(np.loadtxt(FORMAT_3 / f"{name}.txt"), abs=1e-3)
