"""Pedestrians: when they could be on a crossing, who is waiting to cross, and who is in a CAV's way.

At a tight corner, SUMO's pedestrians wait where a turning car passes through them. SUMO's drivers do pass through, and
a CAV does not, so it holds up its lane while people keep coming. At a crossing without a light they may stand at the
kerb for minutes, so a CAV that has waited long goes first, and still stops for anybody who steps into its way.
"""

import math
from collections import defaultdict

import numpy as np

from fteam.traffic.control.motion import NOW, passing_time
from fteam.traffic.control.rules import RED, Rules
from fteam.traffic.control.tracking import Tracker, Vehicle
from fteam.traffic.geometry.conflicts import OUTSKIRTS
from fteam.traffic.geometry.network import Crossing, Light, Link
from fteam.traffic.geometry.paths import SAMPLING, crossings_on, points, poses
from fteam.traffic.simulation import STANDING, Person
from fteam_lite.compiled import njit
from fteam_lite.solver.problem import Array

WALKING_GAP = 2.0  # s by which a CAV on red has left a crossing before anyone steps on: the gap that they accept
KERB_WAIT = 5.0  # s for which a pedestrian waits for a gap before CAVs make one, so that natural gaps come first
PATIENCE = 30.0  # s after which a CAV takes those who still stand at the kerb to be waiting for other traffic
NEAR, NEAR_TIME = 25.0, 3.0  # m, and s at its speed, within which SUMO's driver reacts to someone on the carriageway
DEPTH, SHOULDER = 0.215, 0.24  # m from a pedestrian's front to its back, and from its middle to a side, in SUMO
SWAY = 0.3  # s of its walk that are added to that, since it may step aside
PASSED = 1.6  # m beyond the middle of a lane from which someone who walks away is out of it
STRIDE = 3.5  # m that someone on a corner is taken to walk straight on, since they may turn or stop
LATE = (0.0, 0.5, 1.0, 1.5)  # s by which a vehicle may be later than it could be, since SUMO may slow it


