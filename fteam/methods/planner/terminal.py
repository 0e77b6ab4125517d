"""The terminal set: a plan ends in a state from which full braking keeps every constraint for ever.

Each CAV must stay behind those who go before it, all the way to its stop, while the humans keep their speed. Without a
limit on jerk, the speeds of `bends` leave room to brake for a bend. With one, that is a further constraint.
"""

import math

import numpy as np

from fteam.methods.planner.constraints import INACTIVE, LEAST_SPAN, penalty
from fteam.methods.planner.task import BEND_SLACK, Task, along_path, bend_cap, between_steps, lead_needed
from fteam_lite.compiled import njit
from fteam_lite.scenario.manoeuvre import manoeuvre
from fteam_lite.solver.problem import Array

DIFFERENCE_STEP = 1e-6  # for the constraints' gradients, by forward differences
SLACK = 0.01  # m: kept free, as the kinks of a braking manoeuvre can stall the solver


@njit(inline="always")
def count(task: Task) -> int:
    """The number of its constraints."""
    return task.stopping * (len(task.yields) + min(len(task.bends), len(task.applied)))


@njit(inner=True, error_model="numpy")
def shortfalls(task: Task, state: Array, stage: int, margin: float) -> Array:
    """Its constraints c ≤ 0 on the state at a plan's last `stage`: for each pair and CAV, one for each braking step."""
    drive, driven, yields, tables, margins = task.drive, task.driven, task.yields, task.tables, task.margins
    vehicles = margins.shape[1]
    values = np.full((count(task) // task.stopping, task.stopping), INACTIVE)
    tracks, controlled = np.empty((vehicles, task.stopping + 1, 2)), np.zeros(vehicles, np.bool_)
    for a, i in enumerate(driven):
        controlled[i] = True
        before = state[2 * vehicles + a] if len(task.applied) else 0.0
        manoeuvre(tracks[i], drive, state[2 * i], state[2 * i + 1], before, 0.0, 0.0)
    for i in range(vehicles):
        if not controlled[i]:
            manoeuvre(tracks[i], drive, state[2 * i], state[2 * i + 1], 0.0, max(state[2 * i + 1], 0.0), math.inf)
    for pair in range(len(yields)):
        i, j, table = yields[pair, 0], yields[pair, 1], yields[pair, 2]
        behind, ahead = margin * margins[stage, i, 0], margin * margins[stage, j, 1]
        last, short_before = (0.0, 0.0), 0.0
        for k in range(tracks.shape[1] if controlled[j] else 0):
            first, second = tracks[i, k, 0] - behind, tracks[j, k, 0] + ahead
            total, lead = first + second, first - second
            short, span = lead_needed(tables, task.origin, table, total)[0] - lead, total - last[0]
            if k:
                may_touch = span > LEAST_SPAN and max(short, short_before) + span > INACTIVE
                touch = between_steps(tables, task.origin, table, last, (total, lead))[0] if may_touch else short
                values[pair, k - 1] = max(short, touch) + margin * SLACK
            last, short_before = (total, lead), short
    for a in range(len(values) - len(yields)):
        track, spare = tracks[driven[a]], margin * (task.speed_margin + BEND_SLACK)
        for k in range(1, len(track)):
            values[len(yields) + a, k - 1] = track[k, 1] - bend_cap(task.bends, a, track[k, 0])[0] + spare
    return values.ravel()


@njit(inner=True)
def add_penalty(task: Task, z: Array, shifts: Array, rho: float, gradient: Array, curvature: Array) -> float:
    """Its part of the augmented Lagrangian. Its derivatives in the last row of z are added."""
    n, state = len(task.dynamics), z[-1].copy()
    values = shortfalls(task, state, len(z) - 1, 1.0)
    slopes, total, is_active = np.empty((n, len(shifts))), 0.0, False
    for row in range(len(values)):
        is_active |= values[row] + shifts[row] > 0
    for i in range(n if is_active else 0):
        state[i] += DIFFERENCE_STEP
        for row, nudged in enumerate(shortfalls(task, state, len(z) - 1, 1.0)):
            slopes[i, row] = (nudged - values[row]) / DIFFERENCE_STEP
        state[i] = z[-1, i]
    for row in range(len(values)):
        term, excess = penalty(values[row], shifts[row], rho)
        total += term
        for i in range(n if excess > 0 else 0):
            gradient[i] += rho * excess * slopes[i, row]
            for j in range(n if slopes[i, row] else 0):
                curvature[i, j] += rho * slopes[i, row] * slopes[j, row]
    return total


@njit(inner=True)
def worst(task: Task, z: Array, margin: float) -> float:
    """The largest of its constraints, at the end of z."""
    largest = -math.inf
    if count(task):
        for value in shortfalls(task, z[-1], len(z) - 1, margin):
            largest = max(largest, value)
    return largest


@njit(inner=True, allocates=False)
def add_bends_ahead(task: Task, last: Array, gradient: Array, curvature: Array) -> float:
    """The terminal cost of the bends that are left after z = `last`. Its derivatives are added.

    `cruise` has, along each path, how far below its usual speed a CAV should be, and its cost-to-go from there. Without
    this, a receding horizon would wait before a bend for ever, so that each plan ends at speed just short of it.
    """
    slower, to_go, total = task.cruise[0], task.cruise[1], 0.0
    for a in range(len(slower)):
        p, v = 2 * task.driven[a], 2 * task.driven[a] + 1
        weight = task.weights[1, v] + task.stride * len(task.tail) * task.weights[0, v]
        (less, slope), (cost, price) = along_path(slower, a, last[p]), along_path(to_go, a, last[p])
        error = last[v] - task.target[v]
        total += cost + weight * ((error + less) ** 2 - error**2)
        gradient[p] += price + 2 * weight * (error + less) * slope
        gradient[v] += 2 * weight * less
        curvature[p, p] += 2 * weight * slope**2
        curvature[p, v] += 2 * weight * slope
        curvature[v, p] += 2 * weight * slope
    return total
