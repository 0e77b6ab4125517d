"""The path constraints c(z) ≤ 0 of a plan and their gradients, as a table with one row for each.

A constraint depends on at most two entries of one stage z_t. `margin` is 1 for the tightened constraints that the
solver aims at, and 0 for the true ones. Each `_put_…` fills the table from `row` on, and returns the next free row.
"""

import math

import numpy as np

from fteam.methods.planner.task import BEND_SLACK, SLACK, Task, bend_cap, between_steps, lead_needed, speed_cap
from fteam_lite.compiled import njit
from fteam_lite.solver.problem import Array

# The columns are c, t, and the two entries of z_t, each followed by the slope of c in it. A constraint between two
# stages lies a FRACTION of the way from t to t + 1.
VALUE, STAGE, ENTRY_I, SLOPE_I, ENTRY_J, SLOPE_J, FRACTION = range(7)
LEAST_SPAN = 1e-9  # m: two vehicles that together move less in a step need no check by `between_steps`
INACTIVE = -1.0  # the value c of a constraint that is far from binding
JERK_SLACK = 0.01  # the share of the limit on jerk that is kept free, to absorb the solver's tolerance


@njit(inner=True)
def empty_rows(task: Task, steps: int) -> Array:
    """The table for a plan of so many steps."""
    each = len(task.yields) + 2 * len(task.applied)
    return np.empty((steps * 4 * len(task.driven) + (steps + 1) * each + len(task.walls), FRACTION + 1))


@njit(inner=True, allocates=False, fastmath={"reassoc", "contract"}, error_model="numpy")
def evaluate(task: Task, z: Array, margin: float, rows: Array) -> None:
    """Fill the table for the trajectory z."""
    row = _put_bounds(task, z, margin, rows, 0)
    if len(task.applied):
        row = _put_jerk(task, z, margin, rows, row)
    if len(task.yields):
        row = _put_separation(task, z, margin, rows, row)
    _put_walls(task.walls, z, margin, rows, row)


@njit(inline="always")
def penalty(value: float, shift: float, rho: float) -> tuple[float, float]:
    """The term ρ/2 (max(c + λ/ρ, 0)² - (λ/ρ)²) of the augmented Lagrangian, and that maximum. `shift` is λ/ρ."""
    excess = max(value + shift, 0.0)
    return rho / 2 * (excess * excess - shift**2), excess


@njit(inline="always")
def _put(rows: Array, row: int, value: float, t: int, i: int, slope_i: float, j: int, slope_j: float) -> int:
    rows[row, VALUE], rows[row, STAGE], rows[row, FRACTION] = value, t, 0.0
    rows[row, ENTRY_I], rows[row, SLOPE_I] = i, slope_i
    rows[row, ENTRY_J], rows[row, SLOPE_J] = j, slope_j
    return row + 1


