"""`method=module:name` and `driver=module:name`: finding a user's own code."""

import importlib.util
import os
import re
import sys
from contextlib import suppress
from operator import attrgetter

from fteam_lite.errors import InputError
from fteam_lite.experiment.user_code import Make, call


def is_own(method: object) -> bool:
    return isinstance(method, str) and (":" in method or "." in method)


def load(method: str, key: str = "method") -> Make:
    """Her `make`. The working folder is searched first."""
    if not re.fullmatch(r"\w+(\.\w+)*(?<!\.py):\w+(\.\w+)*", method):
        raise InputError(f"{key} cannot be '{method}'. For the class or function MPC in mine.py, write mine:MPC.")
    module, name = method.split(":")
    if os.getcwd() not in sys.path:
        sys.path.insert(0, os.getcwd())
    importlib.invalidate_caches()
    # Cached bytecode would hide an edit that keeps a file's size, within a second of the last. She may import later.
    sys.dont_write_bytecode = True
    if not call(f"Importing {module}", importlib.util.find_spec, module.partition(".")[0]):
        raise InputError(f"{key} {method}: no module '{module}' is in the working folder, or installed.")
    imported = call(f"Importing {module}", __import__, module, None, None, ["__name__"])
    with suppress(AttributeError):
        if callable(make := attrgetter(name)(imported)):
            return make
    raise InputError(f"{key} {method}: {imported.__file__} has no class or function '{name}'.")
