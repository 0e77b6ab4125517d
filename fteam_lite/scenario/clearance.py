"""How near two vehicles come, and how near they may."""

import math
from typing import NamedTuple

import numpy as np

from fteam_lite.compiled import njit
from fteam_lite.scenario.geometry import Pose, body_distance, pose, separation
from fteam_lite.scenario.meetings import SIDES, meeting, overlaps
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array

ROUNDING = 1e-9
FINE = 0.02  # m: the most that two bodies move against each other from one check to the next, between two steps
DIVERGED = 1e4  # m in one step, beyond which nothing is checked between the steps


class Spacing(NamedTuple):
    """What one pair must keep. In a shared lane the lengths include `min_gap`."""

    i: int
    j: int
    distance: float  # between centres; 0 if the paths never meet
    length_i: float
    width_i: float
    length_j: float
    width_j: float
    overlaps: Array  # of their paths


class Approach(NamedTuple):
    """Of one pair in one run. A time is infinite if that never happens."""

    closest: float  # the least distance between their centres at a step, unless they only pass far from a conflict
    clearance: float  # the least distance between their bodies, also between steps
    too_near: float  # the time at which they first break `min_distance`
    too_tight: float  # and `min_gap`. Bodies that touch break it, also between steps.


def spacing(scenario: Scenario, i: int, j: int) -> Spacing:
    """Two humans must only not touch, as the limits bind the CAVs."""
    a, b, met = scenario.vehicles[i], scenario.vehicles[j], meeting(scenario, i, j)
    if a.kind == b.kind == "human":
        return bodies(scenario, i, j)
    gap = scenario.limits.min_gap if met.share_lane else 0.0
    distance = scenario.limits.min_distance if met.meet else 0.0
    return Spacing(i, j, distance, a.length + gap, a.width, b.length + gap, b.width, overlaps(scenario, i, j))


def bodies(scenario: Scenario, i: int, j: int, padding: float = 0.0) -> Spacing:
    """Only that the two do not touch."""
    a, b, none = scenario.vehicles[i], scenario.vehicles[j], np.zeros((0, len(SIDES)))
    return Spacing(i, j, 0.0, a.length + padding, a.width + padding, b.length + padding, b.width + padding, none)


@njit(inner=True, allocates=False)
def room(paths: Array, pair: Spacing, p_i: float, p_j: float) -> tuple[float, float]:
    """The distance between the centres, as `min_distance` counts it, and between the bodies."""
    a, b = pose(paths, pair.i, p_i), pose(paths, pair.j, p_j)
    centres = math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2)
    return max(centres, _from_overlap(pair.overlaps, p_i, p_j)), _separation(a, b, pair)


@njit(inline="always")
def _from_overlap(overlaps: Array, p_i: float, p_j: float) -> float:
    """The least that each may have to move for their paths to overlap where they are.

    Two centres count as at least this far apart, so `min_distance` binds only within that distance of a conflict.
    """
    least = math.inf
    for k in range(len(overlaps)):
        outside = max(-p_i - overlaps[k, 0], -p_j - overlaps[k, 1], p_i - overlaps[k, 2], p_j - overlaps[k, 3])
        least = min(least, max(outside, (p_i - p_j - overlaps[k, 4]) / 2, (p_j - p_i - overlaps[k, 5]) / 2))
    return least


@njit()
def pair_room(paths: Array, pair: Spacing, positions_i: Array, positions_j: Array) -> Array:
    """`room` at each of N pairs of positions, (2, N)."""
    out = np.empty((2, len(positions_i)))
    for s in range(len(positions_i)):
        out[0, s], out[1, s] = room(paths, pair, positions_i[s], positions_j[s])
    return out


