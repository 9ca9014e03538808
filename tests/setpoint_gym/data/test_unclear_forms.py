"""Files in which a note, a clock or a stray row could mislead a reader. All values are made up."""

import datetime as dt

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from setpoint_gym.data import as_weather, read_frequency, read_sessions, read_weather
from setpoint_gym.data.prices import hourly_prices

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

UTC = pd.date_range("2024-01-14", periods=72, freq="h")
CELSIUS = [26 + (hour % 24) / 4 for hour in range(72)]


def table(header, row, times=UTC, shift="1h"):
    """Each row may use its `utc` and `local` time, a temperature, and a price of 10 + the local hour."""
    local = times + pd.Timedelta(shift)
    rows = [
        row.format(utc=utc, local=own, c=CELSIUS[at % 72], price=10 + own.hour)
        for at, (utc, own) in enumerate(zip(times, local, strict=True))
    ]
    return "\n".join([header, *rows, ""])


def prices(path, **options):
    return hourly_prices({"path": path, **options}, dt.date(2024, 1, 15), range(10, 13)).values.tolist()


@pytest.mark.parametrize(
    ("header", "row"),
    [("time,temp", "{local}+01:00,{c}"), ("time (UTC),temp", "{utc},{c}"), ("UTC,local,temp", "{utc},{local},{c}")],
)
def test_timezone_converts_a_readers_result_as_it_does_the_file(write, header, row):
    path = write(table(header, row))
    result = as_weather(read_weather(path), "America/Phoenix")
    assert_array_equal(result.times, (UTC - pd.Timedelta("7h")).to_numpy())
    assert_array_equal(as_weather(result, "America/Phoenix").times, as_weather(path, "America/Phoenix").times)
    settings = {"n_loads": 5, "horizon": 5, "start": "2024-01-15 15:00", "timezone": "America/Phoenix", "context": True}
    obs, _ = gym.make("SetpointTCLField-bandit-v0", weather=read_weather(path), **settings).reset(seed=0)
    assert obs["outdoor_temperature"].item() == pytest.approx(CELSIUS[22], abs=0.01)


def test_a_result_that_was_read_with_its_own_timezone_keeps_it(write):
    result = read_weather(write(table("time,temp", "{local}+01:00,{c}")), timezone="Asia/Tokyo")
    assert as_weather(result, "America/Phoenix").times[0] == np.datetime64("2024-01-14T09:00")


@pytest.mark.parametrize(
    "text",
    [
        table("HourUTC,HourLocal,Price", "{utc},{local},{price}"),
        table("HOURUTC,HOURDK,PRICE", "{utc},{local},{price}"),
        table("time,Price", "{local}+01:00,{price}"),
        table("UTC,local,Price", "{utc},{local},{price}", pd.date_range(UTC[0], periods=96, freq="30min"), "330min"),
    ],
    ids=["two columns", "capitals", "offsets", "half hours in India"],
)
def test_whole_days_of_utc_are_not_taken_for_the_ends_of_periods(write, text):
    with pytest.warns(UserWarning, match="read as its start; give stamps='end'"):
        assert prices(write(text)) == [20, 21, 22]
    assert prices(write(text), stamps="start") == [20, 21, 22]


def test_hours_from_one_to_midnight_ask_for_stamps(write):
    with pytest.warns(UserWarning, match="read as its end; give stamps='start'"):
        assert prices(write(table("time,Price", "{local},{price}"))) == [21, 22, 23]


@pytest.mark.parametrize("note", ["#INFO: Time Zone     -> UTC", "# timezone => Etc/UTC", '# tz="GMT"'])
def test_a_note_on_utc_is_understood(write, note):
    weather = read_weather(write(table(f"{note}\nvalid,temp", "{utc},{c}")), timezone="Asia/Kolkata")
    assert weather.times[0] == np.datetime64("2024-01-14T05:30")


def test_a_note_on_utc_in_unknown_words_gives_a_warning(write):
    with pytest.warns(UserWarning, match=r"mentions UTC in a note.*add \(UTC\) or \(local\)"):
        read_weather(write(table("# Alle Zeiten in UTC\ntime,temp", "{utc},{c}")), timezone="Asia/Kolkata")
    for header in ("# Alle Zeiten in UTC\ntime (local),temp", "# saved at 10:00 UTC\ntime,temp"):
        assert read_weather(write(table(header, "{utc},{c}")), timezone="Asia/Kolkata").times[0] == UTC[0]


@pytest.mark.parametrize("word", ["Summa", "Totalt", "Totaal", "Gesamt"])
def test_a_total_in_another_language_is_passed_over(write, word):
    text = table("Period;Zon;Pris (EUR/MW);Volym (MW);", "{utc};;{price},5;40", shift="0h") + f"{word};1056,0;1920;\n"
    assert prices(write(text), column="Pris") == [20.5, 21.5, 22.5]


@pytest.mark.parametrize("n_rows", [1, 2, 6])
def test_small_tables_above_the_data_are_passed_over(write, n_rows):
    above = "Plats;Nummer\nBy;11\n\nFrån;Till;Höjd\n" + "2010-01-01 00:00:00;2024-12-31 23:59:59;12.0\n" * n_rows
    text = table(above + "\nDatum;Tid (UTC);Lufttemperatur;Kvalitet", "{utc:%Y-%m-%d;%H:%M:%S};{c};G")
    assert read_weather(write(text)).values.tolist() == CELSIUS


def test_a_header_that_is_repeated_after_an_empty_line_cuts_nothing_off(write):
    rows = table("time,temp", "{utc},{c}").splitlines()
    assert read_weather(write("\n".join([*rows[:4], "", rows[0], *rows[4:]]))).values.tolist() == CELSIUS


def test_a_column_that_is_filled_once_an_hour_is_hourly_and_keeps_its_real_gaps(write):
    frame = pd.DataFrame({"temp": CELSIUS}, UTC).asfreq("10min").assign(cloud=4).rename_axis("time")
    weather = read_weather(write(frame.to_csv()))
    assert (weather.values.tolist(), weather.step_seconds, weather.breaks) == (CELSIUS, 3600, ())
    frame.loc[UTC[10], "temp"] = np.nan
    with pytest.warns(UserWarning, match="gaps: 1 "):
        assert read_weather(write(frame.to_csv())).breaks == (10,)


@pytest.mark.parametrize("rate", [30, 60])
def test_times_rounded_to_five_digits_are_even(write, rate):
    rows = "\n".join(f"{at / rate:.5g},{60 + 0.02 * np.sin(at / 500):.3f}" for at in range(150 * rate))
    for header, step in (("Time (s)", None), ("Time", 1 / rate)):
        frequency = read_frequency(write(f"{header},Frequency\n{rows}"), step_seconds=step)
        assert (len(frequency), frequency.step_seconds, frequency.breaks) == (150 * rate, 1 / rate, ())


@pytest.mark.parametrize("padding", [",#N/A,,", "#REF!,#REF!,#REF!,#REF!", "7,#N/A,#N/A,0"])
def test_rows_that_pad_a_table_are_not_dropped_sessions(write, padding):
    text = table("Event,Plug in,Unplug,Total kWh", "1,{utc},{local},7", shift="5h") + f"{padding}\n" * 40
    assert read_sessions(write(text))["energy_kwh"].tolist() == [7] * 72
