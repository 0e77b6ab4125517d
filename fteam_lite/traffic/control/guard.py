"""The safety rule: a CAV stays able to stop short of a conflict zone until whoever has it is sure to leave it.

"Sure" means even if that vehicle brakes at once, because SUMO may slow any vehicle at any time. So the rule relies on
nobody keeping to a plan. It holds for every CAV of the team, with a clearance or without.
"""

import math
from typing import NamedTuple

from fteam_lite.traffic.control.constraints import Constraints, safe_acceleration
from fteam_lite.traffic.control.motion import NOW, passing_time
from fteam_lite.traffic.control.people import People
from fteam_lite.traffic.control.planning import HeldBack
from fteam_lite.traffic.control.precedence import (
    CAUTION,
    TOLERANCE,
    arrives_sooner,
    following_offset,
    goes_first,
    is_committed,
    leaving_time,
)
from fteam_lite.traffic.control.rules import RED
from fteam_lite.traffic.control.scene import Scene
from fteam_lite.traffic.control.tracking import Vehicle
from fteam_lite.traffic.geometry.conflicts import OUTSKIRTS, Conflict

WIDE_GAP = 4.0  # s, in which SUMO will not stop a vehicle at its waiting point after all
KERB = 1.0  # m before the line at which a CAV waits for pedestrians


class Clearance(NamedTuple):
    after: set[Vehicle]  # those without a plan that it was planned behind
    held_back: HeldBack


Clearances = dict[Vehicle, Clearance]  # in the order given


class Verdict(NamedTuple):
    acceleration: float
    unsafe: bool  # even full braking breaks the rule
    waits_for: list[Vehicle]  # those whose way it is sure to stay out of
    pedestrians: list[str]  # the same


