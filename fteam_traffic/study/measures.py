"""Measuring a run as it goes, in constant memory: the smallest margins, and a clip for the report."""

import math
from collections import deque
from typing import Any

import numpy as np

from fteam_traffic.control.motion import POSITION, passing_time
from fteam_traffic.control.ordering import Swap
from fteam_traffic.control.tracking import Vehicle
from fteam_traffic.geometry.conflicts import OUTSKIRTS, Conflicts, Meeting
from fteam_traffic.simulation import Simulation

CLIP = 120.0  # s shown in the report
CLIP_END = 300.0  # s after the first vehicle appears


class Margins:
    """The least gap, headway and post-encroachment time, from positions alone."""

    def __init__(self, period: float) -> None:
        self.period = period
        self.least = dict.fromkeys(("post_encroachment_s", "cav_post_encroachment_s", "gap_m", "headway_s"), math.inf)

    def update(self, conflicts: Conflicts, vehicles: list[Vehicle]) -> None:
        near = [v for v in vehicles if v.course.link and v.p > -OUTSKIRTS and v.trail[0] < v.through + OUTSKIRTS]
        for vehicle in vehicles:
            for leader, shift in vehicle.leaders[:1]:
                if leader.lane is vehicle.lane:
                    gap = leader.p + shift - leader.type.length - vehicle.p
                    self._note("gap_m", gap)
                    self._note("headway_s", gap / vehicle.v if vehicle.v > 1 else math.inf)
        for vehicle in near:
            for other in near if vehicle.moving and vehicle.trail[-2] < vehicle.through else ():
                conflict = conflicts.between(other.track, vehicle.track)
                if conflict and conflict.kind == "crossing" and vehicle.trail[-2] <= conflict.entry < vehicle.p:
                    entered = passing_time(vehicle.trail, conflict.entry, self.period)
                    self._note_entry(vehicle, other, conflicts.meeting(other.track, vehicle.track), entered)

    def _note_entry(self, vehicle: Vehicle, other: Vehicle, meeting: Meeting | None, entered: float) -> None:
        if meeting and passing_time(other.trail, meeting[1].entry, self.period) <= entered:
            time = max(entered - min(passing_time(other.trail, meeting[0].clear, self.period), 0.0), 0.0)
            self._note("post_encroachment_s", time)
            self._note("cav_post_encroachment_s", time if vehicle.cav and other.cav else math.inf)

    def _note(self, name: str, value: float) -> None:
        self.least[name] = min(self.least[name], value)


class Clip:
    """The last CLIP seconds before CLIP_END, or before the run ends."""

    def __init__(self, simulation: Simulation, period: float) -> None:
        self.simulation, self.left = simulation, round(CLIP_END / period)
        self.frames: deque[tuple[float, list[list[Any]], list[list[float]]]] = deque(maxlen=round(CLIP / period))

    def update(self, time: float, vehicles: list[Vehicle]) -> None:
        if self.left > 0 and (vehicles or self.frames):
            self.left -= 1
            people = np.round(list(self.simulation.pedestrians().values()), 2).tolist()
            self.frames.append((time, [self._row(vehicle) for vehicle in vehicles], people))

    def _row(self, vehicle: Vehicle) -> list[Any]:
        """Name, approach, p, x, y, angle, length, width, whether a CAV."""
        link, kind = vehicle.course.link, vehicle.type
        numbers = vehicle.p, *self.simulation.pose(vehicle.name), kind.length, kind.width
        return [vehicle.name, link.origin.edge if link else None, *(round(x, 2) for x in numbers), vehicle.cav]


def decision(swap: Swap | None, period: float) -> list[dict[str, Any]] | None:
    """Each vehicle's plan before and after a swap, in crossing order."""
    if swap is None:
        return None
    return [
        {"order": name, "vehicle": vehicle.name, "origin": vehicle.track.link.origin.edge}
        | {"direction": vehicle.track.link.direction, "weight": swap.weights[vehicle], "cost_s": plan.cost}
        | {"period_s": period, "positions": plan.z[:, POSITION].tolist()}
        for name, plans in (("before", swap.before), ("after", swap.after))
        for vehicle, plan in plans.items()
    ]
