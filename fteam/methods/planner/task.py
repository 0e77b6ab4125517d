"""The data of an optimal control problem for `planner`, and the tables in which its constraints are looked up."""

import math
from typing import NamedTuple

import numpy as np

from fteam_lite.compiled import njit
from fteam_lite.scenario.cost import Proximity
from fteam_lite.scenario.manoeuvre import Drive
from fteam_lite.solver.problem import Array

SLACK = 2e-4  # m: kept free in front of every distance constraint, to absorb the solver's tolerance
BEND_SLACK = 0.04  # m/s: likewise below a bend's speed, where a limit on jerk leaves no time to correct an excess
TABLE_STEP = 0.1  # m


class Task(NamedTuple):
    """Everything about a planning problem but its initial state. V vehicles, m of them controlled, and n states."""

    dynamics: Array  # (n, n + m + 1): [A B drift]
    weights: Array  # (2, n + m): on squared errors, in a stage and at the end
    target: Array  # (n + m,)
    prices: Array  # (n + m,): a linear cost on every stage
    phi: Proximity
    driven: Array  # (m,): the vehicle of each input
    acceleration: tuple[float, float]
    speed: tuple[float, float]
    zones: Array  # (·, 3): from, to, speed limit along the path
    walls: Array  # (·, 3): t, τ, b for p_t + τ v_t ≤ b, on vehicle 0
    yields: Array  # (·, 3): leader, follower, row of `tables`
    tables: Array  # (·, ·): see `lead_needed`. The second half is for the bare bodies, between steps.
    margins: Array  # (≥ H + 1, V, 2) in m: how far behind and ahead of its plan each vehicle in `yields` may be
    speed_margin: float
    first_rho: float  # the penalty parameter ρ of the first round
    input_change: float = math.inf  # the most from one step to the next: jerk times dt
    applied: Array = np.zeros(0)  # (m,) the input before the first step, if that is limited
    forcing: Array = np.zeros((0, 0))  # (≥ H, 2V), if any: added to each step's drift
    desired: Array = np.zeros(0)  # (m,), if any: the first input is also charged its squared distance from this
    desired_weight: float = 1.0
    tail: Array = np.zeros((0, 0, 0))  # (J, n, n + 1), if any: states after the plan's end, as maps of (x_H, 1)
    stride: int = 1  # the steps that each of those stands for
    origin: int = 0  # the column of `tables` for a total of 0
    bends: Array = np.zeros((0, 3))  # (m, ·), if any: see `bend_cap`
    cruise: Array = np.zeros((2, 0, 3))  # (2, m, ·), if any: see `terminal.add_bends_ahead`
    effort: int = 20_000  # the most evaluations of the objective in one solve
    budget: Array = np.full(1, math.inf)  # the `work` that is left for all solves together. Each takes its share off.
    drive: Drive = Drive(0.0, 0.0, 0.0, 0.0, 0.0)  # with which the vehicles brake after the plan's end
    stopping: int = 0  # the steps that this takes. With 0, there is no terminal set.


@njit(inline="always")
def work(stages: int, size: int, terminal_count: int) -> int:
    """A measure of the time of one evaluation, which is the same on every machine. A stage has `size` entries."""
    return (stages * size + 2 * terminal_count) * size


@njit(inline="always")
def lead_needed(tables: Array, origin: int, row: int, total: float) -> tuple[float, float]:
    """The least p_leader - p_follower when the two positions sum to `total`, and its slope."""
    place = total / TABLE_STEP + origin
    cell = int(min(max(place, 0.0), tables.shape[1] - 2.0))
    rise = tables[row, cell + 1] - tables[row, cell]
    return tables[row, cell] + rise * (place - cell), rise / TABLE_STEP


@njit(inline="always")
def between_steps(
    tables: Array, origin: int, row: int, before: tuple[float, float], after: tuple[float, float]
) -> tuple[float, float, float]:
    """The most lead that the bodies lack on the chord between two steps, each given as its total and its lead.

    Also the slope of the chord, and the share of it after which that is.
    """
    span, worst, part = after[0] - before[0], -math.inf, 0.0
    chord, lowest = (after[1] - before[1]) / span, max(math.ceil(before[0] / TABLE_STEP), -origin)
    for cell in range(lowest, min(math.floor(after[0] / TABLE_STEP) + 1, tables.shape[1] - origin)):
        along = cell * TABLE_STEP - before[0]
        short = tables[row + len(tables) // 2, origin + cell] - before[1] - chord * along
        if short > worst:
            worst, part = short, along / span
    return worst, chord, part


@njit(inline="always")
def along_path(table: Array, a: int, p: float) -> tuple[float, float]:
    """The value of row a at p, and its slope. A row has its first position, and then values `TABLE_STEP` apart."""
    place = 1 + (p - table[a, 0]) / TABLE_STEP
    cell = int(min(max(place, 1.0), table.shape[1] - 2.0))
    rise = table[a, cell + 1] - table[a, cell]
    return table[a, cell] + rise * (place - cell), rise / TABLE_STEP


@njit(inline="always")
def bend_cap(bends: Array, a: int, p: float) -> tuple[float, float]:
    """The highest speed at p that suits the bends of input a's path, and its slope. `bends` has its squares."""
    square, slope = along_path(bends, a, p)
    cap = math.sqrt(square)
    return cap, slope / (2 * cap)


@njit(inline="always")
def speed_cap(zones: Array, top: float, acceleration: tuple[float, float], p: float) -> tuple[float, float]:
    """The highest speed at p that suits every zone, with ramps on both sides, and its slope."""
    square, slope = top * top, 0.0
    for zone in range(len(zones)):
        before, after = p - zones[zone, 0], p - zones[zone, 1]
        rate = acceleration[0] if before < 0 else acceleration[1] if after > 0 else 0.0
        ramp = zones[zone, 2] ** 2 + 2 * rate * (before if before < 0 else after)
        if ramp < square:
            square, slope = ramp, rate
    return math.sqrt(square), slope / math.sqrt(square)
