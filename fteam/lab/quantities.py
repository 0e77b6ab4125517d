"""Quantities along a run of a scenario, which the commands report and the plots draw."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fteam_lite.scenario import geometry
from fteam_lite.scenario.clearance import pair_room, spacing
from fteam_lite.scenario.meetings import conflict_zone, conflicting_pairs
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array

TOO_CLOSE = "min_distance", "min_gap", "human_collision"  # the keys that mean a collision, or nearly one


def too_close(row: Mapping[str, Any]) -> int:
    """A cell's runs with a collision, or nearly one. A stored cell may have only the count for each limit."""
    return int(row.get("too_close_runs", max(row.get(f"breaches_{key}", 0) for key in TOO_CLOSE)))


def cleared(scenario: Scenario, states: Array) -> Array:
    """For each of (..., n) states, whether every CAV's rear has left its conflict zone."""
    exits = [conflict_zone(scenario, i)[1] + scenario.vehicles[i].length / 2 for i in scenario.cavs]
    return np.asarray((states[..., ::2][..., scenario.cavs] > exits).all(axis=-1))


def distances(scenario: Scenario, states: Array) -> dict[tuple[int, int], Array]:
    """The distance between the centres of each conflicting pair, (T + 1,), along (T + 1, n) states.

    It is infinite while the two only pass each other, far from their conflict.
    """
    paths, positions = geometry.paths(scenario), np.ascontiguousarray(states[:, ::2].T)
    places, found = geometry.poses(scenario, states)[..., :2], {}
    for i, j in conflicting_pairs(scenario):
        centres = np.linalg.norm(places[:, i] - places[:, j], axis=1)
        counted = pair_room(paths, spacing(scenario, i, j), positions[i], positions[j])[0]
        found[i, j] = np.where(counted > np.maximum(centres, scenario.limits.min_distance) + 1e-6, np.inf, centres)
    return found


def cornering(scenario: Scenario, states: Array) -> Array:
    """The lateral acceleration of each CAV, (..., m), at (..., n) states."""
    own = [states[..., 2 * i + 1] ** 2 * geometry.curvatures(scenario, i, states[..., 2 * i]) for i in scenario.cavs]
    return np.stack(own, axis=-1)
