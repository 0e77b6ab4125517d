"""Coasting: what a plan is charged for rolling on after its end, with no input."""

import numpy as np

from fteam_lite.compiled import njit
from fteam_lite.solver.problem import Array, Penalty, Problem, append_one


@njit()
def coasting_maps(dynamics: Array, stride: int, count: int) -> Array:
    """Under [A B drift], the state in the middle of each of `count` strides, as (count, n, n + 1) maps of (x, 1)."""
    n = len(dynamics)
    step, maps = np.eye(n + 1), np.empty((count, n, n + 1))
    for i in range(n):
        for j in range(n + 1):
            step[i, j] = dynamics[i, j if j < n else -1]
    reached = leap = step
    for power in range(2, stride + 1):
        leap = step @ leap
        if power == (stride + 1) // 2:
            reached = leap
    for own in maps:
        for i in range(n):
            for j in range(n + 1):
                own[i, j] = reached[i, j]
        reached = leap @ reached
    return maps


def with_coasting(window: Problem, steps: int) -> Problem:
    """The window with `coasting` as its whole terminal cost. For 0 steps, it stays as it is."""
    return window._with(Q_F=0 * window.Q_F, terminal_penalty=coasting(window, steps)) if steps else window


def coasting(problem: Problem, steps: int) -> Penalty:
    """ψ_F as the cost of `steps` more stages with u = 0, the problem's terminal cost included.

    Those states are affine in the first, so their quadratic costs add up to one quadratic form in (x, 1).
    """
    n = len(problem.A)
    ahead = coasting_maps(np.column_stack([problem.A, problem.drift]), 1, steps)
    maps = np.concatenate([np.eye(n, n + 1)[None], ahead]).mT  # state t is (x, 1) @ maps[t]
    errors = maps - np.outer(np.eye(n + 1)[-1], problem.target)
    form = (errors[:-1] @ problem.Q @ errors[:-1].mT).sum(axis=0) + errors[-1] @ problem.Q_F @ errors[-1].T
    later, last = maps[:-1].swapaxes(0, 1).reshape(n + 1, steps * n), maps[-1].copy()
    penalty, terminal = problem.penalty, problem.terminal_penalty

    def value(states: Array) -> Array:
        x = append_one(states)
        running = penalty.value(x.dot(later).reshape(-1, n)).reshape(len(x), steps).sum(axis=1)
        return np.vecdot(x.dot(form), x) + running + terminal.value(x.dot(last))

    def gradient(states: Array) -> Array:
        x = append_one(states)
        running = penalty.gradient(x.dot(later).reshape(-1, n)).reshape(len(x), steps * n).dot(later.T)
        return (2 * x.dot(form) + running + terminal.gradient(x.dot(last)).dot(last.T))[:, :n]

    return Penalty(value, gradient)
