"""Making gaps for those who must wait for one.

Drivers on a minor road wait however long their queue grows, and a team that keeps the major road flowing leaves
pedestrians fewer gaps than a signal did. So CAVs stop at their line for them, and they are told not to wait for those.
For drivers they do so when it lowers the team cost of all the queues.
"""

from typing import NamedTuple

import numpy as np

from fteam.traffic.control.demand import FRONT, Demand, as_queues, has_room
from fteam.traffic.control.people import People
from fteam.traffic.control.queues import CLOSED, Windows, cost_of_holding
from fteam.traffic.control.rules import ranks_of
from fteam.traffic.control.scene import TOLERANCE, Scene
from fteam.traffic.control.tracking import Vehicle
from fteam.traffic.control.waiting import STOP_GAP
from fteam.traffic.geometry.network import Crossing
from fteam.traffic.geometry.paths import crossings_on

GENTLE = 0.6  # of its deceleration, the most that a CAV uses to be courteous, so as not to startle those behind
SIGHT = 8.0  # s before the line within which a vehicle keeps others waiting: twice the gap that they need
DURATIONS = (4.0, 7.0, 10.0, 14.0, 20.0, 28.0)  # s for which a gap might be held: for one vehicle, up to a dozen
GAP_GAIN = 1.0  # s that a gap must save, unless it is being held already, so that CAVs do not waver


class Hold(NamedTuple):
    line: float  # the p before which the CAV stays
    drivers: list[Vehicle]
    pedestrians: list[str]


def add_hold(holds: dict[Vehicle, Hold], vehicle: Vehicle, new: Hold) -> None:
    old = holds.get(vehicle, Hold(new.line, [], []))
    holds[vehicle] = Hold(min(old.line, new.line), old.drivers + new.drivers, old.pedestrians + new.pedestrians)


class Courtesy:
    def __init__(self, demand: Demand) -> None:
        self.demand = demand
        self.holds: dict[Vehicle, Hold] = {}

    def update(
        self, scene: Scene, people: People, vehicles: list[Vehicle], planned: set[Vehicle], busy: set[Vehicle]
    ) -> dict[Vehicle, Hold]:
        """The CAVs that are `planned` need no gap made for them, and those that are `busy` cannot be held."""
        self.scene, self.busy = scene, busy
        holds = self._for_drivers(planned)
        for crossing, waiting in people.waiting.items():
            names = [person.name for person in waiting]
            for vehicle, line in self._before(crossing, people.node_of[crossing.lane.edge], vehicles):
                add_hold(holds, vehicle, Hold(line, [], names))
        self.holds = holds
        return holds

    def _can_hold(self, vehicle: Vehicle, line: float) -> bool:
        can_stop = vehicle.rest <= line + TOLERANCE
        is_gentle = vehicle in self.holds or vehicle.p + (vehicle.rest - vehicle.p) / GENTLE <= line + TOLERANCE
        is_free = vehicle.cav and vehicle not in self.busy
        return is_free and can_stop and is_gentle

    def _before(self, crossing: Crossing, node: str, vehicles: list[Vehicle]) -> list[tuple[Vehicle, float]]:
        """The CAVs that should stop for a crossing. None, if a driver would keep it blocked anyway."""
        lines = {}
        for vehicle in vehicles:
            course = vehicle.course
            for link in [*course.links, *filter(None, [course.next_link])]:
                on_way = crossings_on(link, self.scene.junction.network.nodes[node]) if link.node == node else ()
                if crossing in on_way and _in_sight(vehicle, course.start_of(link)):
                    lines[vehicle] = course.start_of(link) - STOP_GAP
        held = {vehicle: line for vehicle, line in lines.items() if self._can_hold(vehicle, line)}
        return [] if any(self._unhindered(vehicle, set(held)) for vehicle in lines) else list(held.items())

    def _for_drivers(self, planned: set[Vehicle]) -> dict[Vehicle, Hold]:
        """The holds of least team cost: for the front of one queue, for all that can go together, or none."""
        options = self._options(planned)
        if not options:
            return {}
        queues, best = as_queues([self.demand]), {}
        place = {vehicle: k for k, vehicle in enumerate(v for queue in self.demand.lanes.values() for v in queue)}
        ranks = np.zeros(len(self.demand.lights), dtype=np.int64)
        ranks[: len(self.demand.index)] = ranks_of(map(self.scene.rules.state, self.demand.index))
        windows = Windows(ranks, np.where(ranks > CLOSED, 0.0, np.inf), np.where(ranks > CLOSED, np.inf, 0.0))
        least = cost_of_holding(queues, windows, np.zeros(0, dtype=np.int64), 0.0)
        for held in options:
            indices = np.array([place[vehicle] for vehicle in held], dtype=np.int64)
            cost = min(cost_of_holding(queues, windows, indices, seconds) for seconds in DURATIONS)
            cost += GAP_GAIN if self.holds.keys().isdisjoint(held) else 0.0
            if cost < least - 1e-6:
                least, best = cost, held
        return best

    def _options(self, planned: set[Vehicle]) -> list[dict[Vehicle, Hold]]:
        scene, lanes = self.scene, self.demand.lanes.values()
        fronts = filter(None, (next((v for v in queue if v not in planned), None) for queue in lanes))
        giving_way = (v for v in fronts if v not in scene.team and not scene.rules.is_open(v.track.link))
        drivers = [v for v in giving_way if _in_sight(v, v.course.waiting_point) and has_room(v)]
        holders: dict[Vehicle, list[Vehicle]] = {}
        for driver in sorted(drivers, key=lambda vehicle: -vehicle.waited):
            if found := [x for queue in lanes if (x := self._holder(queue, driver))]:
                holders[driver] = found
        together: list[Vehicle] = []
        for driver, own in holders.items():
            if all(driver not in holders[other] and other not in own for other in together):
                together.append(driver)
        options = []
        for group in [[driver] for driver in holders] + ([together] if len(together) > 1 else []):
            held: dict[Vehicle, Hold] = {}
            for driver in group:
                for vehicle in holders[driver]:
                    held.setdefault(vehicle, Hold(self._line(vehicle), [], [])).drivers.append(driver)
            options.append(held)
        return options

    def _holder(self, queue: list[Vehicle], driver: Vehicle) -> Vehicle | None:
        """The first CAV of a lane that can be held, and that is, or leads, somebody for whom `driver` must wait."""
        scene = self.scene
        hinders = [scene.rules.must_yield(driver.track.link, v.track.link) for v in queue]
        for k, vehicle in enumerate(queue if driver not in queue else ()):
            needed = hinders[k] or (any(hinders[k + 1 : k + 2]) and queue[k + 1] not in scene.team)
            if needed and vehicle in scene.team and self._can_hold(vehicle, self._line(vehicle)):
                return vehicle if _in_sight(vehicle, 0.0) else None
        return None

    def _line(self, vehicle: Vehicle) -> float:
        return self.scene.conflicts.line(vehicle.track)

    def _unhindered(self, vehicle: Vehicle, held: set[Vehicle]) -> bool:
        """Whether it is a driver who is on the way, with none of `held` in front."""
        return not vehicle.cav and vehicle.moving and held.isdisjoint(vehicle.queue())


def _in_sight(vehicle: Vehicle, line: float) -> bool:
    return line - FRONT - SIGHT * vehicle.v < vehicle.p <= line
