"""Constrained trajectory optimisation by an augmented Lagrangian and Gauss-Newton (iLQR) steps.

From one initial state, `plan` minimises the team's cost over the accelerations, subject to the path constraints of
`constraints` and the terminal set of `terminal`. The result is never trusted: `follow` replays it within the actuators'
limits, and measures the violation of the other constraints.

Row t of a trajectory z is the state followed by the input. With a limit on jerk, the state ends with the input before.
"""

import numpy as np

from fteam.methods.planner import constraints, terminal
from fteam.methods.planner.constraints import VALUE
from fteam.methods.planner.objective import tail_cost, team_cost
from fteam.methods.planner.solver import augmented_lagrangian
from fteam.methods.planner.task import Task, bend_cap, speed_cap
from fteam_lite.compiled import njit
from fteam_lite.scenario.manoeuvre import most_input
from fteam_lite.solver.problem import Array

ROUNDING = 1e-9  # a violation below this counts as none
BISECTIONS = 20  # for the largest input that keeps the speed limit of a zone or a bend


@njit()
def plan(task: Task, start: Array, guess: Array, bound: float, tolerance: float) -> tuple[Array, float, float, float]:
    """Improve (H, m) inputs, and `follow` them. Gives up early once the cost must exceed `bound`.

    Few plans end outside the terminal set, so its constraints are added only for those.
    """
    none = 0 * task.stopping  # for a literal 0, Numba would compile the solver twice
    z, value, residual = augmented_lagrangian(task, replay(task, start, guess), bound, tolerance, none)
    if value <= bound and terminal.worst(task, z, 1.0) > residual:
        z = augmented_lagrangian(task, z, bound, tolerance, terminal.count(task))[0]
    return follow(task, start, z[:-1, len(task.dynamics) :].copy())


@njit()
def follow(task: Task, start: Array, controls: Array) -> tuple[Array, float, float, float]:
    """Replay `controls`. Returns z, its cost, and its worst violation of the true and of the tightened constraints."""
    z, rows = replay(task, start, controls), constraints.empty_rows(task, len(controls))
    tightened = terminal.worst(task, z, 1.0)
    violation = max(terminal.worst(task, z, 0.0), 0.0) if tightened > 0 else 0.0
    constraints.evaluate(task, z, 0.0, rows)
    for row in range(len(rows)):
        violation = max(violation, rows[row, VALUE])
    constraints.evaluate(task, z, 1.0, rows)
    for row in range(len(rows)):
        tightened = max(tightened, rows[row, VALUE])
    size = z.shape[1]
    cost = team_cost(task, z, np.zeros((0, 0)), np.zeros((0, 0, 0)), True)
    if len(task.tail):
        cost += tail_cost(task, z[-1], np.zeros(size), np.zeros((size, size)))
    if task.cruise.size:
        cost += terminal.add_bends_ahead(task, z[-1], np.zeros(size), np.zeros((size, size)))
    return z, cost, violation if violation > ROUNDING else 0.0, tightened


@njit(error_model="numpy")
def replay(task: Task, start: Array, controls: Array) -> Array:
    """z under `controls`, each saturated so that speeds, and above all accelerations and jerk, keep their limits."""
    dynamics, forcing, zones, bends, change = task.dynamics, task.forcing, task.zones, task.bends, task.input_change
    n, (steps, m) = len(dynamics), controls.shape
    z = np.zeros((steps + 1, n + m))
    capped = len(zones) + len(bends) > 0
    spare, top = task.speed_margin, task.speed[1] - task.speed_margin
    for i in range(n):
        z[0, i] = start[i] if i < len(start) else task.applied[i - len(start)]
    for t in range(steps):
        for a in range(m):
            p, v = 2 * task.driven[a], 2 * task.driven[a] + 1
            dt, reach, (brake, push) = dynamics[v, n + a], dynamics[p, n + a], task.acceleration
            if len(task.applied):
                before = z[t, n - m + a]
                brake = min(max(brake, before - change), before + change)
                push = max(min(push, before + change), before - change)
            low = min(max(brake, -most_input(z[t, v] - task.speed[0], change, dt)), push)
            u = high = max(min(controls[t, a], push, most_input(top - z[t, v], change, dt)), low)
            for _ in range(BISECTIONS if capped else 0):
                there = z[t, p] + dt * z[t, v] + reach * u
                cap = (
                    bend_cap(bends, a, there)
                    if len(bends)
                    else speed_cap(zones, task.speed[1], task.acceleration, there)
                )[0]
                low, high = (u, high) if z[t, v] + dt * u <= cap - spare + ROUNDING else (low, u)
                if low == high:
                    break
                u = (low + high) / 2
            z[t, n + a] = low if capped else u
        for i in range(n):
            z[t + 1, i] = dynamics[i, n + m] + (forcing[t, i] if i < forcing.shape[1] else 0.0)
            for j in range(n + m):
                z[t + 1, i] += dynamics[i, j] * z[t, j]
    return z
