"""Taking a user's own method to the process that does its run."""

import contextlib
import os
import pickle
import sys
from typing import Any, NamedTuple

import cloudpickle

from fteam import own_code
from fteam.traffic.control.own_method import OwnMethod
from fteam_lite.errors import InputError
from fteam_lite.experiment.user_code import call, name_of


class Packed(NamedTuple):
    name: str
    pickled: bytes | None  # None if the name is enough to import it
    folder: str  # the user's working folder
    search_path: list[str]


def pack(method: Any) -> Packed:
    """From module:name, or from a function or class, which may be one of a notebook."""
    if not (callable(method) or own_code.is_own(method)):
        raise InputError(f"method must be module:name, or a function make(junction, seed), not {method!r:.60}.")
    name = method if isinstance(method, str) else name_of(method)
    pickled = call(f"Sending {name} to its run's process", cloudpickle.dumps, method) if callable(method) else None
    return Packed(name, pickled, os.getcwd(), [os.path.abspath(place) for place in sys.path])


def unpack(packed: Packed) -> OwnMethod:
    sys.path[:] = packed.search_path
    with contextlib.chdir(packed.folder):
        if packed.pickled is None:
            return OwnMethod(packed.name, own_code.load(packed.name), packed.folder)
        return OwnMethod(packed.name, call(f"Importing {packed.name}", pickle.loads, packed.pickled), packed.folder)
