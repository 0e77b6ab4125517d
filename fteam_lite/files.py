"""Reading text as people save it, and writing a file so that a failure never leaves half of it."""

import codecs
import os
import socket
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fteam_lite.errors import InputError

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
HOST = f"{zlib.crc32(socket.gethostname().encode()):08x}"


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
def atomic(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix; it replaces `path` only if the block succeeds."""
    path = Path(path)
    scratch = path.parent / (scratch_name() + path.suffix)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        os.replace(scratch, path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def scratch_name() -> str:
    """It names the machine and the process, so that a leftover can be told from a file in use."""
    return f".partial-{HOST}-{os.getpid()}-{uuid.uuid4().hex[:8]}"
