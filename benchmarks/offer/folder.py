"""An offer's folder: `offer.json` says what was simulated, and `trials.jsonl` gains a line for each episode."""

import warnings
from concurrent.futures import Executor
from pathlib import Path
from typing import ClassVar

from setpoint_gym import __version__
from setpoint_gym.benchmarks.offer.question import Question
from setpoint_gym.benchmarks.offer.trials import Trial
from setpoint_gym.benchmarks.plan.cases import is_opaque
from setpoint_gym.benchmarks.results import findings
from setpoint_gym.benchmarks.results.store import MANIFEST, REPLACED, Folder, Record
from setpoint_gym.benchmarks.run.replay import Changes, changed_hashes

TABLE, REPORT = "offer.csv", "report.html"
CODE = "the code of "  # begins the names of the agent's hashes


class OfferFolder(Folder):
    format, manifest_name, journal_name, indent = 1, "offer.json", "trials.jsonl", 2
    reserved_names = TABLE, REPORT, MANIFEST
    empty: ClassVar[Record] = {"inputs": {}}


def open_folder(path: Path, question: Question, batch: int, replace: bool, executor: Executor | None) -> OfferFolder:
    """Start a folder, or make sure that its episodes were played on the same fleet and day, by the same agent."""
    folder, inputs, label = OfferFolder.at(path), _inputs(question), question.agent.label
    changed = _changed_inputs(stored, inputs) if (stored := folder.manifest["inputs"]) else []
    if settings := [name for name in changed if not name.startswith(CODE)]:
        raise FileExistsError(f"{path} holds an offer that differs in {', '.join(settings)}; choose another --out")
    if replace:
        changes = Changes()
    elif changed and folder.journal.finished():
        changes = Changes(agents={label: f"{changed[0]} has changed"})
    else:
        changes = _replayed(folder, question, batch, executor)
    if changes.agents:
        raise FileExistsError(
            f"{path} holds an offer of another {label}: {changes.agents[label]}; "
            "play it anew with --replace (in Python, replace=True), or choose another --out"
        )
    for agent in sorted(changes.unrepeatable):
        warnings.warn(findings.unrepeatable(agent).text, stacklevel=3)
    if replace or changes.outdated:
        folder.set_aside(lambda record: True)
    for reason in changes.outdated.values():
        message = f"{reason}, so the old episodes are set aside in {path / REPLACED} and the offer is played anew"
        warnings.warn(message, stacklevel=3)
    folder.update(release=__version__, inputs=inputs)
    return folder


def _inputs(question: Question) -> dict[str, str]:
    """Return the settings and their hashes. A file counts by its content, so it may be moved or renamed."""
    case, spec = question.case, question.agent
    about = {"env": case.env, "date": str(question.date), "agent": spec.label}
    hashes = case.changed({}, {"start": str(question.date)}).digests()  # with a start, the clocks count too
    settings = case.shown | hashes | {"mode": str(case.arguments.get("mode"))}
    settings |= {name: "" for name, value in case.arguments.items() if is_opaque(value)}  # only a replay can tell
    return about | settings | {f"{CODE}the {name}": digest for name, digest in spec.digests().items()}


def _changed_inputs(stored: dict[str, str], asked: dict[str, str]) -> list[str]:
    """A setting counts if only one side has it. The name of a hash, such as "weather's clock", has several words."""
    added_or_gone = [name for name in stored.keys() ^ asked.keys() if name.isidentifier() and name != "release"]
    return [*sorted(added_or_gone), *changed_hashes(stored, asked)]


def _replayed(folder: OfferFolder, question: Question, batch: int, executor: Executor | None) -> Changes:
    """Play a stored episode again for each span of the question's hours, with the agent and with an idle fleet."""
    spans: dict[tuple[bool, range], tuple[Trial, list[Record]]] = {}
    for record in folder.journal:
        if set((trial := Trial.of(record)).hours) <= set(question.hours):
            latest, records = spans.get((trial.idle, trial.hours), (None, []))
            spans[trial.idle, trial.hours] = trial, [*records, record][:batch] if trial == latest else [record]
    changes = Changes()
    for trial, records in spans.values():
        if (trial.idle or not changes.unrepeatable) and not (changes.agents or changes.outdated):
            changes.replay(trial.job(question, ()), records, executor)
    return changes
