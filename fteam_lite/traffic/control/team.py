"""The team: which CAVs it plans, which of them it clears to cross, and what it tells SUMO.

A *clearance* switches off the signal and the right of way for one CAV at this junction. A planned CAV gets one just
before SUMO would brake it for the line. Every other check of SUMO's stays on, and without a clearance all do.
"""

import math
from collections import defaultdict

import numpy as np

from fteam_lite.safe.planner import replay
from fteam_lite.traffic.control.courtesy import Courtesy, Hold
from fteam_lite.traffic.control.neighbours import entangled
from fteam_lite.traffic.control.guard import Clearances, Guard, Verdict
from fteam_lite.traffic.control.motion import ACCELERATION, NOW, SPEED, Clock
from fteam_lite.traffic.control.ordering import Ordering
from fteam_lite.traffic.control.people import People
from fteam_lite.traffic.control.planning import Plan, Planner, Plans
from fteam_lite.traffic.control.rules import Rules
from fteam_lite.traffic.control.scene import TOLERANCE, Limits, Scene
from fteam_lite.traffic.control.tracking import STANDING, Tracker, Vehicle
from fteam_lite.traffic.simulation import NEEDED_CHANGES, RED_LIGHT, RIGHT_OF_WAY, WANTED_CHANGES, Exemptions
import os
X = os.environ.get("X", "")

RUN_OUT = float(os.environ.get("RO",35))  # m after the junction for which a CAV is still paced
NOTICE = 3.0  # m before the stop line at which SUMO's driver may aim to stop
STALL = 2.0  # s for which SUMO may hold a planned CAV still before it loses its plan
PAUSE = 4.0  # s for which it then gets no other
LONGEST_HOLD = 60.0  # s for which the team may keep a CAV standing. Then it is SUMO's until it has crossed.


