"""The cheapest accelerations from one state that keep the limits.

This is the Gauss-Newton sweep of the solver on a single sample, where a policy is just its inputs.
Limits c ≤ 0 enter as an augmented Lagrangian, Σ ρ/2 max(c + λ/ρ, 0)². For fixed λ and ρ each step
has the length that the implicit rule gives for δ = 1, to within a half, so the objective falls.

The result is never trusted: `follow` replays it within the actuators' limits and measures the rest.
z_t is the state followed by the input. With a limit on jerk, the state ends with the input of the step before.
"""

import math

import numpy as np

from fteam.methods.planner import terminal
from fteam.methods.planner.task import BEND_SLACK, SLACK, Task, bend_cap, between_steps, lead_needed, speed_cap
from fteam_lite.compiled import njit
from fteam_lite.scenario.cost import add_proximity
from fteam_lite.scenario.manoeuvre import most_input
from fteam_lite.solver.problem import Array

JERK_SLACK = 0.01  # the share of the limit on jerk that is kept free, likewise
ROUNDS, NEWTON_STEPS, SHORTENINGS = 14, 60, 20  # the most of each, one inside the other
CORNER = 0.01  # a step that was cut to this share, and gained next to nothing, has met a corner of a constraint
RHO_GROWTH = 4  # from one round of the augmented Lagrangian to the next
# After a plan's end there is still time to react, so the order has these shares of the first ρ and the last margins.
TAIL_RHO, TAIL_MARGIN = 0.3, 0.5


@njit(inline="always")
def _easing(u: float, change: float, dt: float) -> tuple[float, float]:
    """The speed that is still gained after an input u, while it falls to 0 by `change` a step; and its slope."""
    steps = math.floor(max(u, 0.0) / change)
    return dt * steps * (u - change * (steps + 1) / 2), dt * steps


