"""The team: which CAVs are its members, which of them it clears to cross, and what it tells SUMO.

The rules are those of docs/team.md. `guard` sees to it that every speed keeps them.
"""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from fteam.methods.planner.planner import replay
from fteam.methods.planner.task import Task
from fteam.traffic.control.assumptions import Assumptions
from fteam.traffic.control.cav import Cav, State
from fteam.traffic.control.courtesy import Courtesy, Hold, add_hold
from fteam.traffic.control.demand import Demand
from fteam.traffic.control.guard import Clearance, Clearances, Guard
from fteam.traffic.control.limits import Limits
from fteam.traffic.control.motion import ACCELERATION, NOW, SPEED, Clock
from fteam.traffic.control.neighbours import Doubt, Neighbours
from fteam.traffic.control.ordering import Ordering
from fteam.traffic.control.people import People
from fteam.traffic.control.planning import Planner
from fteam.traffic.control.rules import Green, Rules
from fteam.traffic.control.scene import TOLERANCE, Scene
from fteam.traffic.control.tracking import Tracker, Vehicle
from fteam.traffic.geometry.network import Light
from fteam.traffic.simulation import NEEDED_CHANGES, RED_LIGHT, RIGHT_OF_WAY, STANDING, WANTED_CHANGES, Exemptions

AIM = 3.0  # m before the stop line at which SUMO's driver may aim to stop
INTERPOLATION = 0.04  # s added to the post-encroachment time, since passing times are interpolated
PACED_AFTER = 20.0  # m after the junction for which a CAV is still paced, so that it does not dawdle before the next


