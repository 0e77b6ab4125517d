"""One CAV's plan to cross behind those who go before it.

There is a plan only if the way through is free of anything that could hold the CAV up for long: nobody undecided ahead
in its lane, room on the exit, and no driver or pedestrian who could get there first. Without one, SUMO's rules apply.
A driver cannot get there first if it is stuck behind a CAV that comes later in the order, and waits at its line.
"""

import math
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from fteam.methods.planner import planner
from fteam.traffic.control.constraints import Constraints, violation
from fteam.traffic.control.motion import (
    ACCELERATION,
    NOW,
    POSITION,
    SPEED,
    Clock,
    commanded_stop,
    motion_task,
    passing_time,
)
from fteam.traffic.control.people import People
from fteam.traffic.control.precedence import CAUTION, following_offset, goes_first, is_committed
from fteam.traffic.control.scene import TOLERANCE, Forecast, Scene
from fteam.traffic.control.tracking import Vehicle
from fteam.traffic.geometry.conflicts import Conflict
from fteam_lite.solver.problem import Array

MARGIN = 0.15  # m that plans keep from every bound, so that the guard need not correct them
STALE = 10**6  # more active constraints than any plan has
CREEP = 2.0  # m/s at which a plan reaches the place where it will have to halt, from which SUMO can stop it at once


class Plan(NamedTuple):
    z: Array  # (H + 1, 3): position, speed, acceleration
    forecast: Forecast
    rests: Array  # a trajectory of the places where it would come to rest
    cost: float  # s
    violation: float  # m
    active: int  # how many constraints shaped it when it was made
    after: list[Vehicle]  # those that it crosses or merges behind
    held_back: dict[Vehicle, Conflict]  # the CAVs that wait for it so as to hold back drivers, and what they owe it


Plans = dict[Vehicle, Plan]  # in crossing order
Rivals = list[tuple[Vehicle, Conflict]]


