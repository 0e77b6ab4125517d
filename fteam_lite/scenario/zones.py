"""Conflict zones: where two vehicles cannot both be. With the order of arrival and the speeds for bends, they are all
that a coordination method needs to know of a road.
"""

import itertools
import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fteam_lite.errors import InputError, check_count, check_positive
from fteam_lite.scenario import clearance, geometry, meetings
from fteam_lite.scenario.meetings import SAMPLING, SIDES, Span
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array

RESOLUTION, REFINED = 0.04, 8  # m to which a side is found, across it and around so many of its outermost samples


class ConflictZone(NamedTuple):
    """Two vehicles conflict if both are between their entry and their exit, and neither has its lead.

    `vehicles`, `entries`, `exits` and `leads` are pairs, for the first vehicle and the second. Positions are those of
    the centres, and are infinite where the two begin or end in one lane. A lead is how much larger a vehicle's position
    must be than the other's.
    """

    vehicles: tuple[int, int]
    entries: tuple[float, float]  # -inf if they begin in one lane
    exits: tuple[float, float]  # inf if they end in one lane
    leads: tuple[float, float]  # the least of its position less the other's, with which it is clear ahead

    def seen_by(self, vehicle: int) -> "ConflictZone":
        """The same zone, with this vehicle as the first."""
        return self if vehicle == self.vehicles[0] else ConflictZone._make(pair[::-1] for pair in self)

    def limit_behind(self, second: ArrayLike) -> Array:
        """The furthest that the first vehicle may be if it yields to the second, which is at these positions."""
        second = np.asarray(second, float)
        return np.where(second < self.exits[1], np.maximum(self.entries[0], second - self.leads[1]), np.inf)

    def limit_ahead(self, second: ArrayLike) -> Array:
        """The least that the first vehicle must have reached if it goes first."""
        second = np.asarray(second, float)
        return np.where(second > self.entries[1], np.minimum(self.exits[0], second + self.leads[0]), -np.inf)


def conflict_zones(scenario: Scenario, *, bodies: bool = False) -> list[ConflictZone]:
    """List a `ConflictZone` for each place where two vehicles could come too close, or with `bodies` touch."""
    _check(scenario)
    zones, spacing = [], clearance.bodies if bodies else clearance.spacing
    for i, j in itertools.combinations(range(len(scenario.vehicles)), 2):
        routes = geometry.route(scenario, i), geometry.route(scenario, j)
        spans = meetings.span(scenario, i), meetings.span(scenario, j)
        pair = spacing(scenario, i, j)
        zones += _zones(routes, spans, pair[:-1], tuple(pair.overlaps.flat))
    return zones


@lru_cache(1024)
def _zones(
    routes: tuple[geometry.Route, geometry.Route], spans: tuple[Span, Span], sizes: Any, overlaps: Any
) -> list[ConflictZone]:
    """The last two are the parts of a `Spacing`, as tuples, which can be hashed."""
    pair = clearance.Spacing._make([*sizes, np.reshape(overlaps, (-1, len(SIDES)))])
    paths, local = geometry.table(routes), pair._replace(i=0, j=1)

    def conflicting(positions: Array) -> Array:
        centres, gaps = clearance.pair_room(paths, local, *positions.T.copy())
        return positions[(centres < pair.distance) | (gaps < 0)]

    reach = (math.hypot(pair.length_i, pair.width_i) + math.hypot(pair.length_j, pair.width_j)) / 2
    samples, zones = conflicting(meetings.near_positions(routes, spans, max(pair.distance, reach))[0]), []
    steps = np.arange(-1.2 * SAMPLING, 1.2 * SAMPLING, RESOLUTION)
    around = np.dstack(np.meshgrid(steps, steps)).reshape(-1, 2)
    for patch in (samples[indices] for indices in meetings.patches_on_road(routes, samples)):
        extents = patch @ SIDES.T
        corners = patch[np.argsort(extents, axis=0)[-REFINED:].ravel(), None] + around
        outer, sides = np.nonzero(extents > extents.max(axis=0) - 1.5 * SAMPLING)
        edges = patch[outer, None] + steps[:, None] * SIDES[sides, None]
        refined = np.vstack([patch, *(conflicting(near.reshape(-1, 2)) for near in (corners, edges))])
        before_i, before_j, *after = ((refined @ SIDES.T).max(axis=0) + RESOLUTION / 2).tolist()
        from_start, to_end = meetings.at_ends(patch.min(axis=0), patch.max(axis=0), spans)
        entries = (-math.inf, -math.inf) if from_start else (-before_i, -before_j)
        exits = (math.inf, math.inf) if to_end else (after[0], after[1])
        zones.append(ConflictZone((pair.i, pair.j), entries, exits, (after[2], after[3])))
    return zones


def arrival_order(scenario: Scenario, state: ArrayLike) -> list[int]:
    """List the numbers of all vehicles, in the order in which they would reach their next conflict zones."""
    zones, (positions, speeds) = conflict_zones(scenario), np.reshape(state, (-1, 2)).T
    views = [zone.seen_by(i) for zone in zones for i in zone.vehicles if positions[i] < zone.seen_by(i).exits[0]]
    times = np.full(len(positions), np.inf)
    for (i, _), entries, _, _ in (view for view in views if view.entries[0] > -math.inf):
        times[i] = min(times[i], (entries[0] - positions[i]) / max(speeds[i], 1.0))
    times[np.isinf(times)] = 0.0
    for (i, j), entries, _, leads in views * len(positions):
        if positions[j] > entries[1] and positions[j] - positions[i] > (leads[1] - leads[0]) / 2:  # j is in front
            times[i] = max(times[i], times[j] + 1e-3)
    return np.argsort(times, kind="stable").tolist()


def bend_speeds(scenario: Scenario, vehicle: int, positions: ArrayLike, braking: float = 2.0) -> Array:
    """Return the highest speeds at these positions from which that `braking` keeps the limits further on."""
    _check(scenario)
    check_count("vehicle", vehicle, 0, len(scenario.vehicles) - 1)
    check_positive("braking", braking)
    limits = scenario.limits
    places, squares = _envelope(
        geometry.route(scenario, vehicle), limits.speed[1], limits.lateral_acceleration, braking
    )
    return np.sqrt(np.interp(np.asarray(positions, float), places, squares))


@lru_cache(256)
def _envelope(route: geometry.Route, top: float, lateral: float | None, braking: float) -> tuple[Array, Array]:
    """Places along the path, and the squared speed at each."""
    curve = geometry.curve(route)
    places = np.concatenate([curve.knots[:1] - top**2 / (2 * braking) - 1, curve.knots, curve.knots[-1:] + 1])
    squares = np.minimum((lateral or math.inf) / np.maximum(np.abs(np.pad(curve.curvatures, 1)), 1e-12), top**2)
    dense = np.union1d(places, np.arange(places[0], places[-1], SAMPLING))
    sides = (np.searchsorted(places, dense, side).clip(1, len(places) - 1) for side in ("left", "right"))
    squares = np.min([np.minimum(squares[after - 1], squares[after]) for after in sides], axis=0)
    return dense, np.minimum.accumulate((squares + 2 * braking * dense)[::-1])[::-1] - 2 * braking * dense


def _check(scenario: object) -> None:
    if not isinstance(scenario, Scenario):
        raise InputError(f"Expected a scenario, not {scenario!r:.60}. Call load_scenario first.")
