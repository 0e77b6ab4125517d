"""Reading text as people save it."""

import codecs
from pathlib import Path

from fteam_lite.errors import InputError

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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
