"""What result folders and offer folders share: versions, warnings, and tables that are safe in a spreadsheet."""

import hashlib
import importlib
import platform
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import pandas as pd

from setpoint_gym import __version__
from setpoint_gym.agents.loading.sources import file_digest
from setpoint_gym.storage import write_atomically

PACKAGES = ("gymnasium", "numpy", "scipy", "numba", "pandas", "stable-baselines3", "torch")


@cache
def package_versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "setpoint-gym": __version__}
    for name in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


@cache
def own_code_digest() -> str:
    """Return a hash of setpoint-gym's sources, which a user of a checkout may edit without changing its version."""
    packages = map(importlib.import_module, ("setpoint_gym", "setpoint_gym.agents", "setpoint_gym.benchmarks"))
    sources = {path.resolve() for package in packages for path in Path(str(package.__file__)).parent.rglob("*.py")}
    return hashlib.sha256("".join(sorted(map(file_digest, sources))).encode()).hexdigest()[:16]


@contextmanager
def kept_warnings() -> Iterator[list[str]]:
    """Collect the warnings that concern the user, to be stored with the results. Each is also passed on, once."""
    messages: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            yield messages
    finally:
        for message, each in {str(each.message): each for each in caught}.items():
            messages += [message] * issubclass(each.category, UserWarning)
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


def writable_folder(path: str | Path) -> Path:
    """Create the folder if need be, with `~` as the home folder, or say why nothing can be written there."""
    folder = Path(path).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        raise type(error)(f"cannot write to the folder {folder} ({error.strerror}); choose another --out") from None
    return folder


def write_csv(path: Path, table: pd.DataFrame) -> None:
    write_atomically(path, csv_text(table))


def csv_text(table: pd.DataFrame) -> str:
    """Return a table whose text a spreadsheet will not run: a leading quote disarms what could start a formula."""

    def disarm(cell: Any) -> Any:
        risky = isinstance(cell, str) and (cell[:1] in ("\t", "\r") or cell.lstrip()[:1] in ("=", "+", "-", "@"))
        return f"'{cell}" if risky else cell

    safe = table.assign(**{name: table[name].map(disarm) for name in table.select_dtypes(exclude="number")})
    return safe.rename(columns=disarm).to_csv(index=False, lineterminator="\n")
