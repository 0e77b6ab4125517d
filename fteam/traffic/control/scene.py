"""One period's view of the junction: who may be in whose way, and what those outside the plan may do."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from fteam.methods.planner.planner import replay
from fteam.traffic.control.limits import Limits
from fteam.traffic.control.motion import NOW, POSITION, Clock, braking, least_time, passing_time
from fteam.traffic.control.rules import STOP, Rules
from fteam.traffic.control.tracking import LONGEST_QUEUE, Tracker, Vehicle
from fteam.traffic.geometry.conflicts import OUTSKIRTS, Conflict
from fteam_lite.solver.problem import Array

TOLERANCE = 1e-3  # m, for rounding
WATCHED = 2  # drivers on each link who have yet to commit themselves. Those behind cannot come sooner.
PLATOON = 3.0  # s, and as many lengths, within which a vehicle must brake when the one in front does
STOP_LINE = 2.0  # m before the line within which a driver has stopped at it: SUMO leaves up to 1 m

Rival = tuple[Vehicle, Conflict, Conflict]  # and their conflict with it as the leader, and with it as the follower


class Forecast(NamedTuple):
    path: Array  # a trajectory
    halt: float  # the p at which a queue, a light or a stop will bring it to rest; infinite if none is in sight


class Scene:
    def __init__(
        self, clock: Clock, tracker: Tracker, rules: Rules, limits: Limits, vehicles: list[Vehicle], team: set[Vehicle]
    ) -> None:
        """`team` are the CAVs that obey the guard. Everyone else is a driver."""
        self.clock, self.rules, self.task, self.team = clock, rules, limits.task, team
        self.junction, self.conflicts = tracker.junction, tracker.conflicts
        self.holds: dict[Vehicle, float] = {}  # where CAVs wait out of courtesy
        self._forecasts: dict[Vehicle, Forecast] = {}
        self._braking: dict[Vehicle, Array] = {}
        self._unhindered: dict[Vehicle, Array] = {}
        self._rivals: dict[Vehicle, list[Rival]] = {}
        # Those at the junction, and the drivers who are next to come. This stays short in a jam.
        self.near: list[Vehicle] = []
        seen: Counter[object] = Counter()
        self.coming = sorted((v for v in vehicles if v.course.link), key=lambda v: -v.p)
        for vehicle in self.coming:
            if vehicle.rest > 0:
                if vehicle.trail[NOW // 2] < vehicle.through + OUTSKIRTS:
                    self.near.append(vehicle)
            elif vehicle.rest > -OUTSKIRTS or (vehicle not in team and seen[vehicle.course.link] < WATCHED):
                seen[vehicle.course.link] += vehicle not in team
                self.near.append(vehicle)

    def rivals(self, vehicle: Vehicle) -> list[Rival]:
        """Those near the junction whose way it has yet to leave."""
        if vehicle not in self._rivals:
            self._rivals[vehicle] = self.rivals_among(self.near, vehicle)
        return self._rivals[vehicle]

    def rivals_among(self, others: Iterable[Vehicle], vehicle: Vehicle) -> list[Rival]:
        found = []
        for other in others:
            may_change_lanes = other not in self.team and other.p < other.course.exit
            meeting = self.conflicts.with_driver if may_change_lanes else self.conflicts.meeting
            if other is not vehicle and (pair := meeting(other.track, vehicle.track)) and vehicle.p < pair[1].clear:
                found.append((other, *pair))
        return found

    def led(self, planned: Collection[Vehicle]) -> dict[Vehicle, list[Vehicle]]:
        """For each of `planned`, the drivers who are in a platoon behind it, and so lose what it loses."""
        heads: dict[Vehicle, Vehicle] = {vehicle: vehicle for vehicle in planned}
        found: dict[Vehicle, list[Vehicle]] = defaultdict(list)
        for vehicle in self.coming:
            for leader, shift in vehicle.leaders[:1] if vehicle not in heads and vehicle.p < 0 else ():
                if leader in heads and leader.p + shift - vehicle.p < PLATOON * (vehicle.v + vehicle.type.length):
                    heads[vehicle] = heads[leader]
                    if not vehicle.cav:
                        found[heads[leader]].append(vehicle)
        return found

    def stuck_behind(self, vehicle: Vehicle) -> list[Vehicle]:
        """Those who can neither get past it by another lane, nor turn off before they reach it."""
        link, found = vehicle.course.link, []
        for other in self.coming if link else ():
            own = other.track.link
            has_one_lane = other.p > 0 or other.lane in self.junction.single_lanes
            same_way = own is link or (other.lane is vehicle.lane and vehicle.p <= 0)
            if other.p < vehicle.p and has_one_lane and same_way:
                found.append(other)
        return found

    def braking(self, vehicle: Vehicle) -> Array:
        """The least that it can be relied on to do."""
        if vehicle not in self._braking:
            clock, decel = self.clock, vehicle.type.decel
            self._braking[vehicle] = braking(vehicle.trail, vehicle.v, decel, clock.period, clock.lead, clock.horizon)
        return self._braking[vehicle]

    def free_run(self, vehicle: Vehicle, acceleration: float) -> Array:
        """Its trajectory at one acceleration, as far as its limits allow."""
        z = replay(self.task(vehicle), np.array([vehicle.p, vehicle.v]), np.full((self.clock.horizon, 1), acceleration))
        return np.concatenate([vehicle.trail[:-1], z[:, POSITION]])

    def unhindered(self, vehicle: Vehicle) -> Array:
        """Its trajectory at full acceleration."""
        if vehicle not in self._unhindered:
            self._unhindered[vehicle] = self.free_run(vehicle, vehicle.type.accel)
        return self._unhindered[vehicle]

    def top_speed(self, vehicle: Vehicle) -> float:
        """A CAV keeps to the limit only while it is a member."""
        is_released = vehicle.cav and vehicle not in self.team
        return self.task(vehicle).speed[1] * (max(vehicle.type.speed_factor, 1.0) if is_released else 1.0)

    def soonest(self, vehicle: Vehicle, place: float) -> float:
        """The least time in which it can reach `place`, if it stops for red."""
        kind, top, lead = vehicle.type, self.top_speed(vehicle), self.clock.lead
        time = least_time(place - vehicle.p, vehicle.v, kind.accel, top, lead)
        if vehicle.rest <= 0 <= place and kind.vehicle_class != "emergency":
            if red := self.rules.time_to_green(vehicle.track.link.light):
                at_line = not vehicle.moving and vehicle.p > -STOP_LINE
                time = max(time, red + (time if at_line else place / top))
            elif self.rules.state(vehicle.track.link) in STOP and vehicle.p < -STOP_LINE:
                arrival = least_time(-STOP_LINE - vehicle.p, vehicle.v, kind.accel, top, lead)
                time = max(time, arrival + least_time(place, 0.0, kind.accel, top, lead))
        return time

    def outruns(self, vehicle: Vehicle, path: Array, other: Vehicle, ahead: Conflict, gap: float) -> bool:
        """Whether on `path` it no longer hinders `other`, `gap` seconds before that one can reach their conflict."""
        if ahead.kind == "crossing":
            leaving = passing_time(path, ahead.clear, self.clock.period)
        else:
            leaving = passing_time(path, vehicle.through, self.clock.period) + other.type.headway
        return leaving + gap <= self.soonest(other, ahead.entry)

    def gives_way(self, other: Vehicle, vehicle: Vehicle, entry: float) -> bool:
        """Whether the rules make `other` wait for `vehicle` before `entry`, and it still can."""
        line = other.course.waiting_point
        return other.rest - TOLERANCE <= line <= entry and self.rules.must_yield(other.track.link, vehicle.track.link)

    def own_halt(self, vehicle: Vehicle) -> float:
        """Where its next stop, the end of its lane, the next junction or courtesy brings it to rest."""
        line = math.inf if self.rules.is_open(vehicle.course.next_link) else vehicle.course.next_line
        return min(vehicle.stop, line, self.holds.get(vehicle, math.inf))

    def forecast(self, vehicle: Vehicle, depth: int = LONGEST_QUEUE) -> Forecast:
        """What a vehicle without a plan is likely to do, by Newell's model. No check relies on it."""
        if vehicle not in self._forecasts:
            kind, course, least = vehicle.type, vehicle.course, self.braking(vehicle)
            self._forecasts[vehicle] = Forecast(least, vehicle.rest)  # in case its leaders go round a ring
            halt, queued = self.own_halt(vehicle), False
            if course.link and vehicle.rest <= course.waiting_point and not self.rules.is_open(course.link):
                halt = min(halt, course.waiting_point if vehicle.rest > 0 else 0.0)
            bound, lag = np.full(len(least), np.inf), min(round(kind.headway / self.clock.period), NOW)
            for leader, shift in vehicle.leaders if depth else ():
                ahead, offset = self.forecast(leader, depth - 1), shift - leader.type.length - kind.min_gap
                halt = min(halt, ahead.halt + offset)
                queued |= leader.p + offset - vehicle.p < kind.length + vehicle.v * kind.headway
                np.minimum(bound[lag:], ahead.path[: len(least) - lag] + offset, out=bound[lag:])
            if not vehicle.moving and not queued:
                halt = min(halt, vehicle.p)
            keen = vehicle.a > 0.1 or queued or vehicle.p < vehicle.through
            path = np.minimum(self.free_run(vehicle, kind.accel if keen else 0.0), bound).clip(max=halt)
            self._forecasts[vehicle] = Forecast(np.maximum(path, least), halt)
        return self._forecasts[vehicle]
