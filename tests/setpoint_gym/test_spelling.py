import gymnasium as gym
import pytest

from setpoint_gym.scenario import argument_names
from setpoint_gym.spelling import suggestion

KNOWN = argument_names("TCLField")


@pytest.mark.parametrize("given", ["ambient_temperature", "bid_kw", "first_seed", "lockout_minutes", "capacity_mw"])
def test_another_quantity_or_unit_is_never_offered(given):
    assert suggestion(given, KNOWN) is None


@pytest.mark.parametrize(
    ("given", "meant"),
    [("nloads", "n_loads"), ("horizn", "horizon"), ("lockout", "lockout_seconds"), ("Comfort Bnad", "comfort_band")],
)
def test_a_slip_is_put_right(given, meant):
    assert suggestion(given, KNOWN) == meant


def test_another_fleets_argument_is_named_as_such():
    with pytest.raises(ValueError, match="'ambient_temperature' for the TCLField fleet; it belongs to TCL"):
        gym.make("SetpointTCLField-full-v0", ambient_temperature=30)
