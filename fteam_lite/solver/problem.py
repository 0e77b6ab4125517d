"""The team problem, equations (1), (3) and (8). In the paper, the target and the drift are 0 and nothing is limited.

    minimise    E[ Σ_t  e_tᵀ Q e_t + u_tᵀ R u_t + ψ(x_t)   +   e_Tᵀ Q_F e_T + ψ_F(x_T) ]
    subject to  x_{t+1} = A x_t + Σ_i B_i u_{i,t} + drift_t,    e_t = x_t - target_t,    and the limits

over feedback laws u_t = π_t(x_t), with x_0 drawn by `sample_starts`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fteam_lite.errors import InputError, as_array, check_count
from fteam_lite.limits import read_input_limits, read_state_limits

Array = NDArray[Any]

MAX_HORIZON = 5_000
OVERFLOW = 1e100  # beyond this size of a state, its cost is about to overflow


@dataclass(frozen=True)
class Penalty:
    """A smooth function of the state that is bounded below.

    The three functions map `(N, n)` states to `(N,)`, `(N, n)` and `(N, n, n)`. `curvature` is a positive semidefinite
    stand-in for the Hessian. A missing derivative comes from finite differences, and a given gradient is checked
    against them.
    """

    value: Callable[[Array], Array]
    gradient: Callable[[Array], Array] = None  # type: ignore[assignment]  # a solver is never given None
    curvature: Callable[[Array], Array] | None = None


def _nothing(states: Array, order: int) -> Array:
    return np.zeros((len(states), *[states.shape[1]] * order))


class _NoPenalty(Penalty):
    def __reduce__(self) -> str:
        return "NO_PENALTY"  # so that a copy or a pickle of it is still itself


NO_PENALTY = _NoPenalty(*(partial(_nothing, order=order) for order in range(3)))


class Problem:
    """A discrete-time linear plant with its cost, which need not be traffic.

    The next state is `A x + B u + drift`. A step costs `eᵀQ e + uᵀR u + penalty(x)`, where `e = x - target`.

    - `B` is one matrix, or a list with a block for each member of the team. Matrices may be sparse.
    - `R` is positive definite, and `Q` and `Q_F` are semidefinite. A number means that multiple of the identity.
    - `sample_starts(rng, N)` returns `(N, n)` initial states from a NumPy generator.
    - The terminal `Q_F` and `terminal_penalty` default to `Q` and `penalty`.
    - `target` and `drift` are `(n,)`, or `(T + 1, n)` and `(T, n)` if they move.
    - `input_limits` and `state_limits` are `(low, high)`, where a side may be infinite. `state_limits` may also be `(C,
      low, high)`, for `low ≤ C x ≤ high`.
    """

    def __init__(
        self,
        *,
        A: ArrayLike,
        B: ArrayLike | Sequence[ArrayLike],
        Q: ArrayLike,
        R: ArrayLike,
        horizon: int,
        sample_starts: Callable[[np.random.Generator, int], Array],
        Q_F: ArrayLike | None = None,
        penalty: Penalty | None = None,
        terminal_penalty: Penalty | None = None,
        target: ArrayLike | None = None,
        drift: ArrayLike | None = None,
        input_limits: Sequence[ArrayLike] | None = None,
        state_limits: Sequence[ArrayLike] | None = None,
    ) -> None:
        check_count("horizon", horizon, 1, MAX_HORIZON)
        self.horizon, n = int(horizon), len(as_array("A", A, (None, None)))
        self.A = as_array("A", A, (n, n))
        self.B = input_matrix("B", B, n)
        self.Q = _weight("Q", Q, n, definite=False)
        self.Q_F = self.Q if Q_F is None else _weight("Q_F", Q_F, n, definite=False)
        self.R = _weight("R", R, self.B.shape[1], definite=True)
        self.target = np.zeros(n) if target is None else as_array("target", target, (n,), (self.horizon + 1, n))
        self.drift = np.zeros(n) if drift is None else as_array("drift", drift, (n,), (self.horizon, n))
        self.input_limits = read_input_limits(input_limits, len(self.R))
        self.state_limits = read_state_limits(state_limits, n)
        self.sample_starts = sample_starts
        for name, given in (("penalty", penalty), ("terminal_penalty", terminal_penalty)):
            if given is not None and not isinstance(given, Penalty):
                raise InputError(f"{name} must be a Penalty(value, gradient), not {type(given).__name__}.")
        self.penalty = penalty or NO_PENALTY
        self.terminal_penalty = terminal_penalty or self.penalty

    @property
    def _quadratic(self) -> bool:
        """Whether it has no penalty."""
        return self.penalty is NO_PENALTY and self.terminal_penalty is NO_PENALTY

    @property
    def _affine(self) -> bool:
        """Whether Riccati's law is the best bare law."""
        return self._quadratic and not self.input_limits.given

    @property
    def _targets(self) -> Array:
        """(T + 1, n), also if it stands still."""
        return np.broadcast_to(self.target, (self.horizon + 1, len(self.Q)))

    @property
    def _drifts(self) -> Array:
        return np.broadcast_to(self.drift, (self.horizon, len(self.Q)))

    def _with(self, **changes: object) -> Self:
        """A copy with some attributes replaced, unchecked."""
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__, **changes)
        return other


