"""Who is waiting for the junction, as `queues`."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from fteam.traffic.control.limits import Limits
from fteam.traffic.control.motion import least_time, passing_time
from fteam.traffic.control.ordering import urgency
from fteam.traffic.control.people import People
from fteam.traffic.control.planning import Plans
from fteam.traffic.control.queues import HORIZON, Queues
from fteam.traffic.control.rules import RANKS, RED, Rules
from fteam.traffic.control.tracking import RIDERS, Vehicle
from fteam.traffic.geometry.junction import Junction
from fteam.traffic.geometry.network import Lane, Light

RIDER = 3.0  # cars that a cyclist or a tram weighs, so that the team does not gain at their cost
DISCHARGE = 8.0  # m/s at which a queue passes the line, which gives cars the usual headway of 2 s
DAWDLING = 0.3  # s added to a driver's headway, since SUMO's drivers set off slowly
HESITATION = 3.0  # s for which one may stand with nothing in its way before it is taken to be stuck: a slow start
BLOCKED = 15.0  # s for which a full exit, or a scheduled stop, is expected to hold a vehicle up: about a bus's dwell
FRONT = 15.0  # m before the line that count as the front of a queue: two cars


class Entry(NamedTuple):
    """A vehicle, or those at a crossing. The fields are those of `Queues`."""

    movement: int
    arrival: float
    weight: float
    headway: float = 0.0
    restart: float = 0.0
    planned: bool = False
    automated: bool = False


class Demand:
    """The movements are the junction's links, then each light of its crossings, and each at a waiting point."""

    def __init__(self, junction: Junction, rules: Rules, limits: Limits, people: People) -> None:
        self.junction, self.rules, self.limits, self.people = junction, rules, limits, people
        self.crossings = [(crossing, light) for crossing in junction.node.crossings for light in crossing.lights]
        self.lights: list[Light | None] = [*(x.light for x in junction.links), *(x for _, x in self.crossings)]
        self.inner_lights = list(dict.fromkeys(link.inner_light for link in junction.links if link.inner_light))
        self.lights += self.inner_lights
        self.index = {link: k for k, link in enumerate(junction.links)}
        self.foes, self.yields = np.zeros((2, len(self.lights), len(self.lights)), dtype=bool)
        for matrix, pairs in ((self.foes, junction.foes), (self.yields, junction.yields)):
            for a, b in pairs:
                matrix[self.index[a], self.index[b]] = a.origin is not b.origin
        self.lanes: dict[Lane, list[Vehicle]] = {}  # from the front
        self._inside: dict[Light, list[Vehicle]] = {}  # those that have an inner light before them
        self._members: set[Vehicle] = set()
        self._stuck: dict[Vehicle, float] = {}  # s
        self._plans: Plans = {}
        self._period = 0.0

    def update(self, period: float, coming: list[Vehicle], members: set[Vehicle], plans: Plans) -> None:
        """`coming` are bound through the junction, from the front. `plans` are those of the last period."""
        self._plans, self._period, self._inside = plans, period, defaultdict(list)
        self.lanes, self._members, moving = defaultdict(list), members, set()
        for vehicle in (v for v in coming if v.p < v.through):
            link = vehicle.track.link
            may_go = self.rules.state(link) in RANKS
            is_entering = vehicle.rest > (-2 * FRONT if may_go else 0.0)
            if vehicle.moving and is_entering:
                moving.add(link)
            if link.inner_light and 0 < vehicle.rest <= link.waiting_point:
                self._inside[link.inner_light].append(vehicle)
            line = vehicle.course.waiting_point if may_go else 0.0
            if vehicle.rest <= line and not self._is_at_another_red(vehicle):
                self.lanes[link.origin].append(vehicle)
        stuck, self._stuck = self._stuck, {}
        for vehicle in (queue[0] for queue in self.lanes.values() if not queue[0].moving):
            link = vehicle.track.link
            unhindered = self.rules.state(link) in RANKS and not any((link, x) in self.junction.foes for x in moving)
            self._stuck[vehicle] = stuck.get(vehicle, 0.0) + (period if unhindered else 0.0)

    def entries(self) -> list[list[Entry]]:
        """Those of `lanes`, and then one for each other light at which somebody waits."""
        roads = Counter(lane.edge for lane, queue in self.lanes.items() for _ in queue)
        # Those who cannot get into the network lose what those in front of them lose.
        loads = {road: 1 + self.rules.simulation.backlog(road) / count for road, count in roads.items()}
        found = [[self._entry(vehicle, loads[lane.edge]) for vehicle in queue] for lane, queue in self.lanes.items()]
        for k, (crossing, _) in enumerate(self.crossings, len(self.index)):
            if waiting := self.people.bound_for(crossing):
                found.append([Entry(k, 0.0, sum(urgency(x.waited) for x in waiting))])
        for k, light in enumerate(self.inner_lights, len(self.index) + len(self.crossings)):
            if inside := self._inside.get(light):
                found.append([Entry(k, 0.0, sum(map(_weight, inside)))])
        return found

    def waiting(self) -> set[Light]:
        """The lights for which somebody has had to stop. Moving up in a queue does not end the wait."""
        standing = {v.track.link.light for queue in self.lanes.values() for v in queue if v.waited}
        crossings = {light for crossing, light in self.crossings if self.people.bound_for(crossing)}
        return {*filter(None, standing), *crossings, *self._inside}

    def _is_at_another_red(self, vehicle: Vehicle) -> bool:
        lights = vehicle.course.earlier_lights
        return any(vehicle.rest <= line and self.rules.state(link) in RED for link, line in lights)

    def _entry(self, vehicle: Vehicle, load: float) -> Entry:
        kind, link = vehicle.type, vehicle.track.link
        top = min(link.origin.speed, self.limits.task(vehicle).speed[1])
        arrival = least_time(-vehicle.p, vehicle.v, kind.accel, top, 0.0)
        stuck = max(self._stuck.get(vehicle, 0.0) - HESITATION, 0.0)
        automated = vehicle.cav and (vehicle in self._members or vehicle.p < -2 * FRONT)
        if vehicle.stop < 0 or not has_room(vehicle):
            arrival += BLOCKED
        elif self.rules.state(link) in RANKS:
            arrival += min(2 * stuck, BLOCKED)
        headway = kind.headway + (kind.length + kind.min_gap) / min(DISCHARGE, top) + (0.0 if vehicle.cav else DAWDLING)
        if plan := self._plans.get(vehicle):
            arrival = min(max(arrival, passing_time(plan.forecast.path[1:], 0.0, self._period)), HORIZON)
        planned = bool(plan) or (vehicle.p < -2 * FRONT and all(x.cav for x in vehicle.queue()))  # or may yet be
        restart = vehicle.v / kind.accel / 2
        return Entry(self.index[link], arrival, load * _weight(vehicle), headway, restart, planned, automated)


