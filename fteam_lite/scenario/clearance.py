"""The distance limits of a scenario, and the check of finished runs against all its limits."""

import math
from typing import NamedTuple

import numpy as np

from fteam_lite.compiled import njit
from fteam_lite.scenario import geometry
from fteam_lite.scenario.geometry import Pose, pose, separation
from fteam_lite.scenario.meetings import Span, conflicting_pairs, meeting, team_pairs
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array

ROUNDING = 1e-9
OPPOSITE = math.cos(math.radians(150))  # of the headings in opposite lanes, which differ less on a bend
GRIP = 9.81  # m/s²: about the most with which a car can corner on a dry road


class Spacing(NamedTuple):
    """What one pair must keep. In a shared lane the lengths include `min_gap`."""

    i: int
    j: int
    distance: float  # between centres; 0 if the paths never meet
    length_i: float
    width_i: float
    length_j: float
    width_j: float
    zones: tuple[Span, Span]  # of their meeting


def spacing(scenario: Scenario, i: int, j: int) -> Spacing:
    a, b, met = scenario.vehicles[i], scenario.vehicles[j], meeting(scenario, i, j)
    gap = scenario.limits.min_gap if met.share_lane else 0.0
    distance = scenario.limits.min_distance if met.meet else 0.0
    return Spacing(i, j, distance, a.length + gap, a.width, b.length + gap, b.width, met.zones)


def bodies(scenario: Scenario, i: int, j: int, padding: float = 0.0) -> Spacing:
    """Only that the two do not touch."""
    a, b, zones = scenario.vehicles[i], scenario.vehicles[j], meeting(scenario, i, j).zones
    return Spacing(i, j, 0.0, a.length + padding, a.width + padding, b.length + padding, b.width + padding, zones)


@njit(inline="always")
def room(paths: Array, pair: Spacing, p_i: float, p_j: float) -> tuple[float, float]:
    """The distance between centres (infinite while passing in opposite lanes) and between bodies."""
    a, b = pose(paths, pair.i, p_i), pose(paths, pair.j, p_j)
    centres = math.inf if _passing(a, b, p_i, p_j, pair.zones) else math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2)
    return centres, separation(a, pair.length_i, pair.width_i, b, pair.length_j, pair.width_j)


@njit(inline="always")
def _passing(a: Pose, b: Pose, p_i: float, p_j: float, zones: tuple[Span, Span]) -> bool:
    """Whether they drive in opposite directions, one towards their meeting and the other away from it."""
    (enters_i, leaves_i), (enters_j, leaves_j) = zones
    apart = (p_i < enters_i and p_j > leaves_j) or (p_j < enters_j and p_i > leaves_i)
    return apart and a[2] * b[2] + a[3] * b[3] < OPPOSITE


@njit()
def pair_room(paths: Array, pair: Spacing, positions_i: Array, positions_j: Array) -> Array:
    """`room` at each of N pairs of positions, (2, N)."""
    out = np.empty((2, len(positions_i)))
    for s in range(len(positions_i)):
        out[0, s], out[1, s] = room(paths, pair, positions_i[s], positions_j[s])
    return out


@njit()
def _touch_between(paths: Array, pair: Spacing, states: Array, gaps: Array, dt: float) -> Array:
    """Which of N runs have the bodies touch between two steps, given (N, T + 1) gaps at the steps."""
    touch, i, j = np.zeros(len(states), dtype=np.bool_), 2 * pair.i, 2 * pair.j
    for s in range(len(states)):
        for t in range(states.shape[1] - 1):
            x, y = states[s, t], states[s, t + 1]
            moved = abs(y[i] - x[i]) + abs(y[j] - x[j])
            if gaps[s, t] + gaps[s, t + 1] < 2 * moved < 1e4:  # twice, as the ends of a turning body swing
                count = int(moved / 0.05) + 1
                for k in range(1, count):
                    part = k / count
                    sag = part * (1 - part) * dt / 2
                    p_i = x[i] + part * (y[i] - x[i]) - sag * (y[i + 1] - x[i + 1])
                    p_j = x[j] + part * (y[j] - x[j]) - sag * (y[j + 1] - x[j + 1])
                    touch[s] |= room(paths, pair, p_i, p_j)[1] < -ROUNDING
    return touch


