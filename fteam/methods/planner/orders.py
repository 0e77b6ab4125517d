"""Crossing orders.

Vehicles do not reverse, so a pair's run is a rising curve in the plane of their two positions. It
must pass the region where they are too close on one side or the other: that side is who goes first.
Given the side, the limit is one smooth inequality,

    p_leader - p_follower ≥ lead(p_leader + p_follower),

for crossing, merging and following alike. `lead` is tabulated from the real paths and bodies.
A second table, of the bodies alone, keeps the curve from cutting a corner between two steps.

Paths that come close in several places have a region for each. Each is a conflict with an order of its own.
"""

import graphlib
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fteam.methods.planner.task import TABLE_STEP, lead_needed
from fteam.methods.planner.threads import mapped
from fteam_lite.compiled import njit
from fteam_lite.scenario import geometry, meetings
from fteam_lite.scenario.clearance import Spacing, bodies, pair_room, room, spacing
from fteam_lite.scenario.meetings import SAMPLING, Span
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array

Order = tuple[bool, ...]  # for each conflict of a pair (i, j): whether i goes first

WORTH_THREADS = 4  # conflicts
PADDING = 0.1  # m added to each body, which covers what the table's grid could miss
ARC_SAG = 1e-3  # m by which the chord of one cell may cut under an arc of a table


class Region(NamedTuple):
    """Bounds on where a pair may be too close."""

    totals: Span  # of p_i + p_j
    leads: Span  # of p_i - p_j
    places: tuple[float, float]  # at which they come together


