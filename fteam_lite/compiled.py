"""Numba's `njit`, with a cache wherever one can be written, which never serves old code."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

ROOT = Path(__file__).parents[1]
IMPORT = re.compile(r"^from (fteam_[\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


def njit(signature: str | None = None, **options: Any) -> Callable[[Function], Function]:
    def compile_function(function: Function) -> Any:
        # Numba watches only the function's own file, though it compiles in what that imports. It names the cache
        # after the function, so the name gets a hash of those files.
        function.__qualname__ += f"_{_sources_digest(Path(function.__code__.co_filename))}"
        try:
            return numba.njit(signature, cache=True, **options)(function)
        except RuntimeError as error:
            if "no locator available" not in str(error):  # neither the package's folder nor the home is writable
                raise
            return numba.njit(signature, **options)(function)

    return compile_function


@cache
def _sources_digest(path: Path) -> str:
    """Of a file, and of all of ours that it imports in turn."""
    source = path.read_text("utf-8")
    for module, names in IMPORT.findall(source):
        place = ROOT.joinpath(*module.split("."))
        files = [place.with_suffix(".py"), *(place / f"{name}.py" for name in re.findall(r"\w+", names))]
        source += "".join(_sources_digest(file) for file in files if file.is_file())
    return hashlib.sha256(source.encode()).hexdigest()[:12]
