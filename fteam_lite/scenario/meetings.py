"""Who crosses, merges or shares a lane with whom, and where."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fteam_lite.scenario import curves, geometry
from fteam_lite.scenario.geometry import Route
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array

SAMPLING = 0.5  # m along a path
ALIGNED = math.cos(math.radians(10))  # paths that come this near to one direction are one lane
BEYOND = 30.0  # m before the first start and after the furthest reach, within which meetings are looked for

SIDES = np.array([(-1, 0), (0, -1), (1, 0), (0, 1), (1, -1), (-1, 1)])  # of a zone, as directions in (p_i, p_j)

Span = tuple[float, float]  # of positions


class Meeting(NamedTuple):
    """Of two paths. The pairs are for the first vehicle and for the second."""

    meet: bool  # whether they cross, merge or share a lane
    share_lane: bool
    queue: bool  # whether they begin in one lane
    head_on: bool  # whether they begin or end in one lane, in opposite directions
    places: tuple[float, float]  # where they first come together
    zones: tuple[Span, Span]  # from there to where they last join or part. It is empty if they do neither.


def meeting(scenario: Scenario, i: int, j: int) -> Meeting:
    a, b, lane_width = scenario.vehicles[i], scenario.vehicles[j], scenario.intersection.lane_width
    routes = geometry.route(scenario, i), geometry.route(scenario, j)
    if a.path is None and b.path is None:
        return _at_junction(*routes)
    return _on_roads(routes, (span(scenario, i), span(scenario, j)), (a.width + b.width) / 2, lane_width)


def overlaps(scenario: Scenario, i: int, j: int) -> Array:
    """(K, 6): how far each place where the two could not pass each other extends towards the SIDES."""
    routes, spans = (geometry.route(scenario, i), geometry.route(scenario, j)), (span(scenario, i), span(scenario, j))
    return _overlaps(routes, spans, (scenario.vehicles[i].width + scenario.vehicles[j].width) / 2)


@lru_cache(1024)
def _overlaps(routes: tuple[Route, Route], spans: tuple[Span, Span], width: float) -> Array:
    positions, extents = near_positions(routes, spans, width)[0], []
    for stretch in patches_on_road(routes, positions):
        from_start, to_end = at_ends(positions[stretch].min(axis=0), positions[stretch].max(axis=0), spans)
        endless = [from_start, from_start, to_end, to_end, False, False]
        extents.append(np.where(endless, np.inf, (positions[stretch] @ SIDES.T).max(axis=0) + SAMPLING))
    return np.reshape(extents, (-1, len(SIDES)))


def span(scenario: Scenario, i: int) -> Span:
    """Vehicle i's whole path, and as far beyond its ends as it can get within the horizon."""
    vehicle, knots = scenario.vehicles[i], geometry.curve(geometry.route(scenario, i)).knots
    fastest = max(scenario.limits.speed[1], vehicle.speed[1], vehicle.desired_speed)
    reach = vehicle.position[1] + min(fastest * scenario.dt * scenario.horizon, 1000.0)
    return min(vehicle.position[0], knots[0]) - BEYOND, max(reach, knots[-1]) + BEYOND


@lru_cache(1024)
def _at_junction(a: Route, b: Route) -> Meeting:
    """There the sides tell it all, and the zone is the square."""
    queue, merge = a.origin == b.origin, a.destination == b.destination
    # Going round the square, each side has its exit and then its entry. Paths cross if their ends alternate.
    side = curves.SIDES.index
    ends, others = ([2 * side(own.origin) + 1, 2 * side(own.destination)] for own in (a, b))
    cross = (min(ends) < others[0] < max(ends)) != (min(ends) < others[1] < max(ends))
    return Meeting(queue or merge or cross, queue or merge, queue, False, (0.0, 0.0), (_square(a), _square(b)))


def _square(route: Route) -> Span:
    knots = geometry.curve(route).knots
    return -route.square / 2, float(knots[-1]) if len(knots) > 1 else route.square / 2