@njit(fastmath={"reassoc", "contract"}, error_model="numpy")
def _limits(task: Task, z: Array, margin: float, rows: Array) -> None:
    """Fill one row per limit: its value c, its stage, the two entries of z it has with their slopes,
    and how far it lies towards the next stage.
    """
    n, row, origin, bends = len(task.dynamics), 0, task.origin, task.bends
    zones, yields, tables, margins, walls = task.zones, task.yields, task.tables, task.margins, task.walls
    (brake, push), low, top, spare = task.acceleration, task.speed[0], task.speed[1], margin * task.speed_margin
    in_bends = margin * BEND_SLACK if len(bends) and len(task.applied) else 0.0

    def put(row: int, value: float, t: int, i: int, slope_i: float, j: int, slope_j: float) -> int:
        rows[row, 0], rows[row, 1], rows[row, 2] = value, t, i
        rows[row, 3], rows[row, 4], rows[row, 5], rows[row, 6] = slope_i, j, slope_j, 0.0
        return row + 1

    for t in range(1, len(z)):
        for a in range(len(task.driven)):
            p, v, u = 2 * task.driven[a], 2 * task.driven[a] + 1, n + a
            cap, slope = bend_cap(bends, a, z[t, p]) if len(bends) else speed_cap(zones, top, (brake, push), z[t, p])
            for side in range(2 if len(bends) and margin * margins[t, p // 2, 1] else 0):  # wherever it may really be
                there = bend_cap(bends, a, z[t, p] + (2 * side - 1) * margins[t, p // 2, side])
                cap, slope = there if there[0] < cap else (cap, slope)
            row = put(row, z[t - 1, u] - push, t - 1, u, 1.0, u, 0.0)
            row = put(row, brake - z[t - 1, u], t - 1, u, -1.0, u, 0.0)
            row = put(row, z[t, v] - cap + spare + in_bends, t, v, 1.0, p, -slope)
            row = put(row, low + spare - z[t, v], t, v, -1.0, v, 0.0)
    change, last = task.input_change * (1 - margin * JERK_SLACK), len(z) - 1
    for a in range(len(task.applied)):
        v, before, u = 2 * task.driven[a] + 1, n - len(task.applied) + a, n + a
        for t in range(last):
            row = put(row, z[t, u] - z[t, before] - change, t, u, 1.0, before, -1.0)
            row = put(row, z[t, before] - z[t, u] - change, t, u, -1.0, before, 1.0)
        # The plan must also end where its speed can still be kept within the limits.
        gain, slope = _easing(z[last, before], change, task.dynamics[v, u])
        row = put(row, z[last, v] + gain - top + spare, last, v, 1.0, before, slope)
        loss, slope = _easing(-z[last, before], change, task.dynamics[v, u])
        row = put(row, low + spare - z[last, v] + loss, last, v, -1.0, before, -slope)
    for pair in range(len(yields)):
        i, j, table = yields[pair, 0], yields[pair, 1], yields[pair, 2]
        # One more row for the bodies between two steps, at the place where they come closest.
        worst, stage, tilt, part = -1.0, 0, 0.0, 0.0
        total_before = lead_before = short_before = 0.0
        for t in range(len(z)):
            first = z[t, 2 * i] - margin * margins[t, i, 0]
            second = z[t, 2 * j] + margin * margins[t, j, 1]
            total, lead = first + second, first - second
            needed, slope = lead_needed(tables, origin, table, total)
            if t:
                row = put(row, needed + margin * SLACK - lead, t, 2 * i, slope - 1, 2 * j, slope + 1)
            span = total - total_before
            if t and span > 1e-9 and max(needed - lead, short_before) + span > worst:
                short, chord, share = between_steps(tables, origin, table, (total_before, lead_before), (total, lead))
                if short > worst:
                    worst, stage, tilt, part = short, t - 1, chord, share
            total_before, lead_before, short_before = total, lead, needed - lead
        row = put(row, worst + margin * SLACK, stage, 2 * i, tilt - 1, 2 * j, tilt + 1)
        rows[row - 1, 6] = part
    for wall in range(len(walls)):
        t, headway = int(walls[wall, 0]), walls[wall, 1]
        row = put(row, z[t, 0] + headway * z[t, 1] - walls[wall, 2] + margin * SLACK, t, 0, 1.0, 1, headway)


@njit()
def _limit_rows(task: Task, steps: int) -> Array:
    each = len(task.yields) + 2 * len(task.applied)
    return np.empty((steps * 4 * len(task.driven) + (steps + 1) * each + len(task.walls), 7))


@njit(fastmath={"reassoc", "contract"})
def _cost(task: Task, z: Array, gradients: Array, curvatures: Array, ends: bool) -> float:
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
    add_proximity(task.phi, z, values, gradients, curvatures)
    return values.sum()


@njit()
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


@njit()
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


@njit()
def _tail_cost(task: Task, last: Array, gradient: Array, curvature: Array) -> float:
    """The cost of coasting on from z = `last`, with leaving the order as a penalty. Its derivatives are added."""
    maps, count, n, size = task.tail, len(task.tail), len(task.dynamics), len(last)
    z, g, H, missing = np.zeros((count, size)), np.empty((count, size)), np.empty((count, size, size)), np.zeros(count)
    for j in range(count):
        for a in range(n):
            z[j, a] = maps[j, a, n]
            for i in range(n):
                z[j, a] += maps[j, a, i] * last[i]
    total = _cost(task, z, g, H, False)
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


@njit(fastmath={"reassoc", "contract"})
def _objective(task: Task, z: Array, rows: Array, shifts: Array, rho: float, g: Array, H: Array) -> float:
    """The augmented Lagrangian, where `shifts` is λ / ρ. Any shifts beyond the rows are those of the terminal set."""
    total = _cost(task, z, g, H, True)
    if len(task.tail):
        total += _tail_cost(task, z[-1], g[-1], H[-1])
    if task.cruise.size:
        total += terminal.add_bends_ahead(task, z[-1], g[-1], H[-1])
    _limits(task, z, 1.0, rows)
    for row in range(len(rows)):
        over = max(rows[row, 0] + shifts[row], 0.0)
        total += rho / 2 * (over * over - shifts[row] ** 2)
        if over > 0:
            for later in range(1 + (rows[row, 6] > 0)):
                t, weight = int(rows[row, 1]) + later, rho * (rows[row, 6] if later else 1 - rows[row, 6])
                for a in (2, 4):
                    g[t, int(rows[row, a])] += weight * over * rows[row, a + 1]
                    for b in (2, 4):
                        H[t, int(rows[row, a]), int(rows[row, b])] += weight * rows[row, a + 1] * rows[row, b + 1]
    if len(shifts) > len(rows):
        total += terminal.add_penalty(task, z, shifts[len(rows) :], rho, g[-1], H[-1])
    return total


@njit(fastmath={"reassoc", "contract"}, error_model="numpy")
def _newton_step(dynamics: Array, g: Array, H: Array, step: Array) -> float:
    """Minimise the quadratic model by Riccati's recursion, using up g and H. Returns the fall it promises."""
    n, size, fall = len(dynamics), g.shape[1], 0.0
    entries = [(i, j, dynamics[i, j]) for i in range(n) for j in range(size) if dynamics[i, j] != 0.0]
    product = np.empty((size, n))
    for t in range(len(g) - 2, -1, -1):
        product[:] = 0.0
        for i, j, value in entries:
            g[t, j] += value * g[t + 1, i]
            for a in range(n):
                product[j, a] += value * H[t + 1, i, a]
        for i, j, value in entries:
            for a in range(size):
                H[t, j, a] += value * product[a, i]
        for pivot in range(size - 1, n - 1, -1):  # eliminate the inputs; what is left is the value function
            fall += g[t, pivot] ** 2 / H[t, pivot, pivot] / 2
            for a in range(pivot):
                factor = H[t, pivot, a] / H[t, pivot, pivot]
                g[t, a] -= factor * g[t, pivot]
                for b in range(pivot):
                    H[t, a, b] -= factor * H[t, pivot, b]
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


@njit(error_model="numpy")
def replay(task: Task, start: Array, controls: Array) -> Array:
    """z under `controls`, each cut so that speeds, and above all accelerations and jerk, keep their limits."""
    dynamics, zones, n, (steps, m) = task.dynamics, task.zones, len(task.dynamics), controls.shape
    z, change, forcing = np.zeros((steps + 1, n + m)), task.input_change, task.forcing
    bends, capped = task.bends, len(zones) + len(task.bends) > 0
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
            for _ in range(20 if capped else 0):  # bisect for the limits of the zones or bends
                there = z[t, p] + dt * z[t, v] + reach * u
                cap = (
                    bend_cap(bends, a, there)
                    if len(bends)
                    else speed_cap(zones, task.speed[1], task.acceleration, there)
                )[0]
                low, high = (u, high) if z[t, v] + dt * u <= cap - spare + 1e-9 else (low, u)
                if low == high:
                    break
                u = (low + high) / 2
            z[t, n + a] = low if capped else u
        for i in range(n):
            z[t + 1, i] = dynamics[i, n + m] + (forcing[t, i] if i < forcing.shape[1] else 0.0)
            for j in range(n + m):
                z[t + 1, i] += dynamics[i, j] * z[t, j]
    return z


@njit()
def follow(task: Task, start: Array, controls: Array) -> tuple[Array, float, float, float]:
    """Replay `controls`. Returns z, its cost, and its worst breach of a limit without and with margins."""
    z, rows = replay(task, start, controls), _limit_rows(task, len(controls))
    violation = terminal.worst(task, z, 1.0)
    breach = max(terminal.worst(task, z, 0.0), 0.0) if violation > 0 else 0.0
    _limits(task, z, 0.0, rows)
    for row in range(len(rows)):
        breach = max(breach, rows[row, 0])
    _limits(task, z, 1.0, rows)
    for row in range(len(rows)):
        violation = max(violation, rows[row, 0])
    cost, size = _cost(task, z, np.zeros((0, 0)), np.zeros((0, 0, 0)), True), z.shape[1]
    if len(task.tail):
        cost += _tail_cost(task, z[-1], np.zeros(size), np.zeros((size, size)))
    if task.cruise.size:
        cost += terminal.add_bends_ahead(task, z[-1], np.zeros(size), np.zeros((size, size)))
    return z, cost, breach if breach > 1e-9 else 0.0, violation


@njit()
def plan(task: Task, start: Array, guess: Array, bound: float, tolerance: float) -> tuple[Array, float, float, float]:
    """Improve (H, m) inputs, and `follow` them. Gives up early once the cost must exceed `bound`.

    Few plans end outside the terminal set, so its constraints are added only for those.
    """
    none = 0 * task.stopping  # for a literal 0, Numba would compile the solver twice
    z, value, residual = _solve(task, replay(task, start, guess), bound, tolerance, none)
    if value <= bound and terminal.worst(task, z, 1.0) > residual:
        z = _solve(task, z, bound, tolerance, terminal.count(task))[0]
    return follow(task, start, z[:-1, len(task.dynamics) :].copy())


@njit(error_model="numpy")
def _solve(task: Task, z: Array, bound: float, tolerance: float, ending: int) -> tuple[Array, float, float]:
    """The augmented Lagrangian method, with so many constraints on the end. Returns z, its value and its residual."""
    rows, rho = _limit_rows(task, len(z) - 1), task.first_rho
    (stages, size), shifts = z.shape, np.zeros(len(rows) + ending)
    g, H, step, trial = np.empty_like(z), np.empty((stages, size, size)), np.empty_like(z), np.empty_like(z)
    worst, stalls, effort = math.inf, 0, task.effort
    for _ in range(ROUNDS):
        value = _objective(task, z, rows, shifts, rho, g, H)
        for _ in range(NEWTON_STEPS):
            fall, alpha = _newton_step(task.dynamics, g, H, step), 1.0
            if effort <= 0 or not fall > 1e-5 * abs(value) * min(1.0, 10 * task.first_rho / rho) + 1e-10:
                break
            for _ in range(SHORTENINGS):
                for t in range(stages):
                    for i in range(size):
                        trial[t, i] = z[t, i] + alpha * step[t, i]
                change = _objective(task, trial, rows, shifts, rho, g, H) - value
                effort -= 1
                if change <= -fall * alpha**2 / 2:
                    break
                # The secant of ΔJ / α + α ‖d‖² through α = 0, where it is -2 ‖d‖².
                alpha *= max(2 * fall / (change / alpha + (alpha + 2) * fall), 0.1)
            if not change < 0:
                break
            z, trial, value = trial, z, value + change
            if (len(task.bends) or ending) and alpha < CORNER and -change < 1e-5 * abs(value):
                break
        before, worst = worst, 0.0
        _limits(task, z, 1.0, rows)
        at_end = terminal.shortfalls(task, z[-1], stages - 1, 1.0) if ending else shifts[:0]
        for row in range(len(shifts)):
            excess = rows[row, 0] if row < len(rows) else at_end[row - len(rows)]
            worst = max(worst, abs(max(excess, -shifts[row])))
            shifts[row] = max(shifts[row] + excess, 0.0) / RHO_GROWTH
        rho *= RHO_GROWTH
        stalls = stalls + 1 if worst > 0.9 * before else 0
        if worst < tolerance or value > bound or stalls == 3 or effort <= 0:
            break
    return z, value, worst