class Planner:
    def __init__(self, scene: Scene, people: People, cleared: set[Vehicle], pet: float) -> None:
        self.scene, self.people, self.cleared, self.pet, self.clock = scene, people, cleared, pet, scene.clock

    def plan(self, vehicle: Vehicle, earlier: Plans, old: Plan | None, later: set[Vehicle]) -> Plan | None:
        """Keep `old`, which begins now, while it fits. The CAVs in `later` will be planned behind this one."""
        ahead_in_lane = (x for x, shift in vehicle.leaders if x.course.link and x.p + shift < 0)
        if any(x not in earlier and x.rest <= 0 for x in ahead_in_lane):
            return None
        before, drivers = self._sort_rivals(vehicle, earlier, old, later)
        leads = {x: lead for x, _ in drivers if (lead := self._lead(x, earlier, later)) not in (None, vehicle)}
        free = [(x, ahead) for x, ahead in drivers if x not in leads]
        if not old and not self._is_first(vehicle, self.scene.unhindered(vehicle), free):
            return None
        constraints = Constraints(self.clock, vehicle.p, vehicle.type.headway, MARGIN)
        halts = [self._follow(vehicle, x, shift, earlier.get(x), constraints) for x, shift in vehicle.leaders]
        halts += [self._go_behind(vehicle, x, conflict, earlier.get(x), constraints) for x, conflict in before]
        halt = min([self.scene.own_halt(vehicle), *halts])
        if halt < vehicle.through:
            return None
        plan = self._solve(vehicle, constraints, halt, old, [x for x, conflict in before if conflict.kind != "diverge"])
        path = plan.forecast.path
        if path[-1] < vehicle.through or not self._is_first(vehicle, path, free):
            return None
        for driver, ahead in drivers:
            if (lead := leads.get(driver)) and not self.may_pass(vehicle, path, driver, ahead):
                clear = ahead.clear if ahead.kind == "crossing" else vehicle.through
                if lead in plan.held_back:  # for another driver too
                    clear = max(clear, plan.held_back[lead].clear)
                plan.held_back[lead] = Conflict("crossing", self.scene.conflicts.line(lead.track), clear)
        return plan

    def _lead(self, driver: Vehicle, earlier: Plans, later: set[Vehicle]) -> Vehicle | None:
        """The next CAV in front of a driver who cannot pass it, if that one is free to wait at its line."""
        in_lane = takewhile(lambda x: x.lane is driver.lane, driver.queue())
        lead = next((x for x in in_lane if x in self.scene.team and x not in earlier), None)
        if not lead or driver.lane not in self.scene.junction.single_lanes:
            return None
        can_wait = lead.rest <= self.scene.conflicts.line(lead.track) + TOLERANCE
        return lead if can_wait and (lead not in self.cleared or lead in later) else None

    def _sort_rivals(
        self, vehicle: Vehicle, earlier: Plans, old: Plan | None, later: set[Vehicle]
    ) -> tuple[Rivals, Rivals]:
        """Those who go before it, and the drivers whom it would go before."""
        scene, drivers = self.scene, []
        before = [(other, plan.held_back[vehicle]) for other, plan in earlier.items() if vehicle in plan.held_back]
        under_way = old if vehicle in self.cleared and vehicle.rest > 0 else None
        unplanned = [rival for rival in scene.rivals(vehicle) if rival[0] not in earlier]
        for other, behind, ahead in scene.rivals_among(earlier, vehicle) + unplanned:
            is_driver, planned = other not in scene.team, None
            has_set_out_before = is_driver and under_way and other not in under_way.after
            if other in later or has_set_out_before:
                planned = False
            elif other in earlier or other in self.cleared:
                planned = True
            if goes_first(scene, other, vehicle, behind, ahead, planned):
                before.append((other, behind))
            elif is_driver and behind.kind != "diverge" and (vehicle.rest <= 0 or not is_committed(vehicle, behind)):
                drivers.append((other, ahead))
        return before, drivers

    def _follow(
        self, vehicle: Vehicle, leader: Vehicle, shift: float, plan: Plan | None, constraints: Constraints
    ) -> float:
        """Keep a headway behind `leader`, until they part. Returns where that one will make it halt."""
        path, halt = plan.forecast if plan else self.scene.forecast(leader)
        offset = shift - leader.type.length - vehicle.type.min_gap
        parts = leader.p + shift < 0 and leader.course.link is not vehicle.course.link
        clear = leader.type.length - shift if parts else math.inf
        constraints.follow(path, offset, clear=clear)
        return halt + offset if halt < clear else math.inf

    def _go_behind(
        self, vehicle: Vehicle, other: Vehicle, conflict: Conflict, plan: Plan | None, constraints: Constraints
    ) -> float:
        """Add what it owes to `other`. Returns where that one will make it halt."""
        clock, (path, halt) = self.clock, plan.forecast if plan else self.scene.forecast(other)
        if conflict.kind != "crossing":
            offset = following_offset(vehicle, other, conflict)
            constraints.follow(path, offset, conflict.entry, conflict.clear)
            return max(halt + offset, conflict.entry) if halt < conflict.clear else math.inf
        until = passing_time(path, conflict.clear, clock.period) + self.pet
        if until == math.inf:
            return conflict.entry
        constraints.wait(conflict.entry, until)
        # The guard will keep it able to stop, until the other could no longer stop inside the conflict zone.
        rests = plan.rests if plan else path + (other.rest - other.p)
        if (unsure := passing_time(rests, conflict.clear, clock.period)) > 0:
            top = self.scene.task(vehicle).speed[1]
            lag = commanded_stop(top, vehicle.type.decel, clock.period, clock.lead) / top
            constraints.single.append((min(math.ceil(unsure / clock.period), clock.horizon), lag, conflict.entry))
        return math.inf

    def _is_first(self, vehicle: Vehicle, path: Array, drivers: Rivals) -> bool:
        """Whether on `path` it is out of the way before any driver who need not wait for it, or any pedestrian."""
        if not all(self.may_pass(vehicle, path, *rival) for rival in drivers):
            return False
        return self.people.let_pass(vehicle, path) and not self.people.in_way(vehicle, path)

    def may_pass(self, vehicle: Vehicle, path: Array, driver: Vehicle, ahead: Conflict) -> bool:
        """Whether on `path` it is out of the way before the driver can come, or the driver must wait for it."""
        scene, period = self.scene, self.clock.period
        if scene.gives_way(driver, vehicle, ahead.entry):
            return True
        gap = self.pet + CAUTION + (scene.rules.put_off(driver.track.link.light) if vehicle.rest <= 0 else 0.0)
        if not scene.outruns(vehicle, path, driver, ahead, gap):
            return False
        # Inside a junction, SUMO makes whoever came in later yield. So it must also be the first to come in.
        inside = passing_time(path, vehicle.course.waiting_point, period) + self.clock.step
        is_too_late = driver.p > driver.course.waiting_point and vehicle.p <= vehicle.course.waiting_point
        return not is_too_late and inside <= max(scene.soonest(driver, 0.0), period)

    def _solve(
        self, vehicle: Vehicle, constraints: Constraints, halt: float, old: Plan | None, after: list[Vehicle]
    ) -> Plan:
        clock, task, start = self.clock, self.scene.task(vehicle), np.array([vehicle.p, vehicle.v])
        # A bound that never gives way would make every plan that reaches it as good as any other. So the place of a
        # halt is a low speed limit instead, and SUMO does the stopping.
        if halt < math.inf:
            task = task._replace(zones=np.vstack([task.zones, [halt, halt, CREEP]]))
        rows = constraints.rows(beyond=halt - 0.5)
        controls = old.z[:-1, ACCELERATION:].copy() if old else np.full((clock.horizon, 1), vehicle.type.accel)
        z, cost, _, _ = planner.follow(task, start, controls)
        worst, active = violation(z, rows)
        if worst > MARGIN or (old and active < old.active):
            z, cost, _, _ = planner.plan(task._replace(walls=rows), start, controls, math.inf, MARGIN / 4)
            worst, active = violation(z, rows)
        elif old:
            active = old.active
        path = np.concatenate([vehicle.trail[:-1], z[:, POSITION].clip(max=max(halt, vehicle.p))])
        rests = path.copy()
        rests[NOW:] += (z[:, SPEED] * (z[:, SPEED] / vehicle.type.decel - clock.lead) / 2).clip(min=0)
        return Plan(z, Forecast(path, halt), rests, cost, max(worst - MARGIN, 0.0), active, after, {})


def shifted(plan: Plan, vehicle: Vehicle) -> Plan:
    """The same accelerations, a period later. If the vehicle did not keep to them, the plan will be made anew."""
    z = np.vstack([plan.z[1:], plan.z[-1:]])
    z[-2, ACCELERATION] = vehicle.type.accel
    return plan._replace(z=z, active=STALE if abs(z[0, SPEED] - vehicle.v) > 0.01 else plan.active)


def warm_up(clock: Clock) -> None:
    """Compile or load the planner now, so that no step of the run waits for it."""
    task, start, controls = motion_task(clock, 1.0, 1.0, 1.0, []), np.zeros(2), np.zeros((2, 1))
    planner.plan(task, start, controls, math.inf, MARGIN)
    planner.follow(task, start, planner.replay(task, start, controls)[:-1, ACCELERATION:].copy())