class Team:
    def __init__(self, tracker: Tracker, pet: float, expected: Mapping[Light, Green], *, optimise: bool) -> None:
        """`expected` has the time to green of each light that the team switches."""
        self.tracker, self.pet = tracker, pet + INTERPOLATION
        self.rules = Rules(tracker.simulation, tracker.junction, expected)
        self.limits, self.people = Limits(tracker), People(tracker, self.rules)
        self.neighbours, self.assumptions = Neighbours(tracker.conflicts, self.people), Assumptions(self.people)
        self.demand = Demand(tracker.junction, self.rules, self.limits, self.people)
        self.ordering, self.courtesy = Ordering(optimise=optimise), Courtesy(self.demand)
        self.cavs: dict[Vehicle, Cav] = {}  # all that it watches
        self.unsafe_steps = 0

    def at_least(self, state: State) -> list[Vehicle]:
        return [vehicle for vehicle, cav in self.cavs.items() if cav.state >= state]

    def commands(self) -> dict[Vehicle, float]:
        return {vehicle: cav.command for vehicle, cav in self.cavs.items() if cav.command is not None}

    def observe(self, clock: Clock, own: set[Vehicle]) -> None:
        """Take in the present. `own` are the CAVs that answer to this team."""
        vehicles = self.vehicles = list(self.tracker.vehicles.values())
        self.rules.update()
        self.limits.update(clock, vehicles)
        self.people.update(clock.period)
        self.neighbours.update(vehicles)
        known = self.cavs
        self.cavs = {vehicle: known.get(vehicle) or Cav() for vehicle in vehicles if vehicle.cav}
        for vehicle, cav in self.cavs.items():
            if vehicle in own:
                cav.note_progress(vehicle, clock.period, self.ordering.plans, self.rules)
                cav.doubt = self.neighbours.doubt(vehicle)
                cav.state = self._next_state(vehicle, cav, known)
            elif cav.state is not State.OUTSIDE:
                self.cavs[vehicle] = Cav()
        members = set(self.at_least(State.MEMBER))
        self.scene = Scene(clock, self.tracker, self.rules, self.limits, vehicles, members)
        self.assumptions.update(self.scene, vehicles)
        self.planner = Planner(self.scene, self.people, set(self.at_least(State.CLEARED)), self.pet)
        self.demand.update(clock.period, self.scene.coming, members, self.ordering.plans)

    def decide(self, time: float, foreign: set[Vehicle]) -> None:
        """Settle what to tell SUMO. The CAVs in `foreign` answer to another team."""
        self._hold(foreign)
        self.ordering.update(time, self.planner, list(filter(self._is_plannable, self.at_least(State.MEMBER))))
        self._command(time, self._clear())

    def exemptions(self) -> dict[str, Exemptions]:
        """Rule 2: a clearance switches off the red light and giving way, and only up to the waiting point."""
        ignored, cleared, found = self._ignored(), self.at_least(State.CLEARED), {}
        for vehicle in {*self.scene.team, *ignored}:
            is_exempt = vehicle in cleared and vehicle.p <= vehicle.course.waiting_point
            speed_bits, foes = RIGHT_OF_WAY | RED_LIGHT if is_exempt else 0, tuple(dict.fromkeys(ignored[vehicle]))
            if any(exemptions := Exemptions(speed_bits, self._barred_changes(vehicle, vehicle in cleared), foes)):
                found[vehicle.name] = exemptions
        return found

    def waved(self) -> list[tuple[str, str]]:
        """Rule 5: each pedestrian for whom a CAV waits, and that CAV."""
        found = [(name, v.name) for v, cav in self.cavs.items() if cav.verdict for name in cav.verdict.pedestrians]
        return found + [(name, v.name) for v, hold in self.courtesy.holds.items() for name in hold.pedestrians]

    def _next_state(self, vehicle: Vehicle, cav: Cav, known: dict[Vehicle, Cav]) -> State:
        """A CAV joins only while it can stop at the line, and is not handed back while someone counts on it."""
        is_understood = cav.doubt < Doubt.HANDED_BACK
        if cav.state is State.GIVEN_UP:
            return cav.state
        if vehicle.p >= vehicle.through:
            return State.HANDED_BACK
        if cav.state < State.MEMBER or not cav.verdict:
            return State.MEMBER if is_understood and vehicle.rest <= TOLERANCE else State.HANDED_BACK
        is_counted_on = any(x in known and known[x].state is State.CLEARED for x in cav.verdict.waits_for)
        is_under_way = cav.state is State.CLEARED and vehicle.rest > 0
        return cav.state if is_understood or is_counted_on or is_under_way else State.HANDED_BACK

    def _hold(self, foreign: set[Vehicle]) -> None:
        """Find the CAVs that wait to let somebody else go."""
        given_up = {vehicle for vehicle, cav in self.cavs.items() if cav.state is State.GIVEN_UP}
        busy = foreign | given_up | {vehicle for vehicle in self.planner.cleared if vehicle.moving}
        holds = self.courtesy.update(self.scene, self.people, self.vehicles, set(self.ordering.plans), busy)
        for vehicle in (v for v in self.at_least(State.HANDED_BACK) if self.cavs[v].command is not None):
            for turner, line in self.neighbours.in_way(vehicle).items():
                add_hold(holds, vehicle, Hold(line, [turner], []))
        self.scene.holds = {vehicle: hold.line for vehicle, hold in holds.items()}

    def _is_plannable(self, member: Vehicle) -> bool:
        """Rules 2 and 5: nothing but the team may hold it up, from where it is until it has left the junction."""
        course, cav = member.course, self.cavs[member]
        has_way_in = course.open_from < member.p
        has_way_out = min(member.stop, course.next_line) > member.through
        is_kept = cav.state is State.CLEARED or cav.doubt < Doubt.HANDED_BACK
        return has_way_in and has_way_out and is_kept and cav.paused <= 0

    def _clear(self) -> Clearances:
        """Rule 2: a planned CAV is cleared just before SUMO would brake it, and with it all that go before it."""
        plans, due = self.ordering.plans, set[Vehicle]()
        for vehicle in self.planner.cleared.difference(plans):
            if vehicle.rest <= TOLERANCE or not vehicle.moving:
                self.cavs[vehicle].state = State.MEMBER
        for vehicle, plan in reversed(plans.items()):
            nears_line = plan.rests[NOW + 2] > self.tracker.conflicts.line(vehicle.track) - AIM
            if vehicle in due or (nears_line and plan.z[2, SPEED] > STANDING):
                due.update([vehicle], plan.after, vehicle.predecessors())
        for vehicle, plan in plans.items():
            if (vehicle in due and vehicle.course.in_lane) or vehicle in self.planner.cleared:
                cav = self.cavs[vehicle]
                cav.state, cav.clearance = State.CLEARED, Clearance(set(plan.after).difference(plans), plan.held_back)
        place = {vehicle: k for k, vehicle in enumerate(self.ordering.order)}
        cleared = sorted(self.at_least(State.CLEARED), key=lambda x: (place.get(x, -1), self.cavs[x].rank))
        for rank, vehicle in enumerate(cleared):
            self.cavs[vehicle].rank = rank
        return {vehicle: clearance for vehicle in cleared if (clearance := self.cavs[vehicle].clearance)}

    def _command(self, time: float, clearances: Clearances) -> None:
        """Rule 1: the team only asks for a speed, and only where it paces a CAV or must slow it.

        SUMO brakes a commanded vehicle no harder than its `decel`, so one that is too close for that gets no command.
        """
        guard = Guard(self.scene, self.people, clearances, self.pet, time)
        for vehicle, cav in self.cavs.items():
            cav.verdict = cav.command = None
            if self._may_command(vehicle, cav):
                paced = self._paces(vehicle)
                cav.verdict = guard.check(vehicle, self._wish(vehicle, paced))
                is_wanted = paced or self._slows(vehicle, cav.verdict.acceleration)
                if is_wanted and not vehicle.is_too_close and not self.neighbours.is_at_unregulated(vehicle):
                    cav.command = cav.verdict.acceleration
        self.unsafe_steps += any(cav.verdict and cav.verdict.unsafe for cav in self.cavs.values())

    def _may_command(self, vehicle: Vehicle, cav: Cav) -> bool:
        """One that is no member is still slowed for our turn, but not among pedestrians, whom only members watch."""
        if cav.state >= State.MEMBER or vehicle in self.scene.holds:
            return True
        is_among_people = vehicle.p < vehicle.through and self.people.are_at(self.tracker.junction.node.name)
        return cav.state > State.OUTSIDE and cav.doubt < Doubt.UNTOUCHED and not is_among_people

    def _paces(self, vehicle: Vehicle) -> bool:
        """Whether the team sets this CAV's speed, and does not only limit it."""
        cav = self.cavs[vehicle]
        is_ours = self._may_command(vehicle, cav) and not cav.doubt and cav.state is not State.GIVEN_UP
        return is_ours and self._is_paced(vehicle)

    def _is_paced(self, vehicle: Vehicle) -> bool:
        """A command ends the dawdling of SUMO's driver, but also its help in lane changes and its emergency braking."""
        if vehicle in self.ordering.plans:
            return True
        course, brakes_hard = vehicle.course, vehicle.a < -0.99 * vehicle.type.decel
        if not vehicle.moving or vehicle.merging or brakes_hard:
            return False
        if vehicle in self.scene.team:
            return course.open_from < vehicle.p < 0 and course.in_lane
        return 0 <= vehicle.p - vehicle.through < PACED_AFTER and not course.lane_change

    def _wish(self, vehicle: Vehicle, paced: bool) -> float:
        """Full braking if it is alarmed, or the acceleration of its plan, or the highest that its limits allow."""
        if vehicle in self.scene.team and self.assumptions.alarms(vehicle):
            return -min(vehicle.type.decel, vehicle.v / self.scene.clock.period)
        if paced:
            return self._planned(vehicle)
        return self._within(self.limits.cornering(vehicle), vehicle, vehicle.type.accel)

    def _planned(self, vehicle: Vehicle) -> float:
        if plan := self.ordering.plans.get(vehicle):
            return float(plan.z[0, ACCELERATION])
        return self._within(self.limits.task(vehicle), vehicle, vehicle.type.accel)

    @staticmethod
    def _within(task: Task, vehicle: Vehicle, acceleration: float) -> float:
        """That acceleration, as far as the task's limits allow it."""
        z = replay(task, np.array([vehicle.p, vehicle.v]), np.full((1, 1), float(acceleration)))
        return float(z[0, ACCELERATION])

    def _slows(self, vehicle: Vehicle, acceleration: float) -> bool:
        """Whether SUMO's driver might go faster than this."""
        kind = vehicle.type
        limit = max(min(self.limits.speeds[vehicle.lane] * kind.speed_factor, kind.top_speed), vehicle.v)
        return acceleration < kind.accel - 1e-6 and vehicle.v + acceleration * self.scene.clock.period < limit

    def _barred_changes(self, vehicle: Vehicle, is_cleared: bool) -> int:
        """Rule 3: its conflict zones are those of one lane, so it keeps that lane once it is cleared or must enter."""
        if is_cleared or (vehicle in self.scene.team and vehicle.rest > TOLERANCE and vehicle.course.in_lane):
            return NEEDED_CHANGES | WANTED_CHANGES
        return WANTED_CHANGES if vehicle in self.ordering.plans else 0

    def _ignored(self) -> dict[Vehicle, list[str]]:
        """Rule 5: whoever a CAV waits for must not wait for it in turn. The team alone orders two that are cleared."""
        ignored: dict[Vehicle, list[str]] = defaultdict(list)
        cleared = set(self.at_least(State.CLEARED))
        for vehicle, verdict in ((vehicle, cav.verdict) for vehicle, cav in self.cavs.items() if cav.verdict):
            hold = self.courtesy.holds.get(vehicle)
            others = verdict.waits_for + (hold.drivers if hold else [])
            blocked = self.scene.stuck_behind(vehicle) if hold or (others and not vehicle.moving) else []
            for other in others:
                ignored[other] += [x.name for x in (vehicle, *blocked)]
                if vehicle in cleared and other in cleared:
                    ignored[vehicle].append(other.name)
        return ignored


class Uncoordinated(Team):
    """CAVs that are paced as a team's are, and cross by SUMO's rules."""

    def _next_state(self, vehicle: Vehicle, cav: Cav, known: dict[Vehicle, Cav]) -> State:
        return State.HANDED_BACK

    def _hold(self, foreign: set[Vehicle]) -> None:
        """Nobody is courteous."""

    def _is_paced(self, vehicle: Vehicle) -> bool:
        return vehicle.course.open_from < vehicle.p and not (vehicle.merging or vehicle.course.lane_change)
