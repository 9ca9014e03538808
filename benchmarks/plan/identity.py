"""Hashes of the user's code, objects and files, so that a stored result is never taken for that of something else."""

import ast
import dis
import hashlib
import importlib.util
import os
import re
import site
import sys
import sysconfig
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

# Libraries open these in compiled code, where `files_read` does not see it.
MODEL_NAME = re.compile(r"[^'\"\n]{1,255}\.(?:onnx|h5|hdf5|keras|safetensors|tflite|pt|ubj|parquet)\b")
_watching = threading.local()


def is_users_file(path: str | Path | None) -> bool:
    """Tell a file of the user's from one of Python, an installed package, setpoint-gym or the system."""
    if not path:
        return False
    path = Path(path).resolve()
    installed = {"site-packages", "dist-packages", "__pycache__"} & set(path.parts)
    return path.is_file() and not installed and not any(map(path.is_relative_to, _library_folders()))


@cache
def _library_folders() -> list[Path]:
    ours = Path(__file__).resolve().parents[1]
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), "/proc", "/sys", "/etc", "/usr/lib", "/usr/share"]
    folders += [os.path.expanduser(f"~/{name}") for name in (".cache", ".config", ".matplotlib")]
    return [*(Path(each).resolve() for each in folders), ours, ours.with_name("agents"), ours.with_name("setpoint_gym")]


@cache
def own_code_digest() -> str:
    """Return a hash of setpoint-gym's sources, which a user of a checkout may edit without changing its version."""
    packages = map(importlib.import_module, ("setpoint_gym", "setpoint_gym.agents", "setpoint_gym.benchmarks"))
    sources = {path.resolve() for package in packages for path in Path(str(package.__file__)).parent.rglob("*.py")}
    return hashlib.sha256("".join(sorted(map(file_digest, sources))).encode()).hexdigest()[:16]


def file_digest(path: str | Path) -> str:
    status = os.stat(path)
    hash_file = _large_file_digest if status.st_size > 10**7 else _large_file_digest.__wrapped__
    return hash_file(os.path.abspath(path), status.st_ctime_ns, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=64)
def _large_file_digest(path: str, *version: int) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digests_by_path(paths: Iterable[Path]) -> dict[str, str]:
    """Hash each file. A path starts from the working directory if it lies below it, so that a project can be moved."""
    here = Path.cwd()
    return {
        (path.relative_to(here) if path.is_relative_to(here) else path).as_posix(): file_digest(path)
        for path in sorted(paths)
    }


def models_named(texts: Iterable[str], folder: Path = Path()) -> set[Path]:
    """Return the model files that arguments or source code name, in that folder or the working directory."""
    names = {name for text in texts for name in MODEL_NAME.findall(text)}
    return {path.resolve() for name in names for path in (folder / name, Path(name)) if os.path.isfile(path)}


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


@contextmanager
def files_read() -> Iterator[set[Path]]:
    """Collect the user's data files, such as a model's weights, that Python opens for reading meanwhile."""
    _listen()
    outer, found = getattr(_watching, "opened", None), set[Path]()
    _watching.opened = opened = dict[str, bool]()
    try:
        yield found
    finally:
        _watching.opened = outer
        read = [Path(path) for path, written in opened.items() if not written]
        ignored = (".py", ".pyc", ".nbi", ".nbc")  # code is hashed as code, and numba's cache is no input
        found.update(path for path in read if path.suffix not in ignored and is_users_file(path))


@cache
def _listen() -> None:
    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and (opened := getattr(_watching, "opened", None)) is not None:
            path, _, flags = arguments
            if isinstance(path, str | bytes | os.PathLike):
                path = os.path.abspath(os.fsdecode(path))
                opened[path] = opened.get(path, False) or bool(flags & (os.O_WRONLY | os.O_RDWR))

    sys.addaudithook(note)


def object_digest(value: Any) -> str:
    """Return a hash of a class, function or object that is the same in every process, until it or its code changes.

    Pickling would not do: its bytes hold addresses, and name a class without its code.
    """
    digest, seen, waiting = hashlib.sha256(), dict[int, Any](), [value]
    while waiting:
        item = waiting.pop()
        if isinstance(item, bytes):
            digest.update(item)
        elif item is None or isinstance(item, str | int | float | complex | np.generic | os.PathLike):
            digest.update(f"{item!r},".encode(errors="replace"))
        elif id(item) not in seen:
            seen[id(item)] = item  # kept alive, so that its id is not used again
            waiting += _parts(item)
    return digest.hexdigest()


def _parts(item: Any) -> list[Any]:
    """Return what an object's behaviour depends on, one level down."""
    if isinstance(item, np.ndarray):
        return [str(item.shape), *(item.flat if item.dtype.hasobject else [item.tobytes()])]
    if isinstance(item, np.random.Generator):
        return [item.bit_generator.state]
    if isinstance(item, Mapping):
        return [part for pair in item.items() for part in pair]
    if isinstance(item, list | tuple):
        return [len(item), *item]
    if isinstance(item, set | frozenset):
        return sorted(map(object_digest, item))
    if isinstance(item, ModuleType | type | FunctionType | MethodType | CodeType):
        return _code_parts(item)
    if hasattr(item, "detach") and hasattr(item, "numpy"):  # a torch tensor
        return [item.detach().cpu().float().numpy()]
    if hasattr(item, "get_parameters") and hasattr(item, "policy"):  # an SB3 model, without its buffers and clock
        return [type(item), item.policy.state_dict()]
    if wrapped := [getattr(item, name) for name in ("__wrapped__", "fget", "func") if hasattr(type(item), name)]:
        return [*wrapped, getattr(item, "args", None), getattr(item, "keywords", None)]
    if "__wrapped__" in getattr(item, "__dict__", ()):  # a cached or compiled function
        return [item.__wrapped__]
    try:
        recipe = item.__reduce_ex__(4)
    except Exception:  # a lock or an open file
        return [type(item)]
    return [type(item), *(list(part) if isinstance(part, Iterator) else part for part in recipe)]


def _code_parts(item: Any) -> list[Any]:
    if isinstance(item, CodeType):
        return [item.co_code, item.co_names, item.co_consts]
    if isinstance(item, MethodType):
        return [item.__func__, item.__self__]
    if isinstance(item, ModuleType):
        own = item.__name__ != "__main__" and is_users_file(getattr(item, "__file__", None))
        return (
            [path.read_bytes() for _, path in sorted(source_files(item.__name__).items())] if own else [item.__name__]
        )
    home = sys.modules.get(item.__module__)
    is_library = home is not None and home.__name__ != "__main__" and not is_users_file(getattr(home, "__file__", None))
    if isinstance(item, type):
        members = {name: each for name, each in vars(item).items() if callable(each) or not name.startswith("__")}
        return [item.__qualname__] if is_library else [item.__bases__, members]
    cells = []
    for cell in item.__closure__ or ():
        with suppress(ValueError):  # a variable that has no value yet
            cells.append(cell.cell_contents)
    if is_library:
        return [item.__qualname__, cells]
    used = {name: item.__globals__[name] for name in _names_in(item.__code__) if name in item.__globals__}
    return [item.__code__, item.__defaults__, item.__kwdefaults__, cells, used]


def _names_in(code: CodeType) -> Iterator[str]:
    """Yield the global names that a function reads, also in the functions inside it."""
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
