"""A user's own method as the team's driver. It asks for accelerations, and the guard still has the last word."""

import contextlib
import math
from collections import Counter
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, NamedTuple

from fteam.traffic.control.guard import Clearances
from fteam.traffic.control.ordering import ByArrival
from fteam.traffic.control.rules import Green
from fteam.traffic.control.team import Team
from fteam.traffic.control.tracking import Tracker, Vehicle
from fteam.traffic.geometry.network import Light
from fteam_lite.experiment.user_code import UserCodeError, call

UNCHANGED = 0.01  # m/s²: the guard finds its acceleration by bisection


class OwnMethod(NamedTuple):
    name: str
    make: Callable[..., Any]
    folder: str  # in which its code runs, so that it finds its files


class JunctionRecord(NamedTuple):
    name: str
    period: float  # s from one step to the next
    movements: tuple[tuple[str, str], ...]  # the lane from which each leads, and the lane to which


class ConflictRecord(NamedTuple):
    """The places are those of fronts, in metres past each one's own stop line."""

    other: str
    kind: str  # "crossing", "merge" or "diverge"
    entry: float
    exit: float
    other_entry: float
    other_exit: float


class VehicleRecord(NamedTuple):
    name: str
    cav: bool
    controllable: bool  # whether a request for it can take effect in this step
    distance: float  # from its front to the stop line; negative past it
    speed: float
    acceleration: float
    length: float
    speed_limit: float
    max_acceleration: float
    max_deceleration: float
    movement: tuple[str, str]
    light: str  # SUMO's letter for the light, or for the right of way
    leader: str | None
    gap: float  # to the leader's rear
    conflicts: tuple[ConflictRecord, ...]


class OwnTeam(Team):
    """The CAVs cross in the order in which the method brings them to the line."""

    def __init__(
        self, tracker: Tracker, pet: float, expected: Mapping[Light, Green], own: OwnMethod, period: float
    ) -> None:
        super().__init__(tracker, pet, expected, optimise=False)
        self.ordering, self.own, junction = ByArrival(), own, tracker.junction
        movements = tuple((link.origin.name, link.target.name) for link in junction.links)
        what = f"{own.name}(junction, seed)"
        with contextlib.chdir(own.folder):
            self.method = call(what, own.make, JunctionRecord(junction.node.name, period, movements), tracker.seed)
        if not callable(getattr(self.method, "step", None)):
            raise UserCodeError(f"{what} must return an object with step(time, vehicles), not {self.method!r:.60}.")
        self.requests: dict[Vehicle, float] = {}  # of this period, within each vehicle's own limits
        self.counts: Counter[str] = Counter()

    def _command(self, time: float, clearances: Clearances) -> None:
        approaching = [vehicle for vehicle in self.scene.coming if vehicle.p < vehicle.through]
        records = tuple(self._record(vehicle, approaching) for vehicle in approaching)
        what = f"{self.own.name} at {time:g} s"
        with contextlib.chdir(self.own.folder):
            asked = _checked(what, call(what, self.method.step, time, records), records)
        self.requests = {v: self._feasible(v, asked[v.name]) for v in approaching if v.name in asked and self._paces(v)}
        super()._command(time, clearances)
        applied = [(request, self.cavs[vehicle].command) for vehicle, request in self.requests.items()]
        differences = [abs(command - request) for request, command in applied if command is not None]
        changed = sum(difference > UNCHANGED for difference in differences)
        self.counts.update(made=len(asked), changed=changed, not_applied=len(asked) - len(differences))

    def _planned(self, vehicle: Vehicle) -> float:
        """One that can no longer stop was cleared on its plan's timing. Others count on that, so it may not dawdle."""
        planned = super()._planned(vehicle)
        request = self.requests.get(vehicle, planned)
        return max(request, planned) if vehicle.rest > 0 and self._has_outsiders() else request

    def _has_outsiders(self) -> bool:
        """Whether anybody near the junction does not obey the guard."""
        return bool(self.people.people) or any(vehicle not in self.scene.team for vehicle in self.scene.near)

    def _feasible(self, vehicle: Vehicle, request: float) -> float:
        return self._within(self.limits.task(vehicle), vehicle, request)

    def _record(self, vehicle: Vehicle, approaching: list[Vehicle]) -> VehicleRecord:
        kind, link, conflicts = vehicle.type, vehicle.track.link, []
        for other in (other for other in approaching if other.track.link is not link):
            if meeting := self.scene.conflicts.meeting(other.track, vehicle.track):
                behind, ahead = meeting
                if vehicle.p < ahead.clear and other.p < behind.clear:
                    places = behind.entry, ahead.clear, ahead.entry, behind.clear
                    conflicts.append(ConflictRecord(other.name, behind.kind, *map(float, places)))
        gaps = [(leader.p + shift - leader.type.length - vehicle.p, leader.name) for leader, shift in vehicle.leaders]
        gap, leader = min(gaps, default=(math.inf, None))
        return VehicleRecord(
            name=vehicle.name,
            cav=vehicle.cav,
            controllable=vehicle.cav and self._paces(vehicle),
            distance=-vehicle.p,
            speed=vehicle.v,
            acceleration=vehicle.a,
            length=kind.length,
            speed_limit=min(self.limits.speeds[vehicle.lane], kind.top_speed),
            max_acceleration=kind.accel,
            max_deceleration=kind.decel,
            movement=(link.origin.name, link.target.name),
            light=self.rules.state(link),
            leader=leader,
            gap=gap,
            conflicts=tuple(conflicts),
        )


def _checked(what: str, asked: Any, records: tuple[VehicleRecord, ...]) -> Mapping[str, float]:
    if not isinstance(asked, Mapping):
        raise UserCodeError(f"{what} returned {asked!r:.60}, and not a dictionary of accelerations by name.")
    is_cav = {record.name: record.cav for record in records}
    for name, acceleration in asked.items():
        if not is_cav.get(name):
            cause = "is no CAV" if name in is_cav else "is not the name of one of this step's vehicles"
            raise UserCodeError(f"{what} gave an acceleration for {name!r:.60}, which {cause}.")
        if not isinstance(acceleration, Real) or not math.isfinite(acceleration):
            raise UserCodeError(f"{what} gave {acceleration!r:.60} for '{name}', and not a finite number.")
    return asked
