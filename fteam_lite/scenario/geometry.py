"""Where a vehicle is, and whether two bodies touch.

Traffic keeps right. On every approach p = -length / 2 at the edge of the junction's square, so a
position means the same place whichever way the vehicle turns. A turn is a quarter circle.
"""

import math

import numpy as np

from fteam_lite.compiled import njit
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array

SIDES = ("west", "south", "east", "north")
HEADINGS = ((1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0))  # of a vehicle from each side

Pose = tuple[float, float, float, float]  # x, y, and the heading's cosine and sine


def paths(scenario: Scenario) -> Array:
    """One row per vehicle: heading (2), turn (1 left, -1 right), half square, half lane, length in the square."""
    half, h = scenario.intersection.length / 2, scenario.intersection.lane_width / 2
    rows = []
    for vehicle in scenario.vehicles:
        side = SIDES.index(vehicle.origin)
        turn = (SIDES.index(vehicle.destination) - side) % 4 - 2
        rows.append([*HEADINGS[side], turn, half, h, math.pi / 2 * (half + turn * h) if turn else 2 * half])
    return np.array(rows)


def cleared(scenario: Scenario, states: Array) -> Array:
    """For each of (..., n) states, whether every CAV's rear has left the square."""
    rows = paths(scenario)
    exits = rows[:, 5] - rows[:, 3] + [vehicle.length / 2 for vehicle in scenario.vehicles]
    return np.asarray((states[..., ::2] > exits)[..., scenario.cavs].all(axis=-1))


@njit(inline="always")
def pose(paths: Array, i: int, p: float) -> Pose:
    """Vehicle i's pose at position p."""
    return pose_on(path_of(paths, i), p)


@njit(inline="always")
def path_of(paths: Array, i: int) -> tuple[float, ...]:
    """Row i as a tuple, which a compiled loop can keep in registers."""
    return paths[i, 0], paths[i, 1], paths[i, 2], paths[i, 3], paths[i, 4], paths[i, 5]


@njit(inline="always")
def pose_on(path: tuple[float, ...], p: float) -> Pose:
    cos, sin, turn, half, h, arc = path
    x, y, c, s = p, -h, 1.0, 0.0  # as if it came from the west
    if turn != 0 and p > -half:
        radius = half + turn * h
        if p + half < arc:
            c, s = math.cos((p + half) / radius), turn * math.sin((p + half) / radius)
            x, y = -half + radius * turn * s, turn * (half - radius * c)
        else:
            x, y, c, s = turn * h, turn * (p + 2 * half - arc), 0.0, turn
    return cos * x - sin * y, sin * x + cos * y, cos * c - sin * s, sin * c + cos * s


def poses(scenario: Scenario, states: Array) -> Array:
    """The poses (..., vehicles, 4) of (..., n) states."""
    positions = np.array(states[..., ::2], dtype=float).reshape(-1, len(scenario.vehicles))
    return _poses(paths(scenario), np.ascontiguousarray(positions)).reshape(*states.shape[:-1], -1, 4)


@njit()
def _poses(paths: Array, positions: Array) -> Array:
    out = np.empty((len(positions), len(paths), 4))
    for s in range(len(positions)):
        for i in range(len(paths)):
            out[s, i, 0], out[s, i, 1], out[s, i, 2], out[s, i, 3] = pose(paths, i, positions[s, i])
    return out


@njit()
def separation(a: Pose, length_a: float, width_a: float, b: Pose, length_b: float, width_b: float) -> float:
    """The widest gap between two rectangles along any of their sides' normals; below 0 they overlap."""
    dx, dy = b[0] - a[0], b[1] - a[1]
    cos, sin = abs(a[2] * b[2] + a[3] * b[3]), abs(a[2] * b[3] - a[3] * b[2])
    return max(
        abs(dx * a[2] + dy * a[3]) - (length_a + length_b * cos + width_b * sin) / 2,
        abs(dy * a[2] - dx * a[3]) - (width_a + length_b * sin + width_b * cos) / 2,
        abs(dx * b[2] + dy * b[3]) - (length_b + length_a * cos + width_a * sin) / 2,
        abs(dy * b[2] - dx * b[3]) - (width_b + length_a * sin + width_a * cos) / 2,
    )


@njit()
def passing(a: Pose, b: Pose, half: float) -> bool:
    """Whether two vehicles are in opposite lanes of one road, outside the square."""
    outside = min(max(abs(a[0]), abs(a[1])), max(abs(b[0]), abs(b[1]))) > half
    return outside and a[2] * b[2] + a[3] * b[3] < -0.999 and a[0] * b[0] + a[1] * b[1] > 0


def share_lane(scenario: Scenario, i: int, j: int) -> bool:
    a, b = scenario.vehicles[i], scenario.vehicles[j]
    return a.origin == b.origin or a.destination == b.destination


def paths_meet(scenario: Scenario, i: int, j: int) -> bool:
    """Whether two paths cross, merge or share a lane."""
    if share_lane(scenario, i, j):
        return True
    # Going round the square, each side has its exit and then its entry. Paths cross if their ends alternate.
    a, b = (
        [2 * SIDES.index(v.origin) + 1, 2 * SIDES.index(v.destination)]
        for v in (scenario.vehicles[i], scenario.vehicles[j])
    )
    return (min(a) < b[0] < max(a)) != (min(a) < b[1] < max(a))


def team_pairs(scenario: Scenario) -> list[tuple[int, int]]:
    """Every pair that includes a CAV."""
    cavs, count = scenario.cavs, len(scenario.vehicles)
    return [(i, j) for i in range(count) for j in range(i + 1, count) if i in cavs or j in cavs]


def conflicting_pairs(scenario: Scenario) -> list[tuple[int, int]]:
    return [(i, j) for i, j in team_pairs(scenario) if paths_meet(scenario, i, j)]