class Team:
    def __init__(self, tracker: Tracker, pet: float, *, optimise: bool) -> None:
        self.tracker, self.simulation, self.pet = tracker, tracker.simulation, pet
        self.rules = Rules(self.simulation, tracker.junction)
        self.limits, self.people = Limits(tracker), People(tracker, self.rules)
        self.ordering, self.courtesy = Ordering(optimise=optimise), Courtesy()
        self.plans: Plans = {}
        self.clearances: Clearances = {}
        self.commands: dict[Vehicle, float] = {}  # accelerations for this period
        self.exemptions: dict[str, Exemptions] = {}
        self.stalled: dict[Vehicle, float] = {}  # s for which SUMO has kept it standing against its plan
        self.paused: dict[Vehicle, float] = {}  # until when it gets no plan
        self.held: dict[Vehicle, float] = {}  # s for which the team has kept it standing
        self.relied_on: set[Vehicle] = set()  # those that wait for a CAV with a clearance
        self.unsafe_steps = 0

    def decide(self, time: float, clock: Clock, vehicles: list[Vehicle]) -> None:
        """Settle what the next `command`s ask for."""
        self.rules.update()
        self.limits.update(clock, vehicles)
        self.people.update(clock.period)
        reach = self.tracker.junction.reach
        cavs = [v for v in vehicles if v.cav and v.course.link and -reach < v.p < v.through]
        self._watch_progress(time, clock, cavs)
        given_up = {vehicle for vehicle, seconds in self.held.items() if seconds == math.inf}
        doubtful = entangled(vehicles, self.tracker.conflicts, self.people) | set(filter(self.people.share_road_with, cavs))
        self.doubtful = doubtful
        self.aside = aside = given_up | {v for v in doubtful if (v not in self.clearances or v.rest <= 0) and v not in self.relied_on}
        members = [vehicle for vehicle in cavs if vehicle not in aside]
        scene = self.scene = Scene(clock, self.tracker, self.rules, self.limits, vehicles, set(members))
        self.clearances = {vehicle: after for vehicle, after in self.clearances.items() if vehicle in scene.team}
        self.courtesy.update(time, scene, self.people, vehicles, given_up | {v for v in self.clearances if v.moving})
        holds = self.courtesy.holds

        planner = Planner(scene, self.people, set(self.clearances), self.pet)
        old = {vehicle: _shifted(plan, vehicle) for vehicle, plan in self.plans.items() if vehicle in scene.team}
        self.plans = self.ordering.update(time, planner, [v for v in members if self._plannable(v) and v not in holds and (v not in doubtful or v in self.clearances)], old)
        self._clear()
        guard, verdicts, self.commands = Guard(scene, self.people, self.clearances, self.pet), {}, {}
        leaving = [v for v in vehicles if v.cav and v.course.link and 0 <= v.p - v.through < RUN_OUT and v not in aside]
        for vehicle in dict.fromkeys([*cavs, *leaving, *holds]):
            paced = self._paced(vehicle)
            wish = self._wish(vehicle, paced)
            verdicts[vehicle] = verdict = guard.check(vehicle, wish, holds[vehicle].line if vehicle in holds else math.inf)
            if paced or self._brakes(vehicle, verdict.acceleration, clock):
                self.commands[vehicle] = verdict.acceleration
        self.unsafe_steps += any(verdict.unsafe for verdict in verdicts.values())
        self.relied_on = {v for v, verdict in verdicts.items() if not self.clearances.keys().isdisjoint(verdict.waits_for)}
        self._exempt(verdicts)

    def command(self, elapsed: float) -> None:
        """Set the speeds for `elapsed` seconds into the period."""
        self.simulation.pace({v.name: max(v.v + u * elapsed, 0.0) for v, u in self.commands.items()})

    def _watch_progress(self, time: float, clock: Clock, cavs: list[Vehicle]) -> None:
        """Note who stands still, and whether that is SUMO's doing or the team's."""
        stalled, held = {}, {}
        for vehicle in cavs:
            if self.held.get(vehicle, 0) >= LONGEST_HOLD:
                held[vehicle] = math.inf
            elif not vehicle.moving and vehicle in self.commands:
                urged = self.commands[vehicle] * clock.period >= STANDING
                if not urged:
                    held[vehicle] = self.held.get(vehicle, 0) + clock.period
                if plan := self.plans.get(vehicle):
                    ahead = [*plan.after, *(leader for leader, _ in vehicle.leaders)]
                    if urged or not any(other in self.plans for other in ahead):
                        stalled[vehicle] = self.stalled.get(vehicle, 0) + clock.period
        self.stalled, self.held = stalled, held
        self.paused = {vehicle: until for vehicle, until in self.paused.items() if until > time}
        self.paused |= {vehicle: time + PAUSE for vehicle, seconds in stalled.items() if seconds > STALL}

    def _plannable(self, vehicle: Vehicle) -> bool:
        course = vehicle.course
        way_out = min(vehicle.stop, course.next_line) > vehicle.through
        return way_out and course.open_from < vehicle.p and vehicle not in self.paused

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
                self.clearances[vehicle] = {other for other in plan.after if other not in self.plans}
        place = {vehicle: k for k, vehicle in enumerate(self.ordering.order)}
        self.clearances = dict(sorted(self.clearances.items(), key=lambda item: place.get(item[0], -1)))

    def _paced(self, vehicle: Vehicle) -> bool:
        """A command ends the dawdling of SUMO's driver, but also its help in lane changes and its emergency braking."""
        if vehicle in self.doubtful or vehicle in self.plans:
            return vehicle not in self.doubtful
        calm = vehicle.moving and not vehicle.merging and vehicle.a > -0.99 * vehicle.type.decel
        if vehicle.p >= vehicle.through:
            return calm and not vehicle.course.lane_change and vehicle not in self.aside and vehicle.p < vehicle.through + RUN_OUT
        return calm and vehicle in self.scene.team and vehicle.course.open_from < vehicle.p < 0 and vehicle.course.in_lane and "free" not in X

    def _wish(self, vehicle: Vehicle, paced: bool) -> float:
        if paced and (plan := self.plans.get(vehicle)):
            return float(plan.z[0, ACCELERATION])
        task = self.limits.task(vehicle) if paced else self.limits.cornering(vehicle)
        return float(replay(task, np.array([vehicle.p, vehicle.v]), np.full((1, 1), vehicle.type.accel))[0, ACCELERATION])

    def _brakes(self, vehicle: Vehicle, acceleration: float, clock: Clock) -> bool:
        """Whether SUMO's driver might go faster than this."""
        limit = min(self.limits.speeds[vehicle.lane] * vehicle.type.speed_factor, vehicle.type.top_speed)
        return acceleration < vehicle.type.accel - 1e-6 and vehicle.v + acceleration * clock.period < max(limit, vehicle.v)

    def _exempt(self, verdicts: dict[Vehicle, Verdict]) -> None:
        # Whoever a CAV waits for must not wait for that CAV in turn.
        ignored: dict[Vehicle, list[str]] = defaultdict(list)
        waved: dict[str, list[str]] = defaultdict(list)
        for vehicle, verdict in verdicts.items():
            hold = self.courtesy.holds.get(vehicle, Hold(math.inf, [], []))
            for name in verdict.pedestrians + hold.pedestrians:
                waved[name].append(vehicle.name)
            for other in verdict.waits_for + hold.drivers:
                ignored[other].append(vehicle.name)
                if vehicle in self.clearances and other in self.clearances:
                    ignored[vehicle].append(other.name)
        self.simulation.wave_across(waved)
        self.exemptions = {}
        for vehicle in {*self.plans, *self.clearances, *ignored}:
            cleared = vehicle in self.clearances
            self.exemptions[vehicle.name] = Exemptions(
                speed_bits=(RIGHT_OF_WAY | RED_LIGHT) * (cleared and vehicle.p <= vehicle.course.waiting_point),
                lane_change_bits=NEEDED_CHANGES | WANTED_CHANGES if cleared else WANTED_CHANGES * (vehicle in self.plans),
                foes=tuple(ignored.get(vehicle, ())),
            )
        self.simulation.exempt(self.exemptions)


def _shifted(plan: Plan, vehicle: Vehicle) -> Plan:
    """The same accelerations, a period later."""
    z = np.vstack([plan.z[1:], plan.z[-1:]])
    z[-2, ACCELERATION] = vehicle.type.accel
    stale = abs(z[0, SPEED] - vehicle.v) > 0.01
    return plan._replace(z=z, active=10**6 if stale else plan.active)