@njit(inline="always")
def _put_bounds(task: Task, z: Array, margin: float, rows: Array, row: int) -> int:
    """The bounds on each CAV's acceleration and speed. Zones or bends lower the upper bound on speed."""
    n, bends, zones, margins = len(task.dynamics), task.bends, task.zones, task.margins
    (brake, push), (low, top) = task.acceleration, task.speed
    spare = margin * task.speed_margin
    in_bends = margin * BEND_SLACK if len(bends) and len(task.applied) else 0.0
    for t in range(1, len(z)):
        for a in range(len(task.driven)):
            p, v, u = 2 * task.driven[a], 2 * task.driven[a] + 1, n + a
            cap, slope = bend_cap(bends, a, z[t, p]) if len(bends) else speed_cap(zones, top, (brake, push), z[t, p])
            for side in range(2 if len(bends) and margin * margins[t, p // 2, 1] else 0):  # wherever it may really be
                there = bend_cap(bends, a, z[t, p] + (2 * side - 1) * margins[t, p // 2, side])
                cap, slope = there if there[0] < cap else (cap, slope)
            row = _put(rows, row, z[t - 1, u] - push, t - 1, u, 1.0, u, 0.0)
            row = _put(rows, row, brake - z[t - 1, u], t - 1, u, -1.0, u, 0.0)
            row = _put(rows, row, z[t, v] - cap + spare + in_bends, t, v, 1.0, p, -slope)
            row = _put(rows, row, low + spare - z[t, v], t, v, -1.0, v, 0.0)
    return row


@njit(inline="always")
def _put_jerk(task: Task, z: Array, margin: float, rows: Array, row: int) -> int:
    """The bounds on each input's change. The plan must also end where its speed can still be kept within bounds."""
    n, last, (low, top) = len(task.dynamics), len(z) - 1, task.speed
    spare = margin * task.speed_margin
    change = task.input_change * (1 - margin * JERK_SLACK)
    for a in range(len(task.applied)):
        v, before, u = 2 * task.driven[a] + 1, n - len(task.applied) + a, n + a
        for t in range(last):
            row = _put(rows, row, z[t, u] - z[t, before] - change, t, u, 1.0, before, -1.0)
            row = _put(rows, row, z[t, before] - z[t, u] - change, t, u, -1.0, before, 1.0)
        gain, slope = _easing(z[last, before], change, task.dynamics[v, u])
        row = _put(rows, row, z[last, v] + gain - top + spare, last, v, 1.0, before, slope)
        loss, slope = _easing(-z[last, before], change, task.dynamics[v, u])
        row = _put(rows, row, low + spare - z[last, v] + loss, last, v, -1.0, before, -slope)
    return row


@njit(inline="always")
def _easing(u: float, change: float, dt: float) -> tuple[float, float]:
    """The speed that is still gained after an input u, while it falls to 0 by `change` a step; and its slope."""
    steps = math.floor(max(u, 0.0) / change)
    return dt * steps * (u - change * (steps + 1) / 2), dt * steps


@njit(inline="always")
def _put_separation(task: Task, z: Array, margin: float, rows: Array, row: int) -> int:
    """Each leader's lead over its follower: at every stage, and where their bodies come closest between two stages."""
    yields, tables, origin, margins = task.yields, task.tables, task.origin, task.margins
    for pair in range(len(yields)):
        i, j, table = yields[pair, 0], yields[pair, 1], yields[pair, 2]
        worst, stage, tilt, fraction = INACTIVE, 0, 0.0, 0.0
        total_before = lead_before = short_before = 0.0
        for t in range(len(z)):
            first = z[t, 2 * i] - margin * margins[t, i, 0]
            second = z[t, 2 * j] + margin * margins[t, j, 1]
            total, lead = first + second, first - second
            needed, slope = lead_needed(tables, origin, table, total)
            if t:
                row = _put(rows, row, needed + margin * SLACK - lead, t, 2 * i, slope - 1, 2 * j, slope + 1)
            span = total - total_before
            if t and span > LEAST_SPAN and max(needed - lead, short_before) + span > worst:
                short, chord, share = between_steps(tables, origin, table, (total_before, lead_before), (total, lead))
                if short > worst:
                    worst, stage, tilt, fraction = short, t - 1, chord, share
            total_before, lead_before, short_before = total, lead, needed - lead
        row = _put(rows, row, worst + margin * SLACK, stage, 2 * i, tilt - 1, 2 * j, tilt + 1)
        rows[row - 1, FRACTION] = fraction
    return row


@njit(inline="always")
def _put_walls(walls: Array, z: Array, margin: float, rows: Array, row: int) -> int:
    """The constraints p_t + τ v_t ≤ b on vehicle 0."""
    for wall in range(len(walls)):
        t, headway, bound = int(walls[wall, 0]), walls[wall, 1], walls[wall, 2]
        row = _put(rows, row, z[t, 0] + headway * z[t, 1] - bound + margin * SLACK, t, 0, 1.0, 1, headway)
    return row
