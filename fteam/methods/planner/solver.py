"""The augmented Lagrangian method around Gauss-Newton (Nocedal and Wright, Numerical Optimization, chapter 17).

The outer loop updates the multipliers, λ ← max(λ + ρ c, 0), and raises the penalty parameter ρ. The inner one minimises
L of `objective` for fixed λ and ρ. The dynamics are linear, so its step is that of iLQR, from Riccati's recursion.
The line search finds the length that the paper's implicit rule gives for δ = 1, to within a half, so L falls.
"""

import math

import numpy as np

from fteam.methods.planner import constraints, terminal
from fteam.methods.planner.constraints import VALUE
from fteam.methods.planner.objective import lagrangian
from fteam.methods.planner.task import Task, work
from fteam_lite.compiled import njit
from fteam_lite.solver.problem import Array

ROUNDS, NEWTON_STEPS, BACKTRACKS = 14, 60, 20  # the most of each, one inside the other
RHO_GROWTH = 4  # from one round to the next
PROGRESS, STALLS = 0.9, 3  # it gives up after so many rounds in a row that leave more than this share of the residual
RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE = 1e-5, 1e-10  # on the fall of L in a Gauss-Newton step
TIGHTEN_FROM = 10  # times the first ρ: beyond that, the relative tolerance shrinks as 1/ρ
LEAST_BACKTRACK = 0.1  # the smallest factor by which a step is shortened at once
OVERHEAD = 2  # evaluations that a round costs besides those of its line searches
KINK = 0.01  # a step that was cut to this share, and gained next to nothing, has met a kink of a constraint


@njit(inner=True, error_model="numpy")
def augmented_lagrangian(
    task: Task, z: Array, bound: float, tolerance: float, terminal_count: int
) -> tuple[Array, float, float]:
    """Improve z, under so many terminal constraints. It gives up once L exceeds `bound`.

    Returns z, L and the residual, which is the largest violation of a constraint or of complementarity.
    """
    rows = constraints.empty_rows(task, len(z) - 1)
    shifts, rho = np.zeros(len(rows) + terminal_count), task.first_rho
    has_kinks = len(task.bends) > 0 or terminal_count > 0
    each = work(len(z), z.shape[1], terminal_count)
    residual, stalls, budget = math.inf, 0, int(min(task.effort, task.budget[0] / each))
    for _ in range(ROUNDS):
        z, value, left = _gauss_newton(task, z, rows, shifts, rho, budget, has_kinks)
        task.budget[0] -= (budget - left + OVERHEAD) * each
        budget = left
        constraints.evaluate(task, z, 1.0, rows)
        at_end = terminal.shortfalls(task, z[-1], len(z) - 1, 1.0) if terminal_count else shifts[:0]
        before, residual = residual, 0.0
        for row in range(len(shifts)):
            c = rows[row, VALUE] if row < len(rows) else at_end[row - len(rows)]
            residual = max(residual, abs(max(c, -shifts[row])))
            shifts[row] = max(shifts[row] + c, 0.0) / RHO_GROWTH
        rho *= RHO_GROWTH
        stalls = stalls + 1 if residual > PROGRESS * before else 0
        if residual < tolerance or value > bound or stalls == STALLS or min(budget, task.budget[0]) <= 0:
            break
    return z, value, residual


@njit(inline="always")
def _gauss_newton(
    task: Task, z: Array, rows: Array, shifts: Array, rho: float, budget: int, has_kinks: bool
) -> tuple[Array, float, int]:
    """Minimise L for fixed λ and ρ. Returns z, L, and what is left of the `budget` of evaluations."""
    stages, size = z.shape
    g, H, step, trial = np.empty_like(z), np.empty((stages, size, size)), np.empty_like(z), np.empty_like(z)
    tightening = min(1.0, TIGHTEN_FROM * task.first_rho / rho)
    value = lagrangian(task, z, rows, shifts, rho, g, H)
    for _ in range(NEWTON_STEPS):
        fall = _riccati_step(task.dynamics, g, H, step)
        if budget <= 0 or not fall > RELATIVE_TOLERANCE * abs(value) * tightening + ABSOLUTE_TOLERANCE:
            break
        alpha, change, evaluations = _line_search(task, z, value, step, fall, trial, rows, shifts, rho, g, H)
        budget -= evaluations
        if not change < 0:
            break
        z, trial = trial, z
        value += change
        if has_kinks and alpha < KINK and -change < RELATIVE_TOLERANCE * abs(value):
            break
    return z, value, budget


@njit(inline="always")
def _line_search(
    task: Task, z: Array, value: float, step: Array, fall: float,
    trial: Array, rows: Array, shifts: Array, rho: float, g: Array, H: Array,
) -> tuple[float, float, int]:  # fmt: skip
    """Backtrack from α = 1 until L is α² `fall` / 2 below its `value` at z. Returns α, ΔL and the evaluations.

    It leaves z + α `step` in `trial`, and the derivatives there in g and H.
    """
    alpha, change, evaluations = 1.0, 0.0, 0
    for _ in range(BACKTRACKS):
        for t in range(len(z)):
            for i in range(z.shape[1]):
                trial[t, i] = z[t, i] + alpha * step[t, i]
        change = lagrangian(task, trial, rows, shifts, rho, g, H) - value
        evaluations += 1
        if change <= -fall * alpha**2 / 2:
            break
        # This is the root of the secant of ΔL / α + α `fall` through α = 0, where that is -2 `fall`.
        alpha *= max(2 * fall / (change / alpha + (alpha + 2) * fall), LEAST_BACKTRACK)
    return alpha, change, evaluations


@njit(inner=True, fastmath={"reassoc", "contract"}, error_model="numpy")
def _riccati_step(dynamics: Array, g: Array, H: Array, step: Array) -> float:
    """Minimise the quadratic model by Riccati's recursion, using up g and H. Returns the fall it promises."""
    n, size, fall = len(dynamics), g.shape[1], 0.0
    entries = [(i, j, dynamics[i, j]) for i in range(n) for j in range(size) if dynamics[i, j] != 0.0]
    product, row = np.empty((size, n)), np.empty(size)
    for t in range(len(g) - 2, -1, -1):
        product[:] = 0.0
        for i, j, value in entries:
            g[t, j] += value * g[t + 1, i]
            for a in range(n):
                product[j, a] += value * H[t + 1, i, a]
        for i, j, value in entries:  # from here on, only the lower triangle of H is kept up
            for a in range(j + 1):
                H[t, j, a] += value * product[a, i]
        for pivot in range(size - 1, n - 1, -1):  # eliminate the inputs; what is left is the value function
            fall += g[t, pivot] ** 2 / H[t, pivot, pivot] / 2
            for a in range(pivot):
                row[a] = H[t, pivot, a]
            for a in range(pivot):
                factor = row[a] / H[t, pivot, pivot]
                g[t, a] -= factor * g[t, pivot]
                for b in range(a + 1):
                    H[t, a, b] -= factor * row[b]
        for a in range(n):
            for b in range(a):
                H[t, b, a] = H[t, a, b]
    step[:] = 0.0
    for t in range(len(g) - 1):
        for pivot in range(n, size):
            total = g[t, pivot]
            for a in range(pivot):
                total += H[t, pivot, a] * step[t, a]
            step[t, pivot] = -total / H[t, pivot, pivot]
        for i, j, value in entries:
            step[t + 1, i] += value * step[t, j]
    return fall
