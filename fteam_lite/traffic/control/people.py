"""Pedestrians: when they could be on a crossing, who is waiting to cross, and who is in a CAV's way."""

import math
from collections import defaultdict

import numpy as np

from fteam_lite.solver.problem import Array
from fteam_lite.traffic.control.motion import NOW, passing_time
from fteam_lite.traffic.control.rules import Rules
from fteam_lite.traffic.control.tracking import Tracker, Vehicle
from fteam_lite.traffic.geometry.network import Crossing, Light
from fteam_lite.traffic.geometry.paths import crossings_on, poses
from fteam_lite.traffic.simulation import Person

GAP = 2.0  # s by which a CAV with a clearance has left a crossing before anyone can step onto it
PATIENCE = 5.0  # s for which a pedestrian waits for a gap before CAVs make one
BRISK = 2.0  # m/s, the fastest walk that is allowed for, unless someone walks faster
NEAR = 25.0  # m, and
NEAR_TIME = 3.0  # s at its speed, within which a CAV is handed back if someone walks on the carriageway
ELBOW_ROOM = 0.35  # m between a pedestrian's centre and a vehicle
LATE = (0.0, 0.5, 1.0, 1.5)  # s by which a vehicle may be later than it could be


class People:
    def __init__(self, tracker: Tracker, rules: Rules) -> None:
        self.simulation, self.rules, self.junction = tracker.simulation, rules, tracker.junction
        roads = {lane.edge: self.junction.network.edges[lane.edge] for lane in self.junction.lanes}
        self.unpaved = {edge for edge, lanes in roads.items() if not any(x.is_pavement for x in lanes)}
        self.crossings = {x.lane.edge: x for node in self.junction.nodes for x in node.crossings}
        self.node_of = {x.lane.edge: node.name for node in self.junction.nodes for x in node.crossings}
        self.node_of |= {edge: node.name for node in self.junction.nodes for edge in node.walking_areas}
        self.edges = sorted({*roads, *self.node_of})
        self.period = 0.0
        self.people: list[Person] = []
        self.waiting: dict[Crossing, list[Person]] = {}  # for a gap, where there is no light
        self._busy: set[str] = set()
        self._occupied: set[str] = set()  # edges
        self._walks: dict[Crossing, float] = {}  # s until the nearest pedestrian could be there
        self._on_road: list[tuple[float, float]] = []

    def update(self, period: float) -> None:
        present = self.simulation.has_people()
        self.people = [person for edge in self.edges for person in self.simulation.people_on(edge)] if present else []
        self.period, self.waiting = period, defaultdict(list)
        self._occupied, self._walks = {person.edge for person in self.people}, {}
        self._on_road = [(person.x, person.y) for person in self.people if person.edge in self.unpaved]
        self._busy = {self.node_of[x] for p in self.people for x in (p.edge, p.next_edge) if x in self.node_of}
        for person in self.people:
            crossing = self.crossings.get(person.next_edge)
            if crossing and not crossing.lights and person.waited > PATIENCE:
                self.waiting[crossing].append(person)

    def bound_for(self, crossing: Crossing) -> list[Person]:
        return [person for person in self.people if person.next_edge == crossing.lane.edge]

    def are_at(self, node: str) -> bool:
        return node in self._busy

    def share_road_with(self, vehicle: Vehicle) -> bool:
        place = self.simulation.pose(vehicle.name)[:2] if self._on_road else ()
        return any(math.dist(place, other) < NEAR + NEAR_TIME * vehicle.v for other in self._on_road)

    def let_pass(self, vehicle: Vehicle, path: Array, lights: set[Light] | None = None) -> bool:
        """Whether on `path` it has left each of our crossings, or those with `lights`, before anyone can be on it."""
        for crossing, end in crossings_on(vehicle.track.link, self.junction.node).items() if self.people else ():
            if lights is not None and lights.isdisjoint(crossing.lights):
                continue
            clear = end + vehicle.type.length
            if vehicle.p < clear and passing_time(path, clear, self.period) + GAP > self._soonest_on(crossing):
                return False
        return True

    def in_way(self, vehicle: Vehicle, path: Array) -> list[str]:
        """Those whom it would touch in the junction on `path`, if they walk straight on."""
        kind, p = vehicle.type, np.arange(0.5, vehicle.through + 2, 0.5)
        bodies = poses(vehicle.track.link, p, kind.length)
        times = np.interp(p, path[NOW:], self.period * np.arange(len(path) - NOW))[:, None] + LATE
        found = []
        for person in self.people:
            if math.dist((person.x, person.y), bodies[0, :2]) > vehicle.through + kind.length + 10:
                continue
            walk, angle = (person.speed * times).clip(max=self._room(person)), math.radians(person.angle)
            dx = person.x + walk * math.sin(angle) - bodies[:, :1]
            dy = person.y + walk * math.cos(angle) - bodies[:, 1:2]
            along, across = dx * bodies[:, 2:3] + dy * bodies[:, 3:], dy * bodies[:, 2:3] - dx * bodies[:, 3:]
            touch = (abs(along) < kind.length / 2 + ELBOW_ROOM) & (abs(across) < kind.width / 2 + ELBOW_ROOM)
            if touch.any():
                found.append(person.name)
        return found

    def _room(self, person: Person) -> float:
        """How far it can be taken to walk straight on: at a kerb it may turn or stop."""
        if person.edge in self.crossings or person.edge in self.unpaved:
            return math.inf
        return 1.0

    def _soonest_on(self, crossing: Crossing) -> float:
        """Only the walk is remembered, because the team's signal may put off a green within a period."""
        if crossing.lane.edge in self._occupied:
            return 0.0
        if crossing not in self._walks:
            ends, reach = crossing.lane.shape[[0, -1]].tolist(), crossing.lane.width / 2
            self._walks[crossing] = min(
                (math.dist(end, (x.x, x.y)) - reach) / max(x.speed, BRISK) for x in self.people for end in ends
            )
        return max(self._walks[crossing], min(map(self.rules.time_to_green, crossing.lights), default=0.0))
