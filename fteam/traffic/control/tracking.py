"""The vehicles near the junction, as SUMO reports them, and whom each follows."""

import hashlib
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from fteam.traffic.control.motion import NOW, Clock, braking_distance, commanded_stop
from fteam.traffic.geometry.conflicts import Body, Conflicts, Track
from fteam.traffic.geometry.junction import WATCHED_AFTER, Course, Junction
from fteam.traffic.geometry.network import Lane, Link
from fteam.traffic.simulation import STANDING, Simulation, VehicleType
from fteam_lite.solver.problem import Array

MERGING = 50.0  # m behind one that must change lanes within which others leave it room: to stop from 70 km/h
JUMP = 5.0  # m that p can fall in a change of lane. Any more, and the vehicle is coming round again.
LONGEST_QUEUE = 60  # vehicles that are followed, since a queue may go round a ring
RIDERS = {"bicycle": "cyclists", "scooter": "cyclists", "tram": "trams"}  # by vehicle class
# The classes of road vehicle that can be CAVs. Cyclists, trams and emergency vehicles are not among them.
AUTOMATED = frozenset(
    {"passenger", "private", "taxi", "hov", "vip", "evehicle", "authority", "army", "custom1", "custom2", "ignoring"}
    | {"bus", "coach", "delivery", "truck", "trailer", "motorcycle", "moped"}
)


@dataclass(eq=False, repr=False)
class Vehicle:
    name: str
    cav: bool
    type: VehicleType
    body: Body
    lane: Lane = field(init=False)
    course: Course = field(init=False)
    track: Track = field(init=False)  # only if its course crosses the junction
    came_by: Link | None = None  # the link of another junction that led onto its lane
    route: str = ""
    p: float = 0.0
    v: float = 0.0
    a: float = 0.0
    rest: float = 0.0  # the p at which it comes to rest if it brakes now
    through: float = -math.inf  # the p at which its rear has left the junction
    stop: float = math.inf  # the p of its next scheduled stop
    trail: Array = field(init=False)  # its last positions, the present one included
    standing: float = 0.0  # s for which it has stood still
    waited: float = 0.0  # s in all
    leaders: list[tuple["Vehicle", float]] = field(default_factory=list)  # each is at its p + the number
    merging: bool = False  # it must change lanes, or someone must change into the lane just ahead of it

    @property
    def moving(self) -> bool:
        return self.v >= STANDING

    @property
    def is_too_close(self) -> bool:
        """Whether its own `decel` would no longer stop it behind the vehicle in front, if that one braked now."""
        rears = (leader.rest + shift - leader.type.length for leader, shift in self.leaders)
        return self.moving and not self.merging and self.rest + self.type.min_gap > min(rears, default=math.inf) + 0.01

    def predecessors(self) -> list["Vehicle"]:
        """The leaders who cross before it. One that is beyond its exit and on the way back here need not."""
        return [x for x, shift in self.leaders if x.p >= 0 or x.p + shift < self.course.exit]

    def queue(self) -> Iterator["Vehicle"]:
        """Itself and those in front of it, one after another."""
        vehicle = self
        for _ in range(LONGEST_QUEUE):
            yield vehicle
            if not vehicle.leaders:
                return
            vehicle = vehicle.leaders[0][0]

    def track_on(self, link: Link) -> Track:
        return Track(link, *self.body)


def is_cav(name: str, share: float, seed: int) -> bool:
    """A fixed draw for each vehicle, so that a CAV at one share is a CAV at every higher one."""
    return int.from_bytes(hashlib.sha256(f"{seed} {name}".encode()).digest()[:6]) < share * 2**48


