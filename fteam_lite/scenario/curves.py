"""The line that a vehicle follows: through the junction, or along the points of a `path`."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fteam_lite.scenario.points import Points, centre_line
from fteam_lite.solver.problem import Array

SIDES = ("west", "south", "east", "north")
HEADINGS = ((1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0))  # of a vehicle from each side

STRAIGHT = 0.02  # m: a point this near the line between its neighbours is no corner. Maps round to about a centimetre.
DEEPEST_CUT = 1.0  # m by which the arc in a corner may miss it
TRANSITION = 2.5  # m on each side over which a change of curvature is spread
KNOT_STEP, FINER = 0.25, 5  # m, and how many samples there are of each such step


class Curve(NamedTuple):
    """Its curvature is linear between knots, and 0 beyond them. It is positive to the left."""

    start: tuple[float, float]  # at the first knot
    heading: tuple[float, float]  # the cosine and sine there
    knots: Array  # positions
    curvatures: Array
    drawn: tuple[float, float] = -math.inf, math.inf  # the positions at which its road begins and ends


def through_junction(origin: str, destination: str, length: float, lane_width: float) -> Curve:
    """Traffic keeps right, and a turn is a quarter circle. The position is -length / 2 at the edge of the square."""
    side, half, offset = SIDES.index(origin), length / 2, lane_width / 2
    turn, (cos, sin) = (SIDES.index(destination) - side) % 4 - 2, HEADINGS[side]
    if not turn:
        return Curve((sin * offset, -cos * offset), (cos, sin), np.zeros(1), np.zeros(1))
    radius, start = half + turn * offset, (sin * offset - cos * half, -cos * offset - sin * half)
    knots = np.repeat([-half, math.pi / 2 * radius - half], 2)
    return Curve(start, (cos, sin), knots, np.array([0, turn, turn, 0]) / radius)


@lru_cache(64)
def along_points(points: Points) -> Curve:
    """Built as roads are: straights, an arc in each corner, and transitions. Position 0 is the first point."""
    line = centre_line(points)
    positions, headings = _round_corners(line - line[0])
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
    start = line[0].real + grid[0] * cos, line[0].imag + grid[0] * sin
    return Curve(start, (cos, sin), knots[kept], curvatures[kept], (0.0, float(np.interp(positions[-1], grid, knots))))


def _round_corners(line: Array) -> tuple[Array, Array]:
    """Put the widest arc into each corner. Returns the positions where arcs begin and end, and the headings there."""
    import shapely  # here, as it is slow to import

    steps = np.diff(shapely.get_coordinates(shapely.linestrings(line.real, line.imag).simplify(STRAIGHT)) @ [1, 1j])
    lengths, headings = np.abs(steps), np.unwrap(np.angle(steps))
    angles = np.maximum(np.abs(np.diff(headings)), 1e-9)
    # An arc of radius 1 takes this much of each of its two segments, and passes its corner at `cuts`.
    takes, cuts = np.tan(angles / 2), np.tan(angles / 2) * np.tan(angles / 4)
    shares = np.pad(takes, 1)
    fitting = lengths / np.maximum(shares[:-1] + shares[1:], 1e-9)  # the radius that fits into both ends of a segment
    radii = np.minimum(np.minimum(fitting[:-1], fitting[1:]), DEEPEST_CUT / cuts)
    taken = np.pad(radii * takes, 1)
    straights = np.maximum(lengths - taken[:-1] - taken[1:], 0.0)
    return np.column_stack([np.append(0.0, radii * angles), straights]).cumsum(), np.repeat(headings, 2)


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
