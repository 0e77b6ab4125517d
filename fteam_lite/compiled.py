"""Numba's `njit`, with a cache wherever one can be written."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def njit(signature: str | None = None, **options: Any) -> Callable[[Function], Function]:
    def compile_function(function: Function) -> Any:
        try:
            return numba.njit(signature, cache=True, **options)(function)
        except RuntimeError as error:
            if "no locator available" not in str(error):  # neither the package's folder nor the home is writable
                raise
            return numba.njit(signature, **options)(function)

    return compile_function
