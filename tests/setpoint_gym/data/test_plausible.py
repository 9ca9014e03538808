"""Data that does not suit its purpose gives a warning, and ordinary data gives none."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from setpoint_gym.data import (
    Series,
    as_devices,
    as_sessions,
    as_weather,
    read_frequency,
    read_sessions,
    read_signal,
    read_weather,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

WAVE = np.sin(2 * np.pi * np.arange(120) / 24 + 0.1)


@pytest.fixture
def record(write):
    def write_record(header, values, step="h", start="2024-07-01"):
        return write(pd.Series(values, pd.date_range(start, periods=len(values), freq=step)).to_csv(header=[header]))

    return write_record


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("value", WAVE, "2s"), "like a regulation signal"),
        (("value", 50 + WAVE / 20, "2s"), "like grid frequency"),
        (("Load (MW)", 20 + WAVE), "named as a power"),
        (("temp", 48 + 8 * WAVE), "may be °F"),
        (("temp", 41 + 4 * WAVE), "may be °F"),
        (("temp", 22 + 20 * WAVE), "may be °F"),
        (("temp", 33 + 5 * WAVE, "h", "2024-01-10"), "may be °F"),
        (("T", np.round(10 + 45 * WAVE)), "give scale=0.1"),
        (("temp", 20 + WAVE, "D"), "only every 24 h"),
    ],
)
def test_unlikely_weather_is_doubted(record, arguments, message):
    with pytest.warns(UserWarning, match=message):
        read_weather(record(*arguments))


@pytest.mark.parametrize("values", [37 + 8 * WAVE, WAVE, -25 + 8 * WAVE], ids=["desert", "thaw", "arctic"])
def test_real_extremes_of_weather_are_not_doubted(record, values):
    assert read_weather(record("temp", values)).values == pytest.approx(values)


def test_a_confirmed_unit_is_not_doubted_again_but_a_bare_series_is(record):
    weather = read_weather(record("temp", 48 + 8 * WAVE), unit="C")
    assert as_weather(weather) is weather
    with pytest.warns(UserWarning, match="may be °F"):
        as_weather(Series(weather.values, 3600))
    with pytest.warns(UserWarning, match="like a regulation signal"):
        as_weather(read_signal(record("signal", WAVE, "2s")))


@pytest.mark.parametrize(
    ("header", "values", "message"),
    [
        ("x", 0 * WAVE, "is 0 throughout"),
        ("x", (1 + WAVE) / 2, "only ever asks for less load"),
        ("x", WAVE / 30, "deviations in Hz"),
        ("Temperature", 20 + WAVE, "named as a temperature"),
        ("x", np.round(100 * WAVE), r"give scale=.* at most 0.01"),
    ],
)
def test_an_unlikely_signal_is_doubted(record, header, values, message):
    with pytest.warns(UserWarning, match=message):
        read_signal(record(header, values, "2s"))


def test_scale_brings_a_signal_into_range(record):
    assert read_signal(record("MW", 40 * WAVE, "2s"), scale=1 / 40).values == pytest.approx(WAVE)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("f", 50 + 0 * WAVE, "s"), "50 Hz throughout"),
        (("x", 50 + WAVE, "s"), "from nominal as a rule"),
        (("f", np.round(50 + WAVE / 10, 1), "s"), "rounded to 0.1 Hz"),
        (("f", 50 + WAVE / 20, "h"), "only every 3600 s"),
        (("price", 50 + WAVE / 20, "s"), "named as a price"),
    ],
)
def test_unlikely_frequency_is_doubted(record, arguments, message):
    with pytest.warns(UserWarning, match=message):
        read_frequency(record(*arguments))


@pytest.mark.parametrize(
    ("minutes", "kwh", "message"),
    [
        (1, 5.0, "usual stay of 0.0167 h"),
        (30 * 1440, 5.0, "usual stay of 720 h"),
        (300, 0.012, "usual session of 0.012 kWh"),
        (10, 100.0, "600 kW"),
        (15, 1.5, "meter's readings"),
        (300, np.arange(10.0, 310, 10), "running total"),
    ],
)
def test_unlikely_sessions_are_doubted_in_a_file_and_in_a_frame(write, minutes, kwh, message):
    arrival = pd.date_range("2024-07-01", periods=30, freq="15min")
    frame = pd.DataFrame({"arrival": arrival, "departure": arrival + pd.Timedelta(minutes=minutes), "energy_kwh": kwh})
    with pytest.warns(UserWarning, match=message):
        read_sessions(write(frame.to_csv()))
    with pytest.warns(UserWarning, match=message):
        as_sessions(frame)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"rated_kw": [3, 3500]}, r"rated_kw of 3500 at row 1.* in W"),
        ({"lockout_seconds": [0, 3]}, "lockout_seconds of 3 at row 1.* in minutes"),
        ({"cop": [14, 3]}, "SEER"),
        ({"id": ["a", "a"], "cop": [3, 3]}, "the id 'a' again at row 1"),
    ],
)
def test_unlikely_devices_are_doubted(columns, message):
    with pytest.warns(UserWarning, match=message):
        as_devices(pd.DataFrame(columns))


@pytest.mark.filterwarnings("ignore:.*lockout stretches")
def test_a_house_kept_at_72_degrees_is_doubted():
    devices = pd.DataFrame({"desired_temperature": [22] * 9 + [72]})
    with pytest.warns(UserWarning, match="reaches 72 °C.* in °F"):
        gym.make("SetpointTCLField-bandit-v0", devices=devices)
