"""Values that earlier releases, and fleets written for them, gave only inside a sentence."""

import json
import re
from typing import Any

MARKS = {
    " has results here from other code of setpoint-gym": "outdated",
    " gives other results each time that it plays a seed": "unrepeatable",
    "play different seeds, so their means are not paired": "doubt",
    "come from other code of setpoint-gym than the rest": "doubt",
}


def findings_in(warnings: list[str]) -> list[dict[str, Any]]:
    """Return the `findings` of a result folder that has only `warnings`."""
    return [
        {"kind": kind, "agent": "" if kind == "doubt" else text.partition(mark)[0], "text": text}
        for text in warnings
        for mark, kind in MARKS.items()
        if mark in text
    ]


def trial_in(name: str) -> dict[str, Any]:
    """Return the values of an offer's trial whose episodes were stored with only its name."""
    ((who, hour, capacities),) = re.findall(r"(\w+) from (\d+):00 at (.*) kW", name)
    return {"first_hour": int(hour), "capacity_kw": json.loads(capacities), "idle": who == "idle"}


def reason_in(message: str) -> str:
    """Return the message of a `NoFlexibilityError` without the advice that a fleet wrote into it."""
    return message.partition("; ")[0]
