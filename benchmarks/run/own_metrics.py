"""Ask an agent for its own metrics, and check that they can become columns."""

import inspect
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from setpoint_gym.benchmarks.report.columns import COLUMNS
from setpoint_gym.benchmarks.results.tables import LEADING, TRAILING
from setpoint_gym.benchmarks.scoring.summary import NOT_METRICS

OUR_COLUMNS = {
    *(*LEADING, *TRAILING, *NOT_METRICS, *COLUMNS, *(heading for heading, _ in COLUMNS.values())),
    *("comparator_link", "signal_start", "weather_start", "sessions_start", "draws_start", "trace", "traceback"),
    *("metrics", "method", "seeds", "failed", "training_runs", "environment", "argument", "value", "series", "case"),
}
OUR_ENDINGS = ("_low", "_high", "_seeds", "_curve")


def own_metrics(agent: Any, batch: int, taken: Collection[str] = ()) -> list[dict[str, float]]:
    """Return each episode's metrics. `taken` holds the names of the fleet's own."""
    # An agent may have something else under that name, such as a list.
    if not inspect.ismethod(method := getattr(agent, "metrics", None)) or _needs_arguments(method):
        return [{} for _ in range(batch)]
    if not isinstance(metrics := method(), Mapping):
        raise ValueError(f"metrics() must return numbers by name, such as {{'violation': 0.5}}, not {metrics!r:.60}")
    columns = {}
    for name, value in metrics.items():
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise ValueError(f"metrics() gave a metric the name {name!r}, which must be a line of text")
        if name in OUR_COLUMNS or name in taken or name.endswith(OUR_ENDINGS):
            raise ValueError(f"metrics() gave {name!r}, but one of our columns has that name or ending; rename it")
        values = np.asarray(value)
        if values.dtype.kind not in "biuf" or values.size != batch or not np.isfinite(values).all():
            raise ValueError(f"metrics() gave {name}={value!r:.60}, which must be one finite number for each episode")
        columns[name] = values.astype(float).ravel().tolist()
    return [{name: each[row] for name, each in columns.items()} for row in range(batch)]


def _needs_arguments(method: Any) -> bool:
    try:
        inspect.signature(method).bind()
    except TypeError:
        return True
    return False
