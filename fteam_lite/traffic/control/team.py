"""The team: which CAVs are its members, which of them it clears to cross, and what it tells SUMO.

A *clearance* switches off the signal and the right of way for one CAV at this junction. A planned CAV gets one just
before SUMO would brake it for the line. Every other check of SUMO's stays on, and without a clearance all do.
"""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from fteam_lite.safe.planner import replay
from fteam_lite.traffic.control.courtesy import Courtesy
from fteam_lite.traffic.control.demand import Demand, has_room
from fteam_lite.traffic.control.guard import Clearance, Clearances, Guard, Verdict
from fteam_lite.traffic.control.limits import Limits
from fteam_lite.traffic.control.motion import ACCELERATION, NOW, SPEED, Clock
from fteam_lite.traffic.control.neighbours import Doubt, Neighbours
from fteam_lite.traffic.control.ordering import Ordering
from fteam_lite.traffic.control.people import People
from fteam_lite.traffic.control.planning import Planner, Plans, shifted
from fteam_lite.traffic.control.precedence import TOLERANCE
from fteam_lite.traffic.control.progress import Progress
from fteam_lite.traffic.control.rules import RANKS, Green, Rules
from fteam_lite.traffic.control.scene import Scene
from fteam_lite.traffic.control.tracking import STANDING, Tracker, Vehicle
from fteam_lite.traffic.geometry.network import Light
from fteam_lite.traffic.simulation import NEEDED_CHANGES, RED_LIGHT, RIGHT_OF_WAY, WANTED_CHANGES, Exemptions

NOTICE = 3.0  # m before the stop line at which SUMO's driver may aim to stop
INTERPOLATION = 0.04  # s added to the post-encroachment time, since passing times are interpolated
RUN_OUT = 20.0  # m after the junction for which a CAV is still paced


