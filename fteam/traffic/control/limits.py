"""The speed limits as they stand, as each vehicle's planning problem."""

from fteam.methods.planner.planner import Task
from fteam.traffic.control.motion import Clock, motion_task
from fteam.traffic.control.tracking import RIDERS, Tracker, Vehicle
from fteam.traffic.geometry.junction import Course
from fteam.traffic.geometry.network import Lane
from fteam.traffic.geometry.paths import turning_limit


class Limits:
    def __init__(self, tracker: Tracker) -> None:
        self.simulation, self.lanes = tracker.simulation, tracker.junction.lanes
        self.names = [lane.name for lane in self.lanes]
        self.speeds: dict[Lane, float] = {}
        self.clock = Clock.of(self.simulation.step, False)
        self.tasks: dict[Vehicle, tuple[Course, Lane, Task]] = {}

    def update(self, clock: Clock, vehicles: list[Vehicle]) -> None:
        speeds = dict(zip(self.lanes, self.simulation.speed_limits(self.names), strict=True))
        same = speeds == self.speeds and clock == self.clock
        self.tasks = {vehicle: self.tasks[vehicle] for vehicle in vehicles if same and vehicle in self.tasks}
        self.speeds, self.clock = speeds, clock

    def task(self, vehicle: Vehicle) -> Task:
        known = self.tasks.get(vehicle)
        if not known or known[0] is not vehicle.course or known[1] is not vehicle.lane:
            known = self.tasks[vehicle] = vehicle.course, vehicle.lane, self._task(vehicle)
        return known[2]

    def cornering(self, vehicle: Vehicle) -> Task:
        """With our junction's turning limit alone. SUMO keeps the others."""
        link, kind = vehicle.course.link, vehicle.type
        zones = [(0.0, link.length, turning_limit(link))] if link else []
        return motion_task(self.clock, kind.accel, kind.decel, 1e3, zones)

    def _task(self, vehicle: Vehicle) -> Task:
        course, kind = vehicle.course, vehicle.type
        factor = min(kind.speed_factor, 1.0) if vehicle.cav else kind.speed_factor
        lanes = course.lanes[course.lanes.index(vehicle.lane) :]
        limits = [min(self.speeds.get(lane, lane.speed) * factor, kind.top_speed) for lane in lanes]
        # SUMO allows less than the lane's limit where the vehicle's class or type has one of its own.
        allowed = self.simulation.allowed_speed(vehicle.name) * factor / kind.speed_factor
        if allowed < limits[0] - 1e-6 and (vehicle.cav or kind.vehicle_class in RIDERS):
            limits = [min(limit, allowed) for limit in limits]
        limits = [max(limit, 0.1) for limit in limits]
        zones = [(course.starts[x], course.starts[x] + x.length, limit) for x, limit in zip(lanes, limits, strict=True)]
        if vehicle.cav and course.link:
            zones.append((0.0, course.exit, turning_limit(course.link)))
        return motion_task(self.clock, kind.accel, kind.decel, max(limits), zones)