@lru_cache(1024)
def _on_roads(routes: tuple[Route, Route], spans: tuple[Span, Span], width: float, lane_width: float) -> Meeting:
    """Two paths meet where they are nearer than `width`, so that the vehicles could not pass each other."""
    positions, poses = near_positions(routes, spans, width)
    alignment, places, events = np.vecdot(poses[:, 0, 2:], poses[:, 1, 2:]), [], []
    share_lane = queue = head_on = False
    stretches, drawn = patches_on_road(routes, positions), [geometry.curve(route).drawn for route in routes]
    for stretch in stretches:
        first, last = positions[stretch].min(axis=0), positions[stretch].max(axis=0)
        aligned, opposed = alignment[stretch].max() > ALIGNED, alignment[stretch].min() < -ALIGNED
        from_start, to_end = at_ends(first, last, drawn if aligned or opposed else spans)
        share_lane |= aligned
        head_on |= (from_start or to_end) and opposed
        queue |= from_start
        if not from_start:
            places.append(first + width)
            events.append(first)
        if not to_end:
            events.append(last)
    low = np.min(events, axis=0) - lane_width if events else np.full(2, np.inf)
    high = np.max(events, axis=0) + lane_width if events else np.full(2, -np.inf)
    place = min(places, key=sum, default=np.zeros(2)).tolist()
    zones = (float(low[0]), float(high[0])), (float(low[1]), float(high[1]))
    return Meeting(bool(stretches), bool(share_lane), queue, bool(head_on), (place[0], place[1]), zones)


def near_positions(routes: tuple[Route, Route], spans: tuple[Span, Span], reach: float) -> tuple[Array, Array]:
    """The pairs of sampled positions (N, 2) at which two paths are within `reach`, and the poses there (N, 2, 4)."""
    from scipy.spatial import KDTree  # here, as it is slow to import

    paths, grids = geometry.table(routes), [np.arange(*own, SAMPLING) for own in spans]
    a, b = (geometry.along(paths, k, grid) for k, grid in enumerate(grids))
    found = KDTree(a[:, :2]).sparse_distance_matrix(KDTree(b[:, :2]), reach, output_type="ndarray")
    return np.column_stack([grids[0][found["i"]], grids[1][found["j"]]]), np.stack([a[found["i"]], b[found["j"]]], 1)


def patches(positions: Array) -> list[Array]:
    """The indices of each connected group of those (N, 2) pairs, in the order in which they are reached."""
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    if not len(positions):
        return []
    links = KDTree(positions).query_pairs(1.5 * SAMPLING, output_type="ndarray")
    graph = coo_array((np.ones(len(links)), links.T), shape=(len(positions),) * 2)
    count, labels = csgraph.connected_components(graph, directed=False)
    return sorted((np.flatnonzero(labels == k) for k in range(count)), key=lambda own: positions[own].sum(1).min())


def patches_on_road(routes: tuple[Route, Route], positions: Array) -> list[Array]:
    """Those `patches` that are not wholly beyond the end of a path, where its curve only goes on straight."""
    first, last = np.transpose([geometry.curve(route).drawn for route in routes])
    on_road = ((first - SAMPLING <= positions) & (positions <= last + SAMPLING)).all(axis=1)
    return [own for own in patches(positions) if on_road[own].any()]


def at_ends(first: Array, last: Array, spans: Sequence[Span]) -> tuple[bool, bool]:
    """Whether a patch between those positions reaches the beginning of a span, and whether the end of one."""
    low, high = np.transpose(spans)
    return bool((first < low + SAMPLING).any()), bool((last > high - 2 * SAMPLING).any())


def team_pairs(scenario: Scenario) -> list[tuple[int, int]]:
    """Every pair that includes a CAV."""
    cavs, count = scenario.cavs, len(scenario.vehicles)
    return [(i, j) for i in range(count) for j in range(i + 1, count) if i in cavs or j in cavs]


def conflicting_pairs(scenario: Scenario) -> list[tuple[int, int]]:
    return [(i, j) for i, j in team_pairs(scenario) if meeting(scenario, i, j).meet]


def conflict_zone(scenario: Scenario, i: int) -> Span:
    """The positions between which vehicle i crosses, joins or leaves the others' paths. At the junction, its square."""
    if not scenario.has_paths:
        return _square(geometry.route(scenario, i))
    zones = [meeting(scenario, i, j).zones[0] for j in range(len(scenario.vehicles)) if j != i]
    return min((low for low, _ in zones), default=math.inf), max((high for _, high in zones), default=-math.inf)
