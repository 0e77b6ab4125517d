"""The augmented Lagrangian of a plan, with its gradient g and its Gauss-Newton Hessian H in each stage:

    L(z) = J(z) + Σ ρ/2 (max(c(z) + λ/ρ, 0)² - (λ/ρ)²).

J is the team's cost, including that of the time after the plan's end. The sum is over all constraints c ≤ 0.
"""

import numpy as np

from fteam.methods.planner import constraints, terminal
from fteam.methods.planner.constraints import ENTRY_I, ENTRY_J, FRACTION, STAGE, VALUE, penalty
from fteam.methods.planner.task import Task, bend_cap, lead_needed
from fteam_lite.compiled import njit
from fteam_lite.scenario.cost import add_proximity
from fteam_lite.solver.problem import Array

# After a plan's end there is still time to react, so the order has these shares of the first ρ and the last margins.
TAIL_RHO, TAIL_MARGIN = 0.3, 0.5


@njit(inner=True, allocates=False, fastmath={"reassoc", "contract"})
def lagrangian(task: Task, z: Array, rows: Array, shifts: Array, rho: float, g: Array, H: Array) -> float:
    """L(z). It fills `rows`, g and H. `shifts` is λ/ρ, and any beyond the rows are those of the terminal set."""
    total = team_cost(task, z, g, H, True)
    if len(task.tail):
        total += tail_cost(task, z[-1], g[-1], H[-1])
    if task.cruise.size:
        total += terminal.add_bends_ahead(task, z[-1], g[-1], H[-1])
    constraints.evaluate(task, z, 1.0, rows)
    for row in range(len(rows)):
        term, excess = penalty(rows[row, VALUE], shifts[row], rho)
        total += term
        if excess > 0:
            fraction = rows[row, FRACTION]
            for later in range(1 + (fraction > 0)):  # a constraint between two stages acts on both
                t, weight = int(rows[row, STAGE]) + later, rho * (fraction if later else 1 - fraction)
                for a in (ENTRY_I, ENTRY_J):
                    i, slope = int(rows[row, a]), rows[row, a + 1]
                    g[t, i] += weight * excess * slope
                    for b in (ENTRY_I, ENTRY_J):
                        H[t, i, int(rows[row, b])] += weight * slope * rows[row, b + 1]
    if len(shifts) > len(rows):
        total += terminal.add_penalty(task, z, shifts[len(rows) :], rho, g[-1], H[-1])
    return total


@njit(inner=True, fastmath={"reassoc", "contract"})
def team_cost(task: Task, z: Array, gradients: Array, curvatures: Array, ends: bool) -> float:
    """The team cost of z, with its derivatives written into those outputs that are not empty.

    If z `ends` the plan, its last row has the terminal weights.
    """
    values, weights, target, prices = np.zeros(len(z)), task.weights, task.target, task.prices
    curvatures[:] = 0.0
    for t in range(len(z)):
        last = int(ends and t == len(z) - 1)
        for i in range(z.shape[1]):
            error = z[t, i] - target[i]
            values[t] += weights[last, i] * error * error + prices[i] * z[t, i]
            if len(gradients):
                gradients[t, i], curvatures[t, i, i] = 2 * weights[last, i] * error + prices[i], 2 * weights[last, i]
    for a in range(len(task.desired) * ends):
        u = len(task.dynamics) + a
        values[0] += task.desired_weight * (z[0, u] - task.desired[a]) ** 2
        if len(gradients):
            gradients[0, u] += 2 * task.desired_weight * (z[0, u] - task.desired[a])
            curvatures[0, u, u] += 2 * task.desired_weight
    add_proximity(task.phi, z, values, gradients, curvatures)
    return values.sum()


@njit(inner=True)
def tail_cost(task: Task, last: Array, gradient: Array, curvature: Array) -> float:
    """The cost of coasting on from z = `last`, with leaving the order as a penalty. Its derivatives are added."""
    maps, count, n, size = task.tail, len(task.tail), len(task.dynamics), len(last)
    z, g, H, missing = np.zeros((count, size)), np.empty((count, size)), np.empty((count, size, size)), np.zeros(count)
    for j in range(count):
        for a in range(n):
            z[j, a] = maps[j, a, n]
            for i in range(n):
                z[j, a] += maps[j, a, i] * last[i]
    total = team_cost(task, z, g, H, False)
    add_order(task, TAIL_RHO * task.first_rho, z, missing, g, H)
    for j in range(count):
        for a in range(n):
            for i in range(n):
                slope = task.stride * maps[j, a, i]
                gradient[i] += slope * g[j, a]
                for b in range(n if slope != 0.0 else 0):
                    for k in range(n if H[j, a, b] != 0.0 else 0):
                        curvature[i, k] += slope * H[j, a, b] * maps[j, b, k]
    return task.stride * (total + missing.sum())


@njit(allocates=False)
def add_order(task: Task, rho: float, states: Array, values: Array, gradients: Array, curvatures: Array) -> None:
    """As `add_proximity`, for a penalty of ρ/2 on the square of each lead that is missing."""
    tables = task.tables
    for pair in range(len(task.yields)):
        i, j, row = 2 * task.yields[pair, 0], 2 * task.yields[pair, 1], task.yields[pair, 2]
        behind, ahead = TAIL_MARGIN * task.margins[-1, i // 2, 0], TAIL_MARGIN * task.margins[-1, j // 2, 1]
        for s in range(len(states)):
            first, second = states[s, i] - behind, states[s, j] + ahead
            lead, slope = lead_needed(tables, task.origin, row, first + second)
            short = lead - first + second
            if short > 0:
                values[s] += rho / 2 * short * short
                for a, slope_a in ((i, slope - 1), (j, slope + 1)):
                    if len(gradients):
                        gradients[s, a] += rho * short * slope_a
                    if len(curvatures):
                        curvatures[s, a, i] += rho * slope_a * (slope - 1)
                        curvatures[s, a, j] += rho * slope_a * (slope + 1)


@njit(allocates=False)
def add_bends(task: Task, rho: float, states: Array, values: Array, gradients: Array, curvatures: Array) -> None:
    """Likewise, on the square of each speed by which a CAV is too fast for a bend."""
    bends = task.bends
    for a in range(len(bends)):
        p, v = 2 * task.driven[a], 2 * task.driven[a] + 1
        for s in range(len(states)):
            cap, slope = bend_cap(bends, a, states[s, p])
            excess = states[s, v] - cap
            if excess > 0:
                values[s] += rho / 2 * excess * excess
                for i, slope_i in ((p, -slope), (v, 1.0)):
                    if len(gradients):
                        gradients[s, i] += rho * excess * slope_i
                    if len(curvatures):
                        curvatures[s, i, p] -= rho * slope_i * slope
                        curvatures[s, i, v] += rho * slope_i
