"""Where a vehicle is, and whether two bodies touch."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fteam_lite.compiled import njit
from fteam_lite.scenario import curves
from fteam_lite.scenario.points import Points
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array

Pose = tuple[float, float, float, float]  # x, y, and the heading's cosine and sine
Arc = tuple[float, ...]  # the positions between which it holds, and then a row of `curves.arcs`


class Route(NamedTuple):
    """All that a vehicle's curve depends on: its points, or else its way through the junction."""

    points: Points | None
    stop_line: float  # the distance from the first point at which the position is 0
    origin: str
    destination: str
    square: float
    lane_width: float


def route(scenario: Scenario, i: int) -> Route:
    own, junction = scenario.vehicles[i], scenario.intersection
    sides = own.origin or "", own.destination or ""
    return Route(own.path, own.stop_line or 0.0, *sides, junction.length, junction.lane_width)


def curve(route: Route) -> curves.Curve:
    if not route.points:
        return curves.through_junction(*route[2:])
    own = curves.along_points(route.points)
    return own._replace(knots=own.knots - route.stop_line, drawn=(-route.stop_line, own.drawn[1] - route.stop_line))


def paths(scenario: Scenario) -> Array:
    """The arcs of every vehicle, (vehicles, arcs, 6)."""
    return table(tuple(route(scenario, i) for i in range(len(scenario.vehicles))))


@lru_cache(64)
def table(routes: tuple[Route, ...]) -> Array:
    """x and y count from the first route's `_origin`, so that a map's large numbers cost no precision."""
    own = [curves.arcs(curve(route), _origin(routes[0])) for route in routes]
    rows = np.full((len(routes), max(map(len, own)), 6), np.inf)
    for i, arcs in enumerate(own):
        rows[i, : len(arcs)] = arcs
    return rows


def _origin(route: Route) -> Array:
    return np.round(route.points[0], -3) if route.points else np.zeros(2)


@njit(inner=True, allocates=False)
def pose(paths: Array, i: int, p: float) -> Pose:
    """Vehicle i's pose at position p."""
    return pose_on(arc_at(paths, i, p), p)


@njit(inline="always")
def arc_at(paths: Array, i: int, p: float) -> Arc:
    """As a tuple, which a compiled loop can keep in registers for as long as it holds."""
    k, after = 0, paths.shape[1]
    while after - k > 1:
        middle = (k + after) // 2
        k, after = (middle, after) if paths[i, middle, 0] < p else (k, middle)
    low, high = paths[i, k, 0] if k else -math.inf, paths[i, after, 0] if after < paths.shape[1] else math.inf
    return low, high, paths[i, k, 0], paths[i, k, 1], paths[i, k, 2], paths[i, k, 3], paths[i, k, 4], paths[i, k, 5]


@njit(inline="always")
def pose_on(arc: Arc, p: float) -> Pose:
    _, _, first, x, y, cos, sin, curvature = arc
    if curvature == 0:
        return x + cos * (p - first), y + sin * (p - first), cos, sin
    half_turn = curvature * (p - first) / 2
    c, s = math.cos(half_turn), math.sin(half_turn)
    chord, cos, sin = 2 * s / curvature, cos * c - sin * s, sin * c + cos * s
    return x + chord * cos, y + chord * sin, cos * c - sin * s, sin * c + cos * s


def poses(scenario: Scenario, states: Array) -> Array:
    """The poses (..., vehicles, 4) of (..., n) states."""
    rows, positions = paths(scenario), np.asarray(states[..., ::2], dtype=float).reshape(-1, len(scenario.vehicles))
    found = np.stack([along(rows, i, own.copy()) for i, own in enumerate(positions.T)], axis=1)
    found[..., :2] += _origin(route(scenario, 0))
    return found.reshape(*states.shape[:-1], -1, 4)


@njit()
def along(paths: Array, i: int, positions: Array) -> Array:
    """Vehicle i's poses at N positions, (N, 4)."""
    out = np.empty((len(positions), 4))
    for s in range(len(positions)):
        out[s, 0], out[s, 1], out[s, 2], out[s, 3] = pose(paths, i, positions[s])
    return out


def curvatures(scenario: Scenario, i: int, positions: Array) -> Array:
    """Of vehicle i's path, without their sign."""
    own = curve(route(scenario, i))
    return np.abs(np.interp(positions, own.knots, own.curvatures))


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


@njit(inner=True)
def body_distance(a: Pose, length_a: float, width_a: float, b: Pose, length_b: float, width_b: float) -> float:
    """The distance between two rectangles, which is that of a corner of one from the other; below 0 they overlap."""
    gap = separation(a, length_a, width_a, b, length_b, width_b)
    if gap <= 0:
        return gap
    return min(_corner(a, length_a, width_a, b, length_b, width_b), _corner(b, length_b, width_b, a, length_a, width_a))


@njit(inner=True)
def _corner(a: Pose, length_a: float, width_a: float, b: Pose, length_b: float, width_b: float) -> float:
    """The distance from rectangle b of the nearest corner of a."""
    least = math.inf
    for ahead in (-length_a / 2, length_a / 2):
        for left in (-width_a / 2, width_a / 2):
            dx, dy = a[0] + ahead * a[2] - left * a[3] - b[0], a[1] + ahead * a[3] + left * a[2] - b[1]
            along, across = abs(dx * b[2] + dy * b[3]) - length_b / 2, abs(dy * b[2] - dx * b[3]) - width_b / 2
            least = min(least, max(along, 0.0) ** 2 + max(across, 0.0) ** 2)
    return math.sqrt(least)
