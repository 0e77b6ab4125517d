"""The speeds at which the CAVs keep `limits.lateral_acceleration`, along their paths."""

import math

import numpy as np

from fteam.methods.planner.task import TABLE_STEP
from fteam_lite.compiled import njit
from fteam_lite.scenario import geometry
from fteam_lite.scenario.cornering import BETWEEN_STEPS
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array

FINER = 10  # places in each cell of the table at which the limit is worked out, besides the knots
SPARE = 1e-4  # the share of the limit that is kept free for what lies between those
WITHIN_STEP = BETWEEN_STEPS - 0.02  # likewise, for steps that begin and end between the table's entries
LONGEST_RAMP = 1000.0  # m
EASY = 1.5  # m/s² with which a CAV that cruises slows for a bend, and speeds up after it
CRAWL = 0.1  # m/s


def bend_speeds(scenario: Scenario, acceleration: tuple[float, float]) -> Array:
    """A task's `bends`. Before a bend the speed falls as the brakes allow, and after it rises as the motor does."""
    limits, curves = scenario.limits, [geometry.curve(geometry.route(scenario, i)) for i in scenario.cavs]
    if limits.lateral_acceleration is None or not any(curve.curvatures.any() for curve in curves):
        return np.zeros((0, 3))
    (brake, push), top = acceleration, limits.speed[1] ** 2
    stride = math.floor(limits.speed[1] * scenario.dt)
    before, after = (min(top / (2 * rate), LONGEST_RAMP) + stride + 1 for rate in (-brake, push))
    cells = round((before + max(np.ptp(curve.knots) for curve in curves) + after) / TABLE_STEP)
    rows = []
    for curve in curves:
        grid = curve.knots[0] - before + TABLE_STEP * np.arange(cells)
        fine = np.linspace(grid[0], grid[-1], FINER * (cells - 1) + 1)
        places = np.append(fine, curve.knots)
        curvatures = np.abs(np.append(np.interp(fine, curve.knots, curve.curvatures), curve.curvatures))
        order = places.argsort()
        places, squares = places[order], (1 - SPARE) * limits.lateral_acceleration / curvatures[order].clip(1e-12)
        bounds = np.full(cells, np.inf)
        np.minimum.at(bounds, np.rint((places - grid[0]) / TABLE_STEP).astype(int), WITHIN_STEP * squares)
        squares = _ramped(places, squares, brake, push).clip(max=top)
        table = np.interp(grid, places, squares)
        # The planner draws straight lines between entries. Both ends of each come down until it is nowhere too high.
        shares = np.ones(cells + 1)
        np.minimum.at(shares, np.searchsorted(grid, places), squares / np.interp(places, grid, table))
        table *= np.minimum(shares[:-1], shares[1:])
        _lower_chords(table, bounds, scenario.dt, max(-brake, push))
        table = _ramped(grid, table, brake, push)
        table[[0, -1]] = table[[1, -2]]  # so that it goes on level
        rows.append(np.append(grid[0], table))
    return np.array(rows)


def cruising(scenario: Scenario, bends: Array) -> Array:
    """A task's `cruise`: how each CAV would drive through its bends alone, and what that costs from each place on."""
    (brake, push), cost, rows = scenario.limits.acceleration, scenario.cost, []
    ramp = round(min(scenario.limits.speed[1] ** 2 / (2 * EASY), LONGEST_RAMP) / TABLE_STEP)
    for i, row in zip(scenario.cavs, bends, strict=False):
        desired, caps = scenario.vehicles[i].desired_speed, np.pad(row[1:], ramp, "edge")
        places, free = row[0] + TABLE_STEP * (np.arange(len(caps)) - ramp), min(desired**2, caps.max())
        squares = _ramped(places, caps.clip(max=free), max(brake, -EASY), min(push, EASY)).clip(CRAWL**2)
        speeds, accelerations = np.sqrt(squares), np.gradient(squares, TABLE_STEP) / 2
        errors = (desired - speeds) ** 2
        each_step = cost.speed * (errors - errors.min()) + cost.control * accelerations**2
        to_go = np.cumsum((each_step * TABLE_STEP / (speeds * scenario.dt))[::-1])[::-1]
        tables = np.array([speeds.max() - speeds, to_go])
        tables[:, [0, -1]] = tables[:, [1, -2]]
        rows.append(np.insert(tables, 0, places[0], axis=1))
    return np.stack(rows, axis=1) if rows else np.zeros((2, 0, 3))


def _ramped(places: Array, squares: Array, brake: float, push: float) -> Array:
    """The largest squared speeds below those, at rising places, that these accelerations can connect."""
    squares = np.minimum.accumulate(squares - 2 * push * places) + 2 * push * places
    return np.minimum.accumulate((squares - 2 * brake * places)[::-1])[::-1] + 2 * brake * places


@njit()
def _lower_chords(table: Array, bounds: Array, dt: float, hardest: float) -> None:
    """Lower the table until no step between two of its entries passes above the `bounds` on the way.

    Under a constant acceleration, the squared speed is linear in the position. So a step is a chord of the table.
    """
    top = table.max()
    for cell, bound in enumerate(bounds):
        if bound >= top:
            continue
        longest = int((math.sqrt(table[cell]) + hardest * dt) * dt / TABLE_STEP) + 2
        for first in range(max(cell - longest, 0), cell):
            for last in range(cell + 1, min(first + longest + 1, len(table))):
                share = (cell - first) / (last - first)
                if table[first] + share * (table[last] - table[first]) <= bound:
                    continue
                if (last - first - 2) * TABLE_STEP <= dt * (math.sqrt(table[first]) + math.sqrt(table[last])) / 2:
                    low, high, weight = (first, last, share) if table[first] < table[last] else (last, first, 1 - share)
                    table[low] = min(table[low], bound)
                    table[high] = table[low] + (bound - table[low]) / weight