class People:
    def __init__(self, tracker: Tracker, rules: Rules) -> None:
        self.simulation, self.rules, self.junction = tracker.simulation, rules, tracker.junction
        roads = {lane.edge: self.junction.network.edges[lane.edge] for lane in self.junction.lanes}
        self.unpaved = {edge for edge, lanes in roads.items() if not any(x.is_pavement for x in lanes)}
        self.crossings = {x.lane.edge: x for node in self.junction.nodes for x in node.crossings}
        self.kerbs = {edge: node.name for node in self.junction.nodes for edge in node.walking_areas}
        self.node_of = self.kerbs | {x.lane.edge: node.name for node in self.junction.nodes for x in node.crossings}
        self.yields = self.junction.network.pedestrian_yields(self.junction.node)
        self.edges = sorted({*roads, *self.node_of})

    def update(self, period: float) -> None:
        present = self.simulation.has_people()
        self.people = [person for edge in self.edges for person in self.simulation.people_on(edge)] if present else []
        self.period = period
        self.waiting: dict[Crossing, list[Person]] = defaultdict(list)  # for a gap, where there is no light
        self._walks: dict[tuple[Link, Crossing, bool], float] = {}
        self._ways: dict[str, Array] = {}
        self._on_road = [(person.x, person.y) for person in self.people if person.edge in self.unpaved]
        self._busy = {self.node_of[x] for p in self.people for x in (p.edge, p.next_edge) if x in self.node_of}
        for person in self.people:
            crossing = self.crossings.get(person.next_edge)
            if crossing and not crossing.lights and person.waited > KERB_WAIT:
                self.waiting[crossing].append(person)

    def bound_for(self, crossing: Crossing) -> list[Person]:
        return [person for person in self.people if person.next_edge == crossing.lane.edge]

    def wanting_gap(self, vehicle: Vehicle) -> list[str]:
        """Those who are bound across its way, where there is no light."""
        unlit = (crossing for crossing in crossings_on(vehicle.track.link, self.junction.node) if not crossing.lights)
        return [person.name for crossing in unlit for person in self.bound_for(crossing)]

    def are_at(self, node: str) -> bool:
        return node in self._busy

    def share_road_with(self, vehicle: Vehicle) -> bool:
        place = self.simulation.pose(vehicle.name)[:2] if self._on_road else ()
        return any(math.dist(place, other) < NEAR + NEAR_TIME * vehicle.v for other in self._on_road)

    def need(self, vehicle: Vehicle, p: float) -> bool:
        """Whether at p it would stand on one of our crossings, while there are pedestrians about."""
        spans = crossings_on(vehicle.track.link, self.junction.node).values()
        return bool(self.people) and any(begin < p < end + vehicle.type.length for begin, end in spans)

    def let_pass(self, vehicle: Vehicle, path: Array, lights: set[Light] | None = None) -> bool:
        """Whether on `path` it has left each of our crossings, or those with `lights`, before anyone can be on it."""
        link, is_patient = vehicle.track.link, vehicle.waited < PATIENCE
        is_red = self.rules.state(link) in RED
        for crossing, (begin, end) in crossings_on(link, self.junction.node).items() if self.people else ():
            clear = end + vehicle.type.length
            if vehicle.p >= clear or (lights is not None and lights.isdisjoint(crossing.lights)):
                continue
            if (key := (link, crossing, is_patient)) not in self._walks:
                ignored = [] if is_patient else self.waiting.get(crossing, [])
                self._walks[key] = self._walk_to(crossing, points(link, np.array([(begin + end) / 2]))[0], ignored)
            soonest = self._walks[key]
            people_give_way = (crossing, link) in self.yields and not is_red
            if soonest > -math.inf and people_give_way:
                continue
            if soonest > -math.inf:  # the red is not remembered, because the team's signal may put off a green
                soonest = max(soonest, min(map(self.rules.time_to_green, crossing.lights), default=0.0))
            if passing_time(path, clear, self.period) + (WALKING_GAP if is_red else 0.0) > soonest:
                return False
        return True

    def in_way(self, vehicle: Vehicle, path: Array) -> dict[str, float]:
        """Those whom it would touch in the junction on `path`, each with the last p before it does."""
        if not self.people:
            return {}
        kind, p = vehicle.type, np.arange(max(vehicle.p, -OUTSKIRTS), vehicle.through + 2, SAMPLING)
        bodies, found = poses(vehicle.track.link, p + SAMPLING, kind.length), {}
        times = np.interp(p + SAMPLING, path[NOW:], self.period * np.arange(len(path) - NOW))
        for person in self.people:
            if person.name not in self._ways:
                self._ways[person.name] = self._ways_of(person)
            first = _first_touch(bodies, kind.length, kind.width, times, self._ways[person.name])
            if first < len(p):
                found[person.name] = float(p[first])
        return found

    def _next_crossings(self, person: Person) -> list[Crossing]:
        """Those that it may take next. SUMO tells which only once it is on the kerb."""
        crossings = self.crossings.values()
        return [x for x in crossings if person.next_edge in (x.lane.edge, *x.kerbs) and person.edge != x.lane.edge]

    def _ways_of(self, person: Person) -> Array:
        """For `_first_touch`: it goes to any place on the kerb of a next crossing, straight on, or nowhere."""
        here = np.array([person.x, person.y])
        ways, furthest = [[*here, *heading(person.angle), 0.0, 0.0, 0.0]], math.inf
        if person.edge in self.kerbs:
            furthest = STRIDE
        elif person.edge not in self.crossings and person.edge not in self.unpaved:  # to the end of its pavement
            ends = self.junction.network.edges[person.edge][0].shape[[0, -1]]
            furthest = STRIDE + max(((ends - here) @ heading(person.angle)).max(), 0.0)
        for crossing in self._next_crossings(person) if person.speed >= STANDING else ():
            end, other = sorted(crossing.lane.shape[[0, -1]], key=lambda end: math.dist(end, here))
            side = (other - end)[::-1] * (1, -1) / math.dist(end, other) * (crossing.lane.width / 2 - SHOULDER)
            for goal in np.linspace(end - side, end + side, 5) - here:
                room = math.hypot(*goal) + 1e-9
                ways.append([*here, *goal / room, person.speed, room, 0.0])
                if person.next_edge in self.crossings:
                    furthest = min(furthest, room)
        sway = SWAY * person.speed if person.edge in self.node_of and person.next_edge not in self.crossings else 0.0
        return np.array([*ways, [*here, *heading(person.angle), person.speed, furthest, sway]])

    def _walk_to(self, crossing: Crossing, place: Array, ignored: list[Person]) -> float:
        """The least time in which anybody steps onto it; -inf if someone on it has yet to pass `place`."""
        edge, ends, times = crossing.lane.edge, crossing.lane.shape[[0, -1]].tolist(), [math.inf]
        for person in self.people:
            if person.edge == edge:
                if np.dot(place - (person.x, person.y), heading(person.angle)) > -PASSED:
                    return -math.inf
            elif crossing in self._next_crossings(person) and person not in ignored:
                distance = min(math.dist(end, (person.x, person.y)) for end in ends)
                corner = crossing.lane.width / 2 if person.next_edge == edge else 0.0
                times.append((distance - corner) / person.top_speed)
        return min(times)


def heading(angle: float) -> tuple[float, float]:
    """East and north, from SUMO's degrees clockwise from north."""
    return math.sin(math.radians(angle)), math.cos(math.radians(angle))


@njit("i8(f8[:, ::1], f8, f8, f8[::1], f8[:, ::1])")
def _first_touch(bodies: Array, length: float, width: float, times: Array, ways: Array) -> int:
    """The first of `bodies`, at `times`, that touches a pedestrian on one of its ways; their number if none does.

    A way has the x and y of the pedestrian's front, its direction and speed, how far it goes, and how far it may stray.
    """
    for k, (x, y, ahead_x, ahead_y) in enumerate(bodies):
        for start_x, start_y, east, north, speed, room, sway in ways:
            margin = SHOULDER * abs(east * ahead_x + north * ahead_y) + DEPTH / 2 + sway
            for late in LATE:
                walk = min(speed * (times[k] + late), room) - DEPTH / 2
                dx, dy = start_x + walk * east - x, start_y + walk * north - y
                along, across = dx * ahead_x + dy * ahead_y, dy * ahead_x - dx * ahead_y
                if abs(along) < length / 2 + SHOULDER and abs(across) < width / 2 + margin:
                    return k
    return len(bodies)
