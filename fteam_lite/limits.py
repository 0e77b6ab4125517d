"""The hard limits of a `Problem`: reading them, and telling which runs break them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fteam_lite.errors import InputError, as_array

TOLERANCE = 1e-6  # a limit is kept within this, and one that is smaller than 1 within this share of itself
HUGE = 1e19  # as in other solvers, a limit from this size on is none


class Limits(NamedTuple):
    """low ≤ C v ≤ high, for a state or an input v. For inputs, C is the identity."""

    C: NDArray[Any]
    low: NDArray[Any]
    high: NDArray[Any]

    @property
    def given(self) -> bool:
        return bool(np.isfinite(self.low).any() or np.isfinite(self.high).any())

    @property
    def tolerance(self) -> NDArray[Any]:
        sides = np.abs([self.low, self.high])
        size, nearer = np.nan_to_num(sides, posinf=0).max(axis=0), np.nan_to_num(sides.min(axis=0), posinf=0)
        return TOLERANCE * np.where(size > 0, np.minimum(size, 1), 1) + 1e-14 * nearer

    def inside(self, inputs: NDArray[Any] | float) -> NDArray[Any]:
        """The nearest inputs that are not quite at a limit, where a policy would have no gradient."""
        return np.clip(inputs, self.low + self.tolerance, self.high - self.tolerance)

    def broken(self, values: NDArray[Any]) -> Any:
        """Whether each of (..., size) states or inputs breaks a limit. One that is NaN does."""
        limited, tolerance = values @ self.C.T, self.tolerance
        return ~((limited >= self.low - tolerance) & (limited <= self.high + tolerance)).all(axis=-1)


def unlimited(size: int) -> Limits:
    return Limits(np.eye(size), np.full(size, -np.inf), np.full(size, np.inf))


def read_input_limits(given: Any, m: int) -> Limits:
    if given is None:
        return unlimited(m)
    sides = given[1:] if isinstance(given, Limits) else given
    if _length(sides) != 2:
        raise InputError(f"input_limits must be a pair, (low, high), not {given!r:.60}.")
    return _limits("input_limits", np.eye(m), *sides)


def read_state_limits(given: Any, n: int) -> Limits:
    if given is None:
        return unlimited(n)
    if _length(given) not in (2, 3):
        raise InputError(f"state_limits must be (low, high) or (C, low, high), not {given!r:.60}.")
    C = np.eye(n) if len(given) == 2 else as_array("state_limits' C", given[0], (None, n), (n,)).reshape(-1, n)
    limits = _limits("state_limits", C, *given[-2:])
    if len(given) == 3 and not _possible(limits):
        raise InputError("state_limits contradict each other: no state has low ≤ C x ≤ high in every row.")
    return limits


def _length(given: Any) -> int:
    return len(given) if isinstance(given, tuple | list) or np.ndim(given) else 0


def _limits(name: str, C: NDArray[Any], low: Any, high: Any) -> Limits:
    low, high = (
        as_array(f"{name}' {side}", value, (), (len(C),), infinite=True) + np.zeros(len(C))
        for side, value in (("low", low), ("high", high))
    )
    for row in np.flatnonzero((low > high) | (low == np.inf) | (high == -np.inf)):
        span = f"entry {row + 1} is from {low[row]:g} to {high[row]:g}"
        raise InputError(f"{name} contradict each other: {span}. Give all the lows first, and then all the highs.")
    return Limits(C, np.where(low > -HUGE, low, -np.inf), np.where(high < HUGE, high, np.inf))


def _possible(limits: Limits) -> bool:
    from scipy.optimize import LinearConstraint, milp  # here, as it is slow to import

    infeasible = 2
    C = limits.C / np.where(limits.C.any(axis=0), np.abs(limits.C).max(axis=0), 1)  # the states' units do not matter
    found = milp(np.zeros(C.shape[1]), constraints=LinearConstraint(C, *limits[1:]), bounds=(-np.inf, np.inf))
    return found.status != infeasible
