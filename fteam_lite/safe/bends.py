"""The speeds at which the CAVs keep `limits.lateral_acceleration`, along their paths."""

import numpy as np

from fteam_lite.safe.planner import TABLE_STEP
from fteam_lite.scenario import geometry
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array

FINER = 10  # places in each cell of the table at which the limit is worked out, besides the knots
SPARE = 1e-4  # the share of the limit that is kept free for what lies between those


def bend_speeds(scenario: Scenario) -> Array:
    """A task's `bends`. Before a bend the speed falls as the brakes allow, and after it rises as the motor does."""
    limits, curves = scenario.limits, [geometry.curve(geometry.route(scenario, i)) for i in scenario.cavs]
    if limits.lateral_acceleration is None or not any(curve.curvatures.any() for curve in curves):
        return np.zeros((0, 3))
    (brake, push), top = limits.acceleration, limits.speed[1] ** 2
    before, after = (min(top / (2 * rate), 1000.0) + 1 for rate in (-brake, push))
    cells = round((before + max(np.ptp(curve.knots) for curve in curves) + after) / TABLE_STEP)
    rows = []
    for curve in curves:
        grid = curve.knots[0] - before + TABLE_STEP * np.arange(cells)
        fine = np.linspace(grid[0], grid[-1], FINER * (cells - 1) + 1)
        places = np.append(fine, curve.knots)
        curvatures = np.abs(np.append(np.interp(fine, curve.knots, curve.curvatures), curve.curvatures))
        order = places.argsort()
        places, squares = places[order], (1 - SPARE) * limits.lateral_acceleration / curvatures[order].clip(1e-12)
        squares = np.minimum.accumulate(squares - 2 * push * places) + 2 * push * places
        squares = np.minimum.accumulate((squares - 2 * brake * places)[::-1])[::-1] + 2 * brake * places
        squares = squares.clip(max=top)
        table = np.interp(grid, places, squares)
        # The planner draws straight lines between entries. Both ends of each come down until it is nowhere too high.
        shares = np.ones(cells + 1)
        np.minimum.at(shares, np.searchsorted(grid, places), squares / np.interp(places, grid, table))
        table *= np.minimum(shares[:-1], shares[1:])
        table[[0, -1]] = table[[1, -2]]  # so that it goes on level
        rows.append(np.append(grid[0], table))
    return np.array(rows)
