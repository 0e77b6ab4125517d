"""Crowded junctions with human drivers, at which an online step has the most to do."""

import fteam_lite as ft
from fteam.lab.experiments.scaling import fleet
from fteam_lite.scenario.loading import as_table


def crowd(count, turning, jerk, distance=40, horizon=120):
    """Two of the vehicles have reactive drivers. The nearest start about `distance` metres out."""
    table = as_table(fleet(count, horizon, horizon / 10))
    sides = [vehicle["from"] for vehicle in table["vehicles"]]
    for k, vehicle in enumerate(table["vehicles"]):
        vehicle["position"] = [p + 31 - distance for p in vehicle["position"]]
        if turning:
            vehicle["to"] = sides[(k + 1 + k % 3) % 4]
        if k in (1, 4):
            vehicle |= {"kind": "human", "driver": {"model": "reactive"}}
    return ft.load_scenario(table | {"limits": {"jerk": jerk}})


def six_vehicles(distance, jerk):
    """Four CAVs and two drivers. Four of the six turn."""
    return crowd(6, True, jerk, distance, horizon=160)
