"""What the package raises and warns of, and the argument checks that all layers share."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_SEED = 2**31 - 1  # SUMO takes no larger one
MAX_NUMBERS = 250_000_000  # in one array, or in the runs of one simulation: 2 GB


class InputError(ValueError):
    """A `ValueError` for a mistake in the input, or for SUMO failing to run. The message names the cause."""


class Divergence(InputError):
    """A run could not be finished, as its state ran away."""


class ConvergenceWarning(UserWarning):
    """Learning ended far from the optimum, or a run diverged. The message names the cause and what to try."""


class ExcitationWarning(UserWarning):
    """The data cannot identify the model: the paper's Assumption 1 fails."""


class SafetyWarning(UserWarning):
    """No input was found that is sure to keep the constraints."""


def suggestion(word: object, choices: Iterable[str]) -> str:
    """The nearest of `choices` as a question, or all of them if none is near."""
    known = list(choices)
    near = difflib.get_close_matches(str(word).lower(), known, n=1)
    return f"Did you mean '{near[0]}'?" if near else f"Choose from: {', '.join(known)}."


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    known = list(choices)
    if value not in known:
        raise InputError(f"{name} cannot be {value!r}. {suggestion(value, known)}")


def check_count(name: str, value: object, least: int, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")


def check_positive(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a finite number above 0, not {value!r}.")


def check_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def check_size(name: str, count: int, each: int) -> None:
    if count * each > MAX_NUMBERS:
        raise InputError(
            f"{name}: {count:,} need over 2 GB at this horizon and size. Use at most {MAX_NUMBERS // each:,}."
        )


def as_array(name: str, value: Any, *shapes: tuple[int | None, ...], infinite: bool = False) -> NDArray[Any]:
    """A dense float copy of `value` in one of the given shapes, where None stands for any length."""
    try:
        array = np.array(value.toarray() if hasattr(value, "toarray") else value, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {_uneven_row(value) or error}") from None
    if array.shape not in shapes and not any(_fits(array.shape, shape) for shape in shapes):
        wanted = " or ".join(str(shape).replace("None", "any") for shape in dict.fromkeys(shapes))
        raise InputError(f"{name} must have shape {wanted}, not {array.shape}.")
    if infinite and np.isnan(array).any():
        raise InputError(f"{name} holds NaN or None. For no limit, give -np.inf or np.inf.")
    if not infinite and np.count_nonzero(np.isfinite(array)) < array.size:  # for one state, faster than `all`
        raise InputError(f"{name} holds NaN or infinity. Give finite numbers.")
    return array


def _fits(own: tuple[int, ...], shape: tuple[int | None, ...]) -> bool:
    return len(own) == len(shape) and all(
        size > 0 and wanted in (None, size) for wanted, size in zip(shape, own, strict=True)
    )


def _uneven_row(value: Any, place: str = "") -> str | None:
    """The first row of nested lists that is not of the usual length, counted from 1."""
    if not isinstance(value, list | tuple) or not value:
        return None
    sizes = [f"has length {len(list(row))}" if np.iterable(row) else "is a single number" for row in value]
    usual = max(sizes, key=sizes.count)
    for number, size in enumerate(sizes, 1):
        if size != usual:
            return f"{place}row {number} {size}, but row {sizes.index(usual) + 1} {usual}."
    faults = (_uneven_row(row, f"in row {number}, {place}") for number, row in enumerate(value, 1))
    return next(filter(None, faults), None)