def draw_starts(problem: Problem, rng: np.random.Generator, count: int) -> Array:
    """(count, n) starts, with the sampler and the penalties' values checked on them."""
    n = len(problem.A)
    starts = checked_call("sample_starts(rng, N)", problem.sample_starts, (rng, count), (count, n))
    for name, penalty in (("penalty", problem.penalty), ("terminal_penalty", problem.terminal_penalty)):
        checked_call(f"{name}.value(states)", penalty.value, (starts,), (count,))
    return starts


def draw_many(problem: Problem, rng: np.random.Generator, count: int, batch: int) -> Array:
    """(count, n) starts. A sampler that has only so many, such as a fixed list, is asked for `batch` at a time."""
    try:
        return draw_starts(problem, rng, count)
    except (ValueError, IndexError):
        return np.concatenate([draw_starts(problem, rng, batch) for _ in range(0, count, batch)])[:count]


def append_one(values: Array) -> Array:
    """(x, 1), in which an affine map is linear."""
    out = np.empty((*values.shape[:-1], values.shape[-1] + 1))
    out[..., :-1], out[..., -1] = values, 1.0
    return out


def checked_call(name: str, function: Callable[..., Any], arguments: tuple[Any, ...], shape: tuple[int, ...]) -> Array:
    try:
        return as_array(name, function(*arguments), shape)
    except TypeError as error:
        raise InputError(f"{name} must be a function that can be called like this: {error}") from error


def input_matrix(name: str, B: Any, n: int) -> Array:
    """(n, m), from that matrix or from a list of each member's block."""
    if isinstance(B, list | tuple) and _depth(B) > 2:
        return np.hstack([as_array(f"{name}'s block {i}", block, (n, None)) for i, block in enumerate(B, 1)])
    return as_array(name, B, (n, None))


def _depth(value: Any) -> int:
    """The number of axes, also of lists whose rows are uneven."""
    return 1 + max(map(_depth, value), default=0) if isinstance(value, list | tuple) else np.ndim(value)


def _weight(name: str, value: ArrayLike, size: int, *, definite: bool) -> Array:
    number = np.isscalar(value) or getattr(value, "ndim", None) == 0
    matrix = as_array(name, value, ()) * np.eye(size) if number else as_array(name, value, (size, size))
    # It is judged with a diagonal of ones, so that units do not matter. A product of singles is rounded to about 1e-7.
    root = np.sqrt(np.maximum(np.abs(matrix.diagonal()), 0 if definite else 1e-6 * np.abs(matrix).max()))
    scales = np.outer(root, root) + 1e-300
    if not np.allclose(matrix, matrix.T) and np.abs((matrix - matrix.T) / scales).max() > 1e-6:
        raise InputError(f"{name} must be symmetric.")
    matrix = (matrix + matrix.T) / 2
    values, vectors = np.linalg.eigh(matrix / scales)
    if not values[0] > (1e-12 if definite else -1e-6):
        kind, least = "definite" if definite else "semidefinite", np.linalg.eigvalsh(matrix)[0]
        raise InputError(f"{name} must be positive {kind}, but its least eigenvalue is {least:.3g}.")
    return matrix if values[0] > -1e-12 else (vectors * np.maximum(values, 0)) @ vectors.T * scales