def distances(scenario: Scenario, states: Array) -> dict[tuple[int, int], Array]:
    """The distance between the centres of each conflicting pair, (T + 1,), along (T + 1, n) states."""
    paths, positions = geometry.paths(scenario), np.ascontiguousarray(states[:, ::2].T)
    return {
        (i, j): pair_room(paths, spacing(scenario, i, j), positions[i], positions[j])[0]
        for i, j in conflicting_pairs(scenario)
    }


def audit(scenario: Scenario, states: Array, controls: Array) -> tuple[Array, dict[str, Array]]:
    """For (N, T + 1, n) states and (N, T, m) controls: the closest approach of a conflicting pair in
    each run, and for each key of `[limits]` which runs break it. Bodies that touch break `min_gap`,
    between two steps as well. For `jerk`, the acceleration before the start is 0.
    """
    limits, paths, N = scenario.limits, geometry.paths(scenario), len(states)
    closest, cramped = np.full(N, np.inf), np.zeros(N, dtype=bool)
    for i, j in team_pairs(scenario):
        found = pair_room(paths, spacing(scenario, i, j), states[..., 2 * i].flatten(), states[..., 2 * j].flatten())
        centres, gaps = found.reshape(2, N, -1)
        cramped |= gaps.min(axis=1) < -ROUNDING
        cramped |= _touch_between(paths, bodies(scenario, i, j), states, gaps, scenario.dt)
        if meeting(scenario, i, j).meet:
            closest = np.minimum(closest, centres.min(axis=1))

    def outside(values: Array, bounds: tuple[float, float]) -> Array:
        return np.logical_not(((values >= bounds[0] - ROUNDING) & (values <= bounds[1] + ROUNDING)).all(axis=(1, 2)))

    breaches = {
        "acceleration": outside(controls, limits.acceleration),
        "speed": outside(states[..., 1::2][..., scenario.cavs], limits.speed),
        "min_distance": closest < limits.min_distance - ROUNDING,
        "min_gap": cramped,
    }
    if limits.jerk is not None:
        change = limits.jerk * scenario.dt
        breaches["jerk"] = outside(np.diff(controls, axis=1, prepend=0.0), (-change, change))
    if limits.lateral_acceleration is not None:
        breaches["lateral_acceleration"] = outside(cornering(scenario, states), (0.0, limits.lateral_acceleration))
    return closest, breaches


def cornering(scenario: Scenario, states: Array) -> Array:
    """The lateral acceleration of each CAV, (..., m), at (..., n) states."""
    own = [states[..., 2 * i + 1] ** 2 * geometry.curvatures(scenario, i, states[..., 2 * i]) for i in scenario.cavs]
    return np.stack(own, axis=-1)


def beyond_grip(scenario: Scenario, states: Array) -> str | None:
    """What to say if a CAV corners harder than a car can in (N, T + 1, n) states, and no limit was set on that."""
    if scenario.limits.lateral_acceleration is not None:
        return None
    # Between the steps too, as one of them may be longer than a whole turn.
    parts = (states[:, :-1] + part * np.diff(states, axis=1) for part in (0.0, 0.25, 0.5, 0.75))
    hardest = np.max([np.nan_to_num(cornering(scenario, own), posinf=0).max(axis=(0, 1)) for own in parts], axis=0)
    if hardest.max() <= GRIP:
        return None
    return (
        f"'{scenario.vehicles[scenario.cavs[hardest.argmax()]].name}' corners at {hardest.max():.0f} m/s², or "
        f"{hardest.max() / GRIP:.1f} g, which is harder than a car can. Set limits.lateral_acceleration, such as to 3."
    )
