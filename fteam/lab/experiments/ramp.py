"""The paper's two experiments with a ramp in place of the junction, as runs for `studies.over_seeds`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import fteam_lite as ft
from fteam_lite.errors import check_choice
from fteam_lite.scenario.cost import sample_starts
from fteam_lite.scenario.schema import Scenario

ROADS = ("junction", "ramp")
RADIUS, ANGLE = 35.0, 45  # of the ramp's bend, in m and degrees
LENGTH = 120.0  # m from the first point of each path to where the lanes join
LATER = 13.5  # m by which they join after the crossing would have come, so that a pair is within 5 m about as soon


def on_road(name: str, road: str, changes: Mapping[str, Any] | None = None) -> Scenario:
    """`crossing` or `mixed`. At the ramp, CAV-2 joins the lane of the driver, or of CAV-1 if there is none.

    The pair keeps the lead that the junction's lanes give it. Among three, CAV-1 has a lane of its own.
    """
    check_choice("road", road, ROADS)
    scenario = ft.load_scenario(name, changes)
    if road == "junction":
        return scenario
    turned, lane = np.radians(np.arange(ANGLE, -1, -5)), scenario.intersection.lane_width
    bend = RADIUS * np.column_stack([-np.sin(turned), np.cos(turned) - 1])
    first = bend[0] - (LENGTH - RADIUS * turned[0]) * np.array([np.cos(turned[0]), np.sin(turned[0])])
    main, ramp = np.array([[-LENGTH, 0], [60, 0]]), np.vstack([first, bend, [60, 0]])
    # Each one's path, and the position at which it crosses the other at the junction
    paths = [(main, lane / 2), (ramp, -lane / 2)]
    if scenario.humans:
        paths = [(main + np.array([0, lane]), 0.0), (ramp, lane / 2), (main, -lane / 2)]
    vehicles = [
        vehicle.model_dump(mode="json", exclude={"origin", "destination"}, exclude_none=True)
        | {"path": path.round(2), "position": np.add(vehicle.position, LENGTH - LATER - crosses).tolist()}
        for vehicle, (path, crosses) in zip(scenario.vehicles, paths, strict=True)
    ]
    return ft.load_scenario(scenario, {"vehicles": vehicles})


def offline(seed: int, road: str, changes: Mapping[str, Any] | None = None, initial: str = "zero") -> dict[str, float]:
    """Algorithm 1 as for figures 1 and 2: from the middle of the starts, and from 1,000 unseen ones."""
    scenario = on_road("crossing", road, changes)
    learned = ft.learn_offline(scenario, method="paper", initial=initial, seed=seed)
    middle = np.ravel([(np.mean(own.position), np.mean(own.speed)) for own in scenario.vehicles])
    starts = np.vstack([middle, sample_starts(scenario, np.random.default_rng(seed + 1), 1000)])
    runs, idle = (ft.simulate(scenario, policy, starts) for policy in (learned.policy, None))
    return {
        "cost": runs.costs[1:].mean(),
        "rises": int((np.diff(learned.costs) > 0).sum()),
        "settled_iteration": int(np.argmax(learned.costs < 1.01 * learned.costs[-1])),
        "closest_m": runs.closest[0],
        "hardest_m_s2": np.abs(runs.controls[0]).max(),
        "near_percent": 100 * runs.breaches["min_distance"][1:].mean(),
        "idle_near_percent": 100 * idle.breaches["min_distance"][1:].mean(),
    }


def online(seed: int, road: str, changes: Mapping[str, Any] | None = None, iterations: int = 5) -> dict[str, float]:
    """Algorithm 2 as for figures 3 to 5."""
    scenario = on_road("mixed", road, changes)
    run = ft.learn_online(scenario, method="paper", seed=seed, iterations=iterations)
    error = run.identification_errors[scenario.online.identification_steps]
    return {"cost": run.cost, "closest_m": run.closest, "identification_error": error}