class Tracker:
    def __init__(self, simulation: Simulation, junction: Junction, share: float, seed: int) -> None:
        self.simulation, self.junction, self.share, self.seed = simulation, junction, share, seed
        self.conflicts = Conflicts(junction)
        self.vehicles: dict[str, Vehicle] = {}
        for size in simulation.declared_types():
            self.conflicts.admit(*size)

    def update(self, clock: Clock) -> list[Vehicle]:
        known, self.vehicles = self.vehicles, {}
        queues: dict[Lane, list[Vehicle]] = {}
        for lane in self.junction.lanes:
            if found := self.simulation.vehicles_on(lane.name):
                queues[lane] = queue = []
                for name, position, speed in found:
                    vehicle = self.vehicles[name] = known.get(name) or self._meet(name)
                    self._locate(vehicle, lane, position, speed, clock)
                    queue.append(vehicle)
        for queue in queues.values():
            for k, vehicle in enumerate(queue):
                vehicle.leaders, vehicle.merging = _leaders(vehicle, queue[k + 1 :], queues), False
        for vehicle in self.vehicles.values():
            if (change := vehicle.course.lane_change) and change[0] is vehicle.lane:
                _merge_into(vehicle, change[1], self.vehicles.values())
        return list(self.vehicles.values())

    def identify(self, name: str) -> tuple[bool, VehicleType]:
        """Whether it is a CAV, and its type."""
        kind = self.simulation.type_of(name)
        return kind.vehicle_class in AUTOMATED and is_cav(name, self.share, self.seed), kind

    def _meet(self, name: str) -> Vehicle:
        cav, kind = self.identify(name)
        return Vehicle(name, cav, kind, self.conflicts.admit(kind.vehicle_class, kind.length, kind.width))

    def _locate(self, vehicle: Vehicle, lane: Lane, position: float, speed: float, clock: Clock) -> None:
        route, new = self.simulation.route_name(vehicle.name), not vehicle.route
        old = None if new else vehicle.course
        if route != vehicle.route or lane is not vehicle.lane:
            # A vehicle that has crossed keeps its course for a while, so that the others still see where it came from.
            crossed = old and old.link and 0 <= old.starts.get(lane, -1) < old.exit + WATCHED_AFTER / 2
            links = [link for link in old.links if link is not old.link] if old else []
            same_road = old and lane.edge == vehicle.lane.edge
            vehicle.came_by = (
                vehicle.came_by if same_road else next((x for x in links if x.target.edge == lane.edge), None)
            )
            vehicle.lane = lane
            if not crossed or route != vehicle.route:
                self._set_course(vehicle)
            vehicle.route = route
            self._find_stop(vehicle)
        elif vehicle.stop < math.inf:
            self._find_stop(vehicle)
        p = vehicle.p = vehicle.course.starts[lane] + position
        still_crossing = old and old.link and vehicle.course.link
        if old is vehicle.course or (still_crossing and p > vehicle.trail[-1] - JUMP):
            vehicle.trail[:-1] = vehicle.trail[1:]
            vehicle.trail[-1] = p
        else:
            vehicle.trail = p - speed * clock.period * np.arange(NOW, -1, -1)
        vehicle.a, vehicle.v = 0.0 if new else (speed - vehicle.v) / clock.period, speed
        if vehicle.cav:
            vehicle.rest = p + commanded_stop(speed, vehicle.type.decel, clock.period, clock.lead)
        else:
            vehicle.rest = p + braking_distance(speed, vehicle.type.decel, clock.lead, math.inf)
        vehicle.standing = 0.0 if speed >= STANDING else vehicle.standing + clock.period
        vehicle.waited += 0.0 if vehicle.moving else clock.period

    def _set_course(self, vehicle: Vehicle) -> None:
        lane, kind, route = vehicle.lane, vehicle.type, self.simulation.route(vehicle.name)
        # One that overtakes on the oncoming lane is not on its route, and has no course beyond that lane.
        ahead = route[2:] if lane.within else route[1:] if route[:1] == (lane.edge,) else ()
        course = self.junction.course(lane, ahead, self.simulation.next_lanes(vehicle.name), kind.vehicle_class)
        vehicle.course, vehicle.through = course, course.exit + kind.length
        if course.link:
            vehicle.track = vehicle.track_on(course.link)

    def _find_stop(self, vehicle: Vehicle) -> None:
        vehicle.stop = math.inf
        if stop := self.simulation.next_stop(vehicle.name):
            edge = stop[0].rpartition("_")[0]
            ahead = [x for lane, x in vehicle.course.starts.items() if lane.edge == edge]
            vehicle.stop = min(
                (x + stop[1] for x in ahead if x >= vehicle.course.starts[vehicle.lane]), default=math.inf
            )


def _leaders(vehicle: Vehicle, ahead: list[Vehicle], queues: dict[Lane, list[Vehicle]]) -> list[tuple[Vehicle, float]]:
    """The next vehicle on its course, and if that one turns off, the next that does not."""
    course = vehicle.course
    found: list[tuple[Vehicle, float]] = []
    for lane in course.lanes[course.lanes.index(vehicle.lane) :]:
        for other in ahead if lane is vehicle.lane else queues.get(lane, ()):
            stays = other.course.link is course.link or course.starts[lane] >= course.exit
            if stays or not found:
                found.append((other, course.starts[lane] - other.course.starts[lane]))
            if stays:
                return found
    return found


def _merge_into(vehicle: Vehicle, lane: Lane, others: Iterable[Vehicle]) -> None:
    """Give a vehicle that must change to `lane` its place among those who use that lane, as if it were there."""
    vehicle.merging, ahead = True, []
    for other in (other for other in others if lane in other.course.starts):
        shift = vehicle.course.starts[vehicle.lane] - other.course.starts[lane]
        lead = vehicle.p - other.p - shift
        had_better_pass = not vehicle.moving and lead < vehicle.type.length + other.type.min_gap / 2
        if lead < 0:
            if other.lane is lane:
                ahead.append((other, shift))
        elif lead < MERGING and other.rest + shift < vehicle.rest and not had_better_pass:
            other.leaders.append((vehicle, -shift))
            other.merging = True
    vehicle.leaders += sorted(ahead, key=lambda pair: pair[0].p + pair[1])[:1]
