"""A penalty's derivatives by finite differences: to stand in for those that are missing, and to check the others.

Each step is a share of how far the runs spread in that state, so that neither its unit nor its origin matters.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fteam_lite.errors import InputError
from fteam_lite.solver.problem import NO_PENALTY, Array, Penalty, Problem, checked_call

CHECKED = 64  # states at which a gradient is checked: half are spread over the runs, and half are the costliest
AGREEMENT = 0.01


@dataclass(frozen=True, kw_only=True)
class ScaledPenalty(Penalty):
    """One that has a gradient, and returns arrays of doubles."""

    scale: Array  # (n,) the spread of each state
    precision: float  # of the user's arithmetic


def with_derivatives(problem: Problem, states: Array) -> Problem:
    """The problem with penalties that the solvers can use, at and around these (N, n) states."""
    scale = np.median(np.abs(states - np.median(states, axis=0)), axis=0)
    scale = np.where(scale > 0, scale, np.ptp(states, axis=0))
    scale = np.where(scale > 1e-12 * np.abs(states).max(axis=0), scale, 1.0)
    names = "penalty", "terminal_penalty"
    return problem._with(**{name: _scaled(name, getattr(problem, name), states, scale) for name in names})


def _scaled(name: str, penalty: Penalty, states: Array, scale: Array) -> Penalty:
    if penalty is NO_PENALTY:
        return penalty
    n, few = len(scale), states[:2]
    for part, shape in (("value", ()), ("gradient", (n,)), ("curvature", (n, n))):
        if getattr(penalty, part) is not None:
            checked_call(f"{name}.{part}(states)", getattr(penalty, part), (few,), (len(few), *shape))
    value = partial(_in_doubles, penalty.value)
    values = value(states)
    single = len(np.unique(values)) > 4 and np.array_equal(values, values.astype(np.float32))
    precision = float(np.finfo(np.float32 if single else float).eps)
    by_differences = partial(_central_differences, value, steps=precision ** (1 / 3) * scale)
    gradient = by_differences if penalty.gradient is None else partial(_in_doubles, penalty.gradient)
    own = penalty.curvature and partial(_in_doubles, penalty.curvature)
    return ScaledPenalty(value, gradient, own, scale=scale, precision=precision)


def _in_doubles(function: Callable[[Array], Array], states: Array) -> Array:
    return np.asarray(function(states), dtype=float)


def _central_differences(value: Callable[[Array], Array], states: Array, steps: Array) -> Array:
    slopes = np.empty(states.shape)
    for i, step in enumerate(np.diag(steps)):
        up, down = states + step, states - step
        slopes[:, i] = (value(up) - value(down)) / np.maximum(up[:, i] - down[:, i], 1e-300)  # the step as rounded
    return slopes


def curvature(penalty: Penalty, states: Array, group: int = 1) -> Array:
    """The penalty's own curvature, or the positive part of its Hessian by differences, at (N, n) states.

    It is the mean over each `group` states in a row, so (N / group, n, n).
    """
    N, n = states.shape
    if penalty.curvature is not None:
        own = penalty.curvature(states)
        return own if group == 1 else np.reshape(own, (-1, group, n, n)).mean(axis=1)
    scale, precision = (penalty.scale, penalty.precision) if isinstance(penalty, ScaledPenalty) else (np.ones(n), 1e-16)
    step = precision ** (1 / 3)
    moved = penalty.gradient((states[:, None] + step * np.diag(scale)).reshape(N * n, n)).reshape(N, n, n)
    hessian = ((moved - penalty.gradient(states)[:, None]) * (scale / step)).reshape(-1, group, n, n).mean(axis=1)
    hessian[~np.isfinite(hessian)] = 0.0
    values, vectors = np.linalg.eigh((hessian + hessian.mT) / 2)
    return (vectors * np.maximum(values, 0)[:, None]) @ vectors.mT / np.outer(scale, scale)


def check_gradients(problem: Problem, runs: Array) -> None:
    """Along (T + 1, N, n) runs. A wrong gradient would not fail: learning would only stall, far from the optimum."""
    for name, visited in (("penalty", runs[:-1]), ("terminal_penalty", runs[-1:])):
        penalty, states = getattr(problem, name), visited.reshape(-1, runs.shape[2])
        if not isinstance(penalty, ScaledPenalty):
            continue
        # Where a run has diverged, the steps would be lost in rounding.
        states = states[(np.abs(states - runs[0, 0]) < 1e4 * penalty.scale).all(axis=1)]
        values = penalty.value(states) if len(states) else np.empty(0)
        ranked = states[np.argsort(values)[: np.isfinite(values).sum()]]
        if len(ranked):
            spread = np.linspace(0, len(ranked) - 1, CHECKED // 2).astype(int)
            _check_gradient(name, penalty, np.concatenate([ranked[spread], ranked[-CHECKED // 2 :]]))


def _check_gradient(name: str, penalty: ScaledPenalty, states: Array) -> None:
    """Each entry must lie between the slopes to the left and to the right.

    A long step misses a sharp bend, and a short one drowns in rounding. So any one length of step may show that.
    """
    given, scale, values = penalty.gradient(states), penalty.scale, penalty.value(states)[:, None]
    sizes, agrees = np.abs(given * scale).max(axis=1, keepdims=True), np.zeros(states.shape, bool)
    usual = np.median(np.nan_to_num(sizes))
    for step in np.geomspace(penalty.precision**0.5, 0.01, 7):
        left, right = (
            (np.transpose([penalty.value(states + move) for move in np.diag(side * step * scale)]) - values) / side
            for side in (-1, 1)
        )
        allowed = AGREEMENT * step * (sizes + 0.01 * usual) + 4 * penalty.precision * (np.abs(values) + usual)
        error = np.abs((left + right) / 2 - given * scale * step)
        agrees |= (error <= np.abs(right - left) / 2 + allowed) | ~np.isfinite(left + right)
    for s, i in np.argwhere(~agrees):
        slope = _central_differences(penalty.value, states[s : s + 1], penalty.precision ** (1 / 3) * scale)[0, i]
        raise InputError(
            f"{name}.gradient is not the gradient of {name}.value. At the state {states[s]}, its entry {i + 1} is "
            f"{given[s, i]:.4g}, and finite differences give {slope:.4g}. Mend it, or leave it out."
        )
