"""The vehicles near the junction, as SUMO reports them, and who is in whose way."""

import hashlib
import math
from dataclasses import dataclass, field
from typing import Any

from fteam_lite.traffic.conflicts import Conflict, Conflicts, Track
from fteam_lite.traffic.junction import RUN_OUT, Course, Junction

STANDING = 0.1  # m/s
TRAIL = 16  # positions remembered, one for each control period


@dataclass(eq=False)
class Car:
    name: str
    cav: bool
    length: float
    width: float
    accel: float
    decel: float
    min_gap: float
    headway: float
    dawdling: float  # m/s² that SUMO's driver may lose at random
    top_speed: float
    speed_factor: float
    track: Track = field(init=False)
    route: str = ""
    lane: str = ""
    p: float = 0.0
    v: float = 0.0
    a: float = 0.0
    trail: list[float] = field(default_factory=list)  # the last positions, the present one included
    standing: float = 0.0  # s for which it has stood still
    waited: float = 0.0  # s in all
    stop: float = math.inf  # the p of its next scheduled stop
    wanted: Track | None = None  # the track that it must change lanes to reach
    leaders: list[tuple["Car", Conflict]] = field(default_factory=list)  # ahead in its lane
    rivals: list[tuple["Car", Conflict, Conflict]] = field(default_factory=list)  # with them first, and with it first
    crossed: list[tuple["Car", Conflict, Conflict]] = field(default_factory=list)  # all that cross its way

    @property
    def course(self) -> Course:
        return self.track.course

    @property
    def through(self) -> float:
        """The p at which its rear has left the junction."""
        return self.course.exit + self.length

    @property
    def release(self) -> float:
        """The p at which SUMO's driver takes over again, with room to stop for whatever comes next."""
        last = min(self.stop, self.course.end if self.course.may_stop else math.inf)
        return min(max(min(self.course.exit + RUN_OUT, last - RUN_OUT), self.through), last - 1, self.course.end)


def is_cav(name: str, share: float, seed: int) -> bool:
    """A fixed draw for each vehicle, so that a CAV at one share is a CAV at every higher one."""
    return int.from_bytes(hashlib.sha256(f"{seed} {name}".encode()).digest()[:6]) < share * 2**48


class Tracker:
    def __init__(self, sumo: Any, junction: Junction, period: float, share: float, seed: int) -> None:
        self.sumo, self.junction, self.period, self.share, self.seed = sumo, junction, period, share, seed
        self.conflicts = Conflicts()
        self.cars: dict[str, Car] = {}

    def update(self) -> list[Car]:
        known, self.cars = self.cars, {}
        for lane in self.junction.lanes:
            for name in self.sumo.lane.getLastStepVehicleIDs(lane):
                car = known.get(name) or self._meet(name)
                self._locate(car, lane)
                if not car.course.link or car.p > -self.junction.reach - 50:
                    self.cars[name] = car
        cars = list(self.cars.values())
        self._relate(cars)
        return cars

    def _meet(self, name: str) -> Car:
        get = self.sumo.vehicle
        return Car(
            name=name,
            cav=is_cav(name, self.share, self.seed),
            length=get.getLength(name),
            width=get.getWidth(name),
            accel=get.getAccel(name),
            decel=get.getDecel(name),
            min_gap=get.getMinGap(name),
            headway=get.getTau(name),
            dawdling=max(get.getImperfection(name), 0) * get.getAccel(name),
            top_speed=get.getMaxSpeed(name),
            speed_factor=get.getSpeedFactor(name),
        )

    def _locate(self, car: Car, lane: str) -> None:
        get, name = self.sumo.vehicle, car.name
        route = get.getRouteID(name)
        if route != car.route or lane not in car.course.starts or not car.course.link:
            # A vehicle that has crossed keeps its course, so that those behind still see where it came from.
            old, car.route = car.course if car.route else None, route
            car.track = self._track(car, self.junction.course(lane, [link[0] for link in get.getNextLinks(name)]))
            car.wanted = None if car.course.link else self._wanted(car, lane)
            if car.course is not old:
                car.trail = []
        speed = get.getSpeed(name)
        car.lane, car.p = lane, car.course.starts[lane] + get.getLanePosition(name)
        car.a, car.v = (speed - car.v) / self.period if car.trail else 0.0, speed
        car.trail = [*(car.trail[1:] or [car.p - speed * self.period * k for k in range(TRAIL - 1, 0, -1)]), car.p]
        car.standing = car.standing + self.period if speed < STANDING else 0.0
        car.waited += self.period * (speed < STANDING)
        stops = [stop for stop in get.getStops(name, 1) if stop.lane in car.course.starts]
        car.stop = car.course.starts[stops[0].lane] + stops[0].endPos if stops else math.inf

    def _track(self, car: Car, course: Course) -> Track:
        # Sizes are rounded up, so that a fleet of all sizes needs only so many conflicts.
        return Track(course, math.ceil(car.length * 4) / 4, math.ceil(car.width * 10 - 1e-6) / 10)

    def _wanted(self, car: Car, lane: str) -> Track | None:
        """For a vehicle on an approach whose lane does not lead its way: the nearest lane that does."""
        get, own = self.sumo.vehicle, self.junction.net.getLane(lane)
        if own.getEdge().getToNode() is not self.junction.node or lane.startswith(":"):
            return None
        onward, kind = get.getRoute(car.name)[get.getRouteIndex(car.name) + 1 :][:1], get.getVehicleClass(car.name)
        links = [
            link
            for link in self.junction.links
            if link.getFrom() is own.getEdge() and link.getTo().getID() in onward and link.getFromLane().allows(kind)
        ]
        if not links:
            return None
        link = min(links, key=lambda link: abs(link.getFromLane().getIndex() - own.getIndex()))
        return self._track(car, self.junction.course(link.getFromLane().getID(), [link.getToLane().getID()]))

    def _relate(self, cars: list[Car]) -> None:
        between = self.conflicts.between
        for car in cars:
            car.leaders, car.rivals, car.crossed = [], [], []
            for other in cars:
                conflict = between(other.track, car.track)
                if conflict is None or other is car:
                    continue
                if conflict.kind == "lane":
                    if conflict.joins < other.p < conflict.clear and other.p + conflict.shift > car.p:
                        car.leaders.append((other, conflict))
                elif conflict.kind == "merge" and max(other.p + conflict.shift, car.p) > car.course.exit:
                    if other.p + conflict.shift > car.p:
                        car.leaders.append((other, conflict))
                elif reverse := between(car.track, other.track):
                    if car.p < reverse.clear:
                        car.rivals.append((other, conflict, reverse))
                    if conflict.kind == "crossing":
                        car.crossed.append((other, conflict, reverse))
