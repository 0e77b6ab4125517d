"""Forwards `run_traffic` from `fteam_traffic`, which is loaded only when that is asked for."""

from typing import Any

__all__ = ["run_traffic"]  # noqa: F822


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from fteam_traffic import run_traffic

    return run_traffic
