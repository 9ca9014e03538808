"""What a pickled controller holds, so that another process can continue with it."""

import warnings
from typing import Any

import cloudpickle

from setpoint_gym import __version__
from setpoint_gym.compat import pickles

FORMAT = 3


def pack(attributes: dict[str, Any], users_code: Any) -> dict[str, Any]:
    """cloudpickle also carries an agent whose class was defined in a script or a notebook."""
    return {"format": FORMAT, "release": __version__, "code": users_code, "attributes": cloudpickle.dumps(attributes)}


def unpack(controller: Any, state: dict[str, Any]) -> None:
    if state["format"] > FORMAT:
        raise ValueError(
            f"this controller has format {state['format']}, and this release reads up to {FORMAT}; upgrade setpoint-gym"
        )
    if state["release"] != __version__:
        warnings.warn(
            f"this controller was pickled by setpoint-gym {state['release']}, and {__version__} is installed; "
            "an agent's inner state can differ between releases, so make a new Controller if it fails",
            stacklevel=3,
        )
    if state["code"] is not None:
        state["code"].load()
    if state["format"] < FORMAT:
        pickles.restore(controller, state["attributes"])
    else:
        vars(controller).update(cloudpickle.loads(state["attributes"]))
