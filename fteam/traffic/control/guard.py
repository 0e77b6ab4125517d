"""The guard has the last word on every CAV's speed. It keeps rules 2 to 5 of docs/team.md.

It relies on nobody keeping to a plan, because SUMO may slow any vehicle at any time. So it lets a CAV go only so fast
that full braking would still keep it behind all that it must wait for.
"""

import math
from typing import NamedTuple

from fteam.traffic.control.constraints import Constraints, safe_acceleration
from fteam.traffic.control.motion import NOW, passing_time
from fteam.traffic.control.people import People
from fteam.traffic.control.precedence import following_offset, goes_first, is_committed
from fteam.traffic.control.scene import TOLERANCE, Rival, Scene
from fteam.traffic.control.tracking import Vehicle
from fteam.traffic.control.waiting import halt_out_of_way, waiting_place
from fteam.traffic.geometry.conflicts import OUTSKIRTS, Conflict

OVERRUN = 0.05  # m by which full braking may miss, since the acceleration is found by bisection


class Clearance(NamedTuple):
    after: set[Vehicle]  # those without a plan that it was planned behind
    held_back: dict[Vehicle, Conflict]  # as in its plan


Clearances = dict[Vehicle, Clearance]  # in crossing order


class Verdict(NamedTuple):
    acceleration: float
    unsafe: bool  # even full braking breaks the rule
    waits_for: list[Vehicle]  # those whose way it is sure to stay out of
    pedestrians: list[str]  # the same
    follows: list[Vehicle]  # all that go before it, whether or not they can count on that


