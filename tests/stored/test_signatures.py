"""A call that a release accepted is still accepted, and means the same.

Each line of a record is a name, a tab, and what the release showed: a function's parameters, a command's flags, or
the arguments that `gym.make` took for a fleet. Never record a release again.
"""

import inspect
import pkgutil
from pathlib import Path

import typer

from setpoint_gym.benchmarks.cli import app
from setpoint_gym.fleets import FLEETS
from setpoint_gym.scenario import argument_names

RECORDS = sorted(Path(__file__).parent.glob("signatures-*.txt"))
LINES = [line.split("\t") for record in RECORDS for line in record.read_text(encoding="utf-8").splitlines()]


def parameters(function):
    """Return `name` or `name=default` for each. A leading `;` marks one that must be given by keyword."""
    marks = {"KEYWORD_ONLY": ";", "VAR_POSITIONAL": "*", "VAR_KEYWORD": "**"}
    found = []
    for each in inspect.signature(function).parameters.values():
        default = repr(each.default) if isinstance(each.default, int | float | str | tuple | None) else "..."
        text = each.name if each.default is each.empty else f"{each.name}={default}".replace(" ", "")
        found.append(marks.get(each.kind.name, "") + text)
    return found


def lost(name, released):
    if name.startswith("setpoint-gym "):
        command = typer.main.get_command(app).commands[name.split()[1]]
        return set(released) - {flag for each in command.params for flag in each.opts + each.secondary_opts}
    if name in FLEETS:
        return set(released) - set(argument_names(FLEETS[name]))
    now = parameters(pkgutil.resolve_name(name))
    ordered = [each for each in released if each[0] not in ";*"]
    moved = {
        old for old, new in zip(ordered, now + [""] * len(ordered), strict=False) if old not in (new, new.split("=")[0])
    }
    gone = {each for each in released[len(ordered) :] if each not in now and each.lstrip(";") not in now}
    return moved | gone | {each for each in now if each not in released and "=" not in each and each[0] != "*"}


def test_released_calls_and_flags_are_still_accepted():
    assert len(LINES) > 100
    assert {name: found for name, released in LINES if (found := lost(name, released.split()))} == {}


def test_the_check_notices_a_parameter_that_has_moved_or_gone():
    assert lost("setpoint_gym.benchmarks:evaluate", ["env_id", "agent", "workers=1", ";batch=2"]) == {
        "workers=1",
        ";batch=2",
    }
