"""What a reader of a result folder is warned of, kept as values so that a later run can tell what still holds."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    """One about an `agent` holds until that agent is replaced. A `doubt` is worked out anew in each run."""

    kind: Literal["outdated", "unrepeatable", "doubt"]
    agent: str
    text: str


def outdated(agent: str, reason: str) -> Finding:
    text = f"{agent} has results here from other code of setpoint-gym, and {reason}; in a run that includes it, "
    return Finding("outdated", agent, text + replace_advice(agent))


def unrepeatable(agent: str) -> Finding:
    text = (
        f"{agent} gives other results each time that it plays a seed, so its stored ones cannot be checked; "
        "draw random numbers from self.rng"
    )
    return Finding("unrepeatable", agent, text)


def replace_advice(agent: str) -> str:
    return f"play it anew with --replace {agent!r} (in Python, replace=[{agent!r}])"