def _weight(vehicle: Vehicle) -> float:
    return (RIDER if vehicle.type.vehicle_class in RIDERS else 1) * urgency(vehicle.waited)


def has_room(vehicle: Vehicle) -> bool:
    """Whether nobody stands on its exit so near that it would have to stop inside."""
    course = vehicle.course
    rears = (x.p + shift - x.type.length for x, shift in vehicle.leaders if x.p + shift > course.exit and not x.moving)
    return min(rears, default=math.inf) - vehicle.type.min_gap > vehicle.through


def as_queues(demands: Sequence[Demand]) -> Queues:
    """Of one junction, or of all that share a signal, with their movements one after another."""
    lanes, offset = [], 0
    for demand in demands:
        lanes += [[(offset + entry[0], *entry[1:]) for entry in lane] for lane in demand.entries()]
        offset += len(demand.lights)
    movement, arrival, weight, headway, restart, planned, automated = (
        np.array([entry for lane in lanes for entry in lane], dtype=float).reshape(-1, 7).T.copy()
    )
    foes, yields = demands[0].foes, demands[0].yields
    if len(demands) > 1:
        foes, yields = block_diag(*(x.foes for x in demands)), block_diag(*(x.yields for x in demands))
    starts = np.cumsum([0, *map(len, lanes)], dtype=np.int64)
    return Queues(
        starts, movement.astype(np.int64), arrival, weight, headway, restart, planned > 0, automated > 0, foes, yields
    )
