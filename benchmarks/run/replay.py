"""The one check that stored results belong to what is asked for now, in result folders and offer folders alike.

`changed_hashes` compares what is cheap to know. `Changes.replay` plays a stored episode again, and so sees what no
list of hashes can: a helper module, a model's weights, an environment variable, a new release.
"""

import math
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace

from setpoint_gym.benchmarks.plan.cases import case_name
from setpoint_gym.benchmarks.results.store import Record
from setpoint_gym.benchmarks.run.executors import run_jobs
from setpoint_gym.benchmarks.run.jobs import LARGEST_BATCH, Job

TOLERANCE = 1e-3  # another machine or batch rounds differently
# A release may correct how a metric is worked out, but these change only with what was played.
LOSSES = {"objective", "tracking_loss"}


@dataclass
class Changes:
    """What has changed since a folder's episodes were stored."""

    settings: str = ""
    """Why the stored cases and the asked ones do not belong in one folder."""
    agents: dict[str, str] = field(default_factory=dict)
    """The user's agents that are no longer the ones that played, each with the reason."""
    outdated: dict[str, str] = field(default_factory=dict)
    """The agents whose results setpoint-gym's present code would not give, each with the reason."""
    unrepeatable: set[str] = field(default_factory=set)
    """The agents whose plays of one seed differ even now, so that nothing can be said of the stored ones."""
    checked: set[tuple[str, str]] = field(default_factory=set)
    """Each case and agent of which an episode was played again."""

    def replay(self, job: Job, stored: list[Record], executor: Executor | None, same_code: bool = False) -> None:
        """Play the first of the job's stored episodes again, and note what is to blame if it differs.

        `same_code` says that setpoint-gym's own code is known not to have changed.
        """
        assert job.agent
        label, case = job.agent.label, case_name(job.case.env, job.case.settings)
        self.checked.add((case, label))

        def play(records: list[Record]) -> Record:
            (played,) = run_jobs([replace(job, seeds=tuple(each["seed"] for each in records))], executor=executor)
            return played[0]

        first = stored[0]
        if not (differing := differing_metrics(first, again := play([first]))):
            return
        if differing_metrics(again, play([first])):
            self.unrepeatable.add(label)
            return
        # An agent may play a seed differently in a batch than alone. The episodes of a batch share their timing.
        batch = [each for each in stored if each.get("decision_seconds") == first.get("decision_seconds")]
        if len(batch) > 1 and not differing_metrics(first, play(batch[:LARGEST_BATCH])):
            return
        outcome = f"fails in {again['error']}" if "error" in again else f"gives another {differing[0]}"
        reason = f"a stored episode now {outcome}"
        if job.agent.is_users and (same_code or LOSSES.intersection(differing)):
            self.agents[label] = reason
        elif job.case.has_users_code and same_code:
            self.settings = f"on {case}, {reason}"
        else:
            self.outdated[label] = reason


def changed_hashes(stored: Mapping[str, str], asked: Mapping[str, str]) -> list[str]:
    """Return the names whose hashes differ. One that only one side has comes from another way of hashing."""
    return [name for name in asked if stored.get(name) and asked[name] and stored[name] != asked[name]]


def differing_metrics(record: Record, again: Record) -> tuple[str, ...]:
    now = _metrics(again)
    return tuple(
        path[-1]
        for path, value in _metrics(record).items()
        if not math.isclose(now.get(path, math.nan), value, rel_tol=TOLERANCE, abs_tol=1e-6)
    )


def _metrics(record: Record) -> dict[tuple[int, str], float]:
    """Return each figure of an episode under its place and name. An offer's episode has some for each hour."""
    places = [record, record.get("totals", {}), *record.get("hours", [])]
    return {
        (place, name): value
        for place, figures in enumerate(places)
        for name, value in figures.items()
        if isinstance(value, float) and not math.isnan(value) and name != "decision_seconds"
    }
