"""The names of version 0.1 for what `AgentSpec` is today."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from setpoint_gym.agents.loading.spec import AgentSpec
from setpoint_gym.benchmarks.plan.agents import read_specs

Entrant, make_entrants = AgentSpec, read_specs


@dataclass(frozen=True)
class Player:
    build: Callable[[Any, Any], Any]
    batched: bool = False
    facts: dict[str, Any] = field(default_factory=dict)
