"""Numba's `njit`, with a cache wherever one can be written, which never serves old code."""

import gc
import hashlib
import pickle
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

ROOT = Path(__file__).parents[1]
IMPORT = re.compile(r"^from (fteam[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


class _Cache(FunctionCache):
    """A cache only saves time. Where it is damaged or its disk is full, the code is compiled again."""

    FAULTS = (OSError, EOFError, pickle.UnpicklingError)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(*self.FAULTS):
            return super().load_overload(signature, context)
        with suppress(OSError):
            self.flush()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(*self.FAULTS):
            super().save_overload(signature, compiled)


def njit(
    signature: str | None = None, *, inner: bool = False, allocates: bool = True, **options: Any
) -> Callable[[Function], Function]:
    """Compiled code releases Python's lock.

    Two promises make a function quicker to compile: Python never calls an `inner` one, and one that neither
    `allocates` an array nor is returned one needs no counts of references.
    """
    options |= {"nogil": True, "no_cfunc_wrapper": True, "no_cpython_wrapper": inner, "_nrt": allocates}

    def compile_function(function: Function) -> Any:
        # Numba watches only the function's own file, though it compiles in what that imports. It names the cache
        # after the function, so the name gets a hash of those files.
        function.__qualname__ += f"_{_sources_digest(Path(function.__code__.co_filename))}"
        compiled: Any = numba.njit(**options)(function)
        if compiled is function or inner:  # NUMBA_DISABLE_JIT; or it is cached within its callers
            return compiled
        with suppress(RuntimeError):  # neither the package's folder nor the home is writable
            compiled._cache = _Cache(function)
        compiled.compile = _without_collection()(compiled.compile)
        if signature:
            compiled.compile(signature)
            compiled.disable_compile()
        return compiled

    return compile_function


@contextmanager
def _without_collection() -> Iterator[None]:
    """Numba makes millions of small objects, and searching them for garbage would take a tenth of its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@cache
def _sources_digest(path: Path) -> str:
    """Of a file, and of all of ours that it imports in turn."""
    source = path.read_text("utf-8")
    for module, names in IMPORT.findall(source):
        place = ROOT.joinpath(*module.split("."))
        files = [place.with_suffix(".py"), *(place / f"{name}.py" for name in re.findall(r"\w+", names))]
        source += "".join(_sources_digest(file) for file in files if file.is_file())
    return hashlib.sha256(source.encode()).hexdigest()[:12]
