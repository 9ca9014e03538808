import gymnasium as gym

from setpoint_gym.device_facts import DeviceFacts, device_facts


def facts_of(env_id, **arguments):
    return device_facts(gym.make(env_id, n_loads=5, **arguments).unwrapped.task)


def test_on_off_fleets_say_what_kind_they_are():
    houses, tanks = (
        facts_of("SetpointTCLField-full-v0", lockout_seconds=120),
        facts_of("SetpointWaterHeaterPilot-full-v0"),
    )
    assert (houses.switching, houses.is_water_heater, houses.mode, houses.lockout_seconds) == (
        True,
        False,
        "cooling",
        120,
    )
    assert (tanks.switching, tanks.is_water_heater, tanks.mode) == (True, True, "heating")


def test_a_fact_that_the_fleet_does_not_declare_has_its_default():
    assert facts_of("SetpointTCL-full-v0") == DeviceFacts(mode="cooling")