class Guard:
    def __init__(self, scene: Scene, people: People, clearances: Clearances, pet: float) -> None:
        self.scene, self.people, self.clearances, self.pet, self.clock = scene, people, clearances, pet, scene.clock
        self.rank = {vehicle: k for k, vehicle in enumerate(clearances)}

    def check(self, vehicle: Vehicle, wanted: float) -> Verdict:
        """Lower the acceleration `wanted` as far as the rule demands."""
        clock, kind, line = self.clock, vehicle.type, self.scene.holds.get(vehicle, math.inf)
        constraints, pedestrians = Constraints(clock, vehicle.p), []
        waits_for: list[Vehicle] = []
        speed = vehicle.v + kind.accel * clock.period
        if vehicle in self.scene.team and vehicle.p + speed * (clock.period + speed / kind.decel) > -OUTSKIRTS:
            bay, waits_for = self._bay(vehicle)
            line = min(line, bay, self._own_line(vehicle))
            if self.people.people and vehicle.rest <= TOLERANCE:  # inside, it would stand on a crossing
                pedestrians = self.people.in_way(vehicle, self.scene.unhindered(vehicle))
                line = min(line, -KERB) if pedestrians else line
            for other, behind, ahead in self._rivals(vehicle):
                gone = other.trail[NOW - math.ceil(self.pet / clock.period)] > behind.clear
                if not gone and self._yields(vehicle, other, behind, ahead):
                    self._stay_behind(vehicle, other, behind, constraints)
                    if behind.kind != "diverge" and self._keeps_precedence(other, vehicle, ahead):
                        waits_for += [other] * (other in self.rank or _is_out_of_way(vehicle, other, behind))
            for other, clearance in self.clearances.items():
                if (conflict := clearance.held_back.get(vehicle)) and other.p < conflict.clear:
                    self._stay_behind(vehicle, other, conflict, constraints)
                    waits_for.append(other)
        if line < math.inf:
            constraints.wait(max(line, vehicle.rest), math.inf)
        elif not constraints.single and constraints.following[1] == math.inf:
            return Verdict(wanted, False, waits_for, pedestrians)
        state = vehicle.p, vehicle.v, wanted, constraints.rows(), kind.decel
        acceleration, excess = safe_acceleration(*state, clock.period, clock.reach, clock.horizon)
        return Verdict(acceleration, excess > 0.05 and vehicle in self.rank, waits_for, pedestrians)

    def _rivals(self, vehicle: Vehicle) -> list[tuple[Vehicle, Conflict, Conflict]]:
        scene = self.scene
        far = [other for other in self.rank if other.rest <= -OUTSKIRTS and other is not vehicle]
        pairs = [(other, *pair) for other in far if (pair := scene.meeting(vehicle, other))]
        return scene.rivals(vehicle) + [found for found in pairs if vehicle.p < found[2].clear]

    def _own_line(self, vehicle: Vehicle) -> float:
        """Where it must be able to stop, whoever else is near."""
        course, scene = vehicle.course, self.scene
        if vehicle in self.rank:  # SUMO's exemptions hold at every junction, so it must not rely on them at the next
            exempt = vehicle.p <= course.waiting_point or not scene.rules.is_open(course.next_link)
            return course.next_line if exempt else math.inf
        line = scene.conflicts.line(vehicle.track)
        return (
            line if scene.rules.state(vehicle.track.link) in RED and vehicle.rest <= line + TOLERANCE < -1 else math.inf
        )

    def _bay(self, vehicle: Vehicle) -> tuple[float, list[Vehicle]]:
        """Where it waits to turn, and for whom inside. SUMO would stop it further on, even if it juts out there."""
        course, scene, link = vehicle.course, self.scene, vehicle.track.link
        if vehicle in self.rank or not course.waiting_point or scene.rules.is_open(link):
            return math.inf, []
        yields = scene.junction.yields
        oncoming = [(x, b, a) for x, b, a in scene.rivals(vehicle) if x.p < b.clear and (link, x.track.link) in yields]
        avoided = {x: b.entry for x, b, _ in oncoming if b.entry >= vehicle.rest - TOLERANCE}
        bay = min([scene.conflicts.bay(vehicle.track), *avoided.values()])
        if not vehicle.rest <= bay + TOLERANCE < course.waiting_point:
            return math.inf, []
        for other, _, ahead in oncoming:
            gap = CAUTION if scene.rules.state(other.track.link) in RED else WIDE_GAP
            if other.p > 0 or not self._outruns(vehicle, other, ahead, gap):
                return bay, [x for x in avoided if x.p > 0 and not x.course.waiting_point]
        return math.inf, []

    def _yields(self, vehicle: Vehicle, other: Vehicle, behind: Conflict, ahead: Conflict) -> bool:
        """Whether `other` goes first. For two CAVs of the team, it is never true both ways."""
        settled = goes_first(other, vehicle, behind, ahead)
        if settled is not None:
            return settled
        if vehicle in self.rank and other in self.rank:
            return self.rank[other] < self.rank[vehicle]
        if other in self.rank:
            return vehicle not in self.clearances[other].after
        if self._planned_behind(vehicle, other) or self._stranded(vehicle, other):
            return True
        # Neither has a clearance over the other, so SUMO's rules decide. The guard only adds what they miss.
        unseen = other.moving and self._unseen(other, vehicle, ahead)
        if other not in self.scene.team and (unseen or self._runs_in(other, vehicle, ahead)):
            return not self._outruns(vehicle, other, ahead)
        contested = vehicle not in self.rank and (unseen or is_committed(other, ahead.entry))
        return contested and arrives_sooner(other, vehicle, behind, ahead)

    def _planned_behind(self, vehicle: Vehicle, other: Vehicle) -> bool:
        return vehicle in self.clearances and other in self.clearances[vehicle].after

    def _stranded(self, vehicle: Vehicle, other: Vehicle) -> bool:
        """It stands inside on red with no clearance, and SUMO would have the other wait for it on green."""
        rules = self.scene.rules
        inside = vehicle not in self.rank and not vehicle.moving and 0 < vehicle.p <= vehicle.course.waiting_point
        return inside and rules.state(vehicle.track.link) in RED and rules.is_open(other.track.link)

    def _unseen(self, other: Vehicle, vehicle: Vehicle, ahead: Conflict) -> bool:
        """SUMO does not know of this conflict, or lets the other into it before it looks."""
        known = (other.track.link, vehicle.track.link) in self.scene.junction.foes
        return not known or ahead.entry < other.course.waiting_point

    def _runs_in(self, other: Vehicle, vehicle: Vehicle, ahead: Conflict) -> bool:
        """The other is entering the junction, and SUMO has not looked at that on this vehicle's behalf."""
        if not (other.moving and other.rest > 0):
            return False
        if vehicle in self.rank:
            return not self.scene.gives_way(other, vehicle, ahead.entry)
        return vehicle.p > vehicle.course.waiting_point and not vehicle.moving  # SUMO takes it to stay where it is

    def _outruns(self, vehicle: Vehicle, other: Vehicle, ahead: Conflict, gap: float = CAUTION) -> bool:
        scene = self.scene
        leaving = leaving_time(vehicle, scene.unhindered(vehicle), other, ahead, self.clock.period)
        return leaving + gap <= scene.soonest(other, ahead.entry)

    def _keeps_precedence(self, other: Vehicle, vehicle: Vehicle, ahead: Conflict) -> bool:
        """Whether it will go first whatever happens, so that it may be told not to wait for `vehicle`."""
        planned = other in self.rank or self._planned_behind(vehicle, other)
        return planned or other.rest > ahead.entry + TOLERANCE or self._stranded(vehicle, other)

    def _stay_behind(self, vehicle: Vehicle, other: Vehicle, conflict: Conflict, constraints: Constraints) -> None:
        least, place = self.scene.braking(other), self._waiting_place(vehicle, conflict.entry)
        if conflict.kind != "crossing":
            constraints.follow(least, following_offset(vehicle, other, conflict), place, conflict.clear)
            return
        until = passing_time(least, conflict.clear, self.clock.period) + self.pet
        constraints.wait(conflict.entry if until < math.inf else place, until)

    def _waiting_place(self, vehicle: Vehicle, entry: float) -> float:
        """Without a clearance it waits where a driver would, so that it is in nobody else's way."""
        if vehicle in self.rank:
            return entry
        conflicts, track = self.scene.conflicts, vehicle.track
        bay = conflicts.bay(track)
        places = [bay, vehicle.course.waiting_point] if bay <= entry else [conflicts.line(track), 0.0]
        if vehicle in self.scene.cramped:  # at our line, its tail would be in the junction before
            starts = [(vehicle.course.start_of(link), link.length) for link in vehicle.course.links]
            places[:0] = [x - KERB for x, length in starts if x < 0 and x + length + vehicle.type.length > places[0]]
        return next((x for x in places if vehicle.rest - TOLERANCE <= x <= entry), entry)


def _is_out_of_way(vehicle: Vehicle, other: Vehicle, behind: Conflict) -> bool:
    """Whether it can stop short of the zone, or in a merge behind the other."""
    follows = (
        behind.kind == "merge" and vehicle.rest <= other.rest + following_offset(vehicle, other, behind) + TOLERANCE
    )
    return follows or vehicle.rest <= behind.entry + TOLERANCE
