import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose

from setpoint_gym.fleets import WaterHeaterFleet
from setpoint_gym.streams import Streams

ID = "SetpointWaterHeaterPilot-full-v0"
SMALL = {"volume_litres": 60, "rated_kw": 2, "loss_w_per_k": 1.2, "desired_temperature": 50, "daily_litres": 230}


def play(signal, rounds, **arguments):
    """Return the tanks, and for each round their temperatures, powers, litres asked for and litres lacking."""
    fleet = WaterHeaterFleet(horizon=rounds, **arguments)
    tanks, log = fleet.draw(Streams((0,))), []
    for round_ in range(rounds):
        tanks.step(np.full((1, fleet.n_loads), signal(round_), np.float32))
        taps = tanks.water.taps
        log.append(np.array([tanks.state[0], tanks.readings()["load_power"][0], taps.litres, taps.litres_lacking]))
    return tanks, *np.array(log, float).swapaxes(0, 1)


def test_the_electricity_goes_into_the_water_used_the_losses_and_the_tank():
    tanks, deviation, power, litres, lacking = play(lambda t: np.sin(t / 40), 1440, start="06:00", **SMALL)
    used_kj = 4.18 * (litres - lacking)[1:].sum(axis=0) * (40.6 - 15.6)
    lost_kj = 1.2e-3 * 10 * (50 + deviation[:-1] - 20).sum(axis=0)
    stored_kj = 4.18 * 60 * (deviation[-1] - deviation[0])
    assert_allclose(10 * power[1:].sum(axis=0), used_kj + lost_kj + stored_kj, atol=2)  # of about 7,000 kJ
    assert tanks.totals()["hot_water_lacking_litres"] == pytest.approx(lacking.sum())
    assert lacking.sum() > 100
    assert not lacking[50 + deviation > 40.7].any()
    assert lacking[(50 + deviation < 40) & (litres > 0)].all()


def test_a_day_has_230_litres_that_follow_the_profile():
    _, _, _, litres, _ = play(lambda _: 0, 720, n_loads=3000, step_seconds=120, start="00:00")
    assert litres.sum(axis=0).mean() == pytest.approx(230, rel=0.02)
    quarters = litres.reshape(4, -1).sum(axis=1) / litres.sum()
    assert_allclose(quarters, [0.071, 0.414, 0.228, 0.287], atol=0.012)  # sums of the published hourly shares


@pytest.mark.parametrize("start", ["05:30", "14:00"])
def test_the_idle_fleet_draws_its_baseline_from_the_first_minutes(start):
    tanks = WaterHeaterFleet(n_loads=30_000, start=start).draw(Streams((1,)))
    rows = [(tanks.step(np.zeros((1, 30_000), np.float32))[0], tanks.baseline_kw[0]) for _ in range(360)]
    delivered, baseline = np.array(rows).T
    assert abs(delivered.mean()) < 0.04 * baseline.mean()
    assert abs(delivered[:60].mean()) < 0.08 * baseline.mean()


def test_with_no_signal_a_tank_heats_from_the_bottom_of_its_band_to_the_top():
    _, deviation, power, _, _ = play(lambda _: 0, 1440, start="06:00")
    change = np.diff(1 * (power > 0), axis=0)
    assert (change > 0).sum() > 50
    assert deviation[:-1][change > 0].max() < -2.8 + 0.45  # a bath takes that much in a round
    assert deviation[:-1][change < 0].min() > 2.8 - 0.08
    assert deviation.max() <= 2.8 + 1e-5


def test_holding_the_tanks_low_leaves_more_people_short_of_hot_water():
    low, high = (play(lambda _, s=s: s, 1440, start="05:00", n_loads=300)[0].totals() for s in (-1, 1))
    assert low["hot_water_lacking_litres"] > 1.5 * high["hot_water_lacking_litres"] > 0


def test_a_round_too_long_for_the_draws_is_refused():
    with pytest.raises(ValueError, match="step_seconds=600 must be at most 300"):
        gym.make(ID, step_seconds=600)
