"""The points of a `path`, taken as maps and sensors give them: repeated, with a height, or noisy."""

from functools import lru_cache
from typing import Any

import numpy as np

from fteam_lite.solver.problem import Array

FURTHEST = 1e8  # m from the origin of a map
SHORTEST, LONGEST = 1.0, 10_000.0  # m, of a path
SHARPEST = 135.0  # degrees by which it may turn at one point
REPEATED = 0.3  # m: points this near each other are one
NOISE = 0.005, 0.2  # m: a scatter below this is a map's rounding, and one above it is the shape of the road
FEWEST, DENSE = 10, 6.0  # noise can be told from shape in so many runs of four points that are at most so many m apart
ALLOWANCE = 1.5  # times the estimated variance is smoothed away, as the estimate may be too low
MEDIAN_DEVIATION = 0.6745  # of a standard normal variable

Points = tuple[tuple[float, float], ...]


def checked_points(value: Any) -> Points:
    """Without their heights."""
    if not isinstance(value, list | tuple) or len(value) < 2:
        raise ValueError("must be a list of two or more points in metres, such as [[-50, 0], [50, 0]]")
    for number, point in enumerate(value, 1):
        has_shape = isinstance(point, list | tuple) and len(point) in (2, 3)
        if not (has_shape and all(type(x) in (int, float) and abs(x) <= FURTHEST for x in point)):
            raise ValueError(f"point {number} must be two numbers [x, y] in metres, or three, not {point!r:.60}")
    points = tuple((float(x), float(y)) for x, y, *_ in value)
    line = centre_line(points)
    if not SHORTEST <= (length := np.abs(np.diff(line)).sum()) <= LONGEST:
        raise ValueError(
            f"is {length:.6g} m long, and must be from {SHORTEST:g} to {LONGEST:,g} m. "
            "Give the points in metres, not in degrees or millimetres"
        )
    turns = np.degrees(np.abs(_turns(line)))
    for k in np.flatnonzero(turns > SHARPEST + 1e-6):
        nearest = np.abs(np.array(points) @ [1, 1j] - line[k + 1]).argmin()
        raise ValueError(
            f"has a cusp at point {nearest + 1}, {list(points[nearest])}, where it turns back by {turns[k]:.0f} "
            "degrees. Check the order of the points, or draw the turn with more of them"
        )
    return points


@lru_cache(64)
def centre_line(points: Points) -> Array:
    """As x + iy, without repeats. Noisy points are moved onto a smoothing spline."""
    import shapely  # here, as it is slow to import

    line = shapely.get_coordinates(shapely.remove_repeated_points(shapely.LineString(points), REPEATED)) @ [1, 1j]
    if len(line) < FEWEST or not NOISE[0] < (noise := _scatter(line)) < NOISE[1]:
        return line
    from scipy.interpolate import splev, splprep

    offsets = line - line[0]
    # With `full_output`, a fit that stops short of the exact sum of squares is taken without a warning.
    (spline, places), *_ = splprep([offsets.real, offsets.imag], s=ALLOWANCE * len(line) * noise**2, full_output=True)
    return line[0] + np.transpose(splev(places, spline)) @ [1, 1j]


def _scatter(line: Array) -> float:
    """The standard deviation of the points across the line, or 0 if they are not noisy.

    A road's curvature changes gradually or in a few steps. Under noise, most of its changes alternate in sign.
    """
    lengths = np.abs(np.diff(line))
    changes = np.diff(2 * _turns(line) / (lengths[:-1] + lengths[1:]))
    windows = np.lib.stride_tricks.sliding_window_view(np.append(0, lengths.cumsum()), 4)
    dense = np.diff(windows).max(axis=1) < DENSE
    changes, windows = changes[dense], windows[dense]
    if len(changes) < FEWEST or np.mean(changes[1:] * changes[:-1] < 0) < 0.55:
        return 0.0
    weights = 1 / (windows[:, :, None] - windows[:, None] + np.eye(4)).prod(axis=2)  # of a third divided difference
    gains = 2 * np.ptp(windows, axis=1) * np.linalg.norm(weights, axis=1)
    return float(np.median(np.abs(changes) / gains) / MEDIAN_DEVIATION)


def _turns(line: Array) -> Array:
    steps = np.diff(line)
    return np.angle(steps[1:] * steps[:-1].conj())
