"""How hard the CAVs corner."""

import math

import numpy as np

from fteam_lite.scenario import geometry
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array

GRIP = 9.81  # m/s²: about the most with which a car can corner on a dry road
BETWEEN_STEPS = 1.15  # times `lateral_acceleration` may be reached within a step, as its acceleration is constant
SPACING, MOST_CHECKS = 0.25, 200  # within a step: the metres between checks at the top speed, and their number


def sharpest(scenario: Scenario, i: int) -> float:
    """The largest curvature of vehicle i's path."""
    return float(np.abs(geometry.curve(geometry.route(scenario, i)).curvatures).max())


def hardest(scenario: Scenario, i: int, tracks: Array, allowance: float = 1.0) -> Array:
    """Vehicle i's largest lateral acceleration in the step that begins at each of (..., T + 1, 2) positions and speeds.

    What it reaches between two steps is divided by the `allowance`.
    """
    p, v, dt = tracks[..., 0], tracks[..., 1], scenario.dt
    found = v**2 * geometry.curvatures(scenario, i, p)
    count = min(math.ceil(scenario.limits.speed[1] * dt / SPACING), MOST_CHECKS)
    for part in np.arange(1, count) / count:
        speeds = v[..., :-1] + part * np.diff(v)
        places = p[..., :-1] + part * dt * (v[..., :-1] + speeds) / 2
        found[..., :-1] = np.maximum(found[..., :-1], speeds**2 * geometry.curvatures(scenario, i, places) / allowance)
    return found


def beyond_grip(scenario: Scenario, states: Array) -> str | None:
    """What to say if a CAV corners harder than a car can in (N, T + 1, n) states, and the limit on that is lifted."""
    if scenario.limits.lateral_acceleration is not None:
        return None
    turning = [i for i in scenario.cavs if sharpest(scenario, i)]
    each = [(np.nan_to_num(hardest(scenario, i, states[..., 2 * i : 2 * i + 2]), posinf=0).max(), i) for i in turning]
    most, i = max(each, default=(0.0, 0))
    if most <= GRIP:
        return None
    return (
        f"'{scenario.vehicles[i].name}' corners at {most:.0f} m/s², or {most / GRIP:.1f} g, "
        "which is harder than a car can. Set limits.lateral_acceleration, such as to 3."
    )
