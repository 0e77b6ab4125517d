"""A run as a tidy table."""

from collections.abc import Iterator
from typing import Any

from fteam_lite.scenario import geometry
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array


def trajectory_rows(scenario: Scenario, states: Array, controls: Array) -> Iterator[dict[str, Any]]:
    """One row for each step and vehicle. A human's acceleration is the one seen in its speed."""
    accelerations = (states[1:, 1::2] - states[:-1, 1::2]) / scenario.dt
    accelerations[:, scenario.cavs] = controls
    for t, poses in enumerate(geometry.poses(scenario, states)):
        for i, vehicle in enumerate(scenario.vehicles):
            yield {
                "time_s": t * scenario.dt,
                "vehicle": vehicle.name,
                "position_m": states[t, 2 * i],
                "speed_m_s": states[t, 2 * i + 1],
                "acceleration_m_s2": accelerations[t, i] if t < len(controls) else None,
                "x_m": poses[i, 0],
                "y_m": poses[i, 1],
            }
