"""Refuse work that cannot fit in memory before any of it is allocated."""

import os
from contextlib import suppress
from pathlib import Path


class TooLargeError(MemoryError, ValueError):
    """The request needs more memory than the machine has."""


def installed_bytes() -> float:
    """Return the machine's memory or the container's limit, or infinity where the system does not tell."""
    limit = float("inf")
    with suppress(AttributeError, ValueError, OSError):
        limit = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        limit = min(limit, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return limit


def check_fits(what: str, needed_bytes: float) -> None:
    if needed_bytes > 2**28 and needed_bytes > (limit := installed_bytes()):
        raise TooLargeError(
            f"{what} would need about {needed_bytes / 1e9:,.0f} GB of memory and this machine has "
            f"{limit / 1e9:,.0f} GB; ask for less"
        )
