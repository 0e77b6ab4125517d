"""Quantities along a run of a scenario, which the commands report and the plots draw."""

import math

import numpy as np

from fteam_lite.scenario import geometry
from fteam_lite.scenario.clearance import pair_room, spacing
from fteam_lite.scenario.meetings import Span, conflicting_pairs, meeting, square
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array

TOO_CLOSE = "min_distance", "min_gap", "human_collision"  # the keys that mean a collision, or nearly one


def conflict_zone(scenario: Scenario, i: int) -> Span:
    """The positions between which vehicle i crosses, joins or leaves the others' paths. At the junction, its square."""
    if not scenario.has_paths:
        return square(geometry.route(scenario, i))
    zones = [meeting(scenario, i, j).zones[0] for j in range(len(scenario.vehicles)) if j != i]
    return min((low for low, _ in zones), default=math.inf), max((high for _, high in zones), default=-math.inf)


def cleared(scenario: Scenario, states: Array) -> Array:
    """For each of (..., n) states, whether every CAV's rear has left its conflict zone."""
    exits = [conflict_zone(scenario, i)[1] + scenario.vehicles[i].length / 2 for i in scenario.cavs]
    return np.asarray((states[..., ::2][..., scenario.cavs] > exits).all(axis=-1))


def distances(scenario: Scenario, states: Array) -> dict[tuple[int, int], Array]:
    """The distance between the centres of each conflicting pair, (T + 1,), along (T + 1, n) states."""
    paths, positions = geometry.paths(scenario), np.ascontiguousarray(states[:, ::2].T)
    return {
        (i, j): pair_room(paths, spacing(scenario, i, j), positions[i], positions[j])[0]
        for i, j in conflicting_pairs(scenario)
    }


def cornering(scenario: Scenario, states: Array) -> Array:
    """The lateral acceleration of each CAV, (..., m), at (..., n) states."""
    own = [states[..., 2 * i + 1] ** 2 * geometry.curvatures(scenario, i, states[..., 2 * i]) for i in scenario.cavs]
    return np.stack(own, axis=-1)
