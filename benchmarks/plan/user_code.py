"""Load a user's code or trained folder, and carry it to workers that may not share the file system."""

import ast
import hashlib
import importlib
import importlib.util
import sys
import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import Any

_unpacked: dict[str, TemporaryDirectory[str]] = {}
_loaded: dict[tuple[str, str], ModuleType] = {}
_user_modules: set[str] = set()
_lock = threading.RLock()


@dataclass(frozen=True)
class Bundle:
    """The contents of some files under one folder."""

    root: Path
    files: dict[str, bytes]

    @classmethod
    def of(cls, root: Path, paths: Iterable[Path]) -> "Bundle":
        return cls(root, {path.relative_to(root).as_posix(): path.read_bytes() for path in sorted(paths)})

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(b"".join(name.encode() + body for name, body in self.files.items())).hexdigest()

    def folder(self) -> Path:
        """Return the original folder if it holds the same files here, or else a temporary copy."""
        if all((self.root / name).is_file() and (self.root / name).read_bytes() == b for name, b in self.files.items()):
            return self.root
        with _lock:
            if self.digest not in _unpacked:
                _unpacked[self.digest] = TemporaryDirectory(prefix="setpoint-gym-")
                for name, body in self.files.items():
                    path = Path(_unpacked[self.digest].name, name)
                    path.parent.mkdir(parents=True, exist_ok=True)
                    path.write_bytes(body)
            return Path(_unpacked[self.digest].name)


@dataclass(frozen=True)
class UserObject:
    """`file.py:Name` or `module:Name`, with the source of the modules beside it that it imports."""

    module: str
    name: str
    bundle: Bundle

    @classmethod
    def find(cls, spec: str, base: Path) -> "UserObject":
        module, _, name = spec.rpartition(":")
        root = base.resolve()
        if module.endswith(".py"):
            path = (base / Path(module).expanduser()).resolve()
            if not path.is_file():
                raise FileNotFoundError(f"cannot load {spec}: there is no file {path}")
            root, module = path.parent, path.name
        try:
            loaded, files = _import(root, module)
        except (Exception, SystemExit) as error:
            raise ValueError(f"cannot load {spec}: {type(error).__name__}: {error}") from error
        if not hasattr(loaded, name):
            defined = [
                key for key, value in vars(loaded).items() if getattr(value, "__module__", "") == loaded.__name__
            ]
            raise ValueError(
                f"cannot load {spec}: {module} has no {name!r}; it defines {', '.join(defined) or 'nothing'}"
            )
        found = cls(module, name, Bundle.of(root, files))
        _loaded[module, found.bundle.digest] = loaded
        return found

    def load(self) -> Any:
        key = self.module, self.bundle.digest
        with _lock:
            if key not in _loaded:
                _loaded[key] = _import(self.bundle.folder(), self.module)[0]
        return getattr(_loaded[key], self.name)


def _import(root: Path, module: str) -> tuple[ModuleType, set[Path]]:
    """Import afresh, and also return the source files under `root` that it took."""
    with _lock:
        # A long-lived worker or notebook must not serve last time's version of a helper module.
        for name in _user_modules:
            sys.modules.pop(name, None)
        _user_modules.clear()
        sys.path[:] = [str(root), *(entry for entry in sys.path if entry != str(root))]
        importlib.invalidate_caches()
        before = set(sys.modules)
        if module.endswith(".py"):
            loaded = ModuleType(f"user_file_{hashlib.sha256(bytes(root / module)).hexdigest()[:12]}")
            loaded.__file__ = str(root / module)
            sys.modules[loaded.__name__] = loaded
            _user_modules.add(loaded.__name__)
            exec(compile((root / module).read_bytes(), loaded.__file__, "exec"), vars(loaded))
        else:
            loaded = importlib.import_module(module)
        path = Path(getattr(loaded, "__file__", None) or "/")
        own = path.suffix == ".py" and path.is_relative_to(root) and "site-packages" not in path.relative_to(root).parts
        modules = _modules_beside(root, path, module.removesuffix(".py")) if own else {}
        _user_modules.update(set(modules) - before)
        return loaded, {path, *modules.values()} if own else set()


def _modules_beside(root: Path, path: Path, module: str) -> dict[str, Path]:
    """Return the modules under `root` that the file needs, by name. Reading the source finds late imports too."""
    found: dict[str, Path] = {}
    waiting = [module, *_imported_names(path, root)]
    while waiting:
        name = waiting.pop()
        if not name or name in found or name.partition(".")[0] == "setpoint_gym":
            continue
        waiting.append(name.rpartition(".")[0])
        stem = root.joinpath(*name.split("."))
        if source := next(filter(Path.is_file, [stem / "__init__.py", Path(f"{stem}.py")]), None):
            found[name] = source
            waiting += _imported_names(source, root)
    return found


def _imported_names(path: Path, root: Path) -> Iterator[str]:
    for node in ast.walk(ast.parse(path.read_bytes(), path)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = [*path.relative_to(root).parts[: -node.level], *filter(None, [node.module])]
            yield from (".".join([*package, alias.name]) for alias in node.names)