class Guard:
    def __init__(self, scene: Scene, people: People, clearances: Clearances, pet: float, time: float) -> None:
        self.scene, self.people, self.clearances, self.pet, self.clock = scene, people, clearances, pet, scene.clock
        self.rank = {vehicle: k for k, vehicle in enumerate(clearances)}
        self.is_even_period = round(time / self.clock.period) % 2 == 0

    def check(self, vehicle: Vehicle, wanted: float) -> Verdict:
        """Lower the acceleration `wanted` as far as the rules demand."""
        clock, constraints = self.clock, Constraints(self.clock, vehicle.p)
        halt = self.scene.holds.get(vehicle, math.inf)
        follows: list[Vehicle] = []
        waits_for: list[Vehicle] = []
        pedestrians: list[str] = []
        if vehicle in self.scene.team and self._is_near(vehicle):
            follows, waits_for = self._keep_apart(vehicle, constraints)
            halt = min(halt, self._own_halt(vehicle))
            if self.people.people:
                halt, pedestrians = self._stop_for_pedestrians(vehicle, halt)
        if halt < math.inf:
            constraints.wait(max(halt, vehicle.rest), math.inf)
        if constraints.is_empty():
            return Verdict(wanted, False, waits_for, pedestrians, follows)
        state = vehicle.p, vehicle.v, wanted, constraints.rows(), vehicle.type.decel
        acceleration, excess = safe_acceleration(*state, clock.period, clock.reach, clock.horizon)
        return Verdict(acceleration, excess > OVERRUN and vehicle in self.rank, waits_for, pedestrians, follows)

    def _is_near(self, vehicle: Vehicle) -> bool:
        """Whether after one more period it might be unable to stop before the junction's outskirts."""
        speed = vehicle.v + vehicle.type.accel * self.clock.period
        return vehicle.p + speed * (self.clock.period + speed / vehicle.type.decel) > -OUTSKIRTS

    def _own_halt(self, vehicle: Vehicle) -> float:
        """Rule 2: a clearance does not reach to the next junction. Rule 5: without one, it waits in nobody's way."""
        if vehicle not in self.rank:
            return halt_out_of_way(self.scene, self.people, vehicle)
        course = vehicle.course
        is_exempt = vehicle.p <= course.waiting_point  # SUMO's exemptions hold at every junction
        return course.next_line if is_exempt or not self.scene.rules.is_open(course.next_link) else math.inf

    def _keep_apart(self, vehicle: Vehicle, constraints: Constraints) -> tuple[list[Vehicle], list[Vehicle]]:
        """Rules 3 and 4: stay behind whoever goes first. Returns all of those, and those who can count on it."""
        follows, waits_for = [], []
        for other, behind, ahead in self._rivals(vehicle):
            has_left = other.trail[NOW - math.ceil(self.pet / self.clock.period)] > behind.clear
            planned = self._planned_first(other, vehicle)
            if not has_left and goes_first(self.scene, other, vehicle, behind, ahead, planned):
                self._stay_behind(vehicle, other, behind, constraints)
                follows.append(other)
                stays_first = planned or is_committed(other, ahead)
                can_count_on_it = other in self.rank or (stays_first and _is_out_of_way(vehicle, other, behind))
                if can_count_on_it and behind.kind != "diverge":
                    waits_for.append(other)
        for other, clearance in self.clearances.items():
            if (conflict := clearance.held_back.get(vehicle)) and other.p < conflict.clear:
                self._stay_behind(vehicle, other, conflict, constraints)
                follows.append(other)
                waits_for.append(other)
        return follows, waits_for

    def _stop_for_pedestrians(self, vehicle: Vehicle, halt: float) -> tuple[float, list[str]]:
        """Rule 4: stop at `halt`, or before those whom it would touch. Also returns those who can count on that."""
        touches = self.people.in_way(vehicle, self.scene.unhindered(vehicle))
        if touches:
            halt = min(halt, waiting_place(self.scene, self.people, vehicle, min(touches.values())))
        stays_outside = vehicle.rest - TOLERANCE <= halt <= 0
        return halt, [*touches, *self.people.wanting_gap(vehicle)] if stays_outside else []

    def _rivals(self, vehicle: Vehicle) -> list[Rival]:
        far = [other for other in self.rank if other.rest <= -OUTSKIRTS]
        return self.scene.rivals(vehicle) + self.scene.rivals_among(far, vehicle)

    def _planned_first(self, other: Vehicle, vehicle: Vehicle) -> bool | None:
        """Whether the team puts `other` first. None if they leave it open."""
        if vehicle in self.rank and other in self.rank:
            return self.rank[other] < self.rank[vehicle]
        if other in self.rank:
            return vehicle not in self.clearances[other].after
        if vehicle in self.rank and other in self.clearances[vehicle].after:
            return True
        if other not in self.scene.team:
            return None
        if vehicle in self.rank:
            return False
        # Two that stand inside could set off in the same step. They take turns, since either may be unable to go.
        both_stand_inside = all(x.p > 0 and not x.moving for x in (vehicle, other))
        return (other.name < vehicle.name) == self.is_even_period if both_stand_inside else None

    def _stay_behind(self, vehicle: Vehicle, other: Vehicle, conflict: Conflict, constraints: Constraints) -> None:
        """Keep out of the zone until `other` would leave it even under full braking."""
        least, place = self.scene.braking(other), conflict.entry
        if vehicle not in self.rank or not other.moving:  # its plan has it roll up to the zone, behind one that moves
            place = waiting_place(self.scene, self.people, vehicle, conflict.entry)
        if conflict.kind == "crossing":
            until = passing_time(least, conflict.clear, self.clock.period) + self.pet
            constraints.wait(conflict.entry if until < math.inf else place, until)
        else:
            constraints.follow(least, following_offset(vehicle, other, conflict), place, conflict.clear)


def _is_out_of_way(vehicle: Vehicle, other: Vehicle, behind: Conflict) -> bool:
    """Whether it can stop short of the zone, or in a merge behind the other."""
    can_follow = vehicle.rest <= other.rest + following_offset(vehicle, other, behind) + TOLERANCE
    return not is_committed(vehicle, behind) or (behind.kind == "merge" and can_follow)
