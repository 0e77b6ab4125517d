"""The line that a vehicle follows: through the junction, or along the points of a `path`."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fteam_lite.solver.problem import Array

SIDES = ("west", "south", "east", "north")
HEADINGS = ((1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0))  # of a vehicle from each side

SHORTEST, LONGEST = 1.0, 10_000.0  # m, of a path
SHARPEST = 135.0  # degrees by which it may turn at one point
REPEATED = 1e-3  # m: points this near each other are the same
STRAIGHT = 0.02  # m: a point this near the line between its neighbours is no corner. Maps round to about a centimetre.
DEEPEST_CUT = 1.0  # m by which the arc in a corner may miss it
TRANSITION = 2.5  # m on each side over which a change of curvature is spread
KNOT_STEP, FINER = 0.25, 5  # m, and how many samples there are of each such step

Points = tuple[tuple[float, float], ...]


class Curve(NamedTuple):
    """Its curvature is linear between knots, and 0 beyond them. It is positive to the left."""

    start: tuple[float, float]  # at the first knot
    heading: tuple[float, float]  # the cosine and sine there
    knots: Array  # positions
    curvatures: Array


def through_junction(origin: str, destination: str, length: float, lane_width: float) -> Curve:
    """Traffic keeps right, and a turn is a quarter circle. The position is -length / 2 at the edge of the square."""
    side, half, offset = SIDES.index(origin), length / 2, lane_width / 2
    turn, (cos, sin) = (SIDES.index(destination) - side) % 4 - 2, HEADINGS[side]
    if not turn:
        return Curve((sin * offset, -cos * offset), (cos, sin), np.zeros(1), np.zeros(1))
    radius, start = half + turn * offset, (sin * offset - cos * half, -cos * offset - sin * half)
    knots = np.repeat([-half, math.pi / 2 * radius - half], 2)
    return Curve(start, (cos, sin), knots, np.array([0, turn, turn, 0]) / radius)


def check_points(points: Points) -> Points:
    if len(points) < 2:
        raise ValueError("needs two or more points, such as [[-50, 0], [50, 0]]")
    lengths, directions = _segments(np.array(points))
    if not SHORTEST <= lengths.sum() <= LONGEST and lengths.any():
        raise ValueError(
            f"is {lengths.sum():.6g} m long, and must be from {SHORTEST:g} to {LONGEST:,g} m. "
            "Give the points in metres, not in degrees or millimetres"
        )
    for k in np.flatnonzero(lengths < REPEATED):
        raise ValueError(f"point {k + 2} repeats point {k + 1}, {list(points[k])}. Remove one of them")
    turns = np.degrees(np.arccos(np.vecdot(directions[:-1], directions[1:]).clip(-1, 1)))
    for k in np.flatnonzero(turns > SHARPEST + 1e-6):
        raise ValueError(
            f"has a cusp at point {k + 2}, {list(points[k + 1])}, where it turns back by {turns[k]:.0f} degrees. "
            "Check the order of the points, or draw the turn with more of them"
        )
    return points


@lru_cache(64)
def along_points(points: Points) -> Curve:
    """Built as roads are: straights, an arc in each corner, and transitions. Position 0 is the first point."""
    positions, headings = _round_corners(np.subtract(points, points[0]))
    reach = round(TRANSITION / KNOT_STEP)
    grid = KNOT_STEP * np.arange(-reach - 2, math.ceil(positions[-1] / KNOT_STEP) + reach + 3)
    # Each knot gets the mean direction of the road around it. Unlike a mean heading, that keeps what follows in place.
    fine = np.linspace(grid[0] - TRANSITION, grid[-1] + TRANSITION, FINER * (len(grid) - 1 + 2 * reach) + 1)
    weights = np.bartlett(2 * FINER * reach + 1) / (FINER * reach)
    tangents = np.convolve(np.exp(1j * np.interp(fine, positions, headings)), weights, "valid")[::FINER]
    rates, turned = np.abs(tangents), np.unwrap(np.angle(tangents))
    knots = grid[0] + np.append(0.0, KNOT_STEP * np.cumsum(rates[1:] + rates[:-1]) / 2)
    curvatures = np.pad((turned[2:] - turned[:-2]) / (knots[2:] - knots[:-2]), 1).round(12)
    kept = np.convolve(curvatures != 0, np.ones(3), "same") > 0
    kept[[0, -1]] = True
    cos, sin = math.cos(headings[0]), math.sin(headings[0])
    start = points[0][0] + grid[0] * cos, points[0][1] + grid[0] * sin
    return Curve(start, (cos, sin), knots[kept], curvatures[kept])


def _round_corners(points: Array) -> tuple[Array, Array]:
    """Put the widest arc into each corner. Returns the positions where arcs begin and end, and the headings there."""
    import shapely  # here, as it is slow to import

    lengths, directions = _segments(shapely.get_coordinates(shapely.LineString(points).simplify(STRAIGHT)))
    headings = np.unwrap(np.arctan2(directions[:, 1], directions[:, 0]))
    angles = np.maximum(np.abs(np.diff(headings)), 1e-9)
    # An arc of radius 1 takes this much of each of its two segments, and passes its corner at `cuts`.
    takes, cuts = np.tan(angles / 2), np.tan(angles / 2) * np.tan(angles / 4)
    shares = np.pad(takes, 1)
    fitting = lengths / np.maximum(shares[:-1] + shares[1:], 1e-9)  # the radius that fits into both ends of a segment
    radii = np.minimum(np.minimum(fitting[:-1], fitting[1:]), DEEPEST_CUT / cuts)
    taken = np.pad(radii * takes, 1)
    straights = np.maximum(lengths - taken[:-1] - taken[1:], 0.0)
    return np.column_stack([np.append(0.0, radii * angles), straights]).cumsum(), np.repeat(headings, 2)


def _segments(points: Array) -> tuple[Array, Array]:
    """Their lengths and directions."""
    steps = np.diff(points, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    return lengths, steps / np.maximum(lengths, 1e-300)[:, None]


def arcs(curve: Curve, origin: Array) -> Array:
    """A row for each arc between two knots: its first position, x and y from `origin`, heading and curvature.

    The first row is the straight before the knots, and the last the one after them.
    """
    lengths, means = np.diff(curve.knots), (curve.curvatures[1:] + curve.curvatures[:-1]) / 2
    turns = lengths * means
    headings = complex(*curve.heading) * np.exp(1j * np.append(0.0, turns.cumsum()))
    chords = headings[:-1] * np.exp(0.5j * turns) * lengths * np.sinc(turns / 2 / np.pi)
    places = complex(*(curve.start - origin)) + np.append(0.0, chords.cumsum())
    rows = np.column_stack([curve.knots, places.real, places.imag, headings.real, headings.imag, np.append(means, 0)])
    if not means.any():
        return rows[:1]
    return np.vstack([np.append(rows[0, :5], 0.0), rows[np.append(lengths > 0, True)]])
