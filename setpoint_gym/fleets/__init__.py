"""The devices. Subclass `Fleet` and `Loads` for your own, and pass the first to `gym.make` as `fleet=`."""

from setpoint_gym.fleets.base import Fleet, Loads
from setpoint_gym.fleets.drift import TCLDriftFleet
from setpoint_gym.fleets.ev import EVFleet
from setpoint_gym.fleets.houses import TCLFieldFleet, TCLPilotFleet
from setpoint_gym.fleets.ports import EVFieldFleet, EVPilotFleet
from setpoint_gym.fleets.tcl import TCLFleet
from setpoint_gym.fleets.water_heater import WaterHeaterFleet
from setpoint_gym.inputs.timing import NoFlexibilityError

FLEETS: dict[str, type[Fleet]] = {
    fleet.name: fleet
    for fleet in (
        TCLFleet,
        TCLDriftFleet,
        EVFleet,
        TCLFieldFleet,
        EVFieldFleet,
        TCLPilotFleet,
        EVPilotFleet,
        WaterHeaterFleet,
    )
}

__all__ = [
    "FLEETS",
    "EVFieldFleet",
    "EVFleet",
    "EVPilotFleet",
    "Fleet",
    "Loads",
    "NoFlexibilityError",
    "TCLDriftFleet",
    "TCLFieldFleet",
    "TCLFleet",
    "TCLPilotFleet",
    "WaterHeaterFleet",
]
