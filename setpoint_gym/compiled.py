"""`@compiled`: a loop that numba compiles at its first call, and keeps in the user's cache folder.

A cached kernel is renewed when its file changes, or the kernels, numbers and `NamedTuple`s that this file imports.
"""

import hashlib
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, cached_property, partial, update_wrapper
from numbers import Number
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

_config_lock = threading.Lock()


def compiled(function: Function) -> Function:
    """Compile a function of arrays, numbers and `NamedTuple`s of them.

    It must raise no error of its own, for it would then be run twice. Division by zero follows NumPy's rules.
    """
    return cast(Function, _Kernel(function))


def compiled_with(**options: Any) -> Callable[[Function], Function]:
    """Return `compiled` with more of `numba.njit`'s options."""
    return cast(Callable[[Function], Function], partial(_Kernel, **options))


def cache_folder() -> Path | None:
    """Return the folder for compiled kernels, or None if it cannot be written. NUMBA_CACHE_DIR overrides it."""
    with suppress(OSError, RuntimeError):
        usual = {"win32": "~/AppData/Local", "darwin": "~/Library/Caches"}.get(sys.platform, "~/.cache")
        base = Path(os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or usual).expanduser()
        if base.is_absolute():  # a relative one would lie in the working directory
            (folder := base / "setpoint-gym").mkdir(parents=True, exist_ok=True)
            return folder if os.access(folder, os.W_OK) else None
    return None


class _Kernel:
    """Imports numba only at the first call, because the paper's environments and agents do without it.

    Compiling uses only numba's public interface. Choosing where and for how long it is cached cannot, so any fault
    there costs the cache and nothing more.
    """

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, function)
        # Without `forceinline`, a kernel that another calls is optimised twice. A process that compiles runs one copy,
        # one that loads the cache runs the other, and with `fastmath` the two round differently.
        self._function, self._options = function, {"error_model": "numpy", "forceinline": True} | options
        self._source_digest = ""
        with suppress(OSError):  # read now, because the file may be edited before the first call
            self._source_digest = hashlib.sha256(Path(function.__code__.co_filename).read_bytes()).hexdigest()

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self._cached(*arguments)
        except Exception:
            with suppress(Exception):  # If the cache was damaged, this empties it and fills it again.
                self._cached.recompile()
                return self._cached(*arguments)
        self._cached = self._uncached  # A full disk or a changed numba. A fault of the kernel's own comes again.
        return self._cached(*arguments)

    def __reduce__(self) -> str:
        return self._function.__name__

    @cached_property
    def _uncached(self) -> Any:
        return _numba().njit(**self._options)(self._function)

    @cached_property
    def _cached(self) -> Any:
        from llvmlite.binding import get_host_cpu_name

        if (folder := cache_folder()) is None:
            return self._uncached
        numba = _numba()
        with _config_lock:
            # The setting is read when a function is decorated, so the user's own numba code keeps its folder.
            # Machines that share a home folder get one for each kind of processor.
            usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder / get_host_cpu_name())
            try:
                cached = numba.njit(cache=True, **self._options)(self._function)
            finally:
                numba.config.CACHE_DIR = usual
        # numba's own stamp is of the kernel's file alone, though what the kernel calls is compiled into it.
        index = cached._cache._cache_file
        index._source_stamp = index._source_stamp, sorted(set(_dependencies(self._function.__globals__, set())))
        return cached


def _dependencies(names: dict[str, Any], seen: set[str]) -> Iterator[str]:
    """Describe all that a kernel could use among a module's global names, following kernels to their own modules."""
    if (module := names["__name__"]) in seen:
        return
    seen.add(module)
    for name, value in list(names.items()):
        if isinstance(value, _Kernel):
            yield value._source_digest
            yield from _dependencies(value._function.__globals__, seen)
        elif isinstance(value, ModuleType) and value.__name__.partition(".")[0] == module.partition(".")[0]:
            yield from _dependencies(vars(value), seen)
        elif isinstance(value, Number | np.dtype):
            yield f"{module}.{name}={value!r}"
        elif isinstance(value, type) and issubclass(value, tuple):
            yield f"{module}.{name}={getattr(value, '_fields', ())}"


@cache
def _numba() -> Any:
    """Import numba, and teach it that one kernel may call another."""
    import numba
    from numba.extending import typeof_impl

    typeof_impl.register(_Kernel, lambda kernel, context: numba.typeof(kernel._uncached))
    return numba
