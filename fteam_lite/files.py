"""Reading text as people save it, and knowing which files a command has read."""

import codecs
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from fteam_lite.errors import InputError

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
WATCHES: dict[object, set[str]] = {}  # the files that each open `watch_reading` has seen


def read_bytes(path: Path, most: int, advice: str) -> bytes:
    """A file of at most so many bytes. The `advice` is for one that is larger."""
    try:
        with path.open("rb") as file:
            raw = file.read(most + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path.absolute()}: cannot be read: {getattr(error, 'strerror', error)}.") from None
    if len(raw) > most:
        raise InputError(f"{path}: is larger than {most:,} bytes. {advice}")
    return raw


def decode(raw: bytes) -> tuple[str, str]:
    """The text, with plain line ends, and which of UTF-8, 16 and 32 it was. Other bytes become U+FFFD."""
    encoding = next((name for mark, name in MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in raw[:64]:
        encoding = "utf-16-be" if raw[0::2].count(0) > raw[1::2].count(0) else "utf-16-le"
    text = raw.decode(encoding, errors="replace").lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n"), encoding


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
