"""Tables: a run as rows, and rows as a CSV file."""

import csv
import math
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from fteam_lite.files import atomic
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


def write_csv(path: str | Path, rows: Iterable[Mapping[str, Any]]) -> None:
    """One line for each row, under the keys of all. Numbers keep 10 digits."""
    table = list(rows)
    columns = list(dict.fromkeys(key for row in table for key in row))
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, columns))
        writer.writerows([_cell(row.get(key)) for key in columns] for row in table)


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, float):
        return f"{value:.10g}" if math.isfinite(value) else ""
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value
