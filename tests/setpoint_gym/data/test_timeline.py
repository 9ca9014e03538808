"""Times give the true step and the true gaps, however they are spelled."""

import numpy as np
import pandas as pd
import pytest

from setpoint_gym.data import read_signal

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

HOURS = pd.date_range("2024-03-14 11:00", periods=16, freq="h")


@pytest.fixture
def read(write):
    """Read the values 0, 0.01, 0.02, … at these times."""

    def read_rows(times, header="time", order=slice(None), **options):
        rows = [f"{time},{i / 100}\n" for i, time in enumerate(times)]
        return read_signal(write(f"{header},value\n" + "".join(rows[order])), **options)

    return read_rows


def assert_unbroken(signal, count, step_seconds):
    assert (signal.step_seconds, signal.breaks) == (step_seconds, ())
    np.testing.assert_array_equal(signal.values, np.arange(count) / 100)


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("time", "%Y-%m-%dT%H:%M:%S.000Z"),
        ("time", "%Y/%m/%d %H:%M:%S+00"),
        ("time", "%d/%m/%Y %H:%M"),
        ("time", "%m/%d/%y %I:%M:%S %p"),
        ("time", "%d.%m.%Y %H.%M"),
        ("time", "%d-%b-%y %H:%M EST"),
        ("time", '"%A, %B %d, %Y %I:%M %p"'),
        ("time", "%Y%m%d%H%M"),
        ("time", "%Y%m%dT%H%M%S"),
        ("time", "%H:%M"),
        ("date,time", "%d/%m/%Y,%H:%M:%S"),
        ("date,hour", "%Y-%m-%d,%H"),
        ("year,month,day,hour,minute", "%Y,%m,%d,%H,%M"),
    ],
)
def test_each_spelling_of_times_runs_through_noon_and_midnight(read, header, spelling):
    assert_unbroken(read(HOURS.strftime(spelling), header), 16, 3600)


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("timestamp", 1_710_000_000 + 2 * np.arange(50)),
        ("timestamp", 1_710_000_000_000 + 2000 * np.arange(50)),
        ("time", np.round(45_365.5 + np.arange(50) / 43_200, 5)),
        ("time (s)", 36_000 + 2 * np.arange(50)),
        ("seconds", 2 * np.arange(50) + np.resize([0, 0.03, -0.02], 50)),
        ("seconds", 2 * np.arange(50) + np.resize([0, 0, 0, 0, 1], 50)),
    ],
    ids=["unix", "unix ms", "excel", "since midnight", "jitter", "whole-second jitter"],
)
def test_numeric_times_give_the_step(read, header, times):
    assert_unbroken(read(times, header), 50, 2)


def test_numeric_times_with_no_unit_need_the_step(read):
    with pytest.raises(ValueError, match="give step_seconds="):
        read([0, 5, 10])


def test_day_and_month_that_could_be_either_need_the_dayfirst_option(read):
    times = ["01/02/2024 22:00", "01/02/2024 23:00", "02/02/2024 00:00"]
    with pytest.raises(ValueError, match=r"data.csv, line 2: '01/02/2024 22:00' .* dayfirst="):
        read(times)
    assert_unbroken(read(times, dayfirst=True), 3, 3600)
    with pytest.warns(UserWarning, match="gaps: 1"):
        assert read(times, dayfirst=False).breaks == (2,)


def test_the_order_of_day_and_month_does_not_matter_within_one_day(read):
    assert_unbroken(read(["01/02/2024 22:00", "01/02/2024 23:00"]), 2, 3600)


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)], ids=["oldest first", "newest first"])
@pytest.mark.parametrize("step_seconds", [900, 3600])
@pytest.mark.parametrize(
    ("zone", "day"),
    [("America/Denver", "2024-03-10"), ("America/Denver", "2024-11-03"), ("Europe/Oslo", "2024-10-27")],
)
def test_a_change_of_daylight_saving_time_leaves_no_trace(read, zone, day, step_seconds, order):
    times = pd.date_range(day, periods=20, freq=f"{step_seconds}s", tz=zone)
    assert_unbroken(read(times, order=order), 20, step_seconds)
    assert_unbroken(read(times.tz_localize(None), order=order, timezone=zone), 20, step_seconds)
    with pytest.warns(UserWarning, match="read as a change of daylight-saving time"):
        assert_unbroken(read(times.tz_localize(None), order=order), 20, step_seconds)


def test_a_clock_that_ignores_daylight_saving_is_left_alone(read):
    times = pd.date_range("2024-03-10", periods=6, freq="h")
    assert_unbroken(read(times), 6, 3600)
    with pytest.raises(ValueError, match="line 4: 2024-03-10 02:00:00 does not exist"):
        read(times, timezone="America/Denver")


def test_an_hour_missing_on_an_ordinary_night_is_a_gap(read):
    with pytest.warns(UserWarning, match=r"gaps: 1 \(first at .*line 4\)"):
        assert read(pd.date_range("2024-06-09", periods=6, freq="h").delete(2)).breaks == (2,)


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (["0:00:00", "0:00:02", "0:00:04"], {"step_seconds": 4}, "contradicts .* 2 s apart"),
        (["0:00", "0:01", "0:01", "0:02"], {}, "line 4: 0.02 has the same time as 0.01"),
        (["0:00", "1:00", "2:00", "2:10", "3:00", "4:00"], {}, "line 5: the times are not evenly spaced"),
        (["0:00", "", "0:02", "0:03"], {}, "line 3: the value 0.01 has no time"),
        (["0:00", "0:01", "soon"], {}, "line 4: 'soon'"),
        (["2024-02-28", "2024-02-29", "2024-02-30"], {}, "line 4: '2024-02-30' has no date"),
        (["2024-03-14 0:00Z", "2024-03-14 1:00"], {}, "line 3: .* has no UTC offset"),
        (["0:00", "0:01"], {"timezone": "Oslo"}, "such as 'Europe/Oslo'"),
        (["0:00", "0:01"], {"dayfirst": "no"}, "True or False"),
    ],
)
def test_times_that_cannot_be_trusted_are_refused(read, times, options, message):
    with pytest.raises(ValueError, match=message):
        read(times, **options)
