"""The team: which CAVs are its members, which of them it clears to cross, and what it tells SUMO.

The rules are those of docs/team.md. `guard` sees to it that every speed keeps them.
"""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from fteam_lite.safe.planner import replay
from fteam_traffic.control.courtesy import Courtesy, Hold, add_hold
from fteam_traffic.control.demand import Demand
from fteam_traffic.control.guard import Clearance, Clearances, Guard, Verdict
from fteam_traffic.control.limits import Limits
from fteam_traffic.control.motion import ACCELERATION, NOW, SPEED, Clock
from fteam_traffic.control.neighbours import Doubt, Neighbours
from fteam_traffic.control.ordering import Ordering
from fteam_traffic.control.people import People
from fteam_traffic.control.planning import Planner, Plans, shifted
from fteam_traffic.control.progress import Progress
from fteam_traffic.control.rules import Green, Rules
from fteam_traffic.control.scene import TOLERANCE, Scene
from fteam_traffic.control.tracking import Tracker, Vehicle
from fteam_traffic.geometry.network import Light
from fteam_traffic.simulation import NEEDED_CHANGES, RED_LIGHT, RIGHT_OF_WAY, STANDING, WANTED_CHANGES, Exemptions

AIM = 3.0  # m before the stop line at which SUMO's driver may aim to stop
INTERPOLATION = 0.04  # s added to the post-encroachment time, since passing times are interpolated
PACED_AFTER = 20.0  # m after the junction for which a CAV is still paced, so that it does not dawdle before the next


