"""The guard's assumptions, held against what SUMO reports. It is only as safe as they are true."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from fteam.traffic.control.people import People, heading
from fteam.traffic.control.rules import RED
from fteam.traffic.control.scene import Scene
from fteam.traffic.control.tracking import Vehicle
from fteam.traffic.geometry.conflicts import OUTSKIRTS
from fteam.traffic.geometry.network import Lane, Link

ROUNDING = 1.05  # how far beyond a vehicle's limits it must be, so that rounding does not count
SIDESTEP = 1.5  # m that SUMO may move a pedestrian aside, or a vehicle as it changes lanes


class Surprise(NamedTuple):
    who: str
    what: str
    x: float
    y: float


class Assumptions:
    def __init__(self, people: People) -> None:
        self.people, self.simulation = people, people.simulation
        self.broken: list[Surprise] = []  # in the last period
        self.exits = {link.target.edge for link in people.junction.links}
        self._ways: dict[Vehicle, tuple[Link | None, Lane]] = {}
        self._at_red: set[Vehicle] = set()  # the drivers who could stop there
        self._places: dict[str, tuple[float, float]] = {}  # of the pedestrians

    def update(self, scene: Scene, vehicles: list[Vehicle]) -> None:
        found = [(vehicle.name, what) for vehicle in vehicles for what in self._broken_by(vehicle, scene)]
        self.broken = [Surprise(name, what, *self.simulation.pose(name)[:2]) for name, what in found]
        before, self._places = self._places, {x.name: (x.x, x.y) for x in self.people.people}
        for person in (x for x in self.people.people if x.name in before):
            if math.dist(before[person.name], (person.x, person.y)) > person.top_speed * scene.clock.period + SIDESTEP:
                self.broken.append(Surprise(person.name, "jumped further than anybody walks", person.x, person.y))
        self._ways = {vehicle: (vehicle.course.link, vehicle.lane) for vehicle in vehicles}
        drivers = (x for x in scene.near if x not in scene.team and x.type.vehicle_class != "emergency")
        self._at_red = {x for x in drivers if x.rest <= 0 and scene.rules.state(x.track.link) in RED}

    def alarms(self, vehicle: Vehicle) -> bool:
        """Whether it drives towards one who has broken an assumption, and could only just stop well short of them."""
        if not self.broken:
            return False
        x, y, angle = self.simulation.pose(vehicle.name)
        east, north = heading(angle)
        ahead = (other for other in self.broken if (other.x - x) * east + (other.y - y) * north > 0)
        return any(math.dist((x, y), (other.x, other.y)) < vehicle.rest - vehicle.p + OUTSKIRTS for other in ahead)

    def _broken_by(self, vehicle: Vehicle, scene: Scene) -> Iterator[str]:
        kind, link, lane, period = vehicle.type, vehicle.course.link, vehicle.lane, scene.clock.period
        old_link, old_lane = self._ways.get(vehicle, (None, lane))
        if link and vehicle.a < -ROUNDING * kind.decel:
            yield "braked harder than its decel"
        has_changed = lane is not old_lane and lane.edge == old_lane.edge
        if has_changed and lane.edge in self.exits and vehicle.p - vehicle.course.starts[lane] < kind.length:
            yield "changed lanes with its tail in the junction"
        is_inside = link and vehicle.rest > 0 and vehicle.p < vehicle.through
        furthest = (vehicle.v + abs(vehicle.a) * period) * period + SIDESTEP
        if is_inside and (link is not old_link or abs(vehicle.p - vehicle.trail[-2]) > furthest):
            yield "changed lanes or appeared in the junction, or too near to stop"
        if not link or not is_inside or vehicle in scene.team:
            return
        if vehicle.a > ROUNDING * kind.accel or (vehicle.a > 0 and vehicle.v > ROUNDING * scene.top_speed(vehicle)):
            yield "went faster than its type and the limit allow"
        if vehicle in self._at_red and scene.rules.state(vehicle.track.link) in RED:
            yield "did not stop for red"
        for cav, behind, ahead in scene.rivals(vehicle):
            has_it = cav in scene.team and ahead.entry < cav.rest and cav.p < behind.clear
            is_in_front = behind.kind == "crossing" or (behind.kind == "merge" and cav.p <= ahead.entry)
            if has_it and is_in_front and vehicle.trail[-2] <= max(behind.entry, link.waiting_point) < vehicle.p:
                yield "took the way of a CAV that could no longer stop"
