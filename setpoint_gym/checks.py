"""Argument checks whose errors say what was given and what is allowed."""

import importlib
import math
from collections.abc import Iterable
from numbers import Integral, Real
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from setpoint_gym.spelling import suggestion

Array = NDArray[Any]
Range = float | tuple[float, float]


def check_number(
    name: str, value: Any, *, least: float = -math.inf, most: float = math.inf, above: float = -math.inf
) -> None:
    """Require a finite number with least ≤ value ≤ most and value > above."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name}={value!r} must be a finite number")
    if not (least <= float(value) <= most and float(value) > above):
        limits = {"above": above, "at least": least, "at most": most}
        allowed = " and ".join(f"{word} {limit:g}" for word, limit in limits.items() if math.isfinite(limit))
        raise ValueError(f"{name}={value} must be {allowed}")


def check_count(name: str, value: Any, least: int = 1) -> None:
    """Require a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name}={value!r} must be a whole number, at least {least}")


def check_flag(name: str, value: Any) -> None:
    """Require a real boolean, because the text "false" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name}={value!r} must be True or False")


def check_name(kind: str, name: Any, known: Iterable[str]) -> None:
    """Require one of the known names, and suggest the one that was misspelt."""
    known = list(known)
    if name not in known:
        near = suggestion(name, known)
        hint = f"did you mean {near!r}? Choose" if near else "choose"
        choices = f"{hint} from {', '.join(known)}" if known else "there are none"
        raise ValueError(f"unknown {kind} {name!r}; {choices}")


def checked_range(name: str, value: Any, **limits: float) -> tuple[float, float]:
    """Return (low, high) from a pair or from one number."""
    pair = tuple(value) if isinstance(value, list | tuple | np.ndarray) else (value, value)
    for end in pair:
        check_number(name, end, **limits)
    if len(pair) != 2 or pair[0] > pair[1]:
        raise ValueError(f"{name}={value!r} must be one number or a (low, high) pair")
    return float(pair[0]), float(pair[1])


def finite_vector(name: str, values: Any) -> Array:
    """Return a float64 copy of a non-empty sequence of finite numbers."""
    try:
        vector = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a sequence of numbers ({error})") from None
    if vector.ndim != 1 or vector.size == 0:
        raise ValueError(f"{name} must be a flat, non-empty sequence of numbers, not one of shape {vector.shape}")
    if (bad := np.flatnonzero(~np.isfinite(vector))).size:
        raise ValueError(f"{name} holds NaN or infinity, first as value {bad[0] + 1}; every value must be finite")
    return vector


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module}, from the extra setpoint-gym[{extra}]: run pip install '.[{extra}]' in a checkout"
        ) from error
