"""The devices. Subclass `Fleet` and `Loads` for your own, and pass the first to `gym.make` as `fleet=`."""

from setpoint_gym.fleets.base import Fleet, Loads
from setpoint_gym.fleets.ev import EVFleet
from setpoint_gym.fleets.ev_field import EVFieldFleet
from setpoint_gym.fleets.tcl import TCLFleet
from setpoint_gym.fleets.tcl_field import TCLFieldFleet

FLEETS: dict[str, type[Fleet]] = {fleet.name: fleet for fleet in (TCLFleet, EVFleet, TCLFieldFleet, EVFieldFleet)}

__all__ = ["FLEETS", "EVFieldFleet", "EVFleet", "Fleet", "Loads", "TCLFieldFleet", "TCLFleet"]