@njit(inner=True, error_model="numpy")
def approach(paths: Array, pair: Spacing, bare: Spacing, a: Array, b: Array, dt: float, bound: float) -> Approach:
    """For two tracks of (T + 1, 2) positions and speeds. A clearance above `bound` is not looked for."""
    poses, distances = np.empty((len(a), 2, 4)), np.empty(len(a))
    closest = too_near = too_tight = math.inf
    for t in range(len(a)):
        own, other = pose(paths, pair.i, a[t, 0]), pose(paths, pair.j, b[t, 0])
        for k in range(4):
            poses[t, 0, k], poses[t, 1, k] = own[k], other[k]
        centres = distances[t] = math.sqrt((own[0] - other[0]) ** 2 + (own[1] - other[1]) ** 2)
        if centres < closest and _from_overlap(pair.overlaps, a[t, 0], b[t, 0]) <= max(centres, pair.distance):
            closest = centres
            if closest < pair.distance - ROUNDING:
                too_near = min(too_near, t * dt)
        if centres < _reach(pair) and _separation(own, other, pair) < -ROUNDING:
            too_tight = min(too_tight, t * dt)
    clearance, touch = _clearance(paths, bare, a, b, dt, poses, distances, bound)
    return Approach(closest, clearance, too_near, min(too_tight, touch))


@njit(inner=True, error_model="numpy")
def _clearance(
    paths: Array, pair: Spacing, a: Array, b: Array, dt: float, poses: Array, centres: Array, bound: float
) -> tuple[float, float]:
    """The least distance between the bodies, and when they first touch.

    A step is searched only if they could come nearer within it than they are known to come anywhere.
    """
    reach, nearest, change = _reach(pair), centres.argmin(), np.empty((2, 4))
    least, touch = min(bound, max(_distance(paths, pair, a[nearest, 0], b[nearest, 0]), 0.0)), math.inf
    for t in range(len(a) - 1):
        travelled = abs(a[t + 1, 0] - a[t, 0]) + abs(b[t + 1, 0] - b[t, 0])
        sag = dt * (abs(a[t + 1, 1] - a[t, 1]) + abs(b[t + 1, 1] - b[t, 1])) / 4
        if not travelled + sag < DIVERGED or centres[t] + centres[t + 1] - travelled - sag > 2 * (reach + least):
            continue
        for k in range(8):
            change[k // 4, k % 4] = poses[t + 1, k // 4, k % 4] - poses[t, k // 4, k % 4]
        moved = sag + math.hypot(change[0, 0] - change[1, 0], change[0, 1] - change[1, 1])
        # On a bend, a body swings, and its centre leaves the chord.
        moved += 2 * (travelled - math.hypot(change[0, 0], change[0, 1]) - math.hypot(change[1, 0], change[1, 1]))
        moved += (travelled + reach) * (math.hypot(change[0, 2], change[0, 3]) + math.hypot(change[1, 2], change[1, 3]))
        part, pace = 0.0, max(moved, FINE)
        while touch == math.inf:
            p_i, p_j = position_within(a, t, part, dt), position_within(b, t, part, dt)
            found = _distance(paths, pair, p_i, p_j)
            least, touch = min(least, found), (t + part) * dt if found < -ROUNDING else touch
            if part == 1:
                break
            part = min(part + max((found - least) / 2, FINE) / pace, 1.0)
    return max(least, 0.0), touch


@njit(inline="always")
def position_within(track: Array, t: int, part: float, dt: float) -> float:
    """After that share of step t, in which the acceleration is constant."""
    sag = part * (1 - part) * dt / 2 * (track[t + 1, 1] - track[t, 1])
    return track[t, 0] + part * (track[t + 1, 0] - track[t, 0]) - sag


@njit(inline="always")
def _reach(pair: Spacing) -> float:
    """The largest distance between centres at which the bodies can touch."""
    return (math.sqrt(pair.length_i**2 + pair.width_i**2) + math.sqrt(pair.length_j**2 + pair.width_j**2)) / 2


@njit(inline="always")
def _separation(a: Pose, b: Pose, pair: Spacing) -> float:
    return separation(a, pair.length_i, pair.width_i, b, pair.length_j, pair.width_j)


@njit(inner=True, allocates=False)
def _distance(paths: Array, pair: Spacing, p_i: float, p_j: float) -> float:
    a, b = pose(paths, pair.i, p_i), pose(paths, pair.j, p_j)
    return body_distance(a, pair.length_i, pair.width_i, b, pair.length_j, pair.width_j)


@njit()
def approaches(paths: Array, pair: Spacing, bare: Spacing, a: Array, b: Array, dt: float, bounds: Array) -> Array:
    """The fields of `approach`, (4, N), for N pairs of tracks."""
    out = np.empty((4, len(a)))
    for s in range(len(a)):
        out[0, s], out[1, s], out[2, s], out[3, s] = approach(paths, pair, bare, a[s], b[s], dt, bounds[s])
    return out
