from datetime import datetime, time

import numpy as np
import pandas as pd
import pytest

from setpoint_gym.data import Series, as_signal, read_signal

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TWO_COLUMNS = "time,east (p.u.),west (p.u.)\n0:00:00,0.1,0.3\n0:00:02,0.2,0.4\n"


def whole_days(*dates):
    """Three days in PJM's layout, each with its closing midnight. In date order the values count up by 0.1."""
    return f",{','.join(dates)}\n0:00:00,0.3,0,0.6\n8:00:00,0.4,0.1,0.7\n16:00:00,0.5,0.2,0.8\n0:00:00,0.6,0.3,0.9\n"


def test_consecutive_days_join_in_date_order_with_midnight_counted_once(write):
    signal = read_signal(write(whole_days("8/2/2017", "8/1/2017", "8/3/2017")))
    assert (signal.step_seconds, signal.breaks) == (8 * 3600, ())
    np.testing.assert_array_equal(signal.values, np.arange(10) / 10)


def test_a_skipped_day_is_a_break(write):
    with pytest.warns(UserWarning, match="gaps: 1"):
        signal = read_signal(write(whole_days("8/14/2017", "8/13/2017", "8/16/2017")))
    assert (len(signal), signal.breaks) == (11, (7,))


def test_days_that_join_only_with_the_day_first_need_the_option(write):
    path = write(whole_days("2/8/2017", "1/8/2017", "3/8/2017"))
    with pytest.raises(ValueError, match=r"line 1: '2/8/2017' .* dayfirst="):
        read_signal(path)
    assert read_signal(path, dayfirst=True).breaks == ()


@pytest.mark.parametrize("column", ["8/1/2017", "2017-08-01", 2])
def test_a_column_picks_one_day(write, column):
    signal = read_signal(write(whole_days("8/2/2017", "8/1/2017", "8/3/2017")), column)
    assert signal.values.tolist() == [0, 0.1, 0.2, 0.3]


def test_a_workbook_with_two_signals_needs_a_sheet(workbook):
    header = [None, datetime(2017, 8, 1), datetime(2017, 8, 2)]
    rows = [[time(0), 0, 0.2], [time(12), 0.1, 0.3], [datetime(1900, 1, 1), 0.2, 0.4]]
    path = workbook(Dynamic=[header, [time(0), 1, 1], [time(12), 1, 1]], Traditional=[header, *rows])
    with pytest.raises(ValueError, match="Dynamic, Traditional; choose one with sheet="):
        read_signal(path)
    signal = read_signal(path, sheet="Traditional")
    assert (signal.values.tolist(), signal.breaks) == ([0, 0.1, 0.2, 0.3, 0.4], ())


def test_one_of_several_columns_must_be_chosen(write):
    path = write(TWO_COLUMNS)
    with pytest.raises(ValueError, match="give column= one of 'east"):
        read_signal(path)
    with pytest.raises(ValueError, match="column='north' is not a column"):
        read_signal(path, "north")
    assert read_signal(path, "West").values.tolist() == [0.3, 0.4]


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A", "-9999", "-999"])
def test_a_missing_value_is_a_warning_and_a_break(write, cell):
    with pytest.warns(UserWarning, match=r"missing values left out: 1 \(first at .*line 3\)"):
        signal = read_signal(write(f"time,signal\n0:00,0.1\n0:01,{cell}\n0:02,0.3\n0:03,0.4\n"))
    assert (signal.values.tolist(), signal.breaks) == ([0.1, 0.3, 0.4], (1,))


@pytest.mark.parametrize("content", ["0.1\n0.2\n\n0.3\n0.4\n", "1,0.1\n2,0.2\n4,0.3\n5,0.4\n"])
def test_a_hole_in_a_file_without_times_is_a_break(write, content):
    with pytest.warns(UserWarning, match="gaps: 1"):
        signal = read_signal(write(content), step_seconds=4)
    assert (signal.values.tolist(), signal.step_seconds, signal.breaks) == ([0.1, 0.2, 0.3, 0.4], 4, (2,))


def test_a_repeated_row_counts_once(write):
    with pytest.warns(UserWarning, match="repeated rows left out: 1"):
        signal = read_signal(write("0:00,0.1\n0:01,0.2\n0:01,0.2\n0:02,0.3\n"))
    assert (signal.values.tolist(), signal.breaks) == ([0.1, 0.2, 0.3], ())


def test_megawatts_are_returned_unscaled_with_a_warning(write):
    with pytest.warns(UserWarning, match="if it is in MW"):
        signal = read_signal(write('time,MW\n0:00,999\n0:01,"1,020.5"\n'))
    assert signal.values.tolist() == [999, 1020.5]


def test_every_form_of_the_signal_argument_gives_the_same_series(write):
    timed = pd.Series([0.3, 0.4], pd.date_range("2024-03-14", periods=2, freq="2s", tz="Europe/Oslo"))
    path = write("0:00:00,0.3\n0:00:02,0.4\n")
    mapping = {"path": write(TWO_COLUMNS, "two.csv"), "column": "west"}
    for value in (path, str(path), mapping, timed, Series(np.array([0.3, 0.4]), 2)):
        signal = as_signal(value, step_seconds=10)
        assert (signal.values.tolist(), signal.step_seconds) == ([0.3, 0.4], 2)


def test_a_plain_sequence_has_one_value_a_round():
    assert as_signal([0.3, 0.4], step_seconds=10).step_seconds == 10


@pytest.mark.parametrize(
    ("value", "message"),
    [({"path": "a.csv", "colum": "x"}, "did you mean 'column'"), ({"column": "x"}, "needs a 'path'"), (0.5, "flat")],
)
def test_a_mistaken_signal_argument_is_explained(value, message):
    with pytest.raises(ValueError, match=message):
        as_signal(value, step_seconds=10)
