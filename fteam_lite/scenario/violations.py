"""Which limits some runs violate: who does, and when."""

import itertools
from typing import NamedTuple

import numpy as np

from fteam_lite.scenario import geometry
from fteam_lite.scenario.clearance import ROUNDING, approaches, bodies, spacing
from fteam_lite.scenario.cornering import BETWEEN_STEPS, hardest, sharpest
from fteam_lite.scenario.meetings import meeting
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array

# For a key of `breaches` and the vehicles concerned: when each run first violates it. Infinity stands for never.
Times = dict[tuple[str, tuple[int, ...]], Array]


class Findings(NamedTuple):
    times: Times
    closest: Array  # (N,) the least distance between the centres of a conflicting pair
    clearance: Array  # (N,) the least distance between any two bodies


def of_runs(scenario: Scenario, states: Array, controls: Array) -> Findings:
    """For (N, T + 1, n) states and (N, T, m) controls. For `jerk`, the acceleration before the start is 0."""
    limits, times = scenario.limits, Times()
    for a, i in enumerate(scenario.cavs):
        times["acceleration", (i,)] = _first_outside(controls[..., a], limits.acceleration, scenario.dt)
        if limits.jerk is not None:
            changes, most = np.diff(controls[..., a], prepend=0.0), limits.jerk * scenario.dt
            times["jerk", (i,)] = _first_outside(changes, (-most, most), scenario.dt)
    found = of_tracks(scenario, tracks_of(states))
    return found._replace(times=times | found.times)


def tracks_of(states: Array) -> Array:
    """From (N, T + 1, n) states, each vehicle's positions and speeds: (vehicles, N, T + 1, 2)."""
    return np.stack(np.split(states, states.shape[-1] // 2, axis=-1))


def of_tracks(scenario: Scenario, tracks: Array, within: float = np.inf) -> Findings:
    """The limits on states. A clearance above `within` is not looked for."""
    times, paths = Times(), geometry.paths(scenario)
    for i in scenario.cavs:
        times |= of_vehicle(scenario, i, tracks[i])
    closest, clearance = np.full(tracks.shape[1], np.inf), np.full(tracks.shape[1], within)
    for i, j in itertools.combinations(range(len(tracks)), 2):
        pair = spacing(scenario, i, j), bodies(scenario, i, j)
        centres, clearance, too_near, too_tight = approaches(paths, *pair, tracks[i], tracks[j], scenario.dt, clearance)
        if {i, j} <= {*scenario.humans}:
            times["human_collision", (i, j)] = too_tight
        else:
            times |= {("min_distance", (i, j)): too_near, ("min_gap", (i, j)): too_tight}
            closest = np.minimum(closest, centres) if meeting(scenario, i, j).meet else closest
    return Findings(times, closest, clearance)


def of_vehicle(scenario: Scenario, i: int, tracks: Array) -> Times:
    """What CAV i violates by itself, on (N, T + 1, 2) tracks."""
    limits = scenario.limits
    times: Times = {("speed", (i,)): _first_outside(tracks[..., 1], limits.speed, scenario.dt)}
    if limits.lateral_acceleration is not None and sharpest(scenario, i):
        lateral, bounds = hardest(scenario, i, tracks, BETWEEN_STEPS), (0.0, limits.lateral_acceleration)
        times["lateral_acceleration", (i,)] = _first_outside(lateral, bounds, scenario.dt)
    return times


def earliest(times: Times) -> Array:
    """When each run first violates anything."""
    return np.min(list(times.values()), axis=0)


def _first_outside(values: Array, bounds: tuple[float, float], dt: float) -> Array:
    """A NaN is outside."""
    inside = (values >= bounds[0] - ROUNDING) & (values <= bounds[1] + ROUNDING)
    return np.where(inside.all(axis=-1), np.inf, dt * inside.argmin(axis=-1))
