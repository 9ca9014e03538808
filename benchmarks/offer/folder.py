"""An offer's folder: `offer.json` says what was simulated, and `trials.jsonl` gains a line for each episode."""

import json
import warnings
from concurrent.futures import Executor
from pathlib import Path

from setpoint_gym import __version__
from setpoint_gym.benchmarks.offer.journal import Journal
from setpoint_gym.benchmarks.offer.question import Question
from setpoint_gym.benchmarks.offer.trials import Trial
from setpoint_gym.benchmarks.plan.cases import is_opaque
from setpoint_gym.benchmarks.results import store
from setpoint_gym.benchmarks.run.replay import UNREPEATABLE, changed_hashes, replay
from setpoint_gym.storage import read_versioned, write_atomically

FORMAT = 1
MANIFEST, JOURNAL, TABLE, REPORT = "offer.json", "trials.jsonl", "offer.csv", "report.html"
CODE = "the code of "  # begins the names of the agent's hashes


def open_journal(folder: Path, question: Question, batch: int, replace: bool, executor: Executor | None) -> Journal:
    """Start a folder, or make sure that its episodes were played on the same fleet and day, by the same agent."""
    inputs, stored = _inputs(question), _stored_inputs(folder)
    changed = _changed_inputs(stored, inputs) if stored else []
    if settings := [name for name in changed if not name.startswith(CODE)]:
        raise FileExistsError(f"{folder} holds an offer that differs in {', '.join(settings)}; choose another --out")
    journal = Journal(folder / JOURNAL)
    if replace:
        journal.move_to(folder / store.REPLACED)
    elif changed and journal.places:
        raise _refusal(folder, question, f"{changed[0]} has changed")
    else:
        _replay(journal, question, batch, executor)
    manifest = {"format": FORMAT, "release": __version__, "inputs": inputs}
    write_atomically(folder / MANIFEST, json.dumps(manifest, indent=2) + "\n")
    return journal


def _inputs(question: Question) -> dict[str, str]:
    """Return the settings and their hashes. A file counts by its content, so it may be moved or renamed."""
    case, spec = question.case, question.agent
    about = {"env": case.env, "date": str(question.date), "agent": spec.label}
    hashes = case.changed({}, {"start": str(question.date)}).digests()  # with a start, the clocks count too
    settings = case.shown | hashes | {"mode": str(case.arguments.get("mode"))}
    settings |= {name: "" for name, value in case.arguments.items() if is_opaque(value)}  # only a replay can tell
    return about | settings | {f"{CODE}the {name}": digest for name, digest in spec.digests().items()}


def _stored_inputs(folder: Path) -> dict[str, str]:
    if (folder / MANIFEST).exists():
        if not isinstance(inputs := read_versioned(folder / MANIFEST, FORMAT).get("inputs"), dict):
            raise ValueError(f"{folder / MANIFEST} is damaged, or was not written by setpoint-gym offer")
        return inputs
    for name in (JOURNAL, TABLE, REPORT, store.MANIFEST):
        if (folder / name).exists():
            raise FileExistsError(f"{folder} already holds {name} from elsewhere; choose another --out")
    return {}


def _changed_inputs(stored: dict[str, str], asked: dict[str, str]) -> list[str]:
    """A setting counts if only one side has it. The name of a hash, such as "weather's clock", has several words."""
    added_or_gone = [name for name in stored.keys() ^ asked.keys() if name.isidentifier() and name != "release"]
    return [*sorted(added_or_gone), *changed_hashes(stored, asked)]


def _replay(journal: Journal, question: Question, batch: int, executor: Executor | None) -> None:
    """Play a stored episode again for each span of the question's hours, with the agent and with an idle fleet."""
    trials = [Trial.from_key(key) for key in journal.places]
    spans = {(trial.idle, trial.hours): trial for trial in trials if set(trial.hours) <= set(question.hours)}
    unrepeatable = False
    for trial in spans.values():
        if unrepeatable and not trial.idle:
            continue
        seeds = list(journal.places[trial.key])[:batch]
        found = replay(trial.job(question, seeds), journal.read(trial.key, seeds), executor)
        if not found.is_repeatable:
            unrepeatable = True
            warnings.warn(f"{'idle' if trial.idle else question.agent.label}{UNREPEATABLE}", stacklevel=4)
        # A release may correct how a score is worked out, but the loss changes only with what was played.
        elif question.agent.is_users and not trial.idle and "tracking_loss" in found.differing:
            raise _refusal(journal.path.parent, question, found.reason)
        elif found.differing:
            journal.move_to(aside := journal.path.with_name(store.REPLACED))
            message = f"{found.reason}, so the old episodes are set aside in {aside} and the offer is played anew"
            warnings.warn(message, stacklevel=4)
            return


def _refusal(folder: Path, question: Question, reason: str) -> FileExistsError:
    return FileExistsError(
        f"{folder} holds an offer of another {question.agent.label}: {reason}; "
        "play it anew with --replace (in Python, replace=True), or choose another --out"
    )