class Team:
    def __init__(self, tracker: Tracker, pet: float, expected: Mapping[Light, Green], *, optimise: bool) -> None:
        """`expected` has the time to green of each light that the team switches."""
        self.tracker, self.pet = tracker, pet + INTERPOLATION
        self.rules = Rules(tracker.simulation, tracker.junction, expected)
        self.limits, self.people = Limits(tracker), People(tracker, self.rules)
        self.neighbours = Neighbours(tracker.conflicts, self.people)
        self.demand = Demand(tracker.junction, self.rules, self.limits, self.people)
        self.ordering, self.progress = Ordering(optimise=optimise), Progress(self.rules)
        self.courtesy = Courtesy(self.demand)
        self.members: set[Vehicle] = set()
        self.plans: Plans = {}
        self.clearances: Clearances = {}
        self.verdicts: dict[Vehicle, Verdict] = {}
        self.commands: dict[Vehicle, float] = {}  # accelerations for this period
        self.unsafe_steps = 0

    def observe(self, clock: Clock, own: set[Vehicle]) -> None:
        """Take in the present. `own` are the CAVs that answer to this team."""
        vehicles = self.vehicles = list(self.tracker.vehicles.values())
        self.rules.update()
        self.limits.update(clock, vehicles)
        self.people.update(clock.period)
        self.cavs = [vehicle for vehicle in vehicles if vehicle in own]
        self.progress.update(clock.period, self.cavs, self.commands, self.plans, self.verdicts)
        self.doubts = self.neighbours.doubts(vehicles, self.cavs, self.progress.given_up)
        self.members = set(filter(self._is_member, self.cavs))
        self.clearances = {vehicle: after for vehicle, after in self.clearances.items() if vehicle in self.members}
        self.scene = Scene(clock, self.tracker, self.rules, self.limits, vehicles, self.members)
        self.planner = Planner(self.scene, self.people, set(self.clearances), self.pet)
        self.demand.update(clock.period, self.scene.coming, self.members, self.plans)

    def decide(self, time: float, foreign: set[Vehicle]) -> None:
        """Settle what to tell SUMO. The CAVs in `foreign` answer to another team."""
        self._hold(foreign)
        old = {vehicle: shifted(plan, vehicle) for vehicle, plan in self.plans.items() if vehicle in self.members}
        self.plans = self.ordering.update(time, self.planner, list(filter(self._is_plannable, self.cavs)), old)
        self._clear()
        self._command(time)

    def exemptions(self) -> dict[str, Exemptions]:
        """Rule 2: a clearance switches off the red light and giving way, and only up to the waiting point."""
        ignored, found = self._ignored(), {}
        for vehicle in {*self.members, *ignored}:
            is_exempt = vehicle in self.clearances and vehicle.p <= vehicle.course.waiting_point
            speed_bits, foes = RIGHT_OF_WAY | RED_LIGHT if is_exempt else 0, tuple(dict.fromkeys(ignored[vehicle]))
            if any(exemptions := Exemptions(speed_bits, self._barred_changes(vehicle), foes)):
                found[vehicle.name] = exemptions
        return found

    def waved(self) -> list[tuple[str, str]]:
        """Rule 5: each pedestrian for whom a CAV waits, and that CAV."""
        found = [(name, v.name) for v, verdict in self.verdicts.items() for name in verdict.pedestrians]
        return found + [(name, v.name) for v, hold in self.courtesy.holds.items() for name in hold.pedestrians]

    def _is_member(self, vehicle: Vehicle) -> bool:
        """A CAV joins only while it can stop at the line, and is not handed back while someone counts on it."""
        is_understood = self.doubts[vehicle] < Doubt.HANDED_BACK
        if vehicle.p >= vehicle.through or vehicle in self.progress.given_up:
            return False
        if vehicle not in self.members:
            return is_understood and vehicle.rest <= TOLERANCE
        is_counted_on = any(other in self.clearances for other in self.verdicts[vehicle].waits_for)
        is_under_way = vehicle in self.clearances and vehicle.rest > 0
        return is_understood or is_counted_on or is_under_way

    def _hold(self, foreign: set[Vehicle]) -> None:
        """Find the CAVs that wait to let somebody else go."""
        busy = foreign | self.progress.given_up | {vehicle for vehicle in self.clearances if vehicle.moving}
        holds = self.courtesy.update(self.scene, self.people, self.vehicles, set(self.plans), busy)
        for vehicle in (v for v in self.cavs if v in self.commands and v not in self.progress.given_up):
            for turner, line in self.neighbours.in_way(vehicle).items():
                add_hold(holds, vehicle, Hold(line, [turner], []))
        self.scene.holds = {vehicle: hold.line for vehicle, hold in holds.items()}

    def _is_plannable(self, vehicle: Vehicle) -> bool:
        """Rules 2 and 5: nothing but the team may hold it up, from where it is until it has left the junction."""
        if vehicle not in self.members or vehicle in self.progress.paused:
            return False
        course = vehicle.course
        has_way_in = course.open_from < vehicle.p
        has_way_out = min(vehicle.stop, course.next_line) > vehicle.through
        is_kept = vehicle in self.clearances or self.doubts[vehicle] < Doubt.HANDED_BACK
        return has_way_in and has_way_out and is_kept

    def _clear(self) -> None:
        """Rule 2: a planned CAV is cleared just before SUMO would brake it, and with it all that go before it."""
        for vehicle in list(self.clearances):
            can_withdraw = vehicle.rest <= TOLERANCE or not vehicle.moving
            if can_withdraw and vehicle not in self.plans:
                del self.clearances[vehicle]
        due: set[Vehicle] = set()
        for vehicle, plan in reversed(self.plans.items()):
            nears_line = plan.rests[NOW + 2] > self.tracker.conflicts.line(vehicle.track) - AIM
            if vehicle in due or (nears_line and plan.z[2, SPEED] > STANDING):
                due.update([vehicle], plan.after, vehicle.predecessors())
        for vehicle, plan in self.plans.items():
            if (vehicle in due and vehicle.course.in_lane) or vehicle in self.clearances:
                self.clearances[vehicle] = Clearance({x for x in plan.after if x not in self.plans}, plan.held_back)
        place = {vehicle: k for k, vehicle in enumerate(self.ordering.order)}
        self.clearances = dict(sorted(self.clearances.items(), key=lambda item: place.get(item[0], -1)))

    def _command(self, time: float) -> None:
        """Rule 1: the team only asks for a speed, and only where it paces a CAV or must slow it.

        SUMO brakes a commanded vehicle no harder than its `decel`, so one that is too close for that gets no command.
        """
        guard = Guard(self.scene, self.people, self.clearances, self.pet, time)
        self.verdicts, self.commands = {}, {}
        for vehicle in dict.fromkeys([*filter(self._may_command, self.cavs), *self.scene.holds]):
            paced = not self.doubts.get(vehicle) and self._is_paced(vehicle)
            verdict = self.verdicts[vehicle] = guard.check(vehicle, self._wish(vehicle, paced))
            if (paced or self._slows(vehicle, verdict.acceleration)) and not vehicle.is_too_close:
                self.commands[vehicle] = verdict.acceleration
        self.unsafe_steps += any(verdict.unsafe for verdict in self.verdicts.values())

    def _may_command(self, vehicle: Vehicle) -> bool:
        """One that is no member is still slowed for our turn, but not among pedestrians, whom only members watch."""
        is_among_people = vehicle.p < vehicle.through and self.people.are_at(self.tracker.junction.node.name)
        return vehicle in self.members or (self.doubts[vehicle] < Doubt.UNTOUCHED and not is_among_people)

    def _is_paced(self, vehicle: Vehicle) -> bool:
        """A command ends the dawdling of SUMO's driver, but also its help in lane changes and its emergency braking."""
        if vehicle in self.plans:
            return True
        course, brakes_hard = vehicle.course, vehicle.a < -0.99 * vehicle.type.decel
        if not vehicle.moving or vehicle.merging or brakes_hard:
            return False
        if vehicle in self.members:
            return course.open_from < vehicle.p < 0 and course.in_lane
        return 0 <= vehicle.p - vehicle.through < PACED_AFTER and not course.lane_change

    def _wish(self, vehicle: Vehicle, paced: bool) -> float:
        """The acceleration of its plan, or else the highest that its limits allow."""
        if paced and vehicle in self.plans:
            return float(self.plans[vehicle].z[0, ACCELERATION])
        task = self.limits.task(vehicle) if paced else self.limits.cornering(vehicle)
        z = replay(task, np.array([vehicle.p, vehicle.v]), np.full((1, 1), vehicle.type.accel))
        return float(z[0, ACCELERATION])

    def _slows(self, vehicle: Vehicle, acceleration: float) -> bool:
        """Whether SUMO's driver might go faster than this."""
        kind = vehicle.type
        limit = max(min(self.limits.speeds[vehicle.lane] * kind.speed_factor, kind.top_speed), vehicle.v)
        return acceleration < kind.accel - 1e-6 and vehicle.v + acceleration * self.scene.clock.period < limit

    def _barred_changes(self, vehicle: Vehicle) -> int:
        """Rule 3: its conflict zones are those of one lane, so it keeps that lane once it is cleared or must enter."""
        is_entering = vehicle in self.members and vehicle.rest > TOLERANCE and vehicle.course.in_lane
        if vehicle in self.clearances or is_entering:
            return NEEDED_CHANGES | WANTED_CHANGES
        return WANTED_CHANGES if vehicle in self.plans else 0

    def _ignored(self) -> dict[Vehicle, list[str]]:
        """Rule 5: whoever a CAV waits for must not wait for it in turn. The team alone orders two that are cleared."""
        ignored: dict[Vehicle, list[str]] = defaultdict(list)
        for vehicle, verdict in self.verdicts.items():
            hold = self.courtesy.holds.get(vehicle)
            others = verdict.waits_for + (hold.drivers if hold else [])
            blocked = self.scene.stuck_behind(vehicle) if hold or (others and not vehicle.moving) else []
            for other in others:
                ignored[other] += [x.name for x in (vehicle, *blocked)]
                if vehicle in self.clearances and other in self.clearances:
                    ignored[vehicle].append(other.name)
        return ignored
