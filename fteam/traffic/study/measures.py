"""Measuring a run as it goes, in constant memory: the smallest margins, and a clip for the report."""

import itertools
import math
from collections import deque
from typing import Any

import numpy as np

from fteam.traffic.control.motion import POSITION, passing_time
from fteam.traffic.control.ordering import Swap
from fteam.traffic.control.tracking import Tracker, Vehicle
from fteam.traffic.geometry.conflicts import GRID, OUTSKIRTS, Conflicts
from fteam.traffic.geometry.junction import Junction
from fteam.traffic.geometry.network import Lane
from fteam_lite.solver.problem import Array

CLIP = 120.0  # s shown in the report
CLIP_END = 300.0  # s after the first vehicle appears
VIEW = 85.0  # m to each side of the junction: the 60 that the report shows, and a tram's length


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
        for vehicle, other in itertools.permutations(near, 2):
            meeting = conflicts.meeting(other.track, vehicle.track) if vehicle.moving else None
            if not meeting or meeting[0].kind != "crossing":
                continue
            behind, ahead = meeting
            name = "cav_post_encroachment_s" if vehicle.cav and other.cav else "post_encroachment_s"
            is_in_zone = behind.entry < vehicle.p and vehicle.trail[-2] < ahead.clear and ahead.entry < other.p
            if is_in_zone and -passing_time(other.trail, behind.clear, self.period) - self.period < self.least[name]:
                time = self._encroachment(vehicle, other, *conflicts.touching(other.track, vehicle.track))
                self._note("post_encroachment_s", time)
                self._note(name, time)

    def _encroachment(self, vehicle: Vehicle, other: Vehicle, theirs: Array, own: Array) -> float:
        """The least time since `other` was on a spot that `vehicle` has just reached. They touch at these positions."""
        now = (vehicle.trail[-2] < own) & (own <= vehicle.p) & (other.trail[0] < theirs) & (theirs <= other.p)
        times = self.period * np.arange(len(other.trail))
        reached = np.interp(own[now] - GRID / 2, vehicle.trail, times)
        left = np.interp(theirs[now] + GRID / 2, other.trail, times)
        return float(np.abs(reached - left).min(initial=math.inf))

    def _note(self, name: str, value: float) -> None:
        self.least[name] = min(self.least[name], value)


class Clip:
    """All that can be seen around a junction in the last CLIP seconds before CLIP_END, or before the run ends."""

    def __init__(self, tracker: Tracker, period: float) -> None:
        self.tracker, self.simulation, self.left = tracker, tracker.simulation, round(CLIP_END / period)
        self.lanes = dict.fromkeys([*tracker.junction.lanes, *in_view(tracker.junction)])
        self.frames: deque[tuple[Any, ...]] = deque(maxlen=round(CLIP / period))

    def update(self, time: float) -> None:
        if self.left > 0 and (self.tracker.vehicles or self.frames):
            self.left -= 1
            rows = [self._row(name) for lane in self.lanes for name, *_ in self.simulation.vehicles_on(lane.name)]
            people = np.round(list(self.simulation.pedestrians().values()), 2).tolist()
            lights = [x.light and self.simulation.lights(x.light[0])[x.light[1]] for x in self.tracker.junction.links]
            self.frames.append((time, rows, people, lights))

    def _row(self, name: str) -> list[Any]:
        """Name, approach, p, x, y, angle, length, width, whether a CAV."""
        known = self.tracker.vehicles.get(name)
        cav, kind = (known.cav, known.type) if known else self.tracker.identify(name)
        link = known and known.course.link
        numbers = known.p if known else 0.0, *self.simulation.pose(name), kind.length, kind.width
        return [name, link and link.origin.edge, *(round(x, 2) for x in numbers), cav]


def in_view(junction: Junction) -> list[Lane]:
    """The lanes whose bounding boxes reach into the clip."""
    low, high = np.subtract(junction.node.centre, VIEW), np.add(junction.node.centre, VIEW)
    lanes = junction.network.lanes.values()
    return [x for x in lanes if (x.shape.min(axis=0) < high).all() and (x.shape.max(axis=0) > low).all()]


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