class Orders:
    """The conflicts of a scenario, and the ways to resolve them. `pairs` has the two vehicles of each."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.pairs, self.places, tables, between = scenario, [], [], [], []
        paths, columns = geometry.paths(scenario), _columns(scenario)
        self.origin, totals = -int(columns[0]), columns * TABLE_STEP
        # Between two steps we take the pair's run as straight. This is the most that it can bend.
        bend = np.ptp(scenario.limits.acceleration) * scenario.dt**2 / 8
        padded = [_padded(spacing(scenario, i, j)) for i, j in meetings.team_pairs(scenario)]
        conflicts = [(pair, region) for pair in padded for region in _regions(scenario, pair)]

        def tabulated(conflict: tuple[Spacing, Region]) -> list[Array]:
            pair, region = conflict
            bare = bodies(scenario, pair.i, pair.j, PADDING / 2)
            return [_tabulate(paths, own, region, totals) for own in (pair, bare)]

        found = mapped(tabulated, conflicts, in_parallel=len(conflicts) >= WORTH_THREADS)
        for (pair, region), (both, touching) in zip(conflicts, found, strict=True):
            if np.isfinite(both).all():
                self.pairs.append((pair.i, pair.j))
                self.places.append(region.places)
                tables.append(both)
                between.append(np.maximum(touching, -1e9) + bend)
        self.tables = np.reshape(tables + between, (-1, len(columns)))
        # A chord cuts under a concave curve, by an eighth of the second difference. That is too little where an arc
        # runs into a straight, so an entry rises as much as its neighbours do, unless they are corners.
        sags = np.pad(-np.minimum(np.diff(self.tables, 2), 0) / 8, ((0, 0), (1, 1)))
        beside = np.maximum(sags[:, :-2], sags[:, 2:]).clip(max=ARC_SAG)
        self.tables[:, 1:-1] += np.maximum(sags[:, 1:-1], beside)
        if scenario.has_paths and paths.shape[1] > 1:  # short arcs, whose joints fall between the entries
            self.tables += ARC_SAG / 4
        self._both = np.array([[(j, i, 2 * k + 1), (i, j, 2 * k)] for k, (i, j) in enumerate(self.pairs)])
        self._both = self._both.reshape(-1, 2, 3).astype(np.int64)

    def yields(self, order: Order) -> Array:
        """(pairs, 3): each pair's leader, follower and table."""
        return self._both.reshape(-1, 3).take([2 * k + first for k, first in enumerate(order)], axis=0)

    def open_to(self, state: Array) -> Array:
        """(pairs, 2): whether j, and whether i, can still go first. One of the two always counts as open."""
        spare = _spare(self.tables, self.origin, self._both.reshape(-1, 3), state).reshape(-1, 2)
        return (spare > 0) | (spare == spare.max(axis=1, keepdims=True))

    def may_advance(self, order: Order, state: Array, i: int, distance: float) -> bool:
        """Whether vehicle i alone could drive so far, and stay behind all who go before it."""
        yields, moved = self.yields(order), state.copy()
        moved[2 * i] += distance
        return bool((_spare(self.tables, self.origin, yields[yields[:, 1] == i], moved) > 0).all())

    def first_come(self, state: Array) -> Order:
        """By arrival at the present speeds, except where a pair has no choice left."""
        free, vehicles, delays = self.open_to(state), self._both[:, 1, :2], np.zeros(len(state) // 2)
        times = (np.reshape(self.places, (-1, 2)) - state[2 * vehicles]) / np.maximum(state[2 * vehicles + 1], 1.0)
        settled = [(k, int(options[1])) for k, options in enumerate(free) if not options.all()]
        for k, second in settled * len(delays):  # whoever must follow arrives later everywhere
            arrivals = times[k] + delays[vehicles[k]]
            delays[vehicles[k, second]] += max(arrivals[1 - second] + 1e-3 - arrivals[second], 0.0)
        times += delays[vehicles]
        return tuple(np.where(free.all(axis=1), times[:, 0] <= times[:, 1], free[:, 1]).tolist())

    def neighbours(self, order: Order, state: Array) -> Iterator[Order]:
        """`order` with one conflict swapped, and with all swapped."""
        free = [k for k, options in enumerate(self.open_to(state)) if options.all()]
        for swapped in [*([k] for k in free), free]:
            other = tuple(first != (k in swapped) for k, first in enumerate(order))
            # Within one square, vehicles that wait in a circle block each other. At a roundabout, that is the rule.
            if self.scenario.has_paths or not self._is_circle(other):
                yield other

    def _is_circle(self, order: Order) -> bool:
        graph: graphlib.TopologicalSorter[int] = graphlib.TopologicalSorter()
        for (i, j), first in zip(self.pairs, order, strict=True):
            graph.add(*((j, i) if first else (i, j)))
        try:
            graph.prepare()
        except graphlib.CycleError:
            return True
        return False


def _reach(scenario: Scenario) -> float:
    """How far from the middle of the junction a conflict can begin."""
    longest = max(vehicle.length for vehicle in scenario.vehicles)
    return scenario.intersection.length + longest + scenario.limits.min_distance + scenario.limits.min_gap


def _columns(scenario: Scenario) -> Array:
    """The totals of two positions that the tables cover, in steps. Beyond them, a table goes on straight."""
    last = int(2 * _reach(scenario) / TABLE_STEP)
    if not scenario.has_paths:
        return np.arange(-last, last + 1)
    spans = np.array([meetings.span(scenario, i) for i in range(len(scenario.vehicles))]) / TABLE_STEP
    return np.arange(math.floor(2 * spans.min()) - last, math.ceil(2 * spans.max()) + last)


def _padded(pair: Spacing) -> Spacing:
    length_i, width_i, length_j, width_j = (size + PADDING for size in pair[3:7])
    return Spacing(pair.i, pair.j, pair.distance, length_i, width_i, length_j, width_j, pair.overlaps + PADDING)


def _regions(scenario: Scenario, pair: Spacing) -> Iterator[Region]:
    """At the junction there is one. On other roads they are found on a coarse grid, with room to spare."""
    if not scenario.has_paths:
        reach = int(2 * _reach(scenario) / TABLE_STEP) * TABLE_STEP
        yield Region((-math.inf, math.inf), (-reach, reach), (0.0, 0.0))
        return
    routes = geometry.route(scenario, pair.i), geometry.route(scenario, pair.j)
    spans = meetings.span(scenario, pair.i), meetings.span(scenario, pair.j)
    diagonals = math.hypot(pair.length_i, pair.width_i) + math.hypot(pair.length_j, pair.width_j)
    near = meetings.near_positions(routes, spans, max(pair.distance, diagonals / 2) + 2 * SAMPLING)[0]
    centres, gaps = pair_room(geometry.paths(scenario), pair, *near.T.copy())
    close = near[np.minimum(centres - pair.distance, gaps) < 1.5 * SAMPLING]
    for patch in meetings.patches(close):
        own, spare = close[patch], 4 * SAMPLING
        totals, leads = own.sum(axis=1), own[:, 0] - own[:, 1]
        from_start, to_end = meetings.at_ends(own.min(axis=0), own.max(axis=0), spans)
        first, last = -math.inf if from_start else totals.min() - spare, math.inf if to_end else totals.max() + spare
        p_i, p_j = own[totals < totals.min() + 2 * pair.length_i].mean(axis=0)
        yield Region((first, last), (leads.min() - spare, leads.max() + spare), (p_i, p_j))


@njit()
def _spare(tables: Array, origin: int, yields: Array, state: Array) -> Array:
    out = np.empty(len(yields))
    for k in range(len(yields)):
        first, second = state[2 * yields[k, 0]], state[2 * yields[k, 1]]
        out[k] = first - second - lead_needed(tables, origin, yields[k, 2], first + second)[0]
    return out


def _tabulate(paths: Array, pair: Spacing, region: Region, totals: Array) -> Array:
    """`lead` for i first and for j first, (2, totals); -inf if the two never come too close in the region."""
    table, (first, last) = np.full((2, len(totals)), -np.inf), np.searchsorted(totals, region.totals).tolist()
    _fill(table, paths, pair, (float(region.leads[0]), float(region.leads[1])), totals, (first, last))
    return table


@njit(allocates=False)
def _fill(table: Array, paths: Array, pair: Spacing, leads: Span, totals: Array, cells: tuple[int, int]) -> None:
    def clearance(total: float, lead: float) -> float:
        centres, gap = room(paths, pair, (total + lead) / 2, (total - lead) / 2)
        return min(centres - pair.distance, gap)

    for side in range(2):
        sign = 1.0 - 2 * side
        most, least = sign * leads[1 - side], sign * leads[side]
        for cell in range(cells[0], cells[1]):
            clear = inside = most
            while inside > least and clearance(totals[cell], sign * inside) >= 0:
                clear, inside = inside, inside - 2 * PADDING
            if inside > least:
                for _ in range(14):
                    middle = (clear + inside) / 2
                    free = clearance(totals[cell], sign * middle) >= 0
                    clear, inside = (middle, inside) if free else (clear, middle)
                table[side, cell] = clear
        # Also forbid every place from which the pair could not get past: a slope of ±1 is one standing still.
        for cell in range(1, len(totals)):
            table[side, cell] = max(table[side, cell], table[side, cell - 1] - TABLE_STEP)
        for cell in range(len(totals) - 2, -1, -1):
            table[side, cell] = max(table[side, cell], table[side, cell + 1] - TABLE_STEP)
