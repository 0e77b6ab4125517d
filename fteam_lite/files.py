"""Reading text as people save it, and writing a file so that a failure never leaves half of it."""

import io
import json
import os
import socket
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fteam_lite.errors import InputError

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


def decode(raw: bytes) -> str:
    """UTF-8, 16 or 32, with plain line ends. A code page cannot be told from its bytes, so those become U+FFFD."""
    return io.TextIOWrapper(io.BytesIO(raw), json.detect_encoding(raw), "replace").read().strip("\ufeff\x1a")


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
