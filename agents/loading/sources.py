"""Tell the user's source files from installed ones, find those that a module imports, and hash them."""

import ast
import hashlib
import importlib.util
import inspect
import os
import site
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path


def is_users_file(path: str | Path | None) -> bool:
    """Tell a file of the user's from one of Python, an installed package or setpoint-gym."""
    if not path:
        return False
    path = Path(path).resolve()
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    return path.is_file() and not installed and not any(map(path.is_relative_to, _library_folders()))


@cache
def _library_folders() -> list[Path]:
    agents = Path(__file__).resolve().parents[1]
    ours = [agents, agents.with_name("benchmarks"), agents.with_name("setpoint_gym")]
    return [Path(each).resolve() for each in (sysconfig.get_path("stdlib"), *site.getsitepackages())] + ours


def file_digest(path: str | Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def class_digest(value: object) -> str:
    """Return a hash of the source of the user's class, or of an object's. It is "" if no file of theirs holds it."""
    kind = value if isinstance(value, type) else type(value)
    with suppress(OSError, TypeError, SyntaxError):
        if is_users_file(inspect.getfile(kind)):
            return hashlib.sha256(inspect.getsource(kind).encode()).hexdigest()
    return ""


def imported_names(path: Path, package: str) -> Iterator[str]:
    """Yield what a source file in that package imports. Reading the source also finds imports inside functions."""
    try:
        tree = ast.parse(path.read_bytes(), path)
    except SyntaxError:  # importing it will say where
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parents = package.split(".")
            start = parents[: len(parents) - node.level + 1] if node.level else []
            yield from (".".join(filter(None, [*start, node.module, alias.name])) for alias in node.names)


def source_files(module: str, path: Path | None = None) -> dict[str, Path]:
    """Return, by module name, the sources that a module or a script needs: the user's, and its own package's."""
    own_package = module.partition(".")[0]
    found: dict[str, Path] = {}
    waiting = [module, *(imported_names(path, "") if path else ())]
    while waiting:
        name = waiting.pop()
        if not name or name in found or name.partition(".")[0] == "setpoint_gym":
            continue
        waiting.append(name.rpartition(".")[0])
        source = _source_of(name)
        if source and (name.partition(".")[0] == own_package or is_users_file(source)):
            found[name] = source
            waiting += imported_names(source, name if source.stem == "__init__" else name.rpartition(".")[0])
    return found


def _source_of(name: str) -> Path | None:
    """Return the file that importing a name would run, without running anything."""
    top, *rest = name.split(".")
    folders = [Path(entry, top) for entry in sys.path]
    with suppress(ValueError, ImportError):  # an editable install is not on the path
        folders += map(Path, getattr(importlib.util.find_spec(top), "submodule_search_locations", None) or ())
    for stem in (folder.joinpath(*rest) for folder in folders):
        if source := next(filter(os.path.isfile, [stem / "__init__.py", Path(f"{stem}.py")]), None):
            return source.resolve()
    return None


def describe_error(error: BaseException) -> str:
    """Return an exception on one line, with the last place in the user's code that it passed through."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [each for each in frames if is_users_file(each.filename) or each.filename.startswith(("<ipy", "<std"))]
    where = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {' '.join(str(error).split())}{where}"
