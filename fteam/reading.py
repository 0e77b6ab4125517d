"""Knowing which files a command has read, so that no result replaces one of them."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

WATCHES: dict[object, set[str]] = {}  # the files that each open `watch_reading` has seen


@contextmanager
def watch_reading() -> Iterator[set[str]]:
    """Note every file that Python opens for reading within the block, also in a user's own code."""
    _install_hook()
    key = object()
    try:
        yield WATCHES.setdefault(key, set())
    finally:
        del WATCHES[key]


def note_read(*paths: str | Path) -> None:
    """Count these as read, as when another process reads them for us."""
    for read in list(WATCHES.values()):
        read.update(str(Path(path).absolute()) for path in paths)


def read_among(paths: Iterable[Path]) -> list[Path]:
    """Those that an open watch has seen, under any name or through any link."""
    read = {_identity(path) for path in set[str]().union(*WATCHES.values())} - {None}
    return [path for path in paths if _identity(path) in read]


def _identity(path: str | Path) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


@cache  # an audit hook cannot be removed, so all watches share one
def _install_hook() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open":
            path, _, flags = arguments
            if not isinstance(path, int) and not flags & os.O_WRONLY:
                note_read(os.fsdecode(path))

    sys.addaudithook(hook)
