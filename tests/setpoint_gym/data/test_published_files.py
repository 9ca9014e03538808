"""Files from grid operators, NREL and charging networks give the figures known for them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from setpoint_gym.data import read_sessions, read_signal, read_weather

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_a_regd_day_has_its_known_mean_and_spread(published):
    signal = read_signal(published / "signals/pjm_regd_day.csv")
    assert (len(signal), signal.step_seconds, signal.breaks) == (43_200, 2, ())
    assert signal.values.mean() == pytest.approx(-0.0503, abs=5e-5)
    assert signal.values.std() == pytest.approx(0.603, abs=5e-4)


def test_the_regd_self_test_reads_alike_with_times_or_row_numbers(published):
    timed = read_signal(published / "signals/pjm_regd_selftest.csv")
    assert (len(timed), timed.step_seconds) == (1201, 2)
    assert timed.values.mean() == pytest.approx(0.0681, abs=5e-5)
    numbered = published / "signals/pjm_regd_selftest_indexed.csv"
    np.testing.assert_array_equal(read_signal(numbered, step_seconds=2).values, timed.values)
    with pytest.raises(ValueError, match="give step_seconds="):
        read_signal(numbered)


def test_two_rega_evenings_do_not_join(published):
    path = published / "signals/pjm_rega_2017-08.csv"
    with pytest.warns(UserWarning, match="gaps: 1"):
        signal = read_signal(path)
    assert (len(signal), signal.step_seconds, signal.breaks) == (28_802, 2, (14_401,))
    assert signal.values.reshape(2, -1).mean(axis=1) == pytest.approx([-0.4640, -0.5398], abs=5e-5)
    np.testing.assert_array_equal(read_signal(path, "8/2/2017").values, signal.values[14_401:])


def test_the_bpa_file_needs_a_column_and_is_in_megawatts(published):
    path = published / "signals/bpa_load_wind_2014-04-15.tsv"
    with pytest.raises(ValueError, match="column= one of 'Load', 'Wind', 'Hydro', 'Thermal'"):
        read_signal(path)
    with pytest.warns(UserWarning, match="missing values"), pytest.warns(UserWarning, match="in MW"):
        signal = read_signal(path, "wind")
    assert (len(signal), signal.step_seconds, signal.breaks) == (12, 300, ())


@pytest.mark.parametrize(
    ("name", "mean", "extremes"), [("tucson", 21.71, (-1.1, 42.0)), ("international_falls", 3.36, (-35.6, 35.0))]
)
def test_an_epw_year_is_unbroken(published, name, mean, extremes):
    pytest.importorskip("pvlib")
    weather = read_weather(published / f"weather/{name}_tmy3.epw")
    assert (len(weather), weather.step_seconds, weather.breaks) == (8760, 3600, ())
    assert weather.values.mean() == pytest.approx(mean, abs=0.005)
    assert (weather.values.min(), weather.values.max()) == extremes


def test_an_nsrdb_year_is_half_hourly(published):
    pytest.importorskip("pvlib")
    weather = read_weather(published / "weather/nsrdb_psm4_2023.csv")
    assert (len(weather), weather.step_seconds, weather.breaks) == (17_520, 1800, ())
    assert weather.values.mean() == pytest.approx(7.37, abs=0.005)


@pytest.mark.parametrize("name", ["703165TY.csv", "723170TYA.CSV"])
def test_a_tmy3_year_is_its_dry_bulb_column(name):
    path = Path(pytest.importorskip("pvlib").__file__).parent / "data" / name
    weather = read_weather(path)
    assert (weather.step_seconds, weather.breaks) == (3600, ())
    np.testing.assert_array_equal(weather.values, pd.read_csv(path, skiprows=1)["Dry-bulb (C)"])


def test_caltech_sessions_keep_their_offset_and_delivered_energy(published):
    sessions = read_sessions(published / "ev/acn_caltech_2019-05_08.csv.gz")
    assert len(sessions) == 3527
    assert sessions["energy_kwh"].sum() == pytest.approx(29_532.8, abs=0.05)
    assert sessions["arrival"][0].utcoffset() == pd.Timedelta(hours=-7)


@pytest.mark.parametrize(
    ("name", "dropped", "kept", "kwh"),
    [
        ("boulder_excerpt", "214 of 3,000 sessions: 214 with no energy", 2786, 20_368.8),
        ("norway_trondheim", "34 of 6,878 sessions: 34 with no departure", 6844, 87_107.6),
    ],
)
def test_unusable_sessions_of_a_city_are_counted_once(published, name, dropped, kept, kwh):
    with pytest.warns(UserWarning, match=dropped) as caught:
        sessions = read_sessions(published / f"ev/{name}.csv")
    assert (len(caught), len(sessions)) == (1, kept)
    assert sessions["energy_kwh"].sum() == pytest.approx(kwh, abs=0.05)
