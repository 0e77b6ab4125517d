"""Making gaps for those who must wait for one.

Drivers on a minor road wait however long their queue grows, and a team that keeps the major road flowing leaves
pedestrians fewer gaps than a signal did. So CAVs stop at their line for them, and they are told not to wait for those.
"""

from itertools import islice
from typing import NamedTuple

from fteam_lite.traffic.control.guard import KERB
from fteam_lite.traffic.control.ordering import PATIENCE
from fteam_lite.traffic.control.people import People
from fteam_lite.traffic.control.precedence import TOLERANCE
from fteam_lite.traffic.control.scene import Scene
from fteam_lite.traffic.control.tracking import RIDERS, Vehicle
from fteam_lite.traffic.geometry.network import Crossing
from fteam_lite.traffic.geometry.paths import crossings_on

GENTLE = 0.6  # of its deceleration, the most that a CAV uses to be courteous
FRONT = 15.0  # m before the line that count as the front of a queue
SIGHT = 8.0  # s before the line within which a vehicle keeps others waiting
LONGEST = 30.0  # s for which a gap is held
RELUCTANCE = 2.5  # how many times heavier the other queue must be before a gap is made
RIDER = 3.0  # the weight of a cyclist or a tram, where a car's is 1


class Hold(NamedTuple):
    line: float  # the p before which the CAV stays
    drivers: list[Vehicle]
    pedestrians: list[str]


class Courtesy:
    def __init__(self) -> None:
        self.holds: dict[Vehicle, Hold] = {}
        self.began: float | None = None

    def update(
        self,
        time: float,
        scene: Scene,
        people: People,
        vehicles: list[Vehicle],
        planned: set[Vehicle],
        busy: set[Vehicle],
    ) -> dict[Vehicle, Hold]:
        """The CAVs that are `planned` need no gap made for them, and those that are `busy` cannot be held."""
        self.scene, self.busy = scene, busy
        holds = self._for_drivers(time, vehicles, planned)
        for crossing, waiting in people.waiting.items():
            names = [person.name for person in waiting]
            for vehicle, line in self._before(crossing, people.node_of[crossing.lane.edge], vehicles):
                old = holds.get(vehicle, Hold(line, [], []))
                holds[vehicle] = Hold(min(line, old.line), old.drivers, old.pedestrians + names)
        self.holds = holds
        return holds

    def _can_hold(self, vehicle: Vehicle, line: float) -> bool:
        gentle = vehicle in self.holds or vehicle.p + (vehicle.rest - vehicle.p) / GENTLE <= line + TOLERANCE
        return vehicle.cav and vehicle not in self.busy and vehicle.rest <= line + TOLERANCE and gentle

    def _before(self, crossing: Crossing, node: str, vehicles: list[Vehicle]) -> list[tuple[Vehicle, float]]:
        """The CAVs that should stop for a crossing. None, if a driver would keep it blocked anyway."""
        lines = {}
        for vehicle in vehicles:
            course = vehicle.course
            for link in [*course.links, *filter(None, [course.next_link])]:
                on_way = crossings_on(link, self.scene.junction.network.nodes[node]) if link.node == node else ()
                if any(found is crossing for found, _, _ in on_way) and _in_sight(vehicle, course.start_of(link)):
                    lines[vehicle] = course.start_of(link) - KERB
        held = {vehicle: line for vehicle, line in lines.items() if self._can_hold(vehicle, line)}
        return [] if any(self._unhindered(vehicle, set(held)) for vehicle in lines) else list(held.items())

    def _for_drivers(self, time: float, vehicles: list[Vehicle], planned: set[Vehicle]) -> dict[Vehicle, Hold]:
        scene, served = self.scene, set()
        held: dict[Vehicle, Hold] = {}
        coming = [v for v in vehicles if v.course.link and _in_sight(v, 0.0)]
        for driver in sorted(scene.near, key=lambda vehicle: -vehicle.waited):
            if driver in planned or driver in held or not self._needs_gap(driver):
                continue
            major = [v for v in coming if scene.rules.must_yield(driver.track.link, v.track.link)]
            able = {v for v in major if v in scene.team and v not in served and self._can_hold(v, self._line(v))}
            if able and not any(self._unhindered(vehicle, able) for vehicle in major):
                served.add(driver)
                for vehicle in able:
                    held.setdefault(vehicle, Hold(self._line(vehicle), [], [])).drivers.append(driver)
        queued = [v for v in vehicles if v.course.link and v.p <= v.course.waiting_point]
        theirs, own = (
            sum(_weight(v) for v in queued if not group.isdisjoint(v.queue())) for group in (served, set(held))
        )
        if held and theirs > own * (RELUCTANCE if self.began is None else 1):
            self.began = time if self.began is None else self.began
            return held if time < self.began + LONGEST else {}
        self.began = None
        return {}

    def _needs_gap(self, driver: Vehicle) -> bool:
        """It is at the front of a queue, and has room on its exit."""
        if not (-FRONT < driver.p <= driver.course.waiting_point and any(x.waited for x in islice(driver.queue(), 2))):
            return False
        beyond = [(x, shift) for x, shift in driver.leaders if x.p + shift > driver.course.exit]
        return all(self.scene.forecast(x).halt + shift - x.type.length > driver.through for x, shift in beyond)

    def _line(self, vehicle: Vehicle) -> float:
        return self.scene.conflicts.line(vehicle.track)

    def _unhindered(self, vehicle: Vehicle, held: set[Vehicle]) -> bool:
        """Whether it is a driver who is on the way, with none of `held` in front."""
        return not vehicle.cav and vehicle.moving and held.isdisjoint(vehicle.queue())


def _in_sight(vehicle: Vehicle, line: float) -> bool:
    return line - FRONT - SIGHT * vehicle.v < vehicle.p <= line


def _weight(vehicle: Vehicle) -> float:
    return (RIDER if vehicle.type.vehicle_class in RIDERS else 1) * (1 + vehicle.waited / PATIENCE)
