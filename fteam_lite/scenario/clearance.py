"""The distance limits of a scenario, and the check of finished runs against all its limits."""

import math
from typing import NamedTuple

import numpy as np

from fteam_lite.compiled import njit
from fteam_lite.scenario import geometry
from fteam_lite.scenario.geometry import Pose, passing, pose, separation
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array

ROUNDING = 1e-9


class Spacing(NamedTuple):
    """What one pair must keep. In a shared lane the lengths include `min_gap`."""

    i: int
    j: int
    distance: float  # between centres; 0 if the paths never meet
    length_i: float
    width_i: float
    length_j: float
    width_j: float


def spacing(scenario: Scenario, i: int, j: int) -> Spacing:
    a, b = scenario.vehicles[i], scenario.vehicles[j]
    gap = scenario.limits.min_gap if geometry.share_lane(scenario, i, j) else 0.0
    distance = scenario.limits.min_distance if geometry.paths_meet(scenario, i, j) else 0.0
    return Spacing(i, j, distance, a.length + gap, a.width, b.length + gap, b.width)


def bodies(scenario: Scenario, i: int, j: int, padding: float = 0.0) -> Spacing:
    """Only that the two do not touch."""
    a, b = scenario.vehicles[i], scenario.vehicles[j]
    return Spacing(i, j, 0.0, a.length + padding, a.width + padding, b.length + padding, b.width + padding)


@njit()
def room(a: Pose, b: Pose, pair: Spacing, half: float) -> tuple[float, float]:
    """The distance between centres (infinite while passing in opposite lanes) and between bodies."""
    centres = math.inf if passing(a, b, half) else math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2)
    return centres, separation(a, pair.length_i, pair.width_i, b, pair.length_j, pair.width_j)


@njit()
def pair_room(paths: Array, pair: Spacing, positions_i: Array, positions_j: Array) -> Array:
    """`room` at each of N pairs of positions, (2, N)."""
    out = np.empty((2, len(positions_i)))
    for s in range(len(positions_i)):
        a, b = pose(paths, pair.i, positions_i[s]), pose(paths, pair.j, positions_j[s])
        out[0, s], out[1, s] = room(a, b, pair, paths[0, 3])
    return out


@njit()
def _touch_between(paths: Array, pair: Spacing, states: Array, gaps: Array, dt: float) -> Array:
    """Which of N runs have the bodies touch between two steps, given (N, T + 1) gaps at the steps."""
    touch, i, j = np.zeros(len(states), dtype=np.bool_), 2 * pair.i, 2 * pair.j
    for s in range(len(states)):
        for t in range(states.shape[1] - 1):
            x, y = states[s, t], states[s, t + 1]
            moved = abs(y[i] - x[i]) + abs(y[j] - x[j])
            if gaps[s, t] + gaps[s, t + 1] < 2 * moved < 1e4:  # twice, as the ends of a turning body swing
                count = int(moved / 0.05) + 1
                for k in range(1, count):
                    part = k / count
                    sag = part * (1 - part) * dt / 2
                    a = pose(paths, pair.i, x[i] + part * (y[i] - x[i]) - sag * (y[i + 1] - x[i + 1]))
                    b = pose(paths, pair.j, x[j] + part * (y[j] - x[j]) - sag * (y[j + 1] - x[j + 1]))
                    touch[s] |= room(a, b, pair, paths[0, 3])[1] < -ROUNDING
    return touch


def distances(scenario: Scenario, states: Array) -> dict[tuple[int, int], Array]:
    """The distance between the centres of each conflicting pair, (T + 1,), along (T + 1, n) states."""
    paths, positions = geometry.paths(scenario), np.ascontiguousarray(states[:, ::2].T)
    return {
        (i, j): pair_room(paths, spacing(scenario, i, j), positions[i], positions[j])[0]
        for i, j in geometry.conflicting_pairs(scenario)
    }


def audit(scenario: Scenario, states: Array, controls: Array) -> tuple[Array, dict[str, Array]]:
    """For (N, T + 1, n) states and (N, T, m) controls: the closest approach of a conflicting pair in
    each run, and for each key of `[limits]` which runs break it. Bodies that touch break `min_gap`,
    between two steps as well. For `jerk`, the acceleration before the start is 0.
    """
    limits, paths, N = scenario.limits, geometry.paths(scenario), len(states)
    closest, cramped = np.full(N, np.inf), np.zeros(N, dtype=bool)
    for i, j in geometry.team_pairs(scenario):
        found = pair_room(paths, spacing(scenario, i, j), states[..., 2 * i].flatten(), states[..., 2 * j].flatten())
        centres, gaps = found.reshape(2, N, -1)
        cramped |= gaps.min(axis=1) < -ROUNDING
        cramped |= _touch_between(paths, bodies(scenario, i, j), states, gaps, scenario.dt)
        if geometry.paths_meet(scenario, i, j):
            closest = np.minimum(closest, centres.min(axis=1))

    def outside(values: Array, bounds: tuple[float, float]) -> Array:
        return np.logical_not(((values >= bounds[0] - ROUNDING) & (values <= bounds[1] + ROUNDING)).all(axis=(1, 2)))

    breaches = {
        "acceleration": outside(controls, limits.acceleration),
        "speed": outside(states[..., 1::2][..., scenario.cavs], limits.speed),
        "min_distance": closest < limits.min_distance - ROUNDING,
        "min_gap": cramped,
    }
    if limits.jerk is not None:
        change = limits.jerk * scenario.dt
        breaches["jerk"] = outside(np.diff(controls, axis=1, prepend=0.0), (-change, change))
    return closest, breaches
