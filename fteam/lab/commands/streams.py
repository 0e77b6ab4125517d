"""Printing to a pipe whose reader may leave, as `head` does, without that ending the work."""

import errno
import os
import sys
from typing import Any, TextIO

CLOSED = (errno.EPIPE, errno.EINVAL)  # Windows gives the second


class Outlet:
    """A text stream that discards what it is given once nobody reads it."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)

    def write(self, text: str) -> int:
        try:
            self.stream.write(text)
            self.stream.flush()  # now, since a later flush could fail where nothing catches it
        except OSError as error:
            if error.errno not in CLOSED:
                raise
            with open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), self.stream.fileno())
        return len(text)


def ignore_closed_pipes() -> None:
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) and not isinstance(stream, Outlet):
            setattr(sys, name, Outlet(stream))
