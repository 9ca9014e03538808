"""Only one command at a time writes to a folder."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_held: set[int] = set()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait for the folder, and hold it. The operating system ends the lock with the process, even after a kill."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):  # Windows and some network file systems have no such locks
            import fcntl

            _held.add(handle := os.open(folder, os.O_RDONLY))
            stack.callback(_release, handle)
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                print(f"note: {folder} is in use by another command; waiting for it", file=sys.stderr, flush=True)
                fcntl.flock(handle, fcntl.LOCK_EX)
        yield


def _release(*handles: int) -> None:
    for handle in _held.intersection(handles):
        _held.remove(handle)
        os.close(handle)


if hasattr(os, "register_at_fork"):  # a forked worker would share the lock, and could outlive the command
    os.register_at_fork(after_in_child=lambda: _release(*_held))
