"""`method=module:name`: finding a user's own method, and telling when she has edited it."""

import ast
import hashlib
import importlib.util
import os
import re
import sys
from contextlib import suppress
from operator import attrgetter
from pathlib import Path

from fteam_lite.errors import InputError
from fteam_lite.user_code import Make, call

LIBRARIES = {"site-packages", "dist-packages"}
LOADED: dict[str, str] = {}  # the digest of each module's code when this process imported it


def is_own(method: object) -> bool:
    return isinstance(method, str) and (":" in method or "." in method)


def load(method: str) -> tuple[Make, str]:
    """Her `make`, and a digest of its code. The working folder is searched first."""
    if not re.fullmatch(r"\w+(\.\w+)*(?<!\.py):\w+(\.\w+)*", method):
        raise InputError(f"method cannot be '{method}'. For the class or function MPC in mine.py, write mine:MPC.")
    module, name = method.split(":")
    if os.getcwd() not in sys.path:
        sys.path.insert(0, os.getcwd())
    importlib.invalidate_caches()
    sources = _sources(module.partition(".")[0])
    if not sources:
        raise InputError(f"method {method}: no module '{module}' is in the working folder, or installed.")
    digest = hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:24]
    if LOADED.get(module, digest) != digest:  # a cluster's worker outlives her edits
        for loaded in [own for own in sys.modules if own.partition(".")[0] in sources]:
            del sys.modules[loaded]
    LOADED[module] = digest
    # Cached bytecode would hide an edit that keeps the file's size, within a second of the last.
    usual, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        imported = call(f"Importing {module}", __import__, module, None, None, ["__name__"])
    finally:
        sys.dont_write_bytecode = usual
    with suppress(AttributeError):
        if callable(make := attrgetter(name)(imported)):
            return make, digest
    raise InputError(f"method {method}: {imported.__file__} has no class or function '{name}'.")


def _sources(first: str) -> dict[str, list[bytes]]:
    """The files of that module or package, and of all that it imports and that are no library, by their names."""
    found: dict[str, list[bytes]] = {}
    waiting = [first]
    while waiting:
        name = waiting.pop()
        if name in found or (name != first and (name in sys.stdlib_module_names or name.startswith("fteam_l"))):
            continue
        files = _files(name)
        if files and (name == first or not LIBRARIES & set(files[0].parts)):
            found[name] = [file.read_bytes() for file in files]
            waiting += [imported for code in found[name] for imported in _imports(code)]
    return found


def _files(name: str) -> list[Path]:
    try:
        spec = importlib.util.find_spec(name)
    except ValueError:  # it has no file, as __main__
        return []
    if spec and spec.submodule_search_locations:
        return sorted(file for folder in spec.submodule_search_locations for file in Path(folder).rglob("*.py"))
    return [Path(spec.origin)] if spec and spec.origin and spec.has_location else []


def _imports(code: bytes) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(code)))
    except (SyntaxError, ValueError):  # importing it will say so
        return set()
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module and not node.level]
    return {name.partition(".")[0] for name in names}
