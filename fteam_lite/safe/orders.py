"""Crossing orders.

Vehicles do not reverse, so a pair's run is a rising curve in the plane of their two positions. It
must pass the region where they are too close on one side or the other: that side is who goes first.
Given the side, the limit is one smooth inequality,

    p_leader - p_follower ≥ lead(p_leader + p_follower),

for crossing, merging and following alike. `lead` is tabulated from the real paths and bodies.
A second table, of the bodies alone, keeps the curve from cutting a corner between two steps.
"""

import graphlib
from collections.abc import Iterator

import numpy as np

from fteam_lite.compiled import njit
from fteam_lite.safe.planner import TABLE_STEP, lead_needed
from fteam_lite.scenario import geometry
from fteam_lite.scenario.clearance import Spacing, bodies, room, spacing
from fteam_lite.scenario.geometry import pose
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array

Order = tuple[bool, ...]  # for each pair (i, j): whether i goes first

PADDING = 0.1  # m added to each body, which covers what the table's grid could miss


class Orders:
    """The pairs of a scenario that can come too close, and the ways to resolve them."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.pairs, tables, between = scenario, [], [], []
        paths, longest = geometry.paths(scenario), max(vehicle.length for vehicle in scenario.vehicles)
        reach = scenario.intersection.length + longest + scenario.limits.min_distance + scenario.limits.min_gap
        cells = int(2 * reach / TABLE_STEP)
        # Between two steps we take the pair's run as straight. This is the most that it can bend.
        bend = np.ptp(scenario.limits.acceleration) * scenario.dt**2 / 8
        for i, j in geometry.team_pairs(scenario):
            pair = spacing(scenario, i, j)
            length_i, width_i, length_j, width_j = (size + PADDING for size in pair[3:])
            both = _tabulate(paths, Spacing(i, j, pair.distance, length_i, width_i, length_j, width_j), cells)
            if np.isfinite(both).all():
                self.pairs.append((i, j))
                tables.append(both)
                between.append(np.maximum(_tabulate(paths, bodies(scenario, i, j, PADDING / 2), cells), -1e3) + bend)
        self.tables = np.reshape(tables + between, (-1, 2 * cells + 1))
        # A chord cuts under a concave curve, by an eighth of the second difference.
        self.tables[:, 1:-1] -= np.minimum(np.diff(self.tables, 2), 0) / 8
        self._both = np.array([[(j, i, 2 * k + 1), (i, j, 2 * k)] for k, (i, j) in enumerate(self.pairs)])
        self._both = self._both.reshape(-1, 2, 3).astype(np.int64)

    def yields(self, order: Order) -> Array:
        """(pairs, 3): each pair's leader, follower and table."""
        return self._both[np.arange(len(order)), np.array(order, dtype=int)]

    def open_to(self, state: Array) -> Array:
        """(pairs, 2): whether j, and whether i, can still go first. One of the two always counts as open."""
        spare = _spare(self.tables, self._both.reshape(-1, 3), state).reshape(-1, 2)
        return (spare > 0) | (spare == spare.max(axis=1, keepdims=True))

    def first_come(self, state: Array) -> Order:
        """By arrival at the present speeds, except where a pair has no choice left."""
        times, free = -state[::2] / np.maximum(state[1::2], 1.0), self.open_to(state)
        settled = [self._both[k, int(options[1])] for k, options in enumerate(free) if not options.all()]
        for leader, follower, _ in settled * len(times):
            times[follower] = max(times[follower], times[leader] + 1e-3)
        return tuple(
            bool(times[i] <= times[j] if a and b else b) for (i, j), (a, b) in zip(self.pairs, free, strict=True)
        )

    def neighbours(self, order: Order, state: Array) -> Iterator[Order]:
        """`order` with one pair swapped, and with all swapped, wherever nobody then waits in a circle."""
        free = [k for k, options in enumerate(self.open_to(state)) if options.all()]
        for swapped in [*([k] for k in free), free]:
            other = tuple(first != (k in swapped) for k, first in enumerate(order))
            graph: graphlib.TopologicalSorter[int] = graphlib.TopologicalSorter()
            for (i, j), first in zip(self.pairs, other, strict=True):
                graph.add(*((j, i) if first else (i, j)))
            try:
                graph.prepare()
            except graphlib.CycleError:
                continue
            yield other


@njit()
def _spare(tables: Array, yields: Array, state: Array) -> Array:
    out = np.empty(len(yields))
    for k in range(len(yields)):
        first, second = state[2 * yields[k, 0]], state[2 * yields[k, 1]]
        out[k] = first - second - lead_needed(tables, yields[k, 2], first + second)[0]
    return out


@njit()
def _tabulate(paths: Array, pair: Spacing, cells: int) -> Array:
    """`lead` for i first and for j first, (2, 2 cells + 1); -inf if the two never come too close."""

    def clearance(total: float, lead: float) -> float:
        a, b = pose(paths, pair.i, (total + lead) / 2), pose(paths, pair.j, (total - lead) / 2)
        centres, gap = room(a, b, pair, paths[0, 3] + PADDING)
        return min(centres - pair.distance, gap)

    table, reach = np.full((2, 2 * cells + 1), -np.inf), cells * TABLE_STEP
    for side in range(2):
        sign = 1.0 - 2 * side
        for cell in range(2 * cells + 1):
            total = (cell - cells) * TABLE_STEP
            clear = inside = reach
            while inside > -reach and clearance(total, sign * inside) >= 0:
                clear, inside = inside, inside - 2 * PADDING
            if inside > -reach:
                for _ in range(14):
                    middle = (clear + inside) / 2
                    clear, inside = (middle, inside) if clearance(total, sign * middle) >= 0 else (clear, middle)
                table[side, cell] = clear
        # Also forbid every place from which the pair could not get past: a slope of ±1 is one standing still.
        for cell in range(1, 2 * cells + 1):
            table[side, cell] = max(table[side, cell], table[side, cell - 1] - TABLE_STEP)
        for cell in range(2 * cells - 1, -1, -1):
            table[side, cell] = max(table[side, cell], table[side, cell + 1] - TABLE_STEP)
    return table
