import numpy as np
import pandas as pd
import pytest

from setpoint_gym.data import Series, as_frequency, frequency_signal, read_frequency, read_signal
from setpoint_gym.inputs.series import looks_like_frequency

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def logged(header, *values):
    return f"time,{header}\n" + "".join(f"2024-07-15 14:00:0{row},{value}\n" for row, value in enumerate(values))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (logged("Value", 49.95, 50.02), {}),
        (logged("volts,Fréquence", "230,49.95", "231,50.02"), {}),
        (logged("f", 49950, 50020), {}),
        (logged("deviation (mHz)", -50, 20), {"nominal_hz": 50}),
        (logged("df", -0.05, 0.02), {"nominal_hz": 50, "unit": "Hz"}),
    ],
)
def test_frequency_comes_back_in_hz(write, text, options):
    frequency = read_frequency(write(text), **options)
    assert (frequency.values.tolist(), frequency.step_seconds) == (pytest.approx([49.95, 50.02]), 1)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (logged("deviation (mHz)", -50, 20), {}, "give nominal_hz="),
        (logged("deviation (mHz)", 50, 50.5), {}, "give nominal_hz="),
        (logged("df", -0.05, 0.02), {"nominal_hz": 50}, "unit='Hz' or 'mHz'"),
        (logged("df", -50, 20), {"nominal_hz": 50, "unit": "Hz"}, "too far for deviations in Hz"),
        (logged("RegD", -1, 0.4), {}, "goes to signal="),
        (logged("f", 50, 50.1), {"nominal_hz": 60}, "contradicts"),
        (logged("f (Hz)", 50, 50.1), {"unit": "mHz"}, "contradicts"),
    ],
)
def test_doubtful_frequency_is_refused(write, text, options, message):
    with pytest.raises(ValueError, match=message):
        read_frequency(write(text), **options)


def test_a_dropout_is_a_break_in_every_form(write):
    values = [59.9, 0, 0, 0, -1, 60.1, 60]
    timed = pd.Series(values, pd.date_range("2024-07-15", periods=7, freq="s"))
    for value in (write(logged("f", *values)), timed, values, Series(np.array(values), 1)):
        with pytest.warns(UserWarning, match="missing"):
            frequency = as_frequency(value, 1)
        assert (frequency.values.tolist(), frequency.breaks, frequency.step_seconds) == ([59.9, 60.1, 60], (1,), 1)
        assert as_frequency(frequency, 10) is frequency


@pytest.mark.parametrize("nominal", [50, 60])
def test_low_frequency_asks_for_less_load_beyond_the_deadband(write, nominal):
    deviations = np.array([-0.5, -0.2, -0.105, -0.01, 0, 0.01, 0.029, 0.2])
    frequency = read_frequency(write(logged("f", *(nominal + deviations).round(3))))
    signal = frequency_signal(frequency)
    assert signal.values == pytest.approx([1, 1, 0.5, 0, 0, 0, -0.1, -1])
    assert not signal.values[3:6].any()
    np.testing.assert_array_equal(signal.times, frequency.times)
    assert frequency_signal(frequency, 0.5, 0).values == pytest.approx(-2 * deviations)


@pytest.mark.parametrize(("droop", "deadband", "message"), [(200, 10, "200 mHz is 0.2"), (0.2, 0.2, "must be below")])
def test_an_impossible_droop_is_refused(droop, deadband, message):
    with pytest.raises(ValueError, match=message):
        frequency_signal(Series(np.array([49.9, 50.1]), 1), droop, deadband)


def test_frequency_read_as_a_signal_is_sent_to_the_right_argument(write):
    with pytest.warns(UserWarning, match="as frequency="):
        assert looks_like_frequency(read_signal(write(logged("Value", 49.95, 50.02))))
    assert not looks_like_frequency(Series(np.array([20, 50, 80]), 1))
