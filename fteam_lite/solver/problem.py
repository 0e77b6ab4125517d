"""The team problem, equations (1), (3) and (8). The target and the drift are 0 in the paper.

    minimise    E[ Σ_t  e_tᵀ Q e_t + u_tᵀ R u_t + ψ(x_t)   +   e_Tᵀ Q_F e_T + ψ_F(x_T) ]
    subject to  x_{t+1} = A x_t + Σ_i B_i u_{i,t} + drift,    e_t = x_t - target

over feedback laws u_t = π_t(x_t), with x_0 drawn by `sample_starts`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fteam_lite.errors import InputError, as_array, check_count

Array = NDArray[Any]

MAX_HORIZON = 5_000
OVERFLOW = 1e100  # beyond this size of a state, its cost is about to overflow


@dataclass(frozen=True)
class Penalty:
    """A smooth function ψ, bounded below, evaluated on many states at once.

    `value` maps (N, n) to (N,) and `gradient` maps (N, n) to (N, n). `curvature`, (N, n) to
    (N, n, n), is a positive semidefinite stand-in for the Hessian. Only the fast method uses it,
    and takes it from differences of the gradient when it is left out.
    """

    value: Callable[[Array], Array]
    gradient: Callable[[Array], Array]
    curvature: Callable[[Array], Array] | None = None


NO_PENALTY = Penalty(lambda x: np.zeros(len(x)), np.zeros_like, lambda x: np.zeros((len(x), x.shape[1], x.shape[1])))


class Problem:
    """A linear team problem with a quadratic cost and a smooth penalty.

    `B` is one (n, m) matrix, or a list with one (n, m_i) block per member. `sample_starts(rng, N)`
    returns (N, n) starts. A number as a weight is that times the identity. `Q_F` defaults to `Q`,
    and `terminal_penalty` to `penalty`.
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
    ) -> None:
        check_count("horizon", horizon, 1, MAX_HORIZON)
        n = len(as_array("A", A, (None, None)))
        self.A = as_array("A", A, (n, n))
        self.B = input_matrix("B", B, n)
        self.Q = _weight("Q", Q, n, definite=False)
        self.Q_F = self.Q if Q_F is None else _weight("Q_F", Q_F, n, definite=False)
        self.R = _weight("R", R, self.B.shape[1], definite=True)
        self.target = np.zeros(n) if target is None else as_array("target", target, (n,))
        self.drift = np.zeros(n) if drift is None else as_array("drift", drift, (n,))
        self.horizon = int(horizon)
        self.sample_starts = sample_starts
        for name, given in (("penalty", penalty), ("terminal_penalty", terminal_penalty)):
            if given is not None and not isinstance(given, Penalty):
                raise InputError(f"{name} must be a Penalty(value, gradient), not {type(given).__name__}.")
        self.penalty = penalty or NO_PENALTY
        self.terminal_penalty = terminal_penalty or self.penalty

    @property
    def _quadratic(self) -> bool:
        """Whether it has no penalty, so that Riccati's law is the optimum."""
        return self.penalty is NO_PENALTY and self.terminal_penalty is NO_PENALTY

    def _with(self, **changes: object) -> Self:
        """A copy with some attributes replaced, unchecked."""
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__, **changes)
        return other


def draw_starts(problem: Problem, rng: np.random.Generator, count: int) -> Array:
    """(count, n) starts, with the sampler and the penalties checked on them."""
    n = len(problem.A)
    starts = _call("sample_starts(rng, N)", problem.sample_starts, (rng, count), (count, n))
    for name, penalty in (("penalty", problem.penalty), ("terminal_penalty", problem.terminal_penalty)):
        _call(f"{name}.value(states)", penalty.value, (starts,), (count,))
        gradients = _call(f"{name}.gradient(states)", penalty.gradient, (starts,), (count, n))
        if penalty.curvature is not None:
            _call(f"{name}.curvature(states)", penalty.curvature, (starts[:2],), (len(starts[:2]), n, n))
        _check_gradient(name, penalty, starts[:8], gradients[:8])
    return starts


def draw_many(problem: Problem, rng: np.random.Generator, count: int, batch: int) -> Array:
    """(count, n) starts. A sampler that has only so many, such as a fixed list, is asked for `batch` at a time."""
    try:
        return draw_starts(problem, rng, count)
    except (ValueError, IndexError):
        return np.concatenate([draw_starts(problem, rng, batch) for _ in range(0, count, batch)])[:count]


def _call(name: str, function: Callable[..., Any], arguments: tuple[Any, ...], shape: tuple[int, ...]) -> Array:
    try:
        return as_array(name, function(*arguments), shape)
    except TypeError as error:
        raise InputError(f"{name} must be a function that can be called like this: {error}") from error


def _check_gradient(name: str, penalty: Penalty, states: Array, gradients: Array) -> None:
    """A wrong gradient would not fail: learning would only stall, far from the optimum."""
    N, n = states.shape
    h = 1e-6 * (1 + np.abs(states))
    up, down = (penalty.value((states[:, None] + s * h[:, None] * np.eye(n)).reshape(-1, n)) for s in (1, -1))
    slopes, rounding = np.reshape(up - down, (N, n)) / (2 * h), 1e-8 * np.abs(up).max()
    if np.abs(slopes - gradients).max() > 0.01 * np.abs([slopes, gradients]).max() + rounding + 1e-9:
        raise InputError(f"{name}.gradient is not the gradient of {name}.value: finite differences disagree with it.")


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
    if not np.allclose(matrix, matrix.T):
        raise InputError(f"{name} must be symmetric.")
    least = np.linalg.eigvalsh(matrix)[0]
    if not (_is_definite(matrix) if definite else least >= -1e-12 * np.abs(matrix).max()):
        kind = "definite" if definite else "semidefinite"
        raise InputError(f"{name} must be positive {kind}, but its least eigenvalue is {least:.3g}.")
    return (matrix + matrix.T) / 2


def _is_definite(matrix: Array) -> bool:
    """Judged with a diagonal of ones, so that the units of the inputs do not matter."""
    if matrix.diagonal().min() <= 0:
        return False
    root = np.sqrt(matrix.diagonal())
    return bool(np.linalg.eigvalsh(matrix / np.outer(root, root))[0] > 1e-12)
