"""What a vehicle must stay behind, as rows (k, τ, b) that mean p_k + τ v_k ≤ b at the end of period k."""

import math

import numpy as np

from fteam.traffic.control.motion import NOW, POSITION, SPEED, Clock
from fteam_lite.compiled import njit
from fteam_lite.solver.problem import Array

WHEN, LAG, BOUND = range(3)  # the columns of a row
ACTIVE = 0.5  # m of slack below which a row counts as shaping a plan: a few times the planner's margin


class Constraints:
    """`headway` and `margin` are what a plan keeps beyond the bare limits."""

    def __init__(self, clock: Clock, here: float, headway: float = 0.0, margin: float = 0.0) -> None:
        self.clock, self.here, self.headway, self.margin = clock, here, headway, margin
        self.following = np.full(clock.horizon + 1, np.inf)
        self.single: list[tuple[float, float, float]] = []

    def follow(self, path: Array, offset: float, floor: float = -math.inf, clear: float = math.inf) -> None:
        """Stay behind trajectory `path` + `offset`, or before `floor`, until that trajectory is past `clear`."""
        _follow(self.following, path, offset, floor, clear)

    def wait(self, line: float, until: float) -> None:
        """Do not pass `line` for `until` seconds."""
        if until > 1e-9:
            k = math.ceil(min(until / self.clock.period, self.clock.horizon) - 1e-9)
            self.single.append((k, min(until - k * self.clock.period, 0.0), line))

    def is_empty(self) -> bool:
        return not self.single and self.following[1] == math.inf

    def rows(self, beyond: float = math.inf) -> Array:
        """Leaders that are further on than `beyond` are left out."""
        single = np.array(self.single).reshape(-1, 3)
        return _rows(self.following, single, self.headway, self.margin, self.here, beyond)


@njit("void(f8[::1], f8[::1], f8, f8, f8)")
def _follow(bounds: Array, path: Array, offset: float, floor: float, clear: float) -> None:
    for k in range(1, len(bounds)):
        if path[NOW + k - 1] < clear:
            bounds[k] = min(bounds[k], max(path[NOW + k] + offset, floor))


@njit("f8[:, ::1](f8[::1], f8[:, ::1], f8, f8, f8, f8)")
def _rows(following: Array, single: Array, headway: float, margin: float, here: float, beyond: float) -> Array:
    rows, count = np.empty((len(following) + len(single), 3)), len(single)
    rows[:count] = single
    for k in range(1, len(following)):
        if following[k] < beyond:
            rows[count, WHEN], rows[count, LAG], rows[count, BOUND] = k, headway, following[k]
            count += 1
    if margin:  # a vehicle that stands within the margin need not back out of it
        rows[:count, BOUND] = np.maximum(rows[:count, BOUND] - margin, here - margin / 2)
    return rows[:count].copy()


@njit("Tuple((f8, i8))(f8[:, :], f8[:, ::1])")
def violation(z: Array, rows: Array) -> tuple[float, int]:
    """By how many metres z breaks the worst row (below 0, its slack), and how many rows are active."""
    worst, active = -math.inf, 0
    for row in range(len(rows)):
        k = int(rows[row, WHEN])
        excess = z[k, POSITION] + rows[row, LAG] * z[k, SPEED] - rows[row, BOUND]
        worst, active = max(worst, excess), active + (excess > -ACTIVE)
    return worst, active


@njit("Tuple((f8, f8))(f8, f8, f8, f8[:, ::1], f8, f8, f8, i8)")
def safe_acceleration(
    p: float, v: float, wanted: float, rows: Array, decel: float, period: float, reach: float, horizon: int
) -> tuple[float, float]:
    """The acceleration nearest to `wanted` after one period of which full braking keeps `rows`.

    Also returns by how many metres that breaks them, which is above 0 only if braking at once is too late.
    """
    z = np.empty((horizon + 1, 2))

    def excess(u: float) -> float:
        z[0, POSITION], z[0, SPEED] = p, v
        for k in range(horizon):
            z[k + 1, POSITION] = z[k, POSITION] + period * z[k, SPEED] + reach * u
            z[k + 1, SPEED] = z[k, SPEED] + period * u
            u = -min(decel, z[k + 1, SPEED] / period)
        return violation(z, rows)[0]

    if excess(wanted) <= 0:
        return wanted, 0.0
    high, low = wanted, min(wanted, -min(decel, v / period))
    for _ in range(16):
        middle = (high + low) / 2
        high, low = (high, middle) if excess(middle) <= 0 else (middle, low)
    return low, max(excess(low), 0.0)
