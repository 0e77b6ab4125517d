"""The vehicles that SUMO drives: what they are likely to do, and when the team may go before them."""

import math
from typing import Any

from fteam_lite.safe.planner import Task
from fteam_lite.traffic.conflicts import Conflict
from fteam_lite.traffic.junction import Junction
from fteam_lite.traffic.motion import (
    Clock,
    Outlook,
    Walls,
    drive_behind,
    passing_time,
    steady,
    stopping_point,
    trajectory,
)
from fteam_lite.traffic.tracking import STANDING, Car

CRAWL = 1.0  # m/s
LOOKING = 8.0  # m/s
GAP = 5.0  # s
STANDOFF = 2.0  # s for which both must have stood before a CAV takes a standing driver to be waiting for it


class RightOfWay:
    """The junction's rules as SUMO's drivers obey them, with the signal's present state."""

    def __init__(self, sumo: Any, junction: Junction) -> None:
        self.sumo, self.links = sumo, junction.links
        self.forbids = {(a, b): junction.node.forbids(a, b) for a in self.links for b in self.links}
        self.states: dict[Any, str] = {}

    def update(self) -> None:
        names = {link.getTLSID() for link in self.links} - {""}
        signals = {name: self.sumo.trafficlight.getRedYellowGreenState(name) for name in names}
        self.states = {
            link: signals[link.getTLSID()][link.getTLLinkIndex()] if link.getTLSID() else link.getState()
            for link in self.links
        }

    def must_yield(self, link: Any, to: Any) -> bool:
        own, other = self.states[link], self.states[to]
        if other in "rRyYuwsZ" or own in "MGO":
            return False
        return own in "rRu" or (own == "g" and other == "G") or self.forbids[to, link]

    def on_major_road(self, car: Car) -> bool:
        return any(self.states[link] in "MGO" for link in self.links if link.getFrom() is car.course.link.getFrom())

    def holds_up(self, car: Car, other: Car) -> bool:
        """Whether `other` needs a gap in front of `car`, and no signal keeps it from taking one."""
        free = self.states[other.course.link] in "mgos=" and other.p <= self.line(other)
        return free and self.must_yield(other.course.link, car.course.link)

    def line(self, car: Car) -> float:
        """Where a driver may have to wait; infinite with right of way."""
        state = self.states[car.course.link]
        return math.inf if state in "MGO" else car.course.waiting_point if state in "mgo=" else 0.0


class Human:
    """One period's view of a vehicle that the team does not plan."""

    def __init__(self, car: Car, task: Task, clock: Clock, rules: RightOfWay, escorted: bool) -> None:
        self.car, self.task, self.clock, self.rules, self.escorted = car, task, clock, rules, escorted
        self.waved_by: list[Car] = []  # the CAVs that have told it to go ahead
        self.rest = stopping_point(car, clock)
        self.free = steady(car, task, clock, car.accel)
        self.most = trajectory(car, self.free[:, 0])
        self.least = trajectory(car, steady(car, task, clock, -car.decel)[:, 0])

    def outlook(self, known: dict[Car, Outlook]) -> Outlook:
        """It follows its leaders, waits where it may have to, and otherwise carries on."""
        car, clock = self.car, self.clock
        walls = Walls(car, clock, car.headway, 0.0)
        for other, conflict in car.leaders:
            if other in known:
                walls.behind(other, conflict, known[other].likely, 0.0)
        line = 0.0 if car.wanted or self.escorted else self._waits_at() if car.course.link else math.inf
        line = min(line if self.rest <= line else math.inf, car.stop)
        queued = walls.following[1] - car.p < car.length + car.v * car.headway
        keen = car.a > 0.1 or queued or (car.v > STANDING and car.p < car.through)
        accel, bounds = car.accel if keen else 0.0, walls.following.clip(max=line)
        likely = drive_behind(self.free, bounds, car.headway, accel, car.decel, clock.period, clock.reach)
        likely[1:] -= car.dawdling * clock.period**2
        return Outlook(trajectory(car, likely).clip(min=self.least), self.least)

    def _waits_at(self) -> float:
        """A driver who has slowed down to look goes on if nobody with right of way is near."""
        car, rules = self.car, self.rules
        if car.v < LOOKING and rules.states[car.course.link] in "mgo":
            near = (other for other, _, _ in car.rivals if -GAP * other.v - 30 < other.p < other.course.exit)
            if not any(rules.must_yield(car.course.link, other.course.link) for other in near):
                return math.inf
        return rules.line(car)

    @property
    def committed(self) -> bool:
        """It is moving, and past every place at which it might wait."""
        return self.car.v > CRAWL and self.car.p > self.car.course.waiting_point

    def leaves_stop_sign(self) -> float:
        """The soonest that it can set off from a stop sign at which it has yet to stop; 0 if there is none."""
        if self.rules.states[self.car.course.link] not in "sw" or self.car.p > -2 or self.rest > 0:
            return 0.0
        return passing_time(self.most, -1.0, self.clock.period) + self.clock.step

    def gives_way(self, cav: Car, conflict: Conflict) -> bool:
        """Whether it will stay out of `conflict`, in which `cav` is the leader."""
        car = self.car
        if cav in self.waved_by:
            return False
        if self.escorted or car.stop < conflict.entry:
            return self.rest <= conflict.entry
        # A driver still outside the junction waits for a vehicle that is in it, whatever its right of way.
        waits = car.v < CRAWL if cav.p > 0 else min(car.standing, cav.standing) >= STANDOFF
        if self.rules.states[car.course.link] == "w" and self.rest <= 0:  # all stop: whoever sets off first goes
            waits = cav.p > 0 or (cav.p > -3 and cav.v < 3 * CRAWL)
        if waits and car.p <= 0 and self.rest <= conflict.entry:
            return True
        if not self.rules.must_yield(car.course.link, cav.course.link):
            return False
        return self.rest - 1e-3 <= self.rules.line(car) <= conflict.entry
