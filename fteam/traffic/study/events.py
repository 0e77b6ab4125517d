"""What happens in a run that SUMO's own outputs do not tell: who was due, and what the team had to do with a mishap."""

import math
from collections.abc import Iterable
from itertools import pairwise, takewhile
from typing import Any

import numpy as np

from fteam.traffic.control.assumptions import Surprise
from fteam.traffic.control.tracking import AUTOMATED, Tracker, Vehicle, is_cav
from fteam.traffic.geometry.conflicts import OUTSKIRTS
from fteam.traffic.geometry.network import Node
from fteam.traffic.geometry.paths import along
from fteam.traffic.simulation import Collision

AFTERMATH = 1.0  # s after its last command for which a vehicle still counts as commanded
WITH_PEDESTRIAN = ("crossing", "walkingarea", "sharedLane", "junctionPedestrian")  # SUMO's kinds of collision


class Events:
    def __init__(self, trackers: list[Tracker], *, discards: bool) -> None:
        """With `discards`, SUMO drops vehicles that cannot get in, and writes nothing about them."""
        self.trackers, self.simulation, self.discards = trackers, trackers[0].simulation, discards
        self.junction_of = {pair: x.junction.node.name for x in trackers for pair in x.junction.movements}
        self.ahead: dict[str, list[str]] = {}  # our junctions on each trip's route, as it set out
        self.passed: dict[str, list[tuple[str, float]]] = {}  # those that it has left, each with its delay by then
        self._inside: list[set[Vehicle]] = [set() for _ in trackers]
        self.classes: dict[str, str] = {}  # of the vehicles that cannot be CAVs
        self.due: dict[str, float] = {}  # of those that had to wait to get in
        self.commanded: dict[str, list[list[float]]] = {}  # from when to when
        self.collisions: list[dict[str, Any]] = []
        self.broken: list[dict[str, Any]] = []  # assumptions
        self._surprises: dict[tuple[str, str], Surprise] = {}
        self.teleports = self.teleports_here = self.emergency_stops = 0
        self._touching: set[tuple[str, str]] = set()

    def note_commands(self, time: float, period: float, names: Iterable[str]) -> None:
        for name in names:
            spans = self.commanded.setdefault(name, [])
            if spans and spans[-1][1] >= time:
                spans[-1][1] = time + period + AFTERMATH
            else:
                spans.append([time, time + period + AFTERMATH])

    def note_surprises(self, time: float, surprises: Iterable[Surprise]) -> None:
        """One that goes on, or that several teams see, counts once."""
        before, self._surprises = self._surprises, {x[:2]: x for x in surprises}
        self.broken += [{"time_s": time, **x._asdict()} for key, x in self._surprises.items() if key not in before]

    def note_passages(self) -> None:
        for k, tracker in enumerate(self.trackers):
            before, present = self._inside[k], tracker.vehicles
            self._inside[k] = {v for v in present.values() if v.course.link and v.p < v.through}
            for vehicle in before - self._inside[k]:
                if vehicle.name in present and vehicle.course.link:
                    passage = tracker.junction.node.name, self.simulation.delay(vehicle.name)
                    self.passed.setdefault(vehicle.name, []).append(passage)

    def after_step(self, time: float) -> None:
        """`time` is when the step began, as in SUMO's outputs."""
        simulation = self.simulation
        for name in simulation.departures():
            self._note_trip(name)
            self.due.pop(name, None)
        for name in simulation.waiting_to_enter() if self.discards else ():
            if name not in self.due:
                self.due[name] = time + simulation.step - simulation.departure_delay(name)
                self._note_trip(name)
        touching, self._touching = self._touching, set()
        for collision in simulation.collisions():
            self._touching.add(collision[:2])
            if collision[:2] not in touching:
                self.collisions.append(self._describe(time, collision))
        total, names = simulation.teleports()
        if total > self.teleports:
            here = sum(any(_waited_at(tracker, name) for tracker in self.trackers) for name in names)
            self.teleports, self.teleports_here = total, self.teleports_here + min(here, total - self.teleports)
        self.emergency_stops += len(simulation.emergency_stops())

    def finish(self) -> dict[str, Any]:
        for name in self.simulation.waiting_to_enter():
            self._note_trip(name)
        counts = "teleports", "teleports_here", "emergency_stops"
        records = "classes", "due", "commanded", "collisions", "ahead", "passed", "broken"
        return {name: getattr(self, name) for name in counts + records}

    def _note_trip(self, name: str) -> None:
        pairs = pairwise(self.simulation.route(name))
        if junctions := [self.junction_of[pair] for pair in pairs if pair in self.junction_of]:
            self.ahead[name] = junctions
        if (kind := self.simulation.class_of(name)) and kind not in AUTOMATED:
            self.classes[name] = kind

    def _describe(self, time: float, collision: Collision) -> dict[str, Any]:
        tracker = self.trackers[0]
        lane, position, vehicles = tracker.junction.network.lanes[collision.lane], collision.position, [*collision[:2]]
        if collision.kind in WITH_PEDESTRIAN:  # SUMO's position is then the pedestrian's, on another lane
            places, vehicles = np.linspace(0, lane.length, 1000), [collision.collider]
            if pedestrian := self.simulation.pedestrians().get(collision.victim):
                position = places[np.linalg.norm(along(lane, places) - pedestrian, axis=1).argmin()]
        x, y = along(lane, np.array([position]))[0]
        # The guard need not look for this one, since what stands cannot brake.
        ours = [name for name in vehicles if name in self.commanded and time <= self.commanded[name][-1][1]]
        if len(ours) == 1 and any(ours[0] in t.vehicles and t.vehicles[ours[0]].standing for t in self.trackers):
            other = collision.victim if collision.collider in ours else collision.collider
            self.broken.append({"time_s": time, **Surprise(other, "ran into a standing CAV", x, y)._asdict()})
        nodes = {node for tracker in self.trackers for node in tracker.junction.nodes if _is_at(node, x, y)}
        return {
            "time_s": round(time, 3),
            "collider": collision.collider,
            "victim": collision.victim,
            "kind": collision.kind,
            "lane": collision.lane,
            "position_m": round(float(position), 2),
            "x": round(float(x), 2),
            "y": round(float(y), 2),
            "from_junction_m": round(min(math.dist((x, y), t.junction.node.centre) for t in self.trackers), 1),
            "signals": sorted({link.light[0] for node in nodes for link in node.links if link.light}),
            "cav": any(name not in self.classes and is_cav(name, tracker.share, tracker.seed) for name in vehicles),
            "commanded": bool(ours),
        }


def _is_at(node: Node, x: float, y: float) -> bool:
    radius = max((math.dist(corner, node.centre) for corner in node.outline), default=0.0)
    return math.dist((x, y), node.centre) <= radius + OUTSKIRTS


def _waited_at(tracker: Tracker, name: str) -> bool:
    """Whether the queue that it stood in began at the tracker's junction."""
    if name not in tracker.vehicles:
        return False
    *_, head = tracker.vehicles[name], *takewhile(lambda x: not x.moving, tracker.vehicles[name].queue())
    return bool(head.course.link) and -OUTSKIRTS < head.p < head.through