class Team:
    def __init__(self, tracker: Tracker, pet: float, expected: Mapping[Light, Green], *, optimise: bool) -> None:
        """`expected` has the time to green of each light that the team switches."""
        self.tracker, self.pet = tracker, pet + INTERPOLATION
        self.rules = Rules(tracker.simulation, tracker.junction, expected)
        self.limits, self.people = Limits(tracker), People(tracker, self.rules)
        self.neighbours = Neighbours(tracker.conflicts, self.people)
        self.demand = Demand(tracker.junction, self.rules, self.people)
        self.ordering, self.progress = Ordering(optimise=optimise), Progress(self.rules)
        self.courtesy = Courtesy(self.demand)
        self.members: set[Vehicle] = set()
        self.plans: Plans = {}
        self.clearances: Clearances = {}
        self.verdicts: dict[Vehicle, Verdict] = {}
        self.unsafe_steps = 0
        # What it tells SUMO for this period
        self.commands: dict[Vehicle, float] = {}  # accelerations
        self.offsets: dict[str, float] = {}
        self.exemptions: dict[str, Exemptions] = {}
        self.waved: dict[str, list[str]] = {}

    def observe(self, clock: Clock, own: set[Vehicle]) -> None:
        """Take in the present. `own` are the CAVs that answer to this team."""
        vehicles = self.vehicles = list(self.tracker.vehicles.values())
        self.rules.update()
        self.limits.update(clock, vehicles)
        self.people.update(clock.period)
        cavs = self.cavs = [vehicle for vehicle in vehicles if vehicle in own]
        self.progress.update(clock.period, cavs, self.commands, self.plans)
        self.doubts = self.neighbours.doubts(vehicles, cavs) | dict.fromkeys(self.progress.given_up, Doubt.HANDED_BACK)
        self.members = {v for v in cavs if self._is_member(v, self.doubts[v] >= Doubt.HANDED_BACK)}
        self.clearances = {vehicle: after for vehicle, after in self.clearances.items() if vehicle in self.members}
        self._swerve(cavs)
        self.scene = Scene(clock, self.tracker, self.rules, self.limits, vehicles, self.members)
        self.scene.cramped = {vehicle for vehicle in self.members if self.doubts[vehicle] >= Doubt.HANDED_BACK}
        self.demand.update(clock.period, self.scene.coming, self.members, self.plans)

    def objects_to(self, lights: set[Light], *, patient: bool) -> bool:
        """Whether the expected green of `lights` is too soon for a vehicle that is in the junction, or past stopping.

        While the signal is `patient`, it also waits for those that stand there.
        """
        scene, planner = self.scene, Planner(self.scene, self.people, set(self.clearances), self.pet)
        for vehicle in (v for v in scene.near if v.rest > 0 and v.p < v.through):
            cleared, plan = vehicle in self.clearances, self.plans.get(vehicle)
            if not cleared and (vehicle.track.link.light in lights or self.rules.state(vehicle.track.link) in RANKS):
                continue
            rivals = [
                (x, ahead) for x, _, ahead in scene.rivals(vehicle) if x.track.link.light in lights and x.rest <= 0
            ]
            if cleared:
                rivals = [rival for rival in rivals if rival[0] not in self.members]
            elif not (vehicle in self.members and (patient or vehicle.moving)):
                # SUMO makes the others wait for it, but not on their way to a waiting point.
                blind = [(x, ahead) for x, ahead in rivals if ahead.entry < x.course.waiting_point]
                rivals = blind if patient or has_room(vehicle) else []
            path = plan.forecast.path[1:] if plan else scene.unhindered(vehicle)
            if not all(planner.outruns(vehicle, path, *rival) for rival in rivals):
                return True
            if cleared and not self.people.let_pass(vehicle, path, lights):
                return True
        return False

    def decide(self, time: float, foreign: set[Vehicle]) -> None:
        """Settle what to tell SUMO. The CAVs in `foreign` answer to another team."""
        scene, vehicles, cavs, doubts, clock = self.scene, self.vehicles, self.cavs, self.doubts, self.scene.clock
        members = [vehicle for vehicle in cavs if vehicle in self.members]
        busy = foreign | self.progress.given_up | {vehicle for vehicle in self.clearances if vehicle.moving}
        holds = self.courtesy.update(scene, self.people, vehicles, set(self.plans), busy)
        scene.holds = {vehicle: hold.line for vehicle, hold in holds.items()}
        candidates = [
            v for v in members if self._plannable(v) and (v in self.clearances or doubts[v] < Doubt.HANDED_BACK)
        ]
        old = {vehicle: shifted(plan, vehicle) for vehicle, plan in self.plans.items() if vehicle in self.members}
        planner = Planner(scene, self.people, set(self.clearances), self.pet)
        self.plans = self.ordering.update(time, planner, candidates, old)
        self._clear()

        guard, self.verdicts, self.commands = Guard(scene, self.people, self.clearances, self.pet), {}, {}
        for vehicle in dict.fromkeys([*cavs, *holds]):
            if doubts.get(vehicle) == Doubt.UNTOUCHED and vehicle not in self.members and vehicle not in holds:
                continue
            paced = not doubts.get(vehicle) and self._paced(vehicle)
            verdict = self.verdicts[vehicle] = guard.check(vehicle, self._wish(vehicle, paced))
            if paced or self._slows(vehicle, verdict.acceleration, clock):
                self.commands[vehicle] = verdict.acceleration
        self.unsafe_steps += any(verdict.unsafe for verdict in self.verdicts.values())
        self._exempt()

    def _is_member(self, vehicle: Vehicle, doubtful: bool) -> bool:
        """A CAV joins only while it can stop at the line, and is not handed back while someone counts on it."""
        if vehicle.p >= vehicle.through or vehicle in self.progress.given_up:
            return False
        if vehicle not in self.members:
            return not doubtful and vehicle.rest <= TOLERANCE
        awaited = vehicle in self.verdicts and any(x in self.clearances for x in self.verdicts[vehicle].waits_for)
        return not doubtful or awaited or (vehicle in self.clearances and vehicle.rest > 0)

    def _swerve(self, cavs: list[Vehicle]) -> None:
        """Among drivers, a member keeps to one side of its lane if that lets it pass those who wait to turn."""
        self.offsets = {}
        for vehicle in cavs:
            track = vehicle.track_on(vehicle.track.link)
            here = vehicle.lane is track.link.origin or vehicle.p > 0
            if self.tracker.share < 1 and vehicle in self.members and here:
                track = track._replace(offset=self.tracker.conflicts.swerve(track))
            vehicle.track = track
            self.offsets |= {vehicle.name: track.offset} if track.offset else {}

    def _plannable(self, vehicle: Vehicle) -> bool:
        course = vehicle.course
        way_out = min(vehicle.stop, course.next_line) > vehicle.through
        return way_out and course.open_from < vehicle.p and vehicle not in self.progress.paused

    def _clear(self) -> None:
        """Withdraw the clearances that have lost their plan, if it is not too late, and give those that are due."""
        for vehicle in list(self.clearances):
            if vehicle not in self.plans and (vehicle.rest <= TOLERANCE or not vehicle.moving):
                del self.clearances[vehicle]
        due: set[Vehicle] = set()
        for vehicle, plan in reversed(self.plans.items()):
            line = self.tracker.conflicts.line(vehicle.track)
            if vehicle in due or (plan.rests[NOW + 2] > line - NOTICE and plan.z[2, SPEED] > STANDING):
                due.update([vehicle], plan.after, (leader for leader, _ in vehicle.leaders))
        for vehicle, plan in self.plans.items():
            if (vehicle in due and vehicle.course.in_lane) or vehicle in self.clearances:
                self.clearances[vehicle] = Clearance({x for x in plan.after if x not in self.plans}, plan.held_back)
        place = {vehicle: k for k, vehicle in enumerate(self.ordering.order)}
        self.clearances = dict(sorted(self.clearances.items(), key=lambda item: place.get(item[0], -1)))

    def _paced(self, vehicle: Vehicle) -> bool:
        """A command ends the dawdling of SUMO's driver, but also its help in lane changes and its emergency braking."""
        if vehicle in self.plans:
            return True
        course = vehicle.course
        if not vehicle.moving or vehicle.merging or vehicle.a < -0.99 * vehicle.type.decel:
            return False
        if vehicle in self.members:
            return course.open_from < vehicle.p < 0 and course.in_lane
        return bool(course.link) and 0 <= vehicle.p - vehicle.through < RUN_OUT and not course.lane_change

    def _wish(self, vehicle: Vehicle, paced: bool) -> float:
        """The acceleration of its plan, or else the highest that its limits allow."""
        if paced and vehicle in self.plans:
            return float(self.plans[vehicle].z[0, ACCELERATION])
        task = self.limits.task(vehicle) if paced else self.limits.cornering(vehicle)
        z = replay(task, np.array([vehicle.p, vehicle.v]), np.full((1, 1), vehicle.type.accel))
        return float(z[0, ACCELERATION])

    def _slows(self, vehicle: Vehicle, acceleration: float, clock: Clock) -> bool:
        """Whether SUMO's driver might go faster than this."""
        kind = vehicle.type
        limit = max(min(self.limits.speeds[vehicle.lane] * kind.speed_factor, kind.top_speed), vehicle.v)
        return acceleration < kind.accel - 1e-6 and vehicle.v + acceleration * clock.period < limit

    def _exempt(self) -> None:
        """Whoever a CAV waits for must not wait for it in turn, and the team alone orders two that are cleared."""
        ignored: dict[Vehicle, list[str]] = defaultdict(list)
        self.waved, self.exemptions = defaultdict(list), {}
        for vehicle, verdict in self.verdicts.items():
            hold = self.courtesy.holds.get(vehicle)
            for name in verdict.pedestrians + (hold.pedestrians if hold else []):
                self.waved[name].append(vehicle.name)
            if hold and vehicle.lane in self.tracker.junction.single_lanes:  # nor for those who are stuck behind it
                behind = [
                    x.name
                    for x in self.demand.lanes.get(vehicle.lane, ())
                    if x.lane is vehicle.lane and x.p < vehicle.p
                ]
                for driver in hold.drivers:
                    ignored[driver] += behind
            for other in verdict.waits_for + (hold.drivers if hold else []):
                ignored[other].append(vehicle.name)
                if vehicle in self.clearances and other in self.clearances:
                    ignored[vehicle].append(other.name)
        for vehicle in {*self.plans, *self.clearances, *ignored}:
            cleared = vehicle in self.clearances
            self.exemptions[vehicle.name] = Exemptions(
                speed_bits=(RIGHT_OF_WAY | RED_LIGHT) * (cleared and vehicle.p <= vehicle.course.waiting_point),
                lane_change_bits=NEEDED_CHANGES * cleared | WANTED_CHANGES * (cleared or vehicle in self.plans),
                foes=tuple(dict.fromkeys(ignored.get(vehicle, ()))),
            )
